"""The keys that a sweep varies, their values, and the settings of each combination."""

import csv
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from picocharger.errors import BadInput
from picocharger.settings import catalog, config, keys
from picocharger.settings.scenario import Scenario
from picocharger.settings.values import as_bad_input, native, units

MAX_RUNS = 2000
MAX_KEYS = 20
_LEFT_OUT = "default"  # as on the console, this value removes the key
_BENCH = (*config.RUN_KEYS, *keys.KEYS)


class Axis(NamedTuple):
    name: str  # as it was given
    key: str  # as a file has it, with its section
    values: list[Any]


class Base(NamedTuple):
    """The settings that each run starts from."""

    table: dict[str, Any]
    folder: Path | None  # that its paths start from

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        table = self.table
        with as_bad_input():
            for key, value in changes.items():
                left_out = isinstance(value, str) and value.strip().lower() == _LEFT_OUT
                table = config.with_value(table, key, None if left_out else value)
        return config.parse(table, self.folder)


class Grid:
    """Every combination, with the last key changing fastest."""

    def __init__(self, vary: Iterable[tuple[str, Any]]) -> None:
        self.axes: list[Axis] = []
        for name, values in vary:
            if len(self.axes) == MAX_KEYS:
                raise BadInput(f"a sweep varies at most {MAX_KEYS} keys")
            key = _key(name)
            if key in (axis.key for axis in self.axes):
                raise BadInput(f"{name} is varied twice; give all its values at once")
            self.axes.append(Axis(name.strip(), key, _values(name, values)))
        if not self.axes:
            raise BadInput("there is nothing to vary: give a key and its values")
        counts = [len(axis.values) for axis in self.axes]
        if math.prod(counts) > MAX_RUNS:
            sizes = " x ".join(f"{n:,}" if n <= MAX_RUNS else f"over {MAX_RUNS:,}" for n in counts)
            raise BadInput(
                f"{sizes} values are more than the limit of {MAX_RUNS:,} runs: "
                "give fewer, or split the sweep"
            )
        combinations = list(itertools.product(*(axis.values for axis in self.axes)))
        names, in_file = [axis.name for axis in self.axes], [axis.key for axis in self.axes]
        self.values = [dict(zip(names, each, strict=True)) for each in combinations]
        self.changes = [dict(zip(in_file, each, strict=True)) for each in combinations]

    def first_scenario(self, base: Base) -> Scenario:
        """That of the first combination that the settings take.

        Which keys exist depends on the chip, which may itself be varied. So a mistyped key is
        known by this: it gets every combination refused.
        """
        refusals: Counter[str] = Counter()
        for changes in self.changes:
            try:
                return base.scenario(changes)
            except BadInput as error:
                refusals[str(error)] += 1
        lead = "no combination can run, for reasons such as this: " * (len(refusals) > 1)
        raise BadInput(lead + refusals.most_common(1)[0][0])


def _key(name: object) -> str:
    """Where a file has the key. One of the bench may come without its leading "sim."."""
    if not isinstance(name, str):
        raise BadInput(f'a key to vary is text, such as "parts.r_cs", and not {units.quote(name)}')
    key = name.strip().lower()
    section, _, rest = key.partition(".")
    if key in _BENCH:
        return f"sim.{key}"
    if key in catalog.part_names():
        raise BadInput(f"{key} goes with its table's name, as in parts.{key}")
    if section == "sim":
        known, key_in_known = _BENCH, rest
    elif section in config.SECTIONS and not (section == "board" and rest):
        return key
    else:
        known, key_in_known = _BENCH if section == "board" else (*_BENCH, *config.SECTIONS), key
    try:
        units.check_keys("sim" * (section == "sim"), {key_in_known: None}, known)
    except units.Invalid as error:
        hint = ". A part or a limit goes with its table's name, as in parts.r_cs" * (not rest)
        raise BadInput(f"{error}{hint}") from None
    return key


def _values(name: str, given: Any) -> list[Any]:
    """Text is split at its commas, except within double quotes."""
    if isinstance(given, str):
        try:
            given = [text.strip() for text in next(csv.reader([given], skipinitialspace=True))]
        except csv.Error:
            raise BadInput(f"{name}: its values must be one line, with commas between") from None
    elif isinstance(given, Mapping | bytes) or not isinstance(given, Iterable):
        given = [given]
    values = [native(value) for value in itertools.islice(given, MAX_RUNS + 1)]
    if not values or any(value is None or value == "" for value in values):
        raise BadInput(f"{name}: a value is missing; `{_LEFT_OUT}` leaves the key out")
    return values


def text(value: Any) -> str:
    """A value as a table or a plot shows it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return "; ".join(map(text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
