"""A status in words. Why a charge has stopped, and what to do, is read from the manual itself."""

from functools import cache
from typing import Any, NamedTuple

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from picocharger import paths
from picocharger.device import progress
from picocharger.device.link import Message
from picocharger.device.shown import has, word

# Each state's headline, and its tone, which the page gives a shape and a colour.
STATES = {
    "sleep": ("Asleep", "waiting"),
    "disabled": ("Switched off", "waiting"),
    "detect": ("Looking for a battery", "waiting"),
    "absent": ("No battery", "waiting"),
    "short": ("Feeding a shorted or dead battery", "charging"),
    "precharge": ("Precharging a flat battery", "charging"),
    "cc": ("Charging at constant current", "charging"),
    "cv": ("Charging at constant voltage", "charging"),
    "discharge": ("Discharging", "discharging"),
    "rest": ("Resting", "waiting"),
    "done": ("Charged", "done"),
    "float": ("Full, and held at its float voltage", "done"),
    "suspended": ("Paused", "paused"),
    "fault": ("Stopped by a fault", "fault"),
}
_NOT_HELD_DOWN = ("", "current", "voltage", "guard")  # the headline or the reason says it all


class Manual(NamedTuple):
    """The last column of each of its tables, by the words in the first."""

    guard: dict[str, str]
    other: dict[str, str]
    limit: dict[str, str]
    state: dict[str, str]
    protector: dict[str, str]


def words(status: Message) -> dict[str, Any]:
    """`notes` has a `kind`, the board's own `word` and a `text` for each thing to explain."""
    book = manual()
    keys = ("state", "reason", "limit", "protector")
    state, reason, limit, protector = (word(status.get(key)) for key in keys)
    title, tone = STATES.get(state, (state, "waiting"))
    halt = progress.halt(status)
    if halt:
        title = "Program finished" if state == "done" else "Waiting for Start"
    elif reason == "no_chip" and protector:
        title, reason = "Protecting a cell", ""
    # The guard and a chip share some words, such as battery_hot.
    reasons = book.other | book.guard if limit == "guard" else book.guard | book.other
    notes = []
    if reason:
        notes.append(("reason", reason, reasons.get(reason, "The manual does not list this.")))
    elif state in book.state:
        notes.append(("reason", state, book.state[state]))
    if limit not in _NOT_HELD_DOWN and limit in book.limit and state != "absent":
        notes.append(("limit", limit, book.limit[limit]))
    if protector in book.protector:
        notes.append(("protector", protector, book.protector[protector]))
    if halt and has(status, "step"):  # this adds how far the program had come
        notes.append(("program", "", halt + "."))
    for kind, key in (("warning", "detail"), ("app", "app_message")):
        if status.get(key):
            notes.append((kind, "", word(status[key])))
    listed = [dict(zip(("kind", "word", "text"), note, strict=True)) for note in notes]
    return {"title": title, "tone": tone, "notes": listed}


@cache
def manual() -> Manual:
    """A table is known by its first heading. Only the guard's reasons have an outcome."""
    tokens = MarkdownIt().enable("table").parse(paths.TROUBLESHOOTING.read_text("utf-8"))
    tables: dict[str, dict[str, str]] = {name: {} for name in Manual._fields}
    for table in SyntaxTreeNode(tokens).children:
        if table.type != "table":
            continue
        headings, *rows = (row.children for row in table.walk() if row.type == "tr")
        name = _text(headings[0]).strip("`")
        if name == "reason":
            name = "guard" if "Outcome" in map(_text, headings) else "other"
        for row in rows if name in tables else ():
            named = (node.content for node in row[0].walk() if node.type == "code_inline")
            tables[name] |= dict.fromkeys(named, _text(row[-1]).removesuffix(".") + ".")
    return Manual(**tables)


def _text(cell: SyntaxTreeNode) -> str:
    """Without its links. Code keeps its backticks, as in the firmware's own messages."""
    forms = {"text": "{}", "code_inline": "`{}`"}
    return "".join(
        forms[node.type].format(node.content) for node in cell.walk() if node.type in forms
    )
