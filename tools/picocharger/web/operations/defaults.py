"""The default and the choices of each setting, noted while the firmware's own rules read them."""

from collections.abc import Collection
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from picocharger.device.link import Message
from picocharger.pico import Pico
from picocharger.web.about import RULES


class Note(NamedTuple):
    value: float | str | None = None  # what holds while the key is left out, if that is known
    required: bool = False
    words: tuple[str, ...] = ()


def notes(raw: Message) -> dict[str, Note]:
    """By dotted key. `raw` need not be valid, and a key that was not reached is left out."""
    with RULES:
        pico, table = _rules()
        table.notes, table.guessed = {}, False
        settings = object.__new__(pico.load("charger.settings").Settings)
        with suppress(Exception):  # settings that are half typed may break a rule in any way
            pico.load("charger.settings.reader").fill(settings, raw, None)
        return dict(table.notes)


@cache
def _rules() -> tuple[Pico, Any]:
    """A copy of the firmware's modules in which every table of settings takes notes."""
    pico = Pico()
    module = pico.load("charger.spec.table")

    class Noting(module.Table):  # type: ignore[name-defined]
        notes: dict[str, Note]
        guessed: bool  # a value has been made up, so the defaults after it may be wrong

        def number(
            self, key: str, unit: str, low: float, high: float, default: float | None = None
        ) -> float:
            try:
                value = super().number(key, unit, low, high, default)
            except module.Invalid:
                value, Noting.guessed = (low + high) / 2, True
            # A default outside the range stands for "none", or is worked out later.
            known = low <= value <= high and not Noting.guessed
            self.notes[f"{self.name}.{key}"] = Note(value if known else None, default is None)
            return float(value)

        def word(self, key: str, words: Collection[str], default: str | None = None) -> str:
            self.notes[f"{self.name}.{key}"] = Note(default, default is None, tuple(words))
            return str(super().word(key, words, default))

        def flag(self, key: str) -> bool:
            self.notes[f"{self.name}.{key}"] = Note("false", words=("true", "false"))
            return bool(super().flag(key))

    module.Table = Noting
    return pico, Noting
