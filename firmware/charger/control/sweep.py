"""One sweep down a panel's curve, to find the higher of the two peaks that shade can give it."""

from micropython import const

from charger.control.power import SMALL

_STALLED_PASSES = const(15)


class Sweep:
    def __init__(self) -> None:
        self._highest_mv = 0
        self.begin(0, 0)

    def begin(self, open_mv: int, lowest_mv: int) -> None:
        """Start from the voltage that the supply has with the stage off."""
        self._open_mv, self._highest_mv = open_mv, max(open_mv, self._highest_mv)
        # With one string of three bypassed, the peak is at about half of the open voltage.
        self._last_mv = max(7 * open_mv >> 4, lowest_mv)
        self.mv = self.best_mv = max(open_mv - (open_mv >> 5), self._last_mv)
        self.best = self._before = self._plain = self._stalled = 0
        self.shaded = False
        self.rival = 0  # the power at the lower peak

    def has_stalled(self) -> bool:
        """Whether it ended because the stage did not draw enough to pull the input down."""
        return self._stalled >= _STALLED_PASSES

    def goes_on(self, vin_mv: int, power: int, spare_ma: int) -> bool:
        """Take one pass's lowest input and its power, and move `mv` on. False at the end."""
        # One odd pass must not win, so each counts as no more than the one before it.
        power, self._before = min(power, self._before), power
        if 16 * vin_mv < 11 * self._open_mv:
            power -= power >> 5  # the stage loses less at the lower peak, which would flatter that
            self.rival = max(self.rival, power)
        if power > self.best:
            self.best, self.best_mv = power, vin_mv + (self._open_mv >> 6)  # the readings lag
        if 4 * vin_mv < 3 * self._open_mv:
            current = power // (vin_mv + 256 >> 8)
            self._plain = self._plain or current
            # A bypass diode steps the current up. A string in the dark takes its voltage away.
            bypassed = 7 * current > 8 * self._plain or 10 * self._open_mv < 7 * self._highest_mv
            self.shaded = bypassed and power > SMALL
        if 2 * power <= min(self.best, SMALL) and vin_mv < self.best_mv - (self._open_mv >> 5):
            return False  # any lower, and the panel might no longer feed the board
        # The set point never gets far ahead of the input. A strong supply does not follow it.
        step_mv = self._open_mv >> 6
        if vin_mv - self.mv > 2 * step_mv:
            self._stalled += 1
            return self._stalled < _STALLED_PASSES
        if self.mv == self._last_mv:
            return False
        # A step draws a pulse from the input's capacitor, which must fit under the current limit.
        step_mv = max(step_mv >> 2, min(step_mv, spare_ma * 3 >> 3))
        self.mv, self._stalled = max(self.mv - step_mv, self._last_mv), 0
        return True
