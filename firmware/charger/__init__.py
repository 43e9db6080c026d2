"""The charger firmware. docs/maintainers/architecture.md has a map of it.

This file loads and unloads modules. Its two hooks lead to `compat`, which is loaded only when a
program uses an old name.
"""

import builtins
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_usual_import: "Any" = builtins.__import__


def _compat() -> "Any":
    return _usual_import("charger.compat", None, None, ("find",))


def _import(name: str, *rest: "Any") -> "Any":
    """MicroPython has no import hooks, so this is how a module's old path leads to its new one."""
    try:
        return _usual_import(name, *rest)
    except ImportError:
        if not name.startswith("charger.") or not _compat().alias(name):
            raise
    return _usual_import(name, *rest)


def unload(name: str) -> None:
    """Give a module's memory back. It is loaded again if it is needed."""
    if sys.modules.pop(name, None):
        package, _, leaf = name.rpartition(".")
        delattr(sys.modules[package], leaf)


def borrow(name: str) -> "Any":
    """A module that stays in memory only for as long as the caller is using it."""
    _usual_import(name)
    module = sys.modules[name]
    unload(name)
    return module


def released(owner: str) -> "Callable[..., Any]":
    """A __getattr__ for a module or a class that had other names in an earlier release."""
    return lambda *wanted: _compat().find(owner, *wanted)


builtins.__import__ = _import  # type: ignore[assignment]
