"""The whole session for the chart, in bounded memory: readings, phases and events.

Its times are seconds since the session began. They run at the board's pace, and on through resets.
"""

import math
import threading
from bisect import bisect_left, bisect_right
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

SERIES = ("vbat_v", "ibat_a", "vin_v", "temp_c")
# The guard's tests can break the current for a moment each minute, and over hours those dips would
# fill the chart. So the current is kept a second time, as a running median, to be drawn over it.
_KEPT = (*SERIES, "steady_a")
_AMPS = SERIES.index("ibat_a")
_MEDIAN_OF, _MEDIAN_S = 9, 1.0  # samples, which have to lie within this time
LOST = "lost"  # the phase in which nothing was heard
MOST_POINTS = 600_000  # 17 MB
MOST_MARKS = 50_000  # of phases, and of events
_EVENTS_SHOWN = 150  # in one window

Times = NDArray[np.float64]
Values = NDArray[np.float32]
Mark = dict[str, Any]

_TIME = itemgetter("t")


class Timeline:
    """One thread adds to it, in the order of time, and any thread may take a window of it."""

    def __init__(self, most_points: int = MOST_POINTS) -> None:
        self.end_s = 0.0
        self._times: Times = np.empty(most_points)
        self._values: Values = np.empty((most_points, len(_KEPT)), np.float32)
        self._count = 0
        self._phases: list[Mark] = []
        self._events: list[Mark] = []
        self._lock = threading.Lock()

    def add(self, time_s: float, values: list[float]) -> None:
        """`values` are in the order of SERIES, with NaN for a missing one."""
        with self._lock:
            if self._count == len(self._times):
                self._thin()
            self.end_s = max(self.end_s, time_s)
            self._times[self._count] = self.end_s
            self._values[self._count] = (*values, values[_AMPS])
            self._count += 1
            self._steady()

    def add_phase(self, time_s: float, state: str, reason: str = "") -> None:
        last = self._phases[-1] if self._phases else {}
        if (last.get("state"), last.get("reason")) != (state, reason):
            self._mark(self._phases, {"t": time_s, "state": state, "reason": reason})

    def add_event(self, time_s: float, kind: str, text: str) -> None:
        self._mark(self._events, {"t": time_s, "kind": kind, "text": text})

    def window(self, from_s: float, to_s: float, columns: int) -> dict[str, Any]:
        """What a chart of so many columns can show of that time. No peak is lost."""
        with self._lock:
            from_s, to_s = max(from_s, 0), min(to_s, self.end_s)
            width_s = _width(to_s - from_s, columns)
            times = self._times[: self._count]
            first = max(int(np.searchsorted(times, from_s)) - 1, 0)
            last = min(int(np.searchsorted(times, to_s, "right")) + 1, self._count)
            times, values = _envelope(times[first:last], self._values[first:last], width_s)
            phases = _phases(self._phases, from_s, to_s, width_s)
            events = _events(self._events, from_s, to_s)
            end_s = self.end_s
        # A point with no values breaks the lines where nothing was heard.
        gaps = [(p["t"] + p["until"]) / 2 for p in phases if p["state"] == LOST]
        places = np.searchsorted(times, gaps)
        times, values = np.insert(times, places, gaps), np.insert(values, places, np.nan, axis=0)
        series = {
            name: [None if math.isnan(value) else round(value, 4) for value in column.tolist()]
            for name, column in zip(_KEPT, values.T, strict=True)
        }
        found = {"phases": phases, "events": events, "end_s": end_s}
        return {"t": times.round(3).tolist(), **series, **found}

    def _mark(self, marks: list[Mark], mark: Mark) -> None:
        with self._lock:
            if marks:
                mark["t"] = max(mark["t"], marks[-1]["t"])
            marks.append(mark)
            if len(marks) > MOST_MARKS:
                _drop_the_briefest(marks)

    def _steady(self) -> None:
        """Give the middle one of the newest samples their median, so that a step does not lag."""
        first, half = self._count - _MEDIAN_OF, _MEDIAN_OF // 2
        if first >= 0 and self.end_s - self._times[first] <= _MEDIAN_S:
            self._values[first + half, -1] = np.sort(self._values[first : self._count, _AMPS])[half]

    def _thin(self) -> None:
        """Keep the newest sixth as it is, and bring the rest down to half of the room or less."""
        times, values, old = self._times, self._values, self._count * 5 // 6
        width_s = _width(times[old] - times[0], self._count // 4)
        fewer_times, fewer_values = _envelope(times[:old], values[:old], width_s)
        self._count += len(fewer_times) - old
        times[: self._count] = np.concatenate((fewer_times, times[old:]))
        values[: self._count] = np.concatenate((fewer_values, values[old:]))


def _width(span_s: float, columns: int) -> float:
    """A power of two, so that a growing chart keeps its columns and does not shimmer."""
    return 2.0 ** math.ceil(math.log2(max(span_s, 0.001) / columns))


def _envelope(times: Times, values: Values, width_s: float) -> tuple[Times, Values]:
    """Two points for each column: its least and its most, in the order of its trend."""
    if not len(times):
        return times.copy(), values.copy()
    firsts = np.flatnonzero(np.diff(np.floor(times / width_s), prepend=-np.inf))
    lasts = np.append(firsts[1:], len(times)) - 1
    least, most = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    falling = values[lasts] < values[firsts]
    pairs = np.stack((np.where(falling, most, least), np.where(falling, least, most)), axis=1)
    kept = np.stack((np.full(len(firsts), True), lasts > firsts), axis=1)  # a lone point stays one
    return np.stack((times[firsts], times[lasts]), axis=1)[kept], pairs[kept]


def _phases(phases: list[Mark], from_s: float, to_s: float, width_s: float) -> list[Mark]:
    """Each has `until` too. Of those that begin within one column, the last stands for them all."""
    found: list[Mark] = []
    at = max(bisect_right(phases, from_s, key=_TIME) - 1, 0)
    while at < len(phases) and (time_s := phases[at]["t"]) <= to_s:
        at = bisect_right(phases, max(time_s, min(time_s + width_s, to_s)), key=_TIME)
        if found:
            found[-1]["until"] = time_s
        found.append(phases[at - 1] | {"t": time_s, "until": to_s})
    return found


def _events(events: list[Mark], from_s: float, to_s: float) -> list[Mark]:
    """Of those that lie close together, the first stands for `count` of them."""
    found, width_s = [], _width(to_s - from_s, _EVENTS_SHOWN)
    at = bisect_left(events, from_s, key=_TIME)
    while at < len(events) and (time_s := events[at]["t"]) <= to_s:
        first, at = at, bisect_right(events, time_s + width_s, key=_TIME)
        found.append(events[first] | {"count": at - first})
    return found


def _drop_the_briefest(marks: list[Mark]) -> None:
    """Drop the quarter that the next mark follows soonest, so a flutter costs no long phase."""
    lengths = np.diff([*map(_TIME, marks), math.inf])
    kept = np.sort(np.argsort(lengths, kind="stable")[len(marks) // 4 :])
    marks[:] = [marks[at] for at in kept]
