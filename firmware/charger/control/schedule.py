"""Decides when the tracker is to sweep. A sweep costs about a fifth of a second's energy."""

from micropython import const

from charger.control.power import SMALL

_USUAL_MS = const(300_000)
_IN_SHADE_MS = const(60_000)
_SOONEST_MS = const(5000)
_SETTLED_MS = const(400)  # the first round after a sweep may hold the stage's soft start
_NO_POWER_YET = const(1 << 28)


class Schedule:
    def __init__(self) -> None:
        self.swept(False)

    def swept(self, shaded: bool) -> None:
        self._shaded, self._since_ms, self._first_mv = shaded, 0, 0
        # The most and the least power since the sweep, and the voltage that gave the most.
        self._most, self._most_mv, self._least = 0, 0, _NO_POWER_YET

    def wait(self, dt_ms: int) -> None:
        if self._since_ms < _USUAL_MS:
            self._since_ms += dt_ms

    def note(self, power: int, mv: int) -> None:
        """The panel has given this power, and its peak was at about this voltage."""
        if power > self._most + (self._most >> 4):
            self._most, self._most_mv = power, mv

    def is_due(self, power: int, mv: int, stuck: bool) -> bool:
        """Call this after each round. `stuck` says that the climb is at one end of its range."""
        if self._since_ms < _SETTLED_MS:
            return False
        self.note(power, mv)
        self._least = min(self._least, power)
        # A cloud lowers the power and the voltage together. Shade raises the voltage instead.
        dimmer = 4 * (power + SMALL) < 3 * (self._most + SMALL)
        shade = dimmer and mv > self._most_mv + (self._most_mv >> 5)
        # Once a shadow has gone, the climb leaves the lower peak, and a sweep is the quicker way.
        self._first_mv = self._first_mv or mv
        gone = self._shaded and mv > self._first_mv + (self._first_mv >> 4)
        # A climb that is stuck cannot tell where more light has moved the peak.
        brighter = stuck and power > self._least + (self._least >> 3) + (SMALL >> 4)
        if shade or gone or brighter:
            return self._since_ms >= _SOONEST_MS
        return self._since_ms >= (_IN_SHADE_MS if self._shaded else _USUAL_MS)
