"""`picocharger test`: run a program on one battery after another, and print a table of them."""

import argparse
import io
import itertools
import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from picocharger import firmware, textfile
from picocharger.commands import outputs
from picocharger.device import box, history, link, ports, troubleshooting
from picocharger.device.tester import Tester, reference_ohms
from picocharger.errors import BadInput
from picocharger.logs import results
from picocharger.logs.history_steps import Record
from picocharger.settings import program
from picocharger.settings.values import as_bad_input
from picocharger.terminal import warn

_NUMBERED = "cell {}"
_READY_MADE = firmware.load("charger.spec.program_rules").READY_MADE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    ports.add_option(parser)
    parser.add_argument(
        "--program",
        nargs="+",
        metavar="P",
        help=f"{', '.join(_READY_MADE)}, steps in quotes, a settings file, or a text file "
        "with a step on each line (default: the board's own)",
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--names", nargs="+", metavar="NAME", help="test these (default: ask)")
    which.add_argument(
        "--numbered",
        action="store_true",
        help="name them cell 1, cell 2, ..., after those in --csv",
    )
    which.add_argument(
        "--history", action="store_true", help="test nothing, and list the board's stored tests"
    )
    which.add_argument(
        "--zero-leads",
        metavar="OHMS",
        help="measure a battery of OHMS, such as 22m, and take the rest for the leads",
    )
    parser.add_argument(
        "--now", action="store_true", help="the first battery is connected: start it without asking"
    )
    parser.add_argument("--sort", metavar="COLUMN", help="such as capacity, resistance or name")
    parser.add_argument("--reverse", action="store_true", help="sort from the highest down")
    parser.add_argument("--csv", metavar="F", type=Path, help="add each result to F as it comes")
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")


def run(args: argparse.Namespace) -> int:
    if args.program and (args.history or args.zero_leads is not None):
        raise BadInput("--program does not go with --history or --zero-leads: leave it out")
    if args.now and not (args.names or args.numbered or args.zero_leads is not None):
        raise BadInput("--now needs the battery's name: add --names NAME, or --numbered")
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="replace")
    if args.zero_leads is not None:
        return _zero_leads(args)
    steps = _program(args.program) if args.program else None
    given = _checked(args.names or [])
    if args.sort is not None:
        results.column(args.sort)
    if args.csv:
        outputs.check("--csv", args.csv, filter(os.path.isfile, map(Path, args.program or ())))
    sheet = results.Sheet(args.csv) if args.csv else None
    with _connect(args.port) as tester:
        if args.history:
            _print(_stored(tester, sheet), args)
            return 0
        session = box.Box(tester, steps, sheet, troubleshooting.manual().reasons())
        names = _numbers(sheet, session.rows) if args.numbered else iter(given) if given else None
        try:
            session.run(names, args.now)
        except BaseException:
            if session.rows:
                _print(session.rows, args)
            raise
    _print(session.rows, args)
    return 0


def _connect(port: str | None) -> Tester:
    return Tester(link.connect(port), lambda: link.connect(port))


def _program(words: list[str]) -> str | list[Record]:
    path = Path(words[0])
    is_file = os.path.exists(path) or re.fullmatch(r".*\.[a-zA-Z]+", words[0])
    if len(words) > 1 or words[0].lower() in _READY_MADE or not is_file:
        return program.records(words if len(words) > 1 else words[0])
    if path.suffix.lower() == ".toml":
        table = {key.strip().lower(): value for key, value in textfile.read_toml(path).items()}
        if "program" not in table:
            raise BadInput(f"{path} has no `program` above its first table")
        given = table["program"]
    else:
        lines = textfile.lines(path, textfile.MAX_TOML_BYTES)
        given = [text for line in lines if (text := line.partition("#")[0].strip())]
    with as_bad_input(path):
        return program.records(given)


def _checked(words: list[str]) -> list[str]:
    """A bad name is refused now, and not when its turn comes hours later."""
    names = [name.strip() for name in (words[0].split(",") if len(words) == 1 else words)]
    for name in names:
        if not name or names.count(name) > 1:
            raise BadInput(f"--names has {name!r} twice" if name else "--names has an empty name")
        table = {"chemistry": "li-ion", "cells": 1, "capacity_ah": 1, "name": name}
        with as_bad_input("--names"):
            firmware.load("charger.spec.battery").Battery(table, {})
    return names


def _numbers(sheet: results.Sheet | None, rows: list[Record]) -> Iterator[str]:
    """They begin after the highest that has a result by the time that the first is needed."""
    names = [row["battery"] or "" for row in (*rows, *(sheet.rows if sheet else ()))]
    found = [re.fullmatch(_NUMBERED.format("([0-9]{1,9})"), name) for name in names]
    first = 1 + max((int(match[1]) for match in found if match), default=0)
    yield from map(_NUMBERED.format, itertools.count(first))


def _stored(tester: Tester, sheet: results.Sheet | None) -> list[Record]:
    found = history.fetch(tester.link)
    for text in history.warnings(found):
        warn(text)
    rows = results.from_history(found)
    for row in rows:
        if sheet and row["end"] != "open" and not sheet.has(row):
            sheet.add(row)
    return rows


def _print(rows: list[Record], args: argparse.Namespace) -> None:
    if args.json:
        print(json.dumps({"tests": results.in_order(rows, args.sort, args.reverse)}))
    else:
        print(results.table(rows, args.sort, args.reverse))


def _is_connected() -> bool:
    try:
        return not box.ask("Connect the battery of known resistance, and press Enter to start:")
    except EOFError:
        return False


def _zero_leads(args: argparse.Namespace) -> int:
    known_ohms = reference_ohms("--zero-leads", args.zero_leads)
    with _connect(args.port) as tester:
        if not (args.now or _is_connected()):
            raise BadInput("the leads are not zeroed: press Enter alone, or give --now")
        with box.Display() as display:
            ohms = tester.zero_leads(known_ohms, display)
    print(json.dumps({"leads_ohms": ohms}) if args.json else f"leads_ohms = {ohms:g}")
    box.say(
        "This lasts until a reset. To keep it, add it to your file's `battery`, and flash that."
    )
    return 0
