"""Keeps each module path of an earlier release importable after the module has moved.

The firmware has its own table, in `charger/compat/`, since that one has to be on the Pico.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old path: new path, both inside `picocharger`. A package takes its modules with it.
MOVED = {
    "catalog": "settings.catalog",
    "config": "settings.config",
    "figures": "settings.figures",
    "logfile": "logs.logfile",
    "own_chip": "settings.own_chip",
    "phases": "logs.phases",
    "plot": "logs.plot",
    "trace": "logs.trace",
    "values": "settings.values",
    "sim.adc": "pico.adc",
    "sim.ads1115": "sim.bench.ads1115",
    "sim.buck": "sim.bench.buck",
    "sim.cell_kinds": "sim.bench.cell_kinds",
    "sim.cell_tables": "sim.bench.cell_tables",
    "sim.cells": "sim.bench.cells",
    "sim.dma": "pico.dma",
    "sim.flash": "pico.flash",
    "sim.keys": "settings.keys",
    "sim.margins": "margins",
    "sim.mocks": "pico.mocks",
    "sim.ntc": "sim.bench.ntc",
    "sim.pico": "pico",
    "sim.pio": "pico.pio",
    "sim.plant": "sim.bench.plant",
    "sim.pwm": "pico.pwm",
    "sim.repl": "pico.repl",
    "sim.rp2040": "pico.rp2040",
    "sim.runtime": "pico.runtime",
    "sim.scenario": "settings.scenario",
    "sim.sensing": "sim.bench.sensing",
    "sim.terminals": "sim.bench.terminals",
    "sim.usb": "pico.usb",
    "sim.wiring": "sim.bench.wiring",
}
_PREFIX = "picocharger."


def _new_path(name: str) -> str:
    """Where the module `name` now is, or "" if it has not moved."""
    if name.startswith(_PREFIX):
        for old, new in MOVED.items():
            if (name + ".").startswith(f"{_PREFIX}{old}."):
                return _PREFIX + new + name.removeprefix(_PREFIX + old)
    return ""


class Finder:
    """Makes an old path another name for the very same module."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if _new_path(name):
            return ModuleSpec(name, self)  # type: ignore[arg-type]  # it is its own loader
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """The default, empty module will do, since exec_module() replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_new_path(module.__name__))
