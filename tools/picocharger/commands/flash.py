"""`picocharger flash`: put the firmware and a settings file on a Pico."""

import argparse
import sys
from pathlib import Path

from picocharger.device import flasher, ports, troubleshooting
from picocharger.settings import config
from picocharger.terminal import printable, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="settings file")
    ports.add_option(parser)
    parser.add_argument(
        "--change-board",
        action="store_true",
        help="accept a file for another board than the stored one, and set the calibration aside",
    )


def run(args: argparse.Namespace) -> int:
    scenario = config.load(args.file, with_sim=False)
    for warning in scenario.warnings:
        warn(warning)
    try:
        status = flasher.flash(args.port, scenario.settings, _report, args.change_board)
    except KeyboardInterrupt:
        warn("the flash did not finish, and the board may not charge until it is flashed again")
        raise
    reason = f" ({status['reason']})" if status.get("reason") else ""
    state = status.get("state")
    print(printable(f"Flashed and verified. The charger's state is `{state}`{reason}."))
    if state == "absent":
        print(
            "It finds no battery. `picocharger send selftest` checks the board before one goes on."
        )
    if text := troubleshooting.manual().reasons(status.get("limit")).get(str(status.get("reason"))):
        print(text)
    for line in str(status.get("app_message") or "").splitlines():
        warn(line)
    if status.get("state") == "fault":
        warn("a latched fault outlasts a flash: once its cause is mended, `picocharger send clear`")
    return 0


def _report(text: str) -> None:
    print(printable(text), file=sys.stderr)
