"""Draws a board's history: the days on the left, and the charges on the right."""

import math
import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from picocharger.logs import plot
from picocharger.logs.history import Record
from picocharger.terminal import printable

_GOOD, _OTHER, _FAULT, _OUTPUT = "#4fa85f", "#8ea6bd", "#d9534f", "#c2571a"
_ENDS = {"done": _GOOD, "float": _GOOD, "fault": _FAULT}
_LEGENDS = {
    "days": {_GOOD: "was full", _OTHER: "was not", _FAULT: "had a fault"},
    "charges": {_GOOD: "done or float", _OTHER: "cut short, or open", _FAULT: "fault"},
}
_SPANS = (("v", "Battery (V)", "#1f5fa8"), ("c", "Cell (°C)", "#7a3e9d"))


def save(history: Record, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a battery's name may be in any script
        plot.save_figure(lambda: draw(history), path)


def draw(history: Record) -> Figure:
    figure = Figure(figsize=(12, 7), layout="constrained")
    panels = figure.subplots(3, 2, sharex="col", height_ratios=(3, 2, 1.5))
    for kind, column in zip(_LEGENDS, panels.T, strict=True):
        records = history[kind]
        column[0].set_title(kind.capitalize() if records else f"No {kind} yet", loc="left")
        _draw_charge(column[0], kind, records)
        for axes, (unit, label, colour) in zip(column[1:], _SPANS, strict=True):
            low, high = _values(records, f"min_{unit}"), _values(records, f"max_{unit}")
            axes.vlines(range(len(records)), low, high, colour)
            axes.plot(low, "_", high, "_", color=colour)
            axes.set_ylabel(label)
        for axes in column:
            axes.grid(axis="y", alpha=0.3)
        _name_records(column[-1], [_label(kind, record) for record in records])
    return figure


def _values(records: list[Record], key: str) -> list[float]:
    values = (record.get(key) for record in records)
    return [value if isinstance(value, int | float) else math.nan for value in values]


def _colour(kind: str, record: Record) -> str:
    if kind == "charges":
        return _ENDS.get(record.get("end", ""), _OTHER)
    return _FAULT if record.get("faults") else _GOOD if record.get("full_s") else _OTHER


def _draw_charge(axes: Axes, kind: str, records: list[Record]) -> None:
    amounts, given = _values(records, "ah"), _values(records, "output_ah")
    for colour, label in _LEGENDS[kind].items():
        if places := [at for at, each in enumerate(records) if _colour(kind, each) == colour]:
            axes.bar(places, [amounts[at] for at in places], color=colour, label=label)
    if not all(map(math.isnan, given)):
        axes.plot(given, ".", color=_OUTPUT, label="to the output")
    axes.set_ylabel("Into the battery (Ah)")
    if records:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)


def _label(kind: str, record: Record) -> str:
    parts = record.get("number"), record.get("date" if kind == "days" else "battery")
    return "  ".join(printable(str(part)[:24]) for part in parts if part)


def _name_records(axes: Axes, labels: list[str]) -> None:
    def name(at: float, _: Any) -> str:
        return labels[int(at)] if at in range(len(labels)) else ""

    axes.set_xlim(-0.7, max(len(labels), 5) - 0.3)
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(name))
    axes.tick_params("x", labelrotation=90)
