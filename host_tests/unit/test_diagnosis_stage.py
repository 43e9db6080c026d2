"""The tests of the board's own parts: the high-side FET, the series switch and the amplifier.

On buck28 a current with the gate off counts from 100 mA, and the probes need 0.3 V.
"""

import pytest
from host_tests.unit.stages import Diagnosed, records

FULL, QUIET = (2000, ""), (1, "quiet_test")
VOLTAGE, CURRENT = "latch_overvoltage", "latch_overcurrent"
SPIKES = [{"runaway": True}, {"tripped": CURRENT}]


@pytest.fixture
def rig():
    return Diagnosed().charging()


def test_a_sound_charge_is_left_alone(rig):
    assert set(rig.gives(2000)) == {FULL}
    assert rig.run(100_000, 1000) == "cc" and rig.given == FULL


# The FET


def test_after_a_collapse_the_path_is_closed_for_30_ms_with_the_gate_off(rig):
    rig.wants(ma=0).once(collapsed=True).run(100)
    rig.wants(ma=2000, state="cv").jump(1000)
    assert rig.given == QUIET and rig.allowed.probe and rig.allowed.path == records.CLOSED
    rig.jump(1000)  # a late pass counts as one
    assert rig.shown == "cc"  # the charge is not shown until the FET has passed
    assert rig.ms_until(lambda: rig.given != QUIET) == 19
    assert rig.charging().shown == "cv"


def test_the_fet_is_known_to_be_sound_only_once_it_has_passed_after_a_spike(rig):
    assert rig.findings.fet_sound is None and rig.findings.output_quiet is None
    assert rig.once(runaway=True).gives(40) == [QUIET] * 3 + [(-45, "switch_test")]
    assert rig.findings.fet_sound is True
    assert Diagnosed().once(runaway=True).run(100) == "cc"


def test_that_test_ends_however_the_passes_fall(rig):
    rig.once(collapsed=True).run(70, 7)
    assert rig.given == FULL


def test_a_retry_begins_with_that_test_too(rig):
    rig.guard.interrupt("control_stalled")
    assert rig.run(100) == "suspended control_stalled"
    rig.wants(ma=1).ms_until(rig.goes, 100)
    assert rig.given == QUIET


@pytest.mark.parametrize("wish", [{"ma": 30, "probe": True}, {"ma": -50}])
def test_a_chips_own_probe_serves_as_that_test(rig, wish):
    rig.wants(**wish).once(collapsed=True)
    assert set(rig.gives(30)) == {(wish["ma"], "")}
    assert QUIET not in rig.wants(ma=2000, probe=False).gives(100)


@pytest.mark.parametrize("path", [records.SWITCH_OPEN, records.RUN_LOW])
def test_a_probe_on_an_open_path_does_not(rig, path):
    rig.wants(ma=-50, path=path).once(collapsed=True).run(100)
    assert QUIET in rig.wants(ma=2000, path=records.CLOSED).gives(100)


def test_over_100_ma_for_12_ms_with_the_gate_off_is_a_shorted_fet(rig):
    assert rig.wants(ma=30, probe=True).has(stray_ma=70).run(200) == "cc"
    assert rig.has(stray_ma=71).filter_ms(rig.stops) == 12
    assert rig.has(stray_ma=0).run(1000, 100) == "fault shorted_fet"
    rig.guard.clear()
    assert rig.run(100) == "cc"


@pytest.mark.parametrize("news", [*SPIKES, {"collapsed": True}])
def test_a_spike_or_a_collapse_latches_only_if_that_test_agrees(rig, news):
    assert rig.once(**news).allowed.ma <= 1
    assert QUIET in rig.gives(100)
    assert rig.given == FULL
    assert rig.findings.fet_sound is not False
    rig.run(2000, 100)
    assert rig.has(stray_ma=500).once(**news).run(60) == "fault shorted_fet"


@pytest.mark.parametrize("news", SPIKES)
def test_so_does_a_second_spike_before_the_fet_has_passed(rig, news):
    rig.once(**news).run(30)
    assert rig.given == QUIET
    assert rig.once(**news).guard.latched == "shorted_fet"


@pytest.mark.parametrize("news", SPIKES)
def test_one_that_comes_after_it_has_passed_only_waits(rig, news):
    rig.once(**news).ms_until(lambda: rig.findings.fet_sound, 10)
    assert rig.charging().once(**news).run(500).startswith("suspended")
    assert rig.charging().shown == "cc"


