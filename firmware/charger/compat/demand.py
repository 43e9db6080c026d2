"""The two records of an old program: its one Demand, and readings that it may fill by hand."""

from charger.records import Wish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.records import Request


class Demand(Wish):
    """What the chip wants, then what the guard allows of it, and the state to show."""

    def __init__(self) -> None:
        super().__init__()
        self.state, self.reason = "sleep", "starting"
        self.timer_running = False


def complete(readings: "Any") -> None:
    """Add the readings that an old program does not know of, unless the converters gave them.

    A program that fills only the plain readings is taken to mean steady ones.
    """
    if not hasattr(readings, "by_hand"):
        readings.by_hand = not (readings.high_mv or readings.vin_high_mv)
    if readings.by_hand:
        readings.mean_ma, readings.high_mv = readings.ibat_ma, readings.vbat_mv
        readings.vin_low_mv = readings.vin_high_mv = readings.vin_mv
        readings.halted = readings.runaway or readings.collapsed
    readings.battery_mv = readings.vbat_mv
    if readings.cell_mv or readings.vm_mv:
        readings.battery_mv = min(readings.vbat_mv, readings.cell_mv)


class ProbeClock:
    """Times the probe for readings that are filled by hand, since no stage is there to do it."""

    _ms = _ma = 0

    def step(self, readings: "Any", last: "Request", dt_ms: int) -> None:
        if readings.by_hand:
            ma = last.ma if last.ma < 0 or last.probe else 0
            self._ms = min(self._ms + dt_ms, 1000) if ma * self._ma > 0 else dt_ms if ma else 0
            readings.probe_ms, self._ma = self._ms, ma
