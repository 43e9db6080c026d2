"""buck30's switched output and its state of charge, under the real MicroPython."""

import pytest

from picocharger.emulator.probes import Probes

# A full cell on USB with no supply. It is tiny, so that seconds take a share of its charge.
NODE = """
chip = "generic"
board = "buck30"
parts = { amps = 1 }
battery = { chemistry = "li-ion", cells = 2, capacity_ah = 0.02, max_amps = 10 }

[sim]
supply = { volts = 0 }
cell = { model = "source", volts = 8.35, ohms = 0.01 }
load = { amps = 0.5, on = "output" }
"""


def heap(board, probes):
    board.wait(0.5, lambda: probes.resting, "rest")
    return probes.heap_free()


def test_it_switches_counts_and_outlasts_a_save_and_a_reset(emulate):
    board = emulate(NODE)
    output, probes, seen = board.plant.output, Probes(board.chip), set()
    board.wait(1, lambda: output.on, "switch on")
    board.wiring.on_step = lambda: seen.add(output.on)
    board.run(4.5)
    status = board.command("status")
    assert status["output_a"] == pytest.approx(0.5, rel=0.02) and status["soc"] > 0.97

    board.set({"cell.volts": 8.1})
    board.run(2)
    before = heap(board, probes)
    board.run(2.1)
    assert before == heap(board, probes)  # a whole block has allocated nothing
    soc = board.command("status")["soc"]
    # Each block of two seconds takes 1.4 % at this current, and one or two have been counted.
    assert 0.01 < status["soc"] - soc < 0.04

    assert "ok" in board.command("save")
    board.chip.hang(0)
    board.wait(9, lambda: board.chip.resets, "reset")
    board.state = ""
    board.wait(3, lambda: board.state, "boot")
    board.run(0.1)
    assert seen == {True} and board.command("status")["soc"] == pytest.approx(soc, abs=0.02)

    board.set({"load.ohms": 0.05})
    board.run(0.2)
    assert board.command("status")["output_reason"] == "short"
    board.set({"load.ohms": "open"})
    board.command("output on")
    board.wait(0.5, lambda: output.on, "switch on again")
    board.set({"cell.volts": 6.4})
    board.wait(2, lambda: not output.on, "switch off")
    assert board.command("status")["output_reason"] == "low_battery"
    assert b"Traceback" not in board.printed
