"""The rules for [battery] and [guard]. The Pico unloads them once it has booted."""

from charger.spec.table import Table
from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KEYS: "tuple[str, ...]" = ("chemistry", "cells", "capacity_ah", "max_amps", "max_cell_volts", "ntc")
KEYS += ("protected", "name", "min_cell_volts", "leads_ohms")
NAME_CHARS = 40
GUARD_KEYS: "tuple[str, ...]" = ("min_temp_c", "max_temp_c", "max_charge_ratio", "backstop")
GUARD_KEYS += ("load_amps", "confirm_cells")

# The columns are: the default limit on current, in C; max_cell_volts (lowest, default, highest);
# the temperature window; the most charge, as a multiple of the capacity (lead-acid turns some of
# it into gas); and the hours allowed for the taper. docs/chips/generic.md has the sources.
_CHEMISTRIES = {
    "li-ion": (1.0, (3.6, 4.25, 4.6), (0, 45), 1.3, 4),
    "lifepo4": (1.0, (3.3, 3.65, 3.8), (0, 45), 1.3, 4),
    "lead-acid": (0.3, (2.2, 2.45, 2.7), (-10, 50), 1.5, 12),
}
# min_cell_volts (lowest, default, highest).
_FLOORS = {"li-ion": (2.5, 2.75, 4.0), "lifepo4": (2.0, 2.5, 3.3), "lead-acid": (1.6, 1.7, 2.1)}


def _chemistry(table: Table) -> str:
    names = tuple(_CHEMISTRIES)
    label = table.given.get("chemistry")
    if label is None or label in names:
        return table.word("chemistry", names)
    from charger.spec import labels  # stored settings have the plain name, so a boot skips this

    table.clean["chemistry"] = name = labels.chemistry_named("battery.chemistry", label)
    return name


def _name(table: Table) -> str:
    name = table.given.get("name", "")
    if not isinstance(name, str) or len(name) > NAME_CHARS:
        raise Invalid('battery.name must be text of up to %d characters, such as "7"' % NAME_CHARS)
    for code in map(ord, name):
        if code < 32 or 127 <= code < 160 or 0xD800 <= code < 0xE000:
            raise Invalid("battery.name must be one line of text, with no control characters")
    if name:
        table.clean["name"] = name
    return name


def table_of(name: str, clean: "dict[str, Any]") -> Table:
    """A Battery keeps no Table, so that the Pico can unload that class. This makes one again."""
    table = Table(name, clean, KEYS if name == "battery" else GUARD_KEYS)
    table.clean = clean
    return table


def fill(battery: "Any", given: "Any", guard: "Any", longest_s: int) -> None:
    """Set each member of a Battery from these two tables."""
    table = Table("battery", given, KEYS)
    battery.clean = table.clean
    battery.chemistry = _chemistry(table)
    c_rate, volts, window, ratio, battery.taper_h = _CHEMISTRIES[battery.chemistry]
    battery.cells = table.integer("cells", 1, 24)
    try:
        battery.capacity_ah = table.number("capacity_ah", "Ah", 1e-5, 1000)
    except Invalid as error:
        raise Invalid('%s. A value in mAh needs its unit, as in "2600mAh"' % error)
    battery.max_ma = table.milli("max_amps", "A", 1e-3, 1000, c_rate * battery.capacity_ah)
    battery.max_mv = battery.cells * table.milli(
        "max_cell_volts", "V", volts[0], volts[2], volts[1]
    )
    low, usual, high = _FLOORS[battery.chemistry]
    battery.min_mv = battery.cells * table.milli("min_cell_volts", "V", low, high, usual)
    if battery.min_mv >= battery.max_mv:
        raise Invalid("battery.min_cell_volts must be under battery.max_cell_volts")
    table.number("leads_ohms", "ohm", 0, 10, 0)
    battery.ntc = table.word("ntc", ("b3950", "103at", "none"), "b3950")
    battery.protected = table.flag("protected")
    battery.name = _name(table)

    table = Table("guard", guard, GUARD_KEYS)
    battery.clean_guard = table.clean
    battery.min_dc = round(10 * table.number("min_temp_c", "C", -20, 70, window[0]))
    battery.max_dc = round(10 * table.number("max_temp_c", "C", -20, 70, window[1]))
    if battery.max_dc - battery.min_dc < 50:
        raise Invalid("guard.max_temp_c must be at least 5 C above guard.min_temp_c")
    battery.max_ah = battery.capacity_ah * table.number("max_charge_ratio", "", 0.1, 10, ratio)
    battery.backstop_s = table.number("backstop", "s", 1, longest_s, 0)
    battery.load_ma = table.milli("load_amps", "A", 0, 100, 0)
    battery.confirm_cells = table.flag("confirm_cells")
