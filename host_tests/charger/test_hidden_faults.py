"""Faults of the board that no plain reading shows, and the look-alikes that must not latch."""

import pytest
from host_tests.charger import rig
from host_tests.charger.rig import CHIPS, boot, charging, conducting, extremes, named, until
from pytest import approx

from picocharger.settings import config
from picocharger.sim.simulation import Simulation

# For each board: the cells of a lithium battery that it can charge, and a supply.
BOARDS = {"buck20": (1, 12), "buck28": (1, 12), "buck60": (3, 24)}


def generic(board, amps=1, capacity_ah=2.6, **sim):
    cells, volts = BOARDS[board]
    battery = {"chemistry": "li-ion", "cells": cells, "capacity_ah": capacity_ah}
    table = {"chip": "generic", "board": board, "parts": {"amps": amps}, "battery": battery}
    return config.parse(table | {"sim": {"supply.volts": volts, "cell.soc": 0.5} | sim})


def faults(sim):
    return [transition.reason for transition in sim.transitions if transition.state == "fault"]


@pytest.mark.parametrize("soc", [0.5, 0.97, 1.0])
@pytest.mark.parametrize("board", BOARDS)
def test_a_shorted_fet_is_named_however_full_the_cell_is(board, soc):
    sim = Simulation(generic(board, **{"cell.soc": soc}))
    sim.run(0.3)
    sim.set({"fault.high_side": "short"})
    if sim.state == "done":  # its series switch is open until the battery needs a charge
        sim.set({"cell.soc": 0.9})
    before_as = sim.plant.charged_as
    until(sim, 3, "fault", "shorted_fet")
    assert sim.plant.charged_as - before_as < 0.05
    assert "jumpers" not in " ".join(sim.warnings)
    assert extremes(sim, 2, lambda: conducting(sim)) == (0, 0)


def test_a_missing_jumper_is_not_taken_for_one():
    sim = Simulation(generic("buck60", **{"board.jumpers": 1}))
    sim.run(8)
    assert not faults(sim) and "jumpers" in sim.warnings[0]


@pytest.mark.parametrize("volts", [3.7, 2.0])
@pytest.mark.parametrize("chip", CHIPS)
def test_a_shorted_series_switch_is_found_before_the_gate_ever_switches(chip, volts):
    switched = []

    def watch(sim):
        sim.wiring.on_step = lambda: sim.wiring.wave.a and switched.append(sim.now_s)

    bench = {"fault.series_switch": "short", "cell.volts": 2.5 * CHIPS[chip][1]}
    sim = boot(chip, bench | ({"cell.volts": volts} if CHIPS[chip][1] == 1 else {}), prepare=watch)
    until(sim, 1, "fault", "shorted_switch")
    assert not switched


def test_a_switch_that_shorts_during_one_charge_is_found_before_the_next():
    sim = charging("HM4053")
    sim.set({"fault.series_switch": "short"})
    for line in ("stop", "start"):
        sim.command(line)
        sim.run(0.3)
    assert named(sim) == ("fault", "shorted_switch")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("board", BOARDS)
def test_a_sound_switch_passes_beside_a_pulsed_load(board, seed):
    sim = Simulation(generic(board), seed=seed)
    for amps in (3, 0) * 8:
        sim.command("start" if amps else "stop")
        sim.run(0.013)
        sim.set({"load.amps": amps})
        sim.run(0.05)
    assert not faults(sim)


@pytest.mark.parametrize("at_s", [0.05, 0.25, 0.6], ids=["sink", "feed", "charge"])
@pytest.mark.parametrize("chip", ["HB6292", "HM4089A"])
def test_one_bad_sample_of_the_current_latches_nothing(chip, at_s):
    sim = boot(chip, {"cell.volts": 2.5 * CHIPS[chip][1]})
    sim.run(at_s)
    sim.set({"fault.adc_glitch": 2048})
    until(sim, 2, "precharge")
    sim.run(0.5)
    assert not faults(sim) and sim.plant.ibat_a > 0.04


def test_a_bad_sample_that_passes_the_trip_stops_the_stage_at_once():
    sim = boot("HB6292")
    sim.run(0.05)
    assert sim.plant.sink_a
    sim.set({"fault.adc_glitch": 2048})
    assert sim.run(0.001, lambda: not sim.plant.switch_on) or not sim.plant.switch_on
    until(sim, 0.05, "suspended", "current_spike")
    until(sim, 1, "cc")


