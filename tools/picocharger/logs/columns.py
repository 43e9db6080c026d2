"""Which column of a log holds the time, voltage, current and temperature, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from picocharger.logs import bdf

_BATTERY = r"(cell|battery|batt?|pack|terminal|measured|main|avg)"


class Quantity(NamedTuple):
    word: str  # as its flag is spelt
    units: dict[str, str]  # a pattern for each unit's spellings; the first is the usual unit
    names: tuple[str, ...]  # patterns for a heading's words; an earlier one is the better column
    symbols: str  # headings that count only beside one of the units


# Every cycler has a step time beside its test time, so "step time" matches nothing here, and a
# plain "time" gives way to a heading that says that it covers the whole test.
QUANTITIES = {
    "time_s": Quantity(
        "time",
        {
            "s": r"s|secs?|seconds?|ssx+",
            "ms": r"ms|msec|millis|milliseconds?",
            "min": r"mins?|minutes?",
            "h": r"h|hrs?|hours?",
            "d": r"d|days?",
            "h:m": r"hh?:m(m|in)?",
            "m:s": r"m(m|in)?:ss?",
            "dmy": r"dd?\W?mm?\W?y+.*",
            "mdy": r"mm?\W?dd?\W?y+.*",
        },
        (
            r"(test|total|run|elapsed|prog|program|cumulative) ?time|time elapsed|elapsed",
            r"time|zeit|temps|(milli)?seconds|millis|minutes|hours",
            r"(date ?(and )?|unix |epoch |dpt |absolute |system )time( iso( string)?)?"
            r"|time ?stamp|date|epoch",
        ),
        r"t|test",
    ),
    "vbat_v": Quantity(
        "voltage",
        {"V": r"v|volts?", "mV": r"mv|millivolts?"},
        (
            rf"({_BATTERY} )?(voltage|volts?|potential|spannung|tension)( {_BATTERY})?( \d+)?"
            r"|[veu] ?(bat|batt|cell)|m?v",
        ),
        rf"u|e|ewe|vol|{_BATTERY}",
    ),
    "ibat_a": Quantity(
        "current",
        {"A": r"a|amps?|amperes?", "mA": r"ma|milliamp(ere)?s?", "uA": r"ua|microamp(ere)?s?"},
        (
            rf"({_BATTERY} )?(current|amps?|amperes?|strom|courant)( {_BATTERY})?( \d+)?"
            r"|i ?(bat|batt|cell)|ma",
        ),
        rf"i|a|cur|curr|{_BATTERY}",
    ),
    "temp_c": Quantity(
        "temperature",
        {
            "C": r"([^a-z]*|o|deg|degrees?)(c|celsius)",
            "F": r"([^a-z]*|o|deg|degrees?)(f|fahrenheit)",
            "K": r"k|kelvin",
        },
        (
            rf"({_BATTERY} |surface )?temp(erature?)?( {_BATTERY})?|t ?(bat|batt|cell)",
            r"(aux |log |surface |cell )?temp(erature?)? (t )?0*1",
            r"(aux |log |surface |cell )?temp(erature?)?( (t )?\d+)?",
        ),
        r"t|t 1",
    ),
}
NEEDED = ("time_s", "vbat_v", "ibat_a")
EXTRAS = ("soc", "charge_ah", "supply_w", "available_w")  # what `sim --columns all` adds
NO_COLUMN = "none"
SIGNS = ("logged", "reversed", "discharge", "voltage")
_FROM_BDF = {label: name for name, label in bdf.LABELS.items()}


@dataclass
class Choices:
    """What the user has settled. Both tables are keyed as QUANTITIES is."""

    headings: dict[str, list[str]] = field(default_factory=dict)  # or numbers, counted from 1
    units: dict[str, str] = field(default_factory=dict)  # for columns that state no known unit
    decimal_mark: str = ""
    sign: str = ""  # one of SIGNS
    mode: str = ""  # the heading or number of the column that tells a discharge from a charge
    discharge_modes: list[str] = field(default_factory=list)  # its own words for a discharge
    sheet: str = ""
    channel: str = ""  # the first cell of the wanted rows, in a stream with no header
    overlay: bool = False  # "no current" is then meant for the logs that have none

    def declines(self, name: str) -> bool:
        """Whether the user has said that the log has no such column."""
        given = [text.strip().lower() for text in self.headings.get(name, ())]
        return name in ("ibat_a", "temp_c") and NO_COLUMN in given

    @property
    def needed(self) -> list[str]:
        return [name for name in NEEDED if not self.declines(name)]


class Column(NamedTuple):
    index: int  # type: ignore[assignment]  # tuple.index is not needed
    heading: str
    unit: str = ""  # a key of its quantity's units, or "" where there is none
    strange_unit: str = ""  # what the log gives as the unit, where that is not understood
    choice: str = ""  # the entry of Choices.headings that picked it


def plain(heading: str) -> str:
    """The name in this project's logs that a heading such as "Vbat (V)" stands for."""
    return "_".join(re.findall("[a-z0-9]+", heading.lower()))


