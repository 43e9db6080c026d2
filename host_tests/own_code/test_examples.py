"""The two example apps, and the mocks that they need."""

import json
import subprocess
import sys

import pytest
from host_tests.docs.manual import ROOT, blocks

from picocharger import paths
from picocharger.settings import config, free_pins

APPS = paths.EXAMPLES / "apps"


def push(sim):
    sim.pico.outside.press(22)
    sim.run(0.3)
    sim.pico.outside.release(22)
    sim.run(1.7)


def test_the_display_shows_the_charge_and_the_button_stops_and_starts_it(simulate, ssd1306):
    sim = simulate(APPS / "display.toml", i2c={0x3C: ssd1306})
    sim.run(2)
    state, reason, _, volts, amps, *_ = ssd1306.lines()
    assert (state, reason) == ("cc", "")
    assert float(volts.removesuffix(" V")) == pytest.approx(sim.plant.vbat_v, rel=0.02)
    assert float(amps.removesuffix(" A")) == pytest.approx(1200 / 4000, rel=0.03)
    push(sim)
    assert ssd1306.lines()[:2] == ["disabled", "stopped"] and sim.plant.ibat_a < 1e-3
    push(sim)
    assert ssd1306.lines()[:2] == ["cc", ""] and sim.plant.ibat_a > 0.29


def test_the_button_works_without_a_display_and_a_late_one_is_lit(simulate, ssd1306):
    sim = simulate(APPS / "display.toml")
    sim.run(0.5)
    push(sim)
    assert sim.state == "disabled"
    sim.pico.outside.i2c[0x3C] = ssd1306
    sim.run(1)
    assert ssd1306.lines()[0] == "disabled"


def test_the_uart_gets_a_line_a_second(simulate):
    sim = simulate(APPS / "uart_log.toml")
    sim.run(29.5)
    rows = [json.loads(line) for line in sim.pico.outside.uart[1].take().splitlines()]
    assert [round(row["time_s"]) for row in rows] == list(range(30))
    assert rows[-1]["ibat_a"] == pytest.approx(1200 / 4000, rel=0.03)


@pytest.mark.parametrize("board", ["buck5", "buck20"])
def test_their_pins_are_free(board):
    assert {14, 15, 20, 21, 22} <= set(free_pins.of(config.load_board(board))["pins"])
    for path in APPS.glob("*.toml"):
        assert not [text for text in config.load(path).warnings if ".py line" in text]


def test_a_frame_takes_its_time_on_the_mocks_bus(pico, machine, ssd1306):
    pico.outside.i2c[0x3C] = ssd1306
    bus = machine.I2C(1, sda=machine.Pin(14), scl=machine.Pin(15))
    bus.writeto(0x3C, b"\x80\x20\x80\x00")  # horizontal addressing, one byte to each control byte
    began_us, frame = pico.now_us, bytes(n // 128 for n in range(1024))
    bus.writevto(0x3C, (b"\x40", frame))
    assert pico.now_us - began_us == pytest.approx(1026 * 9 / 0.4, abs=1)
    assert b"".join(ssd1306.pages) == frame and bus.scan() == [0x3C]
    with pytest.raises(OSError, match="EIO"):
        bus.writeto(0x3D, b"\x00")


def test_the_mocks_uart_has_a_buffer_and_a_baud_rate(pico, machine):
    with pytest.raises(ValueError, match="bad TX pin"):
        machine.UART(0, tx=20, rx=21)
    uart, line = machine.UART(1, 9600, tx=20, rx=21), pico.outside.uart[1]
    assert uart.write(1000 * "x") == 256 + 32 == len(line.take())
    uart.flush()
    assert pico.now_us == pytest.approx(288 * 10 / 9600 * 1e6, abs=1)
    line.feed(b"one\ntw")
    assert [uart.any(), *(uart.readline() for _ in range(3))] == [6, b"one\n", b"tw", None]


def test_the_manuals_test_passes_anywhere_and_shows_why_a_broken_app_fails_it(tmp_path):
    page = ROOT / "docs/jobs/own-code.md"
    source, test = blocks(page, "python")
    (tmp_path / "app.toml").write_text(blocks(page, "toml")[0], encoding="utf-8")
    (tmp_path / "test_app.py").write_text(test, encoding="utf-8")

    def run_pytest(app):
        (tmp_path / "my_app.py").write_text(app, encoding="utf-8")
        command = [sys.executable, "-m", "pytest", "test_app.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    assert "1 passed" in run_pytest(source)
    report = run_pytest("print('hello')\n" + source.replace('"state"', '"stat"'))
    assert "1 failed" in report and "app: hello" in report
    assert "warning: KeyError: 'stat'" in report
