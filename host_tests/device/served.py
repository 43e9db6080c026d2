"""A served board, for the tests of everything that talks to one."""

import json
import subprocess
import sys

import pytest

SETTINGS = """
chip = "HM4053"
parts = { r_cs = "60m" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
sim = { cell = { model = "source", volts = 3.7, ohms = 0.03 } }
"""


def end(process):
    """Ask it to end, which it has to do cleanly."""
    if process.returncode is None:
        process.terminate()
        try:
            process.communicate(timeout=30)
        finally:
            process.kill()  # one that hangs would take a core from every later test
    assert process.returncode == 0


class Served:
    """`picocharger sim --serve` in a process of its own."""

    def __init__(self, file, speed):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "picocharger", "sim", file, "--serve", "--speed", str(speed)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.port = self.process.stdout.readline().strip()
        assert self.port.startswith("/dev/")

    def bench(self, line):
        print(line, file=self.process.stdin, flush=True)

    def meter(self):
        self.bench("meter")
        return json.loads(self.process.stdout.readline())

    def mpremote(self, *words):
        command = [sys.executable, "-m", "mpremote", "connect", self.port, *map(str, words)]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=60, check=True
        ).stdout

    def close(self):
        end(self.process)


@pytest.fixture
def settings_file(tmp_path):
    path = tmp_path / "charger.toml"
    path.write_text(SETTINGS)
    return path


@pytest.fixture
def serve(settings_file):
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    started = []

    def start(speed=1):
        started.append(Served(settings_file, speed))
        return started[-1]

    yield start
    for served in started:
        served.close()
