"""`picocharger test`, with a scripted user at a simulated board and at a served one."""

import csv
import json
import re
import subprocess
import sys

import pytest
from host_tests.device.served import Served
from host_tests.docs.manual import ROOT, blocks, flags, keys
from host_tests.programs.box_bench import LEADS_OHMS, SETTINGS, Bench, User, capacity_ah, ctrl_c
from pytest import approx

from picocharger import cli
from picocharger.device import tester

PAGE = "docs/jobs/test-cells.md"


@pytest.fixture
def bench(simulate, monkeypatch):
    return Bench(simulate(SETTINGS), monkeypatch)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Gives the exit status, the results and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(words, *answers):
        monkeypatch.setattr(sys, "stdin", User(*answers))
        status = cli.main(["test", "--json", *(words.split() if isinstance(words, str) else words)])
        out, err = capsys.readouterr()
        assert not sys.stdin.answers, err
        return status, out and json.loads(out).get("tests", out), err

    return run


def stored():
    with open("box.csv", encoding="utf-8") as file:
        return [(row["battery"], row["end"]) for row in csv.DictReader(file)]


def ends(rows):
    return [(row["battery"], row["end"]) for row in rows]


def test_a_box_is_named_cell_by_cell_and_each_is_stored_at_once(bench, run):
    def swap():
        assert stored() == [("'=1+1", "done")]
        bench.swap(farads=6)

    status, rows, said = run("--csv box.csv --sort capacity", "=1+1", swap, "x" * 41, "Zelle ä", "")
    assert (status, ends(rows)) == (0, [("Zelle ä", "done"), ("=1+1", "done")])
    assert rows[0]["capacity_ah"] == approx(capacity_ah(6), rel=0.03)
    run("--history --csv box.csv")
    assert len(stored()) == 2 and "40 characters" in said
    assert (
        said.count("step 2 of 3: Discharge at 1 A until 3.5 V") == said.count("step 3 ended") == 2
    )


def test_no_cell_is_started_unasked_or_twice_by_a_slip(bench, run):
    assert run("--names a b")[:2] == (0, []) and "start" not in bench.sent
    status, rows, said = run("--names a,b,c --now --csv box.csv", "", "", "what", "skip", "quit")
    assert ends(rows) == [("a", "done")] and "no swap since a" in said
    assert run("--names b --now --program resistance", "n")[1] == []
    assert "a has a result" in run("--csv box.csv", bench.swap, "a", "no")[2]
    assert bench.sent.count("start") == 1


def test_a_file_that_is_spoilt_meanwhile_costs_no_result(bench, run, tmp_path):
    status, rows, said = run("--csv box.csv", lambda: (tmp_path / "box.csv").write_text("a;b"), "a")
    assert (status, ends(rows)) == (0, [("a", "done")]) and "--history" in said
    assert (tmp_path / "box.csv").read_text() == "a;b"


def test_numbers_follow_those_in_the_file(bench, run):
    run(["--names", "cell 9", "--now", "--csv", "box.csv", "--program", "Rest for 1 s"])
    run("--numbered --csv box.csv", "", "y")
    assert stored() == [("cell 9", "done"), ("cell 10", "done")]


def test_ctrl_c_stops_the_board_and_still_gives_the_table(bench, run):
    bench.when("discharge", ctrl_c)
    status, rows, _ = run("", "a")
    assert (status, ends(rows), rows[0]["step"]) == (cli.INTERRUPTED, [("a", "halted")], 2)
    assert bench.sim.reason == "stopped"
    status, rows, said = run("", "a", "y", ctrl_c)
    assert (status, ends(rows)) == (0, [("a", "done")]) and "where it stopped" in said


def test_a_fault_is_cleared_only_when_the_user_says_so(bench, run):
    def mend():
        bench.sim.set({"fault.discharge": "ok"})
        bench.swap()

    bench.when("discharge", lambda: bench.sim.set({"fault.discharge": "open"}))
    status, rows, _ = run("", "a", mend, "b", "n", "b", ctrl_c)
    assert (status, ends(rows)) == (0, [("a", "fault")])
    assert ends(run("", "b", "y")[1]) == [("b", "done")]
    assert bench.sent.count("clear") == 1


@pytest.mark.parametrize("word", ["quit", "Exit"])
def test_a_word_of_leaving_is_not_taken_for_a_name(bench, run, word):
    assert run("", word)[:2] == (0, []) and "start" not in bench.sent


def test_an_empty_holder_and_a_reversed_cell_are_explained(bench, run):
    def reverse():
        bench.sim.set({"cell.reversed": True, "cell.connected": True})
        assert bench.sim.run(5, lambda: bench.sim.state == "fault")

    bench.sim.set({"cell.connected": False})
    _, rows, said = run("", "a", reverse, "a", "n")
    assert ends(rows) == [("a", "halted")]
    assert "battery is missing" in said and "the next test sends that" in said
    assert said.index("Turn it round") < said.index("Clear the fault")


