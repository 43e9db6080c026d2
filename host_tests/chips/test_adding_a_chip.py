"""The page on adding a chip, followed to the letter: beside a settings file, and in the project."""

import json
import os
import re
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import pytest
from pytest import approx

import picocharger
from picocharger import BadInput, cli, firmware
from picocharger.device import bundle
from picocharger.settings import config
from picocharger.sim.simulation import Simulation

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/maintainers/adding-a-chip.md").read_text(encoding="utf-8")
SOURCE, SETTINGS, ENTRY = re.findall(r"```(?:python|toml)\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def write(tmp_path):
    def write(source=SOURCE, encoding="utf-8"):
        (tmp_path / "xy100.py").write_bytes(source.encode(encoding))
        (tmp_path / "xy100.toml").write_text(SETTINGS)
        return tmp_path / "xy100.toml"

    return write


def test_the_worked_example_charges(write):
    assert (SOURCE + ENTRY).count("\n") < 60
    columns = picocharger.simulate(write()).columns
    assert [state for state, _ in groupby(columns["state"])] == ["precharge", "cc", "cv", "done"]

    def at(name, time_s):
        return columns[name][columns["time_s"].index(approx(time_s))]

    assert at("ibat_a", 1) == approx(1, rel=0.02)
    assert at("ibat_a", 2) == approx(0.5, rel=0.02)
    assert at("vbat_v", 3) == approx(4.1, rel=0.005)
    assert [(at("red", time_s), at("green", time_s)) for time_s in (1, 4)] == [(1, 0), (0, 1)]


def test_check_reads_a_file_as_notepad_saves_it(write, capsys):
    assert cli.main(["check", str(write(SOURCE.replace("\n", "\r\n"), "utf-16")), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["chip"] == "xy100.py"
    assert {"name": "charge_current", "value": 1, "unit": "A"} in report["figures"]


def test_an_edit_does_not_change_settings_that_were_loaded_before_it(write):
    before = config.load(write())
    after = config.load(write(SOURCE.replace("1e6 /", "5e5 /")))
    validate = firmware.load("charger.settings").validate
    assert [validate(s.settings).chip.charge_ma for s in (before, after)] == [1000, 500]


def test_the_pico_gets_the_file_and_keeps_its_chip_through_set_and_save(write):
    scenario = config.load(write())
    assert SOURCE.encode() in bundle.files(scenario.settings).values()
    sim = Simulation(scenario)
    assert sim.command("set parts.r_set 2k")["ok"] and sim.command("save")["ok"]
    sim.set({"fault.reset": True})
    sim.run(1.2)
    status = sim.command("status")
    assert (status["chip"], status["set_a"]) == ("xy100.py", 0.5)

    (name,) = (name for name in sim.pico.flash.files if name.endswith(".py"))
    del sim.pico.flash.files[name]
    sim.set({"fault.reset": True})
    assert sim.run(3, lambda: sim.reason == "bad_settings")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("class XY100(Chip):", "class XY100(Chip)", r"xy100.py line 14: SyntaxError"),
        ("class XY100(Chip):", "class XY100:", "one class that derives from Chip"),
        ("TYPE_CHECKING = False", "import numpy", r"line 5: ImportError.*numpy"),
        ("self.charge_ma // 5", "self.charge // 5", r"line \d+: AttributeError"),
        ("self.charge_ma // 10", "self.charge_ma / 10", "term_ma is 100.0, and must be an integer"),
        ("> _WARM_DC", "> WARM_DC", r"line \d+: NameError"),
        ("_WARM_DC = 400", "match 1:\n    case _: _WARM_DC = 400", "MicroPython cannot compile"),
        ("else 4200\n", "else 4200\n        self.regulation_mv = 4400\n", "max_cell_volts"),
        ("sleep_mv = 100", "float_mv = 4100", "lead-acid"),
    ],
)
def test_a_slip_in_the_file_is_named(write, right, wrong, message):
    assert SOURCE.count(right) == 1
    with pytest.raises(BadInput, match=message):
        config.load(write(SOURCE.replace(right, wrong)))


@pytest.mark.parametrize(
    ("right", "wrong", "fix"),
    [
        ('"li-ion"', '"lifepo4"', 'charges li-ion: set chemistry = "lifepo4" in its class'),
        ("cells = 1", "cells = 2", "is set for 1: set cells = 2 in its class"),
    ],
)
def test_another_battery_is_refused_with_the_attribute_to_set(write, right, wrong, fix):
    path = write()
    path.write_text(SETTINGS.replace(right, wrong))
    with pytest.raises(BadInput, match=fix):
        config.load(path)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("timer_ms", "timeout_ms"),
        ("term_ma", "termination_ma"),
        ("chemistry", "CHEMISTRY"),
        ("current_ma", "curent_ma"),
    ],
)
def test_a_misspelt_attribute_gets_a_warning(write, right, wrong):
    warnings = config.load(write(re.sub(rf"\b{right}\b", wrong, SOURCE))).warnings
    (warning,) = (text for text in warnings if "does not read" in text)
    assert f"{wrong}; did you mean {right}?" in warning


def test_inherited_private_and_unlike_names_get_no_warning(write):
    source = SOURCE.replace("(Chip)", "(LinearChip)")
    source = source.replace(
        "_WARM_DC = ", "from charger.chips.linear import LinearChip\n_WARM_DC = "
    )
    source += "\n    fold_ma = _timeout_ms = revision = 1\n"
    for text in (SOURCE, source):
        assert not [line for line in config.load(write(text)).warnings if "does not read" in line]


def test_a_missing_file_is_named(write):
    path = write()
    path.with_suffix(".py").unlink()
    with pytest.raises(BadInput, match="cannot read .*xy100.py"):
        config.load(path)


def test_one_line_adds_it_to_every_command(tmp_path):
    for folder in ("firmware", "tools", "boards"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.svg"))
    chips = tmp_path / "firmware/charger/chips"
    (chips / "xy100.py").write_text(SOURCE)
    names = chips / "__init__.py"
    names.write_text(names.read_text().replace("CHARGERS = {\n", "CHARGERS = {\n" + ENTRY))

    def run(line):
        command = [sys.executable, "-m", "picocharger", *line.split(), "--json"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "tools")}
        return json.loads(subprocess.check_output(command, env=environment, timeout=120))

    entry = run("chips")["chips"][0]
    assert (entry["name"], entry["amps"], entry["timer"]) == ("XY100", [0.1, 2], True)
    parts = run("design XY100 --amps 1 --capacity 2Ah --time 3h")["parts"]
    assert parts == approx({"r_set": 1000, "c_time": 33e-9})
