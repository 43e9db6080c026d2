"""Runs a board's program on the battery that is connected, and follows it to its end."""

import contextlib
import json
import math
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Self

from picocharger.device import history, program
from picocharger.device.link import Link, Lost, Message, one_line
from picocharger.device.shown import has, word
from picocharger.device.watch import RETRY_S, reading
from picocharger.errors import BadInput, Failure
from picocharger.logs import results
from picocharger.logs.history_steps import Record, grouped
from picocharger.settings.values import as_bad_input, native, units

Progress = Callable[[Message], object]

RUNNING = ("precharge", "cc", "cv", "discharge", "rest")
POLL_S = 1.0
AWAY_S = 60.0  # how long a board that has gone is waited for
# These three are in the board's time. Just after `start`, it may still show its last end.
_SETTLED_S = 1.0
_LONGEST_PAUSE_S = 600.0  # enough for a warm cell to cool
_LONGEST_FIRST_PAUSE_S = 10.0  # before any current has flowed, as with no thermistor
_ENDS = {"done": "done", "disabled": "halted", "fault": "fault"}  # any other state is a pause
_SAME_KEYS = ("capacity_ah", "capacity_wh", "resistance_ohms", "step", "steps_total", "program")
_REFERENCE = "reference for the leads"


def is_under_way(status: Message) -> bool:
    """Whether a program runs, or will go on by itself once the guard lets it."""
    paused = status.get("state") not in _ENDS and has(status, "step")
    return bool(status.get("program")) and (status.get("state") in RUNNING or paused)


def still_connected(status: Message) -> bool:
    """Whether the battery of the last test is still on the board, as far as that can tell."""
    kept = status.get("state") == "done" or status.get("reason") in ("stopped", "supply_lost")
    return kept and has(status, "step")


def reference_ohms(what: str, given: object) -> float:
    """The resistance of the battery that the leads are zeroed on, from a number or "18m"."""
    try:
        with as_bad_input():
            return float(units.number(what, native(given), "ohm", 0, 10))
    except BadInput as error:
        raise BadInput(f"{error}. Write milliohms with an m, as in 22m") from None


