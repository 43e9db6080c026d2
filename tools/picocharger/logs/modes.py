"""What a log's mode column says of the way that the current flows."""

import re
from collections.abc import Sequence
from functools import lru_cache

from picocharger.logs.columns import NO_COLUMN, Choices, Column, plain

CHARGE, UNKNOWN, DISCHARGE = 1, 0, -1

_HEADING = re.compile(
    r"(.*_)?(mode|md|modus|state|status|type|kind|phase|direction|operation|action|command)"
    r"|step(_?(name|type|mode))?|charge_discharge|c_d"
)
_DISCHARGE = re.compile(r"dis_?ch[a-z]*|dcha?r?g[a-z]*|entlad[a-z]*|d[eé]charg[a-z]*|descarga")
_CHARGE = re.compile(r"charg(e|ing)|chr?g|laden|ladung|carga")
_SHORT = {"d": DISCHARGE, "dis": DISCHARGE, "dch": DISCHARGE, "dsc": DISCHARGE, "dsg": DISCHARGE}
_SHORT |= {"dsch": DISCHARGE, "c": CHARGE, "ch": CHARGE, "cha": CHARGE}
_DENIALS = {"no", "not", "rest", "pause", "wait", "idle"}


@lru_cache(maxsize=256)
def direction(text: str, short: bool = True) -> int:
    """Of a cell such as "CC_DChg". With `short`, a mere "D" or "C" counts too."""
    text = text[:60].lower()
    words = re.findall(r"[^\W\d_]+", text)
    if _DENIALS.intersection(words):
        return UNKNOWN
    rest, discharges = _DISCHARGE.subn("", re.sub(r"[-\s]", "_", text))
    charges = bool(_CHARGE.search(rest))
    if discharges or charges:
        return CHARGE * charges + DISCHARGE * bool(discharges)  # both at once say nothing
    rest_of_words = [word for word in words if word not in ("cc", "cv", "cccv", "cp", "cr")]
    return _SHORT.get(rest_of_words[0], UNKNOWN) if short and len(rest_of_words) == 1 else UNKNOWN


class Modes:
    """The columns of one log that may tell a charge from a discharge."""

    def __init__(
        self, headings: Sequence[str], sample: Sequence[Sequence[str]], choices: Choices
    ) -> None:
        """`sample` is the first rows, which show a mode column under an unusual heading."""
        self._discharges = {text.strip().casefold() for text in choices.discharge_modes}
        self.source = ""  # the heading under which a mode was last found
        every = [Column(index, heading) for index, heading in enumerate(headings)]
        if wanted := choices.mode.strip().casefold():
            found = [c for c in every if wanted in (c.heading.casefold(), str(c.index + 1))]
            self.columns = [] if wanted == NO_COLUMN else found
        else:
            self.columns = [
                column
                for column in every
                if _HEADING.fullmatch(plain(column.heading)) or _holds_modes(column.index, sample)
            ]

    def of(self, texts: Sequence[str]) -> int:
        """The direction of one row."""
        for index, heading, *_ in self.columns:
            if index < len(texts) and (found := self.of_cell(heading, texts[index])):
                return found
        return UNKNOWN

    def of_cell(self, heading: str, text: str) -> int:
        found = DISCHARGE if text.casefold() in self._discharges else direction(text)
        if found:
            self.source = heading
        return found


def _holds_modes(index: int, sample: Sequence[Sequence[str]]) -> bool:
    """A column of notes has a word here and there, and a column of modes one in every row."""
    texts = [row[index] if index < len(row) else "" for row in sample]
    filled = sum(text[:1].isalpha() for text in texts) > 0.9 * len(texts)
    return filled and any(direction(text, False) for text in set(texts))
