"""The campaigns on a chosen board. test_campaign_checks.py shows that their checks can fail."""

import json
import tomllib

import pytest
from host_tests.charger import rig
from host_tests.charger.test_fewer_parts import BOARDS
from host_tests.test_campaign import KINDS, QUICK_SEED

from picocharger import cli, paths
from picocharger.campaign import boards, cases, invariants, runner
from picocharger.campaign.faults import FAULTS, PATH_FAULTS
from picocharger.campaign.ratings import Ratings
from picocharger.settings import config
from picocharger.sim.simulation import Simulation

BUCK5_TEXT = (paths.BOARDS / "buck5" / "board.toml").read_text()
NOT_ON_BUCK5 = {
    "ads2_stuck",
    "series_switch_short",
    "series_switch_bridged",
    "stage_hot",
    "pins_stuck",
}
BUCK5 = {"board": "buck5", "battery.protected": True, "parts.r_cs": 0.4}


def saved(folder, text):
    (folder / "board.toml").write_text(text)
    return str(folder / "board.toml")


def as_text(board):
    tables = {key: value for key, value in board.items() if isinstance(value, dict)}
    lines = [f"{name}.{k} = {json.dumps(v)}" for name in tables for k, v in tables[name].items()]
    return "\n".join(['name = "mine"', *lines])


@pytest.mark.parametrize("first", range(2))
def test_buck5_meets_every_fault_that_it_can_have(first):
    count = len(FAULTS) - len(NOT_ON_BUCK5)
    outcomes = list(runner.run(QUICK_SEED, range(first, count, 2), board="buck5"))
    assert runner.summary(QUICK_SEED, outcomes)["violations"] == []
    faults = [name for name in FAULTS if name not in NOT_ON_BUCK5]
    assert [outcome.fault for outcome in outcomes] == faults[first::2]
    assert sum(outcome.charged for outcome in outcomes) > 0.7 * len(outcomes)


def test_a_sound_buck5_comes_through_every_trouble():
    outcomes = list(runner.run(QUICK_SEED, range(14), healthy=True, board="buck5"))
    assert runner.summary(QUICK_SEED, outcomes)["violations"] == []
    assert len({outcome.fault.split()[0] for outcome in outcomes}) == 14


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_buck5s_cases_cover_its_chips_and_its_port(kind):
    count = 150 if "days" in kind else 60  # most cases of days are nodes, whose chip is generic
    tables = [runner.draw(0, number, board="buck5", **kind).table for number in range(count)]
    chips = {config.parse(table).settings["chip"] for table in tables}
    assert chips >= {"HM4053", "HX8355", "HB6292", "TP4056", "generic"}
    assert {table["battery"]["chemistry"] for table in tables} == {"li-ion", "lifepo4"}
    benches = [table["sim"] for table in tables]
    assert {sim["board.calibrated"] for sim in benches} == {False, True}
    volts = [sim["supply.volts"] for sim in benches]
    assert (min(volts), max(volts)) == (4.75, 5.25)
    if kind.get("healthy") or "days" not in kind:
        assert sum(sim["pico.power"] == "supply" for sim in benches) > 40
    if "days" not in kind:
        assert any(sim.get("cell.model") == "capacitor" for sim in benches)


def test_the_cases_follow_from_the_file_and_not_from_its_name(tmp_path, monkeypatch):
    path = saved(tmp_path, BUCK5_TEXT.replace('"buck5"', '"mine"'))
    monkeypatch.chdir(tmp_path)
    for number in range(5):
        ours = runner.draw(0, number, board="buck5").table
        assert runner.draw(0, number, board="board.toml").table == ours | {"board": path}


@pytest.mark.parametrize("fault", ["high_side_short", "battery_reversed", "cell_short"])
@pytest.mark.parametrize("name", BOARDS)
def test_a_board_that_lacks_some_parts_keeps_its_stated_limits(request, tmp_path, name, fault):
    if (name, fault) == ("no probes", "cell_short"):
        reason = "a known violation: docs/figures.md describes the bursts into a short"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    path = saved(tmp_path, as_text(BOARDS[name]))
    faults = [fault for fault in FAULTS if boards.load(path).can_have(fault)]
    outcomes = list(runner.run(QUICK_SEED, [faults.index(fault)], board=path))
    assert runner.summary(QUICK_SEED, outcomes)["violations"] == []


