"""Stores the history, and takes it up again after a start. docs/history.md has the format.

A record that has ended is appended to its file, and is never written again. `now.dat` has the
records that are still open, and is replaced last. littlefs commits each file as it is closed.

A new kind of record gets files of its own name, which an older release leaves alone. A later format
has to keep the first two fields of each line, and to open the samples in host_tests/history.
"""

import json
import os
from binascii import crc32

from micropython import const

from charger import borrow
from charger.history import KEPT, WRITE_S, History

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from charger.history import Record, form, listing
    from charger.report.watched import Charger
else:
    form, listing = borrow("charger.history.form"), borrow("charger.history.listing")

_NOW = "history/now.dat"
_DAY = const(0)
_CHARGE = const(1)
_STEP = const(2)
_MOST_CREDIT_S = const(3 * 86_400)
_LEAST_DAY_S = const(7200)  # a loss of power ends a day only if it has run for so long
_SPARE_BLOCKS = const(8)  # a write leaves room for the settings
_TAIL_BYTES = const(400)
_TEXTS = ("end", "reason", "last_fault", "battery", "text", "program")
_STATE = ("run", "credit_s", "small", "days", "charges", "battery_mv")


def restore(charger: "Charger", warm: bool) -> History:
    """`warm` says that the Pico has kept its power since it last ran."""
    history = History(charger)
    try:
        names = os.listdir("history")
    except OSError:
        names = []
    try:
        for kind in range(len(KEPT)):
            if record := _newest(history, kind, names):
                history.last[kind] = record["number"]
                if isinstance(record["run"], int):
                    history.run = max(history.run, record["run"] + 1)
        lines = listing.lines(_NOW) if "now.dat" in names else ()
        found = [_parse(history, line) for _, line in zip(range(4), lines)]
        if found:
            _resume(history, found, warm)
        else:
            history.begin_day()
    except Exception:  # whatever the files hold, the charge goes on
        history.damaged, history.charge = "now.dat" in names, None
        history.begin_day()
    resets = form.KEYS[_DAY].index("resets")
    history.day[resets] = history.day[resets] or charger.kept.resets
    history.urgent = False  # the next start would come to the same result from the same files
    return history


def last_step(history: "History") -> "dict[str, Any]":
    """The record of the last step that has ended. It is empty if there is none to be read."""
    if waiting := history.waiting[_STEP]:
        return dict(zip(form.KEYS[_STEP], waiting[-1]))
    try:
        record = _step(_newest(history, _STEP, os.listdir("history")))
    except Exception:  # whatever the files hold, the program can run
        return {}
    return dict(zip(form.KEYS[_STEP], record))


def write(history: "History") -> None:
    """Raises OSError, and then keeps in RAM what it has not stored."""
    now_s, first = history.charger.meter.seconds, not history.stored_s
    credit_s = min(history.credit_s + now_s - history.stored_s, _MOST_CREDIT_S)
    # A lone step is part of the write. Beside a charge or more steps, ten erase as much as another.
    more = (len(history.waiting[_STEP]) + bool(history.waiting[_CHARGE]) + 8) // 10
    history.credit_s = max(credit_s - WRITE_S, 0) - more * WRITE_S
    history.stored_s = now_s
    if history.failure == "newer":
        return
    # Counting the free blocks is slow, and only the steps go on to fill many of them.
    grows = [record for record in history.waiting[_STEP] if not record[0] % listing.PER_FILE]
    if (first or grows or history.failure) and os.statvfs("/")[3] < _SPARE_BLOCKS:
        history.failure = "flash_full"
        return
    if "history" not in os.listdir():
        os.mkdir("history")
    for kind, waiting in enumerate(history.waiting):
        while waiting:
            history.charger.kept.watchdog.feed()
            _append(history, kind, waiting)
    if history.damaged:
        os.rename(_NOW, "history/now.bad")
        history.damaged = False
    history.charger.kept.watchdog.feed()
    values = [history.run, history.credit_s, history.small] + history.last[:_STEP]
    values.append(history.charger.readings.battery_mv)
    text = _line(json.dumps(dict(zip(_STATE, values)), separators=(",", ":")))
    text += _record_line(history, _DAY, history.day)
    if history.charge:
        text += _record_line(history, _CHARGE, history.charge)
    if step := history.log and history.log.record():
        # The third line is a charge's to every release, so an empty one holds its place.
        text += (b"" if history.charge else _line("{}")) + _record_line(history, _STEP, step)
    with open(_NOW, "wb") as file:
        file.write(text)
    history.urgent, history.failure = False, ""


def _line(text: str) -> bytes:
    body = ("%d %s\n" % (listing.VERSION, text)).encode()
    return ("%08x " % crc32(body)).encode() + body


