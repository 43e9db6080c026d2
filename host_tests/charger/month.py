"""A month of partial cycles, and how far the state of charge strays from the plant's.

    python -m host_tests.charger.month gauge [SEEDS]
    python -m host_tests.charger.month board CHEMISTRY SEED [DAYS]

`board` runs the whole simulator. `gauge` runs only the firmware's gauge on the plant's cell, with
each sensor's error drawn from the board's tolerances, so it can afford many seeds.
"""

import sys
from math import pi, sin
from random import Random
from types import SimpleNamespace

from picocharger import firmware
from picocharger.settings import config, keys
from picocharger.sim.bench.cells import make_cell
from picocharger.sim.simulation import Simulation

CELLS = {"li-ion": 3, "lifepo4": 4, "lead-acid": 6}
CAPACITY_AH, AMPS = 10, 2
HOUR_S = 3600
_STEP_S = 60


def table(chemistry, capacity_ah=CAPACITY_AH, **sim):
    return {
        "chip": "generic",
        "board": "buck30",
        "parts": {"amps": AMPS},
        "battery": {"chemistry": chemistry, "cells": CELLS[chemistry], "capacity_ah": capacity_ah},
        "sim": {"supply.volts": 20, "load.on": "output", "cell.soc": 0.96}
        | {key.replace("_", ".", 1): value for key, value in sim.items()},
    }


class Plan:
    """Each day the supply takes the battery up to 70 to 90 %, so it is never full again.

    The load changes every few hours. The supply comes early if the battery is down to 25 to 40 %.
    """

    def __init__(self, seed):
        self._rng = Random(seed)
        self.supplied, self.load_a, self.temp_c = False, 0.0, 25.0
        self._load_until_s = self._morning_s = 0
        self._new_day()

    def _new_day(self):
        self._low, self._high = self._rng.uniform(0.25, 0.4), self._rng.uniform(0.7, 0.9)
        self._morning_s += 24 * HOUR_S

    def follow(self, time_s, soc):
        if time_s >= self._load_until_s:
            self._load_until_s = time_s + HOUR_S * self._rng.randint(2, 8)
            self.load_a = round(self._rng.uniform(0.05, 0.35), 3)
            self.temp_c = round(18 + 8 * sin(2 * pi * time_s / (24 * HOUR_S)), 1)
        if self.supplied and soc > self._high:
            self.supplied = False
            self._new_day()
        elif soc < self._low or time_s >= self._morning_s:
            self.supplied, self._morning_s = True, min(self._morning_s, time_s)


def on_board(chemistry, seed, days):
    """Yields the error every hour, or None where the board gives no state of charge."""
    settings = table(chemistry, pico_power="supply", board_night=True)
    sim, plan, was = Simulation(config.parse(settings), seed=seed), Plan(seed), {}
    assert sim.run(6 * HOUR_S, lambda: sim.state in ("done", "float"))
    sim.run(120)
    for time_s in range(0, round(days * 24 * HOUR_S), 600):
        plan.follow(time_s, sim.plant.cell.soc)
        now = {"supply.volts": 20 * plan.supplied, "load.amps": plan.load_a}
        now["cell.temp_c"] = plan.temp_c
        if now != was:
            sim.set(was := now)
        sim.run(600)
        if time_s % HOUR_S == 0:
            soc = sim.command("status")["soc"]
            yield None if soc is None else soc - sim.plant.cell.soc
    sim.close()


def by_gauge(chemistry, seed, days, true_ah=CAPACITY_AH):
    """Yields the error every minute, or None where the gauge has given up."""
    settings = firmware.load("charger.settings").validate(config.parse(table(chemistry)).settings)
    flow = firmware.load("charger.output.flow").Flow(settings.output)
    gauge = firmware.load("charger.output.gauge").Gauge(flow)
    rng, plan = Random(-seed - 1), Plan(seed)

    def gain(*spreads):
        return 1 + sum(rng.uniform(-spread, spread) for spread in spreads)

    ads = gain(0.0015)
    volts, into = ads * gain(0.001, 0.001), ads * gain(0.005, 0.002)
    out, out_zero_a = gain(0.0015, 0.005, 0.002), rng.uniform(-3e-4, 3e-4)
    model, top_v = keys.CELLS[chemistry][0], settings.chip.regulation_mv / 1000
    cell = make_cell(model, CELLS[chemistry], true_ah, 0, 1.0, 25)
    gauge.soc, cell_a = 1_000_000, 0.0
    for time_s in range(0, round(days * 24 * HOUR_S), _STEP_S):
        plan.follow(time_s, cell.soc)
        cell.ambient_c = plan.temp_c
        drawn_a = plan.load_a + cell.emf / 23.2e3 + (0 if plan.supplied else 0.29 / cell.emf)
        charge_a = min(AMPS, max((top_v - cell.emf) / cell.ohms + drawn_a, 0)) * plan.supplied
        cell_a = charge_a - drawn_a
        cell.step(cell_a, _STEP_S)
        vbat_v = cell.emf + cell_a * (cell.ohms + 0.01)
        readings = SimpleNamespace(
            vbat_mv=round(1000 * volts * vbat_v), vin_mv=20_000 * plan.supplied
        )
        ma = 1000 * (into * charge_a - out * plan.load_a - out_zero_a)
        flow.add(readings, round(ma + rng.gauss(0, 0.5)), 1000 * _STEP_S)
        flow.close(False, round(10 * cell.temp_c))
        gauge.step(False)
        yield None if gauge.soc < 0 else gauge.soc / 1e6 - cell.soc


def worst_points(errors):
    """Infinite if there was ever no answer."""
    return max(float("inf") if error is None else 100 * abs(error) for error in errors)


def main(way, *words):
    if way == "board":
        errors = list(on_board(words[0], int(words[1]), float(words[2]) if words[2:] else 30))
        known = [error for error in errors if error is not None]
        print(f"{words}: worst {worst_points(known):.1f} points, null {len(errors) - len(known)} h")
        return
    for chemistry in CELLS:
        seeds = range(int(words[0]) if words else 100)
        worst = sorted(worst_points(by_gauge(chemistry, seed, 30)) for seed in seeds)
        print(
            f"{chemistry}: median {worst[len(worst) // 2]:.1f} points, worst {worst[-1]:.1f}, "
            f"{sum(points > 5 for points in worst)} of {len(worst)} over 5"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
