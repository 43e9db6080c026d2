"""The switched output's current, from its amplifier on the second ADS1115."""

from micropython import const

from charger import tick
from charger.sensing.channel import ADS_VOLTS_PER_CODE
from charger.sensing.level import OUTPUT
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings

_NULL_CODES = const(100)  # 12.5 mV: more than that is a current, and not an offset
NULL_SAMPLES = const(8)  # the offset is known after so many
_AVERAGED = const(32)


class OutputSensor:
    """The amplifier's offset can be 30 mA, so it is learned whenever the output is off."""

    def __init__(self, table: "dict[str, float]") -> None:
        """`table` is the board's [output]."""
        self._zero = round(table["amp_zero_volts"] / ADS_VOLTS_PER_CODE) + tick.CODE_BIAS
        per_amp = table["shunt_ohms"] * table["amp_gain"]
        self._ma_x1024 = round(1_024_000 * ADS_VOLTS_PER_CODE / per_amp)
        self._at = tick.SECOND + tick.RESULTS + OUTPUT
        self._seen = words[self._at]
        self.null_x16 = 0  # in sixteenths of a code
        self.samples = 0  # that the offset is the mean of
        self.idle = 0  # the switch sets this to 1 while the output is off, and each sample adds 1

    def read(self, readings: "Readings") -> None:
        result = words[self._at]
        if result != self._seen:
            self._seen = result
            code = (result & 0xFFFF) - self._zero
            if self.idle:
                self._null(code)
            readings.output_ma = ((code << 4) - self.null_x16) * self._ma_x1024 + 8192 >> 14

    def _null(self, code: int) -> None:
        if self.idle == 1:
            self.idle = 2  # this sample may have begun while current flowed
        elif abs(code) < _NULL_CODES:
            self.samples = count = min(self.samples + 1, _AVERAGED)
            self.null_x16 += (16 * code - self.null_x16 + (count >> 1)) // count
