"""The page's operations, on a simulated board in this process."""

import csv
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from host_tests.device.test_calibrator import Cable
from host_tests.web.site import PATIENCE_S, eventually
from host_tests.web.test_operations_limits import CELL, FILES, GENERIC, HM4053, Board

from picocharger import firmware
from picocharger.device.link import Link
from picocharger.errors import BadInput
from picocharger.settings import config
from picocharger.sim.simulation import Simulation
from picocharger.web import about, operations
from picocharger.web.operations import history, selftest
from picocharger.web.operations.fields import FIELDS

SOURCE = {"cell": {"model": "source", "volts": 3.7, "ohms": 0.05}, "leads": {"ohms": 0.01}}


class Simulated:
    """As much of a session as the operations use."""

    def __init__(self, table, sim=SOURCE):
        self.sim = Simulation(config.parse(table | {"sim": sim}))
        self.link = Link(Cable(self.sim), "sim")
        self.link.give_time()
        self.settings, self.status = {}, self.link.do("status")

    @contextmanager
    def turn(self, first=""):
        yield self.link

    def post(self, name, /, **body):
        return operations.TABLE[name](self, body)

    def insist(self, name, /, **body):
        return self.post(name, **body, confirmed=self.post(name, **body)["confirm"])


def form(board, **changes):
    board.settings = {}
    groups = board.post("form", changes=changes)["groups"]
    return {field["key"]: field for group in groups for field in group["fields"]}


@pytest.mark.parametrize("file", FILES)
def test_the_form_has_each_key_that_set_can_change(file):
    settings = about.validated(config.parse(FILES[file]).settings)
    keys_of = firmware.load("charger.settings.changes").keys_of
    keys = set(keys_of(settings.part_keys, settings.battery, "output" in settings.board.raw))
    keys -= {"program"}  # it has a panel of its own
    if settings.raw["chip"] == "generic":
        keys -= {"corner.all"}  # it has no datasheet
    assert form(Board(file)).keys() == keys
    assert keys <= FIELDS.keys()


def test_each_part_of_each_chip_has_its_words():
    chips = firmware.load("charger.chips")
    parts = {part for name in chips.CHARGERS for part in chips.find(name).PARTS}
    parts |= set(firmware.load("charger.chips.hm5405").PARTS)
    assert {f"parts.{part}" for part in parts} == {key for key in FIELDS if "parts." in key}


def test_the_defaults_are_those_of_the_manual_and_follow_the_edits():
    fields = form(Board("generic"))
    usual = {"battery.max_amps": "5", "battery.max_cell_volts": "4.25", "parts.end_amps": "0.1"}
    usual |= {"guard.backstop": "14 h", "output.off_volts_per_cell": "3.3", "battery.ntc": "b3950"}
    usual |= {"parts.time_limit": "none", "parts.amps": "required", "output.enabled": "true"}
    assert {key: fields[key]["default"] for key in usual} == usual
    fields = form(Board("generic"), **{"battery.chemistry": "lead-acid"})
    assert fields["battery.max_amps"]["default"] == "1.5"
    assert fields["guard.min_temp_c"]["default"] == "-10"
    assert fields["battery.chemistry"]["value"] == "li-ion"


def test_another_chip_shows_its_own_parts_with_no_value():
    assert form(Board("hm4053"))["parts.r_cs"]["value"] == "60m"
    fields = form(Board("hm4053"), chip="CN3791")
    assert (fields["parts.r_cs"]["value"], fields["parts.r_cs"]["default"]) == ("", "required")
    fields = form(Board("hm4053"), chip="HB6292", **{"parts.r_cs": "1"})
    assert "parts.r_cs" not in fields
    assert fields["parts.toen"]["words"] == ("gnd", "open", "high")
    fields = form(Board("hm4053"), chip="generic")
    assert fields["parts.end_amps"]["default"] == ""  # a tenth of a current that is not given yet


