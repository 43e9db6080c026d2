"""The page's view of the session: the latest of everything, and the timeline behind it."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from picocharger.device import history, views
from picocharger.device.link import Message
from picocharger.device.shown import word
from picocharger.device.watch import reading
from picocharger.web.lights import Lights
from picocharger.web.timeline import LOST, SERIES, Timeline

OLD_S = 3.0  # with no sample for so long, the values are marked as old
_EVENTS_LISTED = 100
_MOST_KEYS = 200


class Live:
    """The session's thread writes it. Each attribute is replaced whole, so any thread may read."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        """`clock` gives the seconds of the world that the board is in, which may be simulated."""
        self.on_change: Callable[[], None] = lambda: None
        self.timeline = Timeline()
        self.began_unix = time.time()
        self.status: Message = {}
        self.lights: dict[str, Any] = {}
        self.heard_unix: float | None = None  # when the status came
        self.link = {"up": False, "text": "connecting"}
        self.events: list[dict[str, Any]] = []  # the latest, oldest first
        self._count = 0
        self._lights = Lights()
        self._heard_s = -math.inf  # on this computer's clock
        self._board_s = math.nan  # the board's own time at that moment
        self._clock, self._clock_s = clock, math.nan  # and its world's
        self._offset_s = 0.0  # from the board's time to the timeline's
        self._unplaced: deque[Message] = deque(maxlen=1000)
        self._rejoined = True  # the board's clock may have begun again

    @property
    def is_old(self) -> bool:
        return not self.link["up"] or time.monotonic() - self._heard_s > OLD_S

    def sample(self, status: Message) -> None:
        if not math.isfinite(board_s := reading(status, "time_s")):
            return
        if self._rejoined or board_s < self._board_s:
            self._join(board_s)
        self._heard_s, self._board_s, self._clock_s = time.monotonic(), board_s, self._clock()
        self._place_events()
        time_s = board_s + self._offset_s
        self.timeline.add(time_s, [reading(status, key) for key in SERIES])
        self.timeline.add_phase(time_s, word(status.get("state")), word(status.get("reason")))
        self.lights, self.heard_unix = self._lights.add(time_s, status), time.time()
        self.status = {word(key): _plain(status[key]) for key in list(status)[:_MOST_KEYS]}
        self.on_change()

    def row(self, status: Message) -> None:
        pass  # the page shows every sample

    def event(self, event: Message) -> None:
        """After a connection, only the next sample tells where an event's time belongs."""
        self._unplaced.append(event)

    def connection(self, up: bool, text: str) -> None:
        self._place_events()
        self.link, self._rejoined = {"up": up, "text": word(text)}, True
        if self.status:
            self._list(self.timeline.end_s, "connection", ("connected to " if up else "") + text)
        if self.status and self.is_old:
            self.timeline.add_phase(self.timeline.end_s, LOST)
        self.on_change()

    def _join(self, board_s: float) -> None:
        """The time away is its world's, unless the board's own clock has gone further."""
        away_s = max(self._clock() - self._clock_s, board_s - self._board_s) if self.status else 0
        self._offset_s, self._rejoined = self.timeline.end_s + away_s - board_s, False

    def _place_events(self) -> None:
        while self._unplaced:
            event = self._unplaced.popleft()
            time_s = reading(event, "time_s")
            time_s = (time_s if time_s <= self._board_s + 1 else self._board_s) + self._offset_s
            time_s = time_s if math.isfinite(time_s) else 0
            kind = word(event.get("event"))
            self._list(time_s, kind, views.in_words(event))
            if kind == "state" and time_s >= self.timeline.end_s:
                self.timeline.add_phase(time_s, word(event.get("state")), word(event.get("reason")))

    def _list(self, time_s: float, kind: str, text: str) -> None:
        self._count += 1
        entry = {"number": self._count, "t": round(time_s, 3), "kind": kind, "text": word(text)}
        self.events = [*self.events[1 - _EVENTS_LISTED :], entry]
        if kind not in ("state", "print") and time_s >= 0:  # the phases show the states
            self.timeline.add_event(round(time_s, 3), kind, word(text))


def _plain(value: object) -> object:
    """A finite number, a short text, a short list of those, or None."""
    if isinstance(value, list):
        return [word(each) for each in value[:10]]
    return word(value) if isinstance(value, str) else history.plain(value)
