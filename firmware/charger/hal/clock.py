"""Checks which chip this is, and sets its clock."""

import sys
from time import sleep_ms

import machine

from charger.hal import registers

HZ = 200_000_000
_STOCK_HZ = 125_000_000

_VOLTAGE_BITS = 0xF0
_1_15_VOLTS = 12 << 4
_SETTLE_MS = 2


def require_rp2040() -> None:
    """The firmware writes registers by address, and on any other chip those are other registers."""
    name = getattr(sys.implementation, "_machine", "an unknown board")
    if "RP2040" not in name:
        raise RuntimeError("picocharger needs an RP2040, such as the first Pico; this is " + name)


def speed_up() -> None:
    """The RP2040 is rated for 200 MHz only at 1.15 V, and machine.freq() does not set that.

    PWM, PIO and I2C count this clock, so they have to be set up afterwards.
    """
    machine.mem32[registers.VREG] = machine.mem32[registers.VREG] & ~_VOLTAGE_BITS | _1_15_VOLTS
    sleep_ms(_SETTLE_MS)
    if machine.freq() != HZ:
        machine.freq(HZ)


def slow_down() -> None:
    """Call this before a flash write, with everything off, and speed_up() after it.

    A write leaves the flash at half of the system's clock for a moment. A Pico's flash allows
    100 MHz, but that of another RP2040 board may not.
    """
    machine.freq(_STOCK_HZ)
