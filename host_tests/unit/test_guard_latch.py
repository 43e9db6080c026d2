"""What the guard does when the tick or the board's own latch has tripped. See docs/safety.md."""

import pytest
from host_tests.unit.stages import Guarded

VOLTAGE, CURRENT = "latch_overvoltage", "latch_overcurrent"
SPIKE = "current_spike"


@pytest.fixture
def rig():
    rig = Guarded()
    rig.run(20)
    return rig


def trip(rig, reason):
    """One pass hears of it."""
    rig.run(10, halted=True, runaway=reason == SPIKE, tripped="" if reason == SPIKE else reason)
    assert rig.out.stop == reason
    return rig.sees(halted=False, runaway=False, tripped="")


@pytest.mark.parametrize("reason", [CURRENT, SPIKE])
def test_a_trip_on_current_stops_for_one_pass_and_the_next_ones_wait(rig, reason):
    assert trip(rig, reason).ms_until(rig.goes, 10) == 0
    rig.run(50)
    for wait_ms in (1000, 2000):
        assert not trip(rig, reason).out.doubt
        trip(rig, reason)  # one that comes during the wait does not lengthen it
        assert rig.ms_until(rig.goes, 10) == pytest.approx(wait_ms - 20, abs=10)
        rig.run(50)
    assert not rig.guard.latched


@pytest.mark.parametrize(("gap_ms", "waits"), [(999, True), (1000, False), (1500, False)])
def test_a_second_spike_waits_only_if_it_comes_within_a_second(rig, gap_ms, waits):
    trip(rig, SPIKE).jump(gap_ms - 10)
    trip(rig, SPIKE).run(100)
    assert rig.stops() == waits


def test_a_spike_soon_after_a_wait_waits_longer_and_each_kind_has_its_name(rig):
    trip(trip(rig, CURRENT), CURRENT).run(4000, 100)
    assert rig.goes()
    assert trip(rig, SPIKE).ms_until(rig.goes, 10) == pytest.approx(1990, abs=10)


def test_a_halt_for_another_reason_is_no_spike(rig):
    assert rig.run(10, halted=True, collapsed=True) == "cc"


def test_a_trip_on_voltage_lasts_only_for_the_check_for_a_battery(rig):
    assert trip(rig, VOLTAGE).out.doubt
    rig.finds(checking=True).wants(ma=-20).run(200)
    assert rig.stops() and rig.out.ma == -20
    rig.finds(checking=False).wants(ma=2000).jump(1)
    assert rig.goes()
    rig.finds(checking=True).run(10)  # a later check has nothing to do with it
    assert rig.goes()


@pytest.mark.parametrize(("battery", "wait_ms"), [(False, 1000), (True, 0), (None, 0)])
def test_it_waits_if_that_check_finds_no_battery(rig, battery, wait_ms):
    trip(rig, VOLTAGE).finds(battery=battery, checking=True).run(30)
    assert rig.finds(checking=False).ms_until(rig.goes, 10) == pytest.approx(wait_ms, abs=10)
    rig.run(100)
    assert rig.goes() and not rig.advice


@pytest.mark.parametrize(("calm_ms", "waits"), [(499, True), (500, False), (2000, False)])
def test_four_trips_within_half_a_second_wait_and_give_advice(rig, calm_ms, waits):
    for _ in range(3):
        trip(rig, VOLTAGE)
    rig.jump(calm_ms)
    trip(rig, VOLTAGE).run(100)
    assert rig.stops() == bool(rig.advice) == waits


@pytest.mark.parametrize(("check_ms", "blamed"), [(499, True), (500, False), (900, False)])
def test_the_jumpers_are_not_blamed_until_the_check_is_over(rig, check_ms, blamed):
    rig.finds(checking=True)
    for _ in range(4):
        trip(rig, VOLTAGE)
    rig.jump(check_ms - 1)
    assert not rig.advice
    rig.finds(checking=False).jump(1)
    assert rig.stops() == bool(rig.advice) == blamed


def test_trips_during_that_wait_do_not_lengthen_it(rig):
    for _ in range(4):
        trip(rig, VOLTAGE)
    rig.run(500)
    assert trip(rig, VOLTAGE).ms_until(rig.goes, 10) == pytest.approx(480, abs=10)


@pytest.mark.parametrize(("trips", "ms"), [(4, 4000), (20, 7000)])
def test_that_advice_lasts_a_second_for_each_trip_and_7_s_at_most(rig, trips, ms):
    for _ in range(trips):
        trip(rig, VOLTAGE)
    rig.jump(ms - 1)
    assert "jumpers" in rig.advice
    rig.jump(1 if trips == 4 else 50)
    assert not rig.advice


def test_another_rules_advice_outlasts_a_trip():
    rig = Guarded(on="buck60", cells=3).finds(cells_fit=False)
    rig.run(20)
    trip(rig, VOLTAGE).run(2000, 500)
    assert "battery.cells" in rig.advice


@pytest.mark.parametrize(("reason", "given"), [(VOLTAGE, 800), (CURRENT, 2000)])
def test_a_trip_on_voltage_lowers_the_current_as_a_peak_does(rig, reason, given):
    rig.run(10, mean_ma=800)
    trip(rig.sees(mean_ma=100), reason)
    rig.ms_until(rig.goes, 10)
    assert given <= rig.out.ma <= given + 5  # it may have grown back for one pass


@pytest.mark.parametrize(("gap_ms", "waits"), [(100, True), (1000, False)])
def test_trips_on_voltage_stop_for_one_pass_until_four_come_in_a_row(rig, gap_ms, waits):
    for count in range(4):
        assert trip(rig, VOLTAGE).out.ma == 0 and rig.out.doubt
        assert (rig.run(10) != "cc") == (waits and count == 3)
        rig.run(gap_ms)
    assert bool(rig.advice) == waits
    rig.run(8000, 100)
    assert rig.shown == "cc" and not rig.advice


def test_each_missing_battery_gets_its_wait_however_the_passes_fall(rig):
    for wait_ms in (1000, 2000):
        trip(rig, VOLTAGE).finds(battery=False)
        assert rig.ms_until(rig.goes, 70) == pytest.approx(wait_ms, abs=70)


def test_so_does_each_row_of_trips(rig):
    for _ in range(2):
        for _ in range(4):
            trip(rig, VOLTAGE)
        assert rig.run(500) == f"suspended {VOLTAGE}"
        assert rig.run(14_000, 700) == "cc"
