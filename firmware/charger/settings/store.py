"""Settings and calibration in flash: one versioned, checksummed file each.

A file is the line `picocharger VERSION CRC32` and then one JSON object. Writing stops both cores
for up to 400 ms a sector, so `save` may be called only after `Charger.pause()`.

To change the format, raise VERSION, add a step to MIGRATIONS, and add samples to
host_tests/charger/stored.
"""

import binascii
import json
import os

from charger.settings.errors import Corrupt, Missing, Newer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

VERSION = 1
MAX_BYTES = 16384

# MIGRATIONS[n](name, data) returns version n's data as version n + 1 has it.
MIGRATIONS: "dict[int, Callable[[str, dict[str, Any]], dict[str, Any]]]" = {}

_MAGIC = b"picocharger"
_ENOENT = 2


def path(name: str) -> str:
    return name + ".dat"


def _header(version: int, body: "Iterable[bytes]") -> bytes:
    # The checksum covers the version too, so that damage there is not taken for a later format.
    tag = _MAGIC + (" %d" % version).encode()
    crc = binascii.crc32(tag)
    for piece in body:
        crc = binascii.crc32(piece, crc)
    return tag + (" %08x" % crc).encode()


def _body(data: "Any") -> "Iterator[bytes]":
    """JSON in small pieces. A heap that has been in use may have no block for the whole of it."""
    if not (data and isinstance(data, (dict, list))):
        yield json.dumps(data, separators=(",", ":")).encode()
        return
    keyed = isinstance(data, dict)
    lead = "{" if keyed else "["
    for item in data:
        yield (lead + json.dumps(item) + ":" if keyed else lead).encode()
        yield from _body(data[item] if keyed else item)
        lead = ","
    yield b"}" if keyed else b"]"


def encode(data: "dict[str, Any]") -> bytes:
    return _header(VERSION, _body(data)) + b"\n" + b"".join(_body(data))


def _unwrap(name: str, blob: bytes) -> "tuple[int, bytes]":
    end = blob.find(b"\n", 0, 32)
    fields = blob[: max(end, 0)].split(b" ")
    body = blob[end + 1 :]
    version = int(fields[1].decode()) if len(fields) == 3 and fields[1].isdigit() else 0
    if version < 1 or blob[:end] != _header(version, (body,)):
        raise Corrupt("the stored %s file is damaged" % name)
    if version > VERSION:
        raise Newer(
            "the stored %s file has format %d and this firmware reads up to %d: "
            "flash a later picocharger" % (name, version, VERSION)
        )
    return version, body


def decode(name: str, blob: bytes) -> "dict[str, Any]":
    version, body = _unwrap(name, blob)
    try:
        data = json.loads(body)
    except ValueError:
        data = None
    if not isinstance(data, dict):
        raise Corrupt("the stored %s file is not a JSON object" % name)
    for step in range(version, VERSION):
        data = MIGRATIONS[step](name, data)
    return data


def _read(file_name: str) -> bytes:
    with open(file_name, "rb") as file:
        # read(n) allocates all n bytes at once, so ask for no more than is there.
        return file.read(min(os.stat(file_name)[6], MAX_BYTES))


def _rest(file: "Any") -> "Iterator[bytes]":
    while piece := file.read(128):
        yield piece


def load(name: str) -> "dict[str, Any]":
    try:
        blob = _read(path(name))
    except OSError as error:
        if error.errno == _ENOENT:
            raise Missing("no %s stored" % name)
        raise Corrupt("the stored %s file cannot be read" % name)
    return decode(name, blob)


def save(name: str, data: "dict[str, Any]") -> None:
    """Replace the file whole or not at all. Raises Newer, Corrupt or OSError."""
    try:
        with open(path(name), "rb") as file:
            usual = file.read(32).startswith(_header(VERSION, ())[:-8])
        if not usual:
            _unwrap(name, _read(path(name)))
    except Newer:
        raise
    except (Corrupt, OSError):
        pass  # a missing or damaged file may be replaced
    header, draft = _header(VERSION, _body(data)) + b"\n", name + ".new"
    with open(draft, "wb") as file:
        file.write(header)
        for piece in _body(data):
            file.write(piece)
    with open(draft, "rb") as file:
        found = file.read(len(header))
        same = found == header == _header(VERSION, _rest(file)) + b"\n"
    if not same or os.stat(draft)[6] > MAX_BYTES:
        raise Corrupt("the %s did not read back as written; the old file is kept" % name)
    os.rename(draft, path(name))  # littlefs replaces the target in one commit
