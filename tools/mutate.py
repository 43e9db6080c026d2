"""Runs the unit tests on a seeded sample of small faults in the code that decides what flows.

cosmic-ray finds and makes the faults. Each job puts them into its own copy of the project in
build/, imports pytest once, and forks for each file of tests.
"""

import argparse
import ast
import os
import resource
import shutil
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from difflib import unified_diff
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, NamedTuple

import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).resolve().parent.parent
CHARGER = Path("firmware/charger")
TESTS = Path("host_tests/unit")
PARTS = "sensing diagnosis chips programs/charge.py guard control settings/store.py".split()
TARGET = 0.9
# A word in the names of the tests that are likeliest to notice a fault in a file or a folder,
# where that is not its own name.
NEAREST = {"hm5405": "protector", "chips": "chip", "programs": "cycle"}
MOST_BYTES = 2 << 30  # a fault can ask for any amount of memory


class Fault(NamedTuple):
    part: str
    path: Path
    line: int
    operator: str
    occurrence: int


class Sound(NamedTuple):
    """What a file of tests does with no fault in place."""

    tests: Path
    cpu_s: float
    loaded: set[str]


def faults_in(part: str, path: Path) -> list[Fault]:
    """`is` for `==` is left out, since its result depends on the interpreter.

    So are changes to annotations, which MicroPython does not evaluate.
    """
    source = path.read_text()
    notes = [
        ((note.lineno, note.col_offset), (note.end_lineno, note.end_col_offset))
        for node in ast.walk(ast.parse(source))
        if (note := getattr(node, "annotation", None) or getattr(node, "returns", None))
    ]
    nodes, found = list(ast_nodes(get_ast(source))), []
    for name in sorted(plugins.operator_names()):
        kind = plugins.get_operator(name)
        if kind.arguments() or name.endswith(("_Is", "_IsNot")):
            continue
        positions = kind().mutation_positions
        for occurrence, at in enumerate(at for node in nodes for at, _ in positions(node)):
            if not any(start <= at < end for start, end in notes):
                found.append(Fault(part, path, at[0], name, occurrence))
    return found


def faults(only: list[str]) -> list[Fault]:
    found = []
    for part in PARTS:
        place = CHARGER / part
        for path in sorted(place.glob("*.py")) if place.is_dir() else [place]:
            if any(word in str(path) for word in only):
                found += faults_in(part, path)
    return found


def copy_project(source: Path, copy: Path) -> None:
    for folder in ("firmware", "tools", "boards", TESTS):
        skipped = shutil.ignore_patterns("*.svg", "*.kicad_*")
        shutil.copytree(source / folder, copy / folder, ignore=skipped)
    shutil.copy(source / "pyproject.toml", copy)


def start_job(project: Path) -> None:
    """Move into a new copy, and do once the slow work that every fork would repeat."""
    copy = Path(mkdtemp(dir=project.parent))
    copy_project(project, copy)
    os.chdir(copy)
    sys.path.insert(0, str(copy / "tools"))
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    import_module("hypothesis.strategies")
    # The mocked Pico keeps each file's compiled code until the file's time changes.
    import_module("picocharger.pico").Pico().load("charger.app")


def note_loaded(loaded: set[str], event: str, args: tuple[Any, ...]) -> None:
    if event == "exec":
        loaded.add(args[0].co_filename)


def run_tests(tests: Path, limit_s: int) -> tuple[int, Sound | None]:
    """Run one file in a fork, up to its first failure. The status is negative if it hung."""
    context = get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (limit_s, limit_s))
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        loaded: set[str] = set()
        sys.addaudithook(partial(note_loaded, loaded))
        options = "-x --tb=no --assert=plain -p no:cacheprovider".split()
        sys.stdout = sys.stderr = open(os.devnull, "w")
        status = pytest.main([*options, str(tests)])
        if status == pytest.ExitCode.OK:
            sender.send(Sound(tests, time.process_time(), set(map(os.path.relpath, loaded))))
        os._exit(status)

    process = context.Process(target=child)
    process.start()
    sender.close()
    try:
        sound = receiver.recv()
    except EOFError:
        sound = None
    process.join()
    return process.exitcode or 0, sound


