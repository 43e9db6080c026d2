"""`picocharger design` for a solar node or a UPS."""

import json
import tomllib

import pytest

from picocharger import cli
from picocharger.design import site
from picocharger.sim.bench.panel import Panel

LFP = "--chemistry LFP --cells 4S --capacity 6Ah"
CELL = "--chemistry li-ion --capacity 3Ah"


@pytest.fixture
def design(capsys, tmp_path):
    """The file that was written, with its text and what was said beside it."""

    def design(line):
        path = tmp_path / "my.toml"
        status = cli.main(["design", *line.split(), "--json", "--force", "-o", str(path)])
        out, err = capsys.readouterr()
        assert status == 0, err
        assert cli.main(["check", str(path)]) == 0
        capsys.readouterr()
        report, text = json.loads(out), path.read_text()
        said = {key: " ".join(report[key]) for key in ("notes", "warnings")}
        return tomllib.loads(text) | said | {"text": text, "amps": report["parts"].get("amps")}

    return design


@pytest.mark.parametrize(
    "battery", [LFP, CELL, "--chemistry AGM --cells 6 --capacity 7Ah"], ids=str
)
def test_a_node_charges_from_its_panel_and_feeds_its_load_at_night(design, simulate, battery):
    node = design(f"{battery} --input-volts track --supply 21.6 --panel-watts 10 --load-amps 30mA")
    assert (node["board"], node["guard"]) == ("buck30", {"load_amps": 0.03})
    assert node["parts"]["input_volts"] == "track" and node["output"]
    sim = simulate(node["text"])
    plant = sim.plant
    sim.run(10)
    assert plant.available_w == pytest.approx(10, rel=0.01)
    assert sim.state == "cc" and plant.supply_w > 6
    sim.set({"supply.sun": 0})
    sim.run(30)
    assert plant.output_amps(plant.vbat_v) == pytest.approx(0.03, abs=0.001)


def test_a_ups_keeps_its_load_through_a_cut(design, simulate):
    ups = design(f"{LFP} --load-amps 0.5 --supply 19")
    assert ups["amps"] == 2 and ups["parts"]["float_volts_per_cell"] == "3.375 V"
    assert [event["set"]["supply"]["volts"] for event in ups["sim"]["event"]] == [0, 19]
    sim = simulate(ups["text"])
    sim.run(5)
    sim.set({"supply.volts": 0})
    assert not sim.run(10, lambda: sim.plant.output_amps(sim.plant.vbat_v) < 0.5)


@pytest.mark.parametrize(
    "left_alone",
    ["--input-volts 17.5", "--input-volts track", "--panel-amps 1.2", "--load-amps 0.1"],
)
@pytest.mark.parametrize("pack", [LFP, "--chemistry li-ion --cells 3 --capacity 6Ah"])
def test_a_flat_pack_starts_with_nobody_there(design, simulate, pack, left_alone):
    node = design(f"{pack} --amps 1.5 {left_alone}")
    assert "confirm_cells" not in node["text"] and "would be overcharged" in node["notes"]
    sim = simulate(node["text"].replace("cell.soc = 0.8\n", "") + "cell.soc = 0.005\n")
    assert sim.run(5, lambda: sim.plant.cell_a > 0.2)


@pytest.mark.parametrize(
    ("line", "board"),
    [
        ("--input-volts track --supply 17", "buck20"),
        ("--input-volts track --supply 19", "buck30"),  # 22 V in a frost
        ("--input-volts 15 --supply 12..19", "buck30"),
        ("--input-volts track --supply 27", "buck60"),  # 32 V
        ("--input-volts track --supply 12 --load-amps 0.05", "buck30"),
        ("--input-volts track --supply 8.5 --load-amps 0.05", "buck20"),  # it is best at 6.9 V
        ("--load-amps 0.05", "buck30"),
        ("--load-amps 0.05 --supply 6", "buck20"),
    ],
)
def test_the_board_bears_a_cold_panel_and_has_an_output_where_one_fits(design, line, board):
    node = design(f"{CELL} --amps 1 {line}")
    assert node["board"] == board and "the panel reaches" not in node["warnings"]
    unswitched = "--load-amps" in line and board != "buck30"
    assert ("cut-off of its own" in node["warnings"]) == unswitched


