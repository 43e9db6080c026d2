"""Every limit and sensor check of the guard, judged by the plant's true values."""

import os
import re

import pytest
from host_tests.charger import rig
from host_tests.charger.rig import (
    CHIPS,
    boot,
    charging,
    conducting,
    feeding,
    last_on_s,
    named,
    until,
)
from host_tests.docs import manual

from picocharger import firmware, paths

TROUBLESHOOTING = "docs/troubleshooting.md"

# Slow inputs are read in turn, so more moments of failure find a worse time than one does.
MOMENTS = range(int(os.environ.get("REACTION_MOMENTS", 1)))
# What happens, the most time it may take, and what is said.
STOPS = {
    "hot": ({"cell.temp_c": 46}, 0.1, "suspended", "battery_hot"),
    "cold": ({"cell.temp_c": -1}, 0.1, "suspended", "battery_cold"),
    "ntc_open": ({"ntc.state": "open"}, 0.05, "suspended", "thermistor_open"),
    "ntc_short": ({"ntc.state": "short"}, 0.05, "suspended", "thermistor_short"),
    "stage_hot": ({"stage.temp_c": 140}, 0.6, "suspended", "stage_hot"),
    "fet_short": ({"fault.high_side": "short"}, 0.001, "fault", "shorted_fet"),
    "fet_open": ({"fault.high_side": "open"}, 0.1, "fault", "no_current"),
    "amplifier_dead": ({"fault.current_gain": 0}, 0.1, "fault", "no_current"),
    "i2c_nack": ({"fault.i2c": "nack"}, 0.05, "fault", "i2c_error"),
    "i2c_timeout": ({"fault.i2c": "timeout"}, 0.08, "fault", "i2c_error"),
    "ads_stuck": ({"fault.ads_stuck": True}, 0.12, "fault", "adc_stuck"),
    "ads2_stuck": ({"fault.ads2_stuck": True}, 0.45, "fault", "adc_stuck"),
    "ads_low": ({"fault.ads_gain": 0.985}, 0.2, "fault", "converters_disagree"),
    "adc_low": ({"fault.adc_gain": 0.985}, 0.2, "fault", "converters_disagree"),
    "reversed": ({"cell.reversed": True}, 0.005, "fault", "reversed_battery"),
}


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("chip", ["HM4053", "HM4089A"])
@pytest.mark.parametrize("name", STOPS)
def test_reaction_of_the_guard(chip, name, moment):
    changes, limit_s, state, reason = STOPS[name]
    sim = charging(chip, {"board.tolerance": 0})
    sim.run(0.0511 * moment)
    took_s = last_on_s(sim, changes, limit_s + 0.03, feeding)
    print(f"reaction {name} {1000 * took_s:.1f} ms")
    assert took_s <= limit_s
    if reason == "converters_disagree":
        assert named(sim) == ("suspended", reason)
        assert rig.extremes(sim, 1, lambda: conducting(sim)) == (0, 0)
    if reason == "shorted_fet":  # the latch has stopped it, and the quiet test names it
        before_as = sim.plant.charged_as
        sim.run(0.03)
        assert sim.plant.charged_as - before_as < 0.002
    assert named(sim) == (state, reason)


@pytest.mark.parametrize("chip", CHIPS)
def test_reaction_to_a_battery_past_its_limit_and_no_charge_into_one(chip):
    cells = CHIPS[chip][1]
    sim = charging(chip, {"cell.volts": 4.0 * cells, "cell.ohms": 0.02 * cells})
    sim.set({"cell.volts": 4.28 * cells})
    took_s = last_on_s(sim, {}, 0.08, feeding)
    print(f"reaction overcharged {1000 * took_s:.1f} ms")
    assert took_s < 0.05
    sim = boot(chip, {"cell.volts": 4.28 * cells})
    assert rig.extremes(sim, 0.5, lambda: feeding(sim)) == (0, 0)
    assert named(sim) == ("fault", "battery_overvoltage")
    sim.set({"cell.volts": 3.9 * cells})
    until(sim, 1, "cc")


def test_the_limit_is_the_batterys_and_not_the_chips():
    # Compensation asks for 2 % over 4.2 V a cell, with no leads to lose it in.
    changes = {"parts.r_comp": 1, "cell.volts": 16.7, "cell.ohms": 0.1, "leads.ohms": 0}
    sim = boot("HM4089A", changes)
    sim.run(1.2)
    assert sim.state == "cv" and 16.82 < sim.plant.vbat_v < 17.0
    sim = boot("HM4089A", changes | {"battery.max_cell_volts": 4.35})
    sim.run(1.2)
    assert sim.plant.vbat_v > 17.05


