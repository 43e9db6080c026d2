"""What a board with fewer parts cannot protect against, and what of the chip it cannot imitate.

boards/README.md lists the optional parts. Everything here follows from the board's description.
"""

from typing import Any

from picocharger import firmware
from picocharger.settings.values import units

USB_UNDER_V = 6  # a board whose input has to stay under this runs from the Pico's own USB socket


def unprotected(settings: Any) -> list[str]:
    """The failures that a full board would stop, and this one does not."""
    board = settings.board
    pins, found = board.pins, []
    if "series_switch" not in pins:
        found.append(
            "A shorted FET. With no series switch the firmware can only name it, and the supply "
            "goes on charging until the battery's own protection opens. Stay with the charger."
        )
        if "blocking_diode_volts" not in board.stage:
            found.append(
                "A battery that feeds the input through the FET, once the supply has gone."
            )
        if "overcurrent" in pins:
            found.append("A gate pin that sticks high, since the pulse limit has `gate_enable`.")
    if not board.latch:
        found.append(
            "A failure of the firmware's own limits on voltage and current. No latch watches them."
        )
    if "overcurrent" not in pins:
        most = "up to four times the set current" if board.probe else "as much as the supply gives"
        found.append(
            f"A current amplifier that reads low. With no pulse limit, {most} can flow unnoticed. "
            "One that reads nothing is named after 60 ms of all that the supply gives."
        )
        found.append("The current while the on-chip ADC is frozen, until the ADS1115 shows that.")
    if not _blocks_reversal(pins):
        found.append(
            "A reversed battery. It is shorted through the freewheel diode, until its own "
            "protection or the fuse opens."
        )
    if not board.probe:
        found.append(
            "A fault that only a probe's known current would show. The amplifier is never tested, "
            "so one that reads low can make a battery pass for full. A dead cell's small current "
            "depends on it and on the on-chip ADC."
        )
    if board.limits["vin_max"] < USB_UNDER_V:
        found.append(
            "A damaged battery that never fills, on a supply that keeps failing. The Pico runs "
            "from that supply, so each dip restarts the guard's counts of charge and time."
        )
    if "stage_pullup" not in board.sense:
        found.append("An overheated stage. It has no thermistor.")
    if "ntc_pullup" not in board.sense:
        found.append("A hot or cold battery. There is no input for its thermistor.")
    return found + _of_output(settings)


def _of_output(settings: Any) -> list[str]:
    if not settings.output:
        return []
    return [
        "A load on the output that drains the battery while the firmware is stopped, as after "
        "Ctrl-C. The output then stays as it was, and the board has no cut-off of its own."
    ]


def at_night(settings: Any) -> str:
    """What becomes of the switched output once the supply has gone, or "" if none is in use."""
    if not settings.output:
        return ""
    board, night = settings.board, settings.board.raw.get("night")
    text = "The output is on only while the Pico has power. "
    if not night:
        return text + "With no supply and no USB it goes off, however full the battery is."
    lift_v, level_v = board.latch["lift_volts"], board.latch_volts(*settings.latch_setting())
    ends_v = max(night["flat_share"] * (level_v + lift_v) - lift_v, night["min_volts"])
    text += (
        "Without the night jumper or USB, it goes off with the supply, and the battery keeps its "
        f"charge. With the jumper, the board takes {night['watts']:g} W from the battery down to "
        f"{ends_v:.1f} V, even once the output is off."
    )
    if 1000 * ends_v > settings.output.loaded_off_mv:
        text += " That is over the output's own level, so the output goes off there."
    return text


def unimitated(settings: Any) -> list[str]:
    """The chip's behaviours that this board leaves out, each with any stand-in."""
    board, chip = settings.board, settings.chip
    found: list[str] = []
    if not chip:
        return found
    if not board.probe:
        found += _without_probes(chip)
    if chip.pulse_limit_ma and "overcurrent" not in board.pins:
        found.append("The limit on each switching pulse. The tick stops the stage instead.")
    if 0 < getattr(chip, "highest_duty", 0) < board.limits["duty_max"]:
        found.append(
            f"The highest duty of {chip.highest_duty:.0%}. This board goes on to "
            f"{board.limits['duty_max']:.0%}, so it gives more current from a low supply."
        )
    if "reversed_battery" in chip.lights and not _blocks_reversal(board.pins):
        found.append("The chip's block on a reversed battery. Only its lights are imitated.")
    linear = firmware.load("charger.chips.linear").LinearChip
    if isinstance(chip, linear) and "stage_pullup" not in board.sense:
        found.append(
            "Less current from a hot die, since the stage has no thermistor. "
            "Give parts.theta_ja, and the die's heat is calculated instead."
        )
    return found


def _blocks_reversal(pins: dict[str, int]) -> bool:
    return "reversed" in pins and "series_switch" in pins


def _without_probes(chip: Any) -> list[str]:
    found = []
    if chip.probe_ms:
        found.append(
            f"The {chip.probe_sink_ma} mA drain that looks for a battery. The dividers drain the "
            f"output instead, so each look takes {units.show(chip.sink_ms / 1000, 's')}."
        )
    if chip.confirm_ms:
        found.append(
            f"The {chip.confirm_ma} mA drain that confirms a finished charge. The firmware rests "
            "the output instead, if the charge ended as it would with no battery."
        )
    if chip.probe_source_ma or chip.short_ma or chip.recovery_ma:
        found.append(
            "The small feeds from a current source. The buck gives them, over a soft start."
        )
    return found


def until_calibrated(settings: Any) -> str:
    """What the parts' tolerance costs before `calibrate`, or "" if it costs nothing."""
    permille = settings.board.doubt_permille({})
    if not (permille and settings.chip):
        return ""
    held_mv = min(settings.chip.regulation_mv, settings.limits(permille).ceiling_mv)
    return (
        f"Its parts may read the battery {permille / 10:g} % wrong, so the guard holds the voltage "
        f"at {units.show(held_mv / 1000, 'V')} or less, and a charge may restart at a lower "
        "voltage than the chip's. Run `picocharger calibrate`."
    )
