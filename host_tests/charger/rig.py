"""Boards for the safety tests, and a stopwatch on their true switches."""

import copy
import shutil

from picocharger import paths
from picocharger.settings import config
from picocharger.sim.simulation import Simulation

# Parts, cells, and the current that each datasheet gives for those parts.
CHIPS = {
    "HM4053": ({"r_cs": "60m"}, 1, 2.0),
    "HX8355": ({"r_prog": "2k3"}, 1, 0.5),
    "HB6292": ({"r_ref": "35k", "c_ref": "20n"}, 1, 0.6),
    "HM4089A": ({"cell": "high", "r_iset": "40k", "r_iset2": "80k", "c_ttc": "25n"}, 4, 5.0),
}
_STAYS_OFF_S = 0.06
# Appended to guard/guard.py. The chip keeps its own overvoltage threshold, if it has one.
NO_GUARD = """
def step(self, readings, wish, stopped, dt_ms):
    allowed = self.allowance
    for name in ("mv", "ma", "limit", "probe", "path", "hz", "watch_mv", "watch_ma"):
        setattr(allowed, name, getattr(wish, name))
    allowed.stop, allowed.trip_mv = stopped, wish.trip_mv or 2 * wish.mv
    allowed.ma = 0 if stopped else wish.ma

Guard.step = step
"""


def changed_firmware(folder, file, addition):
    root = shutil.copytree(paths.FIRMWARE, folder / "firmware")
    with (root / "charger" / file).open("a") as source:
        source.write(addition)
    return root


def table(chip, changes=None):
    """A 5 Ah battery, played by a source of 3.7 V a cell. `changes` has dotted keys."""
    parts, cells, _ = copy.deepcopy(CHIPS.get(chip, ({}, 1, 0)))
    battery = {"chemistry": "li-ion", "cells": cells, "capacity_ah": 5}
    result = {"chip": chip, "parts": parts, "battery": battery, "guard": {}, "sim": {}}
    for key, value in ({"cell.model": "source"} | (changes or {})).items():
        section, _, name = key.partition(".")
        if not name and key != "event":
            result[key] = value
        elif section in ("parts", "battery", "guard"):
            result[section][name] = value
        else:
            result["sim"][key] = value
    return result


def boot(chip, changes=None, **options):
    return Simulation(config.parse(table(chip, changes)), **options)


def charging(chip, changes=None, **options):
    """In constant current, and past the soft start."""
    sim = boot(chip, changes, **options)
    assert sim.run(2, lambda: sim.state == "cc"), sim.transitions
    sim.run(0.12)
    assert sim.plant.ibat_a > 0.005
    return sim


def conducting(sim):
    """Whether a gate switches, or the series switch or a probe is on."""
    plant, wave = sim.plant, sim.wiring.wave
    return not plant.latch.tripped and bool(
        plant.switch_on or plant.source_a or plant.sink_a or wave.a or wave.b
    )


def feeding(sim):
    """Whether anything could push current into the battery. A check for a battery only drains."""
    plant = sim.plant
    return conducting(sim) and not (plant.sink_a and not (plant.source_a or sim.wiring.wave.a))


def anything_on(sim):
    return conducting(sim) or sim.plant.charge_fet or sim.plant.discharge_fet


def last_on_s(sim, changes, seconds, on=conducting):
    """Make the changes and run: the time from them to the end of the last step with `on` true.

    The run ends early once it has stayed false for a while.
    """
    assert on(sim)
    start_s, last_s = sim.now_s, [sim.now_s]

    def step():
        if on(sim):
            last_s[0] = sim.now_s

    sim.wiring.on_step, sim.exact = step, True
    sim.set(changes)
    sim.run(seconds, lambda: sim.now_s > last_s[0] + _STAYS_OFF_S)
    sim.wiring.on_step, sim.exact = None, False
    return last_s[0] - start_s


def extremes(sim, seconds, value):
    """The lowest and highest of value() over every plant step."""
    seen = [value()]
    sim.wiring.on_step = lambda: seen.append(value())
    sim.run(seconds)
    sim.wiring.on_step = None
    return min(seen), max(seen)


def until(sim, seconds, state, reason=None):
    """Run until this state, and return the time at which it began."""
    assert sim.run(seconds, lambda: sim.state == state and reason in (None, sim.reason)), list(
        sim.transitions
    )[-5:]
    return sim.transitions[-1].time_s


def named(sim):
    return sim.state, sim.reason


def states(sim):
    return [transition.state for transition in sim.transitions]


def mean_amps(sim, seconds):
    """Into the cell, over the next so many seconds."""
    sim.plant.catch_up()
    before_as = sim.plant.charged_as
    sim.run(seconds)
    sim.plant.catch_up()
    return (sim.plant.charged_as - before_as) / seconds
