"""Keeps each module path of an earlier release importable after the module has moved.

This file is loaded only after an import has failed, so it costs a Pico nothing until then.
"""

import sys

# Old path: new path, both inside `charger`.
MOVED = {
    "advice": "settings.advice",
    "battery": "spec.battery",
    "board": "spec.board",
    "calibration": "sensing.calibration",
    "channel": "sensing.channel",
    "commands": "console.commands",
    "cycle": "chips.cycle",
    "events": "report.events",
    "gains": "control.gains",
    "lights": "report.lights",
    "meter": "report.meter",
    "regulator": "control.regulator",
    "scanner": "sensing.scanner",
    "selftest": "console.selftest",
    "sensors": "sensing.sensors",
    "status": "report.status",
    "store": "settings.store",
    "table": "spec.table",
    "telemetry": "report.telemetry",
    "thermistor": "sensing.thermistor",
    "units": "spec.units",
}


def alias(name: str) -> bool:
    """Make an old path another name for the very same module. False if it is no old path."""
    old = name[len("charger.") :]
    if old not in MOVED:
        return False
    new = "charger." + MOVED[old]
    __import__(new)
    sys.modules[name] = sys.modules[new]
    setattr(sys.modules["charger"], old, sys.modules[new])
    return True
