"""A quick set of each campaign, the cases that they draw, and their command."""

import json
import tomllib
from collections import Counter
from functools import partial
from itertools import combinations, pairwise
from random import Random

import pytest
from host_tests.charger import rig

from picocharger import cli
from picocharger.campaign import runner
from picocharger.campaign.faults import FAULTS
from picocharger.campaign.surroundings import TROUBLES
from picocharger.settings import catalog, config
from picocharger.sim import bench

QUICK_SEED = 1  # `make campaign` has seed 0, so these are other cases


@pytest.mark.parametrize("first", range(3))
def test_the_quick_set_has_no_violation(first):
    outcomes = list(runner.run(QUICK_SEED, range(first, len(FAULTS), 3)))
    assert runner.summary(QUICK_SEED, outcomes)["violations"] == []
    assert {outcome.fault for outcome in outcomes} == set(list(FAULTS)[first::3])
    assert sum(outcome.charged for outcome in outcomes) > 0.7 * len(outcomes)


def test_a_long_case_meets_its_fault_many_times_and_is_ended_by_the_count():
    number = next(  # the first whose battery takes the full current and never fills
        number
        for number in range(list(FAULTS).index("thermistor_open"), 2000, len(FAULTS))
        if (sim := runner.draw(QUICK_SEED, number, True).table["sim"]).get("cell.ohms", 1) < 0.2
        and 3 < sim["cell.volts"] < 3.6
    )
    changes = [
        event["set"] for event in runner.draw(QUICK_SEED, number, True).table["sim"]["event"]
    ]
    assert changes[:6] == [{"ntc.state": "open"}, {"ntc.state": "ok"}] * 3
    outcome = runner.run_case(QUICK_SEED, number, long=True)
    assert (outcome.ending, outcome.violations) == ("fault capacity_exceeded", [])


KINDS = [
    dict.fromkeys(flags, True)
    for count in range(4)
    for flags in combinations(("long", "healthy", "days"), count)
]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_cases_are_valid_and_cover_every_chip(kind):
    drawn = [runner.draw(0, number, **kind) for number in range(600 if "days" in kind else 90)]
    assert {case.table["chip"] for case in drawn} == set(catalog.NAMES)
    for case in drawn[:150]:
        config.parse(case.table)
    assert {case.table["battery"]["chemistry"] for case in drawn} == set(catalog.CHEMISTRIES)
    assert drawn[7] == runner.draw(0, 7, **kind) != runner.draw(1, 7, **kind)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_case_is_shown_as_a_file_that_sim_takes(capsys, kind):
    flags = [f"--{name}" for name in kind]
    assert cli.main(["campaign", "--seed", "5", "--show", "23", "--slowdown", "2", *flags]) == 0
    table = tomllib.loads(capsys.readouterr().out)
    assert table == runner.draw(5, 23, slowdown=2, **kind).table
    assert config.parse(table).sim["pico.slowdown"] == 2


@pytest.mark.parametrize("long", [False, True])
def test_some_faults_outlast_the_longest_wait(long):
    benches = [runner.draw(0, number, long).table["sim"] for number in range(100)]
    lasting = 0
    for sim in benches:
        times = [*(event["at"] for event in sim["event"]), sim["duration"]]
        lasting += any(end - start > 60 for start, end in pairwise(times))
    assert lasting >= 3


def test_many_healthy_cases_of_each_chemistry_have_a_flat_cell():
    flat = Counter()
    for number in range(100):
        case = runner.draw(0, number, healthy=True)
        _, _, plant, _ = bench.build(config.parse(case.table), Random(0), lambda: 0.0)
        flat[case.table["battery"]["chemistry"]] += plant.cell.emf < 0.62 * case.calm.full_v
    assert flat.total() >= 15 and all(flat[chemistry] for chemistry in catalog.CHEMISTRIES)


@pytest.mark.parametrize(
    "trouble", ["dawn", "cloud", "dips", "outage", "pulsed_load", "swap", "pack_opens"]
)
def test_a_sound_charger_comes_through(trouble):
    outcome = runner.run_case(QUICK_SEED, list(TROUBLES).index(trouble), healthy=True)
    assert outcome.fault.startswith(trouble)
    assert outcome.violations == []


def test_the_result_does_not_depend_on_the_number_of_processes(capsys):
    reports = []
    for jobs in ("1", "2"):
        assert cli.main(["campaign", "--cases", "2", "--jobs", jobs, "--json"]) == 0
        reports.append(json.loads(capsys.readouterr().out))
    assert reports[0] == reports[1]
    assert (reports[0]["cases"], reports[0]["violations"]) == (2, [])


def test_a_violation_is_listed_and_fails_the_command(capsys, monkeypatch, tmp_path):
    root, run_case = rig.changed_firmware(tmp_path, "app.py", "1 / 0\n"), runner.run_case
    monkeypatch.setattr(runner, "run_case", partial(run_case, firmware_root=root))
    assert cli.main(["campaign", "--cases", "1", "--first", "3"]) == 1
    out = capsys.readouterr().out
    assert "case 3" in out and "ZeroDivisionError" in out
    assert "--show 3" in out and "--first 3 --cases 1" in out


@pytest.mark.parametrize(
    "option", ["--cases=0", "--seed=-1", "--jobs=0", "--show=-1", "--first=-1", "--slowdown=nan"]
)
def test_bad_options_are_named(option, capsys):
    assert cli.main(["campaign", option]) == 2
    assert option.partition("=")[0] in capsys.readouterr().err
