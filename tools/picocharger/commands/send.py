"""`picocharger send`: one console command, and its reply as one line of JSON."""

import argparse
import json
import sys

from picocharger.device import link, ports
from picocharger.terminal import printable

_STOPPED = "The charger stays stopped until `picocharger send start` or a reset."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    ports.add_option(parser)
    parser.add_argument("words", nargs="+", metavar="COMMAND", help="such as: status, help, stop")


def run(args: argparse.Namespace) -> int:
    command = link.one_line(" ".join(args.words))
    with link.connect(args.port) as console:
        reply = console.ask(command)
    print(json.dumps(reply), flush=True)
    link.accepted(reply)
    if "passed" not in reply:  # only `selftest` has it
        return 0
    verdict = "passed" if reply["passed"] else f"failed at {reply.get('failed')}"
    print(printable(f"The self-test {verdict}."), _STOPPED, sep="\n", file=sys.stderr)
    return 0 if reply["passed"] else 1
