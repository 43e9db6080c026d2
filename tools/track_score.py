"""Score `input_volts = "track"` in the simulator, after the manner of EN 50530.

    python tools/track_score.py                 # four boards and three seeds, in about ten minutes
    python tools/track_score.py --exact         # the same with every tick, in some hours
    python tools/track_score.py weeks           # beside the best fixed voltage, in real weather

A score is the energy drawn from the panel, over the most that it could have given. Both are the
plant's true values, with noise and the parts' tolerances on. It exits with 1 if a target is missed.
The ramps' slopes are EN 50530's as others quote them, and its repeats and its start-up test are
left out. A start costs about 0.2 s of energy, so a run of under a minute would score lower.

`weeks` needs the `weather` extra. It compares the net energy, with the board's own draw taken off,
with that at the best fixed voltage for that very week.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from picocharger.settings import config
from picocharger.sim.bench.panel import Panel
from picocharger.sim.simulation import Simulation

MAKE_PROFILE = Path(__file__).resolve().parent.parent / "examples" / "weather" / "make_profile.py"
SETTLING_S = 30
MEASURED_S = 600  # this holds at least one sweep
DWELL_S = 10
# From and to which light in W/m2, and at how many W/m2 a second.
RAMPS = (
    (100, 500, (0.5, 1, 2, 3, 5, 7, 10, 14, 20, 30, 50)),
    (300, 1000, (10, 14, 20, 30, 50, 100)),
)


class Rig(NamedTuple):
    board: str
    open_v: float  # from the panel's label
    short_a: float
    chemistry: str
    cells: int
    amps: float  # more than the panel can give

    def settings(self, bench: dict[str, Any], input_volts: float | str = "track") -> dict[str, Any]:
        """The battery is a source behind a resistance, so it never fills."""
        panel = {"model": "panel", "volts": self.open_v, "limit_amps": self.short_a}
        return {
            "chip": "generic",
            "board": self.board,
            "parts": {"amps": self.amps, "input_volts": input_volts},
            "battery": {"chemistry": self.chemistry, "cells": self.cells, "capacity_ah": 90},
            "sim": {f"supply.{key}": value for key, value in panel.items()}
            | {"cell.model": "source"}
            | bench,
        }


RIGS = {
    "buck20": Rig("buck20", 10.8, 0.75, "li-ion", 1, 2),  # a panel of 6 W
    "buck28": Rig("buck28", 21.6, 0.62, "li-ion", 1, 4),  # 10 W
    "buck30": Rig("buck30", 21.6, 1.22, "lifepo4", 4, 3),  # 20 W
    "buck60": Rig("buck60", 45.0, 2.9, "lifepo4", 4, 10),  # 100 W
}

Boot = Callable[[dict[str, Any]], Simulation]
Scores = Iterator[tuple[float, str]]  # each with the conditions that gave it


def drawn_percent(sim: Simulation, seconds: float) -> float:
    """The score over the next so many seconds."""
    plant = sim.plant
    plant.catch_up()
    plant.begin_accounts()
    sim.run(seconds)
    plant.catch_up()
    return 100 * plant.supply_j / plant.available_j


def _settled(boot: Boot, settings: dict[str, Any], seconds: float = MEASURED_S) -> float:
    sim = boot(settings)
    sim.run(SETTLING_S)
    percent = drawn_percent(sim, seconds)
    sim.close()
    return percent


def _in_light(boot: Boot, rig: Rig, suns: tuple[int, ...]) -> Scores:
    for sun in suns:
        for temp_c in (0, 25, 60):
            settings = rig.settings({"supply.sun": sun, "supply.temp_c": temp_c})
            yield _settled(boot, settings), f"{sun} W/m2 at {temp_c} C"


def steady(boot: Boot, rig: Rig) -> Scores:
    return _in_light(boot, rig, (200, 500, 1000))


def dim(boot: Boot, rig: Rig) -> Scores:
    return _in_light(boot, rig, (100,))


def ramps(boot: Boot, rig: Rig) -> Scores:
    """Each slope is scored by itself, over a rise, a dwell, a fall and a dwell."""
    for low, high, slopes in RAMPS:
        for slope in slopes:
            ramp_s = (high - low) / slope
            events = [
                {"at": SETTLING_S + at_s, "over": ramp_s, "set": {"supply.sun": sun}}
                for at_s, sun in ((0, high), (ramp_s + DWELL_S, low))
            ]
            settings = rig.settings({"supply.sun": low, "event": events})
            percent = _settled(boot, settings, 2 * (ramp_s + DWELL_S))
            yield percent, f"{low} to {high} W/m2 at {slope} a second"


def shade(boot: Boot, rig: Rig) -> Scores:
    """The shadow falls as the score begins, so finding the new peak is counted too."""
    if rig.open_v / 2 < 3.5 * rig.cells:
        rig = rig._replace(cells=2)  # a buck cannot reach a peak that is under the battery
    for share in (0.2, 0.4, 0.6, 0.9):
        shadow = {"at": SETTLING_S, "over": 2, "set": {"supply.shade": share}}
        settings = rig.settings({"supply.sun": 800, "event": [shadow]})
        yield _settled(boot, settings), f"{share:.0%} of the light lost"
    for name, sun, over_s in (("creeping", 800, 240), ("in rising light", 400, 20)):
        shadow = {"at": SETTLING_S, "over": over_s, "set": {"supply.shade": 0.6, "supply.sun": 800}}
        settings = rig.settings({"supply.sun": sun, "event": [shadow]})
        yield _settled(boot, settings), f"60% lost, {name}"


ROWS = (
    ("Steady light", steady, 99.5),
    ("100 W/m2", dim, 97.0),
    ("Ramps", ramps, 99.0),
    ("One string in shade", shade, 98.0),
)


def score(boards: list[str], seeds: range, exact: bool) -> bool:
    """Print the worst case of each row on each board. True if all meet their targets."""

    def booting(seed: int) -> Boot:
        return lambda settings: Simulation(config.parse(settings), exact=exact, seed=seed)

    met = True
    for board in boards:
        for name, row, target in ROWS:
            percent, case, seed = min(
                (percent, case, seed)
                for seed in seeds
                for percent, case in row(booting(seed), RIGS[board])
            )
            verdict = "" if percent >= target else "  MISSED"
            worst = f"the worst is {case}, seed {seed}"
            print(f"{board}, {name}: {percent:.2f} % (target: {target:g}; {worst}){verdict}")
            sys.stdout.flush()
            met = met and not verdict
    return met


def best_fixed_volts(rig: Rig, weather: Path) -> float:
    """The voltage, to a tenth, at which the plant's panel gives the most over these hours."""
    with weather.open(encoding="utf-8") as file:
        hours = [(float(row[1]), float(row[2])) for row in list(csv.reader(file))[1:]]
    panel = Panel()

    def watt_hours(volts: float) -> float:
        total = 0.0
        for sun, temp_c in hours:
            panel.expose(sun, temp_c, 0.0)
            total += volts * panel.amps(rig.open_v, rig.short_a, volts, 0.0)
        return total

    tenths = range(round(6 * rig.open_v), round(10 * rig.open_v))
    return max((tenth / 10 for tenth in tenths), key=watt_hours)