@pytest.mark.parametrize("gain", [0.992, 0.995])
@pytest.mark.parametrize("converter", ["ads", "adc"])
def test_an_error_too_small_to_notice_cannot_pass_the_limit(converter, gain):
    changes = {"parts.r_x": 5000, "cell.volts": 4.15, "cell.ohms": 0.1}  # set for 4.245 V
    sim = boot("HM4053", changes | {f"fault.{converter}_gain": gain, "board.tolerance": 0})
    sim.run(1)
    low_v, high_v = rig.extremes(sim, 0.5, lambda: sim.plant.cell_v)
    assert 4.2 < low_v < high_v < 4.25


def test_a_charge_that_is_held_right_at_the_limit_still_ends():
    at_the_limit = {"battery.max_cell_volts": 4.2, "fault.adc_gain": 0.997, "board.tolerance": 0}
    sim = boot("HM4053", at_the_limit | {"cell.volts": 4.05, "cell.ohms": 0.1})
    until(sim, 0.5, "cv")
    sim.set({"cell.volts": 4.17}, 0.5)
    until(sim, 1, "done")
    assert rig.states(sim) == ["cc", "cv", "done"]


def test_an_open_fet_is_found_within_a_second_even_on_a_nearly_full_battery():
    sim = boot("HM4089A", {"cell.volts": 16.77, "cell.ohms": 0.1, "fault.high_side": "open"})
    began_s = until(sim, 1, "cc")
    assert until(sim, 2, "fault", "no_current") - began_s < 1


def test_reaction_to_a_frozen_on_chip_adc():
    sim = charging("HM4053", {"cell.volts": 4.0, "cell.ohms": 0.05})
    sim.set({"fault.adc_stuck": True})
    took_s = last_on_s(sim, {"supply.volts": 13}, 0.18)
    print(f"reaction adc_frozen {1000 * took_s:.1f} ms")
    assert took_s < 0.15 and sim.state == "fault"
    assert sim.wiring.peak_ibat_a < 5


def test_the_window_has_hysteresis_and_can_be_widened():
    sim = charging("HX8355", {"cell.temp_c": 44.3})
    for celsius, state in (
        (45.7, "suspended"),
        (43.7, "suspended"),
        (42.3, "cc"),
        (0.7, "cc"),
        (-0.7, "suspended"),
        (1.3, "suspended"),
        (2.7, "cc"),
    ):
        sim.set({"cell.temp_c": celsius})
        sim.run(0.15)
        assert (sim.state, sim.plant.ibat_a > 0.4) == (state, state == "cc"), celsius
    sim = charging("HX8355", {"guard.min_temp_c": -20, "guard.max_temp_c": 70, "cell.temp_c": -19})
    sim.set({"cell.temp_c": 69})
    sim.run(0.15)
    assert len(sim.transitions) == 1
    sim.set({"cell.temp_c": 71})
    until(sim, 0.2, "suspended", "battery_hot")


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"cell.temp_c": -5}, "battery_cold"),
        ({"cell.temp_c": 50, "cell.volts": 0.5}, "battery_hot"),
    ],
)
def test_not_even_a_probe_current_flows_outside_the_window(chip, changes, reason):
    ever = []

    def watch(sim):
        sim.wiring.on_step = lambda: conducting(sim) and ever.append(sim.now_s)

    sim = boot(chip, changes, prepare=watch)
    sim.run(0.5)
    assert (ever, named(sim)) == ([], ("suspended", reason))


def test_the_recovery_feed_stops_for_temperature_too():
    sim = boot("HM4089A", {"parts.c_ttc": "10p", "cell.volts": 11})
    until(sim, 3, "fault", "precharge_timeout")
    sim.run(0.2)
    assert sim.plant.ibat_a == pytest.approx(0.003, rel=0.1)
    assert last_on_s(sim, {"cell.temp_c": 50}, 0.1) < 0.05