@pytest.mark.parametrize("over_s", [0, 2])
@pytest.mark.parametrize("board", ["buck20", "buck28"])
def test_an_amplifier_that_sinks_low_does_not_cook_a_small_cell(board, over_s):
    scenario = generic(board, 0.1, 0.1, **{"cell.soc": 0.2, "supply.volts": 6})
    sim = Simulation(scenario)
    sim.run(1)
    before_as = sim.plant.charged_as
    sim.set({"fault.current_gain": 0.15}, over_s)
    assert sim.run(over_s + 1.5, lambda: sim.state == "fault")
    assert sim.reason in ("current_sensor", "no_current")
    assert sim.plant.charged_as - before_as < 0.2 * (over_s + 1.5)  # 2C, on average
    assert "current amplifier fails" in " ".join(scenario.warnings)


@pytest.mark.parametrize("board", BOARDS)
def test_the_stated_worst_current_is_the_true_bound(board):
    scenario = generic(board, 0.5, 0.5, **{"cell.model": "source", "cell.ohms": 0.02})
    sim = Simulation(scenario)
    rows = sim.pico.load("charger.settings").validate(scenario.settings).figures()
    worst_a = {name: value for name, value, _ in rows}["guard_worst_current"]
    sim.run(0.5)
    sim.set({"fault.current_gain": 0.26})  # just too high to pass for no current at all
    assert 0.75 < extremes(sim, 1, lambda: sim.plant.ibat_a)[1] <= worst_a


@pytest.mark.parametrize("gain", [0.9, 1.1])
@pytest.mark.parametrize("chip", ["HM4053", "HM4089A"])
def test_the_two_converters_currents_are_compared(chip, gain):
    sim = charging(chip)
    took_s = rig.last_on_s(sim, {"fault.ads_current_gain": gain}, 0.2, rig.feeding)
    assert took_s < 0.15 and named(sim) == ("suspended", "converters_disagree")


# The chip is set for 4.245 V, so it is the ceiling of 4.25 V less 0.6 % that holds the battery.
OVER_THE_CEILING = {"parts.r_x": 5000, "cell.ohms": 0.05, "leads.ohms": 0, "board.tolerance": 0}


@pytest.mark.parametrize("volts", [4.15, 4.22])
@pytest.mark.parametrize("converter", ["ads", "adc"])
def test_the_voltage_ceiling_holds_by_either_converter_alone(converter, volts):
    sim = boot("HM4053", OVER_THE_CEILING | {"cell.volts": volts, f"fault.{converter}_gain": 0.992})
    sim.run(0.5)
    assert extremes(sim, 2, lambda: sim.plant.cell_v)[1] == approx(4.25 * 0.994, abs=0.012)


def test_a_ceiling_under_the_chips_voltage_is_what_status_shows():
    sim = boot("HM4053", OVER_THE_CEILING | {"cell.volts": 4.15})
    sim.run(1)
    status = sim.command("status")
    assert (status["limit"], status["set_v"]) == ("battery_voltage", approx(4.2245, abs=0.01))


@pytest.mark.parametrize("board", BOARDS)
def test_a_shorted_switch_is_found_when_the_battery_was_connected_first(board):
    """The battery then feeds the board through it, and that current is no amplifier's offset."""
    sim = Simulation(generic(board, **{"fault.series_switch": "short", "supply.volts": 0}))
    sim.run(2)
    assert sim.plant.ibat_a < 0 and sim.plant.vin_v <= sim.plant.vbat_v
    sim.set({"supply.volts": BOARDS[board][1]})
    until(sim, 1, "fault", "shorted_switch")


def test_a_run_pin_that_stays_low_is_named():
    sim = charging("HM4053")
    sim.set({"fault.stuck_low": "run"})
    until(sim, 0.05, "suspended", "control_stalled")
    assert not sim.run(3, lambda: named(sim) != ("suspended", "control_stalled"))
    sim.set({"fault.stuck_low": "none"})
    until(sim, 10, "cc")


@pytest.mark.parametrize("pin", ["probe_source", "series_switch"])
@pytest.mark.parametrize("volts", [0.5, 2.5])  # a dead cell, and a flat one
def test_a_small_charge_that_does_not_flow_is_named(pin, volts):
    sim = Simulation(generic("buck20", 0.2, **{"cell.model": "source", "cell.volts": volts}))
    sim.run(2)
    assert 0.015 < sim.plant.ibat_a < 0.05
    sim.set({"fault.stuck_low": pin})
    until(sim, 1, "fault", "current_sensor")


@pytest.mark.parametrize(
    "trouble",
    [
        {"cell.connected": False},
        {"cell.ohms": 200},
        {"cell.blocks": "charge"},
        {"supply.limit_amps": 0.002},
        {"supply.ohms": 900},
        {"supply.ripple_volts": 11},
        {"load.amps": 0.1},
    ],
    ids=str,
)
def test_a_small_charge_that_its_surroundings_starve_is_no_fault(trouble):
    sim = Simulation(generic("buck20", 0.2, **{"cell.model": "source", "cell.volts": 2.5}))
    sim.run(1)
    sim.set(trouble)
    sim.run(5)
    assert "current_sensor" not in faults(sim)
