"""Each rule that stops the charge: its threshold, its delay and how it ends. See docs/safety.md.

buck28 gives 4 A, takes 30 V, and derates from 125 to 135 C. A lithium cell's limit is 4.25 V.
"""

import pytest
from host_tests.unit.parts import same
from host_tests.unit.stages import Guard, Guarded

from picocharger import firmware

carryover = firmware.load("charger.carryover")

# The reason, its delay, the last readings that are sound, and the change that breaks the rule.
LATCHES = [
    ("i2c_error", 0, {}, {"problem": "i2c_error"}),
    ("adc_stuck", 0, {}, {"problem": "adc_stuck"}),
    ("overcurrent", 100, {"mean_ma": 4530}, {"mean_ma": 4531}),  # 12.5 % and 30 mA over
    ("no_current", 40, {}, {"no_current": True}),
]
# The latches that follow a fact of the diagnosis.
FACTS = [
    ("shorted_fet", "fet_sound"),
    ("shorted_switch", "switch_sound"),
    ("repeated_overvoltage", "output_quiet"),
    ("current_sensor", "amplifier_sound"),
]
# The same as LATCHES, and then the last readings that keep it, and the change that ends it.
HOLDS = [
    ("fault reversed_battery", 0, {}, {"reversed": True}, {}, {"reversed": False}),
    ("suspended stage_sensor", 24, {}, {"stage_sensor_ok": False}, {}, {"stage_sensor_ok": True}),
    *(
        (shown, 24, *({field: value} for value in values))
        for shown, field, values in (
            ("sleep input_overvoltage", "vin_mv", (30_000, 30_001, 29_501, 29_500)),
            ("suspended thermistor_open", "ntc_ohms", (700_000, 700_001, 10**7, 700_000)),
            ("suspended thermistor_short", "ntc_ohms", (100, 99, 0, 100)),
            ("suspended battery_hot", "battery_dc", (450, 451, 431, 430)),
            ("suspended battery_cold", "battery_dc", (0, -1, 19, 20)),
            ("suspended stage_hot", "stage_dc", (1350, 1351, 1251, 1250)),
        )
    ),
]

# In a steady charge these are looked at in every second pass, so they may come a pass later.
SLOW = ("i2c", "adc", "stage", "thermistor", "battery_hot", "battery_cold")


def in_time(ms, delay_ms, reason):
    """filter_ms() takes passes of 1 ms, and adds half a pass to any time but 0."""
    late = (delay_ms + 1 if delay_ms else 6,) if reason.startswith(SLOW) else ()
    return ms in (delay_ms, *late)


@pytest.fixture
def rig():
    rig = Guarded()
    assert rig.run(20) == "cc" and rig.given == (2000, "")
    return rig


@pytest.mark.parametrize(("reason", "delay_ms", "sound", "broken"), LATCHES)
def test_a_latch_lasts_until_clear(rig, reason, delay_ms, sound, broken):
    assert rig.run(200, **sound) == "cc"
    assert in_time(rig.filter_ms(rig.stops, **broken), delay_ms, reason)
    assert (rig.shown, rig.given) == (f"fault {reason}", (0, "guard"))
    rig.mended().run(200_000, 20_000)
    assert (rig.shown, rig.out.ma) == (f"fault {reason}", 0)
    assert rig.guard.latched in carryover.LATCHES
    rig.guard.clear()
    assert (rig.run(10), rig.given) == ("cc", (2000, ""))
    assert in_time(rig.filter_ms(rig.stops, **sound | broken), delay_ms, reason)


@pytest.mark.parametrize(("reason", "fact"), FACTS)
def test_a_part_that_has_failed_its_test_latches_at_once(rig, reason, fact):
    for value in (None, True):
        assert rig.finds(**{fact: value}).run(200) == "cc"
    rig.wants(ma=45, probe=True).run(10)  # each fact comes from a test on the probe's path
    assert rig.finds(**{fact: False}).jump(1) == f"fault {reason}"
    assert rig.finds(**{fact: None}).run(200_000, 20_000) == f"fault {reason}"
    assert reason in carryover.LATCHES
    rig.guard.clear()
    assert rig.run(10) == "cc"


@pytest.mark.parametrize(("reason", "delay_ms", "sound", "broken"), LATCHES)
def test_a_board_that_is_off_latches_nothing(rig, reason, delay_ms, sound, broken):
    rig.kept.stopped = "stopped"
    assert rig.run(200, **sound | broken) == "disabled stopped"
    rig.kept.stopped = ""
    assert rig.wants(state="sleep", off=True, ma=0).run(200) == "sleep"
    assert not rig.guard.latched