def test_the_packs_protection_ends_a_shorted_fets_charge_and_no_other():
    def run(changes):
        scenario = config.parse(rig.table("HM4053", BUCK5 | {"supply.volts": 5.25} | changes))
        watch = invariants.Watch(scenario.settings)
        sim = Simulation(scenario, prepare=watch.attach)
        sim.run(1)
        return sim.plant.blocks, watch.violations

    full = {"cell.volts": 4.2, "cell.ohms": 0.3}
    assert run(full | {"fault.high_side": "short"}) == ("charge", {})
    assert run({"fault.high_side": "short"}) == ("none", {})  # this cell is far from full
    assert run({"cell.volts": 4.4}) == ("none", {})


def test_a_port_under_the_boards_least_input_is_named_in_the_status():
    sim = rig.boot("HM4053", BUCK5 | {"supply.volts": 4.2, "cell.volts": 3.2})
    assert rig.mean_amps(sim, 1) < 0.001
    assert sim.command("status")["limit"] == "input"


def test_a_full_board_is_excused_nothing(tmp_path):
    table = rig.table("HM4053", {"event": [{"at": 0.3, "set": {"fault.high_side": "short"}}]})
    table["sim"]["duration"] = 0.5
    table["board"] = board = config.parse(table).settings["board"]
    del board["latch"], board["pins"]["tripped"]
    root = rig.changed_firmware(tmp_path, "hal/stage.py", "_mask = lambda pins, key: 0\n")
    found = runner.judge(cases.Case(0, "", table), root).violations
    assert "current" in [violation.invariant for violation in found]


def test_the_doubt_is_the_worst_of_the_parts():
    """Two 1 % resistors put a divider of one half 1 % out, and the reference adds 0.5 %."""
    assert Ratings(config.parse(rig.table("HM4053", BUCK5)).settings).doubt() == 0.015
    assert Ratings(config.parse(rig.table("HM4053")).settings).doubt() == 0


def test_the_command_takes_a_board(capsys):
    assert cli.main(["campaign", "--board", "buck5", "--seed", "5", "--show", "23"]) == 0
    assert tomllib.loads(capsys.readouterr().out) == runner.draw(5, 23, board="buck5").table
    assert cli.main(["campaign", "--board", "buck5", "--cases", "2", "--jobs", "2"]) == 0
    assert "violations: 0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (("henries = ", "# "), [], "henries"),
        (("vout_max = ", "vout_max = 3 # "), [], "no chip"),
        (("amps_max = ", "amps_max = 0.2 # "), ["--days"], "--days needs"),
    ],
)
def test_a_board_that_will_not_do_is_refused(tmp_path, capsys, change, flags, words):
    path = saved(tmp_path, BUCK5_TEXT.replace(*change))
    assert cli.main(["campaign", "--board", path, *flags]) == 2
    assert words in capsys.readouterr().err


def test_an_unknown_board_is_refused(capsys):
    assert cli.main(["campaign", "--board", "buck6"]) == 2
    assert "buck20" in capsys.readouterr().err


def test_buck30_meets_each_fault_of_its_own_paths():
    numbers = range(len(FAULTS), len(FAULTS) + len(PATH_FAULTS))
    outcomes = list(runner.run(QUICK_SEED, numbers, board="buck30"))
    assert runner.summary(QUICK_SEED, outcomes)["violations"] == []
    assert [outcome.fault for outcome in outcomes] == list(PATH_FAULTS)


def test_a_sound_buck30_comes_through_trouble_with_and_without_its_night_jumper():
    outcomes = list(runner.run(QUICK_SEED, range(8), healthy=True, board="buck30"))
    assert runner.summary(QUICK_SEED, outcomes)["violations"] == []
    benches = [runner.draw(QUICK_SEED, n, healthy=True, board="buck30").table for n in range(8)]
    assert {table["sim"]["board.night"] for table in benches} == {False, True}


def test_a_flat_battery_that_comes_while_an_end_is_judged_gets_only_its_precharge():
    """Here a plug bounces and a pack opens, and buck5's check for a battery is slow."""
    outcomes = list(runner.run(1212, [25, 27], healthy=True, board="buck5"))
    assert [outcome.chip for outcome in outcomes] == ["generic"] * 2
    assert runner.summary(1212, outcomes)["violations"] == []
