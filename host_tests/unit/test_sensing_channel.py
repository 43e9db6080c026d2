"""One quantity and its two converters: the scaling, the trim, and when they disagree."""

import operator
from statistics import mean

import pytest
from host_tests.unit.bench import FINES, loaded, pico, tick, words

module = pico.load("charger.sensing.channel")

STEP = 64  # fines in a step of the on-chip ADC
# The value at full scale less that at zero, and the value at zero: three voltages and two currents.
RANGES = [(9960, 0), (33_000, 0), (70_800, 0), (7500, -3750), (18_750, -3125)]


class Small(int):
    """It fails on any result that MicroPython would have to allocate."""


def _checked(operation, swapped):
    def method(self, other):
        result = operation(other, int(self)) if swapped else operation(int(self), other)
        assert -(2**30) <= result < 2**30
        return Small(result) if type(result) is int else result

    return method


for _name in ("add", "sub", "mul", "floordiv", "lshift", "rshift"):
    setattr(Small, f"__{_name}__", _checked(getattr(operator, _name), False))
    setattr(Small, f"__r{_name}__", _checked(getattr(operator, _name), True))


def scaled(span, zero):
    """Both converters are on one 3 V signal, which is 24,000 codes of the ADS1115."""
    return module.Channel(tick.VBAT_MEAN, (span / FINES, zero), (span / 24_000, zero), 10, 64)


class Pair:
    """A channel on which a fine and a code are both a quarter of a unit, so nothing is rounded."""

    def __init__(self, permille=10, samples=16):
        self.channel = module.Channel(tick.VBAT_MEAN, (0.25, 0), (0.25, 0), permille, samples)

    def sample(self, fine, error, times=1, span=0):
        """The ADS1115 reads `error` fines more. `span` is how far the input moved, in steps."""
        for _ in range(times):
            agrees = self.channel.finish(fine + error, fine + (span << 18))
        assert agrees is self.channel.agrees
        return agrees

    @property
    def trim(self):
        return 4000 - self.channel.fine_for(1000)


@pytest.mark.parametrize("ohms", [100, 14_000, 500_000])
def test_the_ads1115s_input_current_is_undone(ohms):
    gain, offset = module.loading(ohms)
    for volts in (0, 0.7, 3):
        assert gain * loaded(volts, ohms) + offset == pytest.approx(volts, abs=1e-9)


@pytest.mark.parametrize(("span", "zero"), RANGES)
def test_a_reading_is_rounded_to_the_nearest_unit(span, zero):
    channel, errors = scaled(span, zero), []
    for fine in range(0, FINES, 1004):
        words[tick.VBAT_MEAN] = fine
        errors.append(channel.value() - (zero + span * fine / FINES))
        assert type(channel.value()) is int
        assert abs(errors[-1]) <= 0.5 + span * fine / FINES / 16_000  # a scale of fourteen bits
        assert channel.value() - channel.value_of(Small(fine)) in (0, 1)
    assert abs(mean(errors[:20])) < 0.25


