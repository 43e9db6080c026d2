"""The tracker's parts, on curves that are given by formulas."""

from math import exp

import pytest

from picocharger import firmware

Climb = firmware.load("charger.control.climb").Climb
Rest = firmware.load("charger.control.rest").Rest
Schedule = firmware.load("charger.control.schedule").Schedule
Sweep = firmware.load("charger.control.sweep").Sweep

WATT = 7812  # in mA x mV / 128


def one_round(climb, centre_mv, power_at):
    climb.begin(centre_mv)
    passes = 0
    while not climb.has_ended(climb.mv, round(power_at(climb.mv, passes))):
        passes += 1
    return climb.centre_mv


@pytest.mark.parametrize("drift", [0, 0.005, -0.005])
@pytest.mark.parametrize("off_mv", [-400, 0, 400])
def test_a_round_goes_half_way_to_the_peak_however_the_light_drifts(off_mv, drift):
    def power_at(mv, passes):
        return 50 * WATT * (1 - 9 * (mv / 17_000 - 1) ** 2 + drift * passes)

    climb = Climb()
    for _ in range(2):  # it begins on each side in turn
        centre_mv = one_round(climb, 17_000 + off_mv, power_at)
        assert centre_mv == pytest.approx(17_000 + off_mv / 2, abs=25)
        assert climb.power == pytest.approx(power_at(17_000 + off_mv, 14.5), rel=0.005)


def test_an_input_that_does_not_follow_moves_nothing():
    climb = Climb()
    climb.begin(17_000)
    while not climb.has_ended(20_000, 1000 * climb.passes):
        pass
    assert (climb.centre_mv, climb.followed) == (17_000, False)


def swept(share):
    """A panel of 1 A and 21 V, whose string under 14 V has only this share of the light."""

    def power_at(mv):
        whole = share * (1 - exp((mv - 21_000) / 900))
        return round(WATT * mv / 1000 * max(whole, 1 - exp((mv - 14_000) / 600)))

    sweep = Sweep()
    sweep.begin(21_000, 4300)
    while sweep.goes_on(sweep.mv, power_at(sweep.mv), 1000):
        pass
    return sweep, max(range(4300, 21_000, 50), key=power_at)


@pytest.mark.parametrize("share", [1, 0.8, 0.5, 0.1])
def test_a_sweep_finds_the_higher_peak_and_sees_shade(share):
    sweep, best_mv = swept(share)
    assert sweep.best_mv == pytest.approx(best_mv, abs=500) and sweep.shaded == (share < 1)


def test_a_sweep_soon_gives_up_on_a_supply_that_does_not_come_down():
    sweep = Sweep()
    sweep.begin(12_000, 4300)
    assert not all(sweep.goes_on(12_000, WATT, 0) for _ in range(20)) and sweep.mv > 11_000


@pytest.mark.parametrize(("patient", "step_mv", "lasts"), [(0, 50, 1), (0, 2, 0), (1, 2, 1)])
def test_a_rest_lasts_while_the_input_rises(patient, step_mv, lasts):
    rest = Rest()
    assert all(rest.goes_on(5000 + step_mv * n, patient, 10) for n in range(50)) == lasts
    assert not all(rest.goes_on(8000, patient, 10) for _ in range(30))


@pytest.mark.parametrize(
    ("shaded", "watts", "mv", "stuck", "due_s"),
    [
        (False, 10, 17_000, False, 300),
        (True, 10, 17_000, False, 30),
        (False, 4, 16_800, False, 300),  # a cloud
        (False, 4, 18_500, False, 2),  # a shadow
        (True, 7, 17_000, False, 2),  # the other peak had more
        (True, 11, 18_500, False, 2),  # it has gone
        (False, 10, 18_500, False, 2),  # a shadow in rising light
        (False, 40, 17_900, False, 300),  # the light alone
        (False, 14, 17_000, False, 300),
        (False, 14, 17_000, True, 2),
    ],
)
def test_when_the_next_sweep_is_due(shaded, watts, mv, stuck, due_s):
    schedule, seconds = Schedule(), 2
    schedule.swept(shaded, 8 * WATT)
    schedule.wait(2000)
    assert not schedule.is_due(10 * WATT, 17_000, stuck)
    while not schedule.is_due(watts * WATT, mv, stuck):
        schedule.wait(1000)
        seconds += 1
    assert seconds == due_s
