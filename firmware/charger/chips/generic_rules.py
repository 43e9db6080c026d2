"""Reads the parts of `generic`. The Pico unloads this once it has booted.

docs/chips/generic.md has the sources of the defaults.
"""

from micropython import const

from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.spec.battery import Battery
    from charger.spec.table import Table

# Volts a cell: the charge voltage (lowest, default, highest); the restart and precharge thresholds
# at that default; the least that the precharge threshold falls to with a lower voltage; and the
# least that a flat cell's voltage rises for each 1 % of charge.
_LITHIUM = {
    "li-ion": ((3.0, 4.2, 4.6), 4.0, 3.0, 2.5, 0.06),
    "lifepo4": ((2.8, 3.6, 3.8), 3.35, 2.4, 2.0, 0.25),
}
_LEAD_RISE = 0.2
_PLATEAU = (3.2, 3.35)  # LiFePO4 gives nearly all its charge between these voltages
_LIFEPO4_FULL = 3.4  # a lower voltage leaves it far from full
_JEITA = ("cool_c", "cool_amps", "warm_c", "warm_volts_per_cell")
_ABSORPTION_MS = const(2 * 3_600_000)
_TAPER_MS = const(3 * 3_600_000)


def fill(chip: "Any", parts: "Table", battery: "Battery") -> None:
    """Set each figure of the chip."""
    chip.chemistry, chip.cells = battery.chemistry, battery.cells
    chip.max_mv = battery.max_mv
    chip.capacity_mah = max(round(1000 * battery.capacity_ah), 1)
    chip.load_ma = battery.load_ma
    chip.charge_ma = parts.milli("amps", "A", 0.01, 100)
    chip.precharge_ma = chip.charge_ma // 5
    # The current is averaged over a minute, or less for a battery that fills in under an hour.
    chip.window_ms = min(max(60_000 * chip.capacity_mah // chip.charge_ma, 500), 60_000)
    lead = chip.chemistry == "lead-acid"
    for key in _JEITA if lead else ("mv_per_c",):
        if key in parts.given:
            kind = "lithium" if lead else "lead-acid"
            raise Invalid("parts.%s is for %s only: leave it out" % (key, kind))
    if lead:
        _set_lead_acid(chip, parts, battery)
    else:
        _set_lithium(chip, parts, battery)
    chip.precharge_fall_mv = chip.precharge_mv - 80 * chip.cells
    chip.timer_ms = parts.milli("time_limit", "s", 1, 10 * 86400, 0)
    chip.precharge_timer_ms = chip.timer_ms // 4
    chip.tracks = parts.instead("input_volts", "track") != ""
    chip.input_floor_mv = 0 if chip.tracks else parts.milli("input_volts", "V", 4.5, 58, 0)
    chip.lockout_mv = max(chip.lockout_mv, chip.input_floor_mv * 102 // 100)


def _set_lithium(chip: "Any", parts: "Table", battery: "Battery") -> None:
    (low, usual, high), _, precharge, least, rise = _LITHIUM[chip.chemistry]
    volts = parts.number("volts_per_cell", "V", low, high, usual)
    precharge = max(least, precharge * min(1, volts / usual))
    chip.regulation_mv = _pack_mv(chip, volts)
    chip.precharge_mv = _pack_mv(chip, precharge)
    float_volts = parts.number("float_volts_per_cell", "V", precharge + 0.15, _under(volts), 0)
    chip.float_mv = _pack_mv(chip, float_volts)
    highest = _under(float_volts or volts)
    _set_restart(chip, parts, precharge + 0.1, highest, min(_restart(chip, volts), highest))
    _set_end(chip, parts, chip.charge_ma / 10)
    _set_lift(chip, rise, battery)
    chip.taper_ms = _TAPER_MS
    _set_jeita(chip, parts, battery, precharge + 0.15, volts)


def _restart(chip: "Any", volts: float) -> float:
    """Lithium's restart follows its charge voltage down, but not across LiFePO4's plateau."""
    (_, usual, _), restart = _LITHIUM[chip.chemistry][:2]
    restart *= volts / usual
    if chip.chemistry == "lifepo4" and volts > _PLATEAU[0]:
        return max(restart, min(_PLATEAU[1], volts - 0.05))
    return restart


def _set_jeita(chip: "Any", parts: "Table", battery: "Battery", low: float, volts: float) -> None:
    for key, part in (_JEITA[:2], _JEITA[2:]):
        if key in parts.given and battery.ntc == "none":
            raise Invalid("parts.%s needs a thermistor: set battery.ntc, or leave it out" % key)
        if part in parts.given and key not in parts.given:
            raise Invalid("parts.%s needs parts.%s, the temperature for it" % (part, key))
    coldest, hottest, amps = battery.min_dc / 10, battery.max_dc / 10, chip.charge_ma / 1000
    if "cool_c" in parts.given:
        coldest = parts.number("cool_c", "C", coldest, hottest)
        chip.cool_dc = round(10 * coldest)
        chip.cool_ma = parts.milli("cool_amps", "A", 0.001, amps, amps / 2)
    if "warm_c" in parts.given:
        chip.warm_dc = round(10 * parts.number("warm_c", "C", coldest, hottest))
        least = _LIFEPO4_FULL if chip.chemistry == "lifepo4" else low
        usual = min(volts, max(volts - 0.1, least))
        warm = parts.number("warm_volts_per_cell", "V", low, volts, usual)
        chip.warm_mv = _pack_mv(chip, warm)
        over_mv = chip.restart_mv - _pack_mv(chip, _restart(chip, warm))
        chip.warm_drop_mv = max(over_mv, chip.float_mv - chip.warm_mv, 0)


def _set_lead_acid(chip: "Any", parts: "Table", battery: "Battery") -> None:
    volts = parts.number("volts_per_cell", "V", 2.2, 2.7, 2.4)
    float_volts = parts.number("float_volts_per_cell", "V", 2.15, volts, min(2.3, volts))
    chip.regulation_mv = _pack_mv(chip, volts)
    chip.float_mv = _pack_mv(chip, float_volts)
    chip.precharge_mv = _pack_mv(chip, 5.2 / 3)
    _set_restart(chip, parts, 1.9, float_volts - 0.05, float_volts - 0.1)
    _set_end(chip, parts, min(40 * battery.capacity_ah, chip.charge_ma / 2))
    # An old battery, or one with a load on it, never tapers to the end current.
    chip.taper_ma, chip.taper_ms = chip.charge_ma, _ABSORPTION_MS
    _set_lift(chip, _LEAD_RISE, battery)
    chip.low_mv = _pack_mv(chip, 2.2)
    mv_per_c = parts.number("mv_per_c", "", -10, 0, -3)
    if battery.ntc != "none":
        chip.uv_per_dc = round(100 * mv_per_c * chip.cells)


def _pack_mv(chip: "Any", cell_volts: float) -> int:
    return round(1000 * chip.cells * cell_volts)


def _set_restart(chip: "Any", parts: "Table", low: float, high: float, default: float) -> None:
    volts = parts.number("restart_volts_per_cell", "V", low, high, default)
    chip.restart_mv = _pack_mv(chip, volts)


def _set_end(chip: "Any", parts: "Table", default_ma: float) -> None:
    most = 0.9 * chip.charge_ma / 1000
    chip.term_ma = parts.milli("end_amps", "A", 0.001, most, max(default_ma, 1) / 1000)


def _set_lift(chip: "Any", rise: float, battery: "Battery") -> None:
    percent_per_s = chip.precharge_ma / battery.capacity_ah / 36_000
    chip.lift_uv_per_s = max(round(1e6 * min(chip.cells * rise * percent_per_s, 0.1)), 1)


def _under(volts: float) -> float:
    """The highest voltage that is clearly lower. It is rounded as the user would write it."""
    return round(1000 * volts - 50) / 1000