def test_a_reversed_batterys_surge_is_not_blamed_on_the_fet(rig):
    rig.has(stray_ma=3000, switch_shorted=True)
    assert rig.run(50, runaway=True, halted=True, reversed=True) == "fault reversed_battery"
    assert not rig.guard.latched


def test_a_reading_from_while_the_board_was_asleep_latches_nothing(rig):
    rig.wants(off=True, ma=0).has(switch_shorted=True, stray_ma=150).run(100)
    rig.has(switch_shorted=False, stray_ma=0).run(1000, 100)
    assert rig.wants(off=False, ma=2000).run(100) == "cc"


def quiet_test(rig, high_mv):
    """The battery reaches this voltage in the first pass of a test."""
    rig.once(collapsed=True).run(10, high_mv=high_mv)
    return rig.run(80, high_mv=3700)


def test_an_overvoltage_in_three_quiet_tests_in_a_row_latches(rig):
    for mv in (4251, 4251, 4250, 4251, 4251):
        assert quiet_test(rig, mv) == "cc"
    assert quiet_test(rig, 4251) == "fault repeated_overvoltage"
    rig.guard.clear()
    rig.run(100)
    assert [quiet_test(rig, 4300) for _ in range(3)] == ["cc", "cc", "fault repeated_overvoltage"]


def test_an_overvoltage_outside_those_tests_does_not_count(rig):
    for _ in range(4):
        rig.wants(ma=30, probe=True).run(20, high_mv=4300)
        rig.wants(ma=2000, probe=False).sees(high_mv=3700)
        assert quiet_test(rig, 3700) == "cc"


# The FET, on a cell so full that the board's latch trips first


