"""`generic` with a battery in its care: what counts as full, and what restarts a charge."""

import pytest
from host_tests.charger.rig import mean_amps, named, until
from host_tests.chips.keeping import PACKS, keep, outage, shown_since
from pytest import approx

REAL_SIZE = {"capacity_ah": 6}


@pytest.mark.parametrize(
    ("change", "seconds"),
    [({"cell.connected": False}, s) for s in (0.05, 0.3, 3, 20)]
    + [({"cell.blocks": way}, s) for way in ("charge", "both") for s in (3, 130)],
)
@pytest.mark.parametrize(("chemistry", "soc"), [("lifepo4", 0.85), ("li-ion", 0.82)])
def test_a_pause_by_the_packs_protection_does_not_end_the_charge(chemistry, soc, change, seconds):
    """Both batteries rest over the restart voltage, and are far from full."""
    sim = keep(chemistry, {"amps": 1}, battery=REAL_SIZE, cell_soc=soc)
    sim.run(30)
    sim.set(change)
    sim.run(seconds)
    assert sim.state != "done"
    sim.set({"cell.connected": True, "cell.blocks": "none"})
    assert sim.run(62, lambda: sim.plant.ibat_a > 0.97 and named(sim) == ("cc", ""))
    assert mean_amps(sim, 20) == approx(1, rel=0.03)


def test_a_pack_that_blocks_the_charge_is_named_and_its_load_is_carried():
    sim = keep("lifepo4", declared=0.5, cell_soc=0.8, load_amps=0.5, cell_blocks="charge")
    sim.run(300)
    assert (named(sim), sim.lights) == (("cv", "battery_blocks"), (1, 0))
    assert sim.plant.cell.soc == approx(0.8, abs=0.002)


@pytest.mark.parametrize(("volts", "soc"), [(3.4, 0.8), (3.45, 0.9), (3.6, 0.95)])
def test_lifepo4_restarts_before_a_third_is_gone_at_any_voltage(volts, soc):
    sim = keep("lifepo4", {"volts_per_cell": volts}, 0.15, cell_soc=soc, load_amps=0.15)
    until(sim, 900, "done")
    full = sim.plant.cell.soc
    until(sim, 4000, "cc")
    assert 0.01 < full - sim.plant.cell.soc < 0.3


@pytest.mark.parametrize(
    ("chemistry", "parts", "state"),
    [
        ("lifepo4", {}, "done"),
        ("li-ion", {}, "done"),
        ("lifepo4", {"float_volts_per_cell": 3.375}, "float"),
    ],
)
def test_a_full_battery_is_charged_again_only_once_it_has_been_used(chemistry, parts, state):
    sim = keep(chemistry, parts, cell_soc=0.98)
    full_s = until(sim, 600, state)
    for night_s in (1, 600):
        outage(sim, night_s)
        sim.run(20)
        assert (sim.state, sim.lights) == (state, (0, 1))
    assert {state for state, _ in shown_since(sim, full_s)} == {state, "sleep"}
    sim.set({"load.amps": 1})
    outage(sim, 800)
    sim.set({"load.amps": 0})
    until(sim, 1, "cc")


def test_another_battery_that_came_in_the_night_is_charged():
    sim = keep("lifepo4", cell_soc=0.99)
    until(sim, 600, "done")
    sim.set({"supply.volts": 0, "cell.connected": False})
    sim.run(30)
    sim.set({"cell.soc": 0.9, "cell.connected": True, "supply.volts": 20})
    until(sim, 1, "cc")


@pytest.mark.parametrize("declared", [0.4, 0])
@pytest.mark.parametrize("seconds", [0.2, 2, 60])
def test_a_dip_does_not_give_lead_acid_another_absorption(seconds, declared):
    sim = keep("lead-acid", declared=declared, battery={"capacity_ah": 7}, cell_soc=1.0)
    until(sim, 120, "float")
    sim.set({"load.amps": 0.4})
    sim.run(30)
    outage(sim, seconds)
    sim.run(1)
    assert sim.run(300, lambda: sim.state == "float")
    sim.run(60)
    assert (named(sim), sim.plant.vbat_v) == (("float", ""), approx(13.8, rel=0.005))


@pytest.mark.parametrize(
    "bench", [{"leads_ohms": 8}, *({"cell_sulphation": share} for share in (0.95, 0.98, 1))]
)
@pytest.mark.parametrize("soc", [0.05, 0.3])
def test_a_flat_battery_that_takes_no_current_is_not_shown_as_full(soc, bench):
    sim = keep("lead-acid", battery={"capacity_ah": 12, "max_amps": 3.6}, cell_soc=soc, **bench)
    assert not sim.run(150, lambda: sim.state == "float" or sim.lights[1])
    outage(sim, 1)
    assert not sim.run(100, lambda: sim.state == "float" or sim.lights[1])
    assert named(sim) == ("cv", "high_resistance")
    sim.set({"leads.ohms": 0.02, "cell.sulphation": 0})
    assert sim.run(3, lambda: named(sim) == ("cc", ""))


def test_a_sulphated_battery_whose_current_tapers_when_it_is_half_full_is_doubted():
    sim = keep("lead-acid", battery={"capacity_ah": 7}, cell_soc=0.4, cell_sulphation=0.9)
    assert sim.run(3600, lambda: sim.state == "float" or sim.reason == "high_resistance")
    assert named(sim) == ("cv", "high_resistance") and sim.plant.cell.soc < 0.7


