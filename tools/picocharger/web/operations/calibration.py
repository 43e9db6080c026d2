"""Which limits a change of calibration moves. A board that reads lower gives more.

Hold RULES while any of this runs.
"""

from typing import Any

from picocharger import firmware
from picocharger.device.link import Message
from picocharger.web.operations import limits

# For each input: the limits that it measures, and their labels.
_MEASURED = {
    "vbat": {
        "step_voltage": "Charge voltage",
        "guard_max_voltage": "Highest voltage",
        "protector_overcharge_voltage": "Overcharge voltage",
        "step_floor": "Lowest voltage of a discharge",
        "output_off_voltage": "Voltage at which the output goes off",
    },
    "ibat": {
        "step_current": "Charge current",
        "guard_max_current": "Highest current",
        "step_discharge": "Discharge current",
    },
    "vin": {"supply": "Highest supply"},
}


def loosened(settings: Any, old: Message, new: Message) -> list[str]:
    """The figures after the change are those that the present calibration would read."""
    rules = firmware.load("charger.sensing.calibration")
    figures = limits.figures(settings) | {"supply": (settings.board.limits["vin_max"], "V")}
    found = []
    for channel in rules.NAMES:
        pairs = [table.get(channel, rules.UNCALIBRATED) for table in (old, new)]
        for name, label in _MEASURED[channel.partition("_")[0]].items():
            value, unit = figures.get(name, (0, ""))
            sign = -1 if name == "step_discharge" else 1
            moved = sign * _reread(1000 * sign * value, *pairs) / 1000
            worse = limits.KINDS[name].worse if name in limits.KINDS else 1
            if value and worse * (moved - value) > 1e-5:
                ends = [limits.shown((each, unit)) for each in (value, moved)]
                found.append(f"{label}, by the reading `{channel}`: from {ends[0]} to {ends[1]}.")
    # Some boards hold the voltage low until they are calibrated.
    held, let = (
        settings.limits(settings.board.doubt_permille(table)).ceiling_mv / 1000
        for table in (old, new)
    )
    if let > held:
        found.append(f"The guard's ceiling, held low until now: from {held:g} V to {let:g} V.")
    return found


def _reread(milli: float, old: list[float], new: list[float]) -> float:
    """What `old` reads where `new` reads `milli`. Each is a gain and an offset."""
    return old[0] * (milli - new[1]) / new[0] + old[1]
