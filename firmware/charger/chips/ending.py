"""How `generic` tells that a charge is over: by the battery's own current, and by its voltage."""

from micropython import const

from charger.readings import PASS_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings

FULL = "full"

_SLOW_SPAN = const(6)
_SMALL_MS = const(1000)
_QUICK_MS = const(200)  # the drop across any resistance has gone by then
_PLAIN_MS = const(500)
_NOISE_MA = const(10)


class Taper:
    """Follows the battery's own current at the charge voltage, while a load shares the charger's.

    A load on the board's output is measured. A declared one may be switched off, so it is believed
    only once the current has stopped falling: a battery's falls there, and a load's does not.
    """

    def __init__(self, window_ms: int, load_ma: int) -> None:
        self._window_ms, self._load_ma = window_ms, load_ma
        self.restart(False)

    def restart(self, slow: bool) -> None:
        """A `slow` taper has to stay level for several windows, and not just for one."""
        self.slow = slow
        self.ended = False
        self.within_load = False  # the current is no more than the end current and the load
        self.gradual = False  # it has been near the end current for a while, so it did not drop
        self._last_ma = -1  # the mean at the last comparison, or -1
        self._ms = self._held_ms = self._small_ms = self._windows = 0
        self._given_uas = self._output_uas = 0

    def follow(self, readings: "Readings", holding: bool, end_ma: int, dt_ms: int) -> None:
        """`holding` says that the voltage limit is what holds the current down."""
        if holding:
            self._held_ms += dt_ms
        small = holding and readings.mean_ma < 2 * end_ma
        self._small_ms = min(self._small_ms + dt_ms, _SMALL_MS) if small else 0
        self.gradual = self._small_ms == _SMALL_MS
        self._ms += dt_ms
        self._given_uas += readings.mean_ma * dt_ms
        self._output_uas += readings.output_ma * dt_ms
        if self._ms >= self._window_ms:
            self._look(self._given_uas // self._ms, self._output_uas // self._ms, end_ma)
            self._ms = self._held_ms = self._given_uas = self._output_uas = 0

    def _look(self, given_ma: int, output_ma: int, end_ma: int) -> None:
        own_ma = max(given_ma - output_ma, 0)
        self.within_load = given_ma - max(output_ma, self._load_ma) < end_ma
        self.ended = own_ma < end_ma
        self._windows += 1
        if 4 * self._held_ms < 3 * self._ms:  # a load's pulses may take up to a quarter
            self.ended, self._last_ma = False, -1
        elif self._last_ma < 0 or not self.slow or self._windows >= _SLOW_SPAN:
            level = self._last_ma >= 0 and 16 * (self._last_ma - own_ma) < end_ma
            self.ended = self.ended or level and self.within_load
            self._last_ma, self._windows = own_ma, 0


class Judgement:
    """The voltage is lowered from `top_mv` to `mv`, which a full battery stays above."""

    top_mv = mv = 0
    before_ma = 0  # the current at `top_mv`
    _seen_ms = 0

    def begin(self, top_mv: int, mv: int, before_ma: int) -> None:
        self.top_mv, self.mv, self.before_ma, self._seen_ms = top_mv, mv, before_ma, 0

    def eighths(self, readings: "Readings") -> int:
        """How far the battery has followed the voltage down. Noise can hide the last bit."""
        if readings.vbat_mv < self.mv + (self.mv >> 9):
            return 8
        return min(8 * (self.top_mv - readings.vbat_mv) // (self.top_mv - self.mv), 7)

    def of_lead_acid(self, readings: "Readings", long_enough: bool, dt_ms: int) -> str:
        """FULL, the reason for doubt, or "" while it is too soon to tell."""
        eighths = self.eighths(readings)
        if eighths == 8:
            return "high_resistance"
        return FULL if self._after(_PLAIN_MS, dt_ms) and eighths < 1 or long_enough else ""

    def of_lithium(self, readings: "Readings", end_ma: int, load_ma: int, dt_ms: int) -> str:
        """The same. `load_ma` is the most that a known load takes."""
        if not self._after(_QUICK_MS, dt_ms):
            return ""
        # A heavy load pulls even a full battery down, but that then gives some of the current.
        relieved = self.before_ma - readings.mean_ma > (self.before_ma >> 4) + _NOISE_MA
        if self.eighths(readings) < 8 or relieved and self.before_ma >= end_ma:
            return FULL
        took_current = relieved and 8 * (self.before_ma - load_ma) > end_ma
        return "lead_resistance" if took_current else "battery_blocks"

    def _after(self, ms: int, dt_ms: int) -> bool:
        """One late pass cannot use up the time, since the output may still be falling."""
        self._seen_ms += min(dt_ms, 2 * PASS_MS)
        return self._seen_ms >= ms
