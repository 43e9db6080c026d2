"""Tell a discharge from a charge by the voltage alone, for a current that has no sign."""

from collections.abc import Iterator

import numpy as np

_RESTING = 0.01  # of the highest current
_TURN = 0.02  # of the voltage; a full nickel cell drops by less than this under charge
_FALL = 0.002  # of the voltage
_STEADY = 0.9  # a charge's voltage falls too if its current does, as under a cloud or into float
_FEWEST_ROWS = 4  # of a fall that follows a rise with no rest between them


def falling(volts: np.ndarray, amps: np.ndarray) -> np.ndarray:
    """The rows that look like a discharge. No current may be negative."""
    found = np.zeros(len(volts), bool)
    known = np.isfinite(volts) & (volts > 0)
    if known.any():
        found[known] = _falling(volts[known], amps[known])
    return found


def _falling(volts: np.ndarray, amps: np.ndarray) -> np.ndarray:
    found = np.zeros(len(volts), bool)
    level = float(np.median(volts))
    noise = float(np.median(abs(np.diff(volts, 2)))) if len(volts) > 20 else 0.0
    least, turn = max(_FALL * level, 2 * noise), max(_TURN * level, 6 * noise)
    flowing = amps > _RESTING * amps.max()
    edges = np.flatnonzero(np.diff(flowing, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():  # each stretch between two rests
        v, a = volts[start:end], amps[start:end]
        if (v - np.minimum.accumulate(v)).max() < turn:  # it never rises
            sagged = start > 0 and max(v[0], v[-1]) < volts[start - 1] - least
            found[start:end] = sagged or _falls(v, a, least)
            continue
        for first, last in _legs(v.tolist(), turn, least):
            if last - first >= _FEWEST_ROWS and _falls(v[first:last], a[first:last], least):
                found[start + first : start + last] = True
    return found


def _falls(volts: np.ndarray, amps: np.ndarray, least: float) -> bool:
    """Compares the second quarter with the last, since the first may hold a step of current."""
    size = max(len(volts) // 4, 1)
    skipped = len(volts) // 4
    early, late = slice(skipped, skipped + size), slice(-size, None)
    before_v, after_v = volts[early].mean(), volts[late].mean()
    steady = amps[late].mean() / after_v >= _STEADY * amps[early].mean() / before_v
    return bool(steady and after_v < before_v - least)


def _legs(volts: list[float], turn: float, least: float) -> Iterator[tuple[int, int]]:
    """The first row of each fall by more than `turn`, and the row after its lowest."""
    first: int | None = None  # of the fall that is under way
    high = low = volts[0]
    high_at = low_at = 0
    risen = False
    for index, value in enumerate(volts):
        if first is None:
            high = max(high, value)
            risen = risen or value > volts[0] + turn
            if value >= high - least:
                high_at = index
            elif value < high - turn:
                first, low, low_at = high_at + 1 if risen else 0, value, index
        elif value <= low:
            low, low_at = value, index
        elif value > low + turn:
            yield first, low_at + 1
            first, high, high_at, risen = None, value, index, True
    if first is not None:
        yield first, len(volts)
