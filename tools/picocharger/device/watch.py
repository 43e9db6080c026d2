"""Follow one charger through unplugs and resets, and hand what it says to a view and a log."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from picocharger.device.link import Link, Lost, Message, is_stop, name_of, one_line
from picocharger.errors import BadInput, Failure
from picocharger.logs.logfile import LogWriter

SILENCE_S = 2.0  # a reset turns telemetry off, and does not always take the port with it
RETRY_S = 0.3
FRESH_S = 5.0  # a `start` that has waited longer is dropped
_MAX_LINES = 40
_MAX_REFUSAL_CHARS = 200
_BATTERY_S = 2.0  # telemetry lacks these keys, so they are asked for this often
_BATTERY = """
    charge_ah charge_wh charge_s soc output output_reason output_a
    program battery_name step steps_total step_text step_s step_ah target_a target_v target_s
    resistance_ohms capacity_ah capacity_wh
""".split()
_PHASE = ("state", "reason", "protector")


class View(Protocol):
    def sample(self, status: Message) -> None:
        """Every line of telemetry."""

    def row(self, status: Message) -> None:
        """The ones that fall due at the logging interval."""

    def event(self, event: Message) -> None: ...

    def connection(self, up: bool, text: str) -> None: ...


def reading(message: Message, key: str) -> float:
    """NaN for anything but a number: the device's word is not trusted."""
    value = message.get(key)
    number = isinstance(value, int | float) and abs(value) < 1e12
    return float(message[key]) if number else math.nan


def _ended(event: Message, status: Message) -> bool:
    """Whether this is a warning that the board no longer gives."""
    return event.get("event") == "warning" and event.get("message") != status.get("detail")


def failed(line: str, reply: Message) -> Message:
    """A refusal as an event."""
    return {"event": f"{line} failed", "detail": reply["error"]}


def for_a_watched_board(line: str) -> str:
    """`line` as the console takes it, unless it would upset the telemetry."""
    line = one_line(line)
    if name_of(line) in ("rate", "echo"):
        raise BadInput("the monitor sets this itself; --every gives the time between rows")
    return line


