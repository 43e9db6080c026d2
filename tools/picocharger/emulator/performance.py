"""The figures of `picocharger bench` on the emulator. docs/figures.md has the results.

The tick is core 1's time from one wait to the next, through the start, steps of the supply,
commands, garbage collections and a short. Its rate is that of the dead-man's feeds, and the gate is
off when `run` falls after core 1 has been sent into an endless loop. baseline.py has the plain loop
that it is compared with, and counts what it allocates.

The load is the share of time in which core 0 neither sleeps nor waits. The worst counts of a steady
supply, a moving one and an aged heap. A pass lasts from one feed of the watchdog to the next.

The protector's delay runs from an overload to the FET's pin. The boot runs from the first
instruction to 0.1 A in `cc`, battery detection included. The free heap is read from the collector's
own table in a steady charge, with the start's garbage counted as used.
"""

import tomllib
from collections.abc import Callable
from itertools import pairwise
from statistics import fmean
from typing import Any

from picocharger.device.targets import (
    CASES,
    NODE,
    NODE_NAME,
    NODE_TARGETS,
    SET,
    TELEMETRY_HZ,
    Figures,
    summarise,
)
from picocharger.emulator import baseline
from picocharger.emulator.board import Board
from picocharger.emulator.probes import Probes
from picocharger.errors import Failure
from picocharger.settings import config

# With no chip, the supply is an outside charger. Only such a one can overcharge during `set`.
PROTECTOR_ALONE = """
    chip = "none"
    protector = "HM5405"
    battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
    sim = { supply = { volts = 0, limit_amps = 3.5 }, cell = { model = "source", volts = 3.7 } }
"""
# For each FET: the change of the bench that overloads it, and the one that ends the overload.
OVERLOADS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "discharge_fet": ({"load.amps": 6.5}, {"load.amps": 0}),  # a charger may give 2 A of it
    "charge_fet": ({"supply.volts": 4.3}, {"supply.volts": 0}),
}

_STEADY_S = 0.3
_AGEING_S = 0.3
_NODE_S, _TRACKED = 15, 0.97
_TRACKING_S = 2.5  # the work that is done only once a second then counts in the longest pass
_TICK_US = 100
_SUPPLY_STEPS = (0.9, 1.0, 1.1, 1.0) * 8  # 8 ms apart, as a share of its voltage
_RECOVERY_S = 0.05
_PHASES_MS = (0, 1.7, 3.4, 5.1, 6.8, 8.5)  # after a feed of the watchdog


def measure(
    stock_uf2: bytes, report: Callable[[str], None] = lambda text: None, flash_cache: bool = True
) -> Figures:
    """The worse of each figure over the cases, which follow under "cases".

    The same figures of a solar node are under "node".
    """
    cases = {}
    for name in CASES:
        report(name)
        cases[name] = measure_case(name, stock_uf2, flash_cache)
    report(name := "HM5405 with an outside charger")
    board = _board(PROTECTOR_ALONE, stock_uf2, flash_cache)
    cases[name] = _protector_alone(board, Probes(board.chip))
    report(NODE_NAME)
    node = measure_node(stock_uf2, flash_cache)
    return {"flash_cache": flash_cache} | summarise(cases) | {"node": node}


def measure_node(stock_uf2: bytes, flash_cache: bool = True) -> Figures:
    figures = _measure(_board(NODE, stock_uf2, flash_cache), _until_all_is_in_use)
    return summarise({NODE_NAME: figures}, NODE_TARGETS)


def _until_all_is_in_use(board: Board) -> None:
    """Until the load has its power, and the tracker has found the panel's best voltage."""
    plant = board.plant

    def in_use() -> bool:
        tracked = plant.supply_w > _TRACKED * plant.available_w
        return tracked and plant.output_amps(plant.vbat_v) > plant.load_a

    board.wait(_NODE_S, in_use, "track its panel and feed its load")
    board.run(_TRACKING_S)
    board.wait(1, in_use, "go on tracking its panel and feeding its load")


def measure_case(name: str, stock_uf2: bytes, flash_cache: bool = True) -> Figures:
    return _measure(_board(CASES[name], stock_uf2, flash_cache))


