"""The values to find, and the errors that judge them.

One log seldom fixes every value. So each has a usual size, from the built-in model, and its
distance from that counts as one more error. What the log does not show then stays as is usual.
"""

from functools import lru_cache, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from picocharger.cellfit import curve
from picocharger.cellfit.chemistries import Chemistry
from picocharger.cellfit.replay import Replay, replay
from picocharger.cellfit.runs import Run, tapering
from picocharger.cellfit.solver import Array, least_squares
from picocharger.cellfit.survey import Survey
from picocharger.sim.bench.cell_kinds import Acceptance, Kind

# The knots are close where a curve bends, at its ends. The surface runs a little past those.
_KNOTS_PCT = (-10, -4, -1.5, 0, 0.5, 1.5, 3, 5, 7.5, 10, 15, 20, 27, 35, 43, 51, 59, 67, 74, 80)
_KNOTS = np.array([*_KNOTS_PCT, 85, 90, 93, 96, 98, 99, 99.6, 100, 101, 104]) / 100
_LEAD_KNOTS = np.array([0, 0.02, 0.06, 0.12, 0.25, 0.5, 0.75, 1])
_LEAD_VOLTS = 0.01  # lead-acid's curve follows its acid, and differs little between makes
_FAR = 1000.0  # the first and last slopes go on to here
_NO_CURVE = ((-_FAR, 0.0, 0.0), (_FAR, 0.0, 0.0))

# A model's errors run together from row to row, so a log counts as this many readings, each good
# to these many volts and degrees. The end of a taper decides when a charge is done, and a
# millivolt moves it, so there the voltage is trusted more as the current falls.
_READINGS, _VOLTS, _TAPER_VOLTS, _CELSIUS = 300, 0.008, 0.001, 1.0
_WILD = 8  # an error of more than so many times those counts as its size, and not as its square
# A value's logarithm may go so many of its spreads from the usual, and at least so far.
_WIDEST, _LEAST_REACH = 5, 0.1
_OTHER_START = {"lag_per_amp": -2.5, "discharge_lag": 2.5, "slow_ohms": -1.0}  # in logarithms


class Guess(NamedTuple):
    usual: float
    spread: float  # of its logarithm; with 0 it is not fitted


class Found(NamedTuple):
    kind: Kind
    starts: list[float]  # each run's first state of charge
    gain: float  # what a discharge is multiplied by, so that the log's count of charge closes
    low: float  # the states of charge between which the curve is the log's
    high: float


