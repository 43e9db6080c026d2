"""`Board.test()` and its kin, on a simulated board."""

import csv
import io

import pandas as pd
import pytest
from host_tests.docs.manual import ROOT, blocks, keys
from host_tests.programs.box_bench import LEADS_OHMS, SETTINGS, Bench, capacity_ah, ctrl_c
from pytest import approx

import picocharger
from picocharger import BadInput, Failure
from picocharger.device import tester

PAGE = "docs/jobs/test-cells.md"
SOUND = {"cell.connected": True, "cell.reversed": False, "ntc.state": "ok", "supply.volts": 12}
SOUND["fault.discharge"] = "ok"

pytestmark = pytest.mark.filterwarnings("ignore:resolution")  # of one cell on this board


@pytest.fixture
def bench(simulate, monkeypatch):
    return Bench(simulate(SETTINGS), monkeypatch)


@pytest.fixture
def board(bench):
    with picocharger.connect() as board:
        yield board


def test_the_manuals_loop_gives_rows_that_other_tools_take(bench, capsys):
    cells = [("small", 8), ("large", 12), ("", 1)]

    def connect_one(question):
        name, farads = cells.pop(0)
        bench.swap(farads=farads)
        return name

    names = {"input": connect_one}
    exec(blocks(ROOT / PAGE, "python")[0], names)
    small, large = results = names["results"]
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == [
        "large",
        "small",
    ]
    assert (small["end"], small["step"], small["steps_total"]) == ("done", 3, 3)
    for result, farads in ((small, 8), (large, 12)):
        assert result["capacity_ah"] == approx(capacity_ah(farads), rel=0.03)
        assert result["capacity_wh"] == approx(capacity_ah(farads) * (3.85 + 3.5) / 2, rel=0.03)
        assert [step["text"] for step in result["steps"]] == SETTINGS["program"]
    assert keys("docs/commands.md", "a-result") == {*small}
    assert pd.DataFrame(results)["capacity_ah"].idxmax() == 1
    csv.DictWriter(io.StringIO(), list(small)).writerows(results)
    with picocharger.connect() as board:
        assert board.results() == results


def test_a_program_is_set_in_any_form_or_not_at_all(board):
    board.set("program", "Capacity")
    assert board.status()["program"] == "capacity"
    board.set(program={"repeat": 3, "steps": ["Rest for 2 s", "discharge at 500mA for 2 s"]})
    assert board.status()["steps_total"] == 6
    board.set({"program": ["Charge at 2.5 A for 5 s"], "battery.capacity_ah": 4})
    for bad in (["Discharge at 40 A for 5 s"], ["Rest a while"], "capcity", []):
        with pytest.raises(BadInput, match="program"):
            board.set({"program": bad, "battery.capacity_ah": 5})
    assert (board.status()["steps_total"], board.get("battery.capacity_ah")) == (1, 4)
    board.set({"program": "default", "parts.amps": 0.5})
    with pytest.raises(BadInput, match="no program"):
        board.test("a")


@pytest.mark.parametrize(
    ("state", "change", "end", "reason"),
    [
        ("disabled", {"cell.connected": False}, "halted", "no_battery"),
        ("disabled", {"ntc.state": "open"}, "suspended", "thermistor_open"),
        ("disabled", {"cell.reversed": True}, "fault", "reversed_battery"),
        ("discharge", {"cell.connected": False}, "halted", "battery_removed"),
        ("discharge", {"supply.volts": 0}, "halted", "supply_lost"),
        ("discharge", {"fault.reset": True}, "halted", "interrupted"),
        ("discharge", {"fault.discharge": "open"}, "fault", "no_discharge"),
    ],
)
def test_any_end_is_a_result_and_nothing_resumes_by_itself(
    bench, board, state, change, end, reason
):
    bench.when(state, lambda: bench.sim.set(change))
    result = board.test("a")
    assert (result["battery"], result["end"], result["reason"]) == ("a", end, reason)
    assert result["capacity_ah"] is None
    assert state == "disabled" or result["step"] == 2
    bench.sim.set(SOUND)
    board.clear()
    assert not bench.sim.run(3, lambda: bench.sim.state in tester.RUNNING)


def test_ctrl_c_stops_the_board_and_the_same_name_goes_on(bench, board):
    bench.when("discharge", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        board.test("a")
    bench.sim.run(1)
    assert abs(bench.sim.plant.ibat_a) < 0.005
    result = board.test("a")
    assert result["capacity_ah"] == approx(capacity_ah(10), rel=0.03)
    assert [step["step"] for step in result["steps"]] == [1, 2, 3]


def test_a_timeout_stops_the_board(board):
    result = board.test(7, "Rest for 10 days", timeout=0)
    assert (result["battery"], result["end"]) == ("7", "timeout")
    assert board.status()["reason"] == "stopped"


@pytest.mark.parametrize(
    ("history", "afterwards"),
    [(True, {}), (True, {"fault.reset": True}), (False, {"cell.connected": False})],
)
def test_a_test_outlasts_a_pulled_cable(simulate, monkeypatch, history, afterwards):
    bench, seen = Bench(simulate(SETTINGS | {"history": history}), monkeypatch), []
    bench.when("discharge", bench.unplug)
    bench.when("done", lambda: (bench.sim.set(afterwards), bench.sim.run(10), bench.plug()))
    with picocharger.connect() as board:
        result = board.test("a", progress=seen.append)
        assert (board.status()["state"] == "done") != bool(afterwards)
    assert (result["battery"], result["end"], result["step"]) == ("a", "done", 3)
    assert result["capacity_ah"] == approx(capacity_ah(10), rel=0.03)
    assert len(result["steps"]) == 3 and result["start"]
    assert any("lost" in status for status in seen)


def test_another_battery_is_not_started_over_a_test_under_way(bench, board):
    board.set("battery.name", "a")
    board.start()
    bench.sim.run(3, lambda: bench.sim.state == "discharge")
    for call in (lambda: board.test("b"), lambda: board.zero_leads(0.03)):
        with pytest.raises(Failure, match="stop it"):
            call()
    assert board.test("a")["capacity_ah"] == approx(capacity_ah(10), rel=0.03)
    assert bench.sent.count("start") == 1


def test_the_leads_are_zeroed_out_and_the_program_stays(bench, board):
    bench.swap(model="source", ohms=0.03)
    assert board.zero_leads("30m") == approx(LEADS_OHMS, abs=0.003)
    assert board.status()["steps_total"] == len(SETTINGS["program"])
    bench.swap(model="source", ohms=0.08)
    assert board.test("a", "resistance")["resistance_ohms"] == approx(0.08, rel=0.05)


def test_a_table_sorts_names_by_their_numbers_and_keeps_them_text():
    rows = [
        {"battery": "cell 10", "capacity_ah": 2.0},
        {"battery": "\x1b[2J", "capacity_ah": None},
        {"battery": "cell 9", "capacity_ah": 10.0},
    ]

    def order(*how):
        return [line[:7].strip() for line in picocharger.table(rows, *how).split("\n")[1:]]

    assert order("name") == [r"\x1b[2J", "cell 9", "cell 10"]
    assert order("Capacity") == ["cell 10", "cell 9", r"\x1b[2J"]
    assert order("capacity_ah", True) == ["cell 9", "cell 10", r"\x1b[2J"]
    with pytest.raises(BadInput, match="resistance_ohms"):
        order("colour")
