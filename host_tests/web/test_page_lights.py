"""What the samples tell of a light's blinking."""

import pytest

from picocharger.web.lights import Lights

STEADY = {"blinking": False, "hz": None}


def watch(red, seconds, step_s=0.05, state=lambda t: "fault"):
    lights = Lights()
    for count in range(round(seconds / step_s)):
        t = 0.013 + count * step_s
        found = lights.add(t, {"state": state(t), "red": int(red(t)), "green": 1})
    assert found["green"] == STEADY
    return found["red"]


@pytest.mark.parametrize(("hz", "duty"), [(5, 0.5), (2, 0.5), (1, 0.1), (0.5, 0.5)])
def test_the_rate_is_found(hz, duty):
    found = watch(lambda t: t * hz % 1 < duty, 12, step_s=0.052)
    assert found == {"blinking": True, "hz": pytest.approx(hz, rel=0.04)}


def test_samples_too_far_apart_give_no_rate():
    assert watch(lambda t: t * 5 % 1 < 0.5, 20, step_s=0.5) == {"blinking": True, "hz": None}


def test_the_rate_is_not_spoilt_by_earlier_samples_that_were_far_apart():
    lights = Lights()
    for t in [*(0.7 * count for count in range(30)), *(21 + count / 20 for count in range(40))]:
        found = lights.add(t, {"red": int((t + 0.01) * 2 % 1 < 0.5)})
    assert found["red"] == {"blinking": True, "hz": pytest.approx(2, rel=0.04)}


def test_one_change_is_no_blink():
    assert watch(lambda t: t > 1, 1.2) == STEADY


def test_blinking_ends_by_itself_or_at_once_with_the_state():
    def red(t):
        return t < 3 and t * 5 % 1 < 0.5

    assert watch(red, 3.2)["blinking"]
    assert watch(red, 4.5) == STEADY
    assert watch(red, 3.2, state=lambda t: "fault" if t < 3 else "sleep") == STEADY
