"""`picocharger image`: one drag-and-drop UF2."""

import argparse
import os
from pathlib import Path

from picocharger.commands import outputs
from picocharger.device import image
from picocharger.errors import BadInput
from picocharger.settings import config
from picocharger.terminal import warn

UF2_VARIABLE = "MICROPYTHON_UF2"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="settings file")
    add_micropython(parser)
    parser.add_argument("-o", "--output", metavar="OUT", type=Path, required=True)


def add_micropython(parser: argparse.ArgumentParser, required: bool = True) -> None:
    stock = os.environ.get(UF2_VARIABLE) or None
    parser.add_argument(
        "--micropython",
        metavar="UF2",
        type=Path,
        default=stock,
        required=required and not stock,
        help=f"stock MicroPython for the Pico, best 1.28 (default: ${UF2_VARIABLE})",
    )


def read_micropython(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(image.MAX_UF2_BYTES + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from error


def run(args: argparse.Namespace) -> int:
    scenario = config.load(args.file, with_sim=False)
    for warning in scenario.warnings:
        warn(warning)
    stock = read_micropython(args.micropython)
    outputs.check("-o", args.output, (*scenario.files, args.micropython))
    uf2 = image.build(scenario.settings, stock, warn)
    try:
        args.output.write_bytes(uf2)
    except OSError as error:
        raise BadInput(f"cannot write {args.output}: {error.strerror}") from error
    print(f"Wrote {args.output}. Hold BOOTSEL while plugging the Pico in, and copy it to RPI-RP2.")
    warn("the image replaces every file on the Pico, stored calibration included; `flash` keeps it")
    return 0
