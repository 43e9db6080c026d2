"""The cell models against measurements, PyBaMM and physics. Run with -s to see the errors."""

import csv
import os
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pytest

from picocharger.sim.bench import ntc
from picocharger.sim.bench.cells import KINDS, make_cell, soc_at

DATA = Path(os.environ.get("PICOCHARGER_MEASUREMENTS", Path(__file__).parents[3] / "shared/data"))


def measured(name, columns=None):
    if not (DATA / name).exists():
        pytest.skip(f"tools/fit_cells.py says where to get the measurement {name}")
    with open(DATA / name) as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key]) for row in rows]) for key in columns or rows[0]}


def rested(model, volts, series=1, temp_c=25):
    kind = KINDS[model]
    return make_cell(model, series, kind.capacity_ah, 0, soc_at(kind, volts / series), temp_c)


class Charge(NamedTuple):
    cc_s: float
    total_s: float
    ah: float
    volts: list[float]
    amps: list[float]
    temps_c: list[float]


def charge(cell, limit_amps, limit_volts, end_amps, dt_s=1.0, longest_s=40_000):
    """An ideal charger, stepping the cell explicitly as the plant does."""
    volts, currents, temps = [], [], []
    while (amps := min(limit_amps, (limit_volts - cell.emf) / cell.ohms)) > end_amps:
        assert len(volts) * dt_s < longest_s
        volts.append(cell.emf + amps * cell.ohms)
        currents.append(amps)
        temps.append(cell.temp_c)
        cell.step(amps, dt_s)
    cc_s, ah = currents.count(limit_amps) * dt_s, sum(currents) * dt_s / 3600
    return Charge(cc_s, len(volts) * dt_s, ah, volts, currents, temps)


def carry(cell, amps, seconds, dt_s=1.0):
    for _ in range(round(seconds / dt_s)):
        cell.step(amps, dt_s)
    return cell.emf + amps * cell.ohms


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def test_lgm50_charges_like_the_measured_cell():
    result = charge(rested("lgm50", 3.0899, temp_c=24.4), 1.6696, 4.2, 0.25)
    print(f"CC {result.cc_s} s, CV {result.total_s - result.cc_s} s, {result.ah:.3f} Ah")
    assert result.cc_s == pytest.approx(9240, rel=0.03)
    assert result.total_s - result.cc_s == pytest.approx(2094, rel=0.15)
    assert result.ah == pytest.approx(4.786, rel=0.03)


def test_lgm50_follows_the_measured_voltage_and_temperature_through_charge_and_rest():
    log = measured("charge_lgm50_25c.csv")
    cell = rested("lgm50", log["voltage_v"][0], temp_c=log["temp_c"][0])
    result = charge(cell, 1.6696, 4.2, 0.25)
    rest = [carry(cell, 0, 1) for _ in range(7000)]
    times = np.arange(len(result.volts))
    volts = rms(result.volts - np.interp(times, log["time_s"], log["voltage_v"]))
    temps = rms(result.temps_c - np.interp(times, log["time_s"], log["temp_c"]))
    resting = rms(rest - np.interp(11336 + np.arange(7000), log["time_s"], log["voltage_v"]))
    print(f"charge {volts * 1e3:.1f} mV, rest {resting * 1e3:.1f} mV, {temps:.2f} C rms")
    assert volts < 0.025
    assert resting < 0.025
    assert temps < 0.3  # of a rise of 1.6 C


def test_lgm50_rests_at_the_measured_open_circuit_voltage():
    table = measured("ocv_lgm50_25c.csv")
    model = [make_cell("lgm50", 1, 5, 0, pct / 100, 25).emf for pct in table["soc_pct"]]
    print(f"worst {max(abs(model - table['ocv_v'])) * 1e3:.1f} mV")
    assert model == pytest.approx(table["ocv_v"], abs=0.005)


def pulse_ohms(cell):
    rest_v = cell.emf
    return (rest_v - carry(cell, -2.5, 10)) / 2.5


@pytest.mark.parametrize(
    ("temp_c", "ohms"), [(0.85, 0.0503), (11.35, 0.0385), (26.85, 0.0336), (44.5, 0.0300)]
)
def test_lgm50_ten_second_resistance_at_half_charge(temp_c, ohms):
    """Against the median cell, at its own temperature in the 0, 10, 25 and 45 C chambers."""
    model = pulse_ohms(make_cell("lgm50", 1, 5, 0, 0.5, temp_c))
    print(f"{model * 1e3:.1f} mohm at {temp_c} C")
    assert model == pytest.approx(ohms, rel=0.05)


