"""The host's end of the console: commands out, JSON objects in."""

import json
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from typing import Any, Protocol, Self

from picocharger.device import ports
from picocharger.errors import BadInput, Failure
from picocharger.terminal import printable

Message = dict[str, Any]

ANSWER_S = 5.0  # covers a boot, or a flash write with its interrupts masked
MAX_LINE_BYTES = 524_288  # a full history is one line of up to 230 kB
_SELFTEST_S = 15.0  # it takes up to five seconds on buck30
_LONG_REPLY_S = 180.0  # the longest that a history or a program may take, while its bytes come
_LONG_BYTES = 1000  # no telemetry or event is so long
_PING_AGAIN_S = 0.5
_OTHERS_READ_S = 0.005
_ERASE_LINE = b"\x15"
_PYTHON_PROMPT = b">>> "
_SPACES = str.maketrans("\t\u00a0\u202f\u2009", "    ")  # as in a value pasted from a datasheet


class Lost(Failure):
    """The board went away or fell silent."""


class Port(Protocol):
    """The part of pyserial's Serial that a link uses."""

    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int = 1, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...
    def close(self) -> None: ...


def _is_reply(message: Message) -> bool:
    return "ok" in message or "error" in message


def _parse(line: bytes) -> Message | None:
    try:
        message = json.loads(line.decode(errors="replace"), parse_constant=lambda word: None)
    except (ValueError, RecursionError):
        return None
    return message if isinstance(message, dict) else None