def week(rig: Rig, weather: Path, input_volts: float | str) -> str:
    """The Pico runs from the panel, and at night from the battery, so all its draw is counted."""
    bench = {"profile": weather.name, "pico.power": "supply", "board.night": True}
    settings = rig.settings(bench, input_volts)
    settings["battery"]["ntc"] = "none"  # so that a cold morning stops no charge
    sim = Simulation(config.parse(settings, weather.parent))
    sim.run(7 * 86_400)
    plant = sim.plant
    plant.catch_up()
    net_wh, drawn = plant.charged_as * plant.cell.emf / 3600, plant.supply_j / plant.available_j
    sim.close()
    return f"{net_wh:.1f} Wh net, with {drawn:.1%} of {plant.available_j / 3600:.1f} Wh drawn"


def weeks() -> None:
    rig = RIGS["buck30"]
    with tempfile.TemporaryDirectory() as folder:
        weather = Path(folder, "weather.csv")
        for season, start in (("Summer", "06-21"), ("Winter", "12-15")):
            command = [sys.executable, str(MAKE_PROFILE), "--start", start, "-o", str(weather)]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            volts = best_fixed_volts(rig, weather)
            print(f"{season}, tracked: {week(rig, weather, 'track')}", flush=True)
            print(f"{season}, at {volts} V: {week(rig, weather, volts)}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("part", nargs="?", choices=("score", "weeks"), default="score")
    add("--board", choices=RIGS, action="append", help="only this one; it may be repeated")
    add("--seeds", type=int, default=3, metavar="N", help="how many (default: 3)")
    add("--first", type=int, default=0, metavar="SEED", help="the first of them (default: 0)")
    add("--exact", action="store_true", help="run every tick")
    args = parser.parse_args()
    if args.seeds < 1 or args.first < 0:
        parser.error("--seeds must be 1 or more, and --first 0 or more")
    if args.part == "weeks":
        weeks()
        return 0
    seeds = range(args.first, args.first + args.seeds)
    return int(not score(args.board or list(RIGS), seeds, args.exact))


if __name__ == "__main__":
    sys.exit(main())
