"""A log with one row for each reading of each sensor, as home automation exports its history.

The sensors are joined by their stamps, and each keeps its value until its next reading. Their names
or units tell which is which, and one that names the battery comes first.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from picocharger.logs import cells, columns, table
from picocharger.logs.columns import QUANTITIES, Choices, Column
from picocharger.logs.modes import Modes
from picocharger.logs.order import Numbered, Unreadable
from picocharger.logs.source import Line
from picocharger.logs.table import Header

MAX_READINGS = 1_000_000
MAX_SENSORS = 1000

# The headings of each column, the best first.
_NAMES = (
    "entity_id statistic_id entity field sensor sensor_id sensor_name topic metric parameter "
    "variable signal series quantity item key tag name measurement channel"
).split()
_VALUES = "value state payload reading val mean".split()
_STAMPS = "last_changed last_updated last_reported created_at start".split()
_UNITS = "unit unit_of_measurement units uom".split()
_OF_THE_BATTERY = re.compile(r"(?<![a-z])[vit]?(batt?(ery)?|pack|bms|akku)(?![a-z])")
_NOT_A_READING = re.compile(r"(?<![a-z])(max|min|maximum|minimum|set|target|limit)(?![a-z])")


class Places(NamedTuple):
    name: int
    value: int
    unit: int | None
    time: Column


class _Reading(NamedTuple):
    line: int
    sensor: int
    stamp: str
    value: str


def places(header: Header, choices: Choices) -> Places | None:
    """Where this header has the sensor, its value and the time, if it is of such a log."""
    names = list(map(columns.plain, header.headings))
    name, value, stamp, unit = (
        next((names.index(word) for word in words if word in names), None)
        for words in (_NAMES, _VALUES, _STAMPS, _UNITS)
    )
    if name is None or value is None:
        return None
    times = columns.candidates("time_s", header.headings, [], choices)
    if not times and stamp is not None:
        times = [Column(stamp, header.headings[stamp], choices.units.get("time_s", ""))]
    return Places(name, value, unit, times[0]) if times else None


class Sensors:
    """Joins the sensors by their stamps. Each keeps its value until its next reading.

    It stands in for a Table, but knows its columns only once the rows have been read.
    """

    ours = signed = from_zero = False
    held = True

    def __init__(self, header: Header, choices: Choices) -> None:
        found = places(header, choices)
        assert found
        self._header, self._places, self._choices = header, found, choices
        self._numbers = cells.Numbers(choices.decimal_mark, "." if header.delimiter == "," else "")
        self.times = cells.Times(found.time, self._numbers, strays=False)
        self.columns = {"time_s": found.time}
        self.modes = Modes([], [], choices)
        self._sensors: dict[str, int] = {}
        self._units: dict[int, str] = {}

    def rows(self, lines: Iterable[Line], warn: Callable[[str], None]) -> Iterator[Numbered]:
        readings = list(table.parsed(lines, self._reading, warn))
        if not readings:
            return
        try:
            self._choose()
        except ValueError as error:
            raise Unreadable(readings[0].line, error) from None
        timed = sorted(self._timed(readings), key=lambda entry: entry[0])
        zero_s = timed[0][0] if self.times.kind else 0.0
        latest: dict[str, Any] = table.blank_row()
        for time_s, group in itertools.groupby(timed, lambda entry: entry[0]):
            changes = list(group)
            latest.update((name, value) for _, _, name, value in changes)
            yield changes[0][1], latest | {"time_s": time_s - zero_s}

    def _reading(self, number: int, line: str) -> _Reading | None:
        texts = table.split(line, self._header.delimiter)
        if not any(texts) or texts[0].startswith("#") or texts == self._header.headings:
            return None
        at, width = self._places, len(self._header.headings)
        if len(texts) <= max(at.name, at.value, at.time.index) or any(texts[width:]):
            if len(texts) == 1:
                raise table.NoData("no readings")
            raise ValueError(f"has {len(texts)} cells where the header has {width}")
        if texts[at.time.index].lower() in cells.BLANKS:
            raise table.NoData("no time")
        sensor = self._sensors.setdefault(texts[at.name], len(self._sensors))
        if sensor >= MAX_SENSORS or number - self._header.number > MAX_READINGS:
            raise Unreadable(
                number,
                f"over the limit of {MAX_SENSORS:,} sensors or {MAX_READINGS:,} readings; "
                "export only the battery's",
            )
        value = texts[at.value]
        if at.unit is not None and at.unit < len(texts) and texts[at.unit]:
            unit = self._units.setdefault(sensor, texts[at.unit])
            if unit != texts[at.unit] and value[-1:].isdigit():
                value += texts[at.unit]
        return _Reading(number, sensor, texts[at.time.index], value)

    def _choose(self) -> None:
        for name in QUANTITIES:
            if name != "time_s":
                found = self._candidates(name)
                if column := columns.pick(name, found, list(self._sensors), self._choices):
                    self.columns[name] = column
        self.modes = Modes(list(self._sensors), [], self._choices)

    def _candidates(self, name: str) -> list[Column]:
        """A sensor's name begins with its device's, so only its last words say what it reads."""
        wanted = {text.strip().casefold(): text for text in self._choices.headings.get(name, ())}
        only_units = Choices(units=self._choices.units)
        chosen, likely = [], []
        for sensor, index in self._sensors.items():
            unit = self._units.get(index, "")
            words = re.split(r"[\s._/:-]+(?![^(\[]*[)\]])", sensor[-200:])
            endings = [" ".join(words[-count:]) for count in (1, 2, 3)]
            found = columns.candidates(name, endings, [unit] * 3, only_units)
            stated = columns.unit_of(name, unit)
            column = found[0] if found else columns.column(name, 0, sensor, unit, self._choices)
            column = column._replace(index=index, heading=sensor)
            spelt = sensor.casefold()
            if keys := wanted.keys() & {spelt, spelt.partition(".")[2], str(index + 1)}:
                chosen.append(column._replace(choice=wanted[keys.pop()]))
            elif (stated if unit else found) and not _NOT_A_READING.search(sensor.lower()):
                likely.append(column)
        return chosen or [c for c in likely if _OF_THE_BATTERY.search(c.heading.lower())] or likely

    def _timed(self, readings: list[_Reading]) -> Iterator[tuple[float, int, str, float]]:
        """The time, the line, the quantity and the value of each reading that is drawn."""
        names = {column.index: name for name, column in self.columns.items() if name != "time_s"}
        modes = {column.index: column.heading for column in self.modes.columns}
        for line, sensor, stamp, text in readings:
            try:
                if name := names.get(sensor):
                    value = self._numbers.reading(name, self.columns[name], text)
                    yield self.times.seconds(stamp), line, name, value
                elif sensor in modes:
                    mode = self.modes.of_cell(modes[sensor], text)
                    if self.modes.source == modes[sensor]:  # not a status of something else
                        yield self.times.seconds(stamp), line, "mode", mode
            except ValueError as error:
                raise Unreadable(line, error) from None