@pytest.mark.parametrize("bench", [{}, {"leads_ohms": 0.5}, {"cell_temp_c": -5}])
def test_a_sound_lead_acid_battery_is_not_doubted(bench):
    sim = keep("lead-acid", {"end_amps": 0.28}, cell_soc=0.6, **bench)
    until(sim, 3000, "float")
    assert not any(t.reason for t in sim.transitions if t.state != "sleep")
    assert sim.plant.cell.soc > 0.85


def test_lithium_is_not_held_at_its_voltage_for_over_three_hours_however_the_supply_dips():
    """An unknown load keeps the current up. The supply then carries it at a lower voltage."""
    sim = keep("lifepo4", battery={"capacity_ah": 20}, cell_soc=0.995, load_amps=0.5)
    began_s = until(sim, 600, "cv")
    for _ in range(2):
        sim.run(3600)
        outage(sim, 2)
    assert until(sim, 4000, "float", "no_taper") - began_s == approx(3 * 3600, rel=0.01)
    sim.run(3600)
    assert (named(sim), sim.plant.vbat_v) == (("float", "no_taper"), approx(13.65, rel=0.005))


@pytest.mark.parametrize(("chemistry", "warm_v"), [("li-ion", 4.1), ("lifepo4", 14.0)])
def test_jeita_lowers_the_current_when_cool_and_the_voltage_when_warm(chemistry, warm_v):
    full_v = PACKS[chemistry][1]
    source = {"cell_model": "source", "cell_volts": 0.9 * full_v, "cell_ohms": 0.1}
    sim = keep(chemistry, {"cool_c": 10, "warm_c": 40}, **source)
    for temp_c, amps in ((11, 2), (9, 1), (11, 1), (13, 2)):
        sim.set({"cell.temp_c": temp_c})
        sim.run(0.5)
        assert mean_amps(sim, 0.5) == approx(amps, rel=0.03)
    sim.set({"cell.volts": warm_v - 0.4, "cell.ohms": 0.8})
    for temp_c, volts in ((39, full_v), (41, warm_v), (39, warm_v), (37, full_v)):
        sim.set({"cell.temp_c": temp_c})
        sim.run(1.5)
        assert (sim.state, sim.plant.vbat_v) == ("cv", approx(volts, rel=0.005))


def test_a_warm_battery_stays_done_under_a_voltage_as_low_as_the_usual_restart():
    sim = keep("li-ion", {"warm_c": 40, "warm_volts_per_cell": 4}, cell_soc=0.7, cell_temp_c=42)
    done_s = until(sim, 900, "done")
    sim.run(300)
    assert shown_since(sim, done_s) == {("done", "")} and sim.plant.vbat_v < 4


@pytest.mark.parametrize("temp_c", [3, 43])
def test_a_file_without_jeita_keeps_its_whole_current_and_voltage(temp_c):
    sim = keep("li-ion", cell_model="source", cell_volts=3.7, cell_temp_c=temp_c)
    sim.run(1)
    status = sim.command("status")
    assert (status["set_a"], status["set_v"]) == (2, 4.2)


@pytest.mark.parametrize("load", [0.15, 0.25, 0.5])
def test_a_small_load_does_not_make_a_blocked_pack_pass_for_a_full_one(load):
    sim = keep("li-ion", declared=load, battery=REAL_SIZE, cell_soc=0.84, load_amps=load)
    sim.run(30)
    sim.set({"cell.blocks": "charge"})
    assert not sim.run(300, lambda: sim.state == "done")
    assert named(sim) == ("cv", "battery_blocks")
    sim.set({"cell.blocks": "none"})
    assert sim.run(3, lambda: sim.plant.ibat_a > 1 and not sim.reason)


def test_a_leak_is_not_forgiven_each_time_that_warmth_lowers_the_voltage():
    spells = [
        {"at": 1500, "every": 3600, "set": {"cell.temp_c": 42}},
        {"at": 1800, "every": 3600, "set": {"cell.temp_c": 25}},
    ]
    sim = keep("li-ion", {"warm_c": 40}, cell_soc=0.97, load_ohms=8, event=spells)
    # 1.3 times the capacity, at the 0.5 A of the leak.
    assert until(sim, 2 * 3600, "fault", "capacity_exceeded") < 1.1 * 1.3 * 0.6 / 0.5 * 3600


def test_a_sulphated_battery_that_takes_a_full_ones_place_in_a_dip_is_doubted():
    sim = keep("lead-acid", battery={"capacity_ah": 7}, cell_soc=1.0)
    until(sim, 120, "float")
    sim.set({"cell.soc": 0.05, "cell.sulphation": 0.98, "cell.connected": False, "supply.volts": 0})
    sim.run(6)
    sim.set({"cell.connected": True, "supply.volts": 20})
    until(sim, 60, "cv", "high_resistance")
    sim.run(5)
    assert sim.plant.vbat_v == approx(14.4, rel=0.005)


def test_warm_lifepo4_still_fills_at_a_gentle_voltage():
    sim = keep("lifepo4", {"volts_per_cell": 3.4, "warm_c": 40}, cell_soc=0.6, cell_temp_c=42)
    until(sim, 2000, "done")
    assert sim.plant.cell.soc > 0.8
