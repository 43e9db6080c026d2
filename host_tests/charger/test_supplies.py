"""A sound charger on panels, rectified supplies and dips. Values are the plant's true ones."""

from math import acos, pi

import pytest
from host_tests.charger.rig import CHIPS, boot, charging, mean_amps, named, states, until
from pytest import approx


@pytest.mark.parametrize("over_s", [0, 1])
@pytest.mark.parametrize("chip", CHIPS)
def test_dawn_is_not_taken_for_a_dead_amplifier(chip, over_s):
    sim = boot(chip, {"supply.limit_amps": 0.03 if chip == "HM4089A" else 0.045})
    sim.run(1.2)
    sim.set({"supply.limit_amps": 6}, over_s)
    assert sim.run(10, lambda: sim.plant.ibat_a > 0.97 * CHIPS[chip][2])
    assert "fault" not in states(sim)


@pytest.mark.parametrize("model", ["bench", "panel"])
def test_the_full_current_is_back_after_a_cloud(model):
    sim = charging("HM4053", {"supply.model": model, "supply.volts": 18, "supply.limit_amps": 0.7})
    sim.set({"supply.limit_amps": 0.3}, 0.1)
    sim.run(2.5)
    assert sim.plant.vin_v < 5 and 0.2 < sim.plant.ibat_a < 0.35, "it takes what there is"
    sim.set({"supply.limit_amps": 0.7}, 0.1)
    assert sim.run(10, lambda: sim.plant.ibat_a > 1.95)
    assert mean_amps(sim, 0.3) == approx(2, rel=0.03) and states(sim) == ["cc"]


@pytest.mark.parametrize(("hz", "phase_s"), [(100, 0), (100, 0.004), (100, 0.008), (120, 0.004)])
def test_a_rectified_supply_charges_in_the_part_that_has_headroom(hz, phase_s):
    lead = {"chip": "HM4089D", "battery.chemistry": "lead-acid", "battery.cells": 6}
    parts = {"parts.cell": "gnd", "parts.r_iset": "50k", "battery.capacity_ah": 20}
    bench = {"cell.volts": 12.4, "cell.ohms": 0.03, "supply.volts": 21, "supply.limit_amps": 20}
    sim = boot("HM4089A", lead | parts | bench | {"supply.ripple_hz": hz})
    sim.run(0.3 + phase_s)
    sim.set({"supply.ripple_volts": 21})
    sim.run(0.3)
    share = acos(12.4 / 0.96 / 21) / (pi / 2)  # of each half cycle, at the largest duty
    assert 0.75 * 4 * share < mean_amps(sim, 0.3) < 4 * share
    assert states(sim) == ["detect", "cc"]


def test_the_charge_count_is_right_under_a_ripple_that_keeps_step_with_the_passes():
    small = {"battery.capacity_ah": 0.0004, "battery.max_amps": 2}
    sim = boot("HM4053", small | {"supply.volts": 6, "supply.ripple_volts": 6})
    until(sim, 4, "fault", "capacity_exceeded")
    assert sim.plant.charged_as == approx(1.3 * 0.0004 * 3600, rel=0.04)


@pytest.mark.parametrize(("volts", "reason"), [(7.8, "input_low"), (64, "input_high")])
def test_an_input_out_of_range_pauses_the_timer(volts, reason):
    two_cells = {"parts.cell": "gnd", "battery.cells": 2, "cell.volts": 7, "supply.volts": 12}
    sim = charging("HM4089A", two_cells | {"parts.c_ttc": "4p", "parts.r_iset": "100k"})
    began_s = sim.transitions[-1].time_s
    sim.run(1)
    sim.set({"supply.volts": volts})
    paused_s = until(sim, 0.2, "sleep", reason)
    sim.set({"supply.volts": 12})
    paused_s = until(sim, 3, "cc") - paused_s
    limit_s = 3.3 * 3600 * 4e-12 / 25e-9
    assert until(sim, 3, "fault", "charge_timeout") - began_s - paused_s == approx(
        limit_s, abs=0.03
    )


def test_dips_restart_the_chips_timer_but_not_the_backstop():
    sim = boot("HM4089A", {"parts.c_ttc": "6p", "guard.backstop": "4s"})  # a timer of 2.9 s
    while sim.now_s < 9 and not sim.run(2.2, lambda: sim.state == "fault"):
        sim.set({"supply.volts": 0})
        sim.run(0.2)
        sim.set({"supply.volts": 24})
    assert named(sim) == ("fault", "backstop_timeout")
    assert sim.plant.charged_as == approx(4 * 5, rel=0.08)


@pytest.mark.parametrize(("gap_s", "anew"), [(1, False), (50, False), (65, True)])
def test_only_a_long_outage_begins_a_new_count(gap_s, anew):
    sim = boot("HM4053", {"guard.backstop": "1s"})
    sim.run(0.5)
    sim.set({"supply.volts": 0})
    sim.run(gap_s)
    sim.set({"supply.volts": 12})
    left_s = until(sim, 2, "fault", "backstop_timeout") - gap_s - 0.5
    assert left_s == approx(1 if anew else 0.5, abs=0.15)


def test_days_that_never_fill_the_battery_do_not_add_up():
    """Each day gives 60 % of the capacity, which a load would take again in the night."""
    sim = boot("HM4053", {"battery.capacity_ah": 0.0005, "battery.max_amps": 2})
    given_as = 0
    for _ in range(4):
        sim.set({"supply.volts": 12})
        given_as += 0.6 * mean_amps(sim, 0.6)
        sim.set({"supply.volts": 0})
        sim.run(3600)
    assert "fault" not in states(sim) and given_as > 2.2 * 0.0005 * 3600


def test_a_supply_that_hiccups_gets_no_latch_and_no_back_off():
    sim = boot("HM4053", {"supply.model": "hiccup", "supply.limit_amps": 0.3})
    sim.run(4.5)
    assert states(sim).count("cc") >= 3 and "fault" not in states(sim)
    sim.set({"supply.limit_amps": 3})
    assert sim.run(2, lambda: sim.plant.ibat_a > 1.95)


def test_a_supply_that_sags_across_the_change_of_frequency_does_not_keep_restarting_the_stage():
    sim = charging("HM4089A", {"supply.volts": 31, "supply.ohms": 0.8})
    sim.run(0.4)
    assert sim.plant.vin_v < 29.5
    assert mean_amps(sim, 0.5) == approx(5, rel=0.03) and sim.plant.buck.hz == 400e3
