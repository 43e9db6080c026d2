"""Give the current of somebody else's log our sign: positive into the battery.

That takes the whole log, so its rows wait in a temporary file until the last has been read.
"""

import itertools
import pickle
import tempfile
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from picocharger.errors import Failure
from picocharger.logs import trend
from picocharger.logs.modes import CHARGE, DISCHARGE

_BATCH = 10_000
_IN_MEMORY_BYTES = 20_000_000
_NOISE = 0.02  # the share of all the current that may have the wrong sign without a word


class Signs:
    def __init__(self, rule: str, warn: Callable[[str], None]) -> None:
        """`rule` is one of columns.SIGNS, or "" to go by the modes and to warn of a doubt."""
        self._rule = rule
        self._warn = warn
        self.by_mode = False  # whether the modes changed a sign

    def apply(self, rows: Iterator[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        """Each row has a `mode` and a `line` beside its values."""
        volts, amps, modes, lines = array("f"), array("f"), array("b"), array("I")
        try:
            with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as waiting:
                while batch := list(itertools.islice(rows, _BATCH)):
                    volts.extend(row["vbat_v"] for row in batch)
                    amps.extend(row["ibat_a"] for row in batch)
                    modes.extend(row["mode"] for row in batch)
                    lines.extend(row["line"] for row in batch)
                    pickle.dump(batch, waiting)
                wrong = self._wrong(np.array(volts), np.nan_to_num(amps), np.array(modes), lines)
                waiting.seek(0)
                for start in range(0, len(wrong), _BATCH):
                    yield from _turned(pickle.load(waiting), wrong[start : start + _BATCH])
        except OSError as error:
            raise Failure(f"cannot write a temporary file: {error.strerror}") from None

    def _wrong(
        self, volts: np.ndarray, amps: np.ndarray, modes: np.ndarray, lines: array
    ) -> np.ndarray:
        """The rows whose current has the wrong sign."""
        if self._rule == "reversed":
            return amps != 0
        if self._rule == "discharge":
            return amps > 0
        if self._rule == "voltage":
            return np.where(trend.falling(volts, abs(amps)), amps > 0, amps < 0)
        wrong = _against_modes(amps, modes)
        self.by_mode = bool(wrong.any())
        self._doubt(volts, np.where(wrong, -amps, amps), modes, lines)
        return wrong

    def _doubt(self, volts: np.ndarray, amps: np.ndarray, modes: np.ndarray, lines: array) -> None:
        if len(np.unique(modes)) == 1:  # it may be a setting, such as a cell's size D
            modes = np.zeros_like(modes)
        into, out = amps.clip(min=0), (-amps).clip(min=0)
        noise = _NOISE * (into.sum() + out.sum())
        if into.sum() > noise:
            odd = trend.falling(volts, into) & (modes != CHARGE)
            unsigned = out.sum() <= noise
            if into[odd].sum() <= (noise if unsigned else into.sum() / 2):
                return
            problem = "the voltage falls under a positive current, which is drawn as a charge"
            fix = (
                "If a discharge was logged without its sign, give --sign voltage"
                if unsigned
                else "If a positive current is a discharge in this log, give --sign reversed"
            )
        else:
            with np.errstate(divide="ignore", over="ignore"):
                odd = trend.falling(1 / volts, out) & (modes != DISCHARGE)
            if out[odd].sum() <= out.sum() / 2:
                return
            problem = "the voltage rises under a negative current, which is drawn as a discharge"
            fix = "If a negative current is a charge in this log, give --sign reversed"
        self._warn(f"line {lines[odd.argmax()]}: {problem}. {fix}; if not, give --sign logged")


def _against_modes(amps: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """A log that has its signs is left alone, though a row here and there is at odds."""
    charging, discharging = amps[modes == CHARGE], amps[modes == DISCHARGE]
    if -charging.sum() > 0.9 * abs(charging).sum():
        if discharging.sum() >= 0:
            return amps != 0
        return (modes == CHARGE) & (amps < 0)
    if discharging.sum() > 0:
        return (modes == DISCHARGE) & (amps > 0)
    return np.zeros(len(amps), bool)


def _turned(rows: Iterable[dict[str, Any]], wrong: np.ndarray) -> Iterator[dict[str, Any]]:
    for row, turn in zip(rows, wrong.tolist(), strict=True):
        if turn:
            row["ibat_a"] = -row["ibat_a"]
        yield row
