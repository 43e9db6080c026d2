"""The current, the capacity and the resistance against the plant's, on boards of random parts.

`python -m host_tests.programs.test_accuracy SEEDS` prints the worst of each, for docs/figures.md.
"""

import json
import random
import sys

import pytest
from host_tests.charger import rig
from host_tests.programs import bench

# A board, its battery's cells and voltage, and a current.
CURRENTS = [
    ("buck30", 1, 3.7, 0.05),
    ("buck30", 1, 3.2, 1.1),
    ("buck30", 2, 8.0, 1.15),
    ("buck30", 4, 16.4, 0.05),
    ("buck30", 4, 12.4, 0.58),
    ("buck5", 1, 4.1, 0.02),
    ("buck5", 1, 3.2, 0.28),
]
# A board, the battery's resistance, and the step.
RESISTANCES = [
    ("buck30", 0.015, "Discharge at 1 A"),
    ("buck30", 0.06, "Discharge at 0.5 A"),
    ("buck30", 0.5, "Discharge at 0.1 A"),
    ("buck30", 0.03, "Charge at 2 A"),
    ("buck5", 0.05, "Discharge at 0.25 A"),
    ("buck5", 0.3, "Charge at 0.3 A"),
]
LEADS_OHMS = 0.04
_OHMS = {"buck30": 2, "buck5": 8.2}


def current_error(seed, board, cells, volts, amps):
    """The resistor is a twentieth off, either way."""
    changes = {"cell.model": "source", "cell.volts": volts, "battery.cells": cells}
    changes["board.discharge_ohms"] = _OHMS[board] * (1.05 if seed % 2 else 0.95)
    changes["supply.volts"] = 5 if board == "buck5" else 24
    sim = bench.started([f"Discharge at {amps} A for 1 minute"], board, changes, seed=seed)
    rig.until(sim, 2, "discharge")
    sim.run(0.5)
    return max(abs(rig.mean_amps(sim, 1) / amps + 1) for _ in range(2))


def capacity_error(seed, board="buck30"):
    """Against the charge that left the cell. It is a 1C test, so that it is short."""
    changes = {"battery.capacity_ah": 0.25, "cell.soc": 1}
    sim = bench.ran(["Discharge at 1C until 3 V"], board, changes, seed=seed)
    return abs(sim.command("status")["capacity_ah"] / bench.charged_ah(sim) + 1)


def resistance_error(seed, board, ohms, step):
    """As a share of what is allowed: 5 %, or 3 mohm."""
    changes = {"cell.model": "source", "cell.ohms": ohms, "leads.ohms": LEADS_OHMS}
    changes["battery.leads_ohms"] = LEADS_OHMS
    sim = bench.ran([f"{step} for 2 s"], board, changes, seed=seed)
    return abs(sim.command("status")["resistance_ohms"] - ohms) / max(0.05 * ohms, 0.003)


def test_a_discharge_reads_its_current_after_any_stride():
    """A stride may end a conversion early, which must not magnify the ripple of the chopping."""
    sim, rng = bench.started(["Discharge at 0.5 A until 2.75 V"]), random.Random(0)
    lines = bytearray()
    sim.run(5)
    sim.command("rate 1")
    sim.on_serial = lines.extend
    for _ in range(100):
        sim.run(rng.uniform(5, 15))
    amps = [json.loads(line)["ibat_a"] for line in lines.split(b"\n")[1:-1]]
    assert len(amps) > 100 and amps == pytest.approx([-0.5] * len(amps), rel=0.02)


@pytest.mark.parametrize("case", CURRENTS, ids=str)
def test_the_current_is_within_two_percent(case):
    assert max(current_error(seed, *case) for seed in range(4)) < 0.02


@pytest.mark.parametrize("case", RESISTANCES, ids=str)
def test_the_resistance_is_within_five_percent_or_three_milliohms(case):
    assert max(resistance_error(seed, *case) for seed in range(4)) < 1


def test_the_capacity_is_within_one_percent():
    assert max(capacity_error(seed) for seed in range(3)) < 0.01


def test_a_current_that_is_too_small_gives_no_resistance():
    changes = {"cell.model": "source", "cell.ohms": 0.01}
    sim = bench.ran(["Discharge at 50 mA for 2 s"], changes=changes)
    assert sim.command("status")["resistance_ohms"] is None


def test_the_ready_made_test_finds_what_a_worn_cell_holds_and_leaves_it_fit_to_keep():
    sim = bench.ran("capacity", changes={"cell.capacity_ah": 1.9, "cell.soc": 0.9})
    assert sim.command("status")["capacity_ah"] == pytest.approx(1.9, rel=0.01)
    assert 0.4 < sim.plant.cell.soc < 0.65


if __name__ == "__main__":
    seeds = range(100, 100 + int(sys.argv[1]))
    for case in CURRENTS:
        print("current", case, f"{max(current_error(seed, *case) for seed in seeds):.2%}")
    for case in RESISTANCES:
        print("resistance", case, f"{max(resistance_error(seed, *case) for seed in seeds):.0%}")
    for board in _OHMS:
        print("capacity", board, f"{max(capacity_error(seed, board) for seed in seeds):.2%}")
