"""The RP2040's ADC, with its noise, offset, gain error and the four wide codes."""

from array import array
from functools import cache
from math import erf, exp, pi, sqrt
from random import Random

from picocharger.native import Floats, Halfwords, compiled

NOISE_LSB = 2.8  # 8.7 effective bits, all of the loss taken as noise
_WIDE_LSB = 9.0  # the width of codes 512, 1536, 2560 and 3584
_OFFSET_LSB = 2.0
_GAIN_SPREAD = 0.001
FAILED = 1 << 15  # the FIFO's mark on the sample of a failed conversion
_POOL = 1 << 16
_STRETCH = 4096


def _nonlinearity(x: float, sigma: float) -> float:
    """Mean code less ideal code, at `x` LSB into each 1024."""

    def ramp(t: float) -> float:  # max(t, 0), blurred by the noise
        if not sigma:
            return max(t, 0)
        z = t / sigma
        return t * (1 + erf(z / sqrt(2))) / 2 + sigma * exp(-z * z / 2) / sqrt(2 * pi)

    half = _WIDE_LSB / 2
    return (x - ramp(x - 512 + half) + ramp(x - 512 - half)) * 1024 / (1024 - _WIDE_LSB) - x


@cache
def _mean_errors() -> Floats:
    """By quarters of an LSB."""
    return array("d", (_nonlinearity((n + 0.5) / 4, NOISE_LSB) for n in range(4096)))


@cache
def _gaussians() -> Floats:
    """Drawing these afresh would be a tenth of a simulation's time."""
    gauss = Random(0).gauss
    half = [gauss(0, 1) for _ in range(_POOL // 2)]
    pool = half + [-value for value in half]
    Random(1).shuffle(pool)
    return array("d", pool)


@compiled
class Adc:
    # These two tables take a while to make, so that waits until they are needed.
    _errors: Floats
    _noise: Floats

    def __init__(self, rng: Random, ref_volts: float = 3.3, nominal: bool = False) -> None:
        spread = 0 if nominal else 1
        self._rng = rng
        self.offset_lsb: float = spread * rng.uniform(-_OFFSET_LSB, _OFFSET_LSB)
        gain = 1 + spread * rng.uniform(-1, 1) * _GAIN_SPREAD
        self.lsb_per_volt: float = 4096 / ref_volts * gain
        self.volts: list[float] = [0.0] * 5  # on each input
        self.noise_lsb = NOISE_LSB
        self.burst_s = 48e-6  # how long the samples in the DMA's buffer took to convert
        self.stuck = False  # it stops converting
        # The faults that wait for the next sample of an input.
        self.spoiling = False
        self._glitches: dict[int, int] = {}
        self._failures: set[int] = set()
        self._noise_at = self._noise_left = 0  # the stretch of the pool that is being used

    def glitch(self, channel: int, codes: int) -> None:
        """Add so many codes to one sample of this input. Nothing marks it."""
        self._glitches[channel], self.spoiling = codes, True

    def fail(self, channel: int) -> None:
        """Make one conversion of this input fail."""
        self._failures.add(channel)
        self.spoiling = True

    def spoil(self, channel: int, code: int, marking: bool) -> int:
        """What the FIFO gives for this sample. `marking` is its ERR bit.

        A failed conversion's result is undefined, so it is taken as the farther end of the range.
        """
        code = max(0, min(4095, code + self._glitches.pop(channel, 0)))
        if channel in self._failures:
            self._failures.remove(channel)
            code = (4095 if code < 2048 else 0) | (FAILED if marking else 0)
        self.spoiling = bool(self._glitches or self._failures)
        return code

    def convert(self, channel: int) -> int:
        """One conversion."""
        x = self.volts[channel] * self.lsb_per_volt + self._rng.gauss(
            self.offset_lsb, self.noise_lsb
        )
        return max(0, min(4095, round(x + _nonlinearity(x % 1024, 0))))

    def burst(self, channels: tuple[int, ...], count: int) -> list[int]:
        """`count` rounds of the channels."""
        samples = array("H", bytes(2 * count * len(channels)))
        self.fill(memoryview(samples), list(channels), count)
        return samples.tolist()

    def fill(self, samples: Halfwords, channels: list[int], count: int) -> None:
        """Write `count` rounds of the channels. Each sum is drawn whole, and then shared out."""
        width = len(channels)
        if self._noise_left < width:
            self._errors, self._noise = _mean_errors(), _gaussians()
            self._noise_at, self._noise_left = self._rng.randrange(_POOL - _STRETCH), _STRETCH
        sigma = self.noise_lsb * sqrt(count)
        for place in range(width):
            self._noise_left -= 1
            volts: float = self.volts[channels[place]]
            x = volts * self.lsb_per_volt + self.offset_lsb
            quarters: int = int(4.0 * x)
            error = self._errors[quarters & 4095]
            noise = self._noise[self._noise_at + self._noise_left]
            total: int = int(count * (x + error) + sigma * noise + 0.5)
            if x >= 4095.0:
                total = 4095 * count
            elif total < 0 or x < -NOISE_LSB:
                total = 0
            each = total // count
            for turn in range(count - 1):
                samples[turn * width + place] = each
            samples[(count - 1) * width + place] = total - each * (count - 1)
