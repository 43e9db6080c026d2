"""`picocharger chips`: which chip suits what."""

import argparse
import json

from picocharger.settings import catalog
from picocharger.terminal import columns

_HEADING = ["chip", "cells", "current", "supply", "timer", "thermistor", "panel", "board"]
_NOTES = """
With every chip, the guard watches the battery's thermistor and limits the time. A "no" under
"timer" or "thermistor" means only that the chip adds no rule of its own.
A chip with "panel" can hold a solar panel at a set voltage.
The HM5405 is a protector for one li-ion cell, alone or beside a charger, on buck28.
Each chip has a page in docs/chips, with its parts and a settings file to begin from.

The ranges are the chip's. `design` picks the smallest of these boards that fits:
{}
{} are reference circuits with no layout. A file that names no board gets one of them.
To begin from a battery: picocharger design --chemistry lifepo4 --cells 4 --capacity 6Ah --amps 2"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, in SI units")


def run(args: argparse.Namespace) -> int:
    entries = [catalog.entry(name) for name in catalog.NAMES]
    if args.json:
        print(json.dumps({"chips": [entry._asdict() for entry in entries]}, indent=2))
        return 0
    rows = [_HEADING]
    for entry in entries:
        first, *others = (f"{catalog.listed(n)} {kind}" for kind, n in entry.cells.items())
        has = (entry.timer, entry.thermistor, entry.holds_input)
        ranges = [
            "{:.2g} to {:g} A".format(*entry.amps),
            "{:g} to {:g} V".format(*entry.supply_volts),
        ]
        words = ["yes" if truth else "no" for truth in has]
        boards = ", ".join(entry.orderable or entry.boards)
        rows.append([entry.name, first, *ranges, *words, boards])
        rows += [["", other, *[""] * (len(_HEADING) - 2)] for other in others]
    uses = "\n".join(columns([[f"  {name}", use] for name, use in catalog.ORDERABLE.items()], "<<"))
    notes = _NOTES.format(uses, " and ".join(catalog.REFERENCE))
    print(*columns(rows, "<" * len(_HEADING)), notes, sep="\n")
    return 0
