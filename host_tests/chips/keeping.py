"""Batteries that are left with `generic`. Most are small, so that the plant plays them faster."""

from picocharger.settings import config
from picocharger.sim.simulation import Simulation

# Cells, the charge voltage, and a battery of 0.6 Ah that is ten times as large played faster.
PACKS = {"li-ion": (1, 4.2, 6), "lifepo4": (4, 14.4, 6), "lead-acid": (6, 14.4, 2.1)}


def table(chemistry, parts=None, declared=0, battery=None, board=None, **sim):
    cells, _, max_amps = PACKS[chemistry]
    pack = {"chemistry": chemistry, "cells": cells, "capacity_ah": 0.6, "max_amps": max_amps}
    return {
        "chip": "generic",
        "parts": {"amps": 2} | (parts or {}),
        "battery": pack | (battery or {}),
        "guard": {"load_amps": declared},
        "sim": {key.replace("_", ".", 1): value for key, value in sim.items()},
    } | ({"board": board} if board else {})


def keep(*arguments, seed=None, **options):
    return Simulation(config.parse(table(*arguments, **options)), seed=seed)


def shown_since(sim, since_s):
    return {(t.state, t.reason) for t in sim.transitions if t.time_s >= since_s}


def outage(sim, seconds):
    volts = sim.plant.vin_v
    sim.set({"supply.volts": 0})
    sim.run(seconds)
    sim.set({"supply.volts": round(volts, 1)})
