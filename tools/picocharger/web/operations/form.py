"""The settings as a form: each key that `set` can change, with its value and its default."""

from contextlib import suppress
from typing import Any

from picocharger import firmware
from picocharger.device.link import Message
from picocharger.device.session import Session
from picocharger.device.shown import word
from picocharger.settings.figures import in_words
from picocharger.settings.values import units
from picocharger.web import about, console
from picocharger.web.operations import defaults, request
from picocharger.web.operations.defaults import Note
from picocharger.web.operations.fields import FIELDS, GROUPS, Field
from picocharger.web.operations.request import Body

_ENDS = ("min", "typ", "max")
# The defaults that the firmware works out after its reading: the figure, and if it is the pack's.
_WORKED_OUT = {
    "guard.backstop": ("guard_backstop", False),
    "output.off_volts_per_cell": ("output_off_voltage", True),
    "output.on_volts_per_cell": ("output_on_voltage", True),
}
_SIGNS = {"ohm": "Ω", "C": "°C", "C/W": "°C/W", "mV/C": "mV/°C", "s": "s, min, h"}
_OTHER_RULES = (
    "This computer cannot check these settings, since the board has a chip of your own or another "
    "release. So every change asks first, and a part that is not set can be added in the console."
)


def describe(session: Session, body: Body) -> Body:
    """`changes` are edits that have not been applied. The fields and the defaults follow them."""
    edits = request.changes(body)
    raw = session.settings  # typing in the form costs the board nothing
    if not (edits and raw):
        with console.turn(session) as ask:
            reply = ask("get")
        if not isinstance(reply.get("settings"), dict):
            return {"groups": [], "notice": word(reply.get("error", "the board has no settings"))}
        raw = reply["settings"]
    with about.RULES:
        groups: dict[str, list[Body]] = {}
        for field in _fields(raw, edits):
            groups.setdefault(GROUPS[field["key"].partition(".")[0]], []).append(field)
    return {
        "groups": [{"title": title, "fields": fields} for title, fields in groups.items()],
        "notice": "" if about.validated(raw) else _OTHER_RULES,
    }


def _fields(raw: Message, edits: dict[str, str]) -> list[Body]:
    # Another chip drops the old one's parts, so their values are not shown for it.
    chosen = _changed(raw, {key: edits[key] for key in ("chip", "protector") if key in edits})
    keys = _keys(chosen)
    draft = _changed(chosen, {key: edits[key] for key in keys if key in edits})
    notes = _notes(draft)
    return [
        _field(key, _value(raw if key in ("chip", "protector") else chosen, key), notes, draft)
        for key in keys
    ]


def _changed(raw: Message, edits: dict[str, str]) -> Message:
    """As `set` would leave them, but not validated."""
    with suppress(Exception):  # a chip of the user's own cannot be loaded on this side
        return dict(firmware.load("charger.settings.changes").apply(raw, edits, list(edits)))
    return raw


def _parts(raw: Message) -> tuple[str, ...] | None:
    """The names of the chip's and the protector's parts, or None for a chip that is not known."""
    with suppress(Exception):
        kind = firmware.load("charger.chips").chosen(raw)[1]
        protected = raw.get("protector", "none") != "none"
        protectors = firmware.load("charger.chips.hm5405").PARTS if protected else ()
        return (*(kind.PARTS if kind else ()), *protectors)
    return None


def _keys(raw: Message) -> list[str]:
    tables = ["battery", "guard"] + ["output"] * _has_output(raw)
    keys = ["chip", "protector", "history"]
    keys += [f"parts.{name}" for name in _parts(raw) or ()]
    keys += [key for key in FIELDS if key.partition(".")[0] in tables]
    if raw.get("chip") != "generic" or raw.get("protector", "none") != "none":
        keys.append("corner.all")
    given = [f"{table}.{word(name)}" for table in GROUPS for name in about.table(raw, table)]
    return list(dict.fromkeys(keys + given))


def _notes(draft: Message) -> dict[str, Note]:
    if _parts(draft) is None:  # the battery's and the guard's defaults do not depend on the chip
        draft = draft | {"chip": "none", "parts": {}}
    # With a program, the firmware reads the output's table only if there is one.
    notes = defaults.notes({"output": {}} | draft if _has_output(draft) else draft)
    chips = (*firmware.load("charger.chips").CHARGERS, "none")
    own = [word(name) for name in draft["own_chip"][:1]] if _has_own(draft) else []
    notes["chip"] = Note(None, True, (*chips, *own))
    notes["protector"] = Note(None, True, ("none", "HM5405"))
    notes["battery.cells"] = Note(None, True)
    notes["corner.all"] = Note("typ", words=_ENDS)
    notes |= {
        f"corner.{name}": Note(words=_ENDS)
        for name in about.table(draft, "corner")
        if name != "all"
    }
    if settings := about.validated(draft):
        figures = {name: value for name, value, _ in settings.figures()}
        for key, (name, of_pack) in _WORKED_OUT.items():
            if name in figures:
                notes[key] = Note(figures[name] / (settings.battery.cells if of_pack else 1))
    return notes


def _field(key: str, value: object, notes: dict[str, Note], draft: Message) -> Body:
    table, _, name = key.partition(".")
    field = FIELDS.get(key) or Field(in_words(name)[1] if table == "corner" else name)
    if table == "parts" and _has_own(draft) and draft["own_chip"][:1] == [draft.get("chip")]:
        field = Field(name)  # a chip of the user's own may mean something else by the same name
    note = Note() if field.words else notes.get(key, Note())
    # A number that is given hides its default from the firmware's reading.
    usual = note.value if note.words or _value(draft, key) is None else None
    if isinstance(usual, float):
        usual = float(f"{usual:.4g}")
    required = note.required and usual is None
    return {
        "key": key,
        "label": field.label,
        "unit": _SIGNS.get(field.unit, field.unit),
        "help": field.help,
        "value": _text(value, field.unit),
        "default": "required" if required else _text(usual, field.unit) or field.blank,
        "words": field.words or note.words,
    }


def _text(value: object, unit: str) -> str:
    """As the console reads it back."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, int | float) or not abs(value) < 1e12:
        return word(value)
    if unit in ("ohm", "F", "s"):
        short = str(units.show(value, unit))
        with suppress(units.Invalid):
            if abs(units.number("", short, unit, -1e12, 1e12) - value) <= 1e-3 * abs(value):
                return short if unit == "s" else short.removesuffix(unit).replace(" ", "")
    return f"{value:.6g}"


def _has_output(raw: Message) -> bool:
    return "output" in about.table(raw, "board")


def _has_own(raw: Message) -> bool:
    return isinstance(raw.get("own_chip"), list)


def _value(raw: Message, key: str) -> Any:
    table, _, name = key.partition(".")
    return about.table(raw, table).get(name) if name else raw.get(key)