class Link:
    """Any thread may use it. A refusal has no mark of its command, so one is asked at a time."""

    def __init__(self, port: Port, name: str) -> None:
        self.name = name
        self.unasked: deque[Message] = deque(maxlen=1000)  # events and telemetry, oldest first
        self.taps: dict[object, deque[Message]] = {}  # each gets its own copy of those
        self.turn = threading.RLock()  # hold it to keep several commands together
        self._reading = threading.Lock()
        self._writing = threading.Lock()
        # A reply to one of these may come while another is awaited: to a `stop` that did not wait
        # for its turn, to a simulated bench's event, or to a command that was given up on.
        self._strays = {"start", "stop", "clear", "set"}
        self._closed = False
        self._port = port
        self._replies: deque[Message] = deque(maxlen=1000)
        self._partial = b""
        self._at_prompt = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with self.turn:
            self._closed = True
            with self._reading:
                self._port.close()

    def hang_up(self, last: str) -> None:
        """Send this line without its turn, and make every thread that waits for a reply give up."""
        with suppress(Lost):
            self._write(last.encode() + b"\r")
        self._closed = True

    def greet(self) -> None:
        """Get past whatever an earlier user left half typed or unread."""
        with self.turn:
            self._greet()

    def _greet(self) -> None:
        deadline = time.monotonic() + ANSWER_S
        while time.monotonic() < deadline:
            token = secrets.token_hex(4)
            self._write(_ERASE_LINE + f"ping {token}\r".encode())
            again = time.monotonic() + _PING_AGAIN_S
            while time.monotonic() < again or (self._replies and time.monotonic() < deadline):
                if not self._replies:
                    self.pump()
                elif self._replies.popleft().get("token") == token:
                    return
            if self._at_prompt:
                raise self._not_running()
        raise Lost(
            f"no answer from {self.name}: reset the board, or run `picocharger flash FILE` "
            "if the firmware is not on it yet or a flash was interrupted"
        )

    def ask(self, command: str) -> Message:
        """Send one line and return its reply, be it an error."""
        name = name_of(command)
        with self.turn_for(command):
            self._replies.clear()
            self._at_prompt = False  # the board may have been reset since
            self._write(command.encode() + b"\r")
            try:
                while str((reply := self._await_reply(command)).get("ok")) in self._strays - {name}:
                    pass
            except BaseException:
                self._strays.add(name)
                raise
            return reply

    @contextmanager
    def turn_for(self, command: str) -> Iterator[None]:
        """Hold `turn`. Another thread's reply may take a minute, so a `stop` is sent ahead too."""
        if not self.turn.acquire(blocking=False):
            if is_stop(command):
                self._write(b"stop\r")
            self.turn.acquire()
        try:
            yield
        finally:
            self.turn.release()

    def _await_reply(self, command: str) -> Message:
        deadline = time.monotonic() + (_SELFTEST_S if name_of(command) == "selftest" else ANSWER_S)
        latest, heard = time.monotonic() + _LONG_REPLY_S, len(self._partial)
        prompt_due = time.monotonic() + _PING_AGAIN_S
        while not self._replies:
            if self._at_prompt and time.monotonic() > prompt_due:
                raise self._not_running()
            if time.monotonic() > deadline:
                raise Lost(
                    f"{self.name} did not answer `{command.strip()}`: check the cable and the board"
                )
            self.pump()
            before, heard = heard, len(self._partial)
            if heard > max(before, _LONG_BYTES):
                deadline = min(time.monotonic() + ANSWER_S, latest)
        return self._replies.popleft()

    def do(self, command: str) -> Message:
        """As `ask`, but a refusal raises."""
        return accepted(self.ask(command))

    def give_time(self) -> None:
        """The Pico has no clock. An earlier firmware refuses this, which does no harm."""
        now = datetime.now().astimezone()
        offset_min = (now.utcoffset() or timedelta()) // timedelta(minutes=1)
        self.ask(f"time {round(now.timestamp())} {offset_min}")

    def pump(self) -> None:
        """Take in what has arrived, waiting a moment if nothing has, or if another thread reads."""
        if self._reading.acquire(timeout=_OTHERS_READ_S):
            try:
                self._read()
            finally:
                self._reading.release()

    def _read(self) -> None:
        self._check_open()
        try:
            data = self._port.read(max(1, self._port.in_waiting))
        except OSError as error:
            raise self._unplugged() from error
        *lines, rest = (self._partial + data).split(b"\n")
        self._partial = rest[-MAX_LINE_BYTES:]
        if data:
            self._at_prompt = rest.endswith(_PYTHON_PROMPT)
        for line in lines:
            if message := _parse(line):
                queues = [self.unasked, *self.taps.values()]
                for queue in [self._replies] if _is_reply(message) else queues:
                    queue.append(message)

    def _check_open(self) -> None:
        if self._closed:
            raise Lost(f"{self.name} has been closed: connect again")

    def _write(self, data: bytes) -> None:
        self._check_open()
        try:
            with self._writing:
                self._port.write(data)
        except OSError as error:
            raise self._unplugged() from error

    def _not_running(self) -> Lost:
        return Lost(
            f"{self.name} is at the Python prompt, so the charger is not running: reset "
            "the board (`mpremote reset`), or run `picocharger flash FILE`"
        )

    def _unplugged(self) -> Lost:
        return Lost(f"lost {self.name}: the board was unplugged or reset")


def name_of(command: str) -> str:
    """Its first word, as the console takes it."""
    return "".join(command.lower().split()[:1])


def is_stop(command: str) -> bool:
    return command.strip().lower() == "stop"


def one_line(command: str) -> str:
    """`command` as the console takes it. A control character could end it, or stop the firmware."""
    command = command.translate(_SPACES).strip() if isinstance(command, str) else ""
    if not command or not command.isprintable():
        raise BadInput("a command must be one line of text, such as `status`; `help` lists them")
    return command


def accepted(reply: Message) -> Message:
    if "error" in reply:
        kind = BadInput if reply.get("cause") == "input" else Failure
        raise kind(printable(str(reply["error"])))
    return reply


def connect(port: str | None) -> Link:
    name = ports.find(port)
    return begin(Link(ports.open_port(name), name))


def begin(link: Link) -> Link:
    """Make a new link ready for commands, or else close it."""
    try:
        link.greet()
        link.give_time()
    except BaseException:
        link.close()
        raise
    return link
