"""Runs the board's self-test, and gives a row for each check."""

import re

from picocharger.device import history
from picocharger.device.link import Message
from picocharger.device.report import Report
from picocharger.device.report_text import verdict
from picocharger.device.session import Session
from picocharger.terminal import printable
from picocharger.web import about, console
from picocharger.web.operations.request import Body

# In the order in which they run.
TITLES = {
    "converters": "The converters agree",
    "vin_v": "The supply",
    "zero_a": "The current's reading at rest",
    "stage_c": "The stage's temperature",
    "thermistor_c": "The battery's thermistor",
    "empty_v": "The output can be emptied",
    "empty_s": "The empty output sags",
    "empty_mc": "The output holds only its capacitor",
    "amplifier_mc": "The amplifier shows that charge",
    "discharge_off": "The discharge FET is not stuck on",
    "switch_a": "The series switch opens",
    "source_a": "The probe source",
    "sink_a": "The probe sink",
    "gate_v": "The stage holds its voltage",
    "check_v": "The second divider agrees",
    "latch_set_v": "The latch's switches are set",
    "stop_ms": "The dead-man falls in time",
    "stopped_a": "The dead-man stops the current",
    "run_v": "The run pin stops the gate",
    "enable_v": "The enable pin stops the gate",
    "released_v": "The gate works once they let go",
    "blocked_v": "The pulse limit can block every pulse",
    "output_off": "The switched output stays off",
    "output_on": "The switched output stays on",
    "output_zero_v": "The output's amplifier at rest",
    "output_ohms": "The output's fuse and FETs conduct",
    "output_trip": "The output's trip",
    "discharge_v": "A discharge takes the right charge",
    "discharge_a": "A discharge passes the shunt",
    "cutoff_v": "A discharge ends at the cut-off",
    "discharge_run_v": "The run pin stops a discharge",
    "latch_on_current": "A surge trips the latch",
    "rearmed_v": "The latch re-arms",
    "latch_vin_v": "The supply can reach the latch's level",
    "latch_v": "The latch's level",
    "latch_on_voltage": "That level trips the latch",
    "night": "The night jumper",
    "high_side": "No current flows with the gate off",
    "latch": "The latch stays armed",
    "guard": "The guard has no stop",
}
_UNITS = {"v": "V", "a": "A", "c": "°C", "s": "s", "ms": "ms", "mc": "mC", "ohms": "Ω"}
_NAMES = r"\w+(?:, \w+)*"
_OCCUPIED = "The output is not empty. Take the battery or the supercapacitor off, and test again."


def run(session: Session, body: Body) -> Body:
    with console.turn(session) as ask:
        reply = ask("selftest")
    if "error" in reply:
        return {"reply": reply}
    report = Report({"selftest": reply})
    return {
        "passed": report.passed,
        "verdict": _OCCUPIED if report.occupied else verdict(report),
        "checks": _rows(reply),
    }


def _rows(reply: Message) -> list[Body]:
    checks = about.table(reply, "checks")
    rows = {name: _row(name, check) for name, check in checks.items() if isinstance(check, dict)}
    for key, result in (("skipped", "skipped"), ("failed", "fail")):
        # Each sentence begins with the names of its checks, and may hold a semicolon of its own.
        for note in filter(None, re.split(f"; (?={_NAMES}: )", str(reply.get(key) or "")[:5000])):
            names, _, advice = printable(note).partition(": ")
            for name in names.split(", "):
                rows[name] = rows.get(name, _row(name, {})) | {"result": result, "advice": advice}
    order = [name for name in TITLES if name in rows] + sorted(rows.keys() - TITLES.keys())
    return sorted((rows[name] for name in order), key=lambda row: row["result"] != "fail")


def _row(name: str, check: Message) -> Body:
    return {
        "name": printable(name),
        "title": TITLES.get(name, printable(name)),
        "result": "pass" if check.get("pass") else "fail",
        "unit": _UNITS.get(name.rpartition("_")[2], ""),
        **{key: history.plain(check.get(key)) for key in ("value", "min", "max")},
        "advice": "",
    }
