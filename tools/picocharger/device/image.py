"""One UF2 of stock MicroPython and a file system that holds the firmware and its settings."""

import re
import struct
from collections.abc import Callable
from typing import Any

from littlefs import LittleFS

from picocharger.device import bundle
from picocharger.errors import BadInput

FLASH_START = 0x10000000
FILES_START = 0x100A0000
SECTOR_BYTES = 4096
FILE_SECTORS = 352
PAGE_BYTES = 256
MAX_UF2_BYTES = 8 << 20

# Two magic words, flags, address, size, block number, block count, family, payload, magic word.
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_RP2040 = 0xE48BFF56
_ERASED_PAGE = b"\xff" * PAGE_BYTES
_LITTLEFS_2_1 = 0x00020001
_WANTED = "get RPI_PICO-...-v{}.{}.0.uf2 from micropython.org".format(*bundle.RECOMMENDED)
_OTHER_BOARD = "For another RP2040 board, copy its own MicroPython onto it and use `flash`"


def build(
    settings_raw: dict[str, Any], stock_uf2: bytes, warn: Callable[[str], None] = lambda text: None
) -> bytes:
    pages = _read_pages(stock_uf2)
    if warning := bundle.later_warning(_check_micropython(pages)):
        warn(
            "{} A UF2 does not say which .mpy version it loads. Unless that is {}.{}, the board "
            "will stop at the Python prompt with its gate off.".format(warning, *bundle.MPY)
        )
    # The boot ROM decides when to erase from the block number (erratum RP2040-E14), so a sector
    # that is followed by more data must be sent whole.
    for sector in {address - address % SECTOR_BYTES for address in pages}:
        for address in range(sector, sector + SECTOR_BYTES, PAGE_BYTES):
            pages.setdefault(address, _ERASED_PAGE)
    # Empty sectors are sent too: a directory left in one by an older file system could outrank
    # its new twin.
    disk = file_system(bundle.files(settings_raw))
    for offset in range(0, len(disk), PAGE_BYTES):
        pages[FILES_START + offset] = disk[offset : offset + PAGE_BYTES]
    return b"".join(
        _BLOCK.pack(
            *_MAGIC[:2], _HAS_FAMILY, address, PAGE_BYTES, n, len(pages), _RP2040, page, _MAGIC[2]
        )
        for n, (address, page) in enumerate(sorted(pages.items()))
    )


def file_system(files: dict[str, bytes]) -> bytes:
    """A littlefs with the geometry that MicroPython's rp2 port mounts."""
    disk = LittleFS(
        block_size=SECTOR_BYTES,
        block_count=FILE_SECTORS,
        read_size=32,
        prog_size=PAGE_BYTES,
        cache_size=4 * PAGE_BYTES,
        lookahead_size=32,
        disk_version=_LITTLEFS_2_1,
    )
    for folder in bundle.folders(list(files)):
        disk.mkdir(folder)
    for name, content in files.items():
        with disk.open(name, "wb") as file:
            file.write(content)
    return bytes(disk.context.buffer)


def _read_pages(uf2: bytes) -> dict[int, bytes]:
    if not uf2 or len(uf2) % _BLOCK.size:
        raise BadInput(f"the MicroPython file is not a whole UF2: {_WANTED}")
    pages = {}
    for first, second, _, address, size, _, count, family, data, last in _BLOCK.iter_unpack(uf2):
        if (first, second, last) != _MAGIC:
            raise BadInput(f"the MicroPython file is not a UF2: {_WANTED}")
        if family != _RP2040:
            raise BadInput(f"the MicroPython UF2 is not for the RP2040 (a Pico 2?): {_WANTED}")
        if size != PAGE_BYTES or address % PAGE_BYTES or count * _BLOCK.size != len(uf2):
            raise BadInput(f"the MicroPython UF2 is cut short or damaged: {_WANTED}")
        if not FLASH_START <= address < FILES_START:
            raise BadInput(
                "the MicroPython UF2 reaches into the file system, as a Pico W build or a "
                f"finished image does: {_WANTED}, which a Pico W runs too"
            )
        pages[address] = data[:size]
    return pages


def _check_micropython(pages: dict[int, bytes]) -> tuple[int, int]:
    """Returns its version."""
    program = b"".join(page for _, page in sorted(pages.items()))
    version = re.search(rb"MicroPython v(\d+)\.(\d+)", program)
    if not version:
        raise BadInput(f"the UF2 is not MicroPython: {_WANTED}")
    major, minor = map(int, version.groups())
    if (major, minor) < bundle.MICROPYTHON:
        raise BadInput(f"the UF2 is MicroPython {major}.{minor}: {_WANTED}")
    # Boards with more flash keep their files elsewhere, and would start with none.
    if b"Raspberry Pi Pico with RP2040" not in program:
        raise BadInput(f"the UF2 is MicroPython for another board: {_WANTED}. {_OTHER_BOARD}")
    return major, minor
