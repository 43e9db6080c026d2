"""Which limits a change of settings raises or loosens, by the figures that the firmware gives.

Hold RULES while any of this runs.
"""

from math import inf
from typing import Any, NamedTuple

from picocharger import firmware
from picocharger.settings.figures import in_words
from picocharger.settings.values import units

Figures = dict[str, tuple[float, str]]  # a value and its unit, by name


class Kind(NamedTuple):
    worse: int  # 1 if a higher value asks, and -1 if a lower one does
    absent: float | None  # what a figure counts as where there is none; None if it is moot then


# A figure that is not listed here asks on any change.
_NAMES = {
    # What the board gives or draws.
    Kind(1, 0): """charge_current precharge_current short_current regulation_voltage float_voltage
        restart_voltage output_max_current step_current step_voltage step_discharge cell_voltage
        cold_voltage hot_voltage lead_voltage load_allowance""",
    # What stops it from going higher.
    Kind(1, inf): """guard_max_voltage guard_max_current guard_max_charge guard_backstop
        guard_max_temp cell_max_voltage overvoltage_voltage overvoltage_clear_voltage
        pulse_limit_current vin_high_voltage timer precharge_timer hot_temp foldback_temperature
        cool_current warm_temperature warm_voltage protector_overcharge_voltage
        protector_overcharge_clear_voltage protector_discharge_current protector_charge_current
        protector_short_current protector_overcharge_delay protector_overdischarge_delay
        protector_overcurrent_delay protector_short_delay""",
    # What stops it from going lower.
    Kind(-1, -inf): """guard_min_temp cold_temp cool_temperature half_current_temp
        fifth_current_temp cell_min_voltage protector_overdischarge_voltage theta_ja""",
    # The same two, for something that the board does only under some settings.
    Kind(1, None): "guard_max_discharge_current taper",
    Kind(-1, None): """guard_min_voltage guard_min_discharge_temp step_floor die_ambient
        output_off_voltage output_loaded_off_voltage""",
    # No limit of the battery's, or one that only follows another.
    Kind(0, None): """term_current taper_current precharge_voltage precharge_fall_voltage
        short_voltage lockout_voltage lockout_fall_voltage sleep_voltage wake_voltage
        vin_low_voltage input_floor_voltage switching_frequency filter_delay guard_worst_current
        latch_jumpers latch_voltage output_on_voltage protector_overdischarge_clear_voltage""",
}
KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}

# The figures that `check` does not print: each one's label, and another that often says the same.
_MORE = {
    "step_current": ("Largest charge current", "charge_current"),
    "step_voltage": ("Voltage that the battery is taken to", "regulation_voltage"),
    "step_discharge": ("Largest discharge current", ""),
    "step_floor": ("Lowest voltage of a discharge", ""),
    "cell_voltage": ("Charge voltage of each cell", "regulation_voltage"),
    "cell_max_voltage": ("Highest voltage of each cell", "guard_max_voltage"),
    "cell_min_voltage": ("Lowest voltage of each cell", "guard_min_voltage"),
    "cold_voltage": ("Charge voltage at 0 °C", "regulation_voltage"),
    "hot_voltage": ("Charge voltage at 40 °C", "regulation_voltage"),
    "lead_voltage": ("Voltage added for the leads", ""),
    "load_allowance": ("Current that the guard's counts leave out for a load", ""),
    "die_ambient": ("Air around the modelled die", ""),
}
# These are compared for each cell, so that fewer cells do not count as a lower floor.
_FLOORS = ("guard_min_voltage", "step_floor", "output_off_voltage", "output_loaded_off_voltage")
_NO_PROGRAM = (
    "With no program, the board begins an ordinary charge by itself, unless it has been stopped."
)


def loosened(old: Any, new: Any) -> list[str]:
    """A sentence for each way in which the `Settings` `new` allow more than `old`."""
    before, after = figures(old), figures(new)
    moves = {
        name: (before.get(name), after.get(name))
        for name in before | after
        if _is_worse(name, before, after, new.battery.cells / old.battery.cells)
    }
    if "guard_backstop" in after and _backstop_only_follows(old, new):
        moves.pop("guard_backstop", None)
    has_steps = bool(old.program and new.program)
    return _in_kind(old, new) + [
        f"{_label(name, has_steps)}: from {shown(move[0])} to {shown(move[1])}."
        for name, move in moves.items()
        if not (name in _MORE and moves.get(_MORE[name][1]) == move)
    ]


