"""The faults of the RP2040 and its bus, on the real MicroPython."""

import pytest
from host_tests.emulator.test_stops import CHARGER, assert_driven_low, charging

WATCHDOG_CTRL, WATCHDOG_ENABLE = 0x40058000, 1 << 30
USB_INTS, DEV_SOF = 0x98, 1 << 17


def currents(board, seconds):
    """The lowest and the highest."""
    seen = []
    board.wiring.on_step = lambda: seen.append(board.plant.ibat_a)
    board.run(seconds)
    board.wiring.on_step = None
    return min(seen), max(seen)


@pytest.mark.parametrize("protector", ["", 'protector = "HM5405"'])
def test_a_wedged_bus_is_freed_and_one_that_cannot_be_latches(emulate, protector):
    board = charging(emulate(protector + CHARGER))
    board.run(0.15)
    heard = len(board.transitions)
    for _ in range(2):
        board.set({"fault.i2c": "wedged"})
        assert currents(board, 0.103) == pytest.approx((2, 2), rel=0.05)
        assert not board.i2c.wedged
    assert len(board.transitions) == heard

    board.set({"fault.i2c": "timeout"})
    assert board.seconds_until_low("series_switch", 0.1) < 0.08
    board.wait(0.1, lambda: board.reason == "i2c_error", "latch")
    board.set({"fault.i2c": "ok"})
    board.run(0.05)
    board.command("clear")
    charging(board)


def test_a_failed_conversion_changes_nothing_where_a_glitch_does(emulate):
    board = charging(emulate(CHARGER))
    board.run(0.15)
    heard, usual = len(board.transitions), currents(board, 0.05)
    for name in ("vbat", "ibat", "vin"):
        board.set({"fault.adc_error": name})
        assert currents(board, 0.02) == pytest.approx(usual, abs=0.02), name
        assert not board.adc.spoiling
    assert len(board.transitions) == heard
    board.set({"fault.adc_glitch": 2048})
    assert currents(board, 0.02)[0] < usual[0] - 0.05


@pytest.mark.parametrize("gap_ms", [0.15, 0.3, 0.6, 2])
def test_two_ctrl_c_leave_the_charger_off_and_the_watchdog_stopped(emulate, gap_ms):
    board = charging(emulate(CHARGER))
    for wait_s in (gap_ms / 1000, 0.05):
        board.set({"fault.ctrl_c": True})
        board.run(wait_s)
    assert_driven_low(board)
    assert not board.chip.mcu.read_uint32(WATCHDOG_CTRL) & WATCHDOG_ENABLE
    assert board.chip.cores.each[1].waiting
    board.run(1.2)
    assert not board.chip.resets


def test_the_flash_never_runs_at_100_mhz(emulate):
    board = charging(emulate(CHARGER))
    assert board.command("save")["saved"] == "settings"
    assert board.chip.speed.hz == 200_000_000
    assert max(speed.hz / speed.flash_divider for _, speed in board.chip.speeds) <= 62.5e6


def test_usb_frames_interrupt_only_while_a_packet_waits_for_the_host(emulate):
    board = charging(emulate(CHARGER))
    controller, taken = board.chip.mcu.usb_ctrl, []
    read = controller.read_uint32

    def count(offset):
        value = read(offset)
        if offset == USB_INTS and value & DEV_SOF:
            taken.append(board.now_s)
        return value

    board.run(0.05)
    controller.read_uint32 = count
    board.run(0.05)
    assert not taken
    board.usb.reading = False
    board.usb.feed(b"ping\n")
    board.wait(0.1, lambda: taken, "take the interrupt")
    board.run(0.05)
    assert len(taken) == pytest.approx(51, abs=1)
