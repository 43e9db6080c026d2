"""The guard's counts of charge and time, the stops that they cause, and what a reset keeps.

The current of every pass is counted, and the counts are brought up to date every 50 ms.
"""

import pytest
from host_tests.unit.stages import LEAD, Charge, Guarded, begun, charged, counts

from picocharger import firmware

carryover = firmware.load("charger.carryover")
HOUR_MS = 3_600_000


def test_130_percent_of_the_capacity_latches():
    rig = begun(Guarded())
    assert rig.jump(6500 * HOUR_MS // 2000 - 100) == "cc"
    assert rig.jump(100, mean_ma=1999) == "cc"
    assert rig.jump(100, mean_ma=1) == "fault capacity_exceeded"
    assert "guard.load_amps" in rig.advice
    rig.guard.clear()
    assert (counts(rig), rig.advice, rig.run(10)) == ((0, 0), "", "cc")
    assert rig.jump(7 * HOUR_MS, mean_ma=2000) == "fault capacity_exceeded"


def test_small_currents_add_up_and_a_reverse_one_takes_nothing_back():
    rig = begun(Guarded(), ma=1)
    rig.run(1000, mean_ma=7)
    assert counts(rig) == (7, 1000)
    rig.run(10_000, 1000, mean_ma=-50)
    assert counts(rig) == (7, 11_000)
    rig.jump(1999, mean_ma=1)
    rig.jump(50, mean_ma=0)
    assert counts(rig)[0] == 8
    rig.jump(1, mean_ma=1)
    rig.jump(50, mean_ma=0)
    assert counts(rig)[0] == 9


def test_the_time_is_never_more_than_50_ms_behind():
    rig = begun(Guarded())
    for ms, counted_ms in ((49, 0), (1, 50), (30, 50), (30, 110), (49, 110), (1, 160)):
        rig.jump(ms)
        assert counts(rig)[1] == counted_ms


@pytest.mark.parametrize(
    "wish",
    [{"ma": 0}, {"ma": 0, "off": True}, {"ma": -50}, {"ma": 0, "timed_out": True}],
)
def test_a_pause_keeps_the_counts_and_adds_nothing(wish):
    rig = begun(charged(), **wish)
    rig.run(30_000, 1000)
    assert counts(rig) == (20_000, 10_000)


def test_so_does_the_guards_own_stop():
    rig = charged()
    rig.ms_until(rig.stops, battery_dc=600)
    rig.jump(50)
    before = counts(rig)
    rig.run(400_000, 10_000)
    assert counts(rig) == before


def test_a_declared_load_is_taken_off_with_3_percent_and_3_ma_to_spare():
    rig = charged({"load_amps": 0.64})
    assert counts(rig) == (10 * (2000 - 663), 10_000)
    rig.run(5000, 1000, mean_ma=563)
    assert counts(rig) == (12_870, 10_000)
    rig.run(6000, 1000, mean_ma=763)  # time counts again once that loss has been made up
    assert counts(rig) == (13_470, 12_000)
    rig.jump(100, mean_ma=663)
    assert counts(rig) == (13_470, 12_100)
    rig.jump(134_700, mean_ma=563)
    assert counts(rig) == (0, 12_100)
    rig.jump(50, mean_ma=563)
    assert counts(rig) == (0, 0)
    rig.jump(50, mean_ma=662)
    assert counts(rig) == (0, 0)
    rig.jump(50, mean_ma=663)
    assert counts(rig) == (0, 50)


def test_in_a_pause_that_load_empties_the_battery():
    rig = begun(charged({"load_amps": 0.64}), ma=0)
    rig.run(5000, 500)
    assert counts(rig) == (13_370 - 5 * 663, 10_000)
    rig.run(20_000, 5000)
    assert counts(rig) == (0, 0)


@pytest.mark.parametrize("fields", [{"stage_dc": 1300}, {"high_mv": 4300, "mean_ma": 500}])
def test_time_does_not_count_while_the_guard_derates(fields):
    rig = charged()
    rig.jump(50, **fields)
    rig.jump(5000)
    assert counts(rig)[1] == 10_050


def test_the_backstop_is_twice_the_time_to_fill_and_four_hours():
    rig = begun(Guarded())
    assert rig.jump(9 * HOUR_MS - 50, mean_ma=100) == "cc"
    assert rig.jump(50) == "fault backstop_timeout"
    assert "guard.load_amps" in rig.advice


@pytest.mark.parametrize(
    ("wish", "fields", "ms"),
    [
        ({"ma": 200}, {}, 1000),
        ({"ma": 5000}, {}, 1000),  # the battery's own limit on current
        ({"limit": "chip_temperature"}, {}, 0),
        ({}, {"input_limited": True}, 0),
        ({"limit": "chip_temperature"}, {"input_limited": True, "near_voltage": True}, 1000),
        ({"timed_out": True}, {}, 0),
    ],
)
def test_time_does_not_count_while_the_charge_is_slow_for_a_known_reason(wish, fields, ms):
    rig = begun(Guarded(), **wish)
    rig.jump(1000, **fields)
    assert counts(rig) == (2000, ms)


# Lead-acid floats at up to 2.35 V a cell, and 3 mV more for each degree under 25 C.
@pytest.mark.parametrize(
    ("celsius", "float_mv"), [(25, 14_100), (40, 14_100), (24.9, 14_101), (15, 14_280), (0, 14_550)]
)
def test_time_does_not_count_in_float(celsius, float_mv):
    for mv, near, ms in ((float_mv, True, 0), (float_mv + 1, True, 1000), (13_000, False, 1000)):
        rig = Guarded(**LEAD).sees(battery_dc=round(10 * celsius))
        begun(rig, mv=mv).jump(1000, near_voltage=near)
        assert counts(rig) == (2000, ms)


@pytest.mark.parametrize(
    ("wish", "stops"),
    [
        ({"ma": 1}, True),
        ({"timer_ms": 8001}, False),
        ({"timer_ms": 8000}, True),  # a dip has restarted the chip's timer
        ({"timer_ms": 100}, True),
        ({"timed_out": True}, False),
        ({"ma": 0}, False),
        ({"ma": -50}, False),
    ],
)
def test_the_backstop_leaves_a_charge_to_a_timer_that_has_seen_all_of_it(wish, stops):
    rig = Guarded({"backstop": 5}).wants(**wish)
    rig.guard.counts.charge_ms = 10_000
    rig.jump(1)
    assert rig.guard.latched == ("backstop_timeout" if stops else "")


def test_a_chip_with_no_timer_gets_no_slack():
    rig = begun(Guarded({"backstop": 1}))
    assert rig.jump(1000) == "fault backstop_timeout"


def recovering(ms):
    rig = begun(Guarded(), state="fault", reason="charge_timeout", timed_out=True, ma=3, probe=True)
    assert (rig.jump(ms, ibat_ma=3), rig.out.ma) == ("fault charge_timeout", 3)
    return rig


def test_the_recovery_feed_ends_after_an_hour_until_the_chips_timeout_clears():
    rig = recovering(HOUR_MS - 50)
    assert rig.jump(50) == "fault recovery_timeout"
    assert rig.out.doubt and rig.out.ma == 0 and not rig.guard.latched
    assert (rig.wants(state="cc", reason="", timed_out=False).jump(1), rig.out.ma) == ("cc", 3)
    rig.jump(49)
    rig.wants(timed_out=True).jump(HOUR_MS - 1)
    assert rig.goes()
    rig.jump(1000)
    assert rig.stops()


def test_a_dip_does_not_restart_that_hour():
    rig = recovering(HOUR_MS - 1000)
    begun(rig, off=True, timed_out=False, ma=0).jump(5000)
    begun(rig, off=False, timed_out=True, ma=3).jump(1000)
    assert rig.out.stop == "recovery_timeout"


def dead(cells=1):
    rig = Guarded(on="buck60", cells=cells).sees(vbat_mv=500, ibat_ma=45)
    return begun(rig.finds(cell_alive=False))


@pytest.mark.parametrize("cells", [1, 3])
def test_ten_minutes_of_feeding_a_dead_cell_latch_until_a_sound_battery_comes(cells):
    rig = dead(cells)
    begun(rig, ma=1).jump(599_949)
    for ma in (0, -50):
        begun(rig, ma=ma).jump(10_000)
    assert begun(rig, ma=2000).jump(50) == "cc"
    assert rig.jump(50) == "fault dead_cell"
    assert rig.run(100, vbat_mv=1750 * cells) == "fault dead_cell"
    assert rig.finds(cell_alive=True).run(10, vbat_mv=1750 * cells + 1) == "cc"
    assert rig.guard.counts.dead_ms == 0
    assert dead().jump(600_000) == "fault dead_cell"


@pytest.mark.parametrize(
    ("mv", "ma", "restarts"),
    [
        (1500, 2000, False),
        (1501, 1, True),
        (3700, 2000, True),
        (1501, 0, False),
        (1501, -50, False),
        (1200, 2000, False),
    ],
)
def test_those_minutes_restart_once_it_charges_over_1_5_volts(mv, ma, restarts):
    rig = dead()
    rig.jump(300_000)
    begun(rig.finds(cell_alive=True), ma=ma).run(700, 100, vbat_mv=mv)
    assert rig.guard.counts.dead_ms == (0 if restarts else 300_000)


class Scratch(list):
    """The watchdog's four words."""

    recall, keep = list.__getitem__, list.__setitem__


def after_a_reset(rig, timeout=""):
    memory, cycle, fresh = Scratch([0] * 4), Charge("HM4089A").cycle, Guarded()
    cycle.timeout = timeout
    carryover.save(memory, cycle, rig.guard, 0, "")
    carryover.restore(memory, cycle, fresh.guard)
    return begun(fresh, **vars(rig.wish))


def test_a_reset_keeps_the_recovery_time():
    rig = after_a_reset(recovering(HOUR_MS - 60_000), "charge_timeout")
    rig.jump(45_000, ibat_ma=3)
    assert rig.goes()
    rig.jump(15_000)
    assert rig.out.stop == "recovery_timeout"


def test_a_reset_keeps_the_counts_and_the_latch_and_rounds_up():
    rig = charged()
    rig.finds(cell_alive=False).jump(30_000, vbat_mv=500, mean_ma=0)
    rig.run(50, no_current=True)
    kept = after_a_reset(rig).guard
    assert kept.latched == "no_current"
    assert 20_000 <= kept.counts.charged_mas < 20_064
    assert 40_000 <= kept.counts.charge_ms <= 42_000 and 30_000 <= kept.counts.dead_ms <= 32_000
