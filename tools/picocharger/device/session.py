"""One session with a board, which the terminal, the page, MQTT and the log all share."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from picocharger.device.link import Link, Message
from picocharger.device.watch import View, Watch
from picocharger.logs.logfile import LogWriter
from picocharger.pico.mocks.machine import UNIQUE_ID

# A whole status is much more work for the board than a line of telemetry. It is asked for this
# often, and after a change, but then no sooner than the shorter time after the last one.
_STATUS_S, _STATUS_SOONEST_S = 10.0, 0.5
# Telemetry leaves out a timer that does not run, so one from an older status must not stand in.
_TIMERS = ("timer_s", "precharge_timer_s", "taper_timer_s", "backstop_s")
_MOST_MAIL = 20_000
_GOODBYE_S = 2.0  # at the end, the longest wait for a reply that is under way


def is_simulated(status: Message) -> bool:
    return status.get("id") == UNIQUE_ID.hex()


class Session:
    """Follows the board in a thread of its own, until the `with` block ends.

    Any thread may use it. The views are called in the session's thread, so none of them may wait
    for anything. With `whole`, each sample has all the keys of `status`, and `settings` is kept.
    """

    def __init__(
        self,
        first: Link | None,
        reconnect: Callable[[], Link],
        log: LogWriter | None,
        rate_hz: float,
        every_s: float,
        whole: bool = False,
    ) -> None:
        # These two are replaced and never changed, so any thread may read them.
        self.status: Message = {}  # the latest sample
        self.settings: Message = {}  # as `get` gives them; empty if the board has none
        self.views: list[View] = []  # add to it before the session begins
        self._watch = Watch(first, reconnect, self, log, rate_hz, every_s)
        self._whole = whole
        self._details: Message = {}
        self._details_s = -math.inf  # when they were asked for
        self._details_stale = self._settings_stale = False
        self._up = False
        self._ending = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="session", daemon=True)

    def __enter__(self) -> Self:
        self._step()  # so that even the shortest session has a sample
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ending.set()
        impatience = threading.Timer(_GOODBYE_S, self._watch.hang_up)
        impatience.start()
        try:
            self._thread.join()
            self._watch.close()
        finally:
            impatience.cancel()

    def check(self) -> None:
        """Raise whatever has ended the session's thread, such as a log that cannot be written."""
        if self._error:
            raise self._error

    def ask(self, line: str) -> Message:
        """The reply to one command. Whatever keeps it from the board is a refusal too."""
        try:
            return self._watch.ask(line)
        finally:
            self._after_commands()

    @contextmanager
    def turn(self, first: str = "", asked_s: float | None = None) -> Iterator[Link]:
        """The link, for commands that no other may come between. It raises Lost without a board.

        `first` is the first command, so that a `stop` need not wait for the turn, and a `start`
        raises Failure if it would come late. `asked_s` is its time.monotonic(), if not the present.
        """
        try:
            with self._watch.turn(first, asked_s) as link:
                yield link
        finally:
            self._after_commands()

    def set_rate(self, rate_hz: float) -> None:
        self._watch.set_rate(rate_hz)

    def _after_commands(self) -> None:
        self._details_stale = self._settings_stale = True
        self._watch.look_again()

    def _run(self) -> None:
        try:
            while not self._ending.is_set():
                self._step()
        except Exception as error:
            self._error = error

    def _step(self) -> None:
        self._watch.step()
        wait_s = _STATUS_SOONEST_S if self._details_stale else _STATUS_S
        if self._whole and self._up and time.monotonic() - self._details_s >= wait_s:
            self._ask_details()

    def _ask_details(self) -> None:
        self._details_stale, self._details_s = False, time.monotonic()
        if "error" in (status := self._watch.ask("status")):
            return
        # An app can change the settings too, and then they are unsaved.
        changed = any(status.get(key) != self._details.get(key) for key in ("chip", "unsaved"))
        self._note_details(status)
        if changed or self._settings_stale:
            self._settings_stale = False
            reply = self._watch.ask("get")
            settings = reply.get("settings")
            if "error" in reply and "cause" not in reply:  # the board did not answer
                self._settings_stale = True
            elif settings != self.settings:
                self.settings = settings if isinstance(settings, dict) else {}

    def _note_details(self, status: Message) -> None:
        self._details = {key: status[key] for key in status if key not in ("ok", *_TIMERS)}

    # The watch calls the rest.

    def sample(self, status: Message) -> None:
        if self._whole:
            if "ok" in status:  # a whole status comes first after each connection
                self._note_details(status)
            if status.get("limit") != self.status.get("limit"):
                self._details_stale = True
            status = self._details | status
        self.status = status
        for view in self.views:
            view.sample(status)

    def row(self, status: Message) -> None:
        for view in self.views:
            view.row(self.status)

    def event(self, event: Message) -> None:
        if event.get("event") != "print":
            self._details_stale = True
        for view in self.views:
            view.event(event)

    def connection(self, up: bool, text: str) -> None:
        self._up, self._details_s = up, -math.inf
        self._settings_stale = True
        for view in () if self._ending.is_set() else self.views:
            view.connection(up, text)


class Mailbox:
    """Stands in for a view that may have to wait, such as a terminal, and keeps its calls."""

    def __init__(self) -> None:
        self._calls: deque[tuple[str, tuple[Any, ...]]] = deque(maxlen=_MOST_MAIL)
        self._news = threading.Event()

    def deliver(self, view: View, wait_s: float = 0) -> None:
        """Make the calls that have been kept. If there are none, wait so long for one."""
        self._news.wait(wait_s)
        self._news.clear()
        for _ in range(len(self._calls)):
            name, values = self._calls.popleft()
            getattr(view, name)(*values)

    def sample(self, status: Message) -> None:
        self._keep("sample", status)

    def row(self, status: Message) -> None:
        self._keep("row", status)

    def event(self, event: Message) -> None:
        self._keep("event", event)

    def connection(self, up: bool, text: str) -> None:
        self._keep("connection", up, text)

    def notice(self, text: str) -> None:
        """A sentence from another view for the user, such as that the broker has gone."""
        self._keep("notice", text)

    def _keep(self, name: str, *values: Any) -> None:
        self._calls.append((name, values))
        self._news.set()