@pytest.mark.parametrize("ambient_c", [0, 10, 25, 45])
def test_lgm50_pulses_from_20_to_90_percent(ambient_c):
    pulses, errors = measured("pulse_lgm50.csv"), []
    for index in range(2, 10):
        rows = (pulses["ambient_c"] == ambient_c) & (pulses["soc_index"] == index)
        cell = rested("lgm50", median(pulses["rest_v"][rows]), 1, median(pulses["temp_c"][rows]))
        errors.append(pulse_ohms(cell) / median(pulses["r_last_ohm"][rows]) - 1)
    print(f"{min(errors):+.1%} to {max(errors):+.1%} at {ambient_c} C")
    assert rms(errors) < 0.10


def test_lead_acid_charges_like_the_measured_battery():
    """The log's own drifting current until the model reaches 14.44 V, then that voltage."""
    log = measured("charge_leadacid_12v17ah.csv")
    cell = rested("lead-acid", log["voltage_v"][0], series=6)
    times = np.arange(0, 22050 + 14247)
    bulk = np.interp(np.minimum(times, 20700), log["time_s"], log["current_a"])  # then it flickers
    volts, currents = [], []
    for limit in bulk.tolist():
        amps = min(limit, (14.44 - cell.emf) / cell.ohms)
        volts.append(cell.emf + amps * cell.ohms)
        currents.append(amps)
        cell.step(amps, 1)
    bulk_s, ah = int(np.argmax(currents < bulk)), sum(currents) / 3600
    error = rms((volts - np.interp(times, log["time_s"], log["voltage_v"]))[:20700])
    print(f"bulk {bulk_s} s, {ah:.2f} Ah, {error * 1e3:.0f} mV rms, ends at {currents[-1]:.2f} A")
    assert bulk_s == pytest.approx(22050, rel=0.05)
    assert ah == pytest.approx(19.07, rel=0.03)
    assert error < 6 * 0.025
    assert currents[-1] == pytest.approx(0.29, abs=0.1)


def lifepo4_fast_charge():
    """The measured cell's programme: 1C, 6C and a rest up to 82 %, then 1C to the end."""
    cell, volts, ah = rested("lifepo4", 2.4054, temp_c=29), [], 0
    for limit in [1.1] * 144 + [6.6] * 463 + [0] * 301:
        amps = min(limit, (3.6 - cell.emf) / cell.ohms)
        volts.append(cell.emf + amps * cell.ohms)
        ah += amps / 3600
        cell.step(amps, 1)
    end = charge(cell, 1.1, 3.6, 0.0473)
    return end._replace(ah=ah + end.ah, volts=volts + end.volts)


def test_lifepo4_charges_like_the_measured_cell():
    result = lifepo4_fast_charge()
    print(f"CC {result.cc_s} s, CV {result.total_s - result.cc_s} s, {result.ah:.4f} Ah")
    assert result.ah == pytest.approx(1.0725, rel=0.03)
    assert 908 + result.cc_s == pytest.approx(1436, rel=0.03)
    assert result.total_s - result.cc_s == pytest.approx(672, rel=0.15)


def test_lifepo4_follows_the_measured_voltage():
    log, model = measured("arbin_example.csv", ["Test_Time", "Voltage"]), lifepo4_fast_charge()
    times = 2700.5 + np.arange(len(model.volts))
    error = rms(model.volts - np.interp(np.minimum(times, 4808), log["Test_Time"], log["Voltage"]))
    print(f"{error * 1e3:.1f} mV rms")
    assert error < 0.025


def test_lifepo4_follows_the_measured_slow_charge():
    """That cell took 2.063 Ah at 76.6 mA, from a rested 2.21 V to 3.6 V."""
    log = measured("A123_OCV_P25_S3.csv", ["Test_Time(s)", "Voltage(V)"])
    cell = make_cell("lifepo4", 1, 2.063, 0, soc_at(KINDS["lifepo4"], 2.21), 25)
    result = charge(cell, 0.0766, 3.6, 0.076, 10, 120_000)
    times = 7200 + 10 * np.arange(len(result.volts))
    error = rms(result.volts - np.interp(times, log["Test_Time(s)"], log["Voltage(V)"]))
    print(f"{error * 1e3:.1f} mV rms")
    assert error < 0.025


def test_lifepo4_is_flat_in_the_middle_and_steep_past_full():
    """The slow cycle's charge and discharge lie between 3.22 and 3.37 V from 20 to 90 %."""
    for soc in (0.2, 0.5, 0.9):
        assert 3.22 < make_cell("lifepo4", 1, 5, 0, soc, 25).emf < 3.37
    cell = rested("lifepo4", 3.6)
    carry(cell, 1.1, 72)  # 2 % too much
    assert carry(cell, 0, 7200) > 3.8


