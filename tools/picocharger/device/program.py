"""The console's lines that give a running board a program."""

import json
from collections.abc import Iterator
from typing import Any


def lines(program: str | list[dict[str, Any]], changes: str = "") -> list[str]:
    """For a ready-made name or a list of records. Only the last line changes anything.

    `changes` has any KEY=VALUE pairs that change together with the program.
    """
    if isinstance(program, str):
        return [f"set program={program} {changes}" if changes else f"set program {program}"]
    return ["program new", *_additions(program), f"program use {changes}".strip()]


def _additions(records: list[dict[str, Any]]) -> Iterator[str]:
    """A record and its text go separately, since together they can be too long for one line."""
    for record in records:
        rest = {key: value for key, value in record.items() if key not in ("steps", "text")}
        yield "program add " + json.dumps(rest, separators=(",", ":"))
        if record.get("text"):
            yield f"program text {record['text']}"
        if "steps" in record:
            yield from _additions(record["steps"])
            yield "program end"