def _record_line(history: "History", kind: int, record: "Sequence[Any]") -> bytes:
    return _line("".join(form.pieces(history, kind, record)))


def _append(history: "History", kind: int, waiting: "list[Sequence[Any]]") -> None:
    """Store the waiting records that share the first one's file."""
    name, first = listing.path(kind, waiting[0][0]), waiting[0][0]
    batch = [record for record in waiting if listing.path(kind, record[0]) == name]
    ending = _ending(name)
    with open(name, "ab") as file:
        if ending not in b"\n":
            file.write(b"\n")  # the file has been cut short
        for record in batch:
            file.write(_record_line(history, kind, record))
    del waiting[: len(batch)]
    if not ending:
        for index in _indexes(kind, os.listdir("history")):
            if index < (first - KEPT[kind]) // listing.PER_FILE:
                history.charger.kept.watchdog.feed()
                os.remove(listing.path(kind, index * listing.PER_FILE))


def _ending(name: str) -> bytes:
    """A file's last byte, if it has one."""
    try:
        with open(name, "rb") as file:
            file.seek(max(os.stat(name)[6] - 1, 0))
            return file.read(1)
    except OSError:
        return b""


def _indexes(kind: int, names: "list[str]") -> "list[int]":
    """Those of this kind's files, newest first."""
    lead = listing.KINDS[kind] + "s-"
    found = [name[len(lead) : -4] for name in names if name.startswith(lead)]
    return sorted([int(index) for index in found if index.isdigit()], reverse=True)


def _parse(history: "History", line: bytes) -> "Any":
    """None unless the line is intact, and of this format."""
    version = listing.version(line)
    if version > listing.VERSION:
        history.failure = "newer"
    return json.loads(line[11:]) if version == listing.VERSION else None


def _newest(history: "History", kind: int, names: "list[str]") -> "Any":
    """The last intact record in this kind's files, or None."""
    for index in _indexes(kind, names):
        name = listing.path(kind, index * listing.PER_FILE)
        for start in (max(os.stat(name)[6] - _TAIL_BYTES, 0), 0):  # the end is quicker to read
            last = b""
            for line in listing.lines(name, start):
                last = line if listing.version(line) else last
            record = _parse(history, last)
            if record and isinstance(record["number"], int):
                return record
    return None


def _record(history: "History", kind: int, stored: "dict[str, Any]") -> "Record | None":
    """None if it has ended since: the power was then cut between two files."""
    if stored["number"] <= history.last[kind]:
        return None
    return [_value(key, stored[key]) for key in form.KEYS[kind]]


def _step(stored: "dict[str, Any]") -> "Record":
    """A step's figures keep their fractions, and are None where they are not known."""
    record = []
    for key in form.KEYS[_STEP]:
        value = stored[key]
        if key not in ("duration_s", "ah", "wh", "end_v", "ohms"):
            value = _value(key, value)
        elif value is not None:
            value = value * (form.scale(key) or 1) + 0
        record.append(value)
    return record


def _value(key: str, value: "Any") -> "Any":
    """An edited file may hold any type under a good checksum. A wrong one raises."""
    if key in _TEXTS:
        return "" + value
    if value is None and (key == "time" or key[:3] in ("min", "max", "out")):
        return None
    return round(value * (form.scale(key) or 1) + 0)


def _resume(history: "History", found: "list[Any]", warm: bool) -> None:
    charger, keys = history.charger, form.KEYS[_DAY]
    if None in found[1:] or len(found) < 2:
        history.damaged = True
    run, history.credit_s, history.small, days, charges, mv = [int(found[0][key]) for key in _STATE]
    history.run = max(history.run, run + 1)
    history.last[:_STEP] = max(history.last[_DAY], days), max(history.last[_CHARGE], charges)
    day = _record(history, _DAY, found[1])
    if day and not warm and day[keys.index("duration_s")] >= _LEAST_DAY_S:
        history.end(_DAY, day, "power_lost")
        day = None
    history.begin_day()
    if day:
        day[keys.index("resets")] += max(charger.kept.resets, 1)
        if not (warm and found[1]["time"]):
            # The time without power is not known, so the day is dated as if there had been none.
            day[1:4] = history.run, -found[1]["duration_s"], None
        history.day = day
    if len(found) > 2 and found[2]:
        history.charge = _record(history, _CHARGE, found[2])
        if charger.settings and found[2]["battery"] != charger.settings.battery.name:
            history.end_charge("power_lost")
        else:
            charger.account.recall(mv)
    if len(found) > 3 and found[3] and found[3]["number"] > history.last[_STEP]:
        history.end(_STEP, _step(found[3]), "reset" if warm else "power_lost")
