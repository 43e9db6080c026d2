"""The knobs of the simulated bench that the page offers. It can change no other key."""

from typing import Any, NamedTuple

from picocharger.errors import BadInput
from picocharger.settings import keys
from picocharger.settings.scenario import Scenario
from picocharger.settings.values import as_bad_input, units
from picocharger.sim.apart import SPEED, Apart
from picocharger.web import SPEEDS


class Knob(NamedTuple):
    group: str
    key: str
    label: str
    usual: Any = None  # its value until it is given one
    most: float | None = None  # the end of its slider, if that is short of the key's range
    once: bool = False  # it happens, and has no state


_SUPPLY = (
    Knob("supply", "supply.volts", "Voltage", most=60),
    Knob("supply", "supply.limit_amps", "Current limit", most=10),
)
_PANEL = (
    Knob("sun", "supply.sun", "Sunlight", most=1200),
    Knob("sun", "supply.shade", "Shade on a third of the panel"),
)
_REST = (
    Knob("battery", "cell.connected", "Plugged in", True),
    Knob("battery", "cell.temp_c", "Temperature around it", most=80),
    Knob("load", "load.amps", "Load", most=5),
    Knob("faults", "cell.reversed", "Battery reversed", False),
    Knob("faults", "fault.cell_short", "Cell shorted inside", False),
    Knob("faults", "ntc.state", "Thermistor", "ok"),
    Knob("faults", "fault.high_side", "High-side FET", "ok"),
    Knob("faults", "fault.series_switch", "Series switch", "ok"),
    Knob("faults", "fault.discharge", "Discharge FET", "ok"),
    Knob("faults", "fault.i2c", "I2C bus", "ok"),
    Knob("faults", "fault.ads_stuck", "ADS1115 frozen", False),
    Knob("faults", "fault.current_gain", "Gain of the current amplifier", 1),
    Knob("faults", "fault.ticks_stop", "Hang the control loop", once=True),
    Knob("faults", "fault.reset", "Reset the Pico", once=True),
)


class Bench:
    def __init__(self, apart: Apart, scenario: Scenario) -> None:
        self._apart, self._board = apart, scenario.settings["board"]
        values = apart.look.values
        if values["cell.model"] in ("source", "capacitor"):
            level = Knob(
                "battery", "cell.volts", "Voltage", most=round(2 * values["cell.volts"] + 3)
            )
        else:
            level = Knob("battery", "cell.soc", "State of charge", most=1)
        knobs = (*(_PANEL if values["supply.model"] == "panel" else _SUPPLY), *_REST, level)
        self._knobs = {knob.key: knob for knob in knobs if self._is_fitted(knob.key)}
        self.knobs = [self._describe(knob) for knob in self._knobs.values()]

    def state(self) -> dict[str, Any]:
        look = self._apart.look
        values = {key: look.values.get(key, knob.usual) for key, knob in self._knobs.items()}
        speeds = {"speed": look.values[SPEED], "reached_speed": round(look.speed, 1)}
        faults = sum(
            knob.group == "faults" and not knob.once and values[key] != knob.usual
            for key, knob in self._knobs.items()
        )
        found = {"faults": faults, "meter": look.meter, "powered": look.powered}
        return {"values": values, **found, **speeds}

    def now_s(self) -> float:
        return self._apart.look.now_s

    def change(self, key: object, value: object) -> dict[str, Any]:
        if not isinstance(value, str | int | float):
            raise BadInput("value must be a number, a word, true or false")
        if key == SPEED:
            with as_bad_input():
                self._apart.change(SPEED, units.number(SPEED, value, "", *SPEEDS))
        elif isinstance(key, str) and key in self._knobs:
            self._apart.change(key, keys.parse(key, value))
        else:
            raise BadInput(f"key must be {SPEED} or one of {', '.join(self._knobs)}")
        return self.state()

    def _is_fitted(self, key: str, value: object = None) -> bool:
        try:
            keys.refuse_idle(key, True, self._board)
            keys.refuse_missing(key, value, self._board)
        except BadInput:
            return False
        return True

    def _describe(self, knob: Knob) -> dict[str, Any]:
        kind = keys.KEYS[knob.key]
        found = {"group": knob.group, "key": knob.key, "label": knob.label}
        if isinstance(kind, keys.Number):
            most = max(knob.most or kind.high, self._apart.look.values[knob.key])
            return found | {"kind": "number", "unit": kind.unit, "least": kind.low, "most": most}
        if isinstance(kind, keys.Word):
            words = [each for each in kind.words if self._is_fitted(knob.key, each)]
            return found | {"kind": "word", "words": words}
        return found | {"kind": "once" if knob.once else "flag"}