def test_probe_currents_keep_to_a_small_batterys_max_amps():
    changes = {"parts.r_ref": "995k", "battery.max_amps": 0.025, "cell.connected": False}
    sim = boot("HB6292", changes)
    low_a, high_a = rig.extremes(sim, 1, lambda: sim.plant.ibat_a)
    assert (low_a, high_a) == pytest.approx((-0.025, 0.025), rel=0.04)
    assert sim.state == "absent"


def test_the_probes_own_current_is_not_taken_for_a_shorted_fet_on_a_small_board():
    sim = boot("HX8355", {"board": "buck20", "parts.r_prog": "2k35", "cell.volts": 2.5})
    sim.run(0.3)
    assert (sim.state, sim.plant.ibat_a) == ("precharge", pytest.approx(0.049, rel=0.1))


def test_a_guard_stop_blinks_red_at_5_hz():
    sim = boot("HM4053", {"cell.temp_c": 50})
    sim.run(1.05)
    rises = [time_s for time_s, red, green in list(sim.light_edges)[1:] if red and not green]
    assert len(rises) >= 5 and (rises[-1] - rises[-4]) / 3 == pytest.approx(0.2, abs=0.005)


def test_a_hot_stage_derates_then_stops_until_it_has_cooled():
    sim = charging("HM4053")
    for celsius, state, amps in ((130, "cc", 1), (137, "suspended", 0), (130, "suspended", 0)):
        sim.set({"stage.temp_c": celsius})
        sim.run(0.6)
        assert (sim.state, sim.plant.ibat_a) == (state, pytest.approx(amps, abs=0.25))
    sim.set({"stage.temp_c": 120})
    sim.run(0.6)
    assert sim.plant.ibat_a == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("pullup_ohms", [1e-3, 1e9])  # as if it were open, or shorted
def test_reaction_to_a_broken_stage_thermistor(pullup_ohms):
    sim = charging("HM4053")
    sim.sensing._stage_pullup = pullup_ohms
    took_s = last_on_s(sim, {}, 0.65)
    print(f"reaction stage_sensor {1000 * took_s:.1f} ms")
    assert took_s < 0.6 and named(sim) == ("suspended", "stage_sensor")


def test_reaction_to_an_input_past_the_boards_limit():
    sim = charging("HM4053", {"supply.volts": 28})
    took_s = last_on_s(sim, {"supply.volts": 31}, 0.06)
    print(f"reaction input_high {1000 * took_s:.1f} ms")
    assert took_s < 0.04 and named(sim) == ("sleep", "input_overvoltage")
    sim.set({"supply.volts": 28})
    until(sim, 0.2, "cc")


def test_a_chip_that_asks_too_much_is_held_to_max_amps(tmp_path):
    root = rig.changed_firmware(
        tmp_path, "chips/hm4053.py", "HM4053.current_ma = lambda *_: 4000\n"
    )
    sim = charging("HM4053", {"battery.max_amps": 2.5}, firmware_root=root)
    assert sim.plant.ibat_a == pytest.approx(2.5, rel=0.03)
    assert sim.command("status")["limit"] == "battery_current"


def test_reaction_to_a_regulator_that_gives_too_much(tmp_path):
    addition = (
        "_apply = Regulator.apply\n"
        "def apply(self, demand, *rest):\n"
        "    demand.ma = demand.ma * 6 // 5\n"
        "    _apply(self, demand, *rest)\n"
        "Regulator.apply = apply\n"
    )
    root = rig.changed_firmware(tmp_path, "control/regulator.py", addition)
    sim = boot("HM4053", {"battery.max_amps": 2}, firmware_root=root)
    assert sim.run(0.1, lambda: sim.plant.ibat_a > 2.3)
    took_s = last_on_s(sim, {}, 0.15)
    print(f"reaction overcurrent {1000 * took_s:.1f} ms")
    assert took_s < 0.12 and named(sim) == ("fault", "overcurrent")


@pytest.mark.parametrize("gain", [0.3, 0.6])
def test_the_comparator_bounds_an_amplifier_that_reads_low(gain):
    sim = charging("HM4053", {"parts.r_cs": "120m", "battery.max_amps": 1})
    sim.set({"fault.current_gain": gain})
    assert 1.2 < rig.extremes(sim, 0.3, lambda: sim.plant.ibat_a)[1] < 1.8


