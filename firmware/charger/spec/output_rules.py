"""The rules for [output], and the figures that follow from it. docs/output.md has the sources.

They are loaded only for a board that has an output, and the Pico unloads them once it has booted.
"""

from charger.spec.rule_figures import divider_ohms
from charger.spec.table import Table
from charger.spec.units import Invalid, show

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.spec.battery import Battery
    from charger.spec.board import Board

KEYS = ("enabled", "off_volts_per_cell", "on_volts_per_cell", "max_amps")
_LEAST_GAP_MV = 50
_UNDER_CHARGE_MV = 100  # a default leaves this much under the charge voltage, and as a gap
_HOT_DC = 600

# In mV a cell: off, on, the least that a load may lower `off` to, the level of harm, and where a
# cell rests at nine tenths full. Libre Solar takes lead-acid's levels from EN 62509. It turns
# LiFePO4 on at 3.15 V, but a cell is still nine tenths empty there.
_LEVELS = {
    "li-ion": (3300, 3600, 3300, 2500, 4085),
    "lifepo4": (3000, 3250, 3000, 2000, 3350),
    "lead-acid": (1950, 2100, 1800, 1600, 2130),
}
# The columns are: the rate that a battery is sized for, in C; the mV that 1C moves a cell by, in
# minutes and over hours; and the resting mV over which its voltage alone shows it to be full, over
# which it shows the charge well enough once a charge has ended, and by which a sound one may stray.
_CELLS = {
    "li-ion": (1, 270, 130, 4130, 3900, 50),
    "lifepo4": (1, 45, 75, 3420, 3380, 25),
    "lead-acid": (0.3, 690, 200, 0, 0, 30),
}
# Pairs of a state of charge, in thousandths, and a cell's resting mV there.
# fmt: off
_CURVES = {
    "li-ion": (0, 2870, 40, 3165, 130, 3385, 280, 3550, 530, 3720, 630, 3845, 860, 4065, 950, 4110,
               1000, 4175),
    "lifepo4": (0, 2160, 15, 2800, 100, 3185, 200, 3245, 300, 3280, 380, 3298, 600, 3317, 780, 3344,
                920, 3355, 980, 3420, 1000, 3590),
    "lead-acid": (0, 1895, 1000, 2160),
}
# fmt: on


class OutputSpec:
    """It has no methods, since those would keep this module in memory."""

    off_mv: int  # this and the next four are the whole battery's
    on_mv: int
    loaded_off_mv: int  # a heavy load lowers off_mv as far as this
    harm_mv: int
    high_mv: int  # no flat battery rebounds to this
    max_ma: int
    trip_ma: int
    hot_dc: int

    cells: int
    lead_acid: bool
    capacity_mah: int
    size_mah: int  # a battery that is rated for more current has the resistance of a larger one
    quick_mv: int  # this and the rest of the mV are one cell's, as in _CELLS
    slow_mv: int
    full_mv: int
    ended_mv: int
    slack_mv: int
    curve: "tuple[int, ...]"
    declared_ma: int  # guard.load_amps
    divider_ohms: int  # what the board's dividers put across the battery
    night_mw: int  # what the board takes through its night jumper


def read(
    given: "Any", board: "Board", battery: "Battery", charge_mv: int
) -> "tuple[OutputSpec | None, dict[str, Any]]":
    """The figures, or None if the output is not to be used, and the table as it is stored."""
    table = Table("output", given, KEYS)
    if "output" not in board.raw:
        raise Invalid(
            "output: board %s has no switched output; leave the table out, or use buck30"
            % board.name
        )
    spec, most_amps = OutputSpec(), board.raw["output"]["amps_max"]
    spec.max_ma = table.milli("max_amps", "A", 0.05, most_amps, most_amps)
    _set_levels(spec, table, battery, charge_mv // battery.cells)
    _set_battery(spec, battery)
    _set_board(spec, board)
    used = "enabled" not in given or table.flag("enabled")
    return spec if used else None, table.clean


def _set_levels(spec: OutputSpec, table: Table, battery: "Battery", charge_mv: int) -> None:
    usual_off_mv, usual_on_mv, loaded_mv, harm_mv, high_mv = _LEVELS[battery.chemistry]
    if "min_cell_volts" in battery.clean:
        harm_mv = max(harm_mv, battery.min_mv // battery.cells)
        usual_off_mv, loaded_mv = max(usual_off_mv, harm_mv), max(loaded_mv, harm_mv)
        usual_on_mv = max(usual_on_mv, harm_mv + _UNDER_CHARGE_MV)
    low, high = harm_mv / 1000, battery.max_mv / battery.cells / 1000
    off_mv = table.milli("off_volts_per_cell", "V", low, high, 0)
    on_mv = table.milli("on_volts_per_cell", "V", low + _LEAST_GAP_MV / 1000, high, 0)
    for key, mv in (("on", on_mv + _LEAST_GAP_MV // 2), ("off", off_mv + 2 * _LEAST_GAP_MV)):
        if mv > charge_mv:
            raise Invalid(
                "output.%s_volts_per_cell is too near the charge voltage of %s a cell, or over it, "
                "so the output would never come back on: lower it"
                % (key, show(charge_mv / 1000, "V"))
            )
    if not on_mv:
        on_mv = max(usual_on_mv, off_mv + (usual_on_mv - usual_off_mv) // 3)
        on_mv = max(min(on_mv, charge_mv - _UNDER_CHARGE_MV), off_mv + _LEAST_GAP_MV)
    if off_mv:
        loaded_mv = off_mv  # the user's own level is kept to at any load
    else:
        off_mv = max(min(usual_off_mv, on_mv - _UNDER_CHARGE_MV), harm_mv)
    if "on_volts_per_cell" in table.given and on_mv < off_mv + _LEAST_GAP_MV:
        raise Invalid(
            "output.on_volts_per_cell must be at least 50 mV over off_volts_per_cell, which is %s, "
            "or the output would chatter" % show(off_mv / 1000, "V")
        )
    cells = battery.cells
    spec.off_mv, spec.on_mv, spec.harm_mv = cells * off_mv, cells * on_mv, cells * harm_mv
    spec.loaded_off_mv, spec.high_mv = cells * min(loaded_mv, off_mv), cells * high_mv


def _set_battery(spec: OutputSpec, battery: "Battery") -> None:
    row = _CELLS[battery.chemistry]
    spec.quick_mv, spec.slow_mv, spec.full_mv, spec.ended_mv, spec.slack_mv = row[1:]
    spec.curve, spec.lead_acid = _CURVES[battery.chemistry], battery.chemistry == "lead-acid"
    spec.cells, spec.declared_ma = battery.cells, battery.load_ma
    spec.capacity_mah = max(round(1000 * battery.capacity_ah), 1)
    spec.size_mah = max(spec.capacity_mah, round(battery.max_ma / row[0]))
    spec.hot_dc = max(_HOT_DC, battery.max_dc)


def _set_board(spec: OutputSpec, board: "Board") -> None:
    spec.divider_ohms = divider_ohms(board)
    spec.trip_ma = round(1000 * board.raw["output"]["trip_amps"])
    spec.night_mw = round(1000 * board.raw.get("night", {}).get("watts", 0))
