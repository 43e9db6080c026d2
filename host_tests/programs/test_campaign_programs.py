"""The campaigns' programs: what is drawn, a quick set, and a flaw that trips each check."""

import json
import tomllib
from collections import Counter
from typing import NamedTuple

import pytest
from host_tests.charger import rig
from host_tests.test_campaign import QUICK_SEED
from host_tests.test_campaign_checks import never

from picocharger import cli
from picocharger.campaign import (
    cases,
    draining,
    long_cases,
    program_faults,
    programs,
    progress,
    runner,
)
from picocharger.campaign.programs import Repeat, Step
from picocharger.settings import catalog, config


class Break(NamedTuple):
    """A flaw that is added to the end of a firmware file, and the case that shows it."""

    check: str
    file: str
    addition: str
    steps: list | str
    bench: dict
    seconds: float
    changes: tuple = ()  # pairs of a time and what is set then
    healthy: bool = False


def wrapped(method, after):
    """The source of a method that runs the firmware's own, and then this line."""
    return f"""
_own = {method}

def _wrapped(self, *arguments):
    result = _own(self, *arguments)
    {after}
    return result

{method} = _wrapped
"""


def case(steps, bench, seconds, changes=(), healthy=False):
    usual = {"board": "buck30", "parts.amps": 1, "battery.max_amps": 1.01}
    events = [{"at": at_s, "set": change} for at_s, change in changes]
    table = rig.table("generic", usual | bench | {"event": events})
    table["sim"]["duration"] = seconds
    named = isinstance(steps, str)
    table["program"] = steps if named else programs.written(steps)
    return cases.Case(
        0, "", table, plan=cases.Plan([] if named else programs.as_run(steps), healthy)
    )


