"""The test of a pack's cell count. It is loaded only for a battery of several cells."""

from micropython import const

from charger.diagnosis.battery import RESTING_MS
from charger.diagnosis.test import Test

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.records import Evidence, Wish

_RETAKE_MS = const(10_000)  # no load takes an eighth off a battery's voltage in this time
_ARRIVAL_MV = const(1000)  # noise cannot add this to the reading of an empty or shorted output


class CellCountTest(Test):
    """A nearly flat pack rests at the same voltage as a charged one that has fewer cells.

    Charging the second as the first takes each cell far past its limit, and no reading shows it.
    So the resting voltage of each new battery is looked at before its charge.
    """

    postponed = False  # the program is between two charges
    _cells = _paused_ms = _recent_mv = 0

    def look(self, now: "Evidence") -> bool:
        self.postponed = False
        if self._cells != now.limits.cells or self._swapped(now):
            self._cells, now.findings.cells_fit = now.limits.cells, None
        return now.findings.cells_fit is None or self._paused_ms > 0

    def take(self, now: "Evidence", wish: "Wish") -> bool:
        if now.findings.cells_fit is not None or self.postponed or wish.ma <= 0 or wish.probe:
            return False
        # Only a battery at rest shows its own voltage, and during a stop there may be none.
        if now.last.stop or now.readings.ibat_ma > now.limits.stray_ma:
            wish.ask(0, "cell_count")
            return True
        now.findings.cells_fit = not self._fits_fewer(now.readings.vbat_mv, now.limits.max_mv)
        return False

    def _swapped(self, now: "Evidence") -> bool:
        """Whether the voltage has moved in a pause as it would in a quick change of battery."""
        if now.last.ma > 0:
            self._paused_ms = 0
            return False
        mv = now.readings.vbat_mv
        if self._paused_ms < RESTING_MS:
            self._recent_mv = mv
        self._paused_ms += now.dt_ms
        swapped = 8 * mv < 7 * self._recent_mv or mv > 2 * self._recent_mv + _ARRIVAL_MV
        if swapped or self._paused_ms > _RETAKE_MS:
            self._paused_ms, self._recent_mv = RESTING_MS, mv
        return swapped

    def _fits_fewer(self, mv: int, max_mv: int) -> bool:
        full_mv = max_mv // self._cells
        flat_mv = full_mv * 76 // 100  # a lithium cell at 3.23 V holds some 7 % of its charge
        fewest = mv // full_mv + 1  # the fewest cells that could have this voltage
        return fewest < self._cells and fewest * flat_mv < mv <= self._cells * flat_mv
