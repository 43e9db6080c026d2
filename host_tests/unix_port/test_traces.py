"""The firmware under the real MicroPython interpreter, against itself under CPython.

Each case records what the sensors gave in a simulation, and replays it on the unix port, where
the tick is compiled by viper and runs with the heap locked. The shared words have to agree after
every tick, and the readings, the cycle and the guard after every pass.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from host_tests.charger import rig
from host_tests.unix_port import outcome

from picocharger import paths
from picocharger.pico.i2c import Controller

pytest.importorskip("micropython_unix", reason="the unix port of MicroPython is built for Linux")

# The port is an extension module, so the pages of SIO, TIMER, PIO0 and I2C can be mapped first.
LAUNCH = """
import ctypes, sys, micropython_unix
mmap = ctypes.CDLL(None).mmap
mmap.restype = ctypes.c_size_t
for page in (0xD0000000, 0x40054000, 0x50200000, 0x40044000, 0x40048000):
    place = ctypes.c_size_t(page), ctypes.c_size_t(4096)
    assert mmap(*place, 3, 0x100022, -1, ctypes.c_long(0)) == page  # anonymous, at that address
sys.exit(micropython_unix.main())
"""

# Plain memory cannot act as a FIFO. So the replayed tick differs from the real one in one place:
# it reads a result's second byte from the word after the data register.
I2C_DATA = 0x10 // 4
SECOND_BYTE = ("code | i2c[_I2C_DATA]", "code | i2c[_I2C_DATA + 1]")

HM4089 = {"r_iset": "40k", "r_iset2": "100k", "c_ttc": "25n"}
CASES = {
    "HM4053": ({"r_cs": "60m"}, 1),
    "HM4089A": (HM4089 | {"cell": "gnd"}, 2),
    "HM4089B": (HM4089 | {"cell": "open"}, 7),
    "HM4089C": (HM4089 | {"cell": "high", "r_comp": "10m"}, 10),
    "HM4089D": (HM4089 | {"cell": "gnd"}, 6),
    "HB6292": ({"r_ref": "35k", "c_ref": "20n", "theta_ja": 40}, 1),
    "HX8355": ({"r_prog": "2k"}, 1),
}


class Recorder:
    """Notes what each tick and each pass is given, and what comes of it."""

    def __init__(self, monkeypatch):
        self.trace, self.expected, self._i2c_reads = [], [], {}
        real_read = Controller.__getitem__

        def read(controller, index):
            value = real_read(controller, index)
            self._i2c_reads[index + (index == I2C_DATA and index in self._i2c_reads)] = value
            return value

        monkeypatch.setattr(Controller, "__getitem__", read)

    def attach(self, sim):
        pico = sim.pico
        pico.pass_us = (0, 0)  # the replay has one core, so no tick may fall inside a pass
        pico.load("charger.hal.bus").sleep_us = lambda us: None
        tick, charger = pico.load("charger.tick"), pico.load("charger.assembly").Charger
        time, words = pico.load("time"), tick.words
        real_run, real_init, real_step = pico.core1.run, charger.__init__, charger.step

        def note(kind):
            self.trace.append([kind, pico.chip.inputs(), time.ticks_ms(), time.ticks_us()])

        def on_core_1():
            count, pins = words[tick.COUNT], pico.chip.inputs()
            self._i2c_reads.clear()
            real_run()
            if words[tick.COUNT] != count:
                samples = list(words[tick.SAMPLES : tick.SAMPLES + 12])
                self.trace.append(["tick", pins, samples, list(self._i2c_reads.items())])
                self.expected.append(outcome.of_tick(tick))

        def on_boot(this, *arguments):
            note("boot")
            real_init(this, *arguments)

        def on_pass(this):
            note("pass")
            real_step(this)
            self.expected.append(outcome.of_pass(this))

        pico.core1.run, charger.__init__, charger.step = on_core_1, on_boot, on_pass

    def replay(self, sim, folder, fault=""):
        """`fault` is code to add to the replayed guard."""
        root = shutil.copytree(paths.FIRMWARE, folder / "firmware")
        source = (root / "charger/tick.py").read_text()
        assert source.count(SECOND_BYTE[0]) == 1
        (root / "charger/tick.py").write_text(source.replace(*SECOND_BYTE))
        with (root / "charger/guard/guard.py").open("a") as guard:
            guard.write(fault)

        stored = sim.pico.load("charger.settings.store").load("settings")
        path = folder / "trace"
        path.write_text("\n".join(json.dumps(row) for row in [stored, *self.trace]) + "\n")
        script = Path(__file__).with_name("replay.py")
        command = [sys.executable, "-c", LAUNCH, str(script), str(root), str(path)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr + done.stdout[-1000:]
        *lines, last = done.stdout.splitlines()
        assert last == "the lock holds"
        assert len(lines) == len(self.expected)
        for number, (line, expected) in enumerate(zip(lines, self.expected, strict=True)):
            if line != expected:
                fields = sorted(set(line.split()) ^ set(expected.split()))
                raise AssertionError(f"step {number} differs: {fields}")


@pytest.fixture
def recorder(monkeypatch):
    return Recorder(monkeypatch)


@pytest.mark.parametrize("chip", CASES)
def test_a_charge_gives_the_same_decisions_and_duty(simulate, recorder, tmp_path, chip):
    parts, cells = CASES[chip]
    lead = chip == "HM4089D"
    flat, half, full = (1.6, 2.1, 2.403) if lead else (2.6, 3.7, 4.21)
    table = {
        "chip": chip,
        "parts": parts,
        "battery": {
            "chemistry": "lead-acid" if lead else "li-ion",
            "cells": cells,
            "capacity_ah": 20,
        },
        "sim": {"cell": {"model": "source", "volts": flat * cells, "ohms": 0.04 * cells}},
    }
    sim = simulate(table, exact=True, prepare=recorder.attach)
    sim.run(0.5)
    sim.set({"cell.volts": half * cells}, 0.05)
    sim.run(0.2)
    sim.set({"supply.volts": 1.05 * sim.plant.vin_v}, 0.001)
    sim.set({"cell.volts": full * cells}, 0.2)
    sim.run(0.45)
    sim.set({"supply.volts": 0})
    sim.run(1.5, lambda: sim.state == "sleep")
    assert {"precharge", "cc", "cv", "done", "sleep"} <= {t.state for t in sim.transitions}
    recorder.replay(sim, tmp_path)


def test_the_protector_gives_the_same_decisions(simulate, recorder, tmp_path):
    table = {
        "chip": "none",
        "protector": "HM5405",
        "battery": {"chemistry": "li-ion", "cells": 1, "capacity_ah": 5},
        "sim": {"cell": {"model": "source", "volts": 3.7}},
    }
    sim = simulate(table, exact=True, prepare=recorder.attach)
    for change, seconds in (
        ({"load.ohms": 0.05}, 0.02),
        ({"load.ohms": "open"}, 0.5),
        ({"load.ohms": 0.7}, 0.04),
        ({"load.ohms": "open"}, 0.1),
        ({"cell.volts": 2.6}, 0.25),
    ):
        sim.set(change)
        sim.run(seconds)
    states = "normal short normal discharge_overcurrent normal overdischarge".split()
    assert [t.protector for t in sim.transitions] == states
    recorder.replay(sim, tmp_path)


def test_the_guard_gives_the_same_decisions(recorder, tmp_path):
    sim = rig.charging("HX8355", {"battery.ntc": "103AT"}, exact=True, prepare=recorder.attach)
    for change, reason in (
        ({"cell.temp_c": 70}, "battery_hot"),
        ({"fault.i2c": "nack"}, "i2c_error"),
    ):
        sim.set(change)
        assert sim.run(2, lambda reason=reason: sim.reason == reason), sim.transitions
    recorder.replay(sim, tmp_path)


def test_the_replay_sees_a_guard_that_decides_otherwise(recorder, tmp_path):
    fault = """
def step(self, *arguments, real=Guard.step):
    real(self, *arguments)
    self.allowance.ma -= self.allowance.ma > 0

Guard.step = step
"""
    sim = rig.charging("HX8355", exact=True, prepare=recorder.attach)
    with pytest.raises(AssertionError, match="differs: .*\\.ma="):
        recorder.replay(sim, tmp_path, fault)
