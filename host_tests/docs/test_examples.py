"""The manual's settings files are valid, and its commands work.

The examples of docs/python.md need a served board, so host_tests/device/test_python.py runs them.
"""

import importlib
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from host_tests.docs.manual import PAGES, ROOT, blocks, code_spans, every_page, flags, tokens

from picocharger import cli, firmware
from picocharger.settings import config
from picocharger.week import weather

EXAMPLE = ROOT / "examples/hm4053.toml"
BOARD = ROOT / "boards/buck28/board.toml"
# The other commands need a port, an image of MicroPython or minutes, so they are only parsed.
QUICK = ("design", "check", "chips", "sim", "plot")
SIMULATED_S = 0.2
WEATHER = "time (h),supply.sun\n0,0\n12,900\n"
LOG = "time_s,vbat_v,ibat_a\n0,3.6,0\n1,3.7,2\n2,3.8,2\n"


def commands(page):
    """The arguments of each `picocharger` command in the page's code blocks."""
    text = "".join(blocks(page, "sh", "")).replace("\\\n", " ")
    lines = re.findall(r"(?:^|\| |bin/)picocharger +([a-z-][^#>|\n]*)", text, re.M)
    return [shlex.split(line) for line in lines]


def pages_with(find):
    pages = [page for page in PAGES if find(page)]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def lay_out(page, table):
    """Write the files that these settings name: the page's own code, and a reader's own board."""
    if str(table.get("chip")).endswith(".py"):
        Path(table["chip"]).write_text(blocks(page, "python")[0], encoding="utf-8")
    if "app" in table:
        Path(table["app"]).write_text(blocks(page, "python")[0], encoding="utf-8")
    if str(table.get("board")).endswith(".toml"):
        shutil.copy(BOARD, table["board"])


def read(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pages_with(lambda page: blocks(page, "toml"))
def test_settings_are_valid(page):
    """A block that shows only part of a settings file, or of a board's, is put into a whole one."""
    for text in blocks(page, "toml"):
        table = tomllib.loads(text)
        lay_out(page, table)
        if not table.keys() & set(config.SECTIONS):
            table = {"board": read(BOARD) | table}
        if not {"chip", "battery"} <= table.keys():
            table = read(EXAMPLE) | table
        config.parse(table)


def test_the_profile_says_what_its_page_says():
    Path("p.csv").write_text(blocks(ROOT / "docs/simulator.md", "csv")[0], encoding="utf-8")
    scenario = config.parse(read(EXAMPLE) | {"sim": {"profile": "p.csv", "supply.model": "panel"}})
    times_s, amps = scenario.profile["load.amps"]
    assert list(times_s) == [3600 * hours for hours in (0, 12, 12, 18)]
    assert list(amps) == pytest.approx([0.02, 0.02, 0.15, 0.15]) and not scenario.warnings


def supply_inputs(page, arguments):
    """Stand in for the files that the reader is taken to have, unless a command has made them."""
    whole = [text for text in blocks(page, "toml") if {"chip", "battery"} <= {*tomllib.loads(text)}]
    settings = whole[0] if whole else EXAMPLE.read_text(encoding="utf-8")
    suffix, text = (".csv", LOG) if arguments[0] == "plot" else (".toml", settings)
    for path in map(Path, arguments):
        if path.suffix == suffix and not path.parent.name and not path.exists():
            path.write_text(text, encoding="utf-8")
    lay_out(page, tomllib.loads(settings))


@pages_with(commands)
def test_commands_work(page, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    Path("examples/weather/weather.csv").write_text(WEATHER)  # a script makes the real one
    load = config.load
    monkeypatch.setattr(config, "load", lambda path: replace(load(path), duration_s=SIMULATED_S))
    monkeypatch.setattr(weather, "DAYS", SIMULATED_S / weather.DAY_S)
    for arguments in commands(page):
        name = arguments[0]
        with monkeypatch.context() as patch:
            if name in cli.COMMANDS and (name not in QUICK or {"--serve", "--web"} & {*arguments}):
                module = importlib.import_module(f"picocharger.commands.{name}")
                patch.setattr(module, "run", lambda parsed: 0)
            elif name != "design":
                supply_inputs(page, arguments)
            assert cli.main(arguments) == 0, (arguments, capsys.readouterr().err)
        if name in QUICK:
            for flag, value in zip(arguments, arguments[1:], strict=False):
                if flag in ("-o", "--csv", "--plot"):
                    assert Path(value).stat().st_size, arguments


@every_page
def test_commands_in_sentences_exist(page):
    """A sentence may leave a command's arguments out, so only the names in it are checked."""
    console = firmware.load("charger.console.commands").TABLE
    spans = code_spans(tokens(page))
    quoted = [span.split()[1:] for span in spans if re.match("picocharger [a-z-]", span)]
    for name, *rest in quoted + commands(page):
        if not name.startswith("-"):
            assert name in cli.COMMANDS
            given = {word for word in rest if word.startswith("--")}
            assert given <= {"--help"}.union(*flags(name)), name
        if name == "send" and rest and not rest[0].startswith("-"):
            assert rest[0] in console


def test_the_fixtures_work_outside_the_project():
    source = blocks(ROOT / "docs/simulator.md", "python")[0]
    Path("test_mine.py").write_text(source, encoding="utf-8")
    done = subprocess.run([sys.executable, "-m", "pytest"], capture_output=True)
    assert f"{source.count('def test_')} passed" in done.stdout.decode(), done.stdout.decode()
