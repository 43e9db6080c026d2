"""The console's line that changes some settings as one."""

import json
import re
from collections.abc import Generator, Mapping
from typing import Any

from picocharger.errors import BadInput

_NAME = "battery.name"  # free text, which goes to the console in quotes


def flat(table: Mapping[str, Any], prefix: str = "") -> Generator[tuple[str, str], None, None]:
    """Each dotted key, and its value as the console reads it."""
    for name, value in table.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            yield from flat(value, f"{key}.")
        elif not re.fullmatch(r"[\w.]+", key):
            raise BadInput(f"{key!r} is not the name of a setting, such as parts.r_cs")
        elif key.lower() == _NAME and value is not None:
            yield _NAME, json.dumps(str(value), ensure_ascii=False)
        elif value is None or "=" in str(value) or not str(value).strip():
            raise BadInput(f"{key} = {value!r} is not a value")
        else:
            yield key, str(value).lower() if isinstance(value, bool) else str(value)


def command(changes: list[tuple[str, str]]) -> str:
    if not changes:
        raise BadInput("set needs at least one key")
    if len(changes) == 1:
        return "set {} {}".format(*changes[0])
    return f"set {joined(changes)}"


def joined(changes: list[tuple[str, str]]) -> str:
    """Here a space ends a value, so "40 kΩ" has to go without its own."""
    words = []
    for key, value in changes:
        if key == _NAME:
            words.append(f"{key}={value}")
            continue
        if re.search(r"\d\s+\d", value):
            raise BadInput(f"{key} = {value!r} has a space between its digits")
        words.append(f"{key}={''.join(value.split())}")
    return " ".join(words)
