"""The charge cycle's states and timers, against the datasheets and docs/chips/.

The HM4089A here has three cells: 5 A to 12.6 V, and an end at 0.5 A. The HM4053 gives 2 A.
"""

import pytest
from host_tests.unit.parts import Chip, chip, same
from host_tests.unit.stages import Charge

LEAD = {"chemistry": "lead-acid", "cells": 6, "capacity_ah": 10}
TIMER_MS = 11_880_000  # 3.3 h


def test_a_chip_begins_asleep_and_asks_for_nothing():
    rig = Charge("HM4089A")
    assert not rig.cycle.charging
    assert rig.run(10) == "sleep lockout"
    same(rig.out, ma=0, off=True, probe=False, timer_ms=0, timed_out=False, watch_mv=0)


@pytest.mark.parametrize(
    ("vbat_mv", "steps"),
    [
        (3500, [(4499, "lockout"), (4500, "input_low"), (4100, "input_low"), (4099, "lockout")]),
        (3500, [(8000, ""), (7999, "input_low"), (63_000, ""), (63_001, "input_high"), (9000, "")]),
        (11_000, [(11_399, "no_headroom"), (11_400, ""), (11_200, ""), (11_199, "no_headroom")]),
        (11_000, [(9000, "no_headroom"), (11_399, "no_headroom"), (11_400, "")]),
    ],
)
def test_the_hm4089s_supply_window(vbat_mv, steps):
    rig = Charge("HM4089A").sees(vbat_mv=vbat_mv)
    for vin_mv, reason in steps:
        rig.run(50, vin_mv=vin_mv)
        assert (rig.shown if rig.out.off else "") == (reason and f"sleep {reason}"), vin_mv
        assert rig.cycle.powered_down() == (reason in ("lockout", "no_headroom"))
        assert not (reason and rig.out.ma)


@pytest.mark.parametrize(("name", "ms"), [("HM4089A", 30), ("HM4053", 20)])
def test_the_supply_is_filtered_both_ways(name, ms):
    rig = Charge(name)
    assert rig.filter_ms(lambda: not rig.out.off) == ms
    assert rig.filter_ms("sleep lockout", vin_mv=0) == ms


@pytest.mark.parametrize(("crest_mv", "shown"), [(8200, "cc"), (8199, "sleep lockout")])
def test_the_troughs_of_a_rectified_supply_do_not_put_it_to_sleep(crest_mv, shown):
    """The crest has to be good with 0.2 V of noise taken off. A crest alone never wakes it."""
    rig = Charge("HM4089A", cell="gnd").in_cc()
    assert rig.run(100, vin_mv=0, vin_high_mv=crest_mv) == shown
    assert Charge("HM4089A").run(100, vin_mv=0, vin_high_mv=30_000) == "sleep lockout"
    rig = Charge("HM4089A").in_cc()
    assert rig.run(100, vin_mv=63_100, vin_high_mv=63_150) == "sleep input_high"


def test_a_chip_without_a_window_takes_any_supply():
    assert Charge("HM4053").run(50, vin_mv=70_000) == "cc"


def test_a_strap_turns_it_off():
    rig = Charge("HB6292", pdn="gnd")
    assert (rig.run(50), rig.out.ma, rig.out.off) == ("disabled pdn", 0, True)
    assert rig.run(50, vin_mv=0) == "sleep lockout"


def test_each_voltage_has_its_current_after_30_ms():
    rig = Charge("HM4089A").reach("short", vbat_mv=3399)
    same(rig.out, ma=30, probe=True, off=False, limit="")
    for mv, state, ma in (
        (3400, "precharge", 1000),
        (9000, "cc", 5000),
        (8999, "precharge", 1000),
        (3399, "short", 30),
        (9000, "cc", 5000),
        (0, "short", 30),
    ):
        assert rig.filter_ms(state, vbat_mv=mv) == 30
        assert rig.run(100) == state and rig.cycle.charging
        same(rig.out, ma=ma, probe=state == "short", mv=12_600, trip_mv=13_734, watch_ma=0)
        same(rig.out, precharge_mv=9000, precharge_ma=1000, limit="")


