"""Which light code a state has."""

from charger.chips.chip import OFF, ON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.report.status import Status

DARK = (OFF, OFF)
GUARD = (200, OFF)  # red at 5 Hz
_SAW = (1000, ON)  # how an empty output looks, for when the guard keeps it from being filled

# Each reason for a stop, and the key that a chip's `lights` would list it under.
_CAUSES = {
    "battery_hot": "temperature",
    "battery_cold": "temperature",
    "overheated": "temperature",
    "charge_timeout": "timeout",
    "precharge_timeout": "timeout",
    "backstop_timeout": "timeout",
    "recovery_timeout": "timeout",
    "repeated_timeout": "timeout",
    "overvoltage": "overvoltage",
    "battery_overvoltage": "overvoltage",
    "reversed_battery": "reversed_battery",
}


def code(chip: "Chip", status: "Status", chip_reason: str, charging: bool) -> "tuple[int, int]":
    """(red, green). A guard stop has its own code, unless the chip has one for the same cause."""
    table, state = chip.lights, status.state
    if state == "fault" or state == "suspended" or status.guarded:
        cause = _CAUSES.get(status.reason) or _CAUSES.get(chip_reason, "")
        # If the chip itself stopped and has no code for that, its lights go on showing a charge.
        return table.get(cause, GUARD if status.guarded else table["charging"])
    if state == "absent" and not chip.probe_ms:
        if status.doubting:
            return table.get("absent", _SAW)
        # With no battery, the output capacitor fills and drains over and over. A chip that has
        # no code for this shows "charging" and "done" in turn.
        return table.get("absent") or table["charging" if charging else "done"]
    return table.get("charging" if charging else state, DARK)
