"""`picocharger.sweep()`: what the `sweep` command does, with the runs as Python values."""

import os
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from picocharger import workers
from picocharger.api.result import Summary, path_of, read_settings
from picocharger.errors import BadInput
from picocharger.settings.values import as_bad_input, native, units
from picocharger.signals import ctrl_c_reaches_us
from picocharger.sweeps import runner, table
from picocharger.sweeps.grid import Axis, Base, Grid
from picocharger.terminal import outlook, printable

# A run that gave no result has None under each of these.
_RESULTS = ("time_to_full_s", "transitions", *Summary.__annotations__)
_QUIET_S = 2.0  # between lines of progress, where they cannot replace each other


@dataclass(frozen=True)
class Sweep:
    """The runs of a sweep, in the order of the combinations. str() gives their table."""

    title: str
    runs: list[dict[str, Any]] = field(repr=False)
    planned: int  # the number of combinations
    _axes: list[Axis] = field(repr=False, compare=False)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C came before every run had finished."""
        return len(self.runs) < self.planned

    @property
    def columns(self) -> dict[str, list[Any]]:
        """A list for each column of the CSV file, all of one length."""
        varied = {name: [run["values"][name] for run in self.runs] for name in self._names}
        return varied | {name: [run[name] for run in self.runs] for name in table.COLUMNS}

    def __str__(self) -> str:
        return "\n".join([printable(self.title), "", *table.lines(self._names, self.runs)])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `sweep --csv` writes."""
        table.write_csv(path_of("path", path), self._names, self.runs)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the picture that `sweep --plot` draws."""
        from picocharger.logs.plot import check_path  # matplotlib takes most of a second to load
        from picocharger.sweeps import plot

        check_path(path_of("path", path))
        plot.save(self._axes, self.runs, Path(path), f"{printable(self.title)} (simulated)")

    @property
    def _names(self) -> list[str]:
        return [axis.name for axis in self._axes]


class Plan:
    """A sweep that has been checked, and has yet to run."""

    def __init__(self, settings: Any, vary: Iterable[tuple[str, Any]]) -> None:
        self._grid = Grid(vary)
        contents, path = read_settings(settings)
        self._base = Base(contents, path and path.parent)
        with as_bad_input(path or ""):
            first = self._grid.first_scenario(self._base)
        self.files = [path, *first.files] if path else first.files  # that it reads
        self._title = _title(first.summary(), self._grid.axes, path)

    def run(self, jobs: int | None, exact: bool, progress: bool) -> Sweep:
        planned = len(self._grid.values)
        show = _Progress(planned).show if progress else lambda done: None
        runs = runner.run(self._base, self._grid, jobs or workers.cores(), exact, show)
        runs = [run | {key: run.get(key) for key in _RESULTS} for run in runs]
        return Sweep(self._title, runs, planned, self._grid.axes)


def sweep(
    settings: str | os.PathLike[str] | Mapping[str, Any],
    vary: Mapping[str, Any],
    *,
    jobs: int | None = None,
    exact: bool = False,
    progress: bool = True,
) -> Sweep:
    """Simulate every combination of the values in `vary`, as in {"parts.r_cs": ["60m", 0.12]}.

    `settings` is what simulate() takes. A mistyped key raises BadInput before anything runs. A
    run that is refused or fails has an `error`, and raises nothing. Ctrl-C returns the runs that
    have finished, with a warning. `jobs` is the number of processes, by default one for each core.
    The caller needs no `if __name__ == "__main__"`, and may be a notebook.
    """
    if not isinstance(vary, Mapping):
        raise BadInput('vary must be a dict of keys and their values, as in {"seed": [1, 2]}')
    plan = Plan(settings, vary.items())
    with ctrl_c_reaches_us():
        result = plan.run(read_jobs("jobs", jobs), exact, progress)
    for text in remarks(result):
        warnings.warn(text, stacklevel=2)
    return result


def read_jobs(name: str, given: object) -> int | None:
    with as_bad_input():
        return None if given is None else units.integer(name, native(given), 1, workers.MAX_JOBS)


def remarks(result: Sweep) -> list[str]:
    """Each different warning once, with the runs that it is about unless those are all."""
    about: dict[str, list[int]] = {}
    for number, run in enumerate(result.runs, 1):
        for text in dict.fromkeys([*run["advice"], *(run["warnings"] or ())]):
            about.setdefault(text, []).append(number)
    found = []
    for text, numbers in about.items():
        more = f" and {len(numbers) - 5} more" * (len(numbers) > 5)
        which = f"run{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}: "
        found.append(text if len(numbers) == len(result.runs) else which + text)
    if result.interrupted:
        found.append(f"interrupted, with {len(result.runs)} of {result.planned} runs finished")
    return found


def _title(summary: str, axes: list[Axis], path: Path | None) -> str:
    """The summary of the settings, unless it names something that is varied."""
    named = ("chip", "protector", "board", "battery.cells", "battery.chemistry")
    if any(axis.key in (*named, "battery", "battery.capacity_ah") for axis in axes):
        return path.name if path else "A sweep"
    return summary


class _Progress:
    """One line rewritten in a terminal, and elsewhere a new line now and then."""

    def __init__(self, planned: int) -> None:
        self._planned, self._live = planned, sys.stderr is not None and sys.stderr.isatty()
        self._began = self._due = 0.0

    def show(self, done: int) -> None:
        now, last = time.monotonic(), done == self._planned
        if not done:
            self._began = now
        line = f"{done} of {self._planned} runs"
        if not last:
            line += "  " + outlook(done / self._planned, now - self._began)
        if self._live:
            _say(f"\r{'' if last else line:60}\r")
        elif last or now >= self._due:
            self._due = now + _QUIET_S
            _say(line + "\n")


def _say(text: str) -> None:
    with suppress(OSError):  # a closed pipe must not cost the runs
        print(text, end="", file=sys.stderr, flush=True)