def test_the_hm4053s_precharge_has_hysteresis():
    rig = Charge("HM4053")
    steps = [(0, "precharge"), (2792, "precharge"), (2793, "cc"), (2688, "cc"), (2687, "precharge")]
    assert [(mv, rig.run(50, vbat_mv=mv)) for mv, _ in steps] == steps
    assert Charge("HM4053").run(50, vbat_mv=2792) == "precharge"
    assert Charge("HM4053").in_cv().run(50, vbat_mv=2688) == "cv"
    assert Charge("HM4053").in_cv().run(30, vbat_mv=2687) == "precharge"


def test_a_fall_into_precharge_comes_before_the_other_exits():
    rig = Charge("HM4053").in_cc()
    rig.run(20, vbat_mv=2000)
    assert rig.run(10, at_voltage=True) == "precharge"


def test_cv_begins_at_the_voltage_and_ends_after_0_2_s_away_from_it():
    rig = Charge("HM4053").in_cc()
    assert rig.run(50, near_voltage=True) == "cc"
    assert rig.run(10, at_voltage=True) == "cv"
    same(rig.out, ma=2000, mv=4200, timer_ms=0, watch_ma=0, watch_mv=0)
    rig.guard_says(held=True)
    assert rig.run(500, at_voltage=False, near_voltage=False) == "cv"
    rig.guard_says(held=False)
    assert rig.filter_ms("cc") == 200


@pytest.mark.parametrize(("name", "term_ma", "ms"), [("HM4089A", 500, 30), ("HM4053", 320, 20)])
def test_the_charge_ends_under_the_termination_current(name, term_ma, ms):
    rig = Charge(name).in_cv()
    assert rig.run(200, ibat_ma=term_ma) == "cv"
    assert rig.filter_ms("done", ibat_ma=term_ma - 1) == ms
    assert not rig.cycle.charging


@pytest.mark.parametrize(
    ("fields", "ends"),
    [
        ({"input_limited": True}, False),
        ({"near_voltage": False}, False),
        ({"mean_ma": 640}, False),  # the troughs of a ripple
        ({"mean_ma": 2000}, False),
        ({"mean_ma": 639}, True),
    ],
)
def test_a_current_that_is_low_for_another_reason_does_not_end_it(fields, ends):
    assert Charge("HM4053").in_cv().run(100, ibat_ma=300, **fields) == ("done" if ends else "cv")


def test_under_a_derating_it_ends_only_at_three_quarters_of_what_is_allowed():
    rig = Charge("HM4089A", t_taper=1).in_cv()
    rig.guard_says(most_ma=400)
    assert rig.run(2000, 100, ibat_ma=300) == "cv"
    assert rig.run(50, ibat_ma=299) == "done"


def tapering(ms):
    rig = Charge("HM4089A").in_cv()
    assert rig.run(1_500_000, 100_000, ibat_ma=750) == "cv"
    assert rig.filter_ms(lambda: rig.cycle.taper_ms, ibat_ma=749) == 30
    assert rig.jump(ms - 1) == "cv"
    return rig


def test_the_taper_timer_ends_the_charge_20_minutes_after_150_percent():
    rig = tapering(1_199_999)
    rig.guard_says(held=True)
    assert rig.jump(5000) == "cv"
    rig.guard_says(held=False)
    assert rig.jump(1) == "done"
    assert tapering(1_199_999).jump(1000) == "done"


@pytest.mark.parametrize(("ma", "restarts"), [(843, False), (844, True), (5000, True)])
def test_the_taper_timer_restarts_when_the_current_is_well_up_again(ma, restarts):
    rig = tapering(1_190_000)
    rig.run(50, ibat_ma=ma)
    assert rig.jump(20_000) == "cv"
    rig.run(50, ibat_ma=700)
    assert rig.jump(20_000) == ("cv" if restarts else "done")


def test_a_new_charge_has_a_whole_taper_timer():
    rig = tapering(1_199_999)
    assert rig.run(300) == "done"
    rig.sees(ibat_ma=600).reach("cc", vbat_mv=11_900).reach("cv", vbat_mv=12_600)
    assert rig.cycle.taper_ms == 0
    rig.run(50)
    assert rig.jump(1_190_000) == "cv"