@pytest.mark.parametrize(("span", "zero"), RANGES)
def test_a_set_point_is_what_the_adc_reads_at_that_value(span, zero):
    channel = scaled(span, zero)
    for value in range(zero, zero + span * 99 // 100, 97):
        fine = (value - zero) * FINES / span
        assert -4 - fine / 16_000 <= channel.fine_for(Small(value)) - fine <= fine / 16_000


def test_a_set_point_stays_a_step_inside_the_adcs_range_so_that_a_reading_can_pass_it():
    channel, top = Pair().channel, 4094 * STEP
    values = (-1000, -1, 0, 1, top // 4 - 1, top // 4, top // 4 + 1, 100_000)
    assert [channel.fine_for(value) for value in values] == [0, 0, 0, 4, top - 4, top, top, top]


@pytest.mark.parametrize(("span", "zero"), RANGES)
@pytest.mark.parametrize("null_codes", [0, 40, -7])
def test_the_ads1115s_own_reading_is_kept_less_its_offset(span, zero, null_codes):
    channel = scaled(span, zero)
    channel.null_x16 = 16 * null_codes
    for code in range(100, 23_900, 1700):
        channel.finish(Small(code + null_codes), round(code * FINES / 24_000) + 200)
        true = zero + span * code / 24_000
        assert channel.checked_value() == pytest.approx(true - 0.5, abs=0.8 + span * code / 3e8)
        assert channel.raw()[0] == pytest.approx(true)


def test_converters_that_are_both_at_an_end_of_the_adcs_range_agree():
    for fine, error in ((0, -5000), (0, -1), (4095 * STEP, 1), (4095 * STEP, 50_000)):
        pair = Pair()
        assert pair.sample(fine, error, 10)
        assert (pair.channel.checked, pair.trim) == (fine, 0)


# The limit is 1 % of a high reading. For a low one it is 0.5 % and the ADC's offset of 8 steps.
LIMITS = [
    (200_000, 2000),
    (123_400, 1234),
    (102_400, 1024),
    (80_000, 400 + 8 * STEP),
    (1000, 5 + 8 * STEP),
]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("fine", "most"), LIMITS)
def test_an_error_up_to_the_limit_is_trimmed_away(fine, most, sign):
    pair = Pair()
    assert pair.sample(fine, sign * most, 10)
    assert pair.trim == sign * most
    words[tick.VBAT_MEAN] = fine
    channel, true = pair.channel, (fine + sign * most) / 4
    for value in (channel.value(), channel.value_of(fine), channel.checked_value()):
        assert abs(value - true) < 1
    assert abs(channel.trim_value() - sign * most / 4) < 1
    assert channel.raw() == (true, fine / 4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("fine", "most"), LIMITS)
def test_a_larger_one_is_not_followed_and_is_a_disagreement_at_the_sixth_sample(fine, most, sign):
    pair = Pair()
    assert pair.channel.agrees
    for _ in range(2):
        assert pair.sample(fine, sign * (most + 1), 5)
        assert not pair.sample(fine, sign * (most + 1))
        assert not pair.sample(fine, sign * (most + 1))
        assert pair.trim == 0
        assert pair.sample(fine, 0)


def test_a_slow_drift_cannot_lead_the_trim_past_the_limit():
    pair = Pair()
    for error in range(0, 4000, 10):
        agrees = pair.sample(200_000, error)
        assert pair.trim <= 2000
    assert not agrees


@pytest.mark.parametrize("sign", [1, -1])
def test_a_trim_from_a_high_reading_is_cut_to_the_limit_of_a_low_one(sign):
    pair = Pair()
    pair.sample(200_000, sign * 2000, 20)
    pair.sample(1000, 0)
    assert pair.trim == sign * (5 + 8 * STEP)


def test_errors_that_change_their_sign_are_ripple():
    pair = Pair()
    for sign in (1, -1, 1, -1):
        assert pair.sample(200_000, sign * 9000, 5)
    assert not pair.sample(200_000, -9000)


@pytest.mark.parametrize(("span", "more"), [(0, 0), (7, 0), (8, STEP), (107, 100 * STEP)])
def test_they_may_differ_by_as_much_more_as_the_input_moved_beyond_its_noise(span, more):
    pair = Pair()
    assert pair.sample(200_001, 2000 + more, 10, span)
    # An input that moves fast says nothing about the ADC's error. A slow ramp still shows it.
    assert pair.trim == (0 if more > 8 * STEP else 2000)
    assert not pair.sample(200_001, 2001 + more, 6, span)


def test_the_trim_is_the_mean_of_the_samples_so_far():
    pair, errors = Pair(), [300, 380, 250, 411, 290, 333, 260, 399, 305, 270]
    for count, error in enumerate(errors, 1):
        pair.sample(100_000, error)
        assert pair.trim == pytest.approx(mean(errors[:count]) - 0.5, abs=0.52)


@pytest.mark.parametrize("samples", [4, 16, 64])
@pytest.mark.parametrize("step", [120, -120])
def test_later_it_follows_with_a_time_constant_of_its_samples(samples, step):
    pair = Pair(samples=samples)
    pair.sample(100_000, 300, 2 * samples)
    for count in range(1, 4 * samples):
        pair.sample(100_000, 300 + step)
        expected = 300 + step * (1 - (1 - 1 / samples) ** count)
        assert pair.trim == pytest.approx(expected - 0.5, abs=0.7)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_sample_over_two_steps_off_is_skipped_and_a_second_restarts_the_mean(sign):
    pair = Pair()
    pair.sample(100_000, 100, 20)
    for _ in range(2):
        pair.sample(100_000, 100 + sign * (2 * STEP + 1))
        assert pair.trim == 100
        pair.sample(100_000, 100)
    pair.sample(100_000, 100 + sign * 2 * STEP)
    assert pair.trim == 100 + sign * 2 * STEP // 16
    before = pair.trim
    pair.sample(100_000, before + sign * 600, 2)
    assert pair.trim == before + sign * 300


def test_the_second_sample_of_all_can_be_skipped_but_not_the_first():
    pair = Pair()
    pair.sample(300, 200)
    pair.sample(300, 400)
    assert pair.trim == 200


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("moved", "error", "trim"), [(8 * STEP, 96, 6), (8 * STEP + 1, 96, 48), (5000, 400, 200)]
)
def test_over_8_steps_away_the_adc_has_another_error_so_the_mean_restarts(moved, error, trim, sign):
    pair = Pair()
    pair.sample(100_000, 0, 20)
    pair.sample(100_000 + sign * moved, error)
    assert pair.trim == trim


def test_a_new_calibration_forgets_the_trim_and_the_disagreement():
    pair = Pair()
    pair.sample(100_000, 500, 20)
    assert not pair.sample(100_000, 5000, 6)
    pair.channel.calibrate((1, 0), (1, 0))
    assert (pair.channel.agrees, pair.trim, pair.channel.checked_value()) == (True, 0, 0)
    assert pair.sample(100_000, 5000, 5)
    pair.sample(100_000, -300)
    assert pair.trim == -300


@pytest.mark.parametrize(("span", "zero"), RANGES)
def test_each_converter_has_its_own_gain_and_offset(span, zero):
    channel = scaled(span, zero)
    channel.calibrate((1.04, -70), (0.96, 110))
    for true in (zero + span // 5, zero + span * 4 // 5):
        words[tick.VBAT_MEAN] = fine = round(((true + 70) / 1.04 - zero) * FINES / span)
        channel.finish(round(((true - 110) / 0.96 - zero) * 24_000 / span), fine + (8 << 18))
        assert channel.value() == pytest.approx(true, abs=1 + span / 16_000)
        assert channel.checked_value() == pytest.approx(true, abs=2 + span / 8000)
