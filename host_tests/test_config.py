import json
import shutil

import pytest

from picocharger import cli, paths
from picocharger.errors import BadInput
from picocharger.settings import config, keys

BASE = """\
chip = "HM4053"
[parts]
r_cs = "60m"
[battery]
chemistry = "li-ion"
cells = 1
capacity_ah = 5
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.toml"


@pytest.fixture
def load(file):
    def load(text, encoding="utf-8", **options):
        file.write_bytes(text.encode(encoding))
        return config.load(file, **options)

    return load


def event(at, changes, more=""):
    return f"[[sim.event]]\nat = {at}\nset = {{ {changes} }}\n{more}\n"


def test_a_bare_file_leaves_the_bench_to_the_simulator(load):
    scenario = load(BASE)
    assert (scenario.sim, scenario.events, scenario.duration_s, scenario.seed) == ({}, [], None, 0)
    assert scenario.settings["parts"]["r_cs"] == 0.06
    assert scenario.summary() == "HM4053 on buck28: 1 x li-ion, 5 Ah"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp437"])
def test_case_and_encoding_do_not_matter(load, encoding):
    typed = BASE.upper().replace("HM4053", "hm4053").replace("60M", "60 m\u03a9")
    assert load('Board = "BUCK28"\r\n' + typed, encoding) == load(BASE)


def test_the_protector_named_as_the_chip_is_told_its_place(load):
    with pytest.raises(BadInput, match='chip = "none", protector = "HM5405"'):
        load(BASE.replace("HM4053", "hm5405"))


def test_sim_keys_in_every_toml_form(load):
    scenario = load(
        BASE + '[sim]\nduration = "90min"\nseed = 7\nsupply = { volts = "9 V" }\n'
        '"leads.ohms" = "0R4"\nload.ohms = "open"\n'
        '[sim.cell]\nmodel = "Source"\nvolts = "3,7"\nconnected = "false"\n'
    )
    assert (scenario.duration_s, scenario.seed) == (5400, 7)
    assert scenario.sim == {
        "supply.volts": 9,
        "leads.ohms": 0.4,
        "load.ohms": keys.OPEN_OHMS,
        "cell.model": "source",
        "cell.volts": 3.7,
        "cell.connected": False,
    }


def test_events_come_in_time_order_and_ties_in_file_order(load):
    scenario = load(
        BASE
        + event('"10min"', '"supply.volts" = 9', 'over = "2s"')
        + event(5, 'parts.r_cs = "0R12"')
        + event(5, "fault = { reset = true }")
    )
    assert scenario.events == [
        (5, 0, {"parts.r_cs": 0.12}),
        (5, 0, {"fault.reset": True}),
        (600, 2, {"supply.volts": 9}),
    ]
    assert scenario.settings["parts"]["r_cs"] == 0.06


def test_part_changes_are_judged_on_top_of_earlier_ones(load):
    # 2000 / (mohm x kohm): 5 mohm is within this battery's 6 A only once r_iset has been doubled.
    start = (
        'chip = "HM4089A"\nbattery = { chemistry = "li-ion", cells = 2, capacity_ah = 6 }\n'
        'parts = { cell = "GND", r_iset = "40k", r_iset2 = "160k", c_ttc = "25n" }\n'
    )
    shunt = event(10, 'parts.r_sns = "5m"')
    assert len(load(start + shunt + event(5, 'parts.r_iset = "80k"')).events) == 2
    with pytest.raises(BadInput, match="event 1: "):
        load(start + shunt + event(15, 'parts.r_iset = "80k"'))


@pytest.mark.parametrize(
    ("text", "nearest"),
    [
        (BASE.replace("chip", "chp"), "chip"),
        (BASE.replace("[battery]", "[batery]"), "battery"),
        (BASE.replace("r_cs", "rcs"), "parts.r_cs"),
        (BASE.replace("capacity_ah", "capacity"), "battery.capacity_ah"),
        (BASE + "[guard]\nmax_temp = 40", "guard.max_temp_c"),
        (BASE + "[sim]\nduraton = 1", "sim.duration"),
        (BASE + "[sim]\nsuply = { volts = 1 }", "sim.supply.volts"),
        (BASE + "[sim.cell]\ntemp = 1", "sim.cell.temp_c"),
        (BASE + "[[sim.events]]\nat = 1", "sim.event"),
        (BASE + event(1, "load.amps = 1", "ovr = 1"), "sim.event.over"),
        (BASE + event(1, "fault.tick_stop = true"), "fault.ticks_stop"),
        (BASE + event(1, "parts.r_sc = 1"), "parts.r_cs"),
    ],
    ids=range(12),
)
def test_a_misspelt_key_is_refused_at_every_level(load, text, nearest):
    with pytest.raises(BadInput, match=rf"a.toml: .*unknown key .*nearest: {nearest}( |$)"):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "chip is missing"),
        ('CHIP = "HX8355"\n' + BASE, "chip is given twice"),
        ('board = "buck99"\n' + BASE, "neither one of buck20, buck28, buck30, buck5, buck60"),
        ("sim = 3\n" + BASE, "sim must be a table"),
        (BASE + "[sim]\nsupply.volts = -5", "supply.volts = -5 .*allowed: 0 V to 100 V"),
        (BASE + "[sim]\ncell.soc = nan", "cell.soc = nan .*allowed: -0.02 to 1.05"),
        (BASE + "[sim]\ncell.connected = 1", "true, false"),
        (BASE + "[sim]\ncell.volts = 3.7", 'needs cell.model = "source"'),
        (BASE + event(1, 'pin.pdn = "gnd"'), "pin.pdn is not wired on board buck28"),
        (BASE + '[sim]\nduration = "10m"', "ambiguous"),
        (BASE + "[sim]\nparts.r_cs = 1", r"under \[parts\]"),
        (BASE + '[sim]\nload.amps = 1\n"load.amps" = 2', "given twice"),
        (BASE + "[[sim.event]]\nat = 1", "event 1: needs both at and set"),
        (BASE + event(-1, "load.amps = 1"), "event 1: at = -1"),
        (BASE + event(1, "cell.connected = false", "over = 1"), "cannot ramp"),
        (BASE + event(1, "board.tolerance = 0"), "cannot change during a run"),
        (BASE + event(1, 'parts.r_cs = "1m"'), "event 1: .*r_cs"),
        (BASE + event(1, "load.amps = 1", "until = 2"), "until ends a repeat"),
        (BASE + event(2, "load.amps = 1", "every = 1\nuntil = 2"), "later than at"),
        (BASE + event(1, "load.amps = 1", "every = 0"), "event 1: every"),
        (BASE + event(1, 'parts.r_cs = "1"', 'every = "1ms"'), "typed on the console"),
    ],
    ids=range(21),
)
def test_refusals(load, text, message):
    with pytest.raises(BadInput, match=message):
        load(text)


@pytest.mark.parametrize("wrong", [None, True, -1, float("nan"), "", "x", [], [1], {}, {"a": {}}])
def test_a_wrong_type_anywhere_is_bad_input(wrong):
    def table():
        return {
            "chip": "HM4053",
            "protector": "HM5405",
            "board": "buck28",
            "parts": {"r_cs": 0.06},
            "battery": {"chemistry": "li-ion", "cells": 1, "capacity_ah": 5},
            "guard": {},
            "sim": {"seed": 1, "load": {"amps": 1}, "event": [{"at": 1, "set": {"load.amps": 0}}]},
        }

    config.parse(table())
    places = "chip board parts parts/r_cs battery battery/chemistry battery/cells sim/seed"
    for place in [*places.split(), "sim/load/amps", "sim/event/0/at", "sim/event/0/set"]:
        *parents, last = place.split("/")
        inner = broken = table()
        for key in parents:
            inner = inner[int(key) if key.isdigit() else key]
        inner[last] = wrong
        with pytest.raises(BadInput):
            config.parse(broken)


def test_ten_thousand_events_and_no_more(load):
    one = event(1, "load.amps = 1")
    assert len(load(BASE + one * 10_000).events) == 10_000
    with pytest.raises(BadInput, match="10,001 events .* limit of 10,000"):
        load(BASE + one * 10_001)


def test_events_after_the_end_are_pointed_out(load):
    scenario = load(BASE + "[sim]\nduration = 5\n" + event(6, "load.amps = 1"))
    assert "from 6 s on never happen" in scenario.warnings[-1]


def test_flash_does_not_look_at_the_sim_table(load):
    assert load(BASE + "[sim]\nwrong = 1", with_sim=False) == load(BASE)


@pytest.mark.parametrize("board", ["mine", "mine/board.toml"])
def test_a_board_path_starts_from_the_file(load, tmp_path, board):
    shutil.copytree(paths.BOARDS / "buck28", tmp_path / "mine")
    own = tmp_path / "mine" / "board.toml"
    own.write_text(own.read_text().replace('"buck28"', '"mine"'))
    assert load(f'board = "{board}"\n' + BASE).settings["board"]["name"] == "mine"


def test_check_shows_the_datasheet_figures(file, capsys):
    file.write_text(BASE)
    assert cli.main(["check", str(file), "--json"]) == 0
    figures = [
        (row["value"], row["unit"]) for row in json.loads(capsys.readouterr().out)["figures"]
    ]
    # 120 mV / 60 mohm, 17.5 % and 16 % of that; 4.2 V, 66.5 % and 95.5 % of that.
    for figure in ((2, "A"), (0.35, "A"), (0.32, "A"), (4.2, "V"), (2.793, "V"), (4.011, "V")):
        assert pytest.approx(figure, abs=0.001) in figures
    assert cli.main(["check", str(file)]) == 0
    assert "350 mA" in capsys.readouterr().out


def test_check_refuses_with_status_2(file, capsys):
    file.write_text(BASE.replace("60m", "4,700"))
    assert cli.main(["check", str(file), "--json"]) == 2
    out, err = capsys.readouterr()
    assert out == "" and "r_cs = '4,700' is ambiguous" in err


def test_the_docs_list_every_sim_key():
    page = (paths.EXAMPLES.parent / "docs" / "simulator.md").read_text(encoding="utf-8")
    assert [key for key in keys.KEYS if f"`{key}`" not in page] == []


@pytest.mark.parametrize("key", keys.AFTER_START)
def test_a_fault_under_sim_waits_for_the_firmware(load, key):
    value = {"fault.adc_glitch": 100, "fault.adc_error": '"vin"'}.get(key, "true")
    given = load(BASE + f"[sim]\n{key} = {value}\n" + event(0, "load.amps = 1"))
    assert given == load(BASE + event(0, f"{key} = {value}") + event(0, "load.amps = 1"))


def test_a_group_is_not_taken_for_its_nearest_key(load):
    with pytest.raises(BadInput, match="sim.supply is a group of keys: give supply.volts, "):
        load(BASE + "[sim]\nsupply = 12")


def test_keys_that_would_mislead_are_pointed_out(load):
    source = BASE + '[sim]\ncell = { model = "source", soc = 0.9 }\n'
    assert "cell.soc does nothing" in load(source).warnings[0]
    assert not load(source + event(1, 'cell.model = "lgm50"')).warnings
    assert not load(BASE + "[sim]\ncell.soc = 0.9\n" + event(1, 'cell.model = "source"')).warnings
    assert "stale" in load(BASE + event(1, "fault.host_stalled = true")).warnings[0]


def repeats(count, at=0, more=""):
    return count * event(at, "load.amps = 1", f'every = "10us"\n{more}')


def test_events_that_together_repeat_too_often_are_refused(load):
    """Each of these repeats 100,000 times a second, and the limit is five times that."""
    assert len(load(BASE + repeats(5)).events) == 5
    assert len(load(BASE + repeats(5, 0, "until = 1") + repeats(5, 1)).events) == 10
    for events in (repeats(5) + repeats(1, 2), repeats(10_000, 2)):
        with pytest.raises(BadInput, match="from 2 s on.* 500,000 times a second"):
            load(BASE + events)


@pytest.mark.parametrize(
    ("key", "chooser"),
    [
        ("supply.sun", 'supply.model = "panel"'),
        ("supply.temp_c", 'supply.model = "panel"'),
        ("supply.shade", 'supply.model = "panel"'),
        ("cell.farads", 'cell.model = "capacitor"'),
        ("cell.sulphation", 'cell.model = "lead-acid"'),
    ],
)
def test_a_key_needs_the_model_that_it_acts_on(load, key, chooser):
    for bench in (f"[sim]\n{key} = 1\n", event(1, f"{key} = 1")):
        with pytest.raises(BadInput, match=f"{key} would do nothing: add {chooser}"):
            load(BASE + bench)
    assert load(f"{BASE}[sim]\n{key} = 1\n{chooser}\n").sim[key] == 1
    assert load(f"{BASE}[sim]\n{key} = 1\n{event(1, chooser)}").sim[key] == 1


def test_a_lead_acid_battery_can_be_sulphated_with_no_model_named():
    battery = {"chemistry": "AGM", "cells": 6, "capacity_ah": 7}
    table = {"chip": "generic", "parts": {"amps": 1}, "battery": battery}
    assert config.parse(table | {"sim": {"cell.sulphation": 0.5}}).sim == {"cell.sulphation": 0.5}


def test_a_capacitor_takes_volts_and_has_no_state_of_charge(load):
    scenario = load(BASE + '[sim]\ncell = { model = "capacitor", volts = 1, ohms = 1, soc = 0.5 }')
    assert scenario.warnings == [
        "cell.soc does nothing to a capacitor, which takes cell.volts and cell.farads"
    ]