def test_a_chip_of_the_users_own_still_has_a_form():
    own = {"chip": "my.py", "own_chip": ["my.py", "own_x", "X"], "parts": {"r_mine": 470.0}}
    board = Board(config.parse(HM4053).settings | own)
    fields = form(board)
    assert fields["parts.r_mine"]["value"] == "470"
    assert fields["guard.max_temp_c"]["default"] == "45"
    assert "my.py" in fields["chip"]["words"]
    assert "cannot check" in board.post("form")["notice"]


def test_a_board_with_no_settings_says_what_to_do():
    board = Board("hm4053")
    board.settings = {}
    board.replies["get"] = {
        "error": "there are no settings: `picocharger flash`",
        "cause": "device",
    }
    assert "picocharger flash" in board.post("form")["notice"]
    assert "picocharger flash" in board.post("program")["cannot"]
    assert "picocharger flash" in board.post("apply", changes={"chip": "generic"})["reply"]["error"]


def test_several_fields_change_as_one():
    board = Simulated(HM4053)
    changes = {"chip": "generic", "parts.amps": "500 mA", "battery.name": 'a "b" = c'}
    assert board.insist("apply", changes=changes)["reply"]["ok"] == "set"
    stored = board.link.do("get")["settings"]
    assert (stored["parts"], stored["battery"]["name"]) == ({"amps": 0.5}, 'a "b" = c')
    board.post("apply", changes={"battery.name": ""})
    assert "name" not in board.link.do("get")["settings"]["battery"]


@pytest.mark.parametrize(
    ("steps", "line", "words"),
    [
        ("Rest for 1 min\n\nCharge at 1 W until 4 V", 3, "cannot follow a power"),
        ("Rest for 1 min\nCharge at 1 A until 4.4 V", 2, "battery.max_cell_volts"),
        ("Repeat 2 times\nRest for 1 min", 1, "close this repeat"),
        ("Repeat often\nRest for 1 min\nEnd", 1, "needs a count"),
        ("Repeat 2\nEnd", 2, "no steps"),
        ("Rest for 1 min\nend", 2, "no repeat"),
    ],
)
def test_a_wrong_step_is_named_by_its_line(steps, line, words):
    board = Board("generic")
    [problem] = board.post("load", steps=steps)["problems"]
    assert problem["line"] == line
    assert words in problem["text"]
    assert board.sent == []


def test_a_board_says_which_programs_it_cannot_run():
    assert "generic" in Board("hm4053").post("program")["cannot"]
    described = Board(config.parse(GENERIC | {"board": "buck20"}).settings).post("program")
    refusals = {each["name"]: each["refusal"] for each in described["ready_made"]}
    assert described["cannot"] == refusals["resistance"] == ""
    assert "no discharge path" in refusals["capacity"]


def test_a_program_runs_and_is_in_the_history_of_its_battery():
    board = Simulated(GENERIC)
    text = "Repeat 2 times\n  Rest for 2 s\n  Discharge at 0.9 A for 2 s\nEnd"
    assert board.insist("load", steps=text, name="=cell 7")["reply"]["ok"] == "program"
    board.post("command", line="start")
    assert board.sim.run(30, lambda: board.sim.state == "done")
    described = board.post("program")
    assert described["text"] == text
    assert [step["text"][0] for step in described["steps"]] == list("RDRD")
    result = described["steps"][3]["result"]
    assert result["ah"] == pytest.approx(-0.9 * 2 / 3600, rel=0.1)
    assert result["ohms"] == pytest.approx(0.06, abs=0.003)

    found = board.post("history")
    [battery] = [each for each in found["batteries"] if each["tests"]]
    assert battery["name"] == "=cell 7"
    assert len(battery["tests"][0]["steps"]["rows"]) == 4
    rows = list(csv.DictReader(found["csv"].splitlines()))
    assert [row["battery"] for row in rows if row["kind"] == "step"] == ["'=cell 7"] * 4
    # The host has given this board the time, but a simulated one does not keep to it.
    assert not any(row["date"] for row in rows)
    assert found["bars"][0]["label"] == "Day 1"
    board.status = {"id": "e66038b713849d31"}
    assert "Date" in board.post("history")["days"]["headings"]


