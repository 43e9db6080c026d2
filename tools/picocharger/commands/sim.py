"""`picocharger sim FILE`: run the firmware on the simulated board."""

import argparse
import importlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from picocharger.commands import outputs
from picocharger.errors import BadInput
from picocharger.logs.logfile import COLUMN_SETS, AnyRow, LogWriter
from picocharger.logs.phases import Phases, clock
from picocharger.logs.trace import Trace
from picocharger.settings import config, keys
from picocharger.settings.scenario import Scenario
from picocharger.settings.sentence import plain
from picocharger.settings.values import as_bad_input, units
from picocharger.sim import record
from picocharger.sim.simulation import Simulation
from picocharger.terminal import columns, outlook, printable, warn
from picocharger.web import SPEEDS as PAGE_SPEEDS
from picocharger.week import verdict, weather

_RECORDING = ("csv", "plot", "json", "every", "exact", "columns")
_LONGEST_SILENCE_S = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a settings file")
    add("--csv", metavar="F", type=Path, help="log the plant's true values to F")
    add("--columns", choices=COLUMN_SETS, help="all adds charge, power and step to the log")
    add("--plot", metavar="F", type=Path, help="draw the run to a .png, .svg, .pdf or .jpg")
    add("--json", action="store_true", help="print one JSON object in place of the phases")
    add("--every", metavar="T", help="time between rows, such as 10ms (default: 1s)")
    add("--exact", action="store_true", help="run every control tick, however steady the charge")
    add("--seed", metavar="N", help="for noise and part tolerances (default: the file's, or 0)")
    add("--week", metavar="SEASON", help="run a panel through a made week of winter or summer")
    add("--latitude", metavar="DEG", help=f"with --week (default: {weather.LATITUDE:g})")
    add("--tilt", metavar="DEG", help="with --week: the panel's, from flat (default: the latitude)")
    add("--serve", action="store_true", help="run behind a serial port, and print its name")
    add("--web", nargs="?", const="", metavar="ADDRESS", help="run it and its bench on a page")
    add("--speed", metavar="X", help="with --serve or --web: simulated seconds a second (1)")


def run(args: argparse.Namespace) -> int:
    _check_options(args)
    with as_bad_input():
        every_s = units.number("--every", args.every or 1, "s", 1e-4, 86_400)
        speeds = (1e-3, 1e6) if args.web is None else PAGE_SPEEDS
        speed = units.number("--speed", args.speed or 1, "", *speeds)
        seed = None if args.seed is None else units.integer("--seed", args.seed, 0, keys.MAX_SEED)
    week = weather.read(args.week, args.latitude, args.tilt, "--")
    scenario = _load(args.file, week)
    for warning in scenario.warnings:
        warn(warning)
    if args.serve:
        return int(importlib.import_module("picocharger.sim.serve").serve(scenario, speed, seed))
    if args.csv:
        outputs.check("--csv", args.csv, scenario.files)
    if args.web is not None:
        from picocharger.commands import sim_page

        again = partial(_load, args.file, week)
        return sim_page.run(args.web, scenario, again, speed, seed, args.csv)
    if args.plot:
        from picocharger.logs import plot  # matplotlib takes most of a second to load

        outputs.check("--plot", args.plot, filter(None, (*scenario.files, args.csv)))
        plot.check_path(args.plot)

    if _is_node_in_steady_sun(scenario):
        warn("the sun never sets in this run; add --week winter to see if the load keeps its power")

    # A program's state changes only once its stage is off, so its own table has the readings.
    phases, trace = Phases(readings=not scenario.steps), Trace()
    with ExitStack() as stack:
        on_row: Callable[[AnyRow], None] | None = trace.add_row if args.plot else None
        if args.csv:
            log = LogWriter(args.csv, columns=COLUMN_SETS[args.columns or "standard"])
            write = stack.enter_context(log).write
            on_row = _both(write, on_row) if on_row else write
        progress = _Progress()
        stack.callback(progress.clear)
        recording = record.Recording(
            scenario,
            args.exact,
            seed,
            on_light=trace.add_light if args.plot else None,
            on_warning=_both(lambda _: progress.clear(), _show_warning),
        )
        for line in recording.sim.printed:  # during the boot
            _show_printed(line)
        recording.sim.on_print = _both(lambda _: progress.clear(), _show_printed)
        judge = verdict.Judge(recording.sim) if week or verdict.is_due(scenario) else None

        def after_pass() -> None:
            progress.show(recording.sim, scenario.duration_s)
            if judge:
                judge.look()

        result = recording.run(
            every_s,
            on_row,
            wide=bool(args.plot or scenario.steps) or args.columns == "all",
            on_phase=phases.add_row,
            on_pass=after_pass,
            keep_transitions=args.json,
        )

    result["verdict"] = judge and judge.verdict(week)
    title = printable(scenario.summary())
    if args.plot:
        plot.save(trace, args.plot, f"{title} (simulated)")
    if args.json:
        print(json.dumps(result))
    else:
        switched = "output" in scenario.values_of("load.on")
        closing = [*_battery(result, recording.first_soc, switched), _totals(result)]
        steps = ["\n".join(_steps(result, len(scenario.steps)))] if scenario.steps else []
        print(title, phases.table(), *steps, "\n".join(closing), sep="\n\n")
        if result["verdict"]:
            print("", *verdict.lines(result["verdict"]), sep="\n")
    for path in (args.csv, args.plot):
        if path:
            print(f"wrote {path}", file=sys.stderr)
    return 0


