"""`picocharger plot LOG [LOG ...]`: draw logs, ours or a cycler's, and print their totals."""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

from picocharger.commands import outputs
from picocharger.errors import BadInput
from picocharger.logs import plot
from picocharger.logs.columns import NO_COLUMN, QUANTITIES, SIGNS, Choices, unit_of
from picocharger.logs.logfile import LogReader
from picocharger.logs.phases import Phases
from picocharger.logs.totals import Totals
from picocharger.logs.trace import Trace
from picocharger.terminal import columns, printable, warn

_MARKS = {"point": ".", "comma": ","}


class _Log(NamedTuple):
    trace: Trace
    totals: Totals
    report: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        metavar="LOG",
        type=Path,
        nargs="+",
        help="a CSV or .xlsx from sim, monitor or a battery cycler; several are overlaid",
    )
    parser.add_argument(
        "-o",
        "--output",
        "--plot",
        metavar="F",
        type=Path,
        help="a .png, .svg, .pdf or .jpg (default: the first LOG's name with .png)",
    )
    parser.add_argument(
        "--align",
        choices=("start", "charge"),
        default="start",
        help="in an overlay, put time 0 at each log's first row (default) or first charge current",
    )
    parser.add_argument("--json", action="store_true", help="print the totals as one JSON object")
    group = parser.add_argument_group("where a log leaves a doubt")
    for name, quantity in QUANTITIES.items():
        group.add_argument(
            f"--{quantity.word}",
            metavar="COLUMN",
            action="append",
            default=[],
            help=f"the heading or number of the {quantity.word}'s column"
            + ("" if name in ("time_s", "vbat_v") else f", or {NO_COLUMN}"),
        )
        group.add_argument(
            f"--{quantity.word}-unit",
            metavar="U",
            help=f"its unit, where the log gives none: {', '.join(quantity.units)}",
        )
    group.add_argument("--decimal", choices=_MARKS, help="the decimal mark")
    group.add_argument(
        "--sign",
        choices=SIGNS,
        help="the current's sign: as logged, reversed, all a discharge, or a discharge wherever "
        "the voltage falls (default: from a mode column, or else as logged)",
    )
    group.add_argument(
        "--mode",
        metavar="COLUMN",
        default="",
        help=f"the column that tells a discharge from a charge, or {NO_COLUMN}",
    )
    group.add_argument(
        "--discharge-mode",
        metavar="WORD",
        action="append",
        default=[],
        help="a word or number that stands for a discharge in that column",
    )
    group.add_argument("--sheet", metavar="NAME", default="", help="the sheet of a workbook")
    group.add_argument(
        "--channel", metavar="N", default="", help="with no header: the rows that begin with $N"
    )


def run(args: argparse.Namespace) -> int:
    if len(args.logs) > plot.MAX_LAYERS:
        raise BadInput(
            f"{len(args.logs)} logs are over the limit of {plot.MAX_LAYERS} in one picture; "
            "draw them in groups"
        )
    choices = _choices(args)
    if args.output:
        plot.check_path(args.output)
    readers = [LogReader(path, warn, choices) for path in args.logs]
    logs = list(map(_read, readers))
    _check_all_used(choices, readers)
    traces = [log.trace for log in logs]
    output = args.output or args.logs[0].with_suffix(".png")
    outputs.check("-o", output, args.logs)
    plot.check_path(output)

    names = [path.name for path in args.logs]
    labels = [printable(str(p) if names.count(p.name) > 1 else p.name) for p in args.logs]
    if len(traces) == 1:
        lights = " (lights as sampled in the log)" if "red" in readers[0].table.columns else ""
        plot.save(traces[0], output, labels[0] + lights)
    else:
        layers = [_layer(*pair, args.align) for pair in zip(labels, traces, strict=True)]
        plot.save_overlay(layers, output, f"{len(layers)} logs, aligned at the {args.align}")
    if args.json:
        entries = [
            {"path": str(path), **log.totals.summary(), "charge_start_s": _charge_start_s(log)}
            for path, log in zip(args.logs, logs, strict=True)
        ]
        print(json.dumps({"output": str(output), "logs": entries}))
        return 0
    for label, log in zip(labels, logs, strict=True):
        print(f"{label}\n{log.report}\n" if len(logs) > 1 else log.report)
    print(f"wrote {output}")
    return 0


def _choices(args: argparse.Namespace) -> Choices:
    choices = Choices(
        decimal_mark=_MARKS.get(args.decimal, ""),
        sign=args.sign or "",
        mode=args.mode,
        discharge_modes=args.discharge_mode,
        sheet=args.sheet,
        channel=args.channel,
        overlay=len(args.logs) > 1,
    )
    for name, quantity in QUANTITIES.items():
        choices.headings[name] = getattr(args, quantity.word)
        if text := getattr(args, f"{quantity.word}_unit"):
            choices.units[name] = text if text in quantity.units else unit_of(name, text)
            if not choices.units[name]:
                raise BadInput(f"--{quantity.word}-unit must be one of {', '.join(quantity.units)}")
    return choices


def _check_all_used(choices: Choices, readers: list[LogReader]) -> None:
    """A heading applies to the logs that have it, so one that none has would pass in silence."""
    for name, headings in choices.headings.items():
        tables = [reader.table.columns for reader in readers]
        used = {table[name].choice for table in tables if name in table}
        for heading in headings:
            if heading not in used and not choices.declines(name):
                raise BadInput(f"--{QUANTITIES[name].word} {heading}: no log has such a column")
    if choices.mode.lower() != NO_COLUMN and (choices.mode or choices.discharge_modes):
        if not any(reader.table.modes.columns for reader in readers):
            raise BadInput(
                f"--mode {choices.mode}: no log has such a column"
                if choices.mode
                else "--discharge-mode needs --mode, with the column that holds it"
            )
    if choices.sheet and not any(reader.sheet for reader in readers):
        raise BadInput(f"--sheet {choices.sheet}: no log is a workbook")
    if choices.sign not in ("", "logged") and all(reader.table.signed for reader in readers):
        raise BadInput("--sign is for other people's logs; one from sim or monitor has its signs")


def _read(reader: LogReader) -> _Log:
    trace, phases = Trace(), Phases()
    totals = Totals(reader.table.held, reader.table.from_zero)
    for row in reader.wide_rows():
        trace.add_row(row)
        trace.add_light(row.time_s, row.red, row.green)
        phases.add_row(row)
        totals.add_row(row)
    totals.report_gap(reader.warn)
    taken = columns(reader.describe(), "<<<")
    return _Log(trace, totals, "\n".join([*taken, "", phases.table(), "", *totals.lines()]))


def _charge_start_s(log: _Log) -> float | None:
    """Where `--align charge` puts zero, from the log's first row."""
    start_s = log.trace.charge_start_s()
    return None if start_s is None else start_s - log.trace.start_s


def _layer(label: str, trace: Trace, align: str) -> plot.Layer:
    zero_s = trace.charge_start_s() if align == "charge" else trace.start_s
    if zero_s is None:
        raise BadInput(f"{label} has no positive current to align at: leave out --align charge")
    return plot.Layer(label, trace, zero_s)
