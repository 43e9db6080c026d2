"""What a board gives from a USB port at the bottom of its range, behind an ordinary cable."""

from math import log
from typing import Any

from picocharger.settings.values import units

PORT_V, CABLE_OHMS = 4.75, 0.2
_PART_CHARGED = 0.88  # of the charge voltage
_NEARLY_FULL = 0.99
_SAG_V = 0.2  # the regulator lets the input fall so far under the board's vin_min
_HZ = 300e3
_RIPPLE_A = 0.05
_GATE_V = 3.0  # with this drive, a FET turns off as quickly as it turns on
_THERMAL_V = 0.02586


def advice(settings: Any) -> str:
    """A sentence on where such a port falls short, or "" if it does not or cannot be the supply."""
    chip, board = settings.chip, settings.board
    if not chip or chip.cells > 1 or board.limits["vin_min"] > PORT_V:
        return ""
    if chip.input_floor_mv or chip.tracks:
        return ""  # the supply is a panel
    set_a, full_v = chip.charge_ma / 1000, chip.regulation_mv / 1000
    middle_a, late_a = (
        min(set_a, most_amps(board, share * full_v)) for share in (_PART_CHARGED, _NEARLY_FULL)
    )
    if late_a == set_a:
        return ""
    middle, late = (units.show(float(f"{amps:.2g}"), "A") for amps in (middle_a, late_a))
    text = (
        f"From a USB port at {PORT_V} V behind {CABLE_OHMS} ohm, {board.name} gives about {middle} "
        f"into a part-charged cell, and {late if late_a > 0.002 else 'nothing'} near full."
    )
    if most_amps(board, full_v) > chip.term_ma / 1000:
        return text + " The charge is slower, but it finishes."
    return text + " That charge may never finish, so use a supply of 5.5 V or more."


def most_amps(board: Any, battery_v: float) -> float:
    """The current at which the duty reaches its highest, or the input its lowest."""
    low_a, high_a = 0.0, board.limits["amps_peak"]
    while high_a - low_a > 1e-4:
        amps = (low_a + high_a) / 2
        low_a, high_a = (amps, high_a) if _can_give(board, battery_v, amps) else (low_a, amps)
    return low_a


def _can_give(board: Any, battery_v: float, amps: float) -> bool:
    stage, limits = board.stage, board.limits
    # The FET outlasts each pulse by stretch_s at the highest input, and by less at a lower one.
    stretch = log(limits["vin_min"] / _GATE_V) / log(limits["vin_max"] / _GATE_V)
    # Then the current has to empty the switch node's capacitance.
    fall_s = stage.get("node_farads", 0) * PORT_V / max(amps, _RIPPLE_A)
    duty = min(limits["duty_max"] + (stretch * stage.get("stretch_s", 0) + fall_s / 2) * _HZ, 1)

    def junction_v(key: str, amps: float) -> float:
        """A board's file gives each diode's drop at 2 A."""
        return stage[key] + _THERMAL_V * log(max(amps, 0.01) / 2) if key in stage else 0

    input_a = stage["idle_amps"] + duty * amps
    vin = PORT_V - input_a * (CABLE_OHMS + stage.get("input_ohms", 0))
    vin -= junction_v("input_diode_volts", input_a)
    out_v = duty * (vin - junction_v("blocking_diode_volts", amps))
    out_v -= (1 - duty) * junction_v("diode_volts", amps) + amps * board.path_ohms()
    return vin >= limits["vin_min"] - _SAG_V and out_v >= battery_v
