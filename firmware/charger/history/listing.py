"""Reads the stored lines, and makes the reply to `history`.

A stored line is `CRC VERSION JSON`. The CRC-32 covers all that follows its own space.

A line of an earlier version is passed over, so teach the reader the old format before you raise
VERSION.
"""

from binascii import crc32

from micropython import const

from charger.history import KEPT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from charger.history import History

VERSION = const(1)
PER_FILE = const(20)
KINDS = ("day", "charge", "step")
_LINE_BYTES = const(1024)


def path(kind: int, number: int) -> str:
    return "history/%ss-%d.dat" % (KINDS[kind], number // PER_FILE)


def version(line: bytes) -> int:
    """0 for a damaged line."""
    if line[:9] != ("%08x " % crc32(memoryview(line)[9:])).encode():
        return 0
    return int(line[9 : line.find(b" ", 9)]) if line[9:10].isdigit() else 0


def lines(name: str, start: int = 0) -> "Iterator[bytes]":
    """None come from a missing file, and a damaged one from a file that cannot be read."""
    try:
        with open(name, "rb") as file:
            file.seek(start)
            while line := file.readline(_LINE_BYTES):
                yield line
    except OSError as error:
        if error.errno != 2:
            yield b"?"


def reply(history: "History", form: "Any") -> "Iterator[str | memoryview]":
    """Each piece takes little time, and an empty one sends what has come before it.

    The caller loads `form`, since loading both files at once would hold up a pass for too long.
    """
    yield '{"ok":"history"'
    damaged = unsaved = 0
    for kind in range(len(KINDS)):
        # A write may come while the host is reading, so what is in RAM is noted first.
        held = history.waiting[kind][:]
        unsaved += len(held)
        end = held[0][0] if held else history.last[kind] + 1
        first = max(history.last[kind] - KEPT[kind], 0) + 1
        if now := (history.day, history.charge, history.log and history.log.record())[kind]:
            held.append(tuple(now))
        yield ',"%ss":[' % KINDS[kind]
        lead = ""
        for start in range(first - first % PER_FILE, end, PER_FILE):
            for line in lines(path(kind, start)):
                found = version(line)
                damaged += not found
                digits = line[21 : line.find(b",")]
                number = int(digits) if found == VERSION and digits.isdigit() else 0
                if first <= number < end:
                    first = number + 1
                    yield lead
                    yield ""
                    yield memoryview(line)[11:-1]
                    lead = ","
                else:
                    yield ""
        for record in held:
            yield lead
            yield from form.pieces(history, kind, record)
            lead = ","
        yield "]"
    for _ in lines("history/now.bad"):
        damaged += 1
        break
    damaged += history.damaged
    yield ',"damaged":%d,"unsaved":%d,"history":"%s"' % (damaged, unsaved, history.state())
    yield ',"run":%d,"started":%s}' % (history.run, history.zero_s or "null")
