"""`picocharger.connect()`: a real or a served board, through its console."""

import contextlib
import math
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any, Self, TypedDict, cast

from picocharger.device import assignments, history, link, ports
from picocharger.device.link import Link, Lost, Message
from picocharger.device.tester import Progress, Tester, is_under_way, reference_ohms
from picocharger.device.watch import SILENCE_S, reading
from picocharger.errors import BadInput, Failure
from picocharger.logs import results
from picocharger.settings.program import records
from picocharger.settings.values import as_bad_input, native, units

Value = str | float | bool
Steps = str | Sequence[Any] | Mapping[str, Any]  # a `program`, as in a settings file

_PROGRAM = "program"  # too long for one line of the console
_LONGEST_S = 10 * 365 * 86_400
_EVERY_S = (0.05, 1000)  # what the console's `rate` allows
_MOST_UNREAD = 1000  # samples and events that a stream keeps


class Status(TypedDict):
    """The keys that every status and line of telemetry has. None stands for no reading."""

    time_s: float
    state: str
    reason: str
    protector: str
    vin_v: float | None
    vbat_v: float | None
    ibat_a: float | None
    temp_c: float | None
    duty: float
    red: int
    green: int
    limit: str
    ah: float
    wh: float


class Board:
    """An open console. A command that the board refuses as bad input raises BadInput, and any
    other refusal, or a board that has gone, raises Failure. Threads may share it."""

    def __init__(self, console: Link, reconnect: Callable[[], Link] | None = None) -> None:
        self.port = console.name
        self._tester: Tester | None = Tester(console, reconnect)
        self._streams: dict[object, float] = {}  # the interval of each one that is open
        self._testing = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the port. The board goes on as it is, charging or not."""
        if tester := self._tester:
            with tester:
                for stream in list(self._streams):
                    self._end_stream(stream)
            self._tester = None

    def send(self, command: str) -> dict[str, Any]:
        """Run any console command, and return its reply."""
        return self._console().do(link.one_line(command))

    def status(self) -> Status:
        reply = self.send("status")
        reply.pop("ok", None)
        return cast(Status, reply)

    def history(self) -> dict[str, Any]:
        """The lists `days`, `charges` and `steps`, oldest first. Damage to them gives a warning."""
        found = history.fetch(self._console())
        for text in history.warnings(found):
            warnings.warn(text, stacklevel=2)
        return found

    def test(
        self,
        name: str | int | None = None,
        program: Steps | None = None,
        *,
        timeout: float | str | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Run the program on the battery that is connected, and return its result as a dict.

        A halt, a fault or the `timeout` is a result too, with an `end` other than "done". Ctrl-C
        stops the board. If this battery's test is under way already, it is followed to its end.
        `timeout` is in the computer's time, as seconds or as text such as "12h".
        """
        timeout_s = _seconds_or_for_ever("timeout", timeout)
        if not (progress is None or callable(progress)):
            raise BadInput("progress must be a function that takes the status, such as print")
        with self._one_test() as tester:
            if program is not None:
                if is_under_way(tester.status()):
                    raise Failure("a test is under way: stop it first, or leave out the program")
                self.set(_PROGRAM, program)
            return tester.run(None if name is None else str(name), timeout_s, progress)

    def results(self) -> list[dict[str, Any]]:
        """The tests in the board's history, oldest first, as `test` returns them."""
        return results.from_history(self.history())

    def zero_leads(self, ohms: float | str) -> float:
        """Measure a battery whose resistance is `ohms`, and take the rest for the leads.

        Returns the new `battery.leads_ohms`, which holds until the next reset.
        """
        with self._one_test() as tester:
            return tester.zero_leads(reference_ohms("ohms", ohms))

    def start(self) -> None:
        self.send("start")

    def stop(self) -> None:
        self.send("stop")

    def clear(self) -> None:
        """Release a latched fault or a timeout."""
        self.send("clear")

    def save(self) -> None:
        """Store the settings in use, so that they outlast a reset."""
        self.send("save")

    def get(self, key: str = "") -> Any:
        """The settings in use, or one table or key of them, such as "parts.r_cs"."""
        key = str(key or "").strip()
        return self.send(f"get {key}")["value" if key else "settings"]

    def set(
        self,
        key: str | Mapping[str, Value | Steps] | None = None,
        value: Value | Steps | None = None,
        /,
        **changes: Value | Steps,
    ) -> None:
        """Change settings until the next reset. Several keys change as one, or not at all.

        These say the same: set("parts.r_cs", "60m"), set({"parts.r_cs": "60m"}) and
        set(parts={"r_cs": "60m"}). A "program" is given as in a settings file.
        """
        if isinstance(key, str) != (value is not None) or not isinstance(key, str | Mapping | None):
            raise BadInput(
                'set takes a key and its value, or a dict, as in set("parts.r_cs", 0.06)'
            )
        given = {key: value} if isinstance(key, str) else key or {}
        items = [*given.items(), *changes.items()]
        programs = [item for item in items if _is_program(*item)]
        others = [
            pair
            for item in items
            if item not in programs
            for pair in assignments.flat(dict([item]))
        ]
        if len(programs) > 1:
            raise BadInput("program is given twice; nothing was done")
        if programs:
            advice = self._open().load(records(programs[0][1]), assignments.joined(others))
        else:
            advice = self.send(assignments.command(others)).get("warnings") or []
        for text in advice:
            warnings.warn(str(text), stacklevel=2)

    def telemetry(
        self, every: float | str = 1.0, duration: float | str | None = math.inf
    ) -> Generator[Status, None, None]:
        """A sample `every` so many seconds of the board's time, until `duration` has passed.

        Either may be text, such as "100ms". Other methods may be called between samples, and each
        of several streams gets its own. A restart of the board raises Failure, since it has undone
        every change that was not saved.
        """
        with as_bad_input():
            every_s = units.number("every", native(every), "s", *_EVERY_S)
        return self._stream(every_s, _seconds_or_for_ever("duration", duration))

    def _stream(self, every_s: float, duration_s: float) -> Generator[Status, None, None]:
        stream = object()
        heard: deque[Message] = deque(maxlen=_MOST_UNREAD)
        try:
            with self._console().turn:
                if not self._streams:
                    self.send("rate 0")
                start_s = last_s = self.status()["time_s"]
                self._streams[stream], self._console().taps[stream] = every_s, heard
                self._send_rate()
            due_s = -math.inf
            while last_s - start_s < duration_s:
                sample = self._next_sample(stream, heard, every_s + SILENCE_S)
                time_s = reading(sample or self.send("status"), "time_s")
                if time_s < last_s:
                    raise Lost(f"{self.port} has restarted, and lost any setting that was unsaved")
                # The board sends at the pace of the quickest stream, and a slower one skips some.
                quickest_s = min(self._streams.values(), default=every_s)
                if not sample:
                    self._send_rate()
                elif time_s >= due_s - quickest_s / 2:
                    on_time = abs(time_s - due_s) < every_s / 2
                    last_s, due_s = time_s, (due_s if on_time else time_s) + every_s
                    yield cast(Status, sample)
        finally:
            self._end_stream(stream)

    def _next_sample(self, stream: object, heard: deque[Message], wait_s: float) -> Message | None:
        console, deadline = self._console(), time.monotonic() + wait_s
        console.taps[stream] = heard  # a test may have had to connect again
        while heard or time.monotonic() < deadline:
            if not heard:
                console.pump()
            elif "event" not in (message := heard.popleft()) and "time_s" in message:
                return message
        return None

    def _send_rate(self) -> None:
        console = self._console()
        with console.turn:
            console.do(f"rate {1 / min(self._streams.values(), default=math.inf):g}")

    def _end_stream(self, stream: object) -> None:
        if self._tester and self._streams.pop(stream, None):
            self._console().taps.pop(stream, None)
            with contextlib.suppress(Failure):  # a board that has gone sends no telemetry
                self._send_rate()

    @contextlib.contextmanager
    def _one_test(self) -> Iterator[Tester]:
        if not self._testing.acquire(blocking=False):
            raise Failure(f"another call is following a test on {self.port}: wait for its result")
        try:
            yield self._open()
        finally:
            self._testing.release()

    def _console(self) -> Link:
        return self._open().link

    def _open(self) -> Tester:
        if self._tester is None:
            raise Failure(f"{self.port} has been closed: connect again")
        return self._tester


def connect(port: str | os.PathLike[str] | None = None) -> Board:
    """Open `port`, or else $PICOCHARGER_PORT, or else the one Pico that is plugged in."""
    if not isinstance(port, str | os.PathLike | None):
        raise BadInput(f'port is a name, such as "COM3" or "/dev/ttyACM0", not {units.quote(port)}')
    name = os.fspath(port) if port else os.environ.get(ports.PORT_VARIABLE)
    return Board(link.connect(name), lambda: link.connect(name))


def _seconds_or_for_ever(name: str, given: object) -> float:
    if (given := native(given)) in (None, math.inf):
        return math.inf
    with as_bad_input():
        return float(units.number(name, given, "s", 0, _LONGEST_S))


def _is_program(key: object, value: object) -> bool:
    """The value "default" removes the program, as it removes any other key."""
    return str(key).lower() == _PROGRAM and str(value).strip().lower() != "default"