@pytest.mark.parametrize(("chip", "volts"), [("HX8355", 4.5), ("HM4089A", 15.8)])
def test_reaction_to_a_dead_amplifier_at_full_duty(chip, volts):
    cells = CHIPS[chip][1]
    changes = {"supply.volts": volts, "cell.volts": 3.7 if cells > 1 else 4.0}
    changes["cell.volts"] *= cells
    sim = charging(chip, changes | {"cell.ohms": 0.2})
    took_s = last_on_s(sim, {"fault.current_gain": 0}, 0.18)
    print(f"reaction amplifier_dead_at_full_duty {1000 * took_s:.1f} ms")
    assert took_s < 0.15 and named(sim) == ("fault", "current_sensor")


@pytest.mark.parametrize(
    ("chip", "changes"),
    [
        ("HX8355", {"supply.volts": 4.25, "cell.volts": 4.05}),
        ("HM4053", {"supply.limit_amps": 0.04}),
        ("HM4089A", {"supply.volts": 15.3}),
        ("HM4089A", {"supply.limit_amps": 0.03}),
    ],
)
def test_a_supply_with_nothing_to_give_is_not_taken_for_one(chip, changes):
    sim = boot(chip, changes)
    sim.run(1.2)
    assert sim.plant.ibat_a < 0.1
    assert "fault" not in [transition.state for transition in sim.transitions]


SPIKE = ["current_spike", "shorted_fet"]


def test_an_amplifier_stuck_at_either_rail_latches():
    for zero_v, reasons in ((0, ["reverse_current", "current_sensor"]), (3.2, SPIKE)):
        sim = charging("HM4053")
        sim.sensing._zero_v = zero_v
        # The quiet test closes the switch once more, with the gate off.
        assert last_on_s(sim, {"fault.current_gain": 0}, 0.2, lambda sim: sim.wiring.wave.a) < 0.02
        assert not conducting(sim)
        sim.run(0.1)
        assert [t.reason for t in sim.transitions if t.reason] == reasons


@pytest.mark.parametrize(
    ("chip", "changes"),
    [
        ("HM4053", {"supply.volts": 5, "supply.ohms": 0.5, "parts.r_cs": "120m"}),
        ("HX8355", {"supply.volts": 6, "cell.ohms": 1, "cell.volts": 3.6}),
        ("HX8355", {"supply.volts": 4.5, "supply.ohms": 1, "cell.ohms": 4, "cell.volts": 4.0}),
        ("HM4089A", {"supply.volts": 18, "supply.limit_amps": 5.5}),
    ],
)
def test_a_shorted_fet_that_stays_under_the_peak_current_still_latches(chip, changes):
    sim = boot(chip, changes | {"board.jumpers": 31})  # so that the board's latch stays out of it
    assert sim.run(1, lambda: sim.state in ("cc", "cv") and sim.plant.ibat_a > 0.02)
    sim.set({"fault.high_side": "short"})
    before_as = sim.plant.charged_as
    sim.run(3.5)
    assert sim.state == "fault" and sim.reason in ("shorted_fet", "repeated_overvoltage")
    assert sim.plant.charged_as - before_as < 0.1
    sim.set({"fault.high_side": "ok"})
    assert rig.extremes(sim, 1.2, lambda: conducting(sim)) == (0, 0)
    sim.command("clear")
    assert sim.run(1, lambda: sim.plant.ibat_a > 0.02)


@pytest.mark.parametrize(
    ("bench", "changes"),
    [
        # The inductor drains Cin to under the battery, which would ring it back up.
        ({"parts.r_iset": "20k", "battery.max_amps": 10}, {"supply.volts": 4}),
        # A false reading takes the duty down while the low side is on.
        ({"parts.r_iset": "200k"}, {"fault.adc_gain": 0}),
        ({"parts.r_iset": "200k"}, {"fault.vin_gain": 2}),
    ],
)
def test_the_battery_never_boosts_the_input(bench, changes):
    two_cells = {"parts.cell": "gnd", "battery.cells": 2, "cell.ohms": 0.02, "supply.volts": 10}
    sim = charging("HM4089A", two_cells | bench)
    sim.run(0.3)
    assert sim.plant.low > 0.1
    sim.set(changes)
    assert rig.extremes(sim, 0.05, lambda: sim.plant.vin_v)[1] < 1.05 * 10
    assert sim.wiring.min_ibat_a > -1