NO_TAPER = pytest.mark.xfail(reason="PyBaMM's cell lacks the measured cell's long taper")


@pytest.mark.parametrize("rate_c", [0.2, 0.5, pytest.param(1, marks=NO_TAPER)])
def test_lifepo4_agrees_with_pybamm(rate_c, monkeypatch):
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    pybamm = pytest.importorskip("pybamm", reason="needs the optional extra: pip install .[pybamm]")
    steps = (f"Charge at {2.3 * rate_c} A until 3.6 V", "Hold at 3.6 V until 0.115 A")
    solution = pybamm.Simulation(
        pybamm.lithium_ion.DFN(),
        parameter_values=pybamm.ParameterValues("Prada2013"),
        experiment=pybamm.Experiment([steps]),
    ).solve(initial_soc="2.8 V")
    ah, total_s = -solution["Discharge capacity [A.h]"].entries[-1], solution.t[-1]
    cell = make_cell("lifepo4", 1, 2.3, 0, soc_at(KINDS["lifepo4"], 2.8), 25)
    ours = charge(cell, 2.3 * rate_c, 3.6, 0.115)
    theirs = np.interp(np.arange(len(ours.volts)), solution.t, solution["Voltage [V]"].entries)
    print(f"{rate_c}C: {ours.ah:.3f} against {ah:.3f} Ah, {ours.total_s} against {total_s:.0f} s")
    print(f"the model's voltage is {np.median(ours.volts - theirs) * 1e3:+.0f} mV off (median)")
    assert ours.ah == pytest.approx(ah, rel=0.05)
    assert ours.total_s == pytest.approx(total_s, rel=0.10)


@pytest.mark.parametrize("rate_c", [0.2, 0.334, 0.4, 0.6, 0.8])  # 0.334 is the measured charge
def test_lgm50_agrees_with_pybamm(rate_c, monkeypatch):
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    pybamm = pytest.importorskip("pybamm", reason="needs the optional extra: pip install .[pybamm]")
    steps = (f"Charge at {5 * rate_c} A until 4.2 V", "Hold at 4.2 V until 0.25 A")
    solution = pybamm.Simulation(
        pybamm.lithium_ion.DFN({"thermal": "lumped"}),
        parameter_values=pybamm.ParameterValues("Chen2020"),
        experiment=pybamm.Experiment([steps]),
    ).solve(initial_soc="3.09 V")
    ah, total_s = -solution["Discharge capacity [A.h]"].entries[-1], solution.t[-1]
    ours = charge(rested("lgm50", 3.09), 5 * rate_c, 4.2, 0.25)
    print(f"{rate_c}C: {ours.ah:.3f} against {ah:.3f} Ah, {ours.total_s} against {total_s:.0f} s")
    print(f"CC {ours.cc_s} against {solution.cycles[0].steps[0].t[-1]:.0f} s")
    assert ours.ah == pytest.approx(ah, rel=0.05)
    assert ours.total_s == pytest.approx(total_s, rel=0.10)


@pytest.mark.parametrize("model", KINDS)
def test_a_pack_is_its_cells_in_series(model):
    one, pack = (make_cell(model, series, 5, 1, 0.7, 5) for series in (1, 6))
    assert carry(pack, 1, 3000) == pytest.approx(6 * carry(one, 1, 3000))
    assert (pack.soc, pack.temp_c) == pytest.approx((one.soc, one.temp_c))


@pytest.mark.parametrize(
    ("model", "ah", "amps", "volts"), [("lgm50", 2, 2, 4.2), ("lead-acid", 10, 3, 2.4)]
)
def test_a_tiny_cell_is_a_real_one_played_faster(model, ah, amps, volts):
    real = charge(make_cell(model, 1, ah, amps, 0.1, 25), amps, volts, amps / 10, 0.5)
    tiny = charge(make_cell(model, 1, ah / 500, amps, 0.1, 25), amps, volts, amps / 10, 0.001)
    assert (tiny.cc_s * 500, tiny.total_s * 500) == pytest.approx(real[:2], rel=1e-3)
    assert max(tiny.temps_c) == pytest.approx(max(real.temps_c), abs=0.01)


@pytest.mark.parametrize("model", KINDS)
def test_the_step_length_does_not_change_the_result(model):
    fine, coarse = (make_cell(model, 1, 5, 0, 0.5, 25) for _ in range(2))
    assert carry(fine, 1.5, 5, 1e-4) == pytest.approx(carry(coarse, 1.5, 5, 0.5), abs=2e-4)
    assert fine.soc == pytest.approx(0.5 + 1.5 * 5 / 3600 / 5)


