"""The program that the board has, those that it could run, and the loading of one."""

from typing import Any

from picocharger import firmware
from picocharger.device import assignments, history
from picocharger.device import program as console_lines
from picocharger.device.link import Message
from picocharger.device.session import Session
from picocharger.device.shown import word
from picocharger.errors import BadInput, Failure
from picocharger.settings import program
from picocharger.web import about, console
from picocharger.web.operations import request, sending, steps_text
from picocharger.web.operations.rehearsal import StandIn
from picocharger.web.operations.request import Body

_LEAST = [{"do": "rest", "s": 1}]  # a board that refuses this can run no program
_RESULT = ("end", "duration_s", "ah", "wh", "end_v", "ohms")


def describe(session: Session, body: Body) -> Body:
    """`steps` are as they run. `cannot` and a ready-made one's `refusal` are "" if all is well."""
    with console.turn(session) as ask:
        got, listed = ask("get"), ask("program")
    raw = got.get("settings")
    settings = about.validated(raw) if isinstance(raw, dict) else None
    with about.RULES:
        names = firmware.load("charger.spec.program_rules").READY_MADE
        cannot = got.get("error") or listed.get("error") or _trial(settings, _LEAST)["refusal"]
        return {
            "cannot": word(cannot),
            "ready_made": [{"name": name, **_trial(settings, name)} for name in names],
            **_present(listed),
        }


def load(session: Session, body: Body) -> Body:
    """`steps` is the editor's text or a ready-made name, and `name` is the battery's, if given.

    The reply has `problems` for the lines that are at fault.
    """
    text, name = request.text(body, "steps"), request.text(body, "name")
    request.confirmed(body)
    if not (text and text.strip()):
        raise BadInput('steps must have at least one step, such as "Rest for 10 minutes"')
    with about.RULES:
        if text in firmware.load("charger.spec.program_rules").READY_MADE:
            records: Any = text
        else:
            steps, problems = steps_text.read(text)
            if problems:
                return {"problems": [each._asdict() for each in problems]}
            records = program.records(steps)
    named = {} if name is None else {"battery.name": name.strip() or "default"}
    changes = assignments.joined(list(assignments.flat(named)))
    outcome = sending.send(session, body, console_lines.lines(records, changes))
    problems = steps_text.place(text, str(outcome.get("reply", {}).get("error")))
    return outcome | {"problems": [each._asdict() for each in problems]} if problems else outcome


def _trial(settings: Any, records: str | list[program.Record]) -> Body:
    """The steps that this program would have, or why it would be refused."""
    if not settings:  # only the board can tell
        return {"steps": [], "refusal": ""}
    after = StandIn(settings)
    if refusal := after.rehearse(console_lines.lines(records)):
        return {"steps": [], "refusal": refusal["error"]}
    return {"steps": [step.text for step in after.settings.program.written], "refusal": ""}


def _present(listed: Message) -> Body:
    if "error" in listed or not listed.get("program"):
        return {"program": "", "text": "", "steps": []}
    try:
        written = listed["written"]
        results = {each["step"]: each for each in listed["results"]}
        steps = [
            {"text": word(text), "result": _result(results.get(number))}
            for number, text in enumerate(program.read(written).typed, 1)
        ]
        text = "\n".join(map(word, steps_text.written(written)))
    except (BadInput, LookupError, TypeError):
        raise Failure("the board sent something else than a program: flash it again") from None
    return {"program": word(listed["program"]), "text": text, "steps": steps}


def _result(ended: Message | None) -> Body | None:
    return ended and {key: history.plain(ended.get(key)) for key in _RESULT}