@pytest.mark.parametrize(("off", "ma"), [(True, 2000), (True, -50), (False, 0)])
def test_a_wish_for_any_current_is_judged_although_it_says_that_it_is_off(rig, off, ma):
    rig.wants(off=off, ma=ma).run(50, no_current=True)
    assert (rig.guard.latched, rig.out.ma) == ("no_current", 0)


@pytest.mark.parametrize(("shown", "delay_ms", "sound", "broken", "keeps", "ends"), HOLDS)
def test_a_hold_lasts_as_long_as_its_cause(rig, shown, delay_ms, sound, broken, keeps, ends):
    assert rig.run(100, **sound) == "cc"
    assert in_time(rig.filter_ms(rig.stops, **broken), delay_ms, shown.split()[1])
    assert (rig.run(3000, 500, **keeps), rig.out.ma) == (shown, 0)
    assert rig.filter_ms(rig.goes, **ends) == 24
    assert (rig.shown, rig.out.ma, rig.guard.latched) == ("cc", 2000, "")


def test_glitches_do_not_add_up_to_a_stop(rig):
    for _ in range(5):
        assert rig.run(20, battery_dc=600, no_current=True) == "cc"
        assert rig.run(10, battery_dc=250, no_current=False) == "cc"


@pytest.mark.parametrize(
    ("pack", "sound_ma"), [({"max_amps": 2.4}, 2730), ({"on": "buck60", "capacity_ah": 20}, 11_280)]
)
def test_overcurrent_goes_by_the_lower_of_the_battery_and_the_board(pack, sound_ma):
    rig = Guarded(**pack)
    assert rig.run(200, mean_ma=sound_ma) == "cc"
    assert rig.run(200, mean_ma=sound_ma + 1) == "fault overcurrent"


def test_the_temperature_window_can_be_set():
    rig = Guarded({"min_temp_c": 10, "max_temp_c": 30})
    steps = [(99, "cold"), (119, "cold"), (120, ""), (301, "hot"), (281, "hot"), (280, "")]
    for dc, word in steps:
        assert rig.run(50, battery_dc=dc) == (f"suspended battery_{word}" if word else "cc")


@pytest.mark.parametrize(
    ("ohms", "dc", "shown"),
    [
        (-1, 900, "cc"),  # no thermistor is fitted
        (-1, -600, "cc"),
        (100, 1700, "suspended battery_hot"),
        (700_000, -500, "suspended battery_cold"),
    ],
)
def test_a_temperature_counts_only_from_a_sound_thermistor(rig, ohms, dc, shown):
    assert rig.run(50, ntc_ohms=ohms, battery_dc=dc) == shown


@pytest.mark.parametrize(("ohms", "dc"), [(10**7, -600), (0, 3000)])
def test_mended_wiring_leaves_no_hysteresis_behind(rig, ohms, dc):
    rig.run(100, ntc_ohms=ohms, battery_dc=dc)
    assert rig.run(40, ntc_ohms=10_000, battery_dc=10 if dc < 0 else 440) == "cc"


def test_wiring_that_the_chip_takes_for_a_temperature_is_named_at_once(rig):
    rig.wants(state="suspended", reason="battery_hot", ma=0)
    assert rig.run(10) == "suspended battery_hot"
    assert rig.run(10, ntc_ohms=0) == "suspended thermistor_short"
    for ma in (30, -50):
        rig = Guarded().wants(ma=ma, probe=ma > 0)
        assert rig.filter_ms(rig.stops, ntc_ohms=0) == 24


def test_the_first_rule_names_the_stop_and_the_first_latch_stays(rig):
    assert rig.run(50, stage_dc=1400, battery_dc=600) == "suspended battery_hot"
    assert rig.run(50, battery_dc=250) == "suspended stage_hot"
    rig.finds(fet_sound=False)
    assert rig.run(10, problem="adc_stuck") == "fault adc_stuck"
    assert rig.run(50, problem="i2c_error", ntc_ohms=10**7) == "fault adc_stuck"
    assert not rig.out.doubt


def test_a_chip_that_asks_for_nothing_keeps_its_state(rig):
    assert rig.wants(state="done", ma=0).run(50, battery_dc=600) == "done"
    assert rig.wants(limit="chip_temperature").run(10) == "suspended battery_hot"
    assert rig.wants(limit="").run(10, reversed=True) == "fault reversed_battery"
    assert rig.run(10, problem="i2c_error") == "fault i2c_error"
    assert rig.wants(state="sleep", reason="lockout", off=True).run(10) == "sleep lockout"
    rig = Guarded().wants(state="done", ma=0)
    assert rig.run(50, vin_mv=40_000) == rig.run(50, stage_dc=1400) == "done"


