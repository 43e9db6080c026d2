"""What restarts the guard's counts, and what must not: a leak has to reach the limit in the end.

The battery has 5 Ah. A full one takes 0.02C, and buck28 may read 8 mA more, which makes 108 mA.
"""

import pytest
from host_tests.unit.stages import LEAD, Charge, Guarded, begun, charged, counts

FULL_MS = 180_000


def at_the_top(limits=None):
    """Held at 4.2 V, with 1 Ah counted and the first three minutes there just over."""
    rig = begun(Guarded(limits))
    rig.jump(1_800_000, vbat_mv=4200, near_voltage=True)
    assert limits or counts(rig) == (3_600_000, 1_800_000)
    return rig


def restarted(rig):
    return counts(rig) == (0, 0)


@pytest.mark.parametrize(("battery", "restarts"), [(False, True), (True, False), (None, False)])
def test_a_missing_battery_restarts_the_counts_but_not_a_dead_cells_time(battery, restarts):
    rig = begun(charged(), ma=0, timed_out=True)
    kept = rig.guard.counts
    kept.dead_ms = kept.recovery_ms = 5000
    rig.finds(battery=battery).jump(1)
    assert (restarted(rig), kept.recovery_ms == 0, kept.dead_ms) == (restarts, restarts, 5000)


@pytest.mark.parametrize(("limits", "most_ma"), [({}, 107), ({"load_amps": 0.64}, 770)])
def test_three_minutes_at_the_voltage_under_0_02_c_show_a_full_battery(limits, most_ma):
    rig = at_the_top(limits)
    for ma in (2000, most_ma + 1):
        rig.jump(FULL_MS + 1000, mean_ma=ma)
        assert not restarted(rig)
    rig.run(FULL_MS, 10_000, mean_ma=most_ma)
    assert not restarted(rig)
    rig.jump(50)
    assert restarted(rig)


def test_a_small_battery_shows_that_in_a_30th_of_its_time_to_fill():
    rig = begun(Guarded(capacity_ah=1, max_amps=2))
    rig.run(60_000, 10_000, vbat_mv=4200, near_voltage=True, ibat_ma=20)
    assert not restarted(rig)
    rig.jump(50)
    assert restarted(rig)


def test_one_low_reading_does_not_hide_a_leak():
    rig = at_the_top()
    for _ in range(20):
        rig.jump(30_000, mean_ma=200)
        rig.run(100, mean_ma=0)
    assert counts(rig)[0] == 3_600_000 + 20 * 30 * 200


@pytest.mark.parametrize(
    ("fields", "full"),
    [
        ({"vbat_mv": 4216}, True),
        ({"vbat_mv": 4217}, False),  # a 256th over the set voltage, so it is still sinking to it
        ({"vbat_mv": 4240}, False),
        ({"near_voltage": False}, False),  # something else holds the current down
    ],
)
def test_a_low_current_counts_only_while_the_battery_is_held_at_the_voltage(fields, full):
    rig = at_the_top()
    rig.run(2 * FULL_MS, 10_000, ibat_ma=0, **fields)
    assert (counts(rig)[0] == 0) == full


def rested(rig, mv=4100, **wish):
    begun(rig, **{"ma": 0} | wish).sees(vbat_mv=mv, ibat_ma=0, near_voltage=False)
    return rig


@pytest.mark.parametrize(
    ("mv", "wish", "full"),
    [
        (4100, {}, True),
        (4100, {"ma": -10}, True),
        (3676, {}, True),
        (3675, {}, False),  # an eighth under the charge voltage
        (3000, {}, False),
        (3000, {"ma": -10}, False),
        (4100, {"timed_out": True}, False),
        (4100, {"paused": True}, False),
    ],
)
def test_so_does_a_rest_near_that_voltage_after_the_charge_has_ended_there(mv, wish, full):
    rig = rested(at_the_top(), mv, **wish)
    rig.run(FULL_MS, 10_000)
    assert not restarted(rig)
    rig.jump(50)
    assert restarted(rig) == full


def test_a_rest_shows_nothing_if_the_charge_had_not_reached_the_voltage():
    for rig in (charged(), Guarded()):
        rig.guard.counts.charged_mas = 20_000
        rested(rig).run(2 * FULL_MS, 10_000)
        assert counts(rig)[0] == 20_000


