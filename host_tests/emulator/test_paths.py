"""buck20 and buck30 under the real MicroPython, with the largest chip and every new path."""

import pytest

from picocharger.device.targets import TARGETS

SETTINGS = {
    "buck20": """
        chip = "HM4053"
        parts = { r_cs = "120m" }
        battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
        sim = { supply = { volts = 12 }, cell = { soc = 0.4 } }
    """,
    "buck30": """
        chip = "HM4089A"
        parts = { cell = "high", r_iset = "80k", r_iset2 = "160k", c_ttc = "25n" }
        battery = { chemistry = "li-ion", cells = 4, capacity_ah = 5 }
        output = { enabled = false }
        sim = { supply = { volts = 24 }, cell = { soc = 0.4 } }
    """,
}
LEAST_HEAP = next(target.least for target in TARGETS if target.key == "heap_free_bytes")


@pytest.mark.parametrize("name, amps, volts", [("buck20", 1, 4.28), ("buck30", 2.5, 17.08)])
def test_it_charges_knows_its_level_and_passes_the_self_test(emulate, name, amps, volts):
    board = emulate(f'board = "{name}"' + SETTINGS[name])
    board.wait(3, lambda: board.state == "cc" and board.plant.ibat_a > 0.97 * amps, "charge")
    status = board.command("status")
    assert status["latch_v"] == pytest.approx(volts, rel=0.002)
    assert status["heap_free"] >= LEAST_HEAP
    board.command("set guard.max_temp_c 44")  # this leaves less heap, in more pieces
    board.set({"cell.connected": False})
    board.run(0.3)
    began_s = board.now_s
    reply = board.command("selftest")
    assert reply["passed"], reply["failed"]
    assert board.now_s - began_s < 4.5 and "discharge" not in reply["skipped"]
    # The last check is the slowest to fail, and the host waits five seconds for the reply.
    board.plant.latch.volts, began_s = float("inf"), board.now_s
    assert board.command("selftest")["failed"].startswith("latch_v:")
    assert board.now_s - began_s < 4.7
    assert board.chip.resets == 0 and b"Traceback" not in board.printed
