"""Fits to logs of known cells. The aims are 20 mV rms, and 10 % on a charge at another current."""

import json
import re

import numpy as np
import pytest
from host_tests.cellfit import plant
from host_tests.cellfit.judge import rested, time_error
from host_tests.sim.test_cells import carry, rms

import picocharger
from picocharger import BadInput
from picocharger.cellfit.solver import least_squares
from picocharger.cli import main

ALWAYS = {"curve", "current", "temperature", "leads"}
NOISE = np.random.default_rng(2).normal(0, (0, 0, 0.002), plant.charge().shape)
PULSES = plant.log(0.97, *[(0, 600), (-4, 30), (0, 60), (2, 10), (-2, 310)] * 10)


@pytest.fixture
def fitted(tmp_path):
    def fit(*logs, chemistry="li-ion", **options):
        paths = [plant.write(tmp_path / f"log{i}.csv", rows) for i, rows in enumerate(logs)]
        return picocharger.fit(paths, chemistry, output=tmp_path / "cell.toml", **options)

    fit.path = tmp_path / "cell.toml"
    return fit


def test_the_solver_finds_the_floor_of_rosenbrocks_valley_and_keeps_to_its_bounds():
    def valley(x):
        return np.array([100 * (x[1] - x[0] ** 2), 10 * (1 - x[0])])

    first, far = np.array([-1.2, 1]), np.full(2, 5.0)
    assert least_squares(valley, first, -far, far) == pytest.approx([1, 1], abs=1e-3)
    bounded = least_squares(valley, first, -far, np.array([0.5, 5]))
    assert bounded == pytest.approx([0.5, 0.25], abs=1e-3)


@pytest.mark.parametrize(
    ("rows", "unseen"),
    [
        (plant.charge(), {"hysteresis"}),
        (plant.charge()[12:-180], {"hysteresis", "resistance"}),
        (plant.log(1, (0, 60), (-1, None), (0, 900)), {"hysteresis", "taper"}),
        (plant.cycle(), set()),
        (PULSES, {"hysteresis", "taper"}),
    ],
    ids=["charge", "charge with no rest", "discharge", "cycle", "pulses"],
)
def test_each_kind_of_log_gives_the_cell_and_says_what_it_did_not_show(fitted, rows, unseen):
    fit = fitted(rows)
    assert fit.rms_mv < 20
    assert fit.capacity_ah == pytest.approx(plant.AH, rel=0.1)
    assert set(fit.assumed) - {"capacity"} == ALWAYS | unseen
    if "taper" in unseen:  # docs/commands.md says that such a log can miss the aim for a charge
        faster = plant.log(1, (-2, 2400))
        assert carry(rested(fitted.path, 4.2), -2, 2400) == pytest.approx(faster[-1, 1], abs=0.02)
    else:
        assert abs(time_error(fitted.path, plant.charge(2), plant.AH / 20)) < 0.1


def test_a_meter_that_reads_discharges_low_is_allowed_for_and_named(fitted):
    rows = plant.cycle(2)
    rows[rows[:, 2] < 0, 2] /= 1.03
    fit = fitted(rows)
    assert fit.rms_mv < 20
    assert float(re.search(r"at ([\d.]+)%", fit.assumed["count"])[1]) == pytest.approx(103, abs=0.5)


def test_the_reported_error_is_that_of_the_saved_cell_in_the_simulators_own_steps(fitted):
    rows = plant.cycle()
    fit = fitted(rows)
    assert fit.series_ohms == pytest.approx(plant.SERIES_OHMS, rel=0.2)
    cell = rested(fitted.path, 4)
    cell.soc = fit.start_soc
    volts = [carry(cell, amps, plant.STEP_S) for amps in rows[:, 2]]
    assert 1000 * rms(volts - rows[:, 1]) == pytest.approx(fit.rms_mv, abs=0.5)


def test_a_noisy_pack_with_dropouts_gives_one_cell(fitted):
    rows, rng = plant.cycle() * (1, 3, 1), np.random.default_rng(1)
    rows[:, 1:] += rng.normal(0, (0.009, 0.01), (len(rows), 2))
    rows[100::400, 1] = 0
    fit = fitted(rows, chemistry="LiPo", cells="3S")
    assert (fit.chemistry, fit.cells) == ("li-ion", 3)
    assert fit.rms_mv < 20
    assert abs(time_error(fitted.path, plant.charge(2), plant.AH / 20)) < 0.1


def test_several_logs_are_put_on_one_scale(fitted):
    lower = plant.log(0.6, (0, 60), (-2, None), (0, 600))
    upper = plant.log(0.3, (0, 60), (1, None), (0, 600))
    fit = fitted(lower, upper)
    assert fit.start_soc == pytest.approx(0.6, abs=0.03)
    assert fit.capacity_ah == pytest.approx(plant.AH, rel=0.03)
    assert "capacity" not in fit.assumed


def test_a_gap_in_which_the_cell_was_charged_is_not_counted_as_a_rest(fitted):
    discharge = plant.log(1, (0, 60), (-2, None), (0, 300))
    with pytest.warns(UserWarning, match="has a gap"):
        fit = fitted(np.concatenate([discharge, discharge + (20_000, 0, 0)]))
    assert fit.capacity_ah == pytest.approx(plant.AH, rel=0.03)