@pytest.mark.parametrize(
    ("name", "restart_mv", "state", "ms"),
    [("HM4053", 4011, "cc", 20), ("HM4089A", 12_000, "detect", 30)],
)
def test_a_full_battery_rests_until_it_is_under_the_restart_voltage(name, restart_mv, state, ms):
    rig = Charge(name).tapered()
    rig.run(200)
    assert rig.run(10_000, 1000, vbat_mv=restart_mv) == "done"
    same(rig.out, ma=0, watch_mv=0, probe=False)
    assert rig.filter_ms(state, vbat_mv=restart_mv - 1) == ms


def test_the_hx8355_has_the_tick_watch_for_its_end_and_its_restart():
    rig = Charge("HX8355").in_cc()
    same(rig.out, watch_ma=0, watch_mv=0)
    rig.run(200, vbat_mv=4200, at_voltage=True, near_voltage=True)
    same(rig.out, watch_ma=37, watch_mv=0)  # three quarters of 50 mA
    rig.run(10, stage_dc=1209)
    same(rig.out, ma=25, watch_ma=18, limit="chip_temperature")
    assert rig.run(10, stage_dc=250, watch_fired=True, input_limited=True) == "cv"
    assert rig.run(10, input_limited=False, ibat_ma=30) == "done"
    same(rig.out, watch_ma=0, watch_mv=4050, limit="")
    assert rig.ms_until("cc", at_voltage=False) == 23  # 24 ms after the pass that ended it
    rig = Charge("HX8355").tapered()
    assert rig.run(500) == "done" and rig.run(10, watch_fired=True) == "cc"


def test_the_hm4089s_timer_is_3_3_hours():
    rig = Charge("HM4089A").reach("cc")
    assert (rig.jump(TIMER_MS - 1), rig.out.timer_ms) == ("cc", TIMER_MS - 1)
    assert rig.jump(1, at_voltage=True) == "fault charge_timeout"
    same(rig.out, timed_out=True, ma=0)