def test_a_battery_that_leaps_does_not_boost_the_input_either():
    ten_cells = {"chip": "HM4089C", "battery.cells": 10, "cell.volts": 26.5, "supply.volts": 45}
    sim = boot("HM4089A", ten_cells | {"parts.r_iset": "22k", "battery.max_amps": 10})
    sim.run(0.7)
    assert sim.plant.low > 0.3
    sim.set({"cell.volts": 42})
    assert rig.extremes(sim, 0.01, lambda: sim.plant.vin_v)[1] < 1.05 * 45


@pytest.mark.parametrize("chip", CHIPS)
def test_a_normal_charge_is_the_same_without_the_guard(chip, tmp_path):
    amps = CHIPS[chip][2]
    changes = {"cell.model": "lgm50", "cell.soc": -0.01, "battery.max_amps": amps}
    changes["battery.capacity_ah"] = amps / 3600  # a second of charge
    runs = []
    for root in (paths.FIRMWARE, rig.changed_firmware(tmp_path, "guard/guard.py", rig.NO_GUARD)):
        sim = boot(chip, changes, firmware_root=root)
        until(sim, 20, "done")
        runs.append((list(sim.transitions), sim.plant.charged_as))
    states = [transition.state for transition in runs[0][0]]
    assert states[-4:] == ["precharge", "cc", "cv", "done"]
    assert runs[0] == runs[1]


def test_converters_that_agree_again_with_the_gate_off_do_not_latch():
    sim = charging("HM4053")
    sim.set({"fault.ads_gain": 0.97})
    stopped_s = until(sim, 0.2, "suspended", "converters_disagree")
    sim.run(0.5)
    sim.set({"fault.ads_gain": 1})
    assert 1 <= round(until(sim, 1, "cc") - stopped_s, 3) <= 1.06


def test_the_manuals_reasons_are_those_of_the_rules():
    rows = [
        (reason, state.content.strip("`"), outcome.content)
        for reasons, state, outcome, _ in manual.rows(TROUBLESHOOTING, "the-guards-reasons")
        for reason in manual.code_spans([reasons])
    ]
    guard, rule = firmware.load("charger.guard.rules"), firmware.load("charger.guard.rule")
    paths_rules = firmware.load("charger.guard.paths")
    stops = (*guard.STOPS, paths_rules.ShortedDischarge, paths_rules.LatchLevel)
    discharge = firmware.load("charger.guard.discharge")
    stops += (discharge.NoDischarge, discharge.BatteryFlat)
    words = {rule.LATCH: "latch", rule.RETEST: "retest", rule.RETRY: "retry", rule.HOLD: "hold"}
    expected = [
        (stop.reason, "fault" if stop.outcome == rule.LATCH else stop.state, words[stop.outcome])
        for stop in stops
    ]
    expected += [(f"latch_too_{way}", "suspended", "hold") for way in ("high", "low")]
    assert sorted(rows) == sorted(
        [*expected, ("watchdog", "fault", "latch"), ("latch_overcurrent", "suspended", "hold")]
    )
    latches = set(firmware.load("charger.carryover").LATCHES)
    assert {stop.reason for stop in stops if stop.outcome <= rule.RETEST} < latches


def words_in(pattern, *folders):
    files = [file for name in folders for file in (paths.FIRMWARE / "charger" / name).glob("*.py")]
    return {word for file in files for word in re.findall(pattern, file.read_text())}


def test_the_manual_has_a_row_for_each_reason_of_a_chip():
    reasons = words_in(r'(?:return|disabled =|_time_out\(|alarm =) ?"(\w+)"', "chips")
    assert len(reasons) > 10
    assert reasons <= manual.keys(TROUBLESHOOTING, "the-other-reasons")


def test_the_manual_has_a_row_for_each_limit_of_a_rule_or_a_test():
    lowerings = firmware.load("charger.guard.rules").LOWERINGS
    lowerings += (firmware.load("charger.guard.discharge").ResistorHeat,)
    limits = words_in(r'wish\.(?:ask|limit).* "(\w+)"', "diagnosis", "chips")
    assert len(limits) > 5
    limits |= {lowering.reason for lowering in lowerings}
    assert limits <= manual.keys(TROUBLESHOOTING, "what-holds-the-current-down")


def test_the_manual_has_a_row_for_each_trip_of_the_protector():
    trips = words_in(r'self\._no_(?:dis)?charge = .*"(\w+)"', "chips")
    assert trips == manual.keys(TROUBLESHOOTING, "the-protectors-states")
