"""`picocharger history`: print, export and plot a board's last days, charges and steps."""

import argparse
import json
import sys
from pathlib import Path

from picocharger.commands import outputs
from picocharger.device import history, link, ports
from picocharger.logs.history import step_tables, table, write_csv
from picocharger.terminal import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    ports.add_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")
    parser.add_argument("--csv", metavar="F", type=Path, help="write a row for each record to F")
    parser.add_argument("--plot", metavar="F", type=Path, help="draw to a .png, .svg, .pdf or .jpg")


def run(args: argparse.Namespace) -> int:
    if args.csv:
        outputs.check("--csv", args.csv)
    if args.plot:
        from picocharger.logs import history_plot, plot  # matplotlib is slow to import

        outputs.check("--plot", args.plot, [args.csv] if args.csv else [])
        plot.check_path(args.plot)
    with link.connect(args.port) as console:
        found = history.fetch(console)
    for text in history.warnings(found):
        warn(text)
    if found.get("history") == "needs_save":
        print("With the protector, new records are stored only by `save`.", file=sys.stderr)
    if args.csv:
        write_csv(found, args.csv)
    if args.plot:
        history_plot.save(found, args.plot)
    if args.json:
        print(json.dumps(found))
    else:
        print(*table(found, "days"), "", *table(found, "charges"), *step_tables(found), sep="\n")
    for path in filter(None, (args.csv, args.plot)):
        print(f"wrote {path}", file=sys.stderr)
    return 0
