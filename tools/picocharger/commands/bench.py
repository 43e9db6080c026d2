"""`picocharger bench`: the performance figures, from an emulated RP2040 or a bare Pico."""

import argparse
import json
import platform
import sys
from importlib.metadata import version

from picocharger.commands.image import UF2_VARIABLE, add_micropython, read_micropython
from picocharger.device import targets
from picocharger.emulator import native
from picocharger.errors import BadInput
from picocharger.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_micropython(parser, required=False)
    # Unlike other commands this one never looks for a port by itself, since it stops the Pico.
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--port", metavar="P", help="measure the bare Pico on this serial port")
    where.add_argument("--no-cache", action="store_true", help="leave flash-cache misses out")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    if args.port:
        from picocharger import silicon

        figures = silicon.measure(args.port, _report)
        _report("Done. No file was changed; plug the Pico in again to start its own program.")
    else:
        figures = _emulate(args)
    print(json.dumps(figures) if args.json else "\n".join(_lines(figures)))
    return 0


def _emulate(args: argparse.Namespace) -> targets.Figures:
    if not args.micropython:
        raise BadInput(
            f"name a stock MicroPython UF2 with --micropython or ${UF2_VARIABLE}, "
            "or a bare Pico with --port"
        )
    stock = read_micropython(args.micropython)
    native.load()  # it says what is missing, if the emulator's extra is not installed
    from picocharger.emulator import performance

    return performance.measure(stock, lambda case: _report(f"Emulating {case}"), not args.no_cache)


def _lines(figures: targets.Figures) -> list[str]:
    table = targets.table(figures)
    if "silicon" in figures:
        return [
            "```",  # a bug tracker keeps the columns of a block
            f"picocharger {version('picocharger')} bench --port, from {platform.system()}",
            printable(figures["silicon"]),
            "",
            *table,
            "",
            "The readings were a recording. The boot and the protector's delay need a board.",
            "```",
        ]
    node = targets.table(figures["node"], targets.NODE_TARGETS)
    table += ["", f"{targets.NODE_NAME}:", *node]
    if figures["flash_cache"]:
        return [*table, "", "These are from an emulator that models the flash cache, not silicon."]
    return [*table, "", "Flash-cache misses are left out, so a real Pico is slower."]


def _report(text: str) -> None:
    print(printable(text), file=sys.stderr)
