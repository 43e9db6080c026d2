"""Finds out, without dropping a load, whether the stage can be turned off for a moment.

The voltage is lowered slowly. A battery takes the load over, and stays above that voltage. With no
battery, or a flat one, the output follows it down, and the stage goes on carrying the load.
"""

from micropython import const

from charger import tick
from charger.diagnosis.test import Test

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.records import Evidence, Wish

_STEPS = const(48)  # each is a 400th of the voltage
_STEP_TICKS = const(90)  # the voltage loop gets so many to follow each
_LAG_STEPS = const(12)  # how far the current may be behind
_HELD_MS = const(100)


class Handover(Test):
    def __init__(self, readings: "Readings") -> None:
        self.proven = self.failed = False
        self._top_mv, self._ma = readings.vbat_mv, readings.mean_ma
        self._steps = self._held_ms = self._count = 0
        self._back = False  # it is on its way up again, as slowly

    def look(self, now: "Evidence") -> bool:
        readings, mv, stray_ma = now.readings, self._mv(), now.limits.stray_ma
        now.findings.checking = True  # the program must not take this for the end of its charge
        held = not self._back and readings.mean_ma < stray_ma and readings.vbat_mv > mv + (mv >> 7)
        self._held_ms = self._held_ms + now.dt_ms if held else 0
        self.proven = self._held_ms >= _HELD_MS
        if held or 0 <= tick.words[tick.COUNT] - self._count < _STEP_TICKS:
            return True
        self._count = tick.words[tick.COUNT]
        if self._back:
            self._steps -= 1
            self.failed = self._steps < -_LAG_STEPS
        else:
            self._steps += 1
            # A battery's current falls with the voltage, and is gone by the last step.
            most_ma = self._ma * (_STEPS + _LAG_STEPS - self._steps) // _STEPS + stray_ma // 8
            flat = 5 * mv < 4 * now.limits.max_mv and readings.mean_ma >= stray_ma
            self._back = readings.mean_ma > most_ma or flat or self._steps >= _STEPS
        return True

    def take(self, now: "Evidence", wish: "Wish") -> bool:
        if wish.ma <= 0:
            return False
        if self._steps > 0:
            wish.mv = min(wish.mv, self._mv())
        wish.limit, wish.watch_ma = "handover", 0
        return True

    def _mv(self) -> int:
        return self._top_mv - self._top_mv * self._steps // 400
