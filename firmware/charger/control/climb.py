"""Finds the slope of a panel's power curve, by trying a voltage on each side of the present one."""

import micropython
from micropython import const

from charger.control.power import SMALL

_TRIAL_PASSES = const(10)
_PASSES = const(3 * _TRIAL_PASSES)
_SWING = const(96)  # a trial lies this fraction of the voltage away from the centre
_LEAST_SPREAD = const(1000)  # an input that follows the trials gives seven times this


class Climb:
    """A round has three trials: one side, the other side, and the first again.

    The power is then fitted to the voltage and to the time, by least squares. The term in time
    takes out the drift of the light. The voltage is the measured one, since in dim light the input
    is slow to settle.
    """

    def __init__(self) -> None:
        self.power = 0  # the mean of the last round
        self.followed = False  # in that round, the input moved with the trials
        self._side = 1
        self.begin(0)

    def begin(self, centre_mv: int) -> None:
        self.centre_mv, self.swing_mv = centre_mv, centre_mv // _SWING
        self.mv = centre_mv + self._side * self.swing_mv
        self.passes = self._v = self._p = self._vv = self._vp = self._tv = self._tp = 0

    @micropython.native
    def has_ended(self, vin_mv: int, power: int) -> bool:
        """Take one pass's means. True at the end of a round, when `centre_mv` has been moved."""
        if self.passes >= _PASSES:
            # The fit has a pass to itself, and so has what follows it, so that no pass is long.
            self.passes += 1
            if self.passes == _PASSES + 1:
                self._move()
            return self.passes > _PASSES + 1
        if not self.passes:
            self._first = max(power, 0)
            self._unit = (self._first + SMALL >> 12) + 1
        # To keep the sums small, v is in 16ths of the swing, and p is in 4096ths of the power.
        v = min(max(16 * (vin_mv - self.centre_mv) // self.swing_mv, -127), 127)
        p = min(max((power - self._first) // self._unit, -4095), 4095)
        t = 2 * self.passes + 1 - _PASSES
        self._v += v
        self._p += p
        self._vv += v * v
        self._vp += v * p
        self._tv += t * v
        self._tp += t * p
        self.passes += 1
        if self.passes % _TRIAL_PASSES == 0 and self.passes < _PASSES:
            self._side = -self._side
            self.mv = self.centre_mv + self._side * self.swing_mv
        return False

    def _move(self) -> None:
        """Go half way to the peak. At a share x away from it, a silicon panel loses about 9 x^2."""
        self.power = max(self._first + self._p // _PASSES * self._unit, 0)
        tv = self._tv >> 3  # the sum of t^2 is 64 x 140, or 256 x 35
        spread = self._vv - self._v * self._v // _PASSES - tv * tv // 140
        gain = self._vp - self._v * self._p // _PASSES - tv * (self._tp >> 5) // 35
        self._side = -self._side
        self.followed = spread > _LEAST_SPREAD
        if self.followed:
            sixteenths = max(-32, min(gain // (spread >> 4), 48))
            self.centre_mv += sixteenths * self.swing_mv // 16