def figures(settings: Any) -> Figures:
    found = {name: (value, unit) for name, value, unit in settings.figures()}
    battery = settings.battery
    found["cell_max_voltage"] = battery.max_mv / battery.cells / 1000, "V"
    found["cell_min_voltage"] = battery.min_mv / battery.cells / 1000, "V"
    found["load_allowance"] = battery.load_ma / 1000, "A"
    if not (chip := settings.chip):
        return found
    if straps := settings.board.straps:  # a pin can go high at any time, which allows the most
        chip = settings.strapped(dict.fromkeys(straps, "high"))
    return found | _of_the_chip(settings, chip) | _of_the_steps(settings, chip)


def shown(figure: tuple[float, str] | None) -> str:
    if figure is None:
        return "none"
    value, unit = figure
    if unit == "V":  # a pack's millivolts need a fifth figure
        return f"{value:.5g} V"
    return str(units.show(value, unit)).replace(" C", " °C")


def _of_the_chip(settings: Any, chip: Any) -> Figures:
    parts, rows = settings.raw["parts"], () if settings.program else chip.figures()
    found = {name: (value, unit) for name, value, unit in rows} | {
        "charge_current": (_charge_ma(chip) / 1000, "A"),
        "cell_voltage": (chip.regulation_mv / chip.cells / 1000, "V"),
        "lead_voltage": (chip.top_mv / 1000, "V"),
    }
    readings = firmware.load("charger.readings").Readings()
    for name, readings.battery_dc in (("cold_voltage", 0), ("hot_voltage", 400)):
        compensated = getattr(chip, "uv_per_dc", 0)
        mv = chip.voltage_mv(readings, 0) if compensated else chip.regulation_mv
        found[name] = mv / 1000, "V"
    if parts.get("theta_ja"):  # the heat of a modelled die holds the current down
        found["theta_ja"] = parts["theta_ja"], "C/W"
        found["die_ambient"] = chip._ambient_dc / 10, "C"
    return found


def _charge_ma(chip: Any) -> int:
    return 0 if chip.disabled else int(chip.charge_ma)


def _of_the_steps(settings: Any, chip: Any) -> Figures:
    """With no program, the chip's own charge counts as the only step."""
    ma, mv = _charge_ma(chip), chip.regulation_mv
    if not settings.program:
        return {"step_current": (ma / 1000, "A"), "step_voltage": (mv / 1000, "V")}
    steps = settings.program.written
    gives = [step for step in steps if step.kind in ("charge", "hold")]
    draws = [step for step in steps if step.kind == "discharge" or step.out_ma]
    found = {}
    if gives:
        most_ma = max(step.ma if step.kind == "charge" else ma for step in gives)
        found["step_current"] = most_ma / 1000, "A"
        found["step_voltage"] = max(step.mv or mv for step in gives) / 1000, "V"
    if draws:
        found["step_discharge"] = max(step.out_ma or step.ma for step in draws) / 1000, "A"
        found["step_floor"] = min(step.mv or settings.battery.min_mv for step in draws) / 1000, "V"
    return found


def _is_worse(name: str, before: Figures, after: Figures, cells_ratio: float) -> bool:
    if name not in KINDS:
        return before.get(name) != after.get(name)
    worse, absent = KINDS[name]
    old, new = (each[name][0] if name in each else absent for each in (before, after))
    if old is None or new is None:
        return False
    return worse * (new - (old * cells_ratio if name in _FLOORS else old)) > 1e-9


def _backstop_only_follows(old: Any, new: Any) -> bool:
    """A lower current is given longer to deliver the same charge, which loosens nothing."""
    ma = new.program.slowest_ma if new.program else new.chip.charge_ma
    return bool(new.battery.backstop_ms(ma) <= old.battery.backstop_ms(ma))


def _in_kind(old: Any, new: Any) -> list[str]:
    """What no figure shows."""
    found = [_NO_PROGRAM] if old.program and not new.program else []
    if old.battery.ntc not in ("none", new.battery.ntc):
        found.append(f"Thermistor: from {old.battery.ntc} to {new.battery.ntc}.")
    if old.battery.confirm_cells and not new.battery.confirm_cells:
        found.append("The board no longer waits when the voltage also fits fewer cells.")
    return found


def _label(name: str, has_steps: bool) -> str:
    if name in _MORE:
        return _MORE[name][0]
    group, label = in_words(name, has_steps)
    return label if group == "Charger" else f"{group}, {label[:1].lower()}{label[1:]}"
