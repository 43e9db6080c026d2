"""A board's history as tables for a terminal, and as a CSV file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from picocharger.logs.history_steps import grouped, summary
from picocharger.logs.logfile import LogWriter
from picocharger.logs.phases import clock
from picocharger.terminal import columns, printable

Record = dict[str, Any]

COLUMNS = (
    *"kind number date start duration_s ah wh min_v max_v min_c max_c end reason battery".split(),
    *"day charges full_s faults last_fault resets output_ah output_off_s".split(),
    *"test program step steps_total text end_v ohms".split(),
)


def _word(key: str) -> Callable[[Record], str]:
    return lambda record: "" if record.get(key) is None else printable(str(record[key])[:80])


def _figure(key: str, form: Callable[[float], str]) -> Callable[[Record], str]:
    return lambda record: form(record[key]) if isinstance(record.get(key), int | float) else ""


def _span(unit: str, form: Callable[[float], str]) -> Callable[[Record], str]:
    low, high = _figure(f"min_{unit}", form), _figure(f"max_{unit}", form)
    return lambda record: f"{low(record)} to {high(record)}" if low(record) else ""


def _count(key: str) -> Callable[[Record], str]:
    return _figure(key, lambda count: f"{count:g}" if count else "")


def _hours(seconds: float) -> str:
    return clock(seconds)[:-4]


def _start(record: Record) -> str:
    return _word("start")(record)[:16].replace("T", " ")


def _ending(record: Record) -> str:
    end, reason = _word("end")(record), _word("reason")(record)
    return f"{end} ({reason})" if reason else end


# Each column's heading, alignment and text.
_SHARED = (
    ("time", ">", _figure("duration_s", _hours)),
    ("Ah", ">", _figure("ah", "{:z.3f}".format)),
    ("Wh", ">", _figure("wh", "{:z.2f}".format)),
    ("V", ">", _span("v", "{:z.2f}".format)),
    ("C", ">", _span("c", "{:z.0f}".format)),
    ("end", "<", _ending),
)
_TABLES = {
    "days": (
        ("day", ">", _word("number")),
        ("date", "<", _word("date")),
        *_SHARED,
        ("charges", ">", _count("charges")),
        ("full", ">", _figure("full_s", lambda seconds: _hours(seconds) if seconds else "")),
        ("output Ah", ">", _figure("output_ah", "{:z.3f}".format)),
        ("output off", ">", _figure("output_off_s", _hours)),
        ("resets", ">", _count("resets")),
        ("faults", ">", _count("faults")),
        ("last fault", "<", _word("last_fault")),
    ),
    "charges": (
        ("charge", ">", _word("number")),
        ("day", ">", _word("day")),
        ("start", "<", _start),
        *_SHARED,
        ("battery", "<", _word("battery")),
    ),
    "steps": (
        ("step", ">", _word("step")),
        ("time", ">", _figure("duration_s", _hours)),
        ("Ah", ">", _figure("ah", "{:z.4f}".format)),
        ("Wh", ">", _figure("wh", "{:z.3f}".format)),
        ("end V", ">", _figure("end_v", "{:z.3f}".format)),
        ("mohm", ">", _figure("ohms", lambda ohms: f"{1000 * ohms:z.1f}")),
        ("end", "<", _word("end")),
        ("text", "<", _word("text")),
    ),
    "tests": (
        ("battery", "<", _word("battery")),
        ("Ah", ">", _figure("capacity_ah", "{:z.4f}".format)),
        ("Wh", ">", _figure("capacity_wh", "{:z.3f}".format)),
        ("mohm", ">", _figure("resistance_ohms", lambda ohms: f"{1000 * ohms:z.1f}")),
        ("time", ">", _figure("duration_s", _hours)),
        ("end V", ">", _figure("end_v", "{:z.3f}".format)),
        ("start", "<", _start),
        ("end", "<", _ending),
    ),
}


def cells(records: list[Record], kind: str) -> list[tuple[str, str, list[str]]]:
    """The heading, the alignment and the texts of each column that is not empty."""
    every = [(head, side, [*map(text, records)]) for head, side, text in _TABLES[kind]]
    return [column for column in every if any(column[2])]


def table(history: Record, kind: str) -> list[str]:
    """That of "days", "charges", "steps" or "tests", without its empty columns."""
    if not history[kind]:
        return [f"No {kind} yet."]
    used = cells(history[kind], kind)
    rows = list(zip(*([head, *texts] for head, _, texts in used), strict=True))
    return columns(rows, [side for _, side, _ in used])


def step_tables(history: Record) -> list[str]:
    """A table for each run of a program, each after an empty line and a heading."""
    lines = []
    for steps in grouped(history["steps"]):
        run = summary(steps)
        parts = (
            f"test {_word('test')(run)}",
            _start(run),
            _word("battery")(run),
            _word("program")(run),
            _figure("capacity_ah", "{:.3f} Ah".format)(run),
            _figure("capacity_wh", "{:.2f} Wh".format)(run),
            _figure("resistance_ohms", lambda ohms: f"{1000 * ohms:z.1f} mohm")(run),
            _word("end")(run),
        )
        lines += ["", "  ".join(filter(None, parts)), *table({"steps": steps}, "steps")]
    return lines


def write_csv(history: Record, path: Path) -> None:
    with LogWriter(path, columns=COLUMNS) as log:
        for kind in ("day", "charge", "step"):
            for record in history[kind + "s"]:
                log.write(record | {"kind": kind})