@pytest.mark.parametrize("cause", [{"battery_dc": 600}, {"stage_dc": 1350}, {"vin_mv": 4000}])
def test_nor_does_a_rest_that_the_guard_has_caused(cause):
    rig = at_the_top()
    rig.ms_until(lambda: rig.out.ma == 0, 10, **cause)
    rig.run(3 * FULL_MS, 10_000, vbat_mv=4100, ibat_ma=0, near_voltage=False)
    assert counts(rig)[0] >= 3_600_000


def test_nor_does_a_rest_in_which_the_chip_waits_for_a_hot_battery():
    rig = Charge("HB6292").in_cv()
    rig.reach("suspended battery_hot", ntc_ohms=1000).run(50)
    before = counts(rig)
    rig.run(3 * FULL_MS, 10_000, vbat_mv=4100, ibat_ma=0, near_voltage=False, at_voltage=False)
    assert counts(rig)[0] == before[0] > 0


@pytest.mark.parametrize(
    ("mv", "wish", "restarts"),
    [(3900, {}, False), (3899, {}, True), (3000, {}, True), (3000, {"off": True}, False)],
)
def test_a_finished_battery_that_drops_by_a_16th_has_been_swapped(mv, wish, restarts):
    rig = rested(at_the_top(), 4160)
    rig.jump(100)
    rig.wants(**wish).jump(100, vbat_mv=mv)
    assert restarted(rig) == restarts


def test_a_dip_of_up_to_a_minute_takes_nothing_off_however_often_it_comes():
    rig = at_the_top()
    for _ in range(5):
        rested(rig, off=True).run(60_000, 1000)
        rig.wants(off=False).jump(50)
    assert counts(rig) == (3_600_000, 1_800_000)


@pytest.mark.parametrize(("pack", "max_mas", "hours"), [({}, 23_400_000, 1), (LEAD, 54_000_000, 4)])
def test_a_longer_outage_runs_the_count_down_as_the_heaviest_load_would(pack, max_mas, hours):
    rig = Guarded(**pack).sees(vin_mv=0)
    rig.guard.counts.charged_mas, rig.guard.counts.charge_ms = max_mas - 1, 5000
    begun(rig, ma=0, off=True).jump(90_000)
    rig.jump(hours * 1_800_000)
    assert counts(rig) == (pytest.approx(max_mas / 2, rel=1e-3), 5000)
    rig.jump(hours * 1_800_000)
    assert restarted(rig)


def test_the_first_minute_of_an_outage_ends_on_time():
    rig = rested(at_the_top(), off=True)
    rig.jump(60_000)
    rig.jump(2000)
    assert counts(rig)[0] == pytest.approx(3_600_000 - 2 * 6500, abs=2)


def after_an_outage(ms):
    """After its first minute, the outage takes 6.5 A off the count of 3,600 As."""
    rig = rested(at_the_top(), off=True)
    rig.jump(60_000)
    rig.run(ms, 1000)
    rig.sees(vbat_mv=4000, near_voltage=False, ibat_ma=2000)
    return begun(rig, ma=2000, off=False)


@pytest.mark.parametrize(("bulk_s", "back_as"), [(0, 650), (50, 250), (82, 0), (200, 0)])
def test_an_outage_is_believed_for_four_times_what_the_battery_then_takes(bulk_s, back_as):
    rig = after_an_outage(100_000)
    rig.run(1000 * bulk_s, 1000)
    before_mas = counts(rig)[0]
    rig.run(100, vbat_mv=4200, near_voltage=True, ibat_ma=0)
    assert counts(rig)[0] - before_mas == pytest.approx(1000 * back_as, abs=3000)


@pytest.mark.parametrize(("outage_s", "believed"), [(3598, False), (3600, True)])
def test_one_of_an_hour_is_believed_whole(outage_s, believed):
    rig = after_an_outage(1000 * (outage_s - 60))
    rig.run(100, vbat_mv=4200, near_voltage=True, ibat_ma=0)
    expected = (0, 0) if believed else (3_600_000, 1_800_000)
    assert counts(rig) == pytest.approx(expected, abs=3000)


@pytest.mark.parametrize("charged_again", [False, True])
def test_the_rest_after_a_finished_charge_goes_on_into_a_stop_but_not_a_charge(charged_again):
    rig = rested(at_the_top(), 4100)
    rig.run(200)
    if charged_again:
        begun(rig.sees(near_voltage=False), ma=2000).run(200)
    rig.stopped = "stopped"
    rig.run(3 * FULL_MS, 10_000, ibat_ma=0)
    assert restarted(rig) != charged_again
