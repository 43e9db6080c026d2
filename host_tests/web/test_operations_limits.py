"""What asks before it is sent, and what does not. No board runs here: it is only written to."""

import json
from contextlib import contextmanager

import pytest

from picocharger import firmware, paths
from picocharger.errors import BadInput
from picocharger.settings import config
from picocharger.web import about, operations
from picocharger.web.operations import limits, sending

CELL = {"chemistry": "li-ion", "cells": 1, "capacity_ah": 5}
SMALL = {"chemistry": "li-ion", "cells": 1, "capacity_ah": 1, "protected": True}
GENERIC = {"chip": "generic", "board": "buck30", "parts": {"amps": 1}, "battery": CELL}
HM4053 = {"chip": "HM4053", "parts": {"r_cs": "60m"}, "battery": CELL}
FILES = {
    "hm4053": HM4053,
    "weak": HM4053 | {"corner": {"all": "min"}},
    "protected": HM4053 | {"protector": "HM5405"},
    "generic": GENERIC,
    "cautious": GENERIC
    | {
        "parts": {"amps": 1, "volts_per_cell": 4.1, "cool_c": 10, "time_limit": "8h"},
        "guard": {"max_temp_c": 40, "confirm_cells": True},
    },
    "pack": GENERIC | {"battery": CELL | {"cells": 3}},
    "lifepo4": GENERIC | {"battery": CELL | {"chemistry": "lifepo4"}},
    "lead": GENERIC | {"battery": {"chemistry": "lead-acid", "cells": 6, "capacity_ah": 7}},
    "storage": GENERIC | {"program": "storage"},
    "buck5": {"chip": "generic", "board": "buck5", "parts": {"amps": 0.2}, "battery": SMALL},
    "hb6292": {"chip": "HB6292", "parts": {"r_ref": "35k", "c_ref": "20n"}, "battery": CELL},
    "tp4056": {"chip": "TP4056", "parts": {"r_prog": "2k4", "theta_ja": 100}, "battery": CELL},
    "hm4089": {
        "chip": "HM4089A",
        "parts": {"r_iset": "100k", "r_iset2": "200k", "c_ttc": "25n"},
        "battery": CELL | {"cells": 3},
    },
}


class Board:
    """A session whose board gives these settings, and notes each other line that it is sent."""

    def __init__(self, file, calibration=None):
        raw = config.parse(FILES[file]).settings if isinstance(file, str) else file
        self.replies = {
            "get": {"settings": json.loads(json.dumps(raw))},
            "cal": {"calibration": calibration or {}},
            "help": {"commands": {"status": "", "boost AMPS": "of a later release"}},
        }
        self.sent, self.firsts, self.status = [], [], {}

    @contextmanager
    def turn(self, first=""):
        self.firsts.append(first)
        yield self

    def ask(self, line):
        if line.strip() not in self.replies:
            self.sent.append(line.strip())
        return self.replies.get(line.strip(), {"ok": line.split()[0]})

    def post(self, name, /, **body):
        return operations.TABLE[name](self, body)


