"""The power stage's pins: gates, series switch, probe currents and the comparator's threshold."""

from time import ticks_diff, ticks_ms

import uctypes
from machine import PWM, Pin, freq, mem32

from charger import tick
from charger.hal import registers
from charger.hal.level import Level
from charger.hal.loop import Loop
from charger.readings import LATCH_CURRENT, LATCH_VOLTAGE
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from charger.spec.board import Board

_CSR_COMPLEMENTARY = 0b1011  # enabled, phase-correct, B inverted
_BOTH_OFF = 0x1000 << 16  # inverted, B is low only while its compare value is out of reach


class Stage:
    def __init__(self, board: "Board") -> None:
        pins = board.pins
        self._board = board
        self._switch = Pin(pins["series_switch"], Pin.OUT, value=0)
        self._source = Pin(pins["probe_source"], Pin.OUT, value=0)
        self._sink = Pin(pins["probe_sink"], Pin.OUT, value=0)
        self._range = Pin(pins["vbat_range"], Pin.OUT, value=0) if "vbat_range" in pins else None
        self.reversed = Pin(pins["reversed"], Pin.IN, Pin.PULL_DOWN).value
        self.isolated = True  # no current can be passing the shunt
        self._closed = False
        self.tripped: Callable[[], int] = lambda: 0
        if board.latch:
            self.tripped = Pin(pins["tripped"], Pin.IN, Pin.PULL_DOWN).value
        self._overcurrent = Pin(pins["overcurrent"])
        self._rearm_ms = 1 + round(2000 * board.latch.get("rearm_s", 0))
        self._closed_ms = ticks_ms()
        self.set_probe = Level(pins["probe_level"], round(1000 * board.probe["full_amps"])).set
        full_ma = round(1000 * board.sense["limit_full_amps"])
        self.set_pulse_limit = Level(pins["limit_level"], full_ma).set
        words[tick.SWITCH_PIN] = 1 << pins["series_switch"]
        words[tick.REVERSED_PIN] = 1 << pins["reversed"]
        words[tick.SOURCE_PIN] = 1 << pins["probe_source"]

        pwm_slice = pins["gate_high"] >> 1 & 7
        self._slice = registers.PWM_SLICE_BYTES * pwm_slice
        PWM(Pin(pins["gate_high"]), freq=300_000, duty_u16=0)
        if board.synchronous:
            # One slice counting up and down centres both pulses, so the gap between the two
            # compare values is dead time at both edges, and one word changes both at once.
            PWM(Pin(pins["gate_low"]), duty_u16=0)
            mem32[self._slice + registers.PWM_CC] = _BOTH_OFF
            mem32[self._slice + registers.PWM_CSR] = _CSR_COMPLEMENTARY
            words[tick.DEAD] = max(1, round(board.stage["dead_time_s"] * freq()))
            words[tick.REFRESH] = max(1, round(board.stage["refresh_s"] * freq() / 2 + 0.01))
        for index in range(16):
            words[tick.DITHER + index] = _BOTH_OFF
        address = uctypes.addressof(words) + 4 * tick.DITHER
        self._loop = Loop(
            address, 16, 2, self._slice + registers.PWM_CC, registers.PWM_REQUEST + pwm_slice, False
        )

    def set_frequency(self, hz: int) -> None:
        """Call this only with the gate off, since a duty for one period is wrong for another."""
        period = round(freq() / hz / (2 if self._board.synchronous else 1))
        words[tick.PERIOD] = period
        mem32[self._slice + registers.PWM_TOP] = period - 1

    def set_range(self, wide: bool) -> None:
        if self._range:
            self._range.value(wide)

    def close_path(self, sink: bool, switch: bool = True) -> None:
        """Without `switch` the probe is turned on behind the open series switch, to test that."""
        self._switch.value(switch)
        self._sink.value(sink)
        self.isolated, self._closed = False, switch
        self._closed_ms = ticks_ms()

    def trip(self) -> str:
        """Why the latch holds open a series switch that has been told to close, or ""."""
        if not (self._closed and self.tripped()):
            return ""
        if 0 <= ticks_diff(ticks_ms(), self._closed_ms) < self._rearm_ms:
            return ""  # the edge that re-arms it has yet to pass its RC
        return LATCH_CURRENT if self._overcurrent.value() else LATCH_VOLTAGE

    def open_paths(self) -> None:
        self._source.value(0)
        self._sink.value(0)
        self._switch.value(0)
        self.isolated, self._closed = True, False

    def close(self) -> None:
        self._loop.close()
