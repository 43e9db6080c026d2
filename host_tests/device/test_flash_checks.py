"""What `flash` refuses: another chip, another MicroPython and another board."""

import copy
from types import SimpleNamespace

import pytest

from picocharger import cli
from picocharger.device import flasher, link, stored
from picocharger.errors import Failure
from picocharger.settings import config

PICO = "Raspberry Pi Pico with RP2040"
PICO_W = "Raspberry Pi Pico W with RP2040"
MPY_6_3, MPY_7_0 = 0x1306, 0x1007
ON_BUCK60 = """
chip = "HM4089A"
parts = { cell = "high", r_iset = "50k", r_iset2 = "80k", c_ttc = "25n" }
battery = { chemistry = "li-ion", cells = 4, capacity_ah = 5 }
"""


def warnings_for(version, machine, mpy=MPY_6_3, name="micropython", heap=230_000):
    board = SimpleNamespace(
        exec=lambda code: None,
        eval=lambda code: (name, version, machine, mpy, heap),
        exit_raw_repl=lambda: None,
    )
    said = []
    flasher.check_micropython(board, said.append)
    return "".join(said)


@pytest.mark.parametrize("version", [(1, 28), (1, 29)])
def test_a_known_micropython_on_a_pico_needs_no_word(version):
    assert warnings_for(version, PICO) == ""


def test_a_later_micropython_or_another_rp2040_board_gets_a_warning():
    assert "1.30 is later than 1.29" in warnings_for((1, 30), PICO)
    assert "GP0 to GP8" in warnings_for((1, 29), "Waveshare RP2040-Plus with RP2040")


@pytest.mark.parametrize(
    "board, reason",
    [
        (((1, 29), "Raspberry Pi Pico2 with RP2350"), "That is a Pico 2"),
        (((1, 29), "Generic ESP32 module with ESP32"), "only on an RP2040"),
        (((1, 29), PICO_W, MPY_6_3, "micropython", 191_000), "plain Pico's MicroPython"),
        (((1, 27), PICO), "needs MicroPython 1.28 or 1.29"),
        (((1, 31), PICO, MPY_7_0), "version 7.0, not 6.3"),
        (((9, 2), PICO, MPY_6_3, "circuitpython"), "needs MicroPython"),
    ],
)
def test_the_rest_are_refused_with_the_reason(board, reason):
    with pytest.raises(Failure, match=f"no file was changed.*{reason}"):
        warnings_for(*board)


def test_a_board_is_known_by_its_name_its_pins_and_what_is_calibrated():
    board = config.load_board("buck28")

    def changed(section, key, value):
        other = copy.deepcopy(board)
        other[section][key] = value
        return stored.difference(board, other)

    assert "sense.shunt_ohms = 0.02" in changed("sense", "shunt_ohms", 0.01)
    assert "pins.run = 3" in changed("pins", "run", 1)
    assert changed("sense", "shunt_ohms", 0.019999999552965164) is None  # in single precision
    assert changed("sense", "tolerance", 0.01) is None
    assert changed("limits", "amps_max", 2) is None
    assert changed("pins", "added_later", 22) is None


def calibrated(serve):
    board = serve(speed=10)
    ask(board, "cal set vbat 1.002 -1")
    ask(board, "cal save")
    return board


def ask(board, line):
    with link.connect(board.port) as console:
        return console.do(line)


def test_another_board_needs_the_flag_and_never_gets_the_calibration(serve, tmp_path, capsys):
    board, file = calibrated(serve), tmp_path / "other.toml"
    file.write_text(ON_BUCK60)  # the chip implies the board
    command = ["flash", str(file), "--port", board.port]
    before = board.mpremote("ls", "+", "cat", "settings.dat", "calibration.dat")
    assert cli.main(command) == 2
    errors = capsys.readouterr().err
    assert "set up for board buck28, and this file is for buck60" in errors
    assert "--change-board" in errors and "`mpremote reset`" in errors
    assert board.mpremote("ls", "+", "cat", "settings.dat", "calibration.dat") == before

    assert cli.main([*command, "--change-board"]) == 0
    assert "nominal scaling" in capsys.readouterr().err
    assert ask(board, "get board.name")["value"] == "buck60"
    assert ask(board, "cal")["calibration"] == {}
    assert "1.002" in board.mpremote("cat", "calibration.old")


@pytest.mark.parametrize("state", ["absent", "cc"])
def test_the_self_test_is_offered_only_with_no_battery(state, settings_file, monkeypatch, capsys):
    monkeypatch.setattr(flasher, "flash", lambda *_: {"state": state})
    assert cli.main(["flash", str(settings_file)]) == 0
    assert ("send selftest" in capsys.readouterr().out) == (state == "absent")


def test_a_reason_is_followed_by_the_manuals_advice(settings_file, monkeypatch, capsys):
    status = {"state": "suspended", "reason": "latch_too_low"}
    monkeypatch.setattr(flasher, "flash", lambda *_: status)
    assert cli.main(["flash", str(settings_file)]) == 0
    first, advice = capsys.readouterr().out.splitlines()
    assert "(latch_too_low)" in first and "switches" in advice


def test_a_calibration_of_an_unknown_board_is_set_aside(serve, settings_file, capsys):
    board = calibrated(serve)
    board.mpremote("rm", "settings.dat")
    assert cli.main(["flash", str(settings_file), "--port", board.port]) == 0
    assert "mpremote cp :calibration.old :calibration.dat" in capsys.readouterr().err
    assert ask(board, "cal")["calibration"] == {}
    board.mpremote("cp", ":calibration.old", ":calibration.dat", "+", "reset")
    assert ask(board, "cal")["calibration"] == {"vbat": [1.002, -1]}