# The HM4053 gives 120 mV / r_cs, and 4.2 V + 8.996 uV for each ohm of r_x. The HB6292 gives
# 24000 V / (r_ref + 5 k), and 6.99 h for 20 nF. The TP4056 gives 1200 V / r_prog. The HM4089 gives
# 2000 / (r_sns r_iset), and its leads' compensation is the current times r_comp.
ASKS = [
    ("hm4053", "set parts.r_cs 40m", "Charge current: from 2 A to 3 A."),
    ("hm4053", "SET  Parts.R_CS   0,04", "Charge current: from 2 A to 3 A."),
    ("hm4053", 'set\tparts.r_cs = "40 mohm"', "Charge current: from 2 A to 3 A."),
    ("hm4053", "set guard.max_temp_c=30 parts.r_cs=40m", "Charge current: from 2 A to 3 A."),
    ("hm4053", 'set battery.name="a=b" parts.r_cs=40m', "Charge current: from 2 A to 3 A."),
    ("hm4053", "set parts.r_cs=40m battery.name cell 7", "Charge current: from 2 A to 3 A."),
    ("hm4053", "set parts.r_x 2k", "Charge voltage: from 4.2 V to 4.218 V."),
    ("hm4053", "set battery.capacity_ah 6", "Guard, highest current: from 5 A to 6 A."),
    ("hm4053", "set battery.max_amps 5.001", "Guard, highest current: from 5 A to 5.001 A."),
    ("hm4053", "set battery.max_cell_volts 4.3", "Guard, highest voltage: from 4.25 V to 4.3 V."),
    ("hm4053", "set chip=generic parts.amps=3", "Charge current: from 2 A to 3 A."),
    ("hm4053", "set corner.all max", "Charge voltage: from 4.2 V to 4.242 V."),
    ("weak", "set corner.all default", "Charge voltage: from 4.158 V to 4.2 V."),
    ("protected", "set protector none", "Protector, overcharge above: from 4.3 V to none."),
    ("hm4053", "set guard.max_temp_c 50", "Guard, highest temperature: from 45 °C to 50 °C."),
    ("hm4053", "set guard.min_temp_c -5", "Guard, lowest temperature: from 0 °C to -5 °C."),
    ("hm4053", "set battery.ntc none", "Guard, highest temperature: from 45 °C to none."),
    ("hm4053", "set battery.ntc 103at", "Thermistor: from b3950 to 103at."),
    ("hm4053", "set battery.min_cell_volts 2.5", "each cell: from 2.75 V to 2.5 V."),
    ("hm4053", "set guard.max_charge_ratio 2", "delivered: from 6.5 Ah to 10 Ah."),
    ("hm4053", "set guard.backstop 20h", "Guard, longest charge: from 9 h to 20 h."),
    ("hm4053", "set guard.load_amps 0.5", "for a load: from 0 A to 500 mA."),
    ("generic", "set battery.cells 2", "Charge voltage: from 4.2 V to 8.4 V."),
    ("generic", "set parts.float_volts_per_cell 4.1", "Float voltage: from none to 4.1 V."),
    ("generic", "set output.off_volts_per_cell 3", "goes off below: from 3.3 V to 3 V."),
    ("generic", "set program capacity", "Largest discharge current: from none to 1 A."),
    ("lifepo4", "set battery.chemistry li-ion", "Charge voltage: from 3.6 V to 4.2 V."),
    ("lead", "set parts.mv_per_c 0", "at 40 °C: from 14.13 V to 14.4 V."),
    ("cautious", "set parts.volts_per_cell default", "Charge voltage: from 4.1 V to 4.2 V."),
    ("cautious", "set guard.max_temp_c DEFAULT", "from 40 °C to 45 °C."),
    ("cautious", "set parts.cool_c default", "Cool current: from 500 mA to none."),
    ("cautious", "set parts.time_limit default", "Charge time limit: from 8 h to none."),
    ("cautious", "set guard.confirm_cells false", "no longer waits"),
    ("storage", "set program default", "taken to: from 3.8 V to 4.2 V."),
    ("storage", "set program none", "ordinary charge"),
    ("storage", "set program capacity", "Lowest voltage of a discharge: from 3.8 V to 2.75 V."),
    ("hb6292", "set parts.r_ref 25k", "Charge current: from 600 mA to 800 mA."),
    ("hb6292", "set parts.toen gnd", "Charge time limit: from 6.99"),
    ("hb6292", "set parts.temp off", "Too hot above"),
    ("tp4056", "set parts.r_prog 1k2", "Charge current: from 500 mA to 1 A."),
    ("tp4056", "set parts.theta_ja 50", "die to air: from 100 °C/W to 50 °C/W."),
    ("hm4089", "set parts.r_sns 8m", "Charge current: from 2 A to 2.5 A."),
    ("hm4089", "set parts.r_comp 50m", "for the leads: from 0 V to 0.1 V."),
    # A board that reads 2 % low gives 1 / 0.98 as much.
    ("hm4053", "cal set vbat 0.98 0", "`vbat`: from 4.2 V to 4.2857 V."),
    ("hm4053", "CAL SET vin 1 0 ibat_fast 1 -100", "`ibat_fast`: from 2 A to 2.1 A."),
    ("storage", "cal set ibat 1 100", "Discharge current, by the reading `ibat`: from 1 A to 1.1"),
    ("buck5", "cal set vbat 1 0 vbat_fast 1 0", "held low until now"),
    ("generic", "program use", "cannot be worked out"),
    ("generic", "Program  USE parts.amps=0.5", "cannot be worked out"),
    ("generic", "boost 3", "cannot be worked out"),
]
QUIET = [
    ("hm4053", "set parts.r_cs 120m"),
    ("hm4053", "set parts.r_cs 60m"),
    ("hm4053", "set battery.name parts.r_cs=30m"),
    ("hm4053", "set battery.capacity_ah 4"),
    ("hm4053", "set battery.max_amps=3 battery.max_cell_volts=4.22"),
    ("hm4053", "set guard.max_temp_c=40 guard.min_temp_c=5 guard.backstop=2h"),
    ("hm4053", "set battery.min_cell_volts 3"),
    ("hm4053", "set protector HM5405"),
    ("hm4053", "set history false"),
    ("hm4053", "cal set vbat 1.02 0 ibat 1 50"),
    ("hm4053", "cal reset"),
    ("generic", "set parts.amps=0.5 parts.volts_per_cell=4.1"),
    ("generic", "set parts.cool_c=10 parts.warm_c=40 parts.time_limit=5h"),
    ("generic", "set output.enabled false"),
    ("generic", "set output.max_amps 1"),
    ("pack", "set battery.cells 2"),
    ("lead", "set parts.volts_per_cell 2.35"),
    ("storage", "set parts.amps 0.5"),
    ("storage", "set battery.name cell 7"),
    ("hb6292", "set parts.vsel gnd"),
    ("hb6292", "set parts.pdn gnd"),
    ("tp4056", "set parts.r_prog open"),
    ("hm4089", "set parts.r_iset 150k"),
    *(("generic", line) for line in ("save", "cal raw", "program new", "program zero", "stauts")),
]