def test_a_stop_takes_every_current_and_the_watch_on_it(rig):
    rig.wants(ma=-50, watch_ma=75, watch_mv=4050, hz=400_000, path=1).finds(checking=True).run(10)
    same(rig.out, ma=-50, watch_ma=75, watch_mv=4050, hz=400_000, path=1, probe=False)
    rig.run(50, battery_dc=600)
    same(rig.out, ma=0, watch_ma=0, watch_mv=4050, limit="guard", stop="battery_hot")


def test_the_users_stop_overrides_the_chip(rig):
    rig.kept.stopped = "stopped"
    assert (rig.run(10), rig.out.ma) == ("disabled stopped", 0)


@pytest.mark.parametrize(("chip_mv", "mv"), [(0, 4590), (1, 1), (4494, 4494), (4591, 4590)])
def test_the_tick_trips_at_108_percent_or_at_the_chips_own_threshold(rig, chip_mv, mv):
    rig.wants(trip_mv=chip_mv).run(10)
    assert rig.out.trip_mv == mv


def test_the_boards_parts_bound_that_trip_and_the_ceiling_is_0_6_percent_low():
    rig = Guarded(cells=4).wants(mv=17_000)
    rig.run(10)
    assert (rig.out.trip_mv, rig.out.mv) == (16_000, 16_898)


@pytest.mark.parametrize("reading", ["peak_mv", "check_mv"])
def test_either_converter_sees_an_overvoltage_until_it_is_under_the_ceiling(rig, reading):
    assert rig.run(200, **{reading: 4250}) == "cc"
    assert rig.filter_ms(rig.stops, **{reading: 4251}) == 24
    assert rig.run(3000, 100, **{reading: 4226}) == "fault battery_overvoltage"
    assert rig.filter_ms(rig.goes, **{reading: 4225}) == 24


def test_one_sample_at_the_ticks_trip_is_an_overvoltage(rig):
    assert rig.run(10, peak_mv=4589) == "cc" and rig.goes()
    for mv in (4590, 5000):
        rig = Guarded()
        rig.run(20)
        assert rig.ms_until(rig.stops, peak_mv=mv) == 0


@pytest.mark.parametrize(("gap_ms", "stops"), [(100, True), (101, False)])
def test_40_ms_of_bursts_under_a_tenth_of_a_second_apart_are_one_too(rig, gap_ms, stops):
    for burst_ms in (13, 13, 13, 1):
        assert rig.goes()
        rig.run(gap_ms - 50, 1, peak_mv=4000)
        rig.jump(50)
        rig.run(burst_ms, 1, peak_mv=4300)
    assert rig.stops() == stops


def test_bursts_are_counted_afresh_after_a_gap(rig):
    for bursts_ms, stops in (((13, 13, 13), False), ((13, 13, 13), False), ((15, 15, 15), True)):
        rig.run(200, peak_mv=4000)
        for ms in bursts_ms:
            rig.run(10, peak_mv=4000)
            rig.jump(ms, peak_mv=4300)
        assert rig.stops() == stops


def test_a_late_pass_counts_as_a_burst_of_20_ms(rig):
    for ms, stops in ((1000, False), (19, False), (1, True)):
        rig.run(10, peak_mv=4000)
        rig.jump(ms, peak_mv=4300)
        assert rig.stops() == stops


def waited_s(rig, cause, calm, dt_ms=100):
    """Cause a stop once the charge runs, and time it from its start."""
    rig.run(100, **calm)
    assert rig.out.ma == 2000
    rig.ms_until(rig.stops, 10, **cause)
    return (rig.ms_until(rig.goes, dt_ms, 70_000, **calm) + dt_ms) / 1000


OVERVOLTAGE = {"peak_mv": 5000}, {"peak_mv": 3700}


def test_each_retry_in_a_row_waits_twice_as_long_up_to_a_minute(rig):
    assert [waited_s(rig, *OVERVOLTAGE, 500) for _ in range(8)] == [1, 2, 4, 8, 16, 32, 60, 60]
    assert not rig.guard.latched


@pytest.mark.parametrize(("calm_ms", "next_s"), [(4999, 2), (5000, 1)])
def test_five_calm_seconds_end_the_row(rig, calm_ms, next_s):
    assert waited_s(rig, *OVERVOLTAGE, 1) == 1
    rig.jump(calm_ms - 110)  # waited_s() adds the rest
    assert waited_s(rig, *OVERVOLTAGE) == next_s