@pytest.mark.parametrize("words", ["", "--program capacity"])
def test_a_board_that_imitates_a_chip_is_told_what_to_flash(simulate, monkeypatch, run, words):
    Bench(simulate(ROOT / "examples/buck5.toml"), monkeypatch)
    status, _, said = run(words)
    assert status == 2 and '"TP4056"' in said and 'flash a file with chip = "generic"' in said


@pytest.mark.parametrize("words", ["--history", "--names a"])
def test_a_result_is_had_after_the_cable_was_away_for_long(bench, run, monkeypatch, words):
    monkeypatch.setattr(tester, "AWAY_S", 0)
    bench.when("discharge", bench.unplug)
    status, _, said = run("--csv box.csv", "a")
    assert status == 1 and "--history" in said
    bench.plug()
    if words == "--history":
        bench.sim.run(20, lambda: bench.sim.state == "done")
    status, rows, _ = run(f"{words} --csv box.csv")
    assert rows[0]["capacity_ah"] == approx(capacity_ah(10), rel=0.03)
    run("--history --csv box.csv")
    assert (status, stored(), bench.sent.count("start")) == (0, [("a", "done")], 1)


def test_a_reset_between_two_cells_does_not_change_their_program(bench, run):
    def reset():
        bench.sim.set({"fault.reset": True})
        bench.sim.run(3)

    status, rows, said = run(["--program", "Rest for 1 s"], "a", reset, "b")
    assert (status, ends(rows)) == (1, [("a", "done")]) and "restarted" in said


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("steps.txt", "\ufeff# mine\r\nRest for 1 s  # first\r\n\r\nRest for 2 s\r\n"),
        ("mine.toml", 'program = ["Rest for 1 s", "Rest for 2 s"]'),
    ],
)
def test_a_program_comes_from_a_file(bench, run, tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode())
    assert run(f"--program {name}")[0] == 0
    assert bench.sim.command("status")["steps_total"] == 2


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--program capcity", "nearest: capacity"),
        ("--program none.txt", "cannot read"),
        ("--sort colour", "capacity_ah"),
        ("--names a a", "twice"),
        ("--names a " + "x" * 41, "40 characters"),
        ("--csv notes.csv", "another name"),
        ("--csv box.bdf.csv", "plain .csv"),
        ("--now", "--names"),
        ("--zero-leads some", "--zero-leads"),
        ("--zero-leads 22", "as in 22m"),
        ("--history --program storage", "--program"),
    ],
)
def test_bad_input_is_refused_before_the_port_is_opened(run, tmp_path, words, named):
    (tmp_path / "notes.csv").write_text("mine\n")
    status, _, said = run(f"--port {tmp_path / 'none'} {words}")
    assert status == 2 and named in said
    assert (tmp_path / "notes.csv").read_text() == "mine\n"


def test_the_leads_are_zeroed(bench, run):
    bench.swap(model="source", ohms=0.03)
    assert run("--zero-leads 30m")[0] == 2 and "start" not in bench.sent
    assert json.loads(run("--zero-leads 30m", "")[1])["leads_ohms"] == approx(LEADS_OHMS, abs=0.003)


def test_the_manual_has_every_option():
    written = set(re.findall(r"--[a-z-]+", " ".join(keys("docs/commands.md", "test"))))
    assert written | {"--port"} == set().union(*flags("test"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_cells_are_swapped_on_a_served_board_as_the_manual_says(tmp_path):
    (tmp_path / "cells.toml").write_text(blocks(ROOT / PAGE, "toml")[0])
    served, pipe = Served(tmp_path / "cells.toml", 1000), subprocess.PIPE
    words = ["test", "--port", served.port, "--program", "resistance", "--sort", "voltage"]
    command = [sys.executable, "-m", "picocharger", *words, "--reverse"]
    try:
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as test:
            print("first", file=test.stdin, flush=True)
            assert any(line.startswith("first: done") for line in test.stderr)
            away, *rest = blocks(ROOT / PAGE, "text")[0].splitlines()
            served.bench(away)
            while served.meter()["vbat_v"] > 1:
                pass
            for line in rest:
                served.bench(line)
            served.meter()
            table = test.communicate("second\n", timeout=120)[0].splitlines()
    finally:
        served.close()
    # The second cell is the fuller, so it has the higher voltage.
    assert [line.split()[0] for line in table] == ["battery", "second", "first"]
    assert all(line.endswith("done") for line in table[1:]) and test.returncode == 0