def with_latch(rig, ms, trips):
    """`trips` says whether the latch trips under an allowance. It re-arms in the next pass."""
    paths = []
    for _ in range(ms // 10):
        tripped = rig.allowed.ma != 0 and not rig.now.tripped and trips(rig.allowed)
        rig.run(10, tripped=VOLTAGE if tripped else "", halted=tripped)
        if rig.allowed.limit == "latch_test":
            assert rig.allowed.ma == -1 and rig.findings.pending
            paths.append(rig.allowed.path)
    return paths


def when_closed(allowed):
    return allowed.path == records.CLOSED


def test_a_latch_that_trips_only_once_the_switch_closes_shows_a_shorted_fet(rig):
    paths = with_latch(rig.sees(vbat_mv=4249), 100, when_closed)
    assert paths == [records.RUN_LOW, records.RUN_LOW, records.CLOSED]
    assert rig.shown == "fault shorted_fet"


def test_one_that_trips_with_the_switch_open_too_has_the_wrong_jumpers(rig):
    paths = with_latch(rig, 3000, lambda allowed: True)
    assert set(paths) == {records.RUN_LOW}
    assert not rig.guard.latched and "jumpers" in rig.advice


def test_one_that_trips_only_in_a_charge_is_not_tested(rig):
    assert with_latch(rig, 500, lambda allowed: allowed.ma > 0) == []
    assert not rig.guard.latched


@pytest.mark.parametrize("mv", [4250, 4400])
def test_nor_is_one_that_the_batterys_own_voltage_explains(rig, mv):
    assert with_latch(rig.sees(vbat_mv=mv), 500, when_closed) == []
    assert not rig.guard.latched


def test_nor_one_on_a_board_that_has_no_latch_or_one_that_trips_on_current():
    rig = Diagnosed(without=("latch",)).charging()
    assert with_latch(rig, 200, when_closed) == []
    rig = Diagnosed().wants(ma=-50)
    rig.run(30)
    assert (-1, "latch_test") not in rig.once(tripped=CURRENT).gives(50)


def tripped_in_a_drain(rig):
    rig.wants(ma=-50).ms_until(lambda: rig.given == (-50, ""), 10)
    return rig.once(tripped=VOLTAGE)


@pytest.mark.parametrize(("ma", "tested"), [(-1, True), (0, False), (1, False)])
def test_any_drain_is_enough_for_it(ma, tested):
    rig = Diagnosed().wants(ma=ma, probe=ma > 0)
    rig.run(30)
    assert (rig.once(tripped=VOLTAGE).allowed.limit == "latch_test") == tested


def test_a_check_for_the_battery_learns_nothing_while_that_test_keeps_the_switch_open(rig):
    rig.once(tripped=VOLTAGE).run(10)
    assert rig.checks()
    rig.once(tripped=VOLTAGE).run(20)
    assert rig.allowed.path == records.CLOSED and rig.findings.battery is None


def test_a_latch_that_stays_armed_passes_in_two_steps(rig):
    assert tripped_in_a_drain(rig).allowed.path == records.RUN_LOW
    paths = with_latch(rig, 100, lambda allowed: False)
    assert paths == [records.RUN_LOW, records.CLOSED, records.CLOSED]
    assert rig.goes() and rig.findings.fet_sound is not False


@pytest.mark.parametrize(("gap_ms", "again"), [(999, False), (1000, True), (5000, True)])
def test_it_is_tested_once_a_second_at_most(rig, gap_ms, again):
    tripped_in_a_drain(rig).run(200)
    rig.jump(gap_ms - 210)
    assert (rig.once(tripped=VOLTAGE).allowed.limit == "latch_test") == again


def test_a_test_that_is_refused_its_drain_gives_up_after_0_2_s(rig):
    tripped_in_a_drain(rig).kept.stopped = "stopped"
    assert rig.ms_until(lambda: not rig.findings.checking) == 200
    assert rig.findings.fet_sound is not False


# The series switch

SWITCH_TEST = (-45, "switch_test")


@pytest.mark.parametrize("between_ma", [0, -50])
def test_each_charge_begins_with_a_probe_on_the_open_switch(between_ma):
    rig = Diagnosed()
    for _ in range(2):
        assert rig.wants(ma=2000).gives(10) == [SWITCH_TEST]
        assert rig.allowed.path == records.SWITCH_OPEN and rig.findings.switch_sound is None
        assert rig.gives(30) == [FULL] * 3 and rig.findings.switch_sound is True
        rig.wants(ma=between_ma).run(20)


def test_a_charge_that_has_only_paused_is_not_tested_again(rig):
    rig.wants(ma=0, paused=True).run(50)
    assert rig.wants(ma=2000, paused=False).gives(10) == [FULL]


def test_the_smallest_charge_is_tested_once_too():
    assert Diagnosed().wants(ma=1).gives(40) == [SWITCH_TEST] + [(1, "")] * 3


@pytest.mark.parametrize("wish", [{"ma": 0}, {"ma": -50}, {"ma": 30, "probe": True}])
def test_a_chips_own_probes_need_no_such_test(wish):
    rig = Diagnosed().wants(**wish)
    assert set(rig.gives(50)) == {(wish["ma"], "")}


@pytest.mark.parametrize(
    ("pack", "fields", "wish_ma", "ma"),
    [
        ({}, {"vbat_mv": 701}, 2000, -45),  # the sink's 0.3 V, and 0.4 V to spare
        ({}, {"vbat_mv": 700}, 2000, 45),
        ({}, {"vbat_mv": 100}, 1, 1),
        ({}, {"cut_off": True}, 2000, 45),
        ({"max_amps": 0.02}, {}, 20, -20),
    ],
)
def test_the_probe_is_the_source_if_the_battery_cannot_feed_the_sink(pack, fields, wish_ma, ma):
    rig = Diagnosed(**pack).wants(ma=wish_ma)
    assert rig.gives(10, **fields) == [(ma, "switch_test")]


@pytest.mark.parametrize("mv", [3700, 500])
def test_a_switch_that_passes_the_probes_current_latches_before_any_charge(mv):
    rig = Diagnosed().has(switch_shorted=True).sees(vbat_mv=mv)
    assert [limit for _, limit in rig.gives(210)] == ["switch_test"] * 20 + ["guard"]
    assert rig.shown == "fault shorted_switch"
    rig.run(50)
    rig.guard.clear()
    assert rig.ms_until(rig.stops, 10) == 200
    rig.has(switch_shorted=False).run(50)
    rig.guard.clear()
    assert rig.run(100) == "cc"


@pytest.mark.parametrize(("ma", "shorted"), [(20, False), (21, True), (119, True), (120, False)])
def test_it_passes_that_current_if_the_reading_is_over_half_of_it_and_not_wild(ma, shorted):
    rig = Diagnosed(max_amps=0.04).wants(ma=40).has(switch_shorted=True, gain=ma / 40)
    rig.run(210)
    assert (rig.guard.latched == "shorted_switch") == shorted


def test_a_trim_that_is_wrong_for_a_while_does_not_condemn_the_switch():
    rig = Diagnosed()
    for _ in range(3):
        rig.wants(ma=2000).has(switch_shorted=True).run(200)
        assert rig.has(switch_shorted=False).gives(20) == [FULL] * 2
        rig.wants(ma=0).run(20)


# The amplifier

KNOWN = (45, "amplifier_test")


def pulled_down(ma=2000):
    """The duty is at its highest on a supply of 5 V, and the buck gives nothing."""
    rig = Diagnosed().wants(ma=ma).charging()
    return rig.has(buck_ma=0).sees(vin_mv=5000, input_limited=True)


def ms_to_test(rig, dt_ms=10, most_ms=3000, **fields):
    return rig.ms_until(lambda: rig.allowed.limit == "amplifier_test", dt_ms, most_ms, **fields)


def is_tested(rig, ms, dt_ms=10, **fields):
    rig.sees(**fields)
    return any(rig.jump(dt_ms) and "amplifier_test" in rig.given for _ in range(ms // dt_ms))


@pytest.mark.parametrize(
    ("read_ma", "fields", "sound"),
    [
        (0, {}, False),
        (22, {}, False),
        (23, {}, True),  # over half of the probe's current
        (0, {"vin_low_mv": 4128}, None),  # it needs 0.3 V, and Vin may read 50 mV and 1.6 % high
        (0, {"vin_low_mv": 4129}, False),
        (0, {"high_mv": 4135}, False),
        (0, {"high_mv": 4136}, None),  # it is clamped near the charge voltage
        (0, {"high_mv": 4200}, None),
    ],
)
def test_an_amplifier_that_misses_the_probes_current_is_dead(read_ma, fields, sound):
    rig = pulled_down().has(gain=read_ma / 45).sees(**fields)
    assert ms_to_test(rig) == 60
    assert rig.gives(30) == [KNOWN] * 3 and rig.allowed.probe and rig.findings.pending
    if 45 / 4 < read_ma <= 45 / 2:  # a bad trim could read so, and is given time to mend
        assert rig.gives(160) == [KNOWN] * 16
    assert rig.run(10) == ("fault current_sensor" if sound is False else "cc")
    assert rig.findings.amplifier_sound is sound
    rig.run(10, input_limited=False)
    rig.guard.clear()
    assert rig.has(buck_ma=None, gain=1).charging().shown == "cc"


@pytest.mark.parametrize(
    ("wish_ma", "buck_ma", "ma"), [(2000, 22, 45), (40, 20, 40), (40, 21, -40)]
)
def test_a_battery_that_gets_next_to_nothing_is_not_drained_for_it(wish_ma, buck_ma, ma):
    rig = pulled_down(wish_ma).has(buck_ma=buck_ma).sees(vin_mv=3900, lagging=True)
    assert ms_to_test(rig) == 60 and rig.allowed.ma == ma


def test_half_of_the_probes_current_is_not_enough():
    rig = pulled_down(40).has(gain=0.5)
    assert rig.run(300) == "fault current_sensor"


@pytest.mark.parametrize(("on_ms", "dead"), [(9, False), (10, False), (11, True)])
def test_the_source_has_to_be_on_for_the_whole_of_the_pass(on_ms, dead):
    rig = pulled_down().has(gain=0)
    ms_to_test(rig)
    rig.run(30)
    rig.run(10, probe_ms=on_ms - 10)
    assert rig.stops() == dead


def test_that_test_is_repeated_every_5_s_and_sooner_once_a_current_has_come_and_gone():
    rig = pulled_down()
    ms_to_test(rig)
    assert rig.ms_until(lambda: rig.given != KNOWN) == 39
    assert ms_to_test(rig, 10, 6000) == 5010  # 5 s from its start, and the 60 ms again
    rig.run(50)
    rig.has(buck_ma=23).run(10)
    assert ms_to_test(rig.has(buck_ma=0)) == 60


@pytest.mark.parametrize(("ma", "again"), [(9, False), (10, True), (500, True)])
def test_a_current_that_came_while_the_supply_was_strong_counts_too(ma, again):
    rig = pulled_down()
    rig.run(200)
    rig.has(buck_ma=ma).run(10, input_limited=False)
    assert is_tested(rig.has(buck_ma=0), 100, input_limited=True) == again


@pytest.mark.parametrize(
    ("ma", "buck_ma", "fields", "tested"),
    [
        (10, 0, {}, True),
        (9, 0, {}, False),
        (2000, 22, {}, True),
        (2000, 23, {}, False),
        (20, 10, {}, True),
        (20, 11, {}, False),
        (2000, 0, {"input_limited": False}, False),
    ],
)
def test_it_is_made_only_after_60_ms_of_full_duty_with_no_current(ma, buck_ma, fields, tested):
    rig = pulled_down(ma)
    rig.run(1000, 500)  # a late pass counts as two
    rig.has(buck_ma=buck_ma).run(10, **fields)
    assert not is_tested(rig.has(buck_ma=0), 20, input_limited=True)
    assert rig.gives(10) == [(min(ma, 45), "amplifier_test") if tested else (ma, "")]


def test_a_chips_own_probe_is_not_interrupted_for_it():
    assert not is_tested(pulled_down().wants(ma=30, probe=True).has(gain=0), 200)


@pytest.mark.parametrize(
    ("wish", "given"),
    [({"ma": 45}, KNOWN), ({"ma": 44}, (44, "")), ({"ma": 0}, (0, "")), ({"probe": True}, FULL)],
)
def test_it_never_gives_more_than_the_program_wishes(wish, given):
    rig = pulled_down().has(gain=0)
    ms_to_test(rig)
    assert rig.wants(**wish).gives(10) == [given]


def test_a_test_that_the_guard_has_lowered_shows_nothing():
    rig = pulled_down()
    ms_to_test(rig)
    assert rig.run(100, stage_dc=1330) == "cc" and rig.given == (400, "stage_temperature")


def test_it_ends_however_the_passes_fall():
    rig = pulled_down()
    assert ms_to_test(rig, 17) == 68
    assert rig.ms_until(lambda: rig.given != KNOWN, 17) == 34
    assert ms_to_test(rig, 17, 6000) == pytest.approx(5000, abs=50)
    assert rig.jump(500) and rig.given == KNOWN  # a late pass counts as two
    assert rig.jump(19) and rig.given == KNOWN
    assert rig.jump(1) and rig.given == FULL


@pytest.mark.parametrize(("gain", "shown"), [(0.4, "fault current_sensor"), (0.6, "cc")])
@pytest.mark.parametrize(("mv", "ma"), [(3700, 45), (4150, -45)])
def test_a_current_that_lags_the_duty_is_tested_too_by_the_sink_near_full(rig, mv, ma, gain, shown):
    assert ms_to_test(rig.has(gain=gain), vbat_mv=mv, lagging=True) == 60
    assert rig.allowed.ma == ma
    assert rig.run(40) == "cc"
    assert shown == "cc" or rig.run(160) == shown
    assert not is_tested(rig, 4950)
    assert is_tested(rig, 100) == (shown == "cc")


def test_a_sink_that_the_protector_has_cut_off_shows_nothing(rig):
    ms_to_test(rig.has(gain=0.1), vbat_mv=4150, cell_mv=4150, lagging=True, cut_off=True)
    assert rig.run(100) == "cc"


def small_cell():
    """buck28's pulse limit cannot keep 100 mAh under 2C. Its first test is just over."""
    rig = Diagnosed(capacity_ah=0.1).wants(ma=100)
    assert ms_to_test(rig) < 100
    rig.run(40)
    assert rig.findings.amplifier_sound is True
    return rig


def test_a_small_cells_amplifier_is_tested_every_minute():
    rig = small_cell()
    rig.jump(59_950)
    assert ms_to_test(rig) == 60
    rig.run(50)
    rig.has(gain=0.2).jump(60_000)
    assert rig.run(200) == "fault current_sensor"


@pytest.mark.parametrize(("mv", "tested"), [(3757, False), (3758, True), (3000, False)])
def test_and_after_half_a_second_if_its_voltage_has_risen_by_a_64th(mv, tested):
    rig = small_cell()
    assert not is_tested(rig, 510, vbat_mv=mv)
    assert is_tested(rig, 10) == tested


def test_a_leap_to_the_top_voltage_gets_one_test_and_no_more():
    rig = small_cell()
    assert is_tested(rig, 600, vbat_mv=4136, near_voltage=True)
    rig.run(100)
    assert not is_tested(rig, 200_000, 1000)


@pytest.mark.parametrize(("mv", "tested"), [(3750, True), (3749, False), (3460, False)])
def test_a_fall_of_a_16th_is_a_load_and_gets_none_until_the_next_charge(mv, tested):
    rig = small_cell()
    rig.run(10, vbat_mv=4000)
    rig.run(10, vbat_mv=3900)
    assert is_tested(rig, 70_000, 1000, vbat_mv=mv) == tested
    rig.wants(ma=0).run(100)
    assert is_tested(rig.wants(ma=100), 70_000, 1000)


@pytest.mark.parametrize(("vin_mv", "ma"), [(12_000, 45), (4400, -45)])
def test_at_the_top_a_small_cell_gets_the_source_if_the_supply_has_room_for_it(vin_mv, ma):
    rig = small_cell()
    ms_to_test(rig, vbat_mv=4200, vin_mv=vin_mv)
    assert rig.allowed.ma == ma


def test_a_large_battery_on_a_weak_supply_needs_no_routine_test():
    assert not is_tested(pulled_down().has(buck_ma=500), 200_000, 1000)
