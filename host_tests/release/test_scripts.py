"""What 7db2d29 offered beside its names: flags, keys, file formats and its manual's programs."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from host_tests.release import interface
from pytest import approx

import picocharger
from picocharger import cli

SNAPSHOT = Path(__file__).parent / "7db2d29"
_, *_EXAMPLES = re.split(r"### (.*)\n", (SNAPSHOT / "examples.txt").read_text(encoding="utf-8"))
EXAMPLES = dict(zip(_EXAMPLES[::2], _EXAMPLES[1::2], strict=True))
SOURCE = '[sim]\ncell = { model = "source" }\n'
SIMULATE, CONNECT, ERRORS, CHIP, SETTINGS, _, TESTS = re.findall(
    r"```\w+\n(.*?)```", (SNAPSHOT / "manual.md").read_text(encoding="utf-8"), re.DOTALL
)


def test_no_flag_key_or_member_is_lost(tmp_path):
    lines = (SNAPSHOT / "interface.txt").read_text(encoding="utf-8").splitlines()
    assert len(lines) > 400
    assert sorted(set(lines) - set(interface.interface(tmp_path))) == []


def test_a_key_that_changes_its_kind_or_its_place_is_seen():
    before = set(interface.shape({"a": [{"b": 1}]}))
    assert before <= set(interface.shape({"a": [{"b": 2.5, "c": ""}]}))
    for changed in ({"a": [{"b": "1"}]}, {"a": {"b": 1}}, {"a": [{"c": 1}]}, {"a": [{"b": None}]}):
        assert before - set(interface.shape(changed))


@pytest.mark.parametrize("name", EXAMPLES)
def test_its_example_settings_still_check(tmp_path, name):
    (tmp_path / "example.toml").write_text(EXAMPLES[name], encoding="utf-8")
    assert cli.main(["check", str(tmp_path / "example.toml")]) == 0


def test_its_board_file_still_charges(tmp_path):
    shutil.copy(SNAPSHOT / "board.toml", tmp_path)
    (tmp_path / "mine.toml").write_text('board = "board.toml"' + interface.CHARGER)
    assert picocharger.simulate(tmp_path / "mine.toml").columns["state"][-1] == "cc"


def test_its_log_plots_with_the_same_columns_and_phases(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SNAPSHOT / "log.csv", tmp_path)
    assert cli.main(["plot", "log.csv"]) == 0
    *tables, wrote = (SNAPSHOT / "plot.txt").read_text().splitlines(keepends=True)
    said = capsys.readouterr().out
    assert said.startswith("".join(tables)) and said.endswith(wrote)
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")


def test_the_programs_from_its_manual_simulate(tmp_path, monkeypatch, capsys):
    pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(SIMULATE + ERRORS, names)
    assert names["result"].summary["charged_ah"] == approx(2 * 2 / 60, rel=0.02)
    assert "parts.r_cs" in capsys.readouterr().out
    heading = (SNAPSHOT / "log.csv").read_text().splitlines()[0]
    assert (tmp_path / "run.csv").read_text().startswith(heading)
    assert (tmp_path / "run.png").is_file()


def test_the_program_from_its_manual_works_a_board(tmp_path, monkeypatch):
    (tmp_path / "served.toml").write_text(EXAMPLES["hm4053"].partition("[sim")[0] + SOURCE)
    command = [sys.executable, "-m", "picocharger", "sim", "served.toml", "--serve", "--speed", "5"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=tmp_path, stdin=pipe, stdout=pipe, text=True) as server:
        try:
            monkeypatch.setenv("PICOCHARGER_PORT", server.stdout.readline().strip() or "no port")
            names = {"picocharger": picocharger}
            exec(CONNECT, names)
        finally:
            server.kill()
    assert names["samples"][-1]["ibat_a"] == approx(1, rel=0.02)


def test_the_chip_file_from_its_manual_charges(tmp_path):
    (tmp_path / "xy100.py").write_text(CHIP)
    (tmp_path / "xy100.toml").write_text(SETTINGS)
    columns = picocharger.simulate(tmp_path / "xy100.toml").columns
    assert list(dict.fromkeys(columns["state"])) == ["precharge", "cc", "cv", "done"]
    row = columns["time_s"].index
    assert columns["ibat_a"][row(1)] == approx(1, rel=0.02)
    assert columns["ibat_a"][row(2)] == approx(0.5, rel=0.02)
    assert columns["vbat_v"][row(3)] == approx(4.1, rel=0.005)


def test_the_tests_from_its_manual_pass(tmp_path):
    (tmp_path / "test_mine.py").write_text(TESTS)
    done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True)
    assert b"2 passed" in done.stdout, done.stdout.decode()
