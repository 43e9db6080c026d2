"""The charger firmware. docs/architecture.md has a map of it.

The two hooks in this file lead to `compat`, which is loaded only when a program uses an old name.
"""

import builtins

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


def released(owner: str) -> "Callable[..., Any]":
    """A __getattr__ for a module or a class that had other names in an earlier release."""
    return lambda *wanted: _compat().find(owner, *wanted)


builtins.__import__ = _import  # type: ignore[assignment]
