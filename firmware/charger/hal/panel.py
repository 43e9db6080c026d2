"""The chip's small pins: two lights, SLEEP, the current monitor and the logic straps."""

import time

from machine import Pin

from charger.hal.level import Level
from charger.readings import OFF, ON, WEAK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.spec.board import Board

_RAIL_MV = 3300


class Output:
    """Open drain, or push-pull and active high."""

    def __init__(self, number: int) -> None:
        self._pin = Pin(number)
        self.set_polarity(False)

    def set_polarity(self, active_high: bool) -> None:
        self._active_high = active_high
        self._level = -1
        self.set(OFF)

    def lit(self) -> int:
        return int(self._level == ON)

    def set(self, level: int) -> None:
        if level == self._level:
            return
        self._level = level
        if self._active_high or level == ON:
            self._pin.init(Pin.OUT, value=self._active_high and level == ON)
        else:
            pull = Pin.PULL_DOWN if level == WEAK else None
            self._pin.init(Pin.IN, pull)  # type: ignore[arg-type]  # None is no pull


class Panel:
    def __init__(self, board: "Board") -> None:
        pins = board.pins
        self.red = Output(pins["red"])
        self.green = Output(pins["green"])
        self._sleep = Output(pins["sleep"]) if "sleep" in pins else None
        self._monitor = Level(pins["monitor"], _RAIL_MV) if "monitor" in pins else None
        # An open strap reads as high, as it does on the chips.
        self._straps = [(key, Pin(n, Pin.IN, Pin.PULL_UP)) for key, n in board.straps.items()]
        self._strap_bits = self.strap_bits()
        self.active_high = False
        self._code = (OFF, OFF)
        self._since_ms = time.ticks_ms()

    def set_polarity(self, active_high: bool) -> None:
        self.active_high = active_high
        self.red.set_polarity(active_high)
        self.green.set_polarity(active_high)

    def show(self, code: "tuple[int, int]", now_ms: "Any", asleep: bool) -> None:
        if code != self._code:
            self._code = code
            self._since_ms = now_ms
        red, green = code
        if red > WEAK:
            into_ms = time.ticks_diff(now_ms, self._since_ms)
            if into_ms >= red:
                self._since_ms = time.ticks_add(self._since_ms, into_ms - into_ms % red)
            red = ON if 2 * (into_ms % red) < red else OFF
        self.red.set(red)
        self.green.set(green)
        if self._sleep:
            self._sleep.set(ON if asleep else OFF)

    def set_monitor(self, mv: int) -> None:
        if self._monitor:
            self._monitor.set(mv)

    def strap_bits(self) -> int:
        bits = 0
        for _, pin in self._straps:
            bits = bits << 1 | pin.value()
        return bits

    def straps_moved(self) -> bool:
        """Whether any strap has changed since the last call."""
        was, self._strap_bits = self._strap_bits, self.strap_bits()
        return self._strap_bits != was

    def strap_levels(self) -> "dict[str, str]":
        return {key: "high" if pin.value() else "gnd" for key, pin in self._straps}
