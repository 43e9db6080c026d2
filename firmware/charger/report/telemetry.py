"""The values that change during a charge, as a JSON line that can be sent 20 times a second.

A new string for each line would fill the heap in seconds, and every garbage collection holds up
several passes. So the line is made once, and after that only its digits are written over.
"""

import micropython
from micropython import const

from charger.readings import NTC_OPEN_OHMS, NTC_SHORT_OHMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.report.watched import Charger

_WORDS = ("state", "reason", "protector", "limit")
_TAIL = ',"state":"%s","reason":"%s","protector":"%s","limit":"%s"}\r\n'
# Each key with its decimal places, in the order that _sample() gives them.
_NUMBERS = (
    ("time_s", 3),
    ("vin_v", 3),
    ("vbat_v", 3),
    ("ibat_a", 3),
    ("temp_c", 1),
    ("duty", 4),
    ("red", 0),
    ("green", 0),
    ("ah", 3),
    ("wh", 3),
    ("timer_s", 0),
    ("precharge_timer_s", 0),
    ("taper_timer_s", 0),
    ("backstop_s", 0),
)
_LEADS = [('%s"%s":' % ("," if at else "{", row[0])).encode() for at, row in enumerate(_NUMBERS)]
_POINT = ord(".")
_FIELDS_AT_ONCE = const(5)


def _left_s(limit_ms: int, used_ms: int) -> "int | None":
    if not limit_ms:
        return None
    return (limit_ms - used_ms) // 1000 if used_ms < limit_ms else 0


def _limit(charger: "Charger") -> str:
    """What sets the current at this moment."""
    allowance, readings = charger.guard.allowance, charger.readings
    if allowance.stop:
        return "guard" if charger.display.status.guarded else ""
    if allowance.ma <= 0:
        return allowance.limit
    if readings.input_limited or charger.regulator.supply.resting:
        return "input"
    if readings.near_voltage:
        return allowance.voltage_limit or "voltage"
    return allowance.limit or "current"


@micropython.native
def _sample(charger: "Charger", words: "list[str]", numbers: "list[int | None]") -> None:
    """Fill the two lists in place, in the order of _WORDS and _NUMBERS."""
    readings, meter, cycle = charger.readings, charger.meter, charger.cycle
    words[0], words[1] = charger.events.state, charger.events.reason
    words[2], words[3] = charger.events.protector, _limit(charger)
    numbers[0] = 1000 * meter.seconds + meter.ms
    if charger.settings:
        panel = charger.hardware.panel
        numbers[1], numbers[2], numbers[3] = readings.vin_mv, readings.vbat_mv, readings.ibat_ma
        # A thermistor that is absent, open or shorted gives no temperature.
        wired = NTC_SHORT_OHMS <= readings.ntc_ohms <= NTC_OPEN_OHMS
        numbers[4] = readings.battery_dc if wired else None
        numbers[5] = charger.regulator.duty_x10000()
        numbers[6], numbers[7] = panel.red.lit(), panel.green.lit()
    else:
        numbers[5] = numbers[6] = numbers[7] = 0
    numbers[8], numbers[9] = meter.mah, meter.mwh
    if cycle:
        chip = cycle.chip
        numbers[10] = _left_s(chip.timer_ms, cycle.timer_ms)
        numbers[11] = _left_s(chip.precharge_timer_ms, cycle.precharge_ms)
        numbers[12] = _left_s(chip.taper_ms, cycle.taper_ms)
        limits = charger.guard.limits
        backstop_ms = 0 if limits.counts_off else limits.backstop_ms
        numbers[13] = _left_s(backstop_ms, charger.guard.counts.charge_ms)
    else:
        numbers[10] = numbers[11] = numbers[12] = numbers[13] = None


def live(charger: "Charger") -> "dict[str, Any]":
    """The values of a telemetry line as a dict, for `status`."""
    words = [""] * len(_WORDS)
    numbers: list[int | None] = [None] * len(_NUMBERS)
    _sample(charger, words, numbers)
    values: dict[str, Any] = dict(zip(_WORDS, words))
    for (key, places), number in zip(_NUMBERS, numbers):
        values[key] = number / 10**places if places and number is not None else number
    return values


def _put(text: bytearray, start: int, end: int, places: int, value: int) -> bool:
    """Write a number into text[start:end], right-aligned. False if it does not fit.

    The decimal point is already in the text, and is stepped over.
    """
    rest = -value if value < 0 else value
    point = end - places - 1 if places else end
    while rest or end >= point:
        end -= 1
        if end < start:
            return False
        if end != point:
            text[end] = 48 + rest % 10  # 48 is "0"
            rest //= 10
    if value < 0:
        end -= 1
        if end < start:
            return False
        text[end] = 45  # "-"
    while end > start:
        end -= 1
        text[end] = 32  # a space
    return True


class Telemetry:
    def __init__(self, charger: "Charger") -> None:
        self._charger = charger
        self._words = [""] * len(_WORDS)
        self._numbers: list[int | None] = [None] * len(_NUMBERS)
        self._text = bytearray()
        self._shown_words: list[str] = []
        self._shown: list[int | None] = []
        self._fields: list[tuple[int, int, int]] = []
        self._missing = 0  # how many fields a line that is being made still lacks

    def line(self) -> "bytes | bytearray":
        """The JSON line for this instant, which the next call writes over.

        Making a new line takes as long as a pass, so that is spread over a few calls, which give
        nothing.
        """
        if self._missing:
            for _ in range(min(self._missing, _FIELDS_AT_ONCE)):
                self._add_field()
                self._missing -= 1
            return b""
        _sample(self._charger, self._words, self._numbers)
        if not (self._fields and self._update()):
            self._text[:], self._fields, self._missing = b"", [], len(_NUMBERS)
            self._shown, self._shown_words = self._numbers[:], []
            return b""
        if self._words != self._shown_words:
            self._shown_words = self._words[:]
            self._text[self._fields[-1][1] :] = (_TAIL % tuple(self._words)).encode()
        return self._text

    @micropython.native
    def _update(self) -> bool:
        """Write the numbers that have changed. False if one no longer fits its place."""
        numbers, shown, text = self._numbers, self._shown, self._text
        index = 0
        for value in numbers:
            if value != shown[index]:
                if value is None or shown[index] is None:
                    return False
                start, end, places = self._fields[index]
                if not _put(text, start, end, places, value):
                    return False
                shown[index] = value
            index += 1
        return True

    def _add_field(self) -> None:
        """Append the next number to the line, and note where its digits are."""
        text, index = self._text, len(self._fields)
        places, value = _NUMBERS[index][1], self._shown[index]
        start = len(text) + len(_LEADS[index])
        if value is not None:
            text.extend(_LEADS[index])
            digits = places + 1
            while abs(value) // 10**digits:
                digits += 1
            for _ in range(digits + (places > 0) + (value < 0)):
                text.append(_POINT)
            _put(text, start, len(text), places, value)
        elif places:  # a missing reading is null, and a timer that does not run is left out
            text.extend(_LEADS[index])
            text.extend(b"null")
        self._fields.append((start, len(text), places))