def _measure(board: Board, settle: Callable[[Board], None] = lambda board: None) -> Figures:
    probes = Probes(board.chip)
    board.wait(5, lambda: board.state == "cc" and board.plant.ibat_a > 0.1, "charge")
    figures: Figures = {"boot_s": round(board.now_s, 3)}
    running_us = next(1e6 * at_s for at_s, pin, level in board.edges if pin == "run" and level)

    settle(board)
    figures |= _steady(board, probes)
    figures |= _moving(board, probes)
    figures["gap_ms"], worst_ms = _gap_ms(probes, running_us), _work_ms(probes, running_us)
    _collection(board, probes)  # so that none falls into the commands that follow
    began_us = probes.passes_us[-1]
    figures["status_gap_ms"] = max(_command(board, probes, "status") for _ in range(2))
    figures["pass_period_ms"] = max(figures["gap_ms"], figures["status_gap_ms"])
    figures["pass_worst_ms"] = max(worst_ms, _work_ms(probes, began_us))
    figures["set_gap_ms"] = _command(board, probes, SET)
    board.wait(1, lambda: board.plant.ibat_a > 1, "charge after `set`")
    figures["collection_gap_ms"], figures["heap_least_bytes"] = _collection(board, probes)
    figures |= _aged(board, probes)
    if board.state != "cc":
        raise Failure(f"the emulated charge did not last: {board.state}, {board.reason}")

    if "short" in board.wiring.pins:
        figures["overcurrent_ms"] = _overcurrents(board, probes, "discharge_fet")
        _settle(board, "discharge_fet")
        board.wait(3, lambda: board.plant.ibat_a > 1, "charge again")

    figures |= _ticks(probes)
    board.chip.hang(1)
    figures["gate_off_ms"] = round(1000 * board.seconds_until_low("run", 0.1), 2)
    board.interrupt()
    figures["tick_alloc_bytes"] = int(board.execute(baseline.TICK_ALLOCATION))
    board.soft_reset()
    figures["baseline_tick_us"] = round(float(board.execute(baseline.SOURCE)), 1)
    figures["speedup"] = round(figures["baseline_tick_us"] / figures["tick_us"], 1)
    return figures


def start_collection(board: Board, probes: Probes) -> None:
    """Fill the heap and send a command. Returns once the collection has begun."""
    board.wait(0.5, lambda: probes.resting, "rest")
    probes.litter()
    board.chip.usb.feed(b"status\n")
    board.wait(0.5, probes.collecting, "collect its garbage")


def overcurrent_ms(board: Board, fet: str) -> float:
    """Overload the protector now, and time it."""
    overload, relief = OVERLOADS[fet]
    board.set(overload)
    delay_s = board.seconds_until_low(fet, 0.5)
    board.set(relief)
    return round(1000 * delay_s, 1)


def _board(settings: str, stock_uf2: bytes, flash_cache: bool) -> Board:
    return Board(config.parse(tomllib.loads(settings)), stock_uf2, flash_cache=flash_cache)


def _do(board: Board, line: str) -> dict[str, Any]:
    reply = board.command(line)
    if "error" in reply:
        raise Failure(f"the emulated board refused `{line}`: {reply['error']}")
    return reply


def _gap_ms(probes: Probes, since_us: float) -> float:
    gaps = (b - a for a, b in pairwise(probes.passes_us) if a >= since_us)
    return round(max(gaps) / 1000, 1)


def _work_ms(probes: Probes, since_us: float) -> float:
    works = zip(probes.passes_us, probes.works_us[1:], strict=False)
    return round(max(us for at_us, us in works if at_us >= since_us) / 1000, 1)


def _resting_heap(board: Board, probes: Probes) -> int:
    """Between two passes, when no function's frame is on it."""
    board.wait(0.5, lambda: probes.resting, "rest")
    return probes.heap_free()


def _next_pass(board: Board, probes: Probes) -> None:
    count = len(probes.passes_us)
    board.wait(2, lambda: len(probes.passes_us) > count, "feed its watchdog")


def _steady(board: Board, probes: Probes) -> Figures:
    _do(board, f"rate {TELEMETRY_HZ}")
    lines = len(board.telemetry)
    board.wait(0.5, lambda: len(board.telemetry) >= lines + 3, "send telemetry")
    heap = _resting_heap(board, probes)
    began_us, busy_us, lines = board.now_us, probes.busy_us, len(board.telemetry)
    board.run(_STEADY_S)
    load = (probes.busy_us - busy_us) / (board.now_us - began_us)
    lines = len(board.telemetry) - lines
    if abs(lines - TELEMETRY_HZ * _STEADY_S) > 1:
        raise Failure(f"the emulated board sent {lines} lines of telemetry in {_STEADY_S} s")
    return {
        "cpu_percent": round(100 * load, 1),
        "heap_free_bytes": heap,
        "heap_fall_bytes": heap - _resting_heap(board, probes),
    }


