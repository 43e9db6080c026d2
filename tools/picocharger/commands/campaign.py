"""`picocharger campaign`: random faults, or hard surroundings, checked against the limits."""

import argparse
import json
import os
import shlex
import sys
from typing import Any

from picocharger.campaign import invariants, keeping, progress, runner
from picocharger.errors import BadInput
from picocharger.settings.keys import MAX_SEED
from picocharger.terminal import columns

_MAX_CASES = 1_000_000
_MAX_JOBS = 256
_CASES_PER_JOB = 4  # starting a process costs about as much
_PROGRESS_EVERY, _PROGRESS_EVERY_DAYS = 100, 10
_MEANINGS = {
    "voltage": "a lithium cell driven past its limit",
    "current": "current past the board's peak",
    "rating": "current past the battery's rating",
    "boost": "the input boosted by the battery",
    "temperature": "charging 2 C outside the window",
    "reason": "stopped, with no reason given yet",
    "charge": "more charge than the battery's limit",
    "high_voltage": "longer at a high voltage than the backstop",
    "dead_time": "a dead battery fed for over ten minutes",
    "neglect": "a sound battery left without its charge",
    "held": "longer at the charge voltage than the manual says",
    "absorption": "a full lead-acid battery absorbs again",
    "recharge": "full lithium is charged again",
    "green": "the green light on a flat battery",
    "precharge": "more than a precharge into a flat battery",
    "jeita": "too much current when cool, or voltage when warm",
    "tracking": "a tracked panel's energy is lost",
    "drained": "the output is on under its cut-off",
    "dropped": "the output goes off with no cause",
    "chatter": "the output's cuts in one hour",
    "stays_off": "the output is off with a full battery",
    "soc": "the error of the state of charge",
    "live_write": "a flash write with the stage on",
    "wear": "more flash writes than the manual's bound",
    "lost_records": "records lost, beyond one for each power cut",
    "dead_cell": "over 50 mA into a dead cell",
    "switch": "a charge begun with the series switch shorted",
    "unstoppable": "a failure that cannot be stopped, not yet named",
    "floor": "a discharge under the battery's lowest voltage",
    "drain": "a discharge past the battery's or the board's rating",
    "resistor": "the resistor past its power",
    "drain_temperature": "discharging 2 C outside the window",
    "stuck_path": "a stuck discharge path, not yet named and ended",
    "unbidden": "a discharge that should have waited for start",
    "pause": "a sound program stands still",
    "held_amps": "the error of a discharge's current",
    "step_ah": "the error of a step's charge",
    "flat_cell": "more than a precharge into a flat cell",
    "supply_comeback": "the charge is back after a weak supply",
    "comeback": "the charge is back after anything else",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cases", metavar="N", type=int, default=100, help="how many (100)")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="which set of cases (0)")
    parser.add_argument("--first", metavar="CASE", type=int, default=0, help="where to begin (0)")
    parser.add_argument(
        "--healthy", action="store_true", help="sound boards and batteries in hard surroundings"
    )
    parser.add_argument(
        "--days", action="store_true", help="batteries that are kept for one to seven days"
    )
    parser.add_argument(
        "--programs",
        action=argparse.BooleanOptionalAction,
        help="every case runs a program of steps, or none does (one in eight)",
    )
    parser.add_argument(
        "--board", metavar="NAME", help="put every case on this board, or on a board file's path"
    )
    parser.add_argument(
        "--slowdown", metavar="X", type=float, default=1, help="as pico.slowdown under [sim] (1)"
    )
    parser.add_argument("--jobs", metavar="N", type=int, help="processes (one for each core)")
    parser.add_argument(
        "--long",
        action="store_true",
        help="faults that come and go, troubles ten times as long, or weeks in place of days",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--show", metavar="CASE", type=int, help="print one case as a file for `sim`, and run none"
    )


def run(args: argparse.Namespace) -> int:
    for name, low, high in (
        ("cases", 1, _MAX_CASES),
        ("seed", 0, MAX_SEED),
        ("first", 0, _MAX_CASES - 1),
        ("slowdown", 0.1, 10),
        ("jobs", 1, _MAX_JOBS),
        ("show", 0, _MAX_CASES - 1),
    ):
        value = getattr(args, name)
        if value is not None and not low <= value <= high:
            raise BadInput(f"--{name} is {value}; allowed: {low} to {high}")
    if args.programs and args.days:
        raise BadInput("--programs does not go with --days; --long gives programs more cycles")
    kind = {
        "long": args.long,
        "healthy": args.healthy,
        "days": args.days,
        "slowdown": args.slowdown,
        "board": args.board,
        "programs": args.programs,
    }
    # Drawing a case refuses a board that will not do, before any process is started.
    first = runner.draw(args.seed, args.show or 0, **kind)
    if args.show is not None:
        print(first.toml())
        return 0

    worth_a_job = args.cases if args.days else args.cases // _CASES_PER_JOB
    jobs = args.jobs or max(1, min(os.cpu_count() or 1, worth_a_job))
    outcomes = []
    for outcome in runner.run(args.seed, range(args.first, args.first + args.cases), jobs, **kind):
        outcomes.append(outcome)
        for violation in outcome.violations:  # so that it can be looked into during a long run
            print(f"case {outcome.number} fails {violation.invariant}", file=sys.stderr)
        if len(outcomes) % (_PROGRESS_EVERY_DAYS if args.days else _PROGRESS_EVERY) == 0:
            failed = sum(bool(outcome.violations) for outcome in outcomes)
            print(f"{len(outcomes)} of {args.cases} cases, {failed} failed", file=sys.stderr)
    report = runner.summary(args.seed, outcomes)
    print(json.dumps(report, indent=2) if args.json else _text(report, _command(args)))
    return 1 if report["violations"] else 0


def _command(args: argparse.Namespace) -> str:
    """The one that draws the same cases."""
    flags = " --days" * args.days + " --healthy" * args.healthy + " --long" * args.long
    flags += {None: "", True: " --programs", False: " --no-programs"}[args.programs]
    slowdown = f" --slowdown {args.slowdown}" * (args.slowdown != 1)
    board = "" if args.board is None else f" --board {shlex.quote(args.board)}"
    return f"picocharger campaign --seed {args.seed}{board}{flags}{slowdown}"


def _text(report: dict[str, Any], command: str) -> str:
    def show(name: str, value: float) -> str:
        if name in invariants.SHARES + keeping.SHARES + progress.SHARES:
            return f"{100 * value:.1f} %"
        if name in keeping.COUNTS:
            return f"{value:.0f}"
        slow = name.endswith(("comeback", "pause")) or name in keeping.LIMITS
        return f"{value:.1f} s" if slow else f"{1000 * value:.1f} ms"

    rows = [["", "worst", "limit"]] + [
        [meaning, show(name, report["worst"][name]), show(name, report["limits"][name])]
        for name, meaning in _MEANINGS.items()
        if name in report["worst"]
    ]
    if min(report["checked"].values()) < report["cases"]:  # some need a part that not all have
        counts = [str(report["checked"][name]) for name in _MEANINGS if name in report["worst"]]
        rows = [[*row, count] for row, count in zip(rows, ["cases", *counts], strict=True)]
    seed, found = report["seed"], report["violations"]
    lines = [f"{report['cases']} cases from seed {seed}; current flowed in {report['charged']}", ""]
    lines += [*columns(rows, "<>>>"), ""]
    lines += [
        "case {case}, {chip} with {fault}: {invariant} at {time_s:.3f} s, {detail}".format(**entry)
        for entry in found
    ]
    if found:
        first = found[0]["case"]
        lines.append(f"To run one again: {command} --first {first} --cases 1")
        lines.append(f"For `picocharger sim`: {command} --show {first} > case.toml")
    return "\n".join([*lines, f"violations: {len(found)}"])
