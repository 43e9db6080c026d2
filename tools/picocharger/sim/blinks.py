"""Learns the rhythm of a blinking light, so that no stride loses one of its edges.

A short stride ends on the next edge. A long one passes over whole periods of a quick blink, whose
edges are played again from memory, and ends on an edge that the firmware has to make itself.
"""

from collections import deque
from math import inf

from picocharger.native import compiled

_PASS_US = 10_000
_BLINK_STATES = ("fault", "suspended", "absent")
_LEARN_US = 6_000_000  # longer than half of the slowest blink
_LEAST_PERIODS = 4  # a stride passes over this many, or over none


@compiled
class Blinks:
    def __init__(self) -> None:
        self._edges: deque[int] = deque(maxlen=3)
        self._learn_until_us = self._period_us = 0
        self._next_us = inf

    def state_changed(self, now_us: int, state: str) -> None:
        self._learn_until_us = now_us + _LEARN_US if state in _BLINK_STATES else 0
        # The edge that came with this state is the first of its blink; older ones are not.
        while self._edges and self._edges[0] < now_us - 50_000:
            self._edges.popleft()
        self._predict()

    def edge(self, now_us: int) -> None:
        self._edges.append(now_us)
        self._predict()
        if len(self._edges) > 1 and self._next_us == inf:
            self._learn_until_us = max(self._learn_until_us, 2 * now_us - self._edges[-2] + 50_000)

    def allow(self, now_us: int, stride_us: int) -> int:
        """As much of this stride as leaves each edge in its place."""
        if now_us > self._next_us + _PASS_US:
            # The edge has not come, as when a flash write has held the firmware up.
            self._learn_until_us = max(self._learn_until_us, now_us + self._period_us)
            self._next_us = inf
        if now_us < self._next_us < inf:
            wait_us: int = int(self._next_us) - now_us
            periods = (stride_us - wait_us) // self._period_us
            if periods >= _LEAST_PERIODS and wait_us > _PASS_US:
                return wait_us + periods * self._period_us
            # Where no whole pass would fit between the stride and the edge, it ends on the edge.
            return wait_us if wait_us < stride_us + _PASS_US else stride_us
        return 0 if now_us < self._learn_until_us else stride_us

    def passed_over(self, start_us: int, end_us: int) -> int:
        """The time of the next edge if this jump passes over it, or else 0."""
        return int(self._next_us) if start_us <= self._next_us < end_us - _PASS_US else 0

    def _predict(self) -> None:
        """A steady blink changes next one whole period after its edge before last."""
        self._next_us = inf
        if len(self._edges) == 3:
            first, second, third = self._edges
            self._period_us = round(third - first, -4)
            if self._period_us and abs((third - second) - (second - first)) <= 2 * _PASS_US:
                self._next_us = second + self._period_us
