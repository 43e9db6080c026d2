"""Time that steps back in a log: a stray row, a restart, or stamps that overlap.

After a restart, the later rows follow on. Stamps overlap when a computer stamps packets of samples,
so up to a minute of that is no restart: those rows are kept, and time waits for them.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

Numbered = tuple[int, dict[str, Any]]  # a line's number, and its values

_MOST_STRAYS = 1000  # in a row
_MOST_STEPS_BACK = 2  # in a row; more means that the log is sorted from newest to oldest
_ALWAYS_OVERLAP_S, _MOST_OVERLAP_S = 1.0, 60.0
_FIRST_ROWS = 300


class Unreadable(ValueError):
    def __init__(self, line_number: int, message: object) -> None:
        super().__init__(message)
        self.line_number = line_number


class Tally:
    """Counts one kind of oddity, so that a log full of them gets one warning."""

    def __init__(self) -> None:
        self.count = self.first = 0

    def add(self, line_number: int) -> None:
        self.count += 1
        self.first = self.first or line_number

    def report(self, text: str, warn: Callable[[str], None]) -> None:
        if self.count:
            others = f" (and at {self.count - 1:,} more)" if self.count > 1 else ""
            warn(f"line {self.first}{others}: {text}")


class Order:
    """A row that steps back is held until a later row shows whether time carries on from it.

    Where a computer stamps packets of samples as they arrive, the stamps overlap a little. Those
    rows are kept, and time waits for them to catch up.
    """

    def __init__(self, from_a_board: bool, is_a_calendar: Callable[[], bool]) -> None:
        """`is_a_calendar` says, once rows have been read, whether they have dates or Unix time."""
        self._is_a_calendar = is_a_calendar
        self._usual_overlap_s = 0.0
        self.overlaps = 0
        self._from_a_board = from_a_board
        self._last_s = -math.inf
        self._offset_s = 0.0
        self._held: list[Numbered] = []  # all of one time
        self._strays, self._restarts = Tally(), Tally()

    def forwards(self, rows: Iterable[Numbered]) -> Iterator[dict[str, Any]]:
        rows = iter(rows)
        head = list(itertools.islice(rows, _FIRST_ROWS))
        times_s = [values["time_s"] for _, values in head]
        # In the first packets a step back looks like a restart, so the later ones are asked.
        overlaps_s = [a - b for a, b in itertools.pairwise(times_s) if self._overlap(a, b)]
        self._usual_overlap_s = max(overlaps_s) if len(overlaps_s) > 2 else 0.0
        steps_back, previous_s = 0, -math.inf
        for number, values in itertools.chain(head, rows):
            time_s = values["time_s"]
            steps_back = steps_back + 1 if time_s < previous_s else 0
            overlap = not self._held and self._overlap(self._last_s, time_s)
            if steps_back > _MOST_STEPS_BACK and not (overlap and time_s > times_s[0]):
                raise Unreadable(number, "time runs backwards; sort the rows by time")
            if self._held and (time_s != previous_s or len(self._held) >= _MOST_STRAYS):
                yield from self._release(self._are_strays(previous_s, time_s))
            previous_s = time_s
            if overlap:
                self.overlaps += 1
                yield self._placed(values | {"time_s": self._last_s})
            elif time_s < self._last_s:
                self._held.append((number, values))
            else:
                yield self._placed(values)
        yield from self._release(not self._from_a_board)

    def report(self, warn: Callable[[str], None]) -> None:
        self._restarts.report("time starts again; later rows follow on from here", warn)
        self._strays.report("time steps back and then returns; the stray row is left out", warn)

    def _overlap(self, last_s: float, time_s: float) -> bool:
        """A restart goes back to about zero, and a calendar does not restart at all."""
        back_s = last_s - time_s
        if self._from_a_board or not 0 < back_s <= _MOST_OVERLAP_S:
            return False
        if self._is_a_calendar() or back_s <= 2 * self._usual_overlap_s:
            return True
        return time_s > 2 * back_s or (time_s != 0 and back_s < _ALWAYS_OVERLAP_S)

    def _are_strays(self, held_s: float, next_s: float) -> bool:
        # A board's clock steps back only at a restart, however soon it passes its old time again.
        return next_s >= self._last_s and not (self._from_a_board and held_s > 0)

    def _release(self, strays: bool) -> Iterator[dict[str, Any]]:
        held, self._held = self._held, []
        if strays:
            for number, _ in held:
                self._strays.add(number)
        elif held:
            number, first = held[0]
            self._restarts.add(number)
            self._offset_s += self._last_s - first["time_s"]
            yield from (self._placed(values) for _, values in held)

    def _placed(self, values: dict[str, Any]) -> dict[str, Any]:
        self._last_s = values["time_s"]
        values["time_s"] += self._offset_s
        return values
