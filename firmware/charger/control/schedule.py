"""Decides when the tracker is to sweep. A sweep costs about a seventh of a second's energy."""

from micropython import const

from charger.control.power import SMALL

_USUAL_MS = const(300_000)
_IN_SHADE_MS = const(30_000)
_SETTLED_MS = const(1800)  # by then the stage has started, and the climb has found the top
_NOT_YET = const(1 << 28)


class Schedule:
    def __init__(self) -> None:
        self.swept(False, 0)

    def swept(self, shaded: bool, rival: int) -> None:
        """`rival` is the power at the lower peak, or 0 if the sweep chose that one."""
        self._shaded, self._rival, self._since_ms = shaded, rival if shaded else 0, 0
        self._least = _NOT_YET  # of the powers since the sweep
        self.expect(0, _NOT_YET)

    def wait(self, dt_ms: int) -> None:
        if self._since_ms < _USUAL_MS:
            self._since_ms += dt_ms

    def expect(self, power: int, mv: int) -> None:
        """With about this power, the peak should be no higher than this voltage."""
        self._power, self._mv = power + SMALL, mv

    def is_due(self, power: int, mv: int, stuck: bool) -> bool:
        """Call this after each round. `stuck` says that the climb is at one end of its range."""
        if self._since_ms < _SETTLED_MS:
            return False
        if mv < self._mv or 2 * (power + SMALL) > 3 * self._power:
            self.expect(power, mv)
        # A peak's voltage rises when a shadow comes or goes. Light alone would have to treble.
        shade = mv > self._mv + self._mv // 25 or power < self._rival - (self._rival >> 4)
        # A climb that is stuck cannot tell where more light has moved the peak.
        self._least = min(self._least, power)
        if shade or stuck and power > self._least + (self._least >> 3) + (SMALL >> 4):
            return True
        return self._since_ms >= (_IN_SHADE_MS if self._shaded else _USUAL_MS)
