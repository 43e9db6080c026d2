"""A status in words, with the manual's advice on it."""

from typing import Any

from picocharger.device import progress, troubleshooting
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


def words(status: Message) -> dict[str, Any]:
    """`notes` has a `kind`, the board's own `word` and a `text` for each thing to explain."""
    book = troubleshooting.manual()
    keys = ("state", "reason", "limit", "protector")
    state, reason, limit, protector = (word(status.get(key)) for key in keys)
    title, tone = STATES.get(state, (state, "waiting"))
    halt = progress.halt(status)
    if halt:
        title = "Program finished" if state == "done" else "Waiting for Start"
    elif reason == "no_chip" and protector:
        title, reason = "Protecting a cell", ""
    reasons = book.reasons(limit)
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