class Problem:
    """A lithium cell is fitted on the survey's scale, and its curve is completed afterwards.

    Lead-acid resists by how full it is, so it is fitted on its true scale, with its capacity.
    """

    def __init__(self, survey: Survey, chemistry: Chemistry, capacity_ah: float | None) -> None:
        self._survey, self._chemistry, self._label_ah = survey, chemistry, capacity_ah
        self._usual = usual = chemistry.usual
        self._lead = usual.acceptance is not None
        whole_ah = capacity_ah or survey.span_ah / max(survey.high - survey.low, 0.1)
        self._guesses = self._guess(whole_ah)
        self._free = [name for name, guess in self._guesses.items() if guess.spread]
        self._spreads = np.array([self._guesses[name].spread for name in self._free])
        self._knots = _LEAD_KNOTS if self._lead else _KNOTS
        self._starts = np.array(survey.starts)
        if self._lead:
            self._starts = survey.low + self._starts * survey.span_ah / whole_ah
            volts = self._usual_v = np.array([curve.volts_at(usual, soc) for soc in self._knots])
            slopes = np.diff(volts) / np.diff(self._knots)
        else:
            volts = survey.volts(self._knots)
            slopes = (np.diff(volts) / np.diff(self._knots)).clip(0.05 * np.ptp(volts) + 1e-3)
            inside = np.flatnonzero((self._knots[:-1] >= 0) & (self._knots[1:] <= 1))
            slopes = slopes[np.arange(len(slopes)).clip(inside[0], inside[-1])]
        self._least_slopes = self._flattest(whole_ah)
        slopes = np.maximum(slopes, self._least_slopes)
        self._middle = len(self._knots) // 2
        self._middle_v, self._slopes = volts[self._middle], slopes

        rows = sum(int(run.row[-1] - run.row[0]) for run in survey.runs)
        points = sum(map(len, survey.runs))
        self._weights = [
            np.sqrt(_READINGS * (0.7 * np.gradient(run.row) / rows + 0.3 / points))
            for run in survey.runs
        ]
        self._trusts = [self._trust(run) for run in survey.runs]
        self._replay = lru_cache(maxsize=32 * len(survey.runs))(self._replay_without_curve)

    def solve(self) -> Found:
        figures, starts, volts = self._unpacked(self._best())
        kind, gain = self._kind(figures), figures["gain"]
        knots = tuple(map(tuple, np.transpose(self._curve(figures, volts)).tolist()))
        if self._lead:
            below = [knot for knot in self._usual.ocv if knot[0] < 0 and knot[1] < volts[0]]
            kind = kind._replace(ocv=(*below, *knots[1:-1]))
        played = [self._replay(i, self._kind(figures), soc, gain) for i, soc in enumerate(starts)]
        socs = np.concatenate([(*each.soc, *each.surface_soc) for each in played])
        low, high = float(socs.min()), float(socs.max())
        if self._lead:
            return Found(curve.rounded(kind), starts, gain, max(low, 0.0), min(high, 1.0))
        whole = curve.completed(kind._replace(ocv=knots), low, high, self._usual, self._label_ah)
        starts = np.interp(starts, (low, high), (whole.low, whole.high)).tolist()
        return Found(curve.rounded(whole.kind), starts, gain, whole.low, whole.high)

    def _best(self) -> Array:
        names = np.array([*self._free, *[""] * (len(self._starts) + len(self._knots))])
        limit = np.full(len(names), 8.0)
        limit[: len(self._free)] = np.maximum(_WIDEST * self._spreads, _LEAST_REACH)
        # The lag shifts a curve's steep ends, so a wrong one can trap the search. It starts twice.
        other = np.array([_OTHER_START.get(name, 0.0) for name in names])

        def search(limit: Array) -> tuple[float, Array]:
            descend = partial(least_squares, self._errors, low=-limit, high=limit)
            ends = [descend(first) for first in (0 * other, other)]
            # A curve that has bent to suit wrong figures traps it too, so that is straightened.
            ends += [descend(np.where(names == "", 0, end)) for end in ends]
            return min(((np.sum(self._errors(end) ** 2), end) for end in ends), key=itemgetter(0))

        cost, values = search(np.where(names == "gain", 0, limit))
        if "gain" in names:  # the meter is blamed only if that explains much of the error
            lesser, blaming = search(limit)
            if cost - lesser > max(cost / 3, _READINGS / 3):
                return blaming
        return values

    def _guess(self, whole_ah: float) -> dict[str, Guess]:
        survey, usual, lead = self._survey, self._usual, self._lead
        # A cell that works at many times the usual rate is quicker and stronger by as much.
        speed = max(1.0, survey.usual_a / whole_ah / usual.rated_c / 1.5)
        small = usual.capacity_ah / whole_ah / speed
        series_ohms = survey.step_ohms or usual.series_ohms * small
        weak = (small * series_ohms / usual.series_ohms) ** 0.5  # a step also has the leads in it
        scale_ah = whole_ah if lead else survey.span_ah
        part = whole_ah / scale_ah
        both = survey.charges and survey.discharges
        gap_v = float(np.median([gap_v for soc, _, gap_v in usual.ocv if 0.2 < soc < 1] or [0]))
        guesses = {
            "capacity_ah": Guess(scale_ah, lead * (0.05 if self._label_ah else 0.3)),
            "series_ohms": Guess(series_ohms, 1.0),
            "fast_ohms": Guess(usual.fast_ohms * weak, 1.0),
            "fast_s": Guess(usual.fast_s / speed, 1.0),
            "slow_ohms": Guess(usual.slow_ohms * weak, 1.0),
            "slow_s": Guess(usual.slow_s / speed, 1.0),
            "lag_per_amp": Guess(usual.lag_per_amp * small * part, 0 if lead else 1.0),
            "discharge_lag": Guess(1.0, 1.0 * (both and not lead)),
            "lag_s": Guess(usual.lag_s / speed, 0 if lead else 1.0),
            "hysteresis_soc": Guess(usual.hysteresis_soc * part, 1.0 * (both and not lead)),
            "cold_share": Guess(usual.cold_share, 0.5 * survey.spans_temperatures),
            "celsius_per_watt": Guess(usual.celsius_per_watt * small, 1.0 * survey.warms),
            "thermal_s": Guess(usual.thermal_s / speed, 1.0 * survey.warms),
            "gap_v": Guess(gap_v, 0.7 * (both and not lead)),
            "empty_gap_v": Guess(gap_v, 1.5 * (both and not lead)),
            "gain": Guess(1.0, 0.003 * both),
        }
        if usual.acceptance:
            ohms, power, float_ohms, gassing_soc, gassing_volts = usual.acceptance
            guesses |= {
                "ohms": Guess(ohms * small, 1.0),
                "power": Guess(power, 0.25),
                "float_ohms": Guess(float_ohms * small, 0.7),
                "gassing_soc": Guess(gassing_soc, 0.4),
                "gassing_volts": Guess(gassing_volts, 0),
            }
        return guesses

    def _flattest(self, whole_ah: float) -> Array:
        """A flat curve would explain any hold at constant voltage, but no cell's is flat there."""
        survey, usual = self._survey, self._usual
        socs = np.interp(
            (self._knots[1:] + self._knots[:-1]) / 2, (0, 1), (survey.low, survey.high)
        )
        reach = 0.1
        rises = [
            curve.volts_at(usual, soc) - curve.volts_at(usual, soc - reach)
            for soc in socs.clip(reach)
        ]
        slopes = np.array(rises) / reach * (1 if self._lead else survey.span_ah / whole_ah)
        return slopes * np.where(socs > 0.75, 1, 0.1)

    def _trust(self, run: Run) -> Array:
        """How many volts of error count as 1, at each row."""
        if self._lead:  # its taper is long, and a millivolt does not move it
            return np.full(len(run), _VOLTS)
        share = (run.amps / self._survey.usual_a).clip(0, 1)
        return np.where(tapering(run), _TAPER_VOLTS + (_VOLTS - _TAPER_VOLTS) * share, _VOLTS)

    def _unpacked(self, values: Array) -> tuple[dict[str, float], list[float], Array]:
        """The figures, each run's start, and the knots' voltages. All zeros are the first guess."""
        logs, shifts, (lift,), bends = self._split(values)
        figures = {name: guess.usual for name, guess in self._guesses.items()}
        for name, factor in zip(self._free, np.exp(logs).tolist(), strict=True):
            figures[name] *= factor
        if not self._lead:  # the scale is tied to the first run
            shifts = np.array([0, *shifts[1:]])
        rises = np.concatenate(
            [[0], np.cumsum(self._slopes * np.exp(bends) * np.diff(self._knots))]
        )
        volts = self._middle_v + 0.1 * lift + rises - rises[self._middle]
        return figures, (self._starts + 0.1 * shifts).tolist(), volts

    def _split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([len(self._free), len(self._starts), 1]))

    def _kind(self, figures: dict[str, float]) -> Kind:
        own = {name: figures[name] for name in Kind._fields if name in figures}
        own["cold_share"] = min(own["cold_share"], 1.0)
        acceptance = (
            Acceptance(*map(figures.__getitem__, Acceptance._fields)) if self._lead else None
        )
        return self._usual._replace(ocv=_NO_CURVE, acceptance=acceptance, **own)  # type: ignore[arg-type]

    def _curve(self, figures: dict[str, float], volts: Array) -> tuple[Array, Array, Array]:
        """The knots' places, voltages and hysteresis, which is wider near empty."""
        knots, slopes = self._knots, np.diff(volts) / np.diff(self._knots)
        places = np.array([knots[0] - _FAR, *knots, knots[-1] + _FAR])
        volts = np.array([volts[0] - _FAR * slopes[0], *volts, volts[-1] + _FAR * slopes[-1]])
        near_empty = np.exp(-places.clip(0) / 0.12)
        gaps = figures["gap_v"] * (1 - near_empty) + figures["empty_gap_v"] * near_empty
        return places, volts, gaps

    def _replay_without_curve(self, index: int, kind: Kind, soc: float, gain: float) -> Replay:
        """The curve only adds to the voltage, so a change to it needs no new replay."""
        return replay(kind, self._survey.runs[index], soc, gain)

    def _errors(self, values: Array) -> Array:
        figures, starts, volts = self._unpacked(values)
        kind, (places, volts, gaps) = self._kind(figures), self._curve(figures, volts)
        errors = []
        for index, run in enumerate(self._survey.runs):
            model = self._replay(index, kind, starts[index], figures["gain"])
            open_v = np.interp(model.surface_soc, places, volts)
            open_v += model.branch * np.interp(model.surface_soc, places, gaps)
            misses = [(model.volts + open_v - run.volts) / self._trusts[index]]
            if self._survey.warms:
                misses.append(np.nan_to_num(model.temp_c - run.temp_c) / _CELSIUS / 2)
            errors += [self._weights[index] * x / (1 + (x / _WILD) ** 2) ** 0.25 for x in misses]

        logs, shifts, _, bends = self._split(values)
        errors += [logs / self._spreads, shifts / 3]
        if self._lead:
            errors += [
                (volts[1:-1] - self._usual_v) / _LEAD_VOLTS,
                np.diff(bends) / self._chemistry.bend,
            ]
        else:
            logs = bends + np.log(self._slopes)
            errors.append(np.diff(logs) / self._chemistry.bend)
            errors.append(np.minimum(logs - np.log(self._least_slopes), 0) / 0.3)
        return np.concatenate(errors)
