"""Sends lines to the board, but asks first about any that would raise or loosen a limit."""

from typing import Any

from picocharger.device import assignments
from picocharger.device.link import Message, name_of
from picocharger.device.session import Session
from picocharger.errors import BadInput
from picocharger.web import about, console
from picocharger.web.operations import calibration, limits, request
from picocharger.web.operations.rehearsal import StandIn
from picocharger.web.operations.request import Body

# The commands that move no limit, whatever follows them.
HARMLESS = frozenset(
    "help status start stop clear output get save events battery history time rate echo selftest "
    "version ping".split()
)
# The others, each with those of its next words that move none. A draft does nothing until `use`.
REHEARSED = {
    "set": (),
    "cal": ("", "raw", "save"),
    "program": ("", "new", "add", "text", "end", "zero"),
}
_UNKNOWN = "What `{}` does to the limits cannot be worked out, since {}. It may raise one."
_OTHER_RULES = "the board has a chip of your own, or another release's rules"
_ABANDONS = (
    "The test that is under way ends here. The steps that have ended stay in the history, and the "
    "rest are not run."
)


class _Refused(Exception):
    """The firmware's rules have refused a line on this side. The argument is their reply."""


def command(session: Session, body: Body) -> Body:
    return send(session, body, [console.checked(body.get("line"))])


def apply(session: Session, body: Body) -> Body:
    """Several `changes` as one `set`."""
    line = assignments.command(list(assignments.flat(request.changes(body))))
    if (size := len(line.encode(errors="replace"))) > console.MAX_LINE_BYTES:
        raise BadInput(
            f"these changes need {size} bytes, and the board takes {console.MAX_LINE_BYTES} at "
            "once, so nothing was done: apply fewer at a time, or put them in the settings file"
        )
    return send(session, body, [line])


def send(session: Session, body: Body, lines: list[str]) -> Body:
    """Gives the `reply` to the last line or to the first that is refused, or else `confirm`.

    That is a list of sentences, and nothing has been sent. The request goes through once it has
    the same list as `confirmed`. With `abandons`, the first sentence is on a test that would end.
    """
    lines, confirmed = [console.checked(line) for line in lines], request.confirmed(body)
    with console.turn(session, lines[0]) as ask:
        try:
            questions = [] if all(map(_is_harmless, lines)) else _questions(ask, lines)
        except _Refused as refusal:
            return {"reply": refusal.args[0]}
        if _ABANDONS in questions and not _is_under_way(session.status):
            questions.remove(_ABANDONS)
        if questions and questions != confirmed:
            return {"confirm": questions} | ({"abandons": True} if _ABANDONS in questions else {})
        for line in lines:
            if "error" in (reply := ask(line)):
                break
        return {"reply": reply}


def _is_harmless(line: str) -> bool:
    name, word = [*line.lower().split(), ""][:2]
    return name in HARMLESS or word in REHEARSED.get(name, ())


def _questions(ask: console.Ask, lines: list[str]) -> list[str]:
    last, name = lines[-1], name_of(lines[-1])
    if name not in REHEARSED:
        return [_UNKNOWN.format(last, "this page does not know it")] * _has(ask("help"), name)
    if len(lines) == 1 and last.lower().split()[:2] == ["program", "use"]:
        return [_ABANDONS, _UNKNOWN.format(last, "the board's draft cannot be read back")]
    raw = _table(ask("get"), "settings")
    table = _table(ask("cal"), "calibration") if name == "cal" else {}
    if not (settings := about.validated(raw)):
        return [_UNKNOWN.format(last, _OTHER_RULES)]
    after = StandIn(settings, table)
    try:
        with about.RULES:
            if not (refusal := after.rehearse(lines)):
                moved = (
                    calibration.loosened(settings, table, after.calibration)
                    if name == "cal"
                    else []
                )
                ended = [_ABANDONS] * _ends_the_run(settings, after.settings)
                return ended + limits.loosened(settings, after.settings) + moved
    except Exception:  # the device's word is not trusted, and may break a rule in any way
        return [_UNKNOWN.format(last, _OTHER_RULES)]
    if "own_chip" in raw and "cannot be loaded" in refusal["error"]:
        return [_UNKNOWN.format(last, _OTHER_RULES)]
    # It is not sent, for if the board's rules differed, it would be done with no question.
    raise _Refused(refusal)


def _ends_the_run(old: Any, new: Any) -> bool:
    """A program goes on only with the same steps and the same battery."""
    if not (old.program and new.program):
        return bool(old.program)
    keys = ("name", "chemistry", "cells")
    same = all(getattr(old.battery, key) == getattr(new.battery, key) for key in keys)
    return not (same and new.program.runs_as(old.program))


def _is_under_way(status: Message) -> bool:
    """Whether a program runs, or is halted at a step from which `start` goes on."""
    state, paused = status.get("state"), status.get("reason") in ("stopped", "supply_lost")
    return bool(status.get("step")) and state != "done" and (state != "disabled" or paused)


def _table(reply: Message, key: str) -> Message:
    if "error" in reply:
        raise _Refused(reply)
    return about.table(reply, key)


def _has(help_reply: Message, name: str) -> bool:
    """Whether the board has such a command. If not, it only refuses the line."""
    return name in map(name_of, _table(help_reply, "commands"))
