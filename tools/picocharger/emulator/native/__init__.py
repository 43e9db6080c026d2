"""The emulator's inner loop. The wheel carries its source, which is compiled on first use."""

import importlib.util
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from picocharger.errors import Failure
from picocharger.native import build

INSTALL = "pip install 'rp2040py>=0.3.6,<0.4'"

_SOURCES = ("loop.pyx", "streams.pxi", "schedule.h", "thumb.h", "memory.h")


@cache
def load() -> Any:
    """The compiled module. It is compiled again for each version of rp2040py."""
    try:
        version = metadata.version("rp2040py")
    except metadata.PackageNotFoundError:
        raise Failure(f"the emulator is an extra, and rp2040py is missing: {INSTALL}") from None
    if not importlib.util.find_spec("rp2040py.native._rp2040"):
        raise Failure("the emulator needs rp2040py's compiled build, and this one is pure Python")
    sources = {name: Path(__file__).with_name(name).read_bytes() for name in _SOURCES}
    return build.load(
        "loop", [version.encode(), *sources.values()], lambda: sources, "the emulator"
    )
