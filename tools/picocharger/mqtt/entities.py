"""What Home Assistant is told: the device, its entities and their values.

The board's words go only into the values. Every topic and template is made from what is here, and
from an id that has been checked.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from picocharger.device.link import Message
from picocharger.device.session import is_simulated
from picocharger.device.shown import word
from picocharger.device.watch import reading
from picocharger.mqtt.options import ID

STATES = """
    sleep disabled detect absent short precharge cc cv discharge rest done float suspended fault
""".split()
COMMANDS = ("start", "stop")
HOME_ASSISTANT_TOPIC = "homeassistant/status"
ONLINE, OFFLINE = "online", "offline"
_MOST_CHARS = 255  # of an entity's state


class Device(NamedTuple):
    id: str
    simulated: bool

    def topic(self, name: str) -> str:
        return f"picocharger/{self.id}/{name}"

    @property
    def unique_id(self) -> str:
        return f"picocharger_{self.id}"

    @property
    def config_topic(self) -> str:
        return f"homeassistant/device/{self.unique_id}/config"


def identify(status: Message, chosen_id: str) -> Device | None:
    """None if there is no id that can be used. A simulated board never gets a real one's."""
    if is_simulated(status):
        return Device(f"simulated_{chosen_id}" if chosen_id else "simulated", True)
    given = chosen_id or status.get("id")
    return Device(given, False) if isinstance(given, str) and ID.fullmatch(given) else None


class _Entity(NamedTuple):
    value: Callable[[Message, str], object]  # from a status and the key; None is shown as unknown
    config: Message


def _number(
    name: str, unit: str, device_class: str, places: int, scale: int = 1, **more: str
) -> _Entity:
    def value(status: Message, key: str) -> float | None:
        number = scale * reading(status, key)
        return None if math.isnan(number) else round(number, 6)

    config = {
        "name": name,
        "unit_of_measurement": unit,
        "device_class": device_class,
        "state_class": "measurement",
        "suggested_display_precision": places,
    }
    return _Entity(value, {key: each for key, each in (config | more).items() if each != ""})


def _text(name: str) -> _Entity:
    def value(status: Message, key: str) -> str | None:
        return None if status.get(key) is None else word(status[key])[:_MOST_CHARS] or "none"

    return _Entity(value, {"name": name})


def _state(status: Message, key: str) -> str | None:
    return status[key] if status.get(key) in STATES else None


def _on_or_off(status: Message, key: str) -> str | None:
    return ("ON" if status[key] else "OFF") if isinstance(status.get(key), bool) else None


_EVERY_BOARD = {
    "state": _Entity(_state, {"name": "State", "device_class": "enum", "options": STATES}),
    "reason": _text("Reason"),
    "vbat_v": _number("Battery voltage", "V", "voltage", 3),
    "ibat_a": _number("Battery current", "A", "current", 3),
    "vin_v": _number("Supply voltage", "V", "voltage", 2),
    "temp_c": _number("Battery temperature", "\u00b0C", "temperature", 1),
    "charge_ah": _number("Charge of this battery", "Ah", "", 3),
    "energy_wh": _number("Energy", "Wh", "energy", 3, state_class="total_increasing"),
}
# Each of these groups is announced only while the status has a value for the key in front of it.
_GROUPS = {
    "output": {
        "soc": _number("State of charge", "%", "battery", 0, scale=100),
        "output": _Entity(
            _on_or_off, {"platform": "binary_sensor", "name": "Output", "device_class": "power"}
        ),
        "output_a": _number("Output current", "A", "current", 3),
        "output_reason": _text("Output reason"),
    },
    "program": {
        "program": _text("Program"),
        "battery_name": _text("Battery name"),
        "step": _number("Step", "", "", 0, state_class=""),
        "step_text": _text("Step text"),
        "capacity_ah": _number("Capacity", "Ah", "", 3),
        "resistance_ohms": _number("Resistance", "m\u03a9", "", 1, scale=1000),
    },
}
_ALL = _EVERY_BOARD | {key: each for group in _GROUPS.values() for key, each in group.items()}


def values(status: Message) -> Message:
    """The payload of the topic `state`, with a key for each entity that this board has."""
    entities = dict(_EVERY_BOARD)
    for key, group in _GROUPS.items():
        if status.get(key) is not None:
            entities |= group
    return {key: entity.value(status, key) for key, entity in entities.items()}


def announcements(device: Device, keys: list[str]) -> tuple[Message, Message]:
    """Two payloads to publish in turn, for the entities and commands that `keys` names.

    Home Assistant removes an entity only when it is given its bare platform. So the first payload
    does that to all the others, which an earlier run may have announced.
    """
    every = {key: _sensor(device, key) for key in _ALL}
    every |= {key: _button(device, key) for key in COMMANDS}
    present = {key: every[key] | {"unique_id": f"{device.unique_id}_{key}"} for key in keys}
    removed = {key: {"platform": every[key]["platform"]} for key in every if key not in keys}
    name = device.id.replace("_", " ") if device.simulated else device.id
    shared = {
        "device": {
            "identifiers": [device.unique_id],
            "name": f"picocharger {name}",
            "model": "Simulated charger" if device.simulated else "Charger",
        },
        "origin": {"name": "picocharger"},
        "availability_topic": device.topic("availability"),
    }
    return shared | {"components": present | removed}, shared | {"components": present}


def _sensor(device: Device, key: str) -> dict[str, Any]:
    source = {"state_topic": device.topic("state"), "value_template": _template(key)}
    return {"platform": "sensor"} | _ALL[key].config | source


def _template(key: str) -> str:
    """A key that has just gone from the state is unknown, until its entity has gone too."""
    return "{{ value_json.get('" + key + "') }}"


def _button(device: Device, command: str) -> dict[str, Any]:
    return {
        "platform": "button",
        "name": command.capitalize(),
        "command_topic": device.topic("command"),
        "payload_press": command,
    }
