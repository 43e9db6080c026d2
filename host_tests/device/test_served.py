"""The real commands, and the real mpremote, against `sim --serve` over a pseudo-terminal."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from picocharger import cli
from picocharger.device import flasher, link
from picocharger.errors import Failure
from picocharger.logs import logfile
from picocharger.settings import config


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def charges_at(board, amps):
    eventually(lambda: board.meter()["ibat_a"] == pytest.approx(amps, rel=0.02, abs=0.001))


def ask(board, line):
    with link.connect(board.port) as console:
        return console.do(line)


def test_send(serve, capsys):
    board = serve()

    def send(*words):
        status = cli.main(["send", "--port", board.port, *words])
        return status, *capsys.readouterr()

    with link.connect(board.port) as console:
        status, _, errors = send("status")
        assert status == 1
        assert "in use: close the other program" in errors
        console.do("rate 20")
        console._write(b"get\rhalf a li")  # what a program that was killed leaves behind

    status, output, _ = send("status")
    assert status == 0
    assert set(logfile.COLUMNS) <= set(json.loads(output))
    assert send("set", "guard.min_temp_c", "-5")[0] == 0
    assert json.loads(send("get guard.min_temp_c")[1])["value"] == -5
    assert send("set", "guard.min_temp_c", "-6\u00a0\u00b0C")[0] == 0
    assert json.loads(send("get guard.min_temp_c")[1])["value"] == -6
    status, output, errors = send("set", "parts.r_cs", "1m")
    assert status == 2
    assert json.loads(output)["error"] in errors
    assert send("stop\nstart")[:2] == send("\x03")[:2] == (2, "")
    assert send("stop")[0] == 0
    charges_at(board, 0)


def test_flash_a_charging_board(serve, settings_file, capsys):
    board = serve(speed=4)
    ask(board, "cal set vbat 1.002 -1")
    ask(board, "cal save")
    charges_at(board, 2)

    settings_file.write_text(settings_file.read_text().replace("60m", "1m"))
    assert cli.main(["flash", str(settings_file), "--port", board.port]) == 2
    assert ask(board, "status")["state"] == "cc"

    settings_file.write_text(settings_file.read_text().replace("1m", "120m"))
    assert cli.main(["flash", str(settings_file), "--port", board.port]) == 0
    assert "calibration is kept" in capsys.readouterr().err
    charges_at(board, 1)
    assert ask(board, "cal")["calibration"] == {"vbat": [1.002, -1]}
    assert ask(board, "status")["watchdog_resets"] == 0


def test_flash_a_pico_that_holds_another_program(serve, settings_file, tmp_path):
    board = serve(speed=20)
    (tmp_path / "main.py").write_text("print('mine')\n")
    board.mpremote("rm", "-r", "charger", "+", "rm", "settings.dat", "boot.py")
    board.mpremote("cp", tmp_path / "main.py", ":main.py")
    assert cli.main(["flash", str(settings_file), "--port", board.port]) == 0
    charges_at(board, 2)
    assert board.mpremote("cat", "main.py.old").strip() == "print('mine')"


def test_an_interrupted_flash_does_not_charge_and_can_be_repeated(serve, settings_file):
    board = serve(speed=10)
    settings = config.load(settings_file).settings
    board.mpremote("touch", "charger/guard.py", "+", "rm", "charger/spec/units.mpy")
    for cut_before in ("units.mpy", "boot.py", "settings.dat", "main.py"):

        def report(text, name=cut_before):
            if text.endswith(name):
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            flasher.flash(board.port, settings, report)
        board.mpremote("reset")
        eventually(lambda: "Python prompt" in _complaint(board))
        assert abs(board.meter()["ibat_a"]) < 0.001
    assert flasher.flash(board.port, settings, print)["chip"] == "HM4053"
    charges_at(board, 2)
    assert "guard.py" not in board.mpremote("ls", "charger")


def _complaint(board):
    with pytest.raises(Failure) as failure:
        ask(board, "status")
    return str(failure.value)


def test_flash_notices_a_bad_copy(serve, settings_file, monkeypatch):
    board = serve(speed=10)
    write = flasher.SerialTransport.fs_writefile
    monkeypatch.setattr(
        flasher.SerialTransport,
        "fs_writefile",
        lambda self, name, data, **options: write(self, name, data[:-1], **options),
    )
    with pytest.raises(Failure, match="did not read back"):
        flasher.flash(board.port, config.load(settings_file).settings, print)
    assert "main.py" not in board.mpremote("ls")


def test_flash_refuses_another_micropython(serve, settings_file, monkeypatch):
    board = serve(speed=10)
    monkeypatch.setattr(flasher.bundle, "MICROPYTHON", (1, 99))
    with pytest.raises(Failure, match="runs micropython 1.28.*needs MicroPython 1.99"):
        flasher.flash(board.port, config.load(settings_file).settings, print)
    assert "main.py" in board.mpremote("ls")


def test_mpremote_stops_the_charge_and_the_watchdog(serve):
    board = serve(speed=20)
    charges_at(board, 2)
    # Longer than the watchdog can be set for.
    assert board.mpremote("exec", "import time; time.sleep(9); print(6 * 7)").strip() == "42"
    assert abs(board.meter()["ibat_a"]) < 0.001
    board.mpremote("reset")
    charges_at(board, 2)


def test_monitor_logs_through_an_unplug_and_a_reset(serve, tmp_path):
    board, port, log = serve(), tmp_path / "port", tmp_path / "log.csv"
    port.symlink_to(board.port)
    command = ["-m", "picocharger", "monitor", "--port", port, "--csv", log, "--every", "0.1"]
    monitor = subprocess.Popen(
        [sys.executable, *command], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )

    def rows():
        return list(csv.DictReader(log.read_text().splitlines())) if log.exists() else []

    def shows(volts):
        eventually(lambda: any(round(float(row["vin_v"] or 0)) == volts for row in rows()))

    try:
        shows(12)  # so rows are flushed as they come
        board.bench("ntc.state open")
        eventually(lambda: rows()[-1]["state"] == "suspended")

        board.close()
        port.unlink()
        board = serve()
        board.bench("supply.volts 15")
        port.symlink_to(board.port)
        shows(15)

        eventually(lambda: float(rows()[-1]["time_s"]) > 2)  # a reset shows by the time going back
        board.bench("fault.reset true")
        board.bench("supply.volts 9")
        eventually(lambda: sum(round(float(row["vin_v"] or 0)) == 9 for row in rows()) > 5)
    finally:
        monitor.send_signal(signal.SIGINT)
        output, errors = monitor.communicate(timeout=30)
    assert monitor.returncode == 0
    assert "waiting for it" in errors
    assert "has restarted" in errors
    assert "event: suspended" in output
    assert "\x1b" not in output
    assert len(list(logfile.read(log, print))) == len(rows())


@pytest.mark.parametrize("killed", [False, True])
def test_the_live_view_in_a_terminal(serve, killed):
    board = serve()
    near, far = os.openpty()
    os.set_blocking(near, False)
    monitor = subprocess.Popen(
        [sys.executable, "-m", "picocharger", "monitor", "--port", board.port],
        stdin=far,
        stdout=far,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"},
    )
    screen = bytearray()

    def drawn(text):
        try:
            screen.extend(os.read(near, 65536))
        except BlockingIOError:
            pass
        return text.encode() in screen

    try:
        eventually(lambda: drawn("\u25cf red") and drawn("limited by current"))
        os.write(near, b":set guard.max_temp_c 40\r")
        eventually(lambda: drawn("set guard.max_temp_c 40: ok"))
        os.write(near, b"s")
        eventually(lambda: drawn("disabled (stopped)"))
        if killed:
            monitor.terminate()
        else:
            os.write(near, b"q")
        eventually(lambda: drawn("\x1b[?1049l"))  # back from the alternate screen
        assert monitor.wait(30) == 0
    finally:
        monitor.kill()
        os.close(near)
        os.close(far)
    assert abs(board.meter()["ibat_a"]) < 0.001


def test_calibrate_with_no_answers_changes_nothing(serve):
    board = serve()
    command = [sys.executable, "-m", "picocharger", "calibrate", "--port", board.port]
    result = subprocess.run(command, input="37\n", capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "Refused: the board reads 3." in result.stdout
    assert "unchanged" in result.stderr
    assert ask(board, "cal")["calibration"] == {}


def test_calibrate_stops_the_charge_when_its_terminal_closes(serve):
    board = serve(speed=4)
    command = ["-m", "picocharger", "calibrate", "--port", board.port, "--only", "current"]
    with subprocess.Popen(
        [sys.executable, *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as calibrate:
        print(file=calibrate.stdin, flush=True)
        assert any("steady" in line for line in iter(lambda: _prompt(calibrate), ""))
        charges_at(board, 2)
        calibrate.send_signal(signal.SIGHUP)
        assert calibrate.wait(30) == 130
    assert ask(board, "status")["reason"] == "stopped"


def _prompt(process):
    return os.read(process.stdout.fileno(), 4096).decode()


def test_the_bench_says_what_it_cannot_do(serve, capfd):
    board = serve(speed=10)
    board.bench("cell.model lgm50")
    for line, complaint in (
        ("cell.volts 4", 'needs cell.model = "source"'),
        ("pin.pdn gnd", "not wired"),
        ("board.tolerance 0.01", "cannot change"),
        ("parts.r_cs 4,700", "ambiguous"),
    ):
        board.bench(line)
        board.meter()
        assert complaint in capfd.readouterr().err
    board.bench('"parts.r_cs" = "120m"')
    charges_at(board, 1)


def test_flash_keeps_a_program_written_since_the_last_flash(serve, settings_file, tmp_path):
    board = serve(speed=20)
    (tmp_path / "main.py").write_text("print('mine')\n")
    board.mpremote("cp", tmp_path / "main.py", ":main.py")
    for _ in range(2):
        assert cli.main(["flash", str(settings_file), "--port", board.port]) == 0
    assert board.mpremote("cat", "main.py.old").strip() == "print('mine')"
    assert board.mpremote("ls").count(".old") == 1


def test_flash_leaves_another_programs_charger_folder_alone(serve, settings_file, capsys):
    board = serve(speed=20)
    board.mpremote("rm", "-r", "charger", "+", "mkdir", "charger", "+", "touch", "charger/app.py")
    before = board.mpremote("ls", "+", "ls", "charger")
    assert cli.main(["flash", str(settings_file), "--port", board.port]) == 1
    assert "another program's" in capsys.readouterr().err
    assert board.mpremote("ls", "+", "ls", "charger") == before


def test_flash_says_what_is_left_to_do(serve, settings_file, capsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    board = serve(speed=4)
    command = ["flash", str(settings_file), "--port", board.port]
    board.bench("fault.high_side open")
    eventually(lambda: ask(board, "status")["state"] == "fault")
    board.bench("fault.high_side ok")
    assert cli.main(command) == 0
    assert "send clear" in capsys.readouterr().err
    monkeypatch.setattr(flasher, "install", interrupt)
    assert cli.main(command) == 130
    assert "flashed again" in capsys.readouterr().err
