"""Warnings about settings that will harm a battery which is left in the charger's care."""

from charger.spec.units import show

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.spec.battery import Battery

# Millivolts a cell.
_HIGHEST_FLOAT = {"li-ion": 4100, "lifepo4": 3450}
_LIFEPO4_FULL = 3400  # a charge to this voltage fills it
_LIFEPO4_HALF = 3290  # it rests here when half of it has been used
_HEAVY_C = 0.2  # such a load takes a full battery to its restart within an hour


def warnings(battery: "Battery", chip: "Chip") -> "list[str]":
    found = _voltages(battery, chip)
    if battery.load_ma:
        found += _generic_load(battery, chip) if chip.CYCLE else _chip_load(battery, chip)
    return found


def _voltages(battery: "Battery", chip: "Chip") -> "list[str]":
    cells, found = battery.cells, []
    highest_mv = _HIGHEST_FLOAT.get(battery.chemistry)
    if highest_mv and chip.float_mv > cells * highest_mv:
        found.append(
            "lithium ages quickly if it is held so high for months: set "
            "parts.float_volts_per_cell to %s or less" % show(highest_mv / 1000, "V")
        )
    filled = battery.chemistry == "lifepo4" and chip.regulation_mv >= cells * _LIFEPO4_FULL
    if filled and chip.restart_mv < cells * _LIFEPO4_HALF:
        found.append(
            "a new charge begins only at %s, when over half of this LiFePO4 battery has been used: "
            "raise parts.restart_volts_per_cell towards 3.35 V" % show(chip.restart_mv / 1000, "V")
        )
    return found


def _generic_load(battery: "Battery", chip: "Chip") -> "list[str]":
    load, found = show(battery.load_ma / 1000, "A"), []
    if not chip.float_mv and battery.load_ma > 1000 * _HEAVY_C * battery.capacity_ah:
        found.append(
            "the load of %s (guard.load_amps) will cycle the battery many times a day: set "
            "parts.float_volts_per_cell, so that the supply carries it" % load
        )
    if 0 < chip.cool_ma <= battery.load_ma:
        found.append(
            "parts.cool_amps is under the load of %s (guard.load_amps), so a cool battery runs "
            "down unless that load is on the board's output" % load
        )
    return found


def _chip_load(battery: "Battery", chip: "Chip") -> "list[str]":
    """An imitated chip takes the load's current for the battery's, as the real one does."""
    load = "the load of %s (guard.load_amps) is" % show(battery.load_ma / 1000, "A")
    fix, found = 'chip = "generic" allows for the load', []
    if 0 < chip.precharge_ma <= battery.load_ma:
        found.append(
            "%s as much as the %s's precharge current of %s, so it will drain a flat battery to "
            "0 V: %s" % (load, chip.name, show(chip.precharge_ma / 1000, "A"), fix)
        )
    if battery.load_ma >= chip.term_ma and not (chip.taper_ms and battery.load_ma < chip.taper_ma):
        harm = "the battery is held at %s without end" % show(chip.regulation_mv / 1000, "V")
        if chip.timer_ms:
            harm = "the charge will end in a timeout"
        found.append(
            "%s as much as the %s's termination current of %s, so %s: %s"
            % (load, chip.name, show(chip.term_ma / 1000, "A"), harm, fix)
        )
    return found