def test_the_panels_figures_are_those_of_the_simulated_one():
    label, panel = site.Panel(21.6, 10), Panel()
    assert panel.best_w(21.6, label.short_a) == pytest.approx(10, rel=0.01)
    panel.expose(1000, site.COLDEST_C, 0)
    assert panel.amps(21.6, label.short_a, 0.98 * label.cold_v, 0) > 0
    assert panel.amps(21.6, label.short_a, label.cold_v, 0) == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--amps 1 --load-amps 1.2", "charger cannot carry this load"),
        ("--amps 1 --load-amps 0.9", "leaves only 100 mA"),
        ("--amps 1 --load-amps 0.5 --input-volts track", "cannot carry this load in winter"),
        ("--load-amps 0.1 --panel-watts 5", "panel cannot carry"),
        ("--amps 1C --load-amps 0.1", "buck30 has one, at up to --amps 3"),
        ("--panel-watts 2", "needs 93.5 mA to start"),
        ("--input-volts track --supply 18", "over the panel's best voltage"),
        ("--input-volts 20 --supply 21.6", "a hot panel gives nothing"),
        ("--input-volts track --supply 28 --board buck30", "the panel reaches 33.6 V"),
    ],
)
def test_what_will_not_work_is_warned_of(design, line, words):
    assert words in design(f"{LFP} {line}")["warnings"]


def test_a_node_that_is_sized_for_its_load_has_no_such_warning(design):
    assert design(f"{LFP} --input-volts track --load-amps 0.05")["warnings"] == ""


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("", {"cool_c": "10 C", "cool_amps": "500 mA", "warm_c": "40 C"}),
        ("--cold 12", {"warm_c": "40 C"}),
        ("--hot 40", {"cool_c": "10 C", "cool_amps": "500 mA"}),
        ("--ntc none", {}),
        ("--ntc none --load-amps 0.2", {"float_volts_per_cell": "4.05 V"}),
        (
            "--cold 12 --load-amps 0.2 --volts 4.1",
            {"warm_c": "40 C", "float_volts_per_cell": "4 V"},
        ),
    ],
)
def test_lithium_gets_its_steps_of_temperature_and_its_float(design, line, keys):
    parts = design(f"{CELL} --amps 1 {line}")["parts"]
    assert {key: parts[key] for key in parts.keys() - {"amps", "volts_per_cell"}} == keys


@pytest.mark.parametrize(
    ("words", "amps"), [("1C", 2.5), ("0,5c", 1.25), ("C/10", 0.25), ("1.2C --max-amps 2C", 3)]
)
def test_a_label_is_taken_as_it_is_written(design, words, amps):
    pack = design(f"--chemistry LiPo --cells 3S2P --capacity 2500mAh --amps {words}")
    assert (pack["battery"]["cells"], pack["amps"]) == (3, amps)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (CELL, "give --amps"),
        (f"{CELL} --amps 9C", "--amps 9C is 27 A"),
        (f"{CELL} --amps C/0", "--amps"),
        (f"{CELL} --amps 1 --cells 3P", "--cells"),
        (f"{CELL} --load-amps -1", "--load-amps"),
        (f"{CELL} --input-volts mppt", "or track"),
        (f"{CELL} --panel-watts 5 --panel-amps 1", "--panel-watts or --panel-amps"),
        (f"{LFP} --input-volts track --supply 12", "open-circuit voltage"),
        (f"CN3791 {CELL} --input-volts track", "cannot track"),
        (f"TP4056 {CELL} --panel-watts 5", "--panel-watts"),
    ],
)
def test_what_cannot_be_is_refused(capsys, line, words):
    assert cli.main(["design", *line.split()]) == 2
    assert words in capsys.readouterr().err