def _moving(board: Board, probes: Probes) -> Figures:
    began_us, busy_us = board.now_us, probes.busy_us
    volts = board.bench.present("supply.volts")
    for share in _SUPPLY_STEPS:
        board.set({"supply.volts": share * volts})
        board.run(0.008)
    load = (probes.busy_us - busy_us) / (board.now_us - began_us)
    passes = [each for each in probes.passes if each.began_us > began_us]
    return {
        "moving_cpu_percent": round(100 * load, 1),
        "decide_ms": round(fmean(p.fed_us - p.began_us for p in passes) / 1000, 2),
        "act_ms": round(fmean(p.ended_us - p.fed_us for p in passes) / 1000, 2),
    }


def _command(board: Board, probes: Probes, line: str) -> float:
    """The longest gap, until the passes that follow it are back to normal."""
    began_us = probes.passes_us[-1]
    _do(board, line)
    board.run(_RECOVERY_S)
    return _gap_ms(probes, began_us)


def _collection(board: Board, probes: Probes) -> tuple[float, int]:
    """The gap that it makes, and the heap that it leaves free."""
    began_us, before = probes.passes_us[-1], _resting_heap(board, probes)
    board.replies.clear()
    start_collection(board, probes)
    free: list[int] = []  # the reply makes new garbage, so the most is the true figure

    def answered() -> bool:
        free.append(probes.heap_free())
        return bool(board.replies)

    board.wait(1, answered, "answer after a collection")
    if max(free) < 0.9 * before:
        raise Failure("this MicroPython did not collect the garbage that its heap was filled with")
    board.run(_RECOVERY_S)
    return _gap_ms(probes, began_us), max(free)


def _aged(board: Board, probes: Probes) -> Figures:
    """A collection leaves the heap full of holes, which can make every allocation slow."""
    for _ in range(3):
        _do(board, "status")
    board.run(_AGEING_S)
    began_us, busy_us = board.now_us, probes.busy_us
    board.run(_STEADY_S)
    load = (probes.busy_us - busy_us) / (board.now_us - began_us)
    return {"aged_cpu_percent": round(100 * load, 1)}


def _settle(board: Board, fet: str) -> None:
    """Until the protector conducts again, and the console is idle."""
    board.wait(5, lambda: board.protector == "normal" and board.wiring.level(fet), f"raise {fet}")
    _do(board, "ping")


def _overcurrents(board: Board, probes: Probes, fet: str) -> list[float]:
    """The shortest and the longest delay: across the pass, and while core 0 is held up."""
    delays = []
    for occasion in (*_PHASES_MS, SET, "status", "collection"):
        _settle(board, fet)
        _next_pass(board, probes)
        if occasion == "collection":
            start_collection(board, probes)
        elif isinstance(occasion, str):
            board.chip.usb.feed(occasion.encode() + b"\n")
            _next_pass(board, probes)
        else:
            board.run(occasion / 1000)
        delays.append(overcurrent_ms(board, fet))
        board.run(_RECOVERY_S)
    return [min(delays), max(delays)]


def _protector_alone(board: Board, probes: Probes) -> Figures:
    delays = _overcurrents(board, probes, "charge_fet")
    _settle(board, "charge_fet")
    board.set({"load.ohms": 0.05})
    board.seconds_until_low("discharge_fet", 0.05)
    board.run(_RECOVERY_S)
    return {"overcurrent_ms": delays, "tick_us": round(probes.worst_tick_us, 1)}


def _ticks(probes: Probes) -> Figures:
    ticks_us = probes.ticks_us
    return {
        "tick_us": round(probes.worst_tick_us, 1),
        "tick_mean_us": round(probes.mean_tick_us, 1),
        "tick_hz": round(1e6 * (len(ticks_us) - 1) / (ticks_us[-1] - ticks_us[0])),
        "ticks_missed": sum(round((b - a) / _TICK_US) - 1 for a, b in pairwise(ticks_us)),
    }