@pytest.mark.parametrize("mv", [1000, 8000])
def test_precharge_gets_an_eighth_of_it(mv):
    rig = Charge("HM4089A").reach("cc")
    rig.jump(2_000_000)
    rig.ms_until(lambda: rig.shown != "cc", vbat_mv=mv)
    assert rig.jump(TIMER_MS // 8 - 1) in ("short", "precharge")
    assert rig.jump(1) == "fault precharge_timeout"


def with_timers(**timers):
    """A chip's file that sets only these timers, and leaves the others at their default of 0."""
    figures = {"charge_ma": 1000, "precharge_ma": 100, "precharge_mv": 3000, "wake_mv": 100}
    return Charge(type("Own", (Chip,), figures | timers)("own", None, None))


@pytest.mark.parametrize(
    ("timers", "mv", "state", "timeout"),
    [
        ({"timer_ms": 60_000}, 2500, "precharge", "charge_timeout"),
        ({"timer_ms": 60_000}, 3700, "cc", "charge_timeout"),
        ({"precharge_timer_ms": 60_000}, 2500, "precharge", "precharge_timeout"),
        ({"precharge_timer_ms": 60_000}, 3700, "cc", ""),
        (
            {"precharge_timer_ms": 60_000, "timer_ms": 60_000},
            2500,
            "precharge",
            "precharge_timeout",
        ),
        ({}, 2500, "precharge", ""),
    ],
)
def test_a_timer_of_0_is_absent_and_the_other_still_runs(timers, mv, state, timeout):
    rig = with_timers(**timers).reach(state, vbat_mv=mv)
    assert rig.jump(59_989) == state  # the pass that woke it has counted 10 ms
    assert rig.jump(1) == (f"fault {timeout}" if timeout else state)
    assert rig.jump(TIMER_MS) == (f"fault {timeout}" if timeout else state)


def test_crossing_the_precharge_threshold_does_not_restart_the_timer():
    rig = Charge("generic", time_limit=100).reach("cc")
    rig.jump(99_000)
    rig.reach("precharge", vbat_mv=2500).reach("cc", vbat_mv=3700)
    assert rig.jump(1000) == "fault charge_timeout"


def test_a_late_pass_times_out_too_and_a_grounded_pin_never_does():
    assert Charge("HM4089A").in_cv().jump(2 * TIMER_MS, ibat_ma=100) == "fault charge_timeout"
    rig = Charge("HM4089A").reach("precharge", vbat_mv=8000)
    assert rig.jump(TIMER_MS // 4) == "fault precharge_timeout"
    assert Charge("HM4089A", c_ttc="gnd").reach("cc").jump(10 * TIMER_MS) == "cc"


@pytest.mark.parametrize(
    ("fields", "shown", "kept"),
    [
        ({"ntc_ohms": 2000}, "suspended battery_hot", True),
        ({"vin_mv": 64_000}, "sleep input_high", True),
        ({"vin_mv": 0}, "sleep lockout", False),
        ({"vin_mv": 11_000}, "sleep no_headroom", False),
    ],
)
def test_a_suspension_pauses_the_timer_and_a_supply_cycle_restarts_it(fields, shown, kept):
    rig = Charge("HM4089A").reach("cc")
    rig.jump(TIMER_MS - 1000)
    rig.reach(shown, **fields)
    assert (rig.jump(TIMER_MS), rig.out.ma, rig.cycle.charging) == (shown, 0, False)
    assert rig.cycle.timer_ms > 1000 if kept else rig.cycle.timer_ms == 0
    rig.reach("cc", ntc_ohms=10_000, vin_mv=24_000)
    assert rig.jump(1000) == ("fault charge_timeout" if kept else "cc")


def test_the_guards_hold_pauses_it_too():
    rig = Charge("HM4089A").reach("cc")
    rig.guard_says(held=True)
    assert (rig.jump(2 * TIMER_MS), rig.out.timer_ms) == ("cc", 0)


def test_a_restart_has_fresh_timers():
    rig = Charge("HM4089A").reach("precharge", vbat_mv=8000)
    rig.jump(TIMER_MS // 8 - 1000)
    rig.sees(vbat_mv=11_000).tapered().run(200)
    rig.reach("detect", vbat_mv=11_000).reach("precharge", vbat_mv=8000)
    same(rig.cycle, timer_ms=0, precharge_ms=0)


def timed_out(name, **fields):
    rig = Charge(name).in_cc()
    assert rig.jump(3 * TIMER_MS, **fields) == "fault charge_timeout"
    return rig


def test_after_a_timeout_the_hm4089_feeds_3_ma_until_it_has_passed_the_restart_voltage():
    rig = timed_out("HM4089A")
    assert rig.ms_until(lambda: rig.out.ma) == 60
    rig.run(1000, vbat_mv=12_000)
    same(rig.out, ma=3, probe=True)
    assert rig.filter_ms(lambda: not rig.out.ma, vbat_mv=12_001) == 30
    assert rig.run(200, peak_mv=14_000) == "fault charge_timeout"
    assert rig.filter_ms("detect", vbat_mv=12_000) == 30
    assert not rig.out.timed_out
    rig = timed_out("HM4089A", vbat_mv=12_500)
    assert (rig.run(100), rig.out.ma) == ("fault charge_timeout", 0)
    assert rig.run(50, vbat_mv=11_000) == "detect"


@pytest.mark.parametrize(("mv", "drained"), [(3840, False), (3839, True), (4000, False)])
def test_the_hb6292_keeps_its_timeout_until_the_battery_is_changed(mv, drained):
    rig = timed_out("HB6292", vbat_mv=3900)
    rig.jump(375)
    rig.jump(374, vbat_mv=mv)
    assert rig.out.ma == 0
    rig.jump(1)  # an output that has sunk by a 64th is drained for 375 ms
    assert rig.out.ma == (-50 if drained else 0)
    if drained:
        assert rig.ms_until(lambda: rig.out.ma == 0, vbat_mv=3000) == 374
    assert rig.run(2000, vbat_mv=1000) == "fault charge_timeout"
    assert rig.filter_ms("detect", vbat_mv=999) == 20


def test_that_drain_comes_and_goes_however_the_passes_fall():
    rig = timed_out("HB6292", vbat_mv=3900)
    for mv, ma in ((3900, 0), (3000, -50), (2500, 0), (2500, 0)):
        rig.run(400, 100, vbat_mv=mv)
        assert rig.out.ma == ma


@pytest.mark.parametrize(("last_mv", "shown"), [(3499, "fault charge_timeout"), (0, "absent")])
def test_a_chip_with_no_probe_checks_for_its_battery_after_a_fall_of_an_eighth(last_mv, shown):
    rig = Charge("generic", time_limit=100).in_cc()
    assert rig.jump(100_000, vbat_mv=4000, ibat_ma=0) == "fault charge_timeout"
    for mv, ma in ((4000, 0), (3500, 0), (3499, -20)):
        assert (rig.run(10, vbat_mv=mv), rig.allowed.ma) == ("fault charge_timeout", ma)
    assert rig.run(40, vbat_mv=last_mv) == shown
    assert rig.allowed.ma >= 0


def test_clear_ends_a_timeout():
    rig = timed_out("HM4089A")
    rig.cycle.restart()
    same(rig.cycle, timer_ms=0, precharge_ms=0, timeout="")
    assert rig.run(10) == "detect"


def test_timers_from_before_a_reset_are_taken_up_once():
    rig = Charge("HM4089A")
    rig.cycle.carry(5000, 700, "")
    rig.run(100, vin_mv=64_000)
    same(rig.reach("cc", vin_mv=24_000).cycle, timer_ms=5000, precharge_ms=700)
    rig.run(50, vin_mv=0)
    same(rig.reach("cc", vin_mv=24_000).cycle, timer_ms=0, precharge_ms=0)
    rig = Charge("HM4089A")
    rig.cycle.carry(5000, 700, "precharge_timeout")
    assert rig.run(50) == "fault precharge_timeout"


@pytest.mark.parametrize(
    ("name", "parts"), [("HM4089A", {}), ("HB6292", {}), ("TP4056", {"r_temp_top": 5500})]
)
def test_new_parts_keep_the_charge_and_a_suspension(name, parts):
    rig = Charge(name, **parts).in_cv().reach("suspended battery_hot", ntc_ohms=1000)
    rig.cycle.use(chip(name, **parts))
    assert rig.run(10) == "suspended battery_hot"
    assert rig.run(200, ntc_ohms=10_000) == "cv"


def test_a_cold_hm4089_says_why_its_current_is_low():
    rig = Charge("HM4089A").in_cc()
    rig.run(50, ntc_ohms=40_000)
    same(rig.out, ma=2500, limit="chip_temperature")


@pytest.mark.parametrize(
    ("dc", "float_mv", "restart_mv"), [(250, 13800, 13200), (350, 13620, 13020)]
)
def test_lead_acid_floats_until_a_load_has_drained_it_for_10_s(dc, float_mv, restart_mv):
    rig = Charge("generic", LEAD).sees(battery_dc=dc).tapered("float")
    same(rig.out, mv=float_mv, ma=2000, timer_ms=0)
    assert rig.run(30_000, 1000, vbat_mv=float_mv) == "float"
    assert rig.run(30_000, 1000, vbat_mv=restart_mv) == "float"
    assert rig.run(10_000, 1000, vbat_mv=restart_mv - 1) == "float"
    assert rig.ms_until("cc") == 994


@pytest.mark.parametrize(
    ("ms", "ma", "mv", "checked"),
    [
        (30_001, 4, 13_800, True),
        (30_000, 4, 13_800, False),
        (1000, 4, 13_800, False),
        (40_000, 5, 13_800, False),
        (40_000, 500, 13_800, False),
        (40_000, 0, 14_014, True),
        (40_000, 0, 14_015, False),  # more than a 64th from the float voltage
        (40_000, 0, 13_400, False),
    ],
)
def test_a_float_that_takes_nothing_is_checked_for_a_battery_after_30_s(ms, ma, mv, checked):
    rig = Charge("generic", LEAD).tapered("float")
    rig.jump(ms, ibat_ma=ma, vbat_mv=mv)
    assert (rig.jump(1), rig.checks()) == ("float", checked)
    assert (rig.run(100), rig.allowed.ma) == ("float", 2000)


def test_float_ends_at_once_with_a_flat_battery_or_without_its_setting():
    rig = Charge("generic", LEAD).tapered("float")
    assert rig.run(100, vbat_mv=9920) == "float"
    assert rig.filter_ms("precharge", vbat_mv=9919) == 20
    rig = Charge("generic", LEAD).tapered("float")
    rig.cycle.use(chip("generic", {"cells": 4}))
    assert rig.run(10, vbat_mv=15_000) == "cc"


@pytest.mark.parametrize(
    ("name", "pack", "state"), [("HM4089A", {}, "done"), ("generic", LEAD, "float")]
)
def test_no_clock_outgrows_a_small_integer_in_a_month(name, pack, state):
    """MicroPython keeps an integer of 30 bits or more on the heap."""
    rig = Charge(name, pack).tapered(state)
    assert rig.run(30 * 86_400_000, 86_400_000) == state
    assert max(value for value in vars(rig.cycle).values() if type(value) is int) < 2**30


def test_new_parts_do_not_start_the_taper_timer():
    rig = Charge("HM4089A").in_cv()
    rig.cycle.use(chip("HM4089A"))
    rig.run(20, ibat_ma=800)
    assert rig.cycle.taper_ms == 0


def test_a_termination_over_the_charge_current_ends_the_charge_at_the_voltage():
    rig = Charge("HM4089A", r_iset2="1k").in_cc()  # 40 A
    assert rig.run(200, ibat_ma=5500, at_voltage=True, near_voltage=True) == "done"


def test_each_charge_is_counted_and_the_count_stays_small():
    rig = Charge("HM4053")
    assert rig.cycle.charges == 0
    rig.cycle.charges = 0xFFFD
    for count in (0xFFFE, 0xFFFF, 0, 1, 2):
        rig.cycle.restart()
        assert rig.reach("cc").run(10) == "cc" and rig.cycle.charges == count


@pytest.mark.parametrize(("mv", "drained"), [(3899, True), (3900, False), (3000, True)])
def test_that_64th_is_of_the_voltage_that_is_left(mv, drained):
    rig = timed_out("HB6292", vbat_mv=3960)
    rig.jump(375)
    rig.jump(375, vbat_mv=mv)
    assert rig.out.ma == (-50 if drained else 0)


def test_each_float_has_its_whole_10_s():
    rig = Charge("generic", LEAD).tapered("float")
    assert rig.run(9000, 1000, vbat_mv=13_000) == "float"
    rig.reach("precharge", vbat_mv=9000).sees(vbat_mv=13_000).tapered("float")
    assert rig.run(10_000, 1000, vbat_mv=13_000) == "float"
    assert rig.ms_until("cc") == 994


def test_a_glitch_of_the_supply_leaves_nothing_in_its_filter():
    rig = Charge("HM4089A").in_cc()
    rig.run(20, vin_mv=0)
    rig.run(10, vin_mv=24_000)
    assert rig.filter_ms("sleep lockout", vin_mv=0) == 30


def test_timers_that_nothing_has_carried_over_begin_at_zero():
    rig = Charge("HM4089A")
    same(rig.cycle, timer_ms=0, precharge_ms=0, taper_ms=0, state_ms=0, held=False)
    same(rig.reach("cc").cycle, timer_ms=0, precharge_ms=0, taper_ms=0)


def test_the_wish_says_when_the_chip_has_paused_and_at_what_rate_it_switches():
    rig = Charge("HM4089A").in_cc()
    same(rig.out, paused=False, hz=400_000)
    rig.run(50, ntc_ohms=1000, vin_mv=40_000)
    same(rig.out, paused=True, hz=300_000, off=False)
    for vin_mv, paused in ((64_000, True), (0, False)):  # only the second ends the charge
        rig.run(50, ntc_ohms=10_000, vin_mv=vin_mv)
        same(rig.out, paused=paused, off=True)
