"""Recovers a weak supply that the stage has pulled down."""

from micropython import const

from charger.tick import OFF

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings

# A try is one rest of the stage, which lets the input rise.
_FIRST_TRY_MS = const(2000)
_LAST_TRY_MS = const(600_000)
_SETTLING_MS = const(500)
_FREE_MS = const(1000)  # a supply that has carried the whole current this long has recovered
_LONGEST_REST_MS = const(300)
_RISING_MV = const(50)  # in a pass
_NO_CURRENT_YET = const(1 << 20)


class WeakSupply:
    """A panel that has been pulled down gives its current at a low voltage, and so little power.

    It stays there when the sun returns, since the stage already takes all the current that there
    is. So the stage stops for a moment, and the input rises again. This is tried soon after the
    current has grown, and otherwise at intervals that double.
    """

    def __init__(self, highest_mv: int) -> None:
        self._highest_mv = highest_mv  # that the board takes
        self.busy = False  # the supply has been weak lately
        self.resting = False
        self._free_ms = self._limited_ms = self._try_ms = self._least_ma = 0
        self._rest_ms = self._vin_mv = self._open_mv = 0

    def allows(self, mode: int, readings: "Readings", ma: int, dt_ms: int) -> int:
        """The mode for this pass: the one that is wanted, or OFF for a rest."""
        return OFF if self.rests(readings, ma, dt_ms) else mode

    def rests(self, readings: "Readings", ma: int, dt_ms: int) -> bool:
        """Whether to keep a charge of `ma` off in this pass."""
        if self._rest_ms > 0:
            self._rest(readings, dt_ms)
        elif readings.input_limited and ma > 0:
            if not self.busy:
                self._limited_ms, self._try_ms, self._least_ma = 0, _FIRST_TRY_MS, _NO_CURRENT_YET
            self.busy, self._free_ms = True, 0
            if self._time_to_try(readings.mean_ma, dt_ms) and self._could_help(readings, ma):
                self._limited_ms, self._least_ma = 0, readings.mean_ma
                self._try_ms = min(2 * self._try_ms, _LAST_TRY_MS)
                self._rest_ms, self._vin_mv = _LONGEST_REST_MS, 0
                self._rest(readings, 0)
        elif self.busy:
            self._free_ms += dt_ms
            self.busy = self._free_ms < _FREE_MS
        self.resting = self._rest_ms > 0 and ma > 0
        return self.resting

    def _time_to_try(self, ma: int, dt_ms: int) -> bool:
        self._limited_ms = min(self._limited_ms + dt_ms, _LAST_TRY_MS)
        if self._limited_ms > _SETTLING_MS and ma < self._least_ma:
            self._least_ma = ma
        grown = ma > self._least_ma + (self._least_ma >> 5) + 10
        return self._limited_ms >= (_FIRST_TRY_MS if grown else self._try_ms)

    def _could_help(self, readings: "Readings", ma: int) -> bool:
        """Whether this input current would be enough at the highest voltage that the supply has.

        More light adds little to a panel's voltage. The rare, timed try allows for any voltage.
        """
        open_mv = self._highest_mv
        if self._limited_ms < self._try_ms:
            open_mv = min(open_mv, 3 * self._open_mv >> 1)
        return readings.mean_ma * (open_mv >> 4) > ma * (readings.vin_mv >> 4)

    def _rest(self, readings: "Readings", dt_ms: int) -> None:
        rising = readings.vin_mv > self._vin_mv + _RISING_MV
        self._vin_mv = readings.vin_mv
        self._open_mv = max(self._open_mv, readings.vin_mv)
        self._rest_ms = self._rest_ms - dt_ms if rising else 0