def tests_for(path: Path, suite: list[Sound]) -> list[Sound]:
    """The files of tests that load this file: the nearest first, and then the quickest."""
    words = [NEAREST.get(word, word) for word in (path.stem, path.parent.name)]

    def distance(sound: Sound) -> tuple[int, float]:
        return sum(word not in sound.tests.stem for word in words), sound.cpu_s

    return sorted((sound for sound in suite if str(path) in sound.loaded), key=distance)


def try_fault(suite: list[Sound], fault: Fault) -> tuple[str, list[str]]:
    """The verdict, and the lines that the fault changes."""
    path = fault.path
    source, modified_ns = path.read_text(), path.stat().st_mtime_ns
    faulty = mutate_code(source, plugins.get_operator(fault.operator)(), fault.occurrence)
    lines = list(unified_diff(source.splitlines(), faulty.splitlines(), n=0))[3:]
    path.write_text(faulty)
    try:
        for sound in tests_for(path, suite):
            status, _ = run_tests(sound.tests, round(3 * sound.cpu_s) + 3)
            if status:
                return "hung" if status < 0 else "killed", lines
        return "not killed", lines
    finally:
        path.write_text(source)
        os.utime(path, ns=(modified_ns, modified_ns))


def try_all(chosen: list[Fault], project: Path, jobs: int, only: list[str]) -> Counter[str]:
    """How many were killed in each part. A fault that hangs the tests has been noticed too."""
    files = sorted(path for path in TESTS.glob("test_*.py") if any(w in path.name for w in only))
    killed: Counter[str] = Counter()
    with ProcessPoolExecutor(jobs, initializer=start_job, initargs=(project,)) as pool:
        suite = [sound for _, sound in pool.map(partial(run_tests, limit_s=120), files) if sound]
        for tests in sorted(set(files) - {sound.tests for sound in suite}):
            print(f"{tests} fails with no fault in place, so it is left out.", flush=True)
        results = pool.map(partial(try_fault, suite), chosen)
        for fault, (verdict, lines) in zip(chosen, results, strict=True):
            killed[fault.part] += verdict != "not killed"
            if verdict != "killed":
                print(f"{fault.path}:{fault.line} {verdict}", *lines, sep="\n", flush=True)
    return killed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=200, help="how many faults to try")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--only", nargs="+", default=[""], help="only files with one of these in their path"
    )
    parser.add_argument("--tests", nargs="+", default=[""], help="the same, for files of tests")
    parser.add_argument("--jobs", type=int, default=1, help="how many faults to try at once")
    args = parser.parse_args()
    if args.sample < 1 or args.jobs < 1:
        parser.error("--sample and --jobs must be at least 1")

    (ROOT / "build").mkdir(exist_ok=True)
    with TemporaryDirectory(prefix="mutate-", dir=ROOT / "build") as folder:
        project = Path(folder, "project")  # so that the firmware may be edited during a run
        copy_project(ROOT, project)
        os.chdir(project)
        found = faults(args.only)
        if not found:
            sys.exit(f"No file of {', '.join(PARTS)} has `{' '.join(args.only)}` in its path.")
        chosen = sorted(Random(args.seed).sample(found, min(args.sample, len(found))))
        killed = try_all(chosen, project, args.jobs, args.tests)
        os.chdir(ROOT)

    totals = Counter(fault.part for fault in found)
    for part, tried in Counter(fault.part for fault in chosen).items():
        share = killed[part] / tried
        print(f"{part:20}{killed[part]:5} of {tried:<5}{share:7.1%}, from {totals[part]}")
    share = killed.total() / len(chosen)
    print(f"Killed {killed.total()} of {len(chosen)} ({share:.1%}), from {len(found)} faults.")
    return 0 if share >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
