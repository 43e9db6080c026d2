"""Whether each light blinks, and how fast, as the samples show it."""

from collections import deque
from itertools import pairwise
from statistics import median
from typing import Any

from picocharger.device.link import Message

_COARSEST_S = 0.09  # samples further apart than this could miss a blink, so they give no rate
_SHORTEST_S = 1.0  # of blinking, to work out a rate from
_SAMPLES = 20


class Lights:
    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=_SAMPLES)
        self._edges: dict[str, deque[float]] = {name: deque(maxlen=21) for name in ("red", "green")}
        self._last: Message = {}
        self._close_since_s = 0.0  # from then on, the samples have missed no blink

    def add(self, time_s: float, status: Message) -> dict[str, Any]:
        """Gives each light's `blinking` and `hz`, which is None where it cannot be told."""
        last, self._last = self._last, status
        if self._times and time_s - self._times[-1] > _COARSEST_S:
            self._close_since_s = time_s
        self._times.append(time_s)
        new_code = any(status.get(key) != last.get(key) for key in ("state", "reason"))
        for name, edges in self._edges.items():
            if new_code:
                edges.clear()
            elif status.get(name) != last.get(name):
                edges.append(time_s)
        return {name: self._judge(edges) for name, edges in self._edges.items()}

    def _judge(self, edges: deque[float]) -> dict[str, Any]:
        if len(edges) < 2:
            return {"blinking": False, "hz": None}
        step_s = median(b - a for a, b in pairwise(self._times))
        longest_s = max(b - a for a, b in pairwise(edges))
        if self._times[-1] - edges[-1] > max(5 * longest_s, _SAMPLES * step_s):
            edges.clear()
            return {"blinking": False, "hz": None}
        alike = [edge for edge in edges if edge > self._close_since_s][::2]  # a period apart
        if not alike or (span_s := alike[-1] - alike[0]) < _SHORTEST_S:
            return {"blinking": True, "hz": None}
        return {"blinking": True, "hz": round((len(alike) - 1) / span_s, 2)}
