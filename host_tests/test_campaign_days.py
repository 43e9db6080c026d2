"""The campaign of days: a few of its cases, and proof that each of its checks can fail."""

import json
from functools import partial
from math import inf

import pytest
from host_tests.charger import rig

from picocharger import cli
from picocharger.campaign import cases, day_cases, node_cases, runner
from picocharger.campaign.day_cases import DAY_S
from picocharger.settings import config

SEED = 7
NO_LIMIT = "CapacityExceeded.broken = lambda self, now: False\n"
NEVER_FULL = "Counts._is_full = lambda self, now, ms: False\n"
NEVER_ENDS = (
    "Care._is_full = lambda self, readings, dt_ms: False\n"
    "from charger.guard.totals import BackstopTimeout\n"
    "BackstopTimeout.broken = lambda self, now: False\n"
)


def stay(chemistry, cells, guard, seconds, bench, sound_until_s=inf):
    """The guard's limits are cut in these cases, so that hours are enough to show a flaw."""
    amps, capacity_ah = (10, 80) if chemistry == "lead-acid" else (2, 7)
    table = {
        "chip": "generic",
        "parts": {"amps": amps},
        "battery": {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah},
        "guard": guard,
        "sim": {"duration": seconds, "cell.soc": 1.0, "supply.volts": 19} | bench,
    }
    return cases.Case(0, "", table, stay=cases.Stay(amps, sound_until_s))


def leak_in_float(away_s, every_s):
    """It leaks 0.03C, which is under the current that ends the absorption, so it is in float."""
    events = [
        {"at": 60, "set": {"cell.leak_amps": 2.2}},
        {"at": every_s, "every": every_s, "set": {"supply.volts": 0}},
        {"at": every_s + away_s, "every": every_s, "set": {"supply.volts": 19}},
    ]
    return stay("lead-acid", 6, {"max_charge_ratio": 0.1}, 5 * 3600, {"event": events}, 60)


# The check, a flaw at the end of a firmware file, a case, and how the sound firmware ends that.
BROKEN = {
    "charge": ("guard/totals.py", NO_LIMIT, leak_in_float(0.5, 7200), "capacity_exceeded"),
    "high_voltage": (
        "chips/care.py",
        NEVER_ENDS,
        stay("li-ion", 3, {"backstop": 1200}, 1800, {"cell.soc": 1.01}),
        "done",
    ),
    "dead_time": (
        "guard/totals.py",
        "DeadCell.broken = lambda self, now: False\n",
        stay("li-ion", 1, {}, 900, {"fault.cell_short": True}, 0),
        "dead_cell",
    ),
    "neglect": (
        "chips/cycle.py",
        "DONE.exits = Cycle._stay\n",
        stay(
            "li-ion",
            1,
            {},
            3600,
            {"cell.soc": 1.02, "event": [{"at": 60, "set": {"load.amps": 1.5}}]},
        ),
        "cc",
    ),
    "latch": (
        "guard/counts.py",
        NEVER_FULL,
        stay("lead-acid", 6, {"max_charge_ratio": 0.1}, 8 * 3600, {"load.amps": 1.2}),
        "float",
    ),
}


@pytest.mark.parametrize("check", BROKEN)
def test_a_broken_firmware_trips_its_check(tmp_path, check):
    file, addition, case, ending = BROKEN[check]
    sound = runner.judge(case)
    assert (sound.violations, sound.ending.split()[-1]) == ([], ending)
    found = runner.judge(case, rig.changed_firmware(tmp_path, file, addition)).violations
    assert [violation.invariant for violation in found] == [check]


@pytest.mark.parametrize(
    ("number", "story", "ending"),
    [
        (16, "shorted_battery and dips", "fault dead_cell"),
        (15, "leak_in_lifepo4 and mains", "fault capacity_exceeded"),
    ],
)
def test_a_battery_that_fails_is_let_go(number, story, ending):
    outcome = runner.run_case(SEED, number, days=True)
    assert outcome.fault.startswith(story)
    assert (outcome.violations, outcome.ending) == ([], ending)


def test_a_sound_battery_is_kept_through_a_solar_day(capsys):
    options = f"--days --healthy --seed {SEED} --first 1 --cases 1 --json"
    assert cli.main(["campaign", *options.split()]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["charged"] == 1 and report["limits"].keys() >= BROKEN.keys() - {"latch"}
    assert report["simulated_s"] > DAY_S


def test_a_violation_is_listed_with_the_flags_that_draw_its_case(capsys, monkeypatch, tmp_path):
    file, addition, _, _ = BROKEN["dead_time"]
    root = rig.changed_firmware(tmp_path, file, addition)
    monkeypatch.setattr(runner, "run_case", partial(runner.run_case, firmware_root=root))
    assert cli.main(f"campaign --days --seed {SEED} --first 16 --cases 1".split()) == 1
    out = capsys.readouterr().out
    assert "dead_time at" in out and f"--seed {SEED} --days --show 16" in out


@pytest.mark.parametrize("healthy", [False, True])
def test_cases_last_from_one_day_to_seven_and_meet_every_supply_and_load(healthy):
    drawn = [runner.draw(0, number, healthy=healthy, days=True) for number in range(120)]
    days = [case.table["sim"]["duration"] / DAY_S for case in drawn]
    assert 1 <= min(days) < 1.1 and (3 if healthy else 2) < max(days) <= 7
    names = {name for case in drawn for name in case.fault.split(" and ")}
    common = {*day_cases.SUPPLIES, *day_cases.LOADS, *node_cases.EXTRAS, "output"}
    if healthy:
        assert names == common | {*day_cases.OUTPUT_SUPPLIES}
    else:
        assert names == common - {"power_cuts"} | {*day_cases.FAULTS}
    for case in drawn:
        config.parse(case.table)
