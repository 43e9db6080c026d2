"""What each chip can do, found by building the firmware's own class with trial parts.

Nothing here names a chip, so a new one shows in `chips` and `design` as soon as it is listed.
"""

from functools import cache
from math import inf, sqrt
from typing import Any, NamedTuple

from picocharger import firmware
from picocharger.settings import config
from picocharger.settings.values import units

CHEMISTRIES = ("li-ion", "lifepo4", "lead-acid")
# The boards that can be built or ordered, from the smallest, with what each is for.
ORDERABLE = {
    "buck5": "one protected lithium cell at up to 0.4 A from USB, on a breadboard",
    "buck20": "one or two lithium cells at up to 2 A, from 5.5 to 19.5 V, but not a soft USB port",
    "buck30": "one to four lithium cells or 12 V lead-acid at up to 3 A, from 8 to 30 V or a panel",
}
REFERENCE = ("buck28", "buck60")  # circuits with no layout
_TWELVE_VOLT_V = 14.4
_MOST_CELLS = 24
_COOL_OHMS, _HOT_OHMS = 20_000, 1500  # a 10 k thermistor at about 10 C and 75 C

_chips = firmware.load("charger.chips")
_tables = firmware.load("charger.spec.table")
NAMES: tuple[str, ...] = tuple(_chips.CHARGERS)


class Span(NamedTuple):
    """What a part that takes a number allows."""

    unit: str
    low: float
    high: float
    required: bool

    @property
    def middle(self) -> float:
        return sqrt(self.low * self.high) if self.low > 0 else (self.low + self.high) / 2


class Entry(NamedTuple):
    name: str
    cells: dict[str, list[int]]  # by chemistry
    amps: tuple[float, float]
    supply_volts: tuple[float, float]
    timer: bool
    thermistor: bool  # the chip's own rule; the guard watches the temperature for every chip
    holds_input: bool
    boards: tuple[str, ...]  # those that a file gets if it names none
    orderable: tuple[str, ...]  # those that can run the chip, for some battery


class _Trial(_tables.Table):  # type: ignore[name-defined]
    """Parts that are never refused: a missing one is taken from the middle of its span."""

    def __init__(self, given: dict[str, Any], keys: tuple[str, ...]) -> None:
        super().__init__("parts", given, keys)
        self.spans: dict[str, Span] = {}

    def number(
        self, key: str, unit: str, low: float, high: float, default: float | None = None
    ) -> float:
        self.spans[key] = span = Span(unit, low, high, default is None)
        value = self.given.get(key, default)
        return span.middle if value is None or value != value else min(max(value, low), high)


MIDDLE = float("nan")  # as a trial part's value: the middle of its span


def trial(
    name: str, parts: dict[str, Any], chemistry: str = "li-ion", cells: int = 1
) -> tuple[Any, dict[str, Span]]:
    """The chip with these parts, or None if it refuses them; and the spans of those it read."""
    kind = _chips.find(name)
    table = _Trial(parts, kind.PARTS)
    try:
        return kind(name, table, _battery(chemistry, cells)), table.spans
    except units.Invalid:
        return None, table.spans


def cell_straps(name: str) -> list[dict[str, str]]:
    """Each setting of the part that gives the cell count, where there is one."""
    key = _chips.find(name).CELLS_PART
    return [{key: strap} for strap in _tables.STRAPS] if key else [{}]


@cache
def entry(name: str) -> Entry:
    kind = _chips.find(name)
    boards = (kind.BOARD,) if kind.BOARD else config.BOARDS_BY_SIZE
    board_class = firmware.load("charger.spec.board").Board
    limits = [board_class(config.load_board(board)).limits for board in boards]
    smallest, largest = limits[0], limits[-1]

    cells: dict[str, list[int]] = {}
    for chemistry in CHEMISTRIES:
        for count in range(1, _MOST_CELLS + 1):
            chips = [trial(name, strap, chemistry, count)[0] for strap in cell_straps(name)]
            if any(
                (chip.chemistry, chip.cells) == (chemistry, count)
                and chip.regulation_mv <= 1000 * largest["vout_max"]
                for chip in filter(None, chips)
            ):
                cells.setdefault(chemistry, []).append(count)

    amps = [trial(name, {kind.CURRENT_PART: end})[0].charge_ma / 1000 for end in (0, inf)]
    variants = [trial(name, {})[0], *(trial(name, {key: MIDDLE})[0] for key in kind.PARTS)]
    variants = list(filter(None, [*variants, *(trial(name, s)[0] for s in cell_straps(name))]))
    supply_mv = [mv for chip in variants for mv in chip.supply_mv]
    return Entry(
        name,
        cells,
        (max(min(amps), smallest["amps_min"]), min(max(amps), largest["amps_max"])),
        (min(supply_mv) / 1000, max(supply_mv) / 1000),
        timer=any(chip.timer_ms for chip in variants),
        thermistor=any(map(_heeds_heat, variants)),
        holds_input=bool(kind.INPUT_PARTS),
        boards=boards,
        orderable=tuple(board for board in ORDERABLE if any(_runs(board, c) for c in variants)),
    )


def suits(limits: dict[str, Any], chip: Any) -> bool:
    """Whether a board's range of input has a volt or more in common with the chip's.

    A chip that is made for the largest board also needs the whole of a 12 V battery's range. On
    buck20, the HM4089 misses its figures for overvoltage and for the soft start.
    """
    if chip.BOARD == REFERENCE[-1] and limits["vout_max"] < _TWELVE_VOLT_V:
        return False
    low_v, high_v = (mv / 1000 for mv in chip.supply_mv)
    return low_v <= limits["vin_max"] - 1 and high_v >= limits["vin_min"] + 1


def _runs(board: str, chip: Any) -> bool:
    limits = config.load_board(board)["limits"]
    return chip.regulation_mv <= 1000 * limits["vout_max"] and suits(limits, chip)


def reference_note(board: str) -> str:
    """What to say of a board that cannot be had, or "" for any other."""
    if board not in REFERENCE:
        return ""
    return (
        f"{board} is a reference circuit with no layout, so it cannot be ordered. "
        "`picocharger chips` says what the other boards charge."
    )


def part_names() -> set[str]:
    """The keys that any chip takes under [parts]."""
    return {key for name in NAMES for key in _chips.find(name).PARTS}


def listed(counts: list[int] | tuple[int, ...]) -> str:
    """Such as "1", "5, 7 or 9" or "1 to 10"."""
    *most, last = sorted(counts)
    if len(most) > 2 and last - most[0] == len(most):
        return f"{most[0]} to {last}"
    return f"{', '.join(map(str, most))} or {last}" if most else str(last)


@cache
def _battery(chemistry: str, cells: int) -> Any:
    table = {"chemistry": chemistry, "cells": cells, "capacity_ah": 10}
    return firmware.load("charger.spec.battery").Battery(table, {})


def _heeds_heat(chip: Any) -> bool:
    """Whether a hot battery makes the chip stop, or lower its voltage."""
    readings = firmware.load("charger.readings").Readings()
    readings.ntc_ohms, readings.battery_dc = _COOL_OHMS, 100
    cool_mv = chip.voltage_mv(readings, 0)
    readings.ntc_ohms, readings.battery_dc = _HOT_OHMS, 750
    lowers = chip.voltage_mv(readings, 0) < cool_mv
    return lowers or any(chip.suspension(readings, 10) for _ in range(100))
