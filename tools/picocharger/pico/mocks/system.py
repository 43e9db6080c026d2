"""`time`, `micropython` and the other small modules, and the names that viper adds."""

import calendar
import json
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from types import SimpleNamespace
from typing import Any

from picocharger.pico import i2c
from picocharger.pico.mocks.host import Host
from picocharger.pico.rp2040 import TIMER_LOW

_TICKS_MASK = (1 << 30) - 1
_TICKS_HALF = 1 << 29
_MPY = 4870  # .mpy version 6.3 for ARMv6-M
_MOCKS = str(Path(__file__).parents[1])
_EPOCH_S = 1_609_459_200  # the Pico's clock starts at the beginning of 2021
_RANDOM = ("choice", "getrandbits", "randint", "random", "randrange", "seed", "uniform")


def _same(thing: Any) -> Any:
    return thing


def traceback_text(error: BaseException) -> str:
    lines = ["Traceback (most recent call last):"]
    for frame in traceback.extract_tb(error.__traceback__):
        if not frame.filename.startswith(_MOCKS):  # on a Pico these are C, and have no lines
            lines.append(f'  File "{frame.filename}", line {frame.lineno}, in {frame.name}')
    kind = OSError if isinstance(error, OSError) else type(error)  # it has no subclasses
    return "\n".join([*lines, f"{kind.__name__}: {error}\n"])


def modules(pico: Host) -> dict[str, dict[str, Any]]:
    def ticks_diff(end: int, start: int) -> int:
        return (end - start + _TICKS_HALF & _TICKS_MASK) - _TICKS_HALF

    def sleeper(unit_us: int) -> Callable[[float], None]:
        """A simulation may jump over the firmware's sleep, but an app's holds the firmware up."""

        def sleep(count: float) -> None:
            wait = pico.block if pico.meter.owns(sys._getframe(1)) else pico.sleep
            wait(round(unit_us * count))

        return sleep

    def print_exception(error: BaseException, file: Any = None) -> None:
        (file or pico.usb.stdout).write(traceback_text(error))

    def now_s() -> int:
        return _EPOCH_S + pico.uptime_us() // 1_000_000

    def gmtime(seconds: int | None = None) -> tuple[int, ...]:
        return tuple(time.gmtime(now_s() if seconds is None else seconds))[:8]

    def leave(code: Any = None) -> None:
        raise SystemExit(code)

    rng = Random(0)
    return {
        "random": {name: getattr(rng, name) for name in _RANDOM},
        # MicroPython escapes no letter, and misreads an escaped one that is outside the BMP.
        "json": {name: getattr(json, name) for name in ("load", "loads")}
        | {name: partial(getattr(json, name), ensure_ascii=False) for name in ("dump", "dumps")},
        "time": {
            "time": now_s,
            "gmtime": gmtime,
            "localtime": gmtime,
            "mktime": calendar.timegm,
            "ticks_ms": lambda: pico.uptime_us() // 1000 & _TICKS_MASK,
            "ticks_us": lambda: pico.uptime_us() - pico.skipped_us & _TICKS_MASK,
            "ticks_add": lambda ticks, delta: ticks + delta & _TICKS_MASK,
            "ticks_diff": ticks_diff,
            "sleep": sleeper(1_000_000),
            "sleep_ms": sleeper(1000),
            "sleep_us": sleeper(1),
        },
        "micropython": {
            "const": _same,
            "viper": _same,
            "native": _same,
            "alloc_emergency_exception_buf": lambda size: None,
            "schedule": pico.schedule,
            "kbd_intr": pico.usb.set_interrupt,
        },
        "gc": {
            "collect": lambda: None,
            "mem_free": lambda: pico.meter.free_bytes(),
            "threshold": lambda n=0: None,
        },
        "uctypes": {"addressof": pico.chip.heap.address},
        "sys": {
            "stdin": pico.usb.stdin,
            "stdout": pico.usb.stdout,
            "platform": "rp2",
            "path": ["", ".frozen", "/lib"],
            "implementation": SimpleNamespace(
                name="micropython", version=(1, 28, 0, ""), _machine=pico.machine_name, _mpy=_MPY
            ),
            "print_exception": print_exception,
            "exit": leave,
        },
        "select": {"POLLIN": 1, "POLLOUT": 4, "poll": pico.usb.poll},
        "_thread": {"start_new_thread": pico.core1.start, "stack_size": lambda size=0: 0},
        "os": pico.flash.os_names(),
    }


def builtins(pico: Host) -> dict[str, Any]:
    chip = pico.chip
    windows: dict[int, Any] = {TIMER_LOW: pico.core1, **dict(zip(i2c.BASES, chip.i2c, strict=True))}

    def ptr32(target: Any) -> Any:
        """An array stays itself, so CPython refuses a word that would not fit it."""
        if type(target) is not int:
            return target
        if target not in windows:
            windows[target] = chip.window(target)
        return windows[target]

    def print_(*values: Any, sep: str = " ", end: str = "\n", file: Any = None) -> None:
        (file or pico.usb.stdout).write(sep.join(map(str, values)) + end)

    return {"ptr32": ptr32, "open": pico.flash.open, "print": print_}
