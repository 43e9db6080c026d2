"""The `picocharger` command: pick a command module, run it, turn errors into messages."""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from picocharger.errors import BadInput, Failure
from picocharger.signals import ctrl_c_reaches_us
from picocharger.terminal import printable

COMMANDS = {
    "sim": "run the firmware on a simulated board",
    "sweep": "simulate every combination of some keys' values, and compare the runs",
    "check": "validate a settings file and show the thresholds and times it gives",
    "chips": "show which chip suits what",
    "conform": "measure each datasheet figure on the simulated bench",
    "design": "write settings for a battery, or choose a chip's parts for it",
    "flash": "put the firmware and a settings file on a Pico",
    "image": "make one drag-and-drop UF2 of MicroPython, the firmware and the settings",
    "monitor": "watch a charger live, and log it",
    "test": "test batteries one after another, and print a table of them",
    "history": "print, export and plot a board's last days and charges",
    "send": "send one console command and print the reply",
    "plot": "draw logs from this charger or a battery cycler, one or overlaid",
    "fit": "make a model of your own cell from a measured log",
    "calibrate": "calibrate voltage and current against a multimeter",
    "report": "run the self-test, and print a report to paste into a bug tracker",
    "bench": "measure timing and heap, on an emulated RP2040 or a bare Pico",
    "campaign": "run random faults, or hard surroundings, and check the limits",
}
DEBUG_VARIABLE = "PICOCHARGER_DEBUG"
# What a shell reports for a process ended by SIGINT and by SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """A usage error quotes the words that it does not know, and a URL may hold a password."""
        super().error(re.sub(r"://.*@", "://...@", message, flags=re.DOTALL))


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    sys.stdout = sys.stdout or open(os.devnull, "w")  # None where the caller has closed it
    sys.stderr = sys.stderr or open(os.devnull, "w")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console has no ohm sign
    try:
        with ctrl_c_reaches_us():
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except BadInput as error:
        return _report(str(error), 2)
    except Failure as error:
        return _report(str(error), 1)
    except KeyboardInterrupt:
        return _report("interrupted", INTERRUPTED)
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        if isinstance(error, OSError):
            return _report(str(error), 1)
        return _report(
            f"internal error ({type(error).__name__}: {error}); "
            f"run again with {DEBUG_VARIABLE}=1 for the details to report",
            1,
        )


def _run(argv: list[str]) -> int:
    parser = _Parser(
        prog="picocharger",
        description="Battery charger chips imitated on a Raspberry Pi Pico.",
        epilog="Exit status: 0 done, 1 a check or the device failed, 2 bad input.",
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:  # importing every command would add a second to each start
            module = importlib.import_module(f"picocharger.commands.{name}")
            module.add_arguments(command)
            # Before Python 3.14, argparse takes a value such as -4.87M for an option.
            command._negative_number_matcher = re.compile(r"-\.?\d")
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:  # --help, or a usage error that argparse has printed
        return int(stop.code or 0)
    if argv and argv[0] in COMMANDS:
        return int(module.run(args))
    if args.version:
        from importlib.metadata import version

        print("picocharger", version("picocharger"))
        return 0
    parser.print_help(sys.stderr)
    return 2


def _report(message: str, status: int) -> int:
    # Messages quote files and devices, whose control characters must not drive the terminal.
    text = "\n".join(map(printable, message.split("\n")))
    try:
        print(f"picocharger: {text}", file=sys.stderr)
        sys.stdout.flush()
    except OSError:
        _discard_output()
    return status


def _discard_output() -> None:
    """Python flushes both streams once more at exit, and would complain there."""
    null = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(null, stream.fileno())
