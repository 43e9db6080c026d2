"""`picocharger.simulate()`: what the `sim` command does, with the result as Python values."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path
from typing import Any, TypedDict, cast

from picocharger.errors import BadInput
from picocharger.logs.logfile import COLUMN_SETS, LogWriter, WideRow
from picocharger.logs.trace import Trace
from picocharger.settings import config, keys
from picocharger.settings.scenario import Scenario
from picocharger.settings.values import as_bad_input, native, units
from picocharger.signals import ctrl_c_reaches_us
from picocharger.sim import record
from picocharger.textfile import read_toml
from picocharger.week import verdict, weather
from picocharger.week.verdict import Verdict


class Transition(TypedDict):
    time_s: float
    state: str
    reason: str


class Step(TypedDict):
    step: int
    text: str
    end: str
    duration_s: float
    ah: float
    wh: float
    end_v: float
    ohms: float | None
    true_ah: float


class Summary(TypedDict):
    final_state: str
    final_reason: str
    final_protector: str
    simulated_s: float
    charged_ah: float
    peak_vbat_v: float
    peak_ibat_a: float
    min_ibat_a: float
    min_vbat_v: float
    min_soc: float | None
    final_soc: float | None
    supply_wh: float
    available_wh: float | None
    output_off_s: float | None
    steps: list[Step]
    final_step: int | None
    resistance_ohms: float | None
    capacity_ah: float | None
    verdict: Verdict | None
    warnings: list[str]


@dataclass(frozen=True)
class Result:
    """One simulated run. `columns` has a list for each column of the log, all of one length."""

    title: str
    transitions: list[Transition]
    summary: Summary
    columns: dict[str, list[Any]] = field(repr=False)
    _trace: Trace = field(repr=False, compare=False)  # with what the columns do not show
    _step_of_row: list[int | None] = field(default_factory=list, repr=False, compare=False)

    @property
    def steps(self) -> list[Step]:
        """Each step of the program, in the order that they ran."""
        return self.summary["steps"]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the log that `sim --csv` writes."""
        names = [name for name in COLUMN_SETS["all"] if name in self.columns]
        with LogWriter(path_of("path", path), columns=names) as log:
            columns = {"step": self._step_of_row or repeat(None)} | self.columns
            for row in zip(*columns.values(), strict=False):
                log.write(dict(zip(columns, row, strict=True)))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the picture that `sim --plot` draws."""
        from picocharger.logs import plot  # matplotlib takes most of a second to load

        plot.check_path(path_of("path", path))
        plot.save(self._trace, Path(path), f"{self.title} (simulated)")


def simulate(
    settings: str | os.PathLike[str] | Mapping[str, Any],
    *,
    every: float | str = 1.0,
    exact: bool = False,
    seed: int | None = None,
    columns: str = "standard",
    week: str | None = None,
    latitude: float | None = None,
    tilt: float | None = None,
) -> Result:
    """Run the firmware on the simulated board, from a settings file or a dict laid out like one.

    `every` is the time between rows, in seconds or as in "10ms". `columns="all"` adds the state
    of charge, the charge, the powers and the step. Settings that cannot be used raise BadInput.
    Those that are valid but unwise give a UserWarning, and so does a run that ruins the
    battery. `week="winter"` puts a panel in a made week of weather, as `sim --week` does. A
    program is started at once.
    """
    with as_bad_input():
        every_s = units.number("every", native(every), "s", 1e-4, 86_400)
        names = COLUMN_SETS[units.choice("columns", columns, COLUMN_SETS)]
    seed = read_seed(seed)
    scenario = read_scenario(settings)
    if made := weather.read(week, native(latitude), native(tilt)):
        scenario = weather.apply(made, scenario)
    for text in scenario.warnings:
        warnings.warn(text, stacklevel=2)

    table: dict[str, list[Any]] = {name: [] for name in names}
    trace, step_of_row = Trace(), []

    def add_row(row: WideRow) -> None:
        trace.add_row(row)
        step_of_row.append(row.step)
        for column, value in zip(table.values(), row, strict=False):
            column.append(value)

    with ctrl_c_reaches_us():
        recording = record.Recording(scenario, exact, seed, on_light=trace.add_light)
        judge = verdict.Judge(recording.sim) if made or verdict.is_due(scenario) else None
        summary = recording.run(every_s, add_row, wide=True, on_pass=judge.look if judge else None)
    summary["verdict"] = judge and judge.verdict(made)
    if recording.ruin:
        warnings.warn(recording.ruin, stacklevel=2)
    transitions = summary.pop("transitions")
    title = scenario.summary()
    return Result(title, transitions, cast(Summary, summary), table, trace, step_of_row)


def read_scenario(settings: object) -> Scenario:
    if isinstance(settings, Mapping):
        return config.parse(read_settings(settings)[0])
    return config.load(path_of("settings", settings, " or a dict"))


def read_settings(settings: object) -> tuple[dict[str, Any], Path | None]:
    """The contents of a file with its path, or a copy of a dict.

    The paths in a dict start from the current folder.
    """
    if isinstance(settings, Mapping):
        # A program is only read, and one that is far too long has to be refused at once.
        return {k: v if k == "program" else native(v) for k, v in settings.items()}, None
    path = path_of("settings", settings, " or a dict")
    return read_toml(path), path


def read_seed(given: object) -> int | None:
    with as_bad_input():
        return None if given is None else units.integer("seed", native(given), 0, keys.MAX_SEED)


def path_of(name: str, given: object, other: str = "") -> Path:
    if not isinstance(given, str | os.PathLike):
        raise BadInput(f"{name} must be a file's path{other}, not {units.quote(given)}")
    return Path(given)