def our_names(headings: Sequence[str]) -> list[str]:
    """Each heading as plain() gives it, or as we name it if we wrote it under a label of BDF."""
    names = list(map(plain, headings))
    if "protector" in names:
        return [_FROM_BDF.get(h, name) for h, name in zip(headings, names, strict=True)]
    return names


def is_ours(headings: Sequence[str]) -> bool:
    return set(NEEDED) <= set(our_names(headings))


def unit_of(name: str, text: str) -> str:
    """The unit of the quantity `name` that `text` spells, or ""."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\u03bc", "u")
    text = re.sub(r"[\s._()\[\]]", "", text)
    units = QUANTITIES[name].units
    return next((unit for unit, spelling in units.items() if re.fullmatch(spelling, text)), "")


def candidates(
    name: str, headings: Sequence[str], units: Sequence[str], choices: Choices
) -> list[Column]:
    """The columns with the best claim to hold `name`. `units` is the row under the headings."""
    chosen: list[Column] = []
    ranked: dict[int, list[Column]] = {}
    wanted = {text.strip().casefold(): text for text in choices.headings.get(name, ())}
    numbers_count = not is_ours(headings)
    for index, heading in enumerate(headings):
        if not heading and str(index + 1) not in wanted:
            continue
        under = units[index] if index < len(units) else ""
        words, unit, _ = _parse(name, heading, under)
        rank = -1 if plain(heading) == name else _rank(QUANTITIES[name], words, unit)
        found = column(name, index, heading, under, choices)
        for key in (heading.casefold(), str(index + 1) if numbers_count else None):
            if key in wanted:
                chosen.append(found._replace(choice=wanted[key]))
        if rank is not None:
            ranked.setdefault(rank, []).append(found)
    return chosen or (ranked[min(ranked)] if ranked else [])


def column(name: str, index: int, heading: str, under: str, choices: Choices) -> Column:
    """A column taken to hold `name`, with the unit that its heading or the user gives."""
    _, unit, strange = _parse(name, heading, under)
    if not unit and name in choices.units:
        unit, strange = choices.units[name], ""
    return Column(index, heading, unit, strange)


def choose(headings: Sequence[str], units: Sequence[str], choices: Choices) -> dict[str, Column]:
    """One column for each quantity that the log has. ValueError says how to settle a doubt."""
    picked = {
        name: pick(name, candidates(name, headings, units, choices), headings, choices)
        for name in QUANTITIES
    }
    return {name: found for name, found in picked.items() if found}


def pick(
    name: str, found: Sequence[Column], headings: Sequence[str], choices: Choices
) -> Column | None:
    """The only one of the candidates for `name`, or None where the log can do without."""
    word = QUANTITIES[name].word
    if choices.declines(name):
        return found[0] if choices.overlay and name in NEEDED and len(found) == 1 else None
    if len(found) > 1:
        listed = " and ".join(f"{c.heading[:80]!r} (column {c.index + 1})" for c in found[:8])
        raise ValueError(
            f"{listed} could each be the {word}: "
            f"give --{word} with the heading or the number of one"
        )
    if not found and name in NEEDED:
        listed = ", ".join(repr(heading[:80]) for heading in headings[:40] if heading)
        without = f", or --{word} {NO_COLUMN} if it has none" if name == "ibat_a" else ""
        raise ValueError(
            f"no column is plainly the {word}: give --{word} with one of {listed}{without}"
        )
    return found[0] if found else None


@lru_cache(maxsize=4096)
def _parse(name: str, heading: str, under: str) -> tuple[str, str, str]:
    """A heading's words, its unit, and what stands in a unit's place but is not understood."""
    heading = unicodedata.normalize("NFKC", heading)  # such as full-width brackets
    marked = re.fullmatch(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:/|,| in )([^/,]*))", heading)
    text, stated = (marked[1], marked[2] or marked[3] or "") if marked else (heading, "")
    text = text.strip("~#<> ")
    if not marked:  # the unit may be the last word, or the only one
        last = re.split(r"[\s_.-]+", text)[-1]
        if unit_of(name, last):
            text, stated = text.removesuffix(last) or text, last
    if not unit_of(name, stated) and under.strip("()[]- "):
        stated = under if unit_of(name, under) or not stated else stated
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower()
    words = " ".join(re.findall(r"[^\W\d_]+|\d+|[|/]", text))
    unit = unit_of(name, stated)
    return words, unit, "" if unit else stated.strip()


def _rank(quantity: Quantity, words: str, unit: str) -> int | None:
    for rank, pattern in enumerate(quantity.names):
        if re.fullmatch(pattern, words):
            return rank
    return 0 if unit and re.fullmatch(quantity.symbols, words) else None