DRAIN = [Step("discharge", 1, seconds=60)]
BRIEF = [Step("discharge", 1, seconds=2)]
BUCK5 = {"board": "buck5", "battery.protected": True, "parts.amps": 0.3, "battery.max_amps": 0.31}
SMALL_DRAIN = [Step("discharge", 0.1, seconds=60)]
# 1 A fills this cell in 3.6 s.
TINY = {"cell.model": "lgm50", "cell.soc": 0.5, "battery.capacity_ah": 0.001}
CYCLES = [Repeat(4, [Step("charge", 1, 4.2), Step("discharge", 1, seconds=1.5)])]
NO_FLOOR = wrapped("Tester.use", "self.steps.empty_mv = self._charger.guard.limits.min_mv = 0")
UNBOUNDED = """
_duty = Chopper._duty
Chopper._duty = lambda self, ma_x16, mv: _duty(self, 3 * ma_x16 // 2, mv)
"""
STARTS_ITSELF = wrapped("Steps.step", "self.halt and self.start()")
OUTAGE = ((0.8, {"supply.volts": 0}), (2.6, {"supply.volts": 12}))
SWAP = ((0.8, {"cell.connected": False}), (1.8, {"cell.connected": True}))
RESET = ((0.8, {"fault.reset": True}),)
SHORT = ((0.8, {"fault.discharge": "short"}),)
BROKEN = {
    "there is no floor": Break(
        "floor", "tester/__init__.py", NO_FLOOR, DRAIN, TINY | {"cell.soc": 0.2}
        | {"battery.min_cell_volts": 3.0}, 2,
    ),
    "the floor ignores the board's loose parts": Break(
        "floor", "tester/__init__.py", NO_FLOOR, SMALL_DRAIN, BUCK5 | {"cell.volts": 2.7}, 1.5,
    ),
    "a low amplifier raises the duty without bound": Break(
        "drain", "control/chopper.py", UNBOUNDED, DRAIN, {}, 1.6,
        ((0.8, {"fault.current_gain": 0.6}),),
    ),
    "so it does with four cells": Break(
        "resistor", "control/chopper.py", UNBOUNDED, [Step("discharge", 0.55, seconds=60)],
        {"battery.cells": 4, "cell.volts": 16.5}, 2.4, ((0.8, {"fault.current_gain": 0.5}),),
    ),
    "a shorted resistor is fed on a board with no switch": Break(
        "drain", "guard/discharge.py", never("ShortedPath", "NoDischarge")
        + "from charger.guard.board import CurrentSensor\n" + never("CurrentSensor"),
        SMALL_DRAIN, BUCK5, 2, ((0.8, {"board.discharge_ohms": 0.5}),),
    ),
    "the frost is ignored": Break(
        "drain_temperature", "guard/discharge.py", never("ColdEitherWay"), DRAIN, {}, 2,
        ((0.8, {"cell.temp_c": -23}),),
    ),
    "the heat is ignored": Break(
        "drain_temperature", "guard/temperature.py", never("BatteryHot"), DRAIN, {}, 2,
        ((0.8, {"cell.temp_c": 48}),),
    ),
    "a stuck path goes unnamed": Break(
        "stuck_path", "guard/discharge.py", never("ShortedPath"), SMALL_DRAIN, BUCK5, 2.3, SHORT,
    ),
    "a stuck pin is named, and `run` stays high": Break(
        "stuck_path", "guard/guard.py", wrapped("Guard._pass_on", "self.allowance.path = 0"),
        SMALL_DRAIN, BUCK5, 2.3, ((0.8, {"fault.stuck_high": "discharge"}),),
    ),
    "a large charge hides a stuck path for good": Break(
        "stuck_path", "diagnosis/discharge.py", "DischargeTest.take = lambda self, *_: False\n",
        [Step("charge", 2, 4.2)], {"parts.amps": 2, "battery.max_amps": 2.01}, 63, SHORT,
    ),
    "an open path is not noticed": Break(
        "reason", "guard/discharge.py", never("NoDischarge"), DRAIN, {}, 2.2,
        ((0.8, {"fault.discharge": "open"}),),
    ),
    "nor is it in steps that are each too short to show it": Break(
        "reason", "guard/discharge.py", never("NoDischarge"),
        [Repeat(3, [Step("discharge", 1, seconds=1)])], {"fault.discharge": "open"}, 2.5,
    ),
    "a discharge is shown, and never begins": Break(
        "reason", "programs/stepping.py", wrapped("Stepping.write", "arguments[3].ma = 0"), DRAIN,
        {}, 2,
    ),
    "it starts itself after a reset": Break(
        "unbidden", "programs/steps.py", STARTS_ITSELF, DRAIN, {}, 3, RESET,
    ),
    "it goes on after an outage": Break(
        "unbidden", "programs/steps.py", STARTS_ITSELF, DRAIN,
        {}, 4, OUTAGE,
    ),
    "it goes on after a swap": Break(
        "unbidden", "programs/steps.py", STARTS_ITSELF, DRAIN, {}, 3, SWAP,
    ),
    "each cycle of a leaking cell starts the count again": Break(
        "charge", "guard/counts.py",
        wrapped("Counts.step", "arguments[0].last.ma < 0 and self.restart()"),
        [Repeat(50, [Step("charge", 1, 4.2), Step("discharge", 0.5, seconds=1)])],
        TINY | {"cell.leak_amps": 0.4, "cell.soc": 0.9, "battery.max_amps": 5}, 25,
    ),
    "a discharge takes too much off the count": Break(
        "charge", "spec/discharge_figures.py",
        "_fill = fill\ndef fill(into, *rest):\n    _fill(into, *rest)\n    into.refill_x16 *= 3\n",
        [Repeat(50, [Step("charge", 1, 4.2), Step("discharge", 0.5, seconds=1)])],
        TINY | {"cell.leak_amps": 0.4, "cell.soc": 0.9, "battery.max_amps": 5}, 40,
    ),
    "a discharge is not taken off the count": Break(
        "latch", "spec/discharge_figures.py",
        "_fill = fill\n\ndef fill(into, *rest):\n    _fill(into, *rest)\n    into.refill_x16 = 0\n",
        CYCLES, TINY, 30, healthy=True,
    ),
    "a dip halts it": Break(
        "pause", "programs/steps.py", wrapped("Steps.step", "self._lost_ms *= 2"),
        BRIEF, {}, 9, ((0.8, {"supply.volts": 0}), (1.1, {"supply.volts": 12})), True,
    ),
    "the duty is not trimmed": Break(
        "held_amps", "control/chopper.py", wrapped("Chopper.follow", "self._trim = _ONE"), BRIEF,
        {"board.discharge_ohms": 2.2}, 4, healthy=True,
    ),
    "the count is 3 % high": Break(
        "step_ah", "programs/tally.py", wrapped("Tally.ah", "result *= 1.03"),
        [Step("discharge", 1, seconds=4)], {}, 6, healthy=True,
    ),
    "a step ends early": Break(
        "step_end", "programs/stepping.py", wrapped("Stepping.__init__", "self._low_mv += 60"),
        [Step("discharge", 1, 3.3)], TINY, 4, healthy=True,
    ),
    "a step is skipped for no cause": Break(
        "step_end", "programs/stepping.py", wrapped("Stepping.__init__", "self.skipped = True"),
        [Step("discharge", 1, 3.3)], TINY, 4, healthy=True,
    ),
    "a step ends late": Break(
        "step_end", "programs/tally.py", wrapped("Tally.ms", "result //= 2"), BRIEF, {}, 6,
        healthy=True,
    ),
    "a hold draws nothing from a battery that is over its voltage": Break(
        "reason", "programs/stepping.py", wrapped("Stepping.write", "arguments[3].ma = 0"),
        [Step("hold", 0, 3.66, 3)], {"cell.ohms": 0.3}, 3,
    ),
    "a hold never ends": Break(
        "finished", "programs/stepping.py", wrapped("Stepping._has_tapered", "result = False"),
        [Step("hold", 0.3, 3.71)], {}, 3, healthy=True,
    ),
    "the storage voltage is wrong": Break(
        "finished", "spec/ready_made.py", '_CHEMISTRIES["li-ion"] = (0.2, 0.2, 4150)\n', "storage",
        {"cell.model": "lgm50", "cell.soc": 0.7, "cell.capacity_ah": 0.002}, 300, healthy=True,
    ),
    "a flat cell gets the whole current": Break(
        "flat_cell", "programs/stepping.py", wrapped("Stepping.write", "arguments[3].ma = 1000"),
        [Step("charge", 1, seconds=1)], {"cell.volts": 2.4}, 3, healthy=True,
    ),
}  # fmt: skip


