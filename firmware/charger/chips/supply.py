"""A chip's comparators on its supply."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.readings import Readings

# These two problems power the chip down, which resets its timers. The others only pause it.
POWERED_DOWN = ("lockout", "no_headroom")
_NOISE_MV = const(200)  # the highest sample of a steady supply is less than this over the mean


def problem(chip: "Chip", vin_mv: int, vbat_mv: int, was: str) -> str:
    """Why the chip cannot charge from this supply, or "". `was` gives the hysteresis."""
    down = was != "" and was in POWERED_DOWN
    if vin_mv < (chip.lockout_mv if down and was == "lockout" else chip.lockout_fall_mv):
        return "lockout"
    if vin_mv - vbat_mv < (chip.wake_mv if down else chip.sleep_mv):
        return "no_headroom"
    if vin_mv < chip.vin_low_mv:
        return "input_low"
    return "input_high" if 0 < chip.vin_high_mv < vin_mv else ""


def is_a_trough(chip: "Chip", readings: "Readings") -> bool:
    """Whether the supply was good earlier in this pass, as a rectified one is in each half cycle.

    Such a ripple can keep step with the passes, so that every one of them falls in a trough.
    """
    crest_mv = readings.vin_high_mv - _NOISE_MV
    return crest_mv > readings.vin_mv and not problem(chip, crest_mv, readings.vbat_mv, "")