def test_waits_end_however_the_passes_fall(rig):
    for _ in range(2):
        assert [waited_s(rig, *OVERVOLTAGE, 300) for _ in range(2)] == [1.2, 2.1]
        rig.run(6000, 700)
    rig.run(10, problem="converters_disagree")
    assert rig.run(1200, 300) == "fault converters_disagree"


def test_time_for_which_the_cause_lasts_is_not_calm(rig):
    rig.run(20_000, 500, peak_mv=5000)
    assert waited_s(rig, *OVERVOLTAGE) == 2


@pytest.mark.parametrize("ma", [0, -50])
def test_an_overvoltage_with_no_charge_flowing_needs_no_wait(rig, ma):
    rig.wants(ma=ma).run(10)
    rig.run(20, peak_mv=5000)
    assert rig.filter_ms(rig.goes, peak_mv=3700) == 24


def test_a_reverse_current_of_5_percent_is_retried_within_4_s(rig):
    assert rig.run(100, ibat_ma=-200) == "cc"
    assert rig.filter_ms("suspended reverse_current", ibat_ma=-201) == 12
    rig.run(7000, 100, ibat_ma=0)
    assert [waited_s(rig, {"ibat_ma": -201}, {"ibat_ma": 0}) for _ in range(4)] == [1, 2, 4, 4]


@pytest.mark.parametrize(("ma", "stops"), [(1, True), (0, False), (-50, False)])
def test_a_reverse_current_counts_only_during_a_charge(rig, ma, stops):
    rig.wants(ma=ma).sees(ibat_ma=-300)
    assert any(rig.run(10) and rig.stops() for _ in range(5)) == stops


def test_a_reverse_current_through_the_open_switch_is_the_sensors_fault(rig):
    assert rig.run(300, battery_dc=600, ibat_ma=0) == "suspended battery_hot"
    assert rig.run(300, ibat_ma=-200) == "suspended battery_hot"
    assert rig.filter_ms("fault current_sensor", ibat_ma=-201) == 100


def test_converters_that_disagree_latch_only_after_a_second_with_the_gate_off(rig):
    assert rig.ms_until("suspended converters_disagree", problem="converters_disagree") == 0
    assert rig.run(990) == "suspended converters_disagree"
    assert rig.run(100, problem="") == "cc"
    assert rig.ms_until("fault converters_disagree", problem="converters_disagree") == 1000


@pytest.mark.parametrize("reason", ["control_stalled", "reverse_current"])
def test_an_interruption_waits_and_backs_off_under_its_own_name(rig, reason):
    for wait_ms in (1000, 2000):
        rig.guard.interrupt(reason)
        assert rig.run(wait_ms - 100, 100) == f"suspended {reason}"
        assert rig.jump(100) == "cc"


def test_an_interruption_during_a_wait_does_not_double_it(rig):
    rig.guard.interrupt("control_stalled")
    rig.jump(999)
    rig.guard.interrupt("control_stalled")
    assert rig.ms_until(rig.goes, 100) == 900


def test_an_interruption_also_holds_a_board_that_is_asleep(rig):
    rig.guard.interrupt("control_stalled")
    rig.wants(state="sleep", off=True, ma=0).run(10)
    assert rig.out.stop == "control_stalled"


def test_a_retry_asks_for_a_test_of_the_fet_and_a_hold_does_not(rig):
    rig.run(50, battery_dc=600)
    assert rig.stops() and not rig.out.retest
    rig.guard.interrupt("control_stalled")
    rig.jump(999)
    assert rig.out.retest
    rig.jump(1)
    assert rig.stops() and not rig.out.retest


def test_a_wait_can_be_ended_but_clear_does_not_end_one(rig):
    rig.ms_until(rig.stops, peak_mv=5000)
    rig.run(50, peak_mv=3700)
    rig.guard.clear()
    assert rig.run(10) == "suspended battery_overvoltage"
    rig.guard.end_waits()
    assert rig.run(10) == "cc"


def test_ending_the_waits_lets_no_current_past_a_hold(rig):
    rig.run(50, battery_dc=600)
    rig.guard.end_waits()
    assert (rig.run(10), rig.out.ma) == ("suspended battery_hot", 0)


def test_clear_gives_converters_that_disagree_a_whole_new_second(rig):
    rig.run(900, problem="converters_disagree")
    rig.guard.clear()
    assert rig.ms_until("fault converters_disagree") == 1000


