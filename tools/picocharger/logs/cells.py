"""The text of a log's cells as numbers in SI units. A ValueError says what is wrong."""

import math
import re
from datetime import UTC, datetime

from picocharger.logs.columns import QUANTITIES, Column, plain, unit_of

BLANKS = ("", "nan", "null", "none", "na", "n/a", "#n/a", "-", "--", "unknown", "unavailable")
# Far past anything a board can do: these catch a decimal mark that a spreadsheet dropped.
LIMITS = {"time_s": 1e10, "vin_v": 500, "vbat_v": 500, "ibat_a": 500, "temp_c": 1000, "duty": 1}
LIMITS |= {"soc": 1000, "charge_ah": 1e6, "supply_w": 50_000, "available_w": 50_000}
# With no unit given, a larger reading may as well be in milli-units, Fahrenheit or kelvin.
_PLAIN_LIMITS = {"vbat_v": 100, "ibat_a": 50, "temp_c": 70}
_SCALES = {"ms": 1e-3, "min": 60, "h": 3600, "d": 86400, "mV": 1e-3, "mA": 1e-3, "uA": 1e-6}
_UNIX_TIMES = (1e9, 4e9)  # the years 2001 to 2096
_DAY_S = 86400

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SUFFIX = re.compile(r"(.*\d)\s*(\D+)")
_CLOCK = re.compile(
    r"(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|[-.]))?"
    r"(?P<clock>\d+:\d\d?(?::\d\d?)?(?:[.,]\d+)?)\s*(?P<half>[ap]m)?"
)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:[t_,]\s*|\s+)(.+?)\s*(z|[-+]\d\d:?\d\d)?")
_DAY_ALONE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(\d\d){1,2}")
_SPACED_THOUSANDS = re.compile(r"[ '\u2019](?=\d{3}\b)")


class Doubt(ValueError):
    """A cell that can be read in two ways. str() names the flag of `plot` that settles it.

    `in_the_file` says how to settle it by editing the file, for readers that have no flags.
    """

    def __init__(self, problem: str, by_flag: str, in_the_file: str) -> None:
        super().__init__(f"{problem}: {by_flag}")
        self.in_the_file = f"{problem}: {in_the_file}"


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.replace(",", ".")))


def starts_a_number(text: str) -> bool:
    return bool(re.match(r"[-+.\u2212]?\d", text))


class Numbers:
    """Reads the numbers of one log, and learns its decimal mark from them."""

    def __init__(self, decimal_mark: str, usual_mark: str) -> None:
        self._given_mark = decimal_mark
        self._mark = usual_mark

    def reading(self, name: str, column: Column, cell: str) -> float:
        """NaN where the cell is blank."""
        if cell.lower() in BLANKS:
            return math.nan
        value, unit = self.number(name, column, cell)
        if not unit and name in _PLAIN_LIMITS:
            # Some cyclers put a probe's name, such as [T1], where a temperature's unit belongs.
            if (column.strange_unit and name != "temp_c") or abs(value) > _PLAIN_LIMITS[name]:
                raise needs_unit(name, column, cell)
        return in_range(name, column, cell, in_si(value, unit))

    def number(self, name: str, column: Column, cell: str) -> tuple[float, str]:
        """The number as it is written, and its unit: the cell's own, or else the column's."""
        text, unit, scale = cell.replace("\u2212", "-"), column.unit, 1.0
        if suffix := not text[-1:].isdigit() and _SUFFIX.fullmatch(text):
            if name in ("duty", "soc") and suffix[2] == "%":
                text, scale = suffix[1], 0.01
            elif name in QUANTITIES and unit_of(name, suffix[2]):
                text, unit = suffix[1], unit_of(name, suffix[2])
        return self.figure(column, cell, text, reaches_thousands(name, unit)) * scale, unit

    def learn(self, cell: str) -> None:
        """Take the decimal mark from a cell further down, if that cell leaves no doubt."""
        if not self._mark and is_number(cell) and not _THOUSANDS.fullmatch(cell):
            self._mark = "," if "," in cell else "." if "." in cell else ""

    def figure(self, column: Column, cell: str, text: str, thousands: bool) -> float:
        """`text` is the cell without its unit. With `thousands`, a mark may separate those."""
        if text.isdecimal():
            return float(text)
        if thousands:
            text = self._without_thousands(column, _SPACED_THOUSANDS.sub("", text))
        elif "," in text or "." in text:
            self._mark = "," if "," in text else "."
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{column.heading[:40]} = {cell[:40]!r} is not a number")
        return float(text)

    def _without_thousands(self, column: Column, text: str) -> str:
        if "," in text and "." in text:
            return text.replace("," if text.rfind(",") < text.rfind(".") else ".", "")
        grouped = _THOUSANDS.fullmatch(text)
        if not grouped:
            if "," in text or "." in text:
                self._mark = "," if "," in text else "."
            return text
        mark = self._given_mark or self._mark
        if not mark and not grouped[2]:
            raise Doubt(
                f"{column.heading[:40]} = {text!r} is ambiguous, since its mark may separate "
                "thousands",
                "give --decimal point or --decimal comma",
                f"write {text.replace(grouped[1], '')} or {text}0",
            )
        return text if grouped[1] == mark else text.replace(grouped[1], "")


