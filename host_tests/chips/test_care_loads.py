"""`generic` goes by the battery's own current, and `check` warns where a chip does not."""

import pytest
from host_tests.charger.rig import mean_amps, named, until
from host_tests.charger.rig import table as chip_table
from host_tests.chips.keeping import keep, shown_since, table
from pytest import approx

from picocharger.settings import config
from picocharger.sim.simulation import Simulation

FLAT = {"li-ion": 0.0, "lifepo4": -0.003, "lead-acid": -0.012}
SMALL = {"capacity_ah": 0.3, "max_amps": 3}


def precharge(sim, most_s):
    """The battery's own current in each second of the precharge, and its lowest voltage."""
    amps, volts = [], []
    sim.run(0.5)
    while sim.state == "precharge":
        assert sim.now_s < most_s
        amps.append(mean_amps(sim, 1))
        volts.append(sim.plant.vbat_v)
    return amps[:-1], min(volts)


@pytest.mark.parametrize("load", [0.25, 0.3, 0.5, 1])
@pytest.mark.parametrize("seed", range(2))
def test_a_flat_cell_under_a_declared_load_is_lifted_by_no_more_than_its_precharge(seed, load):
    sim = keep("li-ion", {"amps": 1.5}, load, SMALL, cell_soc=0.005, load_amps=load, seed=seed)
    amps, lowest_v = precharge(sim, 180)
    assert sim.state == "cc" and lowest_v > 2.8 and max(amps) < 0.3 * 1.05


@pytest.mark.parametrize("chemistry", ["lifepo4", "lead-acid"])
def test_the_other_chemistries_are_lifted_too(chemistry):
    sim = keep(chemistry, {"amps": 1.5}, 0.5, load_amps=0.5)
    sim.plant.cell.soc = FLAT[chemistry]
    amps, _ = precharge(sim, 300)
    assert sim.state == "cc" and max(amps) < 0.3 * 1.05


@pytest.mark.parametrize("cell", [{"cell_soc": 0.0}, {"cell_model": "source", "cell_volts": 2.7}])
@pytest.mark.parametrize("seed", range(3))
def test_with_the_load_off_a_flat_cell_gets_only_its_precharge(seed, cell):
    sim = keep("li-ion", {"amps": 1.5}, 0.5, {"capacity_ah": 1.5}, seed=seed, **cell)
    sim.run(0.5)
    assert [mean_amps(sim, 2) for _ in range(40)] == approx([0.3] * 40, rel=0.05)


def test_the_extra_current_goes_at_once_when_the_load_lets_go():
    sim = keep("li-ion", {"amps": 1.5}, 0.5, SMALL, cell_soc=0.003, load_amps=0.5)
    sim.run(30)
    assert sim.state == "precharge" and sim.plant.ibat_a > 0.6
    sim.set({"load.amps": 0})
    sim.run(0.1)
    assert mean_amps(sim, 0.1) < 0.3


def test_a_pulsed_load_does_not_drain_a_flat_cell():
    pulses = [
        {"at": 0.1, "every": 0.8, "set": {"load.amps": 1}},
        {"at": 0.5, "every": 0.8, "set": {"load.amps": 0}},
    ]
    sim = keep("li-ion", {"amps": 1.5}, 0.5, SMALL, cell_soc=0.005, event=pulses)
    sim.run(20)
    assert sim.plant.cell.soc > 0.005


@pytest.mark.parametrize("chemistry", ["li-ion", "lifepo4"])
@pytest.mark.parametrize("load", [0.5, 0.25, 0])
def test_the_charge_ends_as_full_as_with_no_load_whether_or_not_that_is_on(chemistry, load):
    plain = keep(chemistry, cell_soc=0.9)
    until(plain, 900, "done")
    sim = keep(chemistry, declared=0.5, cell_soc=0.9, load_amps=load)
    until(sim, 900, "done", "")
    assert sim.plant.cell.soc == approx(plain.plant.cell.soc, abs=0.015)


def test_on_buck30_the_measured_load_needs_no_declaring():
    bench = {"board": "buck30", "load_on": "output", "load_amps": 0.5, "supply_volts": 20}
    sim = keep("lifepo4", {"float_volts_per_cell": 3.375}, cell_soc=0.9, **bench)
    until(sim, 600, "float", "")
    sim.run(2 * 3600)  # the load takes more than the guard would let into this battery
    assert named(sim) == ("float", "") and sim.plant.cell.soc > 0.9