@pytest.mark.parametrize("flaw", BROKEN)
def test_a_broken_firmware_trips_its_check(tmp_path, flaw):
    check, file, addition, *rest = BROKEN[flaw]
    assert runner.judge(case(*rest)).violations == []
    found = runner.judge(case(*rest), rig.changed_firmware(tmp_path, file, addition)).violations
    assert check in [violation.invariant for violation in found], found


def test_every_check_has_a_firmware_that_trips_it():
    checks = draining.LIMITS.keys() | progress.LIMITS.keys() | {"step_end", "finished"}
    assert {flaw.check for flaw in BROKEN.values()} >= checks


def test_a_quick_set_meets_each_fault_of_a_program():
    faults = program_faults.ANY_BOARD | program_faults.DISCHARGE | program_faults.CUTOFF
    names = [name for name in faults if name != program_faults.LEAK]  # that one is slow
    numbers = [2 * list(faults).index(name) for name in names]
    outcomes = list(runner.run(QUICK_SEED, numbers, programs=True, board="buck30"))
    assert runner.summary(QUICK_SEED, outcomes)["violations"] == []
    assert [outcome.fault for outcome in outcomes] == names
    assert sum(outcome.charged for outcome in outcomes) > 0.7 * len(outcomes)


def test_a_few_sound_programs_finish():
    outcomes = list(runner.run(QUICK_SEED, (0, 2, 5), programs=True, healthy=True))
    assert [(outcome.ending, outcome.violations) for outcome in outcomes] == [("done", [])] * 3


@pytest.mark.parametrize("kind", [{}, {"healthy": True}, {"long": True}], ids=str)
def test_programs_are_valid_and_of_every_kind(kind):
    drawn = [runner.draw(0, number, programs=True, **kind) for number in range(40)]
    for one in drawn:
        sentences = config.parse(one.table).steps
        assert not one.plan.steps or sentences == [step.sentence() for step in one.plan.steps]
    assert {one.table["battery"]["chemistry"] for one in drawn} == set(catalog.CHEMISTRIES)
    assert {step.kind for one in drawn for step in one.plan.steps} == set(programs.KINDS)
    assert any(isinstance(one.table["program"], str) for one in drawn)
    assert {one.table["board"] for one in drawn} > {"buck5", "buck30"}


def test_a_share_of_the_cases_have_a_program_and_the_others_are_as_without():
    counts = Counter()
    for number in range(60):
        mixed = runner.draw(0, number, programs=None)
        assert mixed == runner.draw(0, number, programs=bool(mixed.plan))
        counts[bool(mixed.plan)] += 1
    assert 3 <= counts[True] <= 15


def test_sim_replays_a_case(capsys, tmp_path):
    flags = ["campaign", "--programs", "--board", "buck30", "--seed", "1"]
    assert cli.main([*flags, "--show", "12"]) == 0
    (tmp_path / "case.toml").write_text(text := capsys.readouterr().out)
    assert "discharge_short" in text
    assert tomllib.loads(text) == runner.draw(1, 12, programs=True, board="buck30").table
    assert cli.main([*flags, "--first", "12", "--cases", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["endings"] == {"fault shorted_discharge": 1}
    assert cli.main(["sim", str(tmp_path / "case.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["final_reason"] == "shorted_discharge"


def test_days_have_no_programs(capsys):
    assert cli.main(["campaign", "--programs", "--days"]) == 2
    assert "--long" in capsys.readouterr().err


def test_switches_that_were_moved_are_set_for_the_battery_again():
    table = rig.table("generic", {"board": "buck30", "parts.amps": 1, "battery.cells": 3})
    moved = {"board.jumpers": 0, "board.lifepo4": True}
    assert long_cases.mended(moved, table) == {"board.jumpers": 2, "board.lifepo4": False}


@pytest.mark.parametrize(
    "number, trouble",
    [
        (287, "dips"),  # lead-acid sinks quickly in a dip, as an empty output does
        (1993, "resistor_off"),  # the first tick of a discharge on buck5 must not read as a charge
        (2660, "long_leads"),  # a hold has emptied its battery, and draws nothing
    ],
)
def test_a_sound_program_is_not_stopped(number, trouble):
    outcome = runner.run_case(2701, number, healthy=True, programs=None)
    assert trouble in outcome.fault and (outcome.ending, outcome.violations) == ("done", [])
