import os
import shutil
import subprocess
import sys

import pytest

from picocharger import cli, paths
from picocharger.commands import check
from picocharger.errors import BadInput, Failure


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_command_has_help(name, capsys):
    assert cli.main([name, "--help"]) == 0
    assert f"usage: picocharger {name}" in capsys.readouterr().out


@pytest.mark.parametrize("argv", [[], ["simulate"], ["check"], ["check", "a", "--bogus"]])
def test_usage_errors_are_bad_input(argv, capsys):
    assert cli.main(argv) == 2
    assert "usage:" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (BadInput("two\nlines \x1b[2J"), 2, "two\nlines \\x1b[2J"),
        (Failure("no reply"), 1, "no reply"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (OSError(28, "No space left"), 1, "No space left"),
        (KeyError("x"), 1, "internal error (KeyError: 'x')"),
    ],
)
def test_errors_become_a_message_and_a_status(error, status, message, monkeypatch, capsys):
    def fail(args):
        raise error

    monkeypatch.delenv(cli.DEBUG_VARIABLE, raising=False)
    monkeypatch.setattr(check, "run", fail)
    assert cli.main(["check", "a"]) == status
    out, err = capsys.readouterr()
    assert out == "" and message in err


def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "picocharger", "check", paths.EXAMPLES / "hm4053.toml"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("closed", "name", "status"), [(1, "hm4053.toml", 0), (2, "none", 2)])
def test_a_closed_stream_is_not_an_error(closed, name, status):
    command = [sys.executable, "-m", "picocharger", "check", paths.EXAMPLES / name]
    done = subprocess.run(
        command, capture_output=True, preexec_fn=lambda: os.close(closed), timeout=60
    )
    assert (done.returncode, done.stdout, done.stderr) == (status, b"", b"")


def test_ctrl_c_is_not_swallowed_by_the_simulated_firmware():
    script = """
import signal, sys
from picocharger import cli, paths
from picocharger.pico.runtime import Runtime

signal.signal(signal.SIGINT, signal.default_int_handler)
run = Runtime.run
Runtime.run = lambda self, name: (signal.raise_signal(signal.SIGINT), run(self, name))
sys.exit(cli.main(["sim", str(paths.EXAMPLES / "hm4053.toml")]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (130, b"picocharger: interrupted\n")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_the_server_even_inside_the_firmware(name):
    script = f"""
import signal, sys
from picocharger import cli, paths
from picocharger.pico import Pico

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
sleep = Pico.sleep

def signal_once(self, us):
    if self.now_us > 2_000_000:  # past the boot, so the port is being served
        Pico.sleep = sleep
        signal.raise_signal(signal.{name})
    sleep(self, us)

Pico.sleep = signal_once
sys.exit(cli.main(["sim", str(paths.EXAMPLES / "hm4053.toml"), "--serve", "--speed", "100"]))
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, input=b"", capture_output=True, timeout=60)
    assert done.returncode == 0
    assert done.stdout.startswith(b"/dev/")
    assert b"Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sim a.toml --csv board.toml", "would overwrite"),
        ("sim a.toml --csv twin.png", "would overwrite"),
        ("sim a.toml --plot twin.png", "would overwrite"),
        ("sim a.toml --csv new.png --plot ./new.png", "would overwrite"),
        ("image a.toml --micropython log.png -o board.toml", "would overwrite"),
        ("design HM4053 --amps 1 --capacity 2 --board . -o board.toml --force", "would overwrite"),
        ("plot log.png", "would overwrite"),
        ("sim a.toml --csv loop", "cannot write"),
        ("sim a.toml --csv loop --plot dangling.png", "cannot write"),
        ("sim loop", "cannot read"),
        ("sim a.toml --csv -", "standard output"),
        ("design HM4053 --amps 1 --capacity 2 -o -", "standard output"),
        ("monitor --port no-port --csv -", "standard output"),
    ],
)
def test_no_output_lands_on_an_input(line, message, tmp_path, monkeypatch, capsys):
    def contents():
        return {path.name: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}

    monkeypatch.chdir(tmp_path)
    shutil.copy(paths.BOARDS / "buck28" / "board.toml", tmp_path)
    (tmp_path / "a.toml").write_text(
        'chip = "HM4053"\nboard = "board.toml"\nparts.r_cs = "60m"\nsim.duration = 0.1\n'
        'battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }\n'
    )
    (tmp_path / "log.png").write_text("time_s,vbat_v,ibat_a\n0,4,1\n")
    os.link("a.toml", "twin.png")
    os.symlink("loop", "loop")
    os.symlink("nowhere.png", "dangling.png")
    before = contents()
    assert cli.main(line.split()) == 2
    assert message in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize("words", ["sim a.toml --mqtt {}", "monitor --mq={}", "{}"])
def test_a_usage_error_does_not_repeat_a_password(capsys, words):
    assert cli.main(words.format("mqtt://me:hunter2@broker").split()) == 2
    errors = capsys.readouterr().err
    assert "broker" in errors and "hunter2" not in errors
