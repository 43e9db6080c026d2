"""The manual's tables say what the code does. The reasons are checked in charger/test_guard.py."""

import inspect
import re

import pytest
from host_tests.docs.manual import ROOT, code_spans, flags, keys, links, rows, sections, tokens

from picocharger import Board, cli, firmware
from picocharger.api.result import Summary
from picocharger.logs import logfile
from picocharger.settings import catalog, config
from picocharger.settings.keys import KEYS, Word
from picocharger.sim.harm import DAMAGE_VOLTS

SETTINGS, CONSOLE = "docs/settings.md", "docs/console.md"
SIMULATOR, COMMANDS = "docs/simulator.md", "docs/commands.md"


def battery(chemistry):
    table = {"chemistry": chemistry, "cells": 1, "capacity_ah": 1}
    return firmware.load("charger.spec.battery").Battery(table, {})


def cells_by_key(name, *anchors):
    found = [row for anchor in anchors for row in rows(name, anchor)]
    return {key: row[1:] for row in found for key in code_spans(row[:1])}


def test_every_chip_is_listed_with_its_page():
    assert keys(SETTINGS, "the-chips") == {*catalog.NAMES, "HM5405"}
    pages = {f"chips/{page.name}" for page in ROOT.glob("docs/chips/*.md")}
    assert pages <= set(links(ROOT / SETTINGS))


def test_the_keys_of_the_charger():
    tables = {"parts", "battery", "guard", "output", "corner", "sim"}
    assert keys(SETTINGS, "the-charger") == set(config.SECTIONS) - tables
    boards = {file.parent.name for file in ROOT.glob("boards/*/board.toml")}
    assert set(code_spans(cells_by_key(SETTINGS, "the-charger")["board"])) == boards
    rules = firmware.load("charger.spec.battery_rules")
    assert keys(SETTINGS, "battery") == set(rules.KEYS)
    assert keys(SETTINGS, "guard") == set(rules.GUARD_KEYS)
    assert keys("docs/output.md", "settings") == set(
        firmware.load("charger.spec.output_rules").KEYS
    )


@pytest.mark.parametrize("column, chemistry", list(enumerate(catalog.CHEMISTRIES)))
def test_the_defaults_of_each_chemistry(column, chemistry):
    written = {
        key: float(re.match(r"-?[\d.]+", cells[column].content.replace("−", "-"))[0])
        for key, cells in cells_by_key(SETTINGS, "defaults-by-chemistry").items()
    }
    actual = battery(chemistry)
    assert written == {
        "max_amps": actual.max_ma / 1000,
        "max_cell_volts": actual.max_mv / 1000,
        "min_cell_volts": actual.min_mv / 1000,
        "min_temp_c": actual.min_dc / 10,
        "max_temp_c": actual.max_dc / 10,
        "max_charge_ratio": actual.max_ah,
    }


def test_the_keys_of_the_bench_and_the_words_that_they_take():
    written = cells_by_key(SIMULATOR, "the-simulated-bench", "faults")
    assert set(written) == {*KEYS, *config.RUN_KEYS} - {"event"}
    written["fault.wiring"] += [row[-1] for row in rows("docs/bring-up.md", "the-slips")]
    for key, kind in KEYS.items():
        if isinstance(kind, Word):
            assert set(kind.words) <= set(code_spans(written[key])), key


def test_the_columns_of_the_log():
    assert keys(SIMULATOR, "the-log") == set(logfile.COLUMN_SETS["all"])


def test_the_keys_of_the_summary():
    assert keys(SIMULATOR, "the-summary") == {"transitions", *Summary.__annotations__}


def test_the_damage_voltages():
    written = cells_by_key(SIMULATOR, "a-ruined-battery")
    assert {key: cells[0].content for key, cells in written.items()} == {
        chemistry: f"{volts:.1f} V" for chemistry, volts in DAMAGE_VOLTS.items()
    }


def test_the_console_commands():
    written = {usage.split()[0] for usage in keys(CONSOLE, "console-commands")}
    assert written == set(firmware.load("charger.console.commands").TABLE)


def test_the_keys_of_status(simulate):
    """Only a protector has some of them, and only a program has some others."""
    sent = set()
    for name in ("hm5405", "capacity"):
        sim = simulate((ROOT / f"examples/{name}.toml").read_text(encoding="utf-8"))
        sent |= set(sim.command("status")) - {"ok"}
    assert keys(CONSOLE, "telemetry-and-status") | set(logfile.COLUMNS) == sent


def test_the_host_commands():
    assert keys(COMMANDS, "host-commands") == set(cli.COMMANDS)


@pytest.mark.parametrize(
    "command, page, anchor",
    [
        ("sim", SIMULATOR, "sim-file"),
        ("design", COMMANDS, "design"),
        ("monitor", COMMANDS, "monitor"),
    ],
)
def test_the_options_of_a_command(command, page, anchor):
    text = " ".join(code_spans(sections(ROOT / page)[anchor]))
    written = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text)) | {"--port"}
    assert [names for names in flags(command) if not names & written] == []
    assert written - {"--port"} <= set().union(*flags(command))


def test_the_methods_of_a_board():
    written = {span.partition("(")[0] for span in code_spans(tokens(ROOT / "docs/python.md"))}
    methods = {name for name, _ in inspect.getmembers(Board, inspect.isfunction) if name[0] != "_"}
    assert methods <= written


def test_the_route_to_the_gate_is_as_short_as_the_manual_says():
    text = (ROOT / "docs/maintainers/architecture.md").read_text(encoding="utf-8")
    route = text.partition("under 1,000 lines in all.")[2].partition("The route ends")[0]
    files = [ROOT / "firmware/charger" / name for name in re.findall(r"`([\w/]+\.py)`", route)]
    assert len(files) > 5
    assert sum(len(file.read_text().splitlines()) for file in files) < 1000