class Tester:
    """Holds the board's `link`, and replaces it when the board has been away."""

    def __init__(self, link: Link, reconnect: Callable[[], Link] | None = None) -> None:
        self.link = link
        self._reconnect = reconnect
        self._progress: Progress | None = None
        self._status: Message = {}  # the latest that belongs to this test
        self._steps: dict[float, Record] = {}
        self._deadline_s = math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.link.close()

    def status(self) -> Message:
        return self._query("status")

    def settings(self) -> Message:
        return dict(self._query("get").get("settings") or {})

    def last_fault(self) -> str:
        """The reason, if the last run ended in a fault. The status hides that after `stop`."""
        events = self._query("events").get("events")
        for event in reversed(events if isinstance(events, list) else []):
            if isinstance(event, dict) and event.get("event") == "state":
                if event.get("state") != "disabled":
                    return word(event.get("reason")) if event.get("state") == "fault" else ""
        return ""

    def load(self, steps: str | list[Record], changes: str = "") -> list[str]:
        """Give the board a program, with any KEY=VALUE `changes` as one. Returns its warnings."""
        if "step" not in self.status():
            raise Failure("this firmware runs no programs: `picocharger flash FILE`")
        *draft, last = program.lines(steps, changes)
        with self.link.turn:
            for line in draft:
                self.link.do(line)
            reply = self.link.do(one_line(last))
        return [str(text) for text in reply.get("warnings") or ()]

    def _begin(self, name: str | None) -> None:
        """Name the battery and send `start`, unless its test is under way already."""
        status = self.status()
        if not status.get("program"):
            raise BadInput(
                'the board has no program: give it one, as in set("program", "capacity")'
            )
        if not is_under_way(status):
            if name is not None:
                self.link.do(one_line(f"set battery.name {json.dumps(name, ensure_ascii=False)}"))
            self._status = self.link.do("status")
            self.link.unasked.clear()
            self.link.do("start")
        elif name in (None, status.get("battery_name")):
            self._status = status
            self.link.unasked.clear()
            self._catch_up()
        else:
            raise Failure(
                f"{word(status.get('battery_name'))!r} is still under test: stop it first"
            )

    def run(
        self, name: str | None, timeout_s: float = math.inf, progress: Progress | None = None
    ) -> Record:
        """Test one battery. Once this returns, the board does nothing more to it without `start`.

        Ctrl-C stops the board too. Any other exception leaves it running.
        """
        self._status, self._steps, self._progress = {}, {}, progress
        self._deadline_s = time.monotonic() + timeout_s
        try:
            self._begin(name)
            end, reason = self._follow()
            if end not in ("done", "halted"):
                self.link.do("stop")
            self._deadline_s = math.inf
            return self.result(end, reason)
        except KeyboardInterrupt:
            self._stop()
            raise
        finally:
            self._progress, self._deadline_s = None, math.inf

    def result(self, end: str, reason: str) -> Record:
        """The row of the test that `run` has followed."""
        if self._is_ours(status := self.status()):
            self._status = status
            self._catch_up()
        status = self._status
        known = {key: history.plain(status.get(key)) for key in _SAME_KEYS}
        whole = {key: known[key] for key in ("program", "steps_total")}
        steps = {step["step"]: step for step in self._stored() if has(step, "step")}
        for number, step in self._steps.items():
            steps[number] = steps.get(number, whole) | step
        if steps:  # a board that has restarted may have gone further than was seen
            known["step"] = max(*steps, status["step"] if has(status, "step") else 0)
        known["battery"] = status.get("battery_name")
        result = results.row([steps[number] for number in sorted(steps)], known)
        if (result["end"], end) != ("done", "halted"):  # a swap or a reset after the end is no harm
            result |= {"end": end, "reason": reason}
        if not result["start"]:
            began = datetime.now().astimezone() - timedelta(seconds=result["duration_s"])
            result["start"] = began.isoformat(timespec="seconds")
        return result

    def zero_leads(self, known_ohms: float, progress: Progress | None = None) -> float:
        """Measure a battery of known resistance, and have the board take the rest for its leads."""
        if is_under_way(self.status()):
            raise Failure("a test is under way: stop it before the leads are zeroed")
        before = self.settings().get("program")
        self.load("resistance")
        try:
            result = self.run(_REFERENCE, progress=progress)
            if result["end"] != "done":
                raise Failure(f"the leads are not zeroed: {result['end']} ({result['reason']})")
            return reading(self.link.do(f"program zero {known_ohms:f}"), "leads_ohms")
        finally:
            if before:  # with no program at all, the board would begin to charge
                self.load(before)

    def _follow(self) -> tuple[str, str]:
        """Wait for the end, and return it with its reason."""
        since_s, phase = math.nan, None
        while True:
            link, status = self.link, self.status()
            if not self._is_ours(status):
                return "halted", "interrupted"
            self._status = status
            if self.link is not link:
                self._catch_up()
            self._take_steps()
            self._tell()
            state, reason = word(status.get("state")), word(status.get("reason"))
            if (state, reason) != phase:
                since_s, phase = reading(status, "time_s"), (state, reason)
            lasted_s = reading(status, "time_s") - since_s
            flowed = status.get("step_ah") or any(step["ah"] for step in self._steps.values())
            patience_s = _LONGEST_PAUSE_S if flowed else _LONGEST_FIRST_PAUSE_S
            if state in _ENDS and lasted_s >= _SETTLED_S or state == "done" and self._steps:
                return _ENDS[state], reason
            if state not in RUNNING and lasted_s >= patience_s:
                return "suspended", reason
            if time.monotonic() >= self._deadline_s:
                return "timeout", reason
            self._await_news()

    def _tell(self, **more: str) -> None:
        if self._progress and self._status:
            self._progress(self._status | {"steps": list(self._steps.values())} | more)

    def _is_ours(self, status: Message) -> bool:
        """A reset ends the test, and takes its name and its program along unless they are saved."""
        if reading(status, "time_s") < reading(self._status, "time_s"):
            return False
        if status.get("reason") == "interrupted" and self._status.get("reason") != "interrupted":
            return False
        return all(status.get(key) == self._status.get(key) for key in ("battery_name", "program"))

    def _await_news(self) -> None:
        due_s = min(time.monotonic() + POLL_S, self._deadline_s)
        try:
            news = self.link.unasked  # another thread may add to it, so a copy is searched
            while time.monotonic() < due_s and not any("event" in m for m in news.copy()):
                self.link.pump()
        except Lost:
            pass  # the next query waits for the board

    def _take_steps(self) -> None:
        while self.link.unasked:
            if (message := self.link.unasked.popleft()).get("event") == "step":
                self._note(message)

    def _catch_up(self) -> None:
        """Ask for the steps that ended while nobody was listening."""
        found = self._query("program").get("results")
        for step in found if isinstance(found, list) else ():
            if isinstance(step, dict):
                self._note(step)

    def _note(self, step: Message) -> None:
        if has(step, "step"):
            self._steps[step["step"]] = {k: history.plain(step.get(k)) for k in results.STEP_KEYS}

    def _stored(self) -> list[Record]:
        """This test's steps in the history, which also has those from before a reset."""
        runs = []
        if has(self._status, "step"):
            with contextlib.suppress(Failure):  # the history may be off
                runs = grouped(history.fetch(self.link)["steps"])
        name = self._status.get("battery_name") or ""
        return runs[-1] if runs and (runs[-1][0].get("battery") or "") == name else []

    def _query(self, command: str) -> Message:
        """For a command that changes nothing, and so can be sent again once the board is back."""
        give_up_s = math.inf
        while True:
            try:
                return self.link.do(command)
            except Lost as error:
                give_up_s = min(give_up_s, time.monotonic() + AWAY_S, self._deadline_s)
                self._tell(lost=str(error))
                self._find_again(error, give_up_s)

    def _find_again(self, error: Lost, give_up_s: float) -> None:
        self.link.close()
        while self._reconnect and time.monotonic() < give_up_s:
            try:
                self.link = self._reconnect()
                return
            except Failure:
                time.sleep(RETRY_S)
        raise Lost(
            f"{error}. A board that has power goes on with its test. Once it is back, "
            "`picocharger test` follows that test, and `picocharger test --history` has the results"
        )

    def _stop(self) -> None:
        try:
            self.link.greet()  # Ctrl-C may have come between a command and its reply
            self.link.do("stop")
        except Lost as error:
            raise Lost(f"{error}, so it could not be stopped: disconnect the battery") from None
