"""The board's history, by day and by battery."""

import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path

from picocharger.device import history
from picocharger.device.link import Message
from picocharger.device.session import Session, is_simulated
from picocharger.device.shown import word
from picocharger.logs.history import Record, write_csv
from picocharger.logs.history_steps import grouped, summary
from picocharger.web import console
from picocharger.web.operations.request import Body
from picocharger.web.operations.tables import table

_KINDS = ("days", "charges", "steps")
_UNDATED = "A simulated board keeps its own time, so its records have numbers and no dates."
_fetches: dict[Session, Future[Body]] = {}  # those that are under way
_lock = threading.Lock()


def describe(session: Session, body: Body) -> Body:
    """A full history takes the board up to a minute, so requests that overlap share one."""
    mine: Future[Body] = Future()
    with _lock:
        fetch = _fetches.setdefault(session, mine)
    if fetch is mine:
        try:
            mine.set_result(_fetch(session))
        except Exception as error:
            mine.set_exception(error)
        finally:
            with _lock:
                del _fetches[session]
    return fetch.result()


def _fetch(session: Session) -> Body:
    with console.turn(session) as ask:
        reply = ask("history")
    found = history.read(reply, "the board")
    simulated = is_simulated(session.status)
    for record in (record for kind in _KINDS for record in found[kind] if simulated):
        record.update(time=None, start=None, date=None)
    return {
        "warnings": [word(text) for text in history.warnings(found)],
        "notice": _UNDATED if simulated else "",
        "bars": [_bar(day) for day in found["days"]],
        "days": table(found["days"][::-1], "days"),
        "batteries": _batteries(found),
        "csv": _csv(found),
    }


def _bar(day: Record) -> Body:
    wh = day.get("wh")
    return {
        "label": day["date"] or f"Day {word(day.get('number'))}",
        "wh": wh if isinstance(wh, int | float) else 0,
        "faults": bool(day.get("faults")),
    }


def _batteries(found: Message) -> list[Body]:
    """The newest comes first, of the batteries and of each one's charges and tests."""
    records = sorted([*found["charges"], *found["steps"]], key=_moment, reverse=True)
    runs = grouped(found["steps"])[::-1]
    listed = []
    for name in dict.fromkeys(map(_name, records)):
        charges = [each for each in found["charges"][::-1] if _name(each) == name]
        tests = [_test(steps) for steps in runs if _name(steps[0]) == name]
        listed.append(
            {"name": name, "charges": table(charges, "charges", ("battery",)), "tests": tests}
        )
    return listed


def _test(steps: list[Record]) -> Body:
    run = summary(steps)
    return {
        "number": word(run["test"]),
        "program": word(run["program"]),
        "summary": table([run], "tests", ("battery",)),
        "steps": table(steps, "steps"),
    }


def _name(record: Record) -> str:
    return word(record.get("battery"))


def _moment(record: Record) -> list[float]:
    values = (record.get(key) for key in ("run", "uptime_s"))
    return [value if isinstance(value, int | float) else 0 for value in values]


def _csv(found: Message) -> str:
    with tempfile.TemporaryDirectory(prefix="picocharger-") as folder:
        write_csv(found, path := Path(folder) / "history.csv")
        return path.read_text("utf-8")