@pytest.mark.parametrize(
    ("line", "ends"),
    [
        ("set battery.name other", True),
        ("set program resistance", True),
        ("set guard.max_temp_c 40", False),
        ("set battery.capacity_ah 4", False),
    ],
)
def test_a_line_asks_first_if_it_would_end_the_test_that_is_under_way(line, ends):
    board = Simulated(GENERIC)
    board.post("load", steps="Rest for 1 hour")
    board.post("command", line="start")
    board.sim.run(1)
    board.status = board.link.do("status")
    assert board.status["step"] == 1
    outcome = board.post("command", line=line)
    assert outcome.get("abandons", False) == ends
    assert "ok" in board.post("command", line=line, confirmed=outcome.get("confirm", []))["reply"]
    board.sim.run(1)
    assert (board.link.do("status")["state"] != "rest") == ends


def test_requests_for_the_history_that_overlap_share_one_fetch(monkeypatch):
    board, released, waiting = Board("hm4053"), threading.Event(), []
    board.status = {}

    def ask(line):
        board.sent.append(line)
        assert released.wait(PATIENCE_S)
        return {"ok": "history", "days": [], "charges": [], "damaged": 2}

    class Counted(history.Future):
        def result(self, timeout=None):
            waiting.append(self)
            return super().result(timeout)

    board.ask = ask
    monkeypatch.setattr(history, "Future", Counted)
    with ThreadPoolExecutor(3) as threads:
        replies = [threads.submit(board.post, "history") for _ in range(3)]
        eventually(lambda: len(waiting) == 2)
        released.set()
    assert all("damaged" in reply.result()["warnings"][0] for reply in replies)
    assert len(board.sent) == 1
    board.post("history")
    assert len(board.sent) == 2


def test_the_selftest_gives_each_check_in_words():
    board = Simulated(FILES["buck5"], {"cell": {"connected": False}})
    reply = board.post("selftest")
    rows = {row["name"]: row for row in reply["checks"]}
    assert reply["passed"]
    assert rows.keys() <= selftest.TITLES.keys()
    assert (rows["vin_v"]["result"], rows["vin_v"]["value"]) == ("pass", pytest.approx(5, abs=0.3))
    assert (rows["sink_a"]["result"], rows["sink_a"]["advice"]) == (
        "skipped",
        "the board has no probes",
    )
    board.sim.set({"fault.wiring": "i2c_swapped"})
    reply = board.post("selftest")
    assert not reply["passed"]
    assert reply["checks"][0]["result"] == "fail"
    assert "SDA and SCL are swapped" in reply["checks"][0]["advice"]


WRONG = [None, 1, 1.5, True, [1], [["a"]], {"a": 1}, {"a": None}]


@pytest.mark.parametrize(
    ("name", "body", "members"),
    [
        ("command", {"line": "status"}, ("line", "confirmed")),
        ("apply", {"changes": {"history": "true"}}, ("changes", "confirmed")),
        ("form", {}, ("changes",)),
        ("load", {"steps": "storage"}, ("steps", "name", "confirmed")),
    ],
)
def test_a_member_of_the_wrong_type_is_bad_input(name, body, members):
    board = Board("generic")
    for member in members:
        for value in WRONG:
            with pytest.raises(BadInput):
                board.post(name, **body | {member: value})
    assert board.sent == []


@pytest.mark.parametrize(
    "text", ["\x03", "a\rsave", "\ud800", "=", "1 2", "nan", "1e999", "é" * 999]
)
def test_odd_text_is_refused_or_stays_text(text):
    board = Board(config.parse(GENERIC | {"battery": CELL}).settings)
    board.settings = board.replies["get"]["settings"]
    bodies = [("load", {"steps": text}), ("load", {"steps": "storage", "name": text})]
    bodies += [("load", {"steps": f"Repeat {text}\nRest for 1 s\nEnd"})]
    for key in (text, "chip", "protector", "program", "parts.amps", "battery.name", "corner.all"):
        bodies += [(name, {"changes": {key: text}}) for name in ("form", "apply")]
    for name, body in bodies:
        try:
            assert isinstance(board.post(name, **body), dict)
        except BadInput:
            pass
    assert all(line.isprintable() and line.startswith("set battery.name") for line in board.sent)