def _load(file: Path, week: weather.Week | None) -> Scenario:
    scenario = config.load(file)
    return weather.apply(week, scenario) if week else scenario


def _is_node_in_steady_sun(scenario: Scenario) -> bool:
    """Whether a panel feeds a load, and the file leaves the light to its default."""
    panel = "panel" in scenario.values_of("supply.model")
    return panel and verdict.has_load(scenario) and not list(scenario.values_of("supply.sun"))


def _show_printed(line: str) -> None:
    print(f"app: {printable(line)}", file=sys.stderr)


def _show_warning(text: str) -> None:
    """Nobody can hold a multimeter to a simulation, so its key takes the place of that command."""
    instead = "; here, set board.calibrated = true under [sim]"
    warn(text + instead * ("`picocharger calibrate`" in text))


def _check_options(args: argparse.Namespace) -> None:
    recording = [name for name in _RECORDING if getattr(args, name)]
    if args.serve and recording:
        raise BadInput(f"--{recording[0]} does not go with --serve; log with `monitor --csv`")
    if args.web is not None and (others := [name for name in recording if name != "csv"]):
        raise BadInput(f"--{others[0]} does not go with --web, which has its own chart and log")
    if args.web is not None and args.serve:
        raise BadInput("--serve does not go with --web; give its port to `monitor --web` instead")
    if args.columns and not args.csv:
        raise BadInput("--columns chooses the columns of the log, so it needs --csv")
    if args.speed and not args.serve and args.web is None:
        raise BadInput("--speed needs --serve or --web; without it the run goes as fast as it can")


def _steps(result: dict[str, Any], total: int) -> Iterator[str]:
    """The table of a program's steps, and what they found."""
    rows = [["step", "length", "Ah", "Wh", "end V", "mohm", "ended by", ""]]
    for step in result["steps"]:
        figures = [f"{step['ah']:z.4f}", f"{step['wh']:z.3f}", f"{step['end_v']:z.3f}"]
        figures.append("" if step["ohms"] is None else f"{1000 * step['ohms']:z.1f}")
        words = [step["end"], printable(plain(step["text"]))]
        rows.append([str(step["step"]), clock(step["duration_s"]), *figures, *words])
    if result["steps"]:
        yield from columns(rows, ">>>>>><<")
    if result["final_state"] != "done":
        reason = f" ({result['final_reason']})" if result["final_reason"] else ""
        place = f" at step {result['final_step']} of {total}" if result["final_step"] else ""
        yield f"the program did not finish: {result['final_state']}{reason}{place}"
    for word, key, unit in (
        ("capacity", "capacity_ah", "Ah"),
        ("resistance", "resistance_ohms", "ohm"),
    ):
        if result[key] is not None:
            yield f"{word}: {units.show(result[key], unit)}"


def _totals(result: dict[str, Any]) -> str:
    return (
        f"{result['final_state']} after {clock(result['simulated_s'])}: "
        f"{units.show(result['charged_ah'], 'Ah')} into the cell, "
        f"peaks of {result['peak_vbat_v']:.3f} V and {result['peak_ibat_a']:.3f} A"
    )


def _battery(result: dict[str, Any], first_soc: float | None, switched: bool) -> Iterator[str]:
    """A line each for the state of charge, the lowest voltage and the energy, where they apply."""
    shares = {"at the start": first_soc, "at its lowest": result["min_soc"]}
    shares["at the end"] = result["final_soc"]
    known = [f"{100 * soc:z.1f} % {when}" for when, soc in shares.items() if soc is not None]
    if known:
        yield f"state of charge: {', '.join(known)}"
    yield f"lowest voltage: {result['min_vbat_v']:z.3f} V"
    if switched and result["output_off_s"] >= 1:  # it takes a moment to come on
        yield f"output off: {units.show(result['output_off_s'], 's')}"
    taken_wh, available_wh = result["supply_wh"], result["available_wh"]
    line = f"energy: {units.show(taken_wh, 'Wh')} taken from the supply"
    if available_wh is not None:
        line += f", of {units.show(available_wh, 'Wh')} that the panel could have given"
        line += f" ({100 * taken_wh / available_wh:z.0f} %)" if available_wh else ""
    yield line


def _both(first: Callable[[Any], None], second: Callable[[Any], None]) -> Callable[[Any], None]:
    def call(value: Any) -> None:
        first(value)
        second(value)

    return call


class _Progress:
    """One line rewritten in a terminal. Elsewhere, new lines come ever less often."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._began: float | None = None
        self._due = 0.0
        self._width = 0

    def show(self, sim: Simulation, end_s: float | None) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        if self._began is None:
            self._began = now
        spent_s, plant = now - self._began, sim.plant
        self._due = now + (0.1 if self._live else min(max(2, spent_s / 2), _LONGEST_SILENCE_S))
        line = f"simulating {clock(sim.now_s)}  {sim.state:9} {plant.vbat_v:6.3f} V"
        line += f" {plant.ibat_a:z6.3f} A"
        if end_s:
            line += "  " + outlook(min(sim.now_s / end_s, 1), spent_s)
        if self._live:
            self._width = max(self._width, len(line))
            line = line.ljust(self._width)
        print(line, end="\r" if self._live else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)
