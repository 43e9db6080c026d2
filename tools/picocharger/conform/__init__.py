"""A bench test of the running firmware against the datasheets.

The battery is a voltage behind a resistance, and the guard's limits are set wide so that the chip
acts first. The meters read true values and the Pico's pins. Where no pin shows a decision, the row
reads `chip_reason` and is marked. A level is a mean, a threshold is found with a staircase across
its limits, and a delay is the worst of four places in the firmware's pass. Timers run in full.

To add a chip's rows, copy the nearest chip's file and list its functions in SETUPS. Record the rows
of a ruling inside `with rig.ruling():`, and add the chip's limits to DESIGNS in spread.py.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import NamedTuple

from picocharger import paths
from picocharger.conform import corners, spread
from picocharger.conform.rig import Rig, Row


class Setup(NamedTuple):
    """Some rows that are measured together. Setups share nothing, so they may run anywhere."""

    chip: str
    procedure: Callable[[Rig], None]

    @property
    def name(self) -> str:
        """Such as "HM4089B-pack-open"."""
        bound = partial(self.procedure)
        return "-".join((self.chip, bound.func.__name__, *map(str, bound.keywords.values())))

    def measure(
        self,
        seed: int = 0,
        firmware_root: Path = paths.FIRMWARE,
        slowdown: float = 1,
        board: str = "",
    ) -> list[Row]:
        rig = Rig(self.chip, firmware_root, seed, slowdown, board)
        self.procedure(rig)
        rig.close()
        return rig.rows


_ALL = [
    Setup(*entry)
    for module in iter_modules(__path__)
    for entry in getattr(import_module(f"{__name__}.{module.name}"), "SETUPS", ())
]
CHIPS = tuple(dict.fromkeys(setup.chip for setup in _ALL))
STARTER_CHIPS = ("HM4053", "HB6292", "HX8355")  # their rows can be measured on buck20 too
BOARD_CHIPS = {
    "buck5": (*STARTER_CHIPS, "TP4056"),
    "buck20": STARTER_CHIPS,
    "buck30": ("HM4089A", "HM4089D"),
}
SETUPS = sorted(_ALL, key=lambda setup: CHIPS.index(setup.chip))
CORNER_SETUPS = [Setup(one.chip, partial(corners.measure, design=one)) for one in spread.DESIGNS]
