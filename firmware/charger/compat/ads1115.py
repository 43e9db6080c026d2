"""The I2C bus, and one ADS1115 on it.

While the charger runs, core 1 owns the bus and scans both converters. start(), ready() and read()
are for a program of your own, while no ticks run.
"""

from time import ticks_diff, ticks_us

from micropython import const

from charger import tick
from charger.compat import extend
from charger.hal.bus import Bus
from charger.hal.hardware import Hardware
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RANGE_6V = const(0)
RANGE_4V = const(1)

_CONVERSION = const(0)
_CONFIG = const(1)
_START_SINGLE_ENDED = const(0xC1)  # single-shot, so a result is never the previous input's
_FASTEST = const(0xE3)  # 860 a second, comparator off
_CONVERSION_US = const(1400)  # with the oscillator 10 % slow, and waking up


def bus(pins: "dict[str, int]") -> "Any":
    """A machine.I2C. Asking for it does not make core 1 begin its scan."""
    scan = words[tick.SCAN]
    i2c = Bus(pins).i2c
    words[tick.SCAN] = scan
    return i2c


class Ads1115:
    """Any call that uses the bus may raise OSError. None allocates."""

    def __init__(self, i2c: "Any", address: int) -> None:
        self._write, self._read = i2c.writeto, i2c.readfrom_mem_into
        self.address = address
        self._config = bytearray((_CONFIG, 0, _FASTEST))
        self._result = bytearray(2)
        self._started_us = ticks_us()

    def start(self, ain: int, volts_range: int = RANGE_4V) -> None:
        self._config[1] = _START_SINGLE_ENDED | ain << 4 | volts_range << 1
        # A NACK of the address raises, but one of the data only shortens the count.
        if self._write(self.address, self._config) != 3:
            raise OSError(5)
        self._started_us = ticks_us()

    def ready(self) -> bool:
        return not 0 <= ticks_diff(ticks_us(), self._started_us) < _CONVERSION_US

    def read(self) -> int:
        result = self._result
        self._read(self.address, _CONVERSION, result)
        return (result[0] << 8 | result[1]) - (result[0] >> 7 << 16)


def _converters(hardware: "Any") -> "tuple[Ads1115, Ads1115]":
    if not hardware._drivers:
        hardware._drivers = Ads1115(hardware.bus.i2c, 0x48), Ads1115(hardware.bus.i2c, 0x49)
    return hardware._drivers


extend(Hardware, {"_drivers": None, "converters": property(_converters)})