@pytest.mark.parametrize("cause", [{"ntc_ohms": 10**7}, {"peak_mv": 5000}])
def test_a_stop_that_a_missing_battery_would_explain_lets_only_the_checks_drain_through(rig, cause):
    rig.ms_until(rig.stops, **cause)
    assert rig.out.doubt
    for checking, ma, given in ((False, -20, 0), (True, -20, -20), (True, 2000, 0), (True, 1, 0)):
        rig.finds(checking=checking).wants(ma=ma).run(10)
        assert rig.out.ma == given
    rig.wants(ma=-20).mended().run(1100, 100)
    assert rig.goes() and not rig.out.doubt


@pytest.mark.parametrize(
    "other", [{"stage_dc": 1400}, {"reversed": True}, {"problem": "i2c_error"}, {}]
)
def test_any_other_stop_beside_it_forbids_that_drain(rig, other):
    rig.finds(checking=True).wants(ma=-20).run(50, ntc_ohms=10**7)
    rig.kept.stopped = "" if other else "stopped"
    assert rig.out.ma == -20
    rig.run(50, **other)
    assert (rig.out.ma, rig.out.doubt) == (0, False)


def test_two_stops_that_it_would_explain_allow_it(rig):
    rig.finds(checking=True).wants(ma=-20).run(50, ntc_ohms=10**7, peak_mv=5000)
    assert (rig.out.stop, rig.out.ma) == ("battery_overvoltage", -20)


@pytest.mark.parametrize("cause", [{"ntc_ohms": 0}, {"battery_dc": 600}])
def test_other_stops_need_no_check(rig, cause):
    rig.run(50, **cause)
    assert rig.stops() and not rig.out.doubt


@pytest.mark.parametrize(("confirm", "shown"), [(True, "disabled confirm_cells"), (False, "cc")])
def test_a_doubted_cell_count_gives_advice_and_stops_only_if_the_settings_say(confirm, shown):
    rig = Guarded({"confirm_cells": confirm}, "buck60", cells=3)
    for fit in (None, True):
        assert (rig.finds(cells_fit=fit).run(20), rig.advice) == ("cc", "")
    rig.wants(ma=0).run(10)
    assert rig.wants(ma=2000).finds(cells_fit=False).jump(1) == shown
    assert "battery.cells" in rig.advice and rig.out.doubt == confirm


def test_nothing_is_allowed_before_the_first_pass():
    same(Guard(None, None).allowance, ma=0, stop="starting", doubt=False, retest=False)


def test_after_clear_the_first_wait_is_a_second_again(rig):
    for _ in range(2):
        assert rig.run(1100, problem="converters_disagree") == "fault converters_disagree"
        rig.guard.clear()
        assert waited_s(rig, {"problem": "converters_disagree"}, {"problem": ""}, 1) == 1
        rig.run(50)


def test_after_the_waits_are_ended_the_next_is_the_first_again(rig):
    assert [waited_s(rig, *OVERVOLTAGE) for _ in range(2)] == [1, 2]
    rig.guard.end_waits()
    rig.guard.interrupt("control_stalled")
    rig.guard.end_waits()
    rig.guard.interrupt("control_stalled")
    assert rig.ms_until(rig.goes) == 999
    assert waited_s(rig, *OVERVOLTAGE) == 1


def test_an_interruption_stops_the_very_next_pass_whichever_turn_it_is(rig):
    for passes in (1, 2):
        rig.run(7000, 100)
        rig.run(10 * passes)
        rig.guard.interrupt("control_stalled")
        assert rig.run(10) == "suspended control_stalled"


def test_the_least_charge_is_enough_for_a_wait(rig):
    rig.wants(ma=1).run(10)
    rig.run(20, peak_mv=5000)
    assert rig.ms_until(rig.goes, 10, peak_mv=3700) == pytest.approx(990, abs=10)


def test_clear_leaves_a_hold_in_force(rig):
    rig.run(50, battery_dc=600)
    rig.guard.clear()
    assert (rig.run(10), rig.out.ma) == ("suspended battery_hot", 0)


def test_a_sound_voltage_releases_no_latch_but_a_dead_cells(rig):
    for reason in ("watchdog", "backstop_timeout", "shorted_fet"):
        rig.guard.latched = reason
        assert rig.run(50) == f"fault {reason}"


def test_an_overvoltage_that_lasts_is_over_as_soon_as_a_brief_one(rig):
    rig.wants(ma=0).run(2000, peak_mv=4300)
    assert rig.filter_ms(rig.goes, peak_mv=3700) == 24
    rig.run(100)
    assert rig.run(10, peak_mv=4300) == "cc" and rig.goes()