@pytest.mark.parametrize(("model", "volts"), [("lgm50", 4.2), ("lead-acid", 2.4), ("lifepo4", 3.6)])
@pytest.mark.parametrize("capacity_ah", [5, 0.05, 0.002])
@pytest.mark.parametrize("ohms", [None, 1e-4])
def test_constant_voltage_does_not_ring_in_half_second_steps(model, volts, capacity_ah, ohms):
    if model == "lifepo4" and capacity_ah == 0.002:
        pytest.xfail("one step is a tenth of the capacity, and leaps the knee before full")
    cell = make_cell(model, 1, capacity_ah, 1.5, 0.8, 25, None, ohms)
    amps = []
    for _ in range(round(capacity_ah / 1.5 * 2 * 3600 / 0.5)):  # two whole charges' time
        amps.append(min(1.5, (volts - cell.emf) / cell.ohms))
        cell.step(amps[-1], 0.5)
    assert 0 < min(amps) and amps[-1] < 0.15
    assert np.diff(amps).max() < 0.015


def test_overcharge_shows_in_the_voltage():
    cell = rested("lgm50", 4.2)
    carry(cell, 2.5, 360)  # 5 % too much
    assert carry(cell, 0, 7200) > 4.3


def test_lead_acid_turns_overcharge_into_gas_and_heat():
    cell = make_cell("lead-acid", 6, 17, 0, 0.95, 25)
    assert 15.5 < carry(cell, 3, 36_000, 5) < 17
    assert cell.soc <= 1
    assert cell.temp_c > 30


def test_charged_lead_acid_rests_above_the_restart_voltage():
    cell = make_cell("lead-acid", 6, 17, 0, 0.5, 25)
    charge(cell, 3, 14.4, 0.3)
    assert 12.8 < carry(cell, 0, 3600) < 13.3


@pytest.mark.parametrize("model", KINDS)
def test_a_drained_cell_reaches_zero_and_comes_back(model):
    cell = make_cell(model, 1, 5, 0, 0.01, 25)
    carry(cell, -1, 3600)
    assert carry(cell, 0, 36_000, 10) == pytest.approx(0, abs=0.01)
    assert carry(cell, 0.05, 600) > 0.5


def test_the_cell_follows_the_ambient_slowly_and_stiffens_in_the_cold():
    cell = make_cell("lgm50", 1, 5, 0, 0.5, 25)
    warm_ohms, cell.ambient_c = cell.ohms, 0
    carry(cell, 0, 10)
    assert cell.temp_c > 24
    carry(cell, 0, 7200)
    assert cell.temp_c == pytest.approx(0, abs=0.01)
    assert cell.ohms > 1.3 * warm_ohms


def test_a_written_state_of_charge_shows_at_once():
    cell = make_cell("lgm50", 2, 5, 0, 0.1, 25, None, 0.4)
    cell.soc = 1.0
    cell.step(0, 0)
    assert (cell.emf, cell.ohms) == pytest.approx((2 * 4.175, 0.4), abs=0.002)


def test_a_source_is_what_it_is_set_to():
    source = make_cell("source", 3, 5, 1, 0.5, 25, 11.0, 0.1)
    assert carry(source, 2, 1000) == pytest.approx(11.2)
    source.volts, source.ohms, source.ambient_c = 9.0, 1.0, -5
    assert (carry(source, 2, 1), source.temp_c) == (11.0, -5)


def celsius_off(kind, temp_c, ohms):
    """How far from `temp_c` the model has the table's resistance."""
    per_c = np.log(ntc.ohms(kind, temp_c + 0.5) / ntc.ohms(kind, temp_c - 0.5))
    return abs(np.log(ohms / ntc.ohms(kind, temp_c)) / per_c)


def test_b3950_follows_the_vendor_table():
    table = measured("ntc_10k_b3950.csv")
    off = np.array([celsius_off("b3950", *row) for row in zip(*table.values(), strict=True)])
    cells = off[(table["temp_c"] >= -20) & (table["temp_c"] <= 70)]
    print(f"worst {cells.max():.2f} C from -20 to 70 C, {off.max():.2f} C in all")
    assert cells.max() < 0.5
    assert off.max() < 1


@pytest.mark.parametrize(
    ("temp_c", "ohms"),
    [(-20, 67770), (-10, 42470), (0, 27280), (25, 10000), (45, 4911), (60, 3020), (85, 1451)],
)
def test_103at_follows_semitecs_table(temp_c, ohms):
    assert celsius_off("103at", temp_c, ohms) < 0.1
