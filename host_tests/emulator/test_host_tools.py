"""The real `mpremote`, `flash` and `send`, against a board that is charging."""

import io
import json
import subprocess
import tarfile
import tomllib
from pathlib import Path

import pytest

from picocharger import paths
from picocharger.device import bundle
from picocharger.device.session import is_simulated
from picocharger.settings import config

RELEASE = "82cecbd"
STORED = Path(__file__).parents[1] / "charger" / "stored"
SETTINGS = """
chip = "HM4053"
parts = { r_cs = "%s" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
"""
NAMES = ("settings", "calibration")
LISTING = """
import os
def show(folder):
    for name, kind, *_ in os.ilistdir(folder or "/"):
        show(folder + name + "/") if kind == 0x4000 else print(folder + name)
show("")
"""


def charges_at(board, amps):
    board.wait(4, lambda: abs(board.plant.ibat_a - amps) < 0.01 * amps, f"charge at {amps} A")


def test_flash_twice_then_send_then_mpremote(emulate, connect, tmp_path):
    board, file = emulate(SETTINGS % "60m"), tmp_path / "charger.toml"
    port = connect(board)
    file.write_text(SETTINGS % "80m")
    charges_at(board, 0.120 / 0.060)
    port.tool("picocharger", "flash", file, "--port", port.name)
    charges_at(board, 0.120 / 0.080)

    file.write_text(SETTINGS % "120m")
    began_s = board.now_s
    port.tool("picocharger", "flash", file, "--port", port.name)
    assert board.chip.resets == 2
    run = [level for at_s, pin, level in board.edges if pin == "run" and at_s > began_s]
    assert run[0] == 0 and run.count(1) == 1, "`run` rises only once the new firmware does"

    charges_at(board, 0.120 / 0.120)
    status = json.loads(port.tool("picocharger", "send", "--port", port.name, "status"))
    assert (status["state"], status["watchdog_resets"]) == ("cc", 0)
    assert status["ibat_a"] == pytest.approx(0.120 / 0.120, rel=0.02)
    assert status["vbat_v"] == pytest.approx(board.plant.vbat_v, rel=0.005)
    assert 5 < status["tick_worst_us"] <= 25
    assert status["tick_overruns"] == 0

    listing = port.mpremote("cp", file, ":note.txt", "+", "cat", "note.txt", "+", "ls")
    assert 'r_cs = "120m"' in listing and "settings.dat" in listing
    assert [board.chip.output(pin) for pin in range(9)] == [0] * 9
    assert board.chip.resets == 2


def test_flash_over_the_first_release(emulate, connect, tmp_path, monkeypatch):
    git = ["git", "-C", Path(__file__).parents[2], "archive", RELEASE, "firmware"]
    archive = subprocess.run(git, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout does not have {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(tmp_path, filter="data")
    stored = {name + ".dat": (STORED / f"{name}-1.dat").read_bytes() for name in NAMES}
    with monkeypatch.context() as patch:
        patch.setattr(paths, "FIRMWARE", tmp_path / "firmware")
        old = bundle.code() | stored
    with monkeypatch.context() as patch:
        patch.setattr(bundle, "files", lambda settings: old)
        board = emulate(SETTINGS % "60m")
    assert "charger/cycle.mpy" in old and board.chip.speed.hz == 125_000_000

    # The user's file is the one that the stored settings came from, with the board by its name.
    was, calibration = (json.loads(stored[name + ".dat"].splitlines()[1]) for name in NAMES)
    lines = [f'chip = "{was["chip"]}"', f'board = "{was["board"]["name"]}"']
    for table in ("parts", "battery", "guard"):
        lines += [f"{table}.{key} = {json.dumps(value)}" for key, value in was[table].items()]
    file, port = tmp_path / "charger.toml", connect(board)
    file.write_text("\n".join(lines))
    port.tool("picocharger", "flash", file, "--port", port.name, seconds=120)
    assert "the calibration is kept" in port.errors

    board.wait(2, lambda: board.state == "cc", "charge")
    now = board.command("get")["settings"]
    for table in ("parts", "battery", "guard"):
        assert {key: now[table][key] for key in was[table]} == pytest.approx(was[table])
    found = board.command("cal")["calibration"]
    assert found == {name: pytest.approx(pair) for name, pair in calibration.items()}
    board.interrupt()
    listing = board.execute(LISTING).split()
    wanted = bundle.files(config.parse(tomllib.loads(file.read_text())).settings)
    assert sorted(listing) == sorted([*wanted, "calibration.dat"])


def test_the_id_is_the_flashs_and_a_line_from_the_page_is_no_python(emulate):
    """The page puts a space before each line, in case the firmware has ended."""
    board = emulate(SETTINGS % "60m")
    charges_at(board, 0.120 / 0.060)
    status = board.command(" status")
    assert not is_simulated(status)
    board.interrupt()
    before = len(board.printed)
    board.chip.usb.feed(b"\x02 print(111*111)\rimport machine\rprint(machine.unique_id().hex())\r")
    board.wait(2, lambda: status["id"].encode() in board.printed[before:], "give the same id")
    assert b"IndentationError" in board.printed[before:] and b"12321" not in board.printed[before:]
