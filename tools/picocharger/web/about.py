"""What is being charged and to which limits, as the firmware's rules work it out on this side."""

import threading
from typing import Any

from picocharger import firmware
from picocharger.device.link import Message
from picocharger.device.shown import word
from picocharger.settings.values import units

RULES = threading.RLock()  # hold it while the firmware's modules run, since they share one Pico
_TARGETS = {
    "volts": "regulation_voltage",
    "amps": "charge_current",
    "max_volts": "guard_max_voltage",
    "max_amps": "guard_max_current",
    "min_temp_c": "guard_min_temp",
    "max_temp_c": "guard_max_temp",
    "timer_s": "timer",
    "precharge_timer_s": "precharge_timer",
    "taper_timer_s": "taper",
    "backstop_s": "guard_backstop",
}


def validated(raw: Message) -> Any:
    """The firmware's `Settings`, or None if the board has none or has other rules than these.

    That is so for a chip of the user's own, and can be for another release.
    """
    try:
        with RULES:
            return firmware.load("charger.settings").validate(raw)
    except Exception:  # the device's word is not trusted, and may break a rule in any way
        return None


def describe(raw: Message) -> dict[str, Any]:
    """`raw` is the reply to `get`. Whatever cannot be told is "" or None, or is left out."""
    board, battery = (table(raw, name) for name in ("board", "battery"))
    chips = [word(raw.get(key)) for key in ("chip", "protector")]
    about: dict[str, Any] = {
        "chip": " and ".join(name for name in chips if name not in ("", "none")),
        "board": word(board.get("name")),
        "name": word(battery.get("name")),
        "battery": "",
        "capacity_ah": None,
        "targets": {},
    }
    if settings := validated(raw):
        with RULES:
            figures = {name: value for name, value, _ in settings.figures()}
        cells, capacity_ah = settings.battery.cells, settings.battery.capacity_ah
        size = units.show(capacity_ah, "Ah")
        about["battery"] = f"{cells} \u00d7 {settings.battery.chemistry}, {size}"
        about["capacity_ah"] = capacity_ah
        about["targets"] = {key: figures[name] for key, name in _TARGETS.items() if name in figures}
    return about


def table(message: Message, name: str) -> Message:
    """That member, or an empty table if the board has sent none or something else."""
    return found if isinstance(found := message.get(name), dict) else {}