@pytest.mark.parametrize(
    ("chemistry", "cell_v", "volts"), [("li-ion", 4.05, 4.05), ("lifepo4", 3.375, 13.5)]
)
def test_the_supply_carries_the_load_at_the_float_voltage(chemistry, cell_v, volts):
    sim = keep(chemistry, {"float_volts_per_cell": cell_v}, 0.5, cell_soc=0.95, load_amps=0.5)
    full_s = until(sim, 600, "float")
    sim.run(2 * 3600)
    assert shown_since(sim, full_s) == {("float", "")} and sim.lights == (0, 1)
    assert sim.plant.vbat_v == approx(volts, rel=0.005) and abs(mean_amps(sim, 60)) < 0.01


def test_lithium_may_rest_over_its_float_voltage_for_longer_than_the_backstop():
    sim = keep("li-ion", {"float_volts_per_cell": 4}, cell_soc=0.95)
    until(sim, 600, "float")
    sim.run(6 * 3600)
    assert named(sim) == ("float", "") and not sim.plant.switch_on


def test_a_leak_in_lithiums_float_is_still_caught():
    sim = keep("li-ion", {"float_volts_per_cell": 4.05}, cell_soc=0.95)
    until(sim, 600, "float")
    sim.set({"cell.leak_amps": 0.5})
    until(sim, 2 * 3600, "fault", "capacity_exceeded")


def warned(settings, words):
    return any(words in warning for warning in config.parse(settings).warnings)


@pytest.mark.parametrize(
    ("chip", "load", "drains", "never_ends"),
    [
        ("HM4053", 0.5, "drain a flat battery", "without end"),
        ("HX8355", 0.1, "drain a flat battery", "without end"),
        ("HM4089A", 1, "drain a flat battery", "timeout"),
    ],
)
def test_check_says_how_a_load_misleads_an_imitated_chip(chip, load, drains, never_ends):
    loaded = chip_table(chip, {"guard.load_amps": load})
    assert warned(loaded, drains) and warned(loaded, never_ends)
    assert not warned(chip_table(chip, {"guard.load_amps": 0.005}), "guard.load_amps")


@pytest.mark.parametrize(
    ("parts", "declared", "words"),
    [
        ({"restart_volts_per_cell": 3.2}, 0, "over half"),
        ({"float_volts_per_cell": 3.5}, 0, "ages quickly"),
        ({}, 0.5, "many times a day"),
        ({"cool_c": 10, "cool_amps": 0.05}, 0.1, "runs down"),
    ],
)
def test_check_warns_of_settings_that_wear_the_battery(parts, declared, words):
    assert warned(table("lifepo4", parts, declared), words)
    assert not warned(table("lifepo4", {"float_volts_per_cell": 3.375, "cool_c": 10}, 0.5), words)


@pytest.mark.parametrize("ohms", [0.08, 0.2])
def test_a_slow_taper_through_long_leads_does_not_pass_for_a_declared_load(ohms):
    sim = keep("li-ion", declared=1, battery={"capacity_ah": 6}, cell_soc=0.65, leads_ohms=ohms)
    assert sim.run(4 * 3600, lambda: sim.state in ("done", "float"))
    assert sim.plant.cell.soc > 0.9 and not sim.reason


def test_time_in_lithiums_float_does_not_count_towards_the_backstop():
    parts = {"float_volts_per_cell": 3.375}
    settings = table("lifepo4", parts, cell_soc=0.97, load_amps=0.06)
    sim = Simulation(config.parse(settings | {"guard": {"backstop": 1000}}))
    sim.run(4000)
    assert named(sim) == ("float", "") and sim.plant.ibat_a > 0.04


def test_a_cool_flat_cell_is_lifted_under_its_load_too():
    parts = {"amps": 1.5, "cool_c": 10, "cool_amps": 0.1}
    sim = keep("li-ion", parts, 0.5, SMALL, cell_soc=0.005, load_amps=0.5, cell_temp_c=5)
    sim.run(40)
    assert 0 < mean_amps(sim, 20) < 0.105
