"""The protector's pins: two FETs, the pulls on VM, and the short comparator.

Core 1 opens a FET by itself on a short or an overcurrent, and counts that. Only the supervisor
closes one.
"""

from machine import Pin

from charger import tick
from charger.tick import words

# On average the scan has a sample this long after the current has changed.
_SCAN_LAG_MS = 4


class _Fet:
    def __init__(self, number: int) -> None:
        self._pin = Pin(number, Pin.OUT, value=0)
        self.on = False

    def set(self, on: bool) -> None:
        """Write the pin only on a change, or a FET that core 1 has just opened would be closed."""
        if on != self.on:
            self.on = on
            self._pin.value(on)


class _Trips:
    """One of core 1's counts, and the FET that it opens."""

    def __init__(self, index: int, fet: _Fet) -> None:
        self._index, self._fet, self._seen = index, fet, words[index]

    def happened(self) -> bool:
        """Whether core 1 has opened the FET for this cause since the last call."""
        count = words[self._index]
        if count == self._seen:
            return False
        self._seen = count
        self._fet.set(False)
        return True


class Fets:
    def __init__(self, pins: "dict[str, int]") -> None:
        self.charge, self.discharge = _Fet(pins["charge_fet"]), _Fet(pins["discharge_fet"])
        self._up = Pin(pins["vm_pull_up"], Pin.OUT, value=0)
        self._down = Pin(pins["vm_pull_down"], Pin.OUT, value=0)
        Pin(pins["short"], Pin.IN, Pin.PULL_DOWN)
        self.set_limits(tick.CODE_BIAS - 1, -tick.CODE_BIAS, 0)
        words[tick.SHORT_PIN] = 1 << pins["short"]
        words[tick.CHARGE_PIN] = 1 << pins["charge_fet"]
        words[tick.DISCHARGE_PIN] = 1 << pins["discharge_fet"]
        self.shorted = _Trips(tick.SHORTS, self.discharge).happened
        self.charge_tripped = _Trips(tick.CHARGE_TRIPS, self.charge).happened
        self.discharge_tripped = _Trips(tick.DISCHARGE_TRIPS, self.discharge).happened
        self.closed = False
        self._trips = self._pull = 0

    def has_news(self) -> bool:
        """Whether any of the three counts may have moved since the last call."""
        trips = words[tick.SHORTS] + words[tick.CHARGE_TRIPS] + words[tick.DISCHARGE_TRIPS]
        was, self._trips = self._trips, trips
        return trips != was

    def set_short_delay(self, us: int) -> None:
        """Rounds down, since the first tick to see a short is half a period late on average."""
        words[tick.SHORT_TICKS] = us * tick.HZ // 1_000_000

    def set_limits(self, charge_code: int, discharge_code: int, delay_ms: int) -> None:
        """The two overcurrent limits, as codes of the second ADS1115, and their delay."""
        words[tick.OVER_TICKS] = max(0, delay_ms - _SCAN_LAG_MS) * tick.HZ // 1000
        words[tick.CHARGE_CODE] = max(0, charge_code + tick.CODE_BIAS)
        words[tick.DISCHARGE_CODE] = max(0, discharge_code + tick.CODE_BIAS)

    def set(self, charge_on: bool, discharge_on: bool, pull: int) -> None:
        self.charge.set(charge_on)
        self.discharge.set(discharge_on)
        if pull != self._pull:
            self._pull = pull
            self._up.value(pull > 0)
            self._down.value(pull < 0)
        self.closed = charge_on and discharge_on