def test_of_many_cycles_only_the_first_are_fitted(fitted):
    with pytest.warns(UserWarning, match="many cycles.* from 0:00:00"):
        fit = fitted(plant.cycle(8))
    assert fit.capacity_ah == pytest.approx(plant.AH, rel=0.03)


def test_a_part_of_the_range_takes_the_capacity_that_is_given(fitted):
    rows = plant.log(0.5, (0, 60), (1, None), (0, 600))
    assert "--capacity" in fitted(rows).assumed["capacity"]
    fit = fitted(rows, capacity="2000mAh")
    assert fit.capacity_ah == pytest.approx(2, rel=1e-3)
    assert fit.start_soc == pytest.approx(0.5, abs=0.03)


def test_a_whole_log_outweighs_the_label(fitted):
    with pytest.warns(UserWarning, match="in place of the 3 Ah"):
        assert fitted(plant.charge(), capacity=3).capacity_ah == pytest.approx(plant.AH, rel=0.03)


def test_pulses_at_one_state_of_charge_need_the_capacity(fitted):
    rows = plant.log(0.6, *[(0, 300), (-2, 30), (0, 300), (2, 30)] * 2)
    with pytest.raises(BadInput, match="too short.*--capacity"):
        fitted(rows)
    fit = fitted(rows, capacity=2)
    assert fit.series_ohms == pytest.approx(plant.SERIES_OHMS, rel=0.2)
    cell = rested(fitted.path, rows[0, 1])
    assert carry(cell, -2, 30) == pytest.approx(rows[65, 1], abs=0.005)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (plant.charge()[:10], {}, "too short.*has 10"),
        (plant.charge()[500:560], {}, "too short.*whole charge"),
        (plant.charge()[:50], {}, "too short.*whole charge"),
        (plant.charge() * (1, 1, 0), {}, "no current.*--current"),
        (plant.charge() * (1, 1, 0) + NOISE, {}, "no current"),
        (plant.charge() * (3, 1, 300), {}, "check the log's units: capacity_ah"),
        (plant.charge(), {"current": "none"}, "no current"),
        (plant.charge() * (1, 1, -1), {}, "--sign reversed"),
        (plant.charge() * (1, 2, 1), {}, "would suit --chemistry li-ion --cells 2"),
        (plant.charge(), {"chemistry": "lifepo4"}, "would suit --chemistry li-ion --cells 1"),
        (plant.charge() * (1, 0.001, 1), {}, "--voltage-unit"),
        (plant.charge(), {"chemistry": "nimh"}, "must be one of"),
        (plant.charge(), {"cells": 0}, "cells"),
        (plant.charge(), {"sing": "reversed"}, "sign"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_fix(fitted, rows, options, message):
    with pytest.raises(BadInput, match=message):
        fitted(rows, **options)
    assert not fitted.path.exists()


def test_the_command_takes_the_flags_of_plot_and_draws_the_fit(tmp_path, capsys):
    rows = plant.charge() * (1 / 60, 1000, -1)
    log = plant.write(tmp_path / "a\x1b[2J.csv", rows, "when,level,flow")
    cell = tmp_path / "my cell.toml"
    words = ["fit", str(log), "--chemistry", "li-ion", "-o", str(cell), "--sign", "reversed"]
    words += "--time when --time-unit min --voltage level --voltage-unit mV --current flow".split()
    assert main([*words, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["capacity_ah"] == pytest.approx(plant.AH, rel=0.05)
    assert cell.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "\x1b" not in cell.read_text()

    assert main([*words, "--plot", str(tmp_path / "fit.svg")]) == 0  # over the earlier cell
    text = " ".join(capsys.readouterr().out.split())
    assert f"{result['rms_mv']:.1f} mV rms" in text
    assert all(sentence in text for sentence in result["assumed"].values())


@pytest.mark.parametrize("output", ["log.toml", "settings.toml", "cell.txt", "nowhere/cell.toml"])
def test_only_a_cell_is_ever_written_over(tmp_path, output):
    log = plant.write(tmp_path / "log.toml", plant.charge())
    (tmp_path / "settings.toml").write_text('chip = "TP4056"\n')
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["fit", str(log), "--chemistry", "li-ion", "-o", str(tmp_path / output)]) == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "chemistry", "low_v", "high_v"),
    [("Ai2020", "li-ion", 3.0, 4.2), ("Prada2013", "lifepo4", 2.0, 3.6)],
)
def test_a_cycle_of_pybamms_cell_predicts_its_charge_at_twice_the_current(
    fitted, monkeypatch, name, chemistry, low_v, high_v
):
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    pybamm = pytest.importorskip("pybamm")
    values = pybamm.ParameterValues(name)

    def cycle(rate):
        steps = [f"Discharge at 0.5C until {low_v} V", "Rest for 1 hour"]
        steps += [f"Charge at {rate}C until {high_v} V", f"Hold at {high_v} V until C/25"]
        experiment = pybamm.Experiment([*steps, "Rest for 30 minutes"], period="10 seconds")
        model = pybamm.lithium_ion.SPMe()
        run = pybamm.Simulation(model, parameter_values=values, experiment=experiment)
        found = run.solve(initial_soc=1)
        columns = [found[key].entries for key in ("Time [s]", "Voltage [V]", "Current [A]")]
        return np.transpose(columns) * (1, 1, -1)

    assert fitted(cycle(0.5), chemistry=chemistry).rms_mv < 20
    assert abs(time_error(fitted.path, cycle(1), values["Nominal cell capacity [A.h]"] / 20)) < 0.1
