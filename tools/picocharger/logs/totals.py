"""What a log adds up to: its length, and the charge and energy that went in and out."""

import math
from collections.abc import Callable
from typing import Any

from picocharger.logs.logfile import AnyRow
from picocharger.logs.phases import clock

# A gap is named if it is this long, this many of the usual intervals, and this share of the charge.
_GAP_S, _GAP_INTERVALS, _GAP_SHARE = 600, 100, 0.05


class Totals:
    def __init__(self, held: bool = False, from_zero: bool = False) -> None:
        """Each row counts for half of the time to its neighbours, or if `held`, until the next.

        With `from_zero`, the first row also counts for the time before it.
        """
        self._from_zero = from_zero
        self._later_share = 0.0 if held else 0.5
        self._rows = 0
        self._first_s = 0.0
        self._last: AnyRow | None = None
        self._end_v = self._end_a = math.nan
        self._amp_s, self._watt_s = [0.0, 0.0], [0.0, 0.0]  # in, and out
        self._gap = (0.0, 0.0, 0.0)  # the longest interval, its start, and its charge

    def add_row(self, row: AnyRow) -> None:
        last, self._last = self._last, row
        self._rows += 1
        if not math.isnan(row.vbat_v):
            self._end_v = row.vbat_v
        if not math.isnan(row.ibat_a):
            self._end_a = row.ibat_a
        if last is None:
            self._first_s = 0.0 if self._from_zero else row.time_s
            self._count(row, row, row.time_s - self._first_s)
            return
        span_s = row.time_s - last.time_s
        later_s = span_s * self._later_share
        amp_s = self._count(last, row, span_s - later_s) + self._count(row, last, later_s)
        if span_s > self._gap[0]:
            self._gap = span_s, last.time_s, amp_s

    def _count(self, row: AnyRow, neighbour: AnyRow, span_s: float) -> float:
        """The neighbour stands in for a missing reading, unless readings are held."""
        amps, volts = row.ibat_a, row.vbat_v
        if math.isnan(amps) and self._later_share:
            amps = neighbour.ibat_a
        if math.isnan(amps):
            return 0.0
        if math.isnan(volts):
            volts = self._end_v
        amp_s = abs(amps) * span_s
        self._amp_s[amps < 0] += amp_s
        if not math.isnan(volts):
            self._watt_s[amps < 0] += amp_s * volts
        return amp_s

    def summary(self) -> dict[str, Any]:
        """None stands for what the log cannot tell."""
        has_amps = not math.isnan(self._end_a)
        has_volts = not math.isnan(self._end_v)
        ah = [x / 3600 if has_amps else None for x in self._amp_s]
        wh = [x / 3600 if has_amps and has_volts else None for x in self._watt_s]
        return {
            "rows": self._rows,
            "duration_s": self._duration_s(),
            "end_v": self._end_v if has_volts else None,
            "end_a": self._end_a if has_amps else None,
            "charged_ah": ah[0],
            "discharged_ah": ah[1],
            "charged_wh": wh[0],
            "discharged_wh": wh[1],
        }

    def lines(self) -> list[str]:
        summary = self.summary()
        lines = [f"duration    {clock(self._duration_s())} in {self._rows:,} rows"]
        for way in ("charged", "discharged"):
            figures = {unit: summary[f"{way}_{unit.lower()}"] for unit in ("Ah", "Wh")}
            if known := [f"{_figure(x)} {unit}" for unit, x in figures.items() if x is not None]:
                lines.append(f"{way:10}  {', '.join(known)}")
        return lines

    def report_gap(self, warn: Callable[[str], None]) -> None:
        span_s, start_s, amp_s = self._gap
        if not self._later_share or span_s < _GAP_S or self._rows < 10:
            return
        usual_s = (self._duration_s() - span_s) / (self._rows - 2)
        if span_s > _GAP_INTERVALS * usual_s and amp_s > _GAP_SHARE * sum(self._amp_s):
            warn(
                f"has no row for {clock(span_s)} after {clock(start_s)}; the totals take "
                f"{_figure(amp_s / 3600)} Ah to have flowed in that time"
            )

    def _duration_s(self) -> float:
        return round(self._last.time_s - self._first_s, 6) if self._last else 0.0


def _figure(value: float) -> str:
    return f"{value:.3f}" if abs(value) >= 0.1 or not value else f"{value:.6f}"
