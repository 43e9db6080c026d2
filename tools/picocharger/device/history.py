"""Fetches a board's history, and gives dates to as many of its records as can have one."""

import math
from datetime import datetime
from typing import Any

from picocharger.device.link import Link, Message
from picocharger.errors import Failure

_KINDS = ("days", "charges", "steps")
_LAST_TIME_S = 2**32
_DAY_INSET_S = 7200  # a day is named from a moment this far into it, clear of a change of clocks
_PROBLEMS = {
    "newer": "a later firmware wrote this history, so nothing is added to it: flash that firmware, "
    "or remove the history with `mpremote rm -r :history + reset`",
    "flash_full": "the flash is full, so new records are only in RAM: remove some files",
    "write_failed": "the last write to the flash failed, so new records are only in RAM",
}


def fetch(link: Link) -> Message:
    return read(link.ask("history"), link.name)


def read(reply: Message, sender: str) -> Message:
    """The reply to `history`. Each record also has `start` and `date`, in this computer's zone."""
    if "error" in reply:
        old = "unknown command" in str(reply["error"])
        why = "this firmware keeps no history: `picocharger flash FILE`" if old else reply["error"]
        raise Failure(str(why))
    del reply["ok"]
    reply.setdefault("steps", [])  # an earlier firmware has none
    for kind in _KINDS:
        found = reply.get(kind)
        if not (isinstance(found, list) and all(isinstance(each, dict) for each in found)):
            raise Failure(f"{sender} sent something else than a history: flash it again")
        reply[kind] = [{key: plain(value) for key, value in each.items()} for each in found]
    _date(reply)
    return reply


def warnings(history: Message) -> list[str]:
    found = [text for name, text in _PROBLEMS.items() if history.get("history") == name]
    if history.get("damaged"):
        found.append(f"stored lines that are damaged, and are left out: {history['damaged']}")
    for kind in _KINDS:
        numbers = {each["number"] for each in history[kind] if _is_number(each.get("number"))}
        if numbers and (missing := max(numbers) - min(numbers) + 1 - len(numbers)):
            found.append(f"{kind} that are missing between the others: {missing}")
    return found


def plain(value: Any) -> Any:
    """The device's word is not trusted."""
    if isinstance(value, int | float):
        return value if abs(value) < 1e12 and not math.isnan(value) else None
    return value if isinstance(value, str) else None


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _date(history: Message) -> None:
    """One record with a time dates all the others of its run, which is a start of the Pico."""
    records = [each for kind in _KINDS for each in history[kind]]
    started = {}
    for each in records:
        if _is_number(each.get("time")) and _is_number(each.get("uptime_s")):
            started[each.get("run")] = each["time"] - each["uptime_s"]
    for each in records:
        time_s = each.get("time")
        if time_s is None and each.get("run") in started and _is_number(each.get("uptime_s")):
            time_s = started[each.get("run")] + each["uptime_s"]
        each.update(time=None, start=None, date=None)
        if _is_number(time_s) and 86_400 < time_s < _LAST_TIME_S:
            start = datetime.fromtimestamp(time_s).astimezone()
            each.update(time=time_s, start=start.isoformat(), date=start.date().isoformat())
    for day in history["days"]:
        if day["time"] and _is_number(day.get("duration_s")):
            inside_s = day["time"] + min(max(day["duration_s"], 0) / 2, _DAY_INSET_S)
            day["date"] = datetime.fromtimestamp(inside_s).date().isoformat()