@pytest.mark.parametrize(("file", "line", "sentence"), ASKS)
def test_a_raise_is_sent_only_once_it_is_confirmed(file, line, sentence):
    board = Board(file)
    asked = board.post("command", line=line)["confirm"]
    assert any(sentence in each for each in asked), asked
    assert board.sent == []
    assert "ok" in board.post("command", line=line, confirmed=asked)["reply"]
    assert board.sent == [line.replace("\t", " ")]


@pytest.mark.parametrize(("file", "line"), QUIET)
def test_anything_else_is_sent_at_once(file, line):
    board = Board(file)
    assert board.post("command", line=line) == {"reply": {"ok": line.split()[0]}}
    assert board.sent == [line]


def test_a_calibration_that_is_removed_can_raise_the_voltage():
    board = Board("hm4053", {"vbat": [1.01, 0]})
    assert "from 4.2 V to 4.242 V" in board.post("command", line="cal reset")["confirm"][0]


def test_a_confirmation_holds_only_for_the_whole_of_the_present_list():
    board, changes = Board("hm4053"), {"parts.r_cs": "40m", "guard.max_temp_c": "50"}
    asked = board.post("apply", changes=changes)["confirm"]
    for confirmed in ([], asked[1:], ["yes"] * len(asked)):
        assert board.post("apply", changes=changes, confirmed=confirmed) == {"confirm": asked}
    board.replies["get"]["settings"]["parts"]["r_cs"] = 0.12  # as from another tab
    again = board.post("apply", changes=changes, confirmed=asked)["confirm"]
    assert "Charge current: from 1 A to 3 A." in again
    assert board.sent == []
    board.post("apply", changes=changes, confirmed=again)
    assert board.sent == ["set parts.r_cs=40m guard.max_temp_c=50"]


def test_a_program_asks_before_even_its_draft_is_sent():
    board = Board("generic")
    asked = board.post("load", steps="Charge at 2 A until 4.1 V")["confirm"]
    assert asked == ["Largest charge current: from 1 A to 2 A."]
    assert board.sent == []
    assert "reply" in board.post("load", steps="Charge at 0.5 A until 4.1 V\nRest for 1 min")
    assert board.sent[-1] == "program use"


def test_every_change_asks_where_the_rules_are_not_known():
    raw = config.parse(HM4053).settings | {"chip": "my.py", "own_chip": ["my.py", "own_x", "X"]}
    board = Board(raw)
    assert "cannot be worked out" in board.post("command", line="set parts.r_cs 1")["confirm"][0]
    board.replies["get"]["settings"]["chip"] = "HM4053"
    assert "cannot be worked out" in board.post("command", line="set chip my.py")["confirm"][0]
    assert board.sent == []


def test_what_the_rules_refuse_is_not_sent():
    board = Board("hm4053")
    assert "parts.r_cs" in board.post("command", line="set parts.r_cs 1m")["reply"]["error"]
    with pytest.raises(BadInput, match="nothing was done"):
        board.post("apply", changes={f"guard.key_number_{n}": "1" for n in range(10)})
    assert board.sent == []


@pytest.mark.parametrize("line", ["stop", "start", "clear"])
def test_the_buttons_wait_for_nothing_else(line):
    board = Board("hm4053")
    board.replies = {}
    assert board.post("command", line=line) == {"reply": {"ok": line}}
    assert board.firsts == board.sent == [line]


def test_every_command_of_the_firmware_is_classed():
    commands = firmware.load("charger.console.commands").TABLE
    assert sending.HARMLESS | sending.REHEARSED.keys() == commands.keys()


def test_every_figure_of_the_firmware_is_classed():
    files = [config.load(path, with_sim=False) for path in paths.EXAMPLES.glob("*.toml")]
    files += map(config.parse, FILES.values())
    names = {name for file in files for name in limits.figures(about.validated(file.settings))}
    assert {"charge_current", "protector_short_delay", "warm_voltage"} <= names
    assert names <= limits.KINDS.keys()


def test_a_strap_on_a_pin_hides_no_raise():
    """On USB this resistor would give 400 mA, but the pin decides whether it is USB."""
    raw = config.parse(FILES["hb6292"]).settings
    board = Board(raw | {"board": raw["board"] | {"straps": {"vsel": 22}}})
    asked = board.post("command", line="set parts.vsel=gnd parts.r_ref=25k")["confirm"]
    assert "Charge current: from 600 mA to 800 mA." in asked
