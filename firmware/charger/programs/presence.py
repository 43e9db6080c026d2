"""Watches that the battery under test is still there, and is still the same one.

The diagnosis finds an empty output when it is asked to look, or after seconds at rest. A swap can
be quicker than that, and the next battery must not be given the rest of this one's program.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.records import Allowance

_SETTLING_MS = const(200)  # a battery's voltage follows a step of current for so long
_NOISE_MA = const(10)
_LAG_MS = const(1000)


class Presence:
    def __init__(self) -> None:
        self.changed = False  # the voltage has jumped or sunk as no one battery's can
        self.doubt = False  # an empty output would explain the readings, so a check is due
        self._mv = self._ma = self._lag_uv = self._sank_ms = self._rested_ms = 0
        self._jumped = False
        self.begin()

    def begin(self) -> None:
        """Call this as a program or a step begins."""
        self._settling_ms = _SETTLING_MS

    def look(self, readings: "Readings", last: "Allowance", dt_ms: int) -> None:
        mv = readings.cell_mv or readings.vbat_mv  # the protector may have opened a FET
        jumped = self._has_jumped(mv, readings.ibat_ma, dt_ms)
        resting = last.ma == 0 or last.ma < 0 and abs(readings.ibat_ma) < _NOISE_MA
        self.doubt = sinks = self._sinks(mv, resting, dt_ms)
        # No check can be made during a stop, so there a voltage that goes on sinking decides.
        self.changed = jumped or sinks and self._sank_ms > 0
        self._sank_ms = _LAG_MS if sinks else max(self._sank_ms - dt_ms, 0)

    def _has_jumped(self, mv: int, ma: int, dt_ms: int) -> bool:
        """A battery's voltage moves with its current. This is a jump against it, for two passes."""
        rise_mv, rise_ma = mv - self._mv, ma - self._ma
        stepped = abs(rise_ma) > (abs(self._ma) >> 3) + _NOISE_MA
        if stepped and rise_mv * rise_ma > 0 and abs(rise_mv) > mv >> 7:
            self._settling_ms = _SETTLING_MS
        jumped, self._jumped = self._jumped, False
        if self._settling_ms > 0:
            self._settling_ms -= dt_ms
        elif abs(rise_mv) > self._mv >> 5 and not jumped:
            self._jumped = True
            return False
        jumped = jumped and self._settling_ms <= 0 and abs(rise_mv) > self._mv >> 5
        self._mv, self._ma = mv, ma
        return jumped

    def _sinks(self, mv: int, resting: bool, dt_ms: int) -> bool:
        """At rest, the dividers take several percent a second off a bare capacitor.

        Lead-acid sinks as fast for a moment after its current has stopped, so that is left out.
        """
        self._rested_ms = min(self._rested_ms + dt_ms, _SETTLING_MS) if resting else 0
        resting = self._rested_ms == _SETTLING_MS and self._settling_ms <= 0
        sinking = resting and 33 * mv < 32 * (self._lag_uv // 1000)
        if sinking or not resting:
            self._lag_uv = 1000 * mv
        else:
            self._lag_uv += (mv - self._lag_uv // 1000) * min(dt_ms, _LAG_MS)
        return sinking
