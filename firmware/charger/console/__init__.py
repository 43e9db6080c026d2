"""The serial console: commands in, JSON lines out.

It shares a core with the supervisor, so it works in slices that fit between two passes.
"""

import json
import time

from micropython import const

from charger.console import commands
from charger.hal.serial import Serial
from charger.report.events import KEPT
from charger.report.telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from charger.assembly import Charger

LINE_BYTES = const(160)
_BUDGET_US = const(1000)
_ENOUGH = const(40)  # a slice sends its text once it has this many characters
_MAX_REPLIES = const(4)
_STALLED_MS = const(250)  # a host that has taken nothing for this long is not reading

_BACKSPACE = const(8)
_TAB = const(9)
_LF = const(10)
_CR = const(13)
_ERASE_LINE = const(21)  # Ctrl-U
_DELETE = const(127)


def pieces(table: "dict[str, Any]") -> "Iterator[str]":
    """The JSON text of a dict, a member at a time. All at once, it could delay several passes."""
    lead = "{"
    for key in table:
        value = table[key]
        if isinstance(value, dict):
            yield '%s"%s":' % (lead, key)
            yield from pieces(value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            lead += '"%s":[' % key
            for item in value:
                yield lead
                yield from pieces(item)
                lead = ","
            yield "]"
        elif isinstance(value, float) and value - value != 0:
            yield '%s"%s":null' % (lead, key)  # json.dumps would write nan, which is not JSON
        else:
            yield '%s"%s":%s' % (lead, key, json.dumps(value))
        lead = ","
    yield "}" if table else "{}"


class Console:
    extras: "dict[str, str]" = {}  # more keys for `status`

    def __init__(self, charger: "Charger") -> None:
        self.charger = charger
        self.echo = False
        self.dropped = 0  # replies and events lost because the host was not reading
        self._port = Serial()
        self._line = bytearray(LINE_BYTES)
        self._length = 0
        self._too_long = False
        self._typed = b""
        self._replies: list[Iterator[Any]] = []
        self._source: Iterator[Any] | None = None  # the rest of the line being sent
        self._out: bytes | bytearray = b""
        self._sent = 0
        self._sending = False  # the host is taking a text, and input waits for the rest of it
        self._sent_ms = time.ticks_ms()
        self._next_event = 0
        self._telemetry = Telemetry(charger)
        self._period_ms = 0
        self._due_ms = self._sent_ms

    def set_rate(self, hz: float) -> None:
        self._period_ms = round(1000 / hz) if hz else 0
        self._due_ms = time.ticks_ms()

    def poll(self) -> bool:
        """Do one slice of work. False if there was none, or the host is not ready for it."""
        if not (self._sending or self._replies and self._backed_up()):
            byte = self._port.read()
            if byte >= 0 and self._receive(byte):
                return False  # let a pass act on this command before the next one is read
        if not (self._out or self._source):
            self._next_line()
        if self._source and not self._out:
            self._compose()
        return self._send() if self._out else self._source is not None

    def _backed_up(self) -> bool:
        """Whether to leave input unread until earlier replies are out, so that none is lost.

        The wait is short, because `stop` has to work even if the host never reads.
        """
        if len(self._replies) < _MAX_REPLIES:
            return False
        return 0 <= time.ticks_diff(time.ticks_ms(), self._sent_ms) < _STALLED_MS

    def _receive(self, byte: int) -> bool:
        """Read input for one slice. True if a line was completed and run."""
        began_us = time.ticks_us()
        while byte >= 0:
            if byte == _CR or byte == _LF:
                if self._length or self._too_long:
                    self._finish_line()
                    return True
            elif byte == _BACKSPACE or byte == _DELETE:
                self._erase()
            elif byte == _ERASE_LINE:
                self._length = 0
                self._too_long = False
                self._show(b"\r\n")
            elif self._length == LINE_BYTES:
                self._too_long = True
            else:
                if byte == _TAB:
                    byte = 32
                elif byte < 32:
                    byte = 0xFF  # never valid UTF-8, so the line is refused unless this is erased
                self._line[self._length] = byte
                self._length += 1
                if self.echo:
                    self._show(b"?" if byte == 0xFF else bytes((byte,)))
            if time.ticks_diff(time.ticks_us(), began_us) >= _BUDGET_US:
                break
            byte = self._port.read()
        return False

    def _erase(self) -> None:
        if self._length:
            self._length -= 1
            while self._length and self._line[self._length] & 0xC0 == 0x80:
                self._length -= 1  # the rest of a UTF-8 character
            self._show(b"\b \b")

    def _show(self, text: bytes) -> None:
        if self.echo and len(self._typed) < LINE_BYTES:
            self._typed += text

    def _finish_line(self) -> None:
        line, too_long = bytes(self._line[: self._length]), self._too_long
        self._length = 0
        self._too_long = False
        self._show(b"\r\n")
        reply: Any
        if too_long:
            reply = commands.refusal("the line is over %d bytes; nothing was done" % LINE_BYTES)
        else:
            try:
                text = line.decode()
            except UnicodeError:
                reply = commands.refusal("the line holds bytes that are not text; nothing was done")
            else:
                reply = commands.run(self, text)
        if reply is None:
            return
        if not self._replies:
            self._sent_ms = time.ticks_ms()  # the host has had nothing to read until now
        if len(self._replies) < _MAX_REPLIES:
            self._replies.append(pieces(reply) if isinstance(reply, dict) else reply)
        else:
            self.dropped += 1

    def _next_line(self) -> None:
        """Choose what to send next: echo, then events, then replies, then telemetry."""
        events = self.charger.events
        if self._typed:
            self._out, self._typed = self._typed, b""
        elif self._next_event < events.count:
            first = max(self._next_event, events.count - KEPT)
            self.dropped += first - self._next_event
            self._next_event = first + 1
            self._source = iter(((events.line(first) or "") + "\r\n",))
        elif self._replies:
            self._source = self._replies.pop(0)
        elif self._period_ms:
            self._next_telemetry()

    def _next_telemetry(self) -> None:
        now_ms, period_ms = time.ticks_ms(), self._period_ms
        late_ms = time.ticks_diff(now_ms, self._due_ms)
        if -period_ms <= late_ms < 0:
            return
        self._out = self._telemetry.line()
        if not self._out:
            return  # a new line is being made
        # Keep the rate exact, but never send a burst to make up for a stall.
        on_time = 0 <= late_ms < period_ms
        self._due_ms = time.ticks_add(self._due_ms if on_time else now_ms, period_ms)

    def _compose(self) -> None:
        began_us = time.ticks_us()
        text = ""
        for piece in self._source or ():
            if not isinstance(piece, str):
                self._out = piece  # stored bytes; an empty piece has come first
                return
            text += piece
            if text.endswith("\n"):
                self._source = None
                break
            if not piece or len(text) >= _ENOUGH:
                break
            if time.ticks_diff(time.ticks_us(), began_us) >= _BUDGET_US:
                break
        else:
            text += "\r\n"
            self._source = None
        self._out = text.encode()

    def _send(self) -> bool:
        count = self._port.write(self._out, self._sent)
        if count:
            self._sent += count
            self._sent_ms = time.ticks_ms()
            if self._sent == len(self._out):
                self._out, self._sent = b"", 0
        self._sending = count > 0 and self._sent > 0
        return count > 0
