"""[output] in a settings file and on the console."""

import json

import pytest
from host_tests.charger.test_output import node

from picocharger import cli, firmware
from picocharger.errors import BadInput
from picocharger.settings import config


def levels(table):
    settings = firmware.load("charger.settings").validate(config.parse(table).settings)
    return settings.output.off_mv / 3000, settings.output.on_mv / 3000


@pytest.mark.parametrize(
    "output, words",
    [
        ({"max_amps": 3.5}, "output.max_amps = 3.5 is out of range; allowed: 50 mA to 3 A"),
        ({"off_volts_per_cell": 9.9}, "output.off_volts_per_cell = 9.9 is out of range"),
        ({"off_volts_per_cell": 2.0}, "allowed: 2.5 V to"),
        ({"off_volts_per_cell": 4.15}, "off_volts_per_cell is too near the charge voltage"),
        ({"on_volts_per_cell": 4.2}, "on_volts_per_cell is too near the charge voltage"),
        ({"off_volts_per_cell": 3.5, "on_volts_per_cell": 3.5}, "or the output would chatter"),
        ({"of_volts_per_cell": 3.5}, "off_volts_per_cell"),
        ({"enabled": "sometimes"}, "output.enabled"),
        ({"enabled": False, "max_amps": "lots"}, "output.max_amps"),
        (True, "output must be a table"),
    ],
)
def test_bad_values_are_refused_by_name(output, words):
    with pytest.raises(BadInput, match=words):
        config.parse(node() | {"output": output})


def test_a_board_with_no_output_refuses_the_table_and_the_key(simulate):
    table = node(load_on="battery") | {"board": "buck60"}
    with pytest.raises(BadInput, match="board buck60 has no switched output"):
        config.parse(table | {"output": {}})
    sim = simulate(table)
    for line in ("set output.max_amps 1", "output on"):
        assert "no switched output" in sim.command(line)["error"]


@pytest.mark.parametrize(
    "output, parts, expected",
    [
        ({"OFF_volts_per_cell": "3,5"}, {}, (3.5, 3.6)),
        ({"off_volts_per_cell": 4.1}, {}, (4.1, 4.15)),
        ({"on_volts_per_cell": 3.2}, {}, (3.1, 3.2)),
        ({}, {"volts_per_cell": 3.3}, (3.1, 3.2)),
    ],
)
def test_the_defaults_make_room(output, parts, expected):
    assert levels(node(output=output) | {"parts": {"amps": 1} | parts}) == expected


def test_only_what_was_given_is_stored():
    assert "output" not in config.parse(node()).settings
    assert config.parse(node(output={"max_amps": "500mA"})).settings["output"] == {"max_amps": 0.5}


@pytest.mark.parametrize(
    "chemistry, cells, cut_short", [("lead-acid", 6, False), ("lifepo4", 1, True)]
)
def test_check_gives_the_levels_and_says_what_the_night_does(
    tmp_path, capsys, chemistry, cells, cut_short
):
    path = tmp_path / "node.toml"
    path.write_text(
        'chip = "generic"\nboard = "buck30"\nparts.amps = 1\n'
        f'battery = {{ chemistry = "{chemistry}", cells = {cells}, capacity_ah = 7 }}\n'
    )
    assert cli.main(["check", str(path), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    figures = {figure["name"]: figure["value"] for figure in report["figures"]}
    assert figures["output_off_voltage"] == (3.0 if cut_short else 11.7)
    # boards/buck30/README.md has 10.46 to 10.69 V, and 3.1 V for one cell.
    assert f"down to {3.1 if cut_short else 10.6} V" in report["at_night"]
    assert ("goes off there" in report["at_night"]) == cut_short
    assert cli.main(["check", str(path)]) == 0
    assert "Without the night jumper" in " ".join(capsys.readouterr().out.split())