class Watch:
    """One thread calls `step`, which calls the view. Any thread may call `ask` and `turn`."""

    def __init__(
        self,
        link: Link | None,
        reconnect: Callable[[], Link],
        view: View,
        log: LogWriter | None,
        rate_hz: float,
        every_s: float,
    ) -> None:
        self._link = link
        self._why_lost = ""
        self._stop_s = -math.inf  # when a `stop` was last asked for
        self._reconnect = reconnect
        self._view = view
        self._log = log
        self._rate_hz = rate_hz
        self._every_s = every_s
        self._subscribed = False
        self._heard_s = 0.0
        self._held_s = 0.0  # when a long reply, which leaves no room for telemetry, last ended
        self._latest: Message = {}
        self._next_row_s = -math.inf
        self._seen: deque[Message] = deque(maxlen=64)
        self._warned = False  # the view has had a warning that may still hold
        self._may_have_ended = False
        self._battery: Message = {}
        self._battery_s = 0.0  # when it was asked for

    def step(self) -> None:
        """Handle what has arrived, or try once to get the board back."""
        if self._link is None:
            try:
                self._link = self._reconnect()
            except Failure as error:
                if isinstance(error, Lost):  # its port is there, and this says what is wrong now
                    self._lose(error)
                time.sleep(RETRY_S)
                return
        try:
            if not self._subscribed:
                self._subscribe(self._link)
            self._listen(self._link)
        except Lost as error:
            self._link.close()
            self._link, self._subscribed = None, False
            self._lose(error)
            time.sleep(RETRY_S)

    def ask(self, line: str) -> Message:
        """The reply to one command. Whatever keeps it from the board is a refusal too."""
        try:
            line = for_a_watched_board(line)
            with self.turn(line) as link:
                return link.ask(line)
        except (Failure, BadInput) as error:
            return {"error": str(error)}

    def command(self, line: str) -> None:
        """As `ask`, for the thread that calls `step`. Only a refusal is passed to the view."""
        reply = self.ask(line)
        self.look_again()
        if "error" in reply:
            self._view.event(failed(line, reply))

    @contextmanager
    def turn(self, first: str = "", asked_s: float | None = None) -> Iterator[Link]:
        """The link, for commands that no other may come between.

        `first` is the first of them. `asked_s` is when it was asked for, if that was before now.
        """
        asked_s = time.monotonic() if asked_s is None else asked_s
        if is_stop(first):
            self._stop_s = max(self._stop_s, asked_s)
        if not (link := self._link):
            raise Lost(self._why_lost or "not connected")
        with link.turn_for(first):
            began_s = time.monotonic()
            if name_of(first) == "start":
                self._check_start(link, asked_s)
            yield link
            if time.monotonic() - began_s > SILENCE_S / 2:
                self._held_s = time.monotonic()

    def set_rate(self, rate_hz: float) -> None:
        """Ask for so many lines of telemetry in a second of the board's time."""
        self._rate_hz = rate_hz
        with suppress(Lost), self.turn() as link:  # a board that comes back is told then
            link.ask(f"rate {rate_hz:g}")

    def look_again(self) -> None:
        """A command may have ended a warning, so the next sample says whether it has."""
        self._may_have_ended = True
        self._battery_s = -math.inf  # the name, the program or the output may have changed too

    def hang_up(self) -> None:
        """Make every thread that waits for the board give up, so that `close` need not wait."""
        if link := self._link:
            link.hang_up("rate 0")

    def close(self) -> None:
        if self._link:
            with self._link:
                try:
                    self._link.ask("rate 0")
                except Lost:
                    pass  # it has no telemetry left to turn off

    def _lose(self, error: Lost) -> None:
        if str(error) != self._why_lost:
            self._why_lost = str(error)
            self._view.connection(False, f"{error}; waiting for it")

    def _check_start(self, link: Link, asked_s: float) -> None:
        """A `start` is obeyed at once or not at all, since whoever sent it may have left."""
        link.ask("ping")  # a silent board would find the command in its port later
        if self._stop_s > asked_s:
            raise Failure("a `stop` came after it")
        if time.monotonic() - asked_s > FRESH_S:
            raise Failure("the board was busy or silent for too long, so send it again")

    def _do(self, link: Link, line: str) -> Message:
        """A board that has been followed may refuse for a moment, as when it is short of RAM."""
        if not self._latest:
            return link.do(line)
        if "error" in (reply := link.ask(line)):
            raise Lost(f"{link.name} refused `{line}`: {str(reply['error'])[:_MAX_REFUSAL_CHARS]}")
        return reply

    def _subscribe(self, link: Link) -> None:
        self._do(link, "rate 0")
        past = self._do(link, "events").get("events")
        link.unasked.clear()  # the device sends pending events before a reply, so `past` has them
        status = self._do(link, "status")
        restarted = reading(status, "time_s") < reading(self._latest, "time_s")
        self._why_lost = ""
        self._view.connection(True, link.name + (": the board has restarted" if restarted else ""))
        self._note_battery(status)
        if restarted:
            self._seen.clear()
            link.give_time()
        for event in past if isinstance(past, list) else ():
            if isinstance(event, dict) and event not in self._seen and not _ended(event, status):
                self._event(event)
        dropped = status.get("app_message")
        if dropped and not any(event.get("message") == dropped for event in self._seen):
            # The board no longer has the event, so the status stands in for it.
            self._event({"event": "app", "time_s": status.get("time_s"), "message": dropped})
        while link.unasked:  # older than the status, so they get no row of their own
            self._event(link.unasked.popleft())
        self._next_row_s = -math.inf
        self._sample(status)
        self._do(link, f"rate {self._rate_hz:g}")
        self._subscribed = True
        self._heard_s = time.monotonic()

    def _listen(self, link: Link) -> None:
        link.pump()
        while link.unasked:
            message = link.unasked.popleft()
            time_s = reading(message, "time_s")
            if time_s < reading(self._latest, "time_s") - 1:
                self._subscribed = False
                return
            if "event" in message:
                self._event(message)
                if message["event"] == "state" and math.isfinite(time_s):
                    self._phase_row(message)
            elif math.isfinite(time_s):
                self._heard_s = time.monotonic()
                self._sample(self._with_battery(self._with_detail(message)))
        if self._is_silent():
            with link.turn:  # another thread's long reply may be the cause, so look again after it
                if self._is_silent():
                    link.greet()
                    self._subscribed = False

    def _is_silent(self) -> bool:
        return time.monotonic() - max(self._heard_s, self._held_s) > SILENCE_S + 1 / self._rate_hz

    def _event(self, event: Message) -> None:
        if event.get("event") != "print":  # the board keeps none of those
            self._seen.append(event)
        if event.get("event") == "app":  # a traceback has several lines
            for line in str(event.get("message")).splitlines()[:_MAX_LINES]:
                self._view.event({"event": "app", "time_s": event.get("time_s"), "message": line})
        else:
            self._view.event(event)
        if event.get("event") in ("state", "output", "step"):
            self._battery_s = -math.inf
        self._warned |= event.get("event") == "warning"
        self._may_have_ended |= event.get("event") == "state"

    def _with_detail(self, sample: Message) -> Message:
        """Add `detail` after a command or a change of state, either of which can end a warning.

        Only `status` has it, and that holds up the board's passes too much to ask at each sample.
        """
        due, self._may_have_ended = self._warned and self._may_have_ended, False
        status = self.ask("status") if due else {}
        if "detail" not in status:
            return sample
        self._warned = bool(status["detail"])
        return sample | {"detail": status["detail"]}

    def _note_battery(self, reply: Message) -> None:
        self._battery = {key: reply[key] for key in _BATTERY if key in reply}
        self._battery_s = time.monotonic()

    def _with_battery(self, sample: Message) -> Message:
        if self._battery and time.monotonic() - self._battery_s >= _BATTERY_S:
            reply = self.ask("battery")
            self._note_battery(self._battery if "error" in reply else reply)
        return {key: sample[key] for key in sample if key not in _BATTERY} | self._battery

    def _phase_row(self, event: Message) -> None:
        """A change of state is logged at its own time, with the latest readings and its step."""
        change: dict[str, Any] = {key: event.get(key) for key in ("time_s", *_PHASE)}
        self._latest = self._with_battery(self._latest) | change
        if self._log:
            self._log.write(self._latest)

    def _sample(self, status: Message) -> None:
        changed = any(status.get(key) != self._latest.get(key) for key in (*_PHASE, "step"))
        self._latest = status
        self._view.sample(status)
        # Half a period of slack, or jitter would skip rows where the interval is the period.
        time_s = reading(status, "time_s") + 0.5 / self._rate_hz
        due = time_s >= self._next_row_s
        if due:
            self._next_row_s = (time_s // self._every_s + 1) * self._every_s
        if due or changed:
            self._view.row(status)
            if self._log:
                self._log.write(status)