class Times:
    """Reads one log's time column. Dates and clock times are counted from the first row."""

    def __init__(
        self, column: Column, numbers: Numbers, bare_unit: str = "", strays: bool = True
    ) -> None:
        """`bare_unit` is for numbers that state none. Without `strays`, 0:00 is always midnight."""
        self._bare_unit = bare_unit
        self._strays = strays
        self.kind = ""  # what the cells were found to be, where they are not plain numbers
        self._column = column
        self._numbers = numbers
        self._zeros: dict[str, float] = {}
        self._orders = [column.unit] if column.unit in ("dmy", "mdy") else ["dmy", "mdy"]
        self._last_clock_s = 0.0
        self._midnights = 0

    @property
    def mixed(self) -> bool:
        """Whether more than one of numbers, clock times and dates were read. Each has its zero."""
        zeros = self._zeros
        return ("number" in zeros) + ("clock" in zeros) + ("dmy" in zeros or "mdy" in zeros) > 1

    def keep_zero(self) -> None:
        """Take clock times for the time since a test began, and not from the first row."""
        self._zeros["clock"] = 0.0

    def seconds(self, cell: str) -> float:
        if ":" not in cell:
            if not _DAY_ALONE.fullmatch(cell):
                return self._number(cell)
            cell += " 0:00"
        if date := _DATE.fullmatch(cell.lower()):
            self.kind = "dates"
            return self._date(cell, date)
        self.kind = "clock times"
        clock_s = self._clock(cell, cell.lower(), self._column.unit)
        if self._strays and not clock_s and 0 < self._last_clock_s < _DAY_S - 3600:
            return self._elapsed("clock", 0)  # a stray row, which must not pass for midnight
        if 0.75 * _DAY_S < self._last_clock_s < _DAY_S and clock_s < 0.25 * _DAY_S:
            self._midnights += 1
        elif self._midnights and clock_s - self._last_clock_s > 0.75 * _DAY_S:
            self._midnights -= 1  # this is a step back over midnight, and not a day's leap
        self._last_clock_s = clock_s
        return self._elapsed("clock", clock_s + self._midnights * _DAY_S)

    def _elapsed(self, scale: str, seconds: float) -> float:
        return seconds - self._zeros.setdefault(scale, seconds)

    def _number(self, cell: str) -> float:
        column = self._column
        value, unit = self._numbers.number("time_s", column, cell)
        if not unit and not self._zeros:
            for unix_unit in ("s", "ms"):
                if _UNIX_TIMES[0] < value * _SCALES.get(unix_unit, 1) < _UNIX_TIMES[1]:
                    self._column, unit = column._replace(unit=unix_unit), unix_unit
        # Arbin writes no units, and its Test_Time is in seconds.
        if not unit and not column.strange_unit and plain(column.heading) == "test_time":
            unit = "s"
        unit = unit or self._bare_unit
        if unit != "s" and unit not in _SCALES:
            raise needs_unit("time_s", column, cell)
        seconds = in_range("time_s", column, cell, value * _SCALES.get(unit, 1))
        if not self._zeros and seconds > _UNIX_TIMES[0]:
            self.kind = "Unix time"
        return seconds - self._zeros.setdefault("number", seconds if self.kind else 0.0)

    def _clock(self, cell: str, text: str, unit: str) -> float:
        match = _CLOCK.fullmatch(text)
        if not match or len(text) > 40:
            raise ValueError(
                f"{self._column.heading[:40]} = {cell[:40]!r} is not a time, "
                "such as 6:30:00 or 2024-06-01 06:30"
            )
        parts = [float(part) for part in match["clock"].replace(",", ".").split(":")]
        if len(parts) == 2:
            if unit == "h:m" or match["half"] or match["days"]:
                parts.append(0)
            elif unit == "m:s" or not match["clock"].replace(":", "").isdigit():
                parts.insert(0, 0)
            else:
                raise Doubt(
                    f"{self._column.heading[:40]} = {cell[:40]!r} may be hours and minutes, or "
                    "minutes and seconds",
                    "give --time-unit h:m or --time-unit m:s",
                    'make the heading "time (h:m)" or "time (m:s)"',
                )
        hours, minutes, seconds = parts
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"] == "pm")
        return int(match["days"] or 0) * _DAY_S + 3600 * hours + 60 * minutes + seconds

    def _date(self, cell: str, date: re.Match[str]) -> float:
        """Both orders of day and month are followed, for as long as they give the same answer."""
        first, second, third = int(date[1]), int(date[3]), int(date[4])
        clock_s = self._clock(cell, date[5], "h:m")
        if date[6] and date[6] != "z":
            zone_s = 3600 * int(date[6][1:3]) + 60 * int(date[6][-2:])
            clock_s -= zone_s if date[6][0] == "+" else -zone_s
        year = third + 2000 * (third < 100)
        days = {"dmy": (year, second, first), "mdy": (year, first, second)}
        if len(date[1]) == 4:
            days = dict.fromkeys(days, (first, second, third))
        elif date[2] == "." and len(self._orders) > 1:
            self._orders = ["dmy"]  # nobody writes the month first with dots
        answers = {}
        for order in self._orders:
            try:
                midnight = datetime(*days[order], tzinfo=UTC)
            except ValueError:
                continue
            answers[order] = self._elapsed(order, midnight.timestamp() + clock_s)
        self._orders = list(answers)
        shown = f"{self._column.heading[:40]} = {cell[:40]!r}"
        if not answers:
            raise ValueError(f"{shown} is not a date")
        if max(answers.values()) - min(answers.values()) > 1:
            raise Doubt(
                f"{shown} may have the day or the month first",
                "give --time-unit dmy or --time-unit mdy",
                'make the heading "date (dmy)" or "date (mdy)"',
            )
        return answers[self._orders[0]]


def in_si(value: float, unit: str) -> float:
    """From one of the units in QUANTITIES. Temperatures come out in Celsius."""
    if unit in ("F", "K"):
        return (value - 32) / 1.8 if unit == "F" else value - 273.15
    return value * _SCALES.get(unit, 1)


def reaches_thousands(name: str, unit: str) -> bool:
    return name == "time_s" or unit in ("mV", "mA", "uA")


def needs_unit(name: str, column: Column, cell: str) -> ValueError:
    quantity = QUANTITIES[name]
    stated = f"the unit {column.strange_unit[:20]!r}" if column.strange_unit else "no unit"
    known = list(quantity.units)[:5]
    return Doubt(
        f"{column.heading[:40]} = {cell[:40]!r} has {stated}",
        f"give --{quantity.word}-unit with one of {', '.join(known)}",
        f'put one of {", ".join(known)} in the heading, as in "{quantity.word} ({known[0]})"',
    )


def in_range(name: str, column: Column, cell: str, value: float) -> float:
    if abs(value) > LIMITS[name]:
        raise ValueError(
            f"{column.heading[:40]} = {cell[:40]!r} is beyond {LIMITS[name]:g}; "
            "was a decimal mark lost?"
        )
    return value
