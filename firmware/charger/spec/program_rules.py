"""Reads the records of `program`. The Pico unloads this once it has booted.

The host makes them from PyBaMM's sentences. docs/console.md has their form.
"""

from charger.spec import units
from charger.spec.plan import CHARGE, DISCHARGE, HOLD, REST, Plan, Step
from charger.spec.table import Table
from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

READY_MADE = ("capacity", "storage", "resistance")
MOST_WRITTEN = 32
MOST_RUN = 1000
MOST_DEPTH = 3
TEXT_CHARS = 80
LONGEST_S = 10 * 86_400  # in milliseconds this still fits a MicroPython small integer

# For each kind of step: the figures that it needs, and those that can end it.
_FORMS = {
    CHARGE: (("amps",), ("volts", "s")),
    DISCHARGE: (("amps",), ("volts", "s")),
    HOLD: (("volts",), ("amps", "s")),
    REST: ((), ("s",)),
}
_WORDS = {"amps": "a current", "volts": "a voltage", "s": "a time"}


def name_of(given: str) -> str:
    name = given.strip().lower()
    if name not in READY_MADE:
        raise Invalid(
            'program = %s must be "capacity", "storage", "resistance" or a list of steps. The '
            "board reads no sentences: put them in the settings file, and run `picocharger flash`"
            % units.quote(given)
        )
    return name


def read(given: "Any", capacity_ah: float, name: str = "") -> "tuple[Plan, list[Any]]":
    """The plan, and the records as they are stored."""
    plan = Plan(name)
    plan.order, clean = _read_list(plan, given, capacity_ah, 0)
    return plan, clean


def label(plan: Plan, step: Step) -> str:
    """How a refusal names a step."""
    return 'program, step %d ("%s")' % (plan.written.index(step) + 1, step.text)


def _read_list(
    plan: Plan, given: "Any", capacity_ah: float, depth: int
) -> "tuple[bytearray, list[Any]]":
    if not (isinstance(given, list) and given):
        raise Invalid("program: give a list of at least one step, not %s" % units.quote(given))
    if depth > MOST_DEPTH:
        raise Invalid("program: repeats can be nested only %d deep" % MOST_DEPTH)
    order, clean = bytearray(), []
    for record in given:
        if isinstance(record, dict) and "repeat" in record:
            times = Table("program", record, ("repeat", "steps")).integer("repeat", 1, MOST_RUN)
            inner, steps = _read_list(plan, record.get("steps"), capacity_ah, depth + 1)
            clean.append({"repeat": times, "steps": steps})
        else:
            times, inner = 1, bytearray((len(plan.written),))
            clean.append(_read_step(plan, record, capacity_ah))
        if len(order) + times * len(inner) > MOST_RUN:
            raise Invalid(
                "program: with its repeats it has over %d steps; repeat it less often" % MOST_RUN
            )
        order.extend(bytes(inner) * times)
    return order, clean


def _read_step(plan: Plan, record: "Any", capacity_ah: float) -> "dict[str, Any]":
    if len(plan.written) == MOST_WRITTEN:
        raise Invalid("program: it has over %d written steps; use a repeat" % MOST_WRITTEN)
    where = "program, step %d" % (len(plan.written) + 1)
    try:
        table = Table("step", record, ("do", "amps", "c", "volts", "s", "text"))
        kind = table.word("do", tuple(_FORMS))
        text = _text(table, kind)
        where += ' ("%s")' % text
        _check_form(kind, ["amps" if key == "c" else key for key in record])
        amps = table.number("amps", "A", 1e-6, 1000, 0)
        amps += capacity_ah * table.number("c", "", 1e-4, 1000, 0)
        mv, ms = table.milli("volts", "V", 0.001, 100, 0), table.milli("s", "s", 1, LONGEST_S, 0)
    except Invalid as error:
        raise Invalid("%s: %s" % (where, error))
    plan.written.append(Step(kind, max(round(1000 * amps), 1) if amps else 0, mv, ms, text))
    return record if record == table.clean else table.clean  # a copy would take the Pico's RAM


def _text(table: Table, kind: str) -> str:
    text = table.given.get("text", kind)
    if not isinstance(text, str) or len(text) > TEXT_CHARS:
        raise Invalid("its text must have at most %d characters" % TEXT_CHARS)
    for letter in text:
        if not " " <= letter <= "~" or letter in '"\\':
            raise Invalid("its text must be plain ASCII, with no quote or backslash")
    table.clean["text"] = text
    return text


def _check_form(kind: str, keys: "list[str]") -> None:
    needs, ends = _FORMS[kind]
    for key, word in _WORDS.items():
        if keys.count(key) > (key in needs + ends):
            raise Invalid("a %s cannot take %s more" % (kind, word))
        if key in needs and key not in keys:
            raise Invalid("a %s needs %s" % (kind, word))
    if not [key for key in ends if key in keys]:
        raise Invalid("it never ends: give %s" % " or ".join([_WORDS[key] for key in ends]))
