"""Follows a simulated board's console, for what its guard does and how far its timers run.

It reads the events, and telemetry at 20 lines a second. The guard has acted if it stopped the
charge, lowered its current or held it under the chip's voltage, or if the latch tripped. A stop
counts even where the chip would have paused too. The routine tests of the board do not count.
"""

import io
import json
from contextlib import suppress
from functools import cache
from typing import Any

from picocharger import firmware
from picocharger.sim.simulation import Simulation

_TELEMETRY = b'{"time_s"'
# For each of the chip's timers: its key in the telemetry, and the reason when it runs out.
_TIMERS = {
    "timer_margin_s": ("timer_s", "charge_timeout"),
    "precharge_margin_s": ("precharge_timer_s", "precharge_timeout"),
}
_CLAMP = ("battery_current", "battery_voltage", "uncalibrated")
# A chip gives these too, and then `limit` alone tells whose they are. None of them is brief.
_ALSO_A_CHIPS = ("battery_hot", "battery_cold", "input")


class Listener:
    """The firmware sends its telemetry between two passes, so that changes nothing in the run.

    The exception is a line that takes several passes and could hold an event back, on a slow Pico
    or for a stalled host. Then `intruded` is set, and the figures may differ from those of `sim`.
    """

    def __init__(self) -> None:
        self.intruded = False
        self._guard: dict[str, float] = {}  # each reason, and when it was first given
        self._margins: dict[str, int | None] = dict.fromkeys(_TIMERS)
        self._timeout = ""
        self._line = b""
        self._asked = False

    def attach(self, sim: Simulation) -> None:
        """Call this before the boot. Telemetry is asked for in the first pass after each reset."""
        self._sim, pico, usb = sim, sim.pico, sim.pico.usb
        on_boot, on_poll, take = pico.on_boot, usb.on_poll, usb.take

        def boot() -> None:
            self._line, self._asked = b"", False
            on_boot()

        def poll() -> None:
            # Input that is left waiting would shorten a stride, so it is typed as it is looked for.
            if not (self._asked or usb.pending()):
                self._asked = True
                usb.feed(b"rate 20\n")
            self.intruded = self.intruded or not usb.host_reading
            on_poll()

        pico.on_boot, usb.on_poll = boot, poll
        usb.take = lambda: self._hear(take())  # type: ignore[method-assign]

    def summary(self) -> dict[str, Any]:
        return {
            "guard_acted": bool(self._guard),
            "guard_reasons": list(self._guard),
            "guard_first_s": min(self._guard.values(), default=None),
            **self._margins,
            "timeout": self._timeout,
        }

    def _hear(self, data: bytes) -> bytes:
        """Returns all but the telemetry, since a line that is part way out shortens a stride."""
        if data and self._line.startswith(_TELEMETRY) and b"\n" not in data:
            self.intruded = True
        rest = b""
        for piece in io.BytesIO(data):
            self._line += piece
            if not self._line.startswith(_TELEMETRY):
                rest += piece
            if piece.endswith(b"\n"):
                with suppress(ValueError):  # Ctrl-C has cut the line short
                    self._read(self._line)
                self._line = b""
        return rest

    def _read(self, line: bytes) -> None:
        if line.startswith(_TELEMETRY):
            self._read_telemetry(json.loads(line))
        elif line.startswith((b'{"event":"state"', b'{"event":"trip"')):
            self._read_reason(json.loads(line)["reason"])

    def _read_telemetry(self, sample: dict[str, Any]) -> None:
        limit = sample["limit"]
        if limit == "guard":
            self._note(sample["reason"])
        elif limit in _guards_reasons():
            self._note(limit)
        for name, (key, _) in _TIMERS.items():
            if key in sample:
                least_s = self._margins[name]
                self._margins[name] = sample[key] if least_s is None else min(least_s, sample[key])

    def _read_reason(self, reason: str) -> None:
        """An event shows a stop that is too brief for the telemetry."""
        if reason in _guards_reasons():
            self._note(reason)
        for name, (_, timeout) in _TIMERS.items():
            if reason == timeout:
                self._margins[name], self._timeout = 0, self._timeout or reason

    def _note(self, reason: str) -> None:
        if reason != "starting":
            self._guard.setdefault(reason, self._sim.now_s)


@cache
def _guards_reasons() -> frozenset[str]:
    """The words that only the guard gives, whether for a stop or for a lowering."""
    for module in ("rules", "paths", "discharge"):
        firmware.load(f"charger.guard.{module}")
    rule = firmware.load("charger.guard.rule")
    kinds = [rule.Stop, rule.Lowering]
    for kind in kinds:
        kinds += kind.__subclasses__()
    words = {kind.reason for kind in kinds} | {firmware.load("charger.readings").LATCH_CURRENT}
    return frozenset(words.union(_CLAMP).difference(_ALSO_A_CHIPS, [""]))
