"""The rules that bound how much a charge may put in, and for how long. See counts.py."""

from micropython import const

from charger.guard.rule import LATCH, Stop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.guard.rule import Case

_DEAD_CELL_MS = const(600_000)
_RECOVERY_MS = const(3_600_000)
_TIMER_SLACK_MS = const(2000)  # the search for a battery is counted, but a chip's timer omits it
_LOAD_ADVICE = (
    "the charge never ended. If a load is on the battery, set guard.load_amps to its average "
    "current. If not, check battery.capacity_ah, and suspect the battery"
)


class CapacityExceeded(Stop):
    """More has gone in than the battery can hold, so the charge is turning into heat or gas."""

    reason = "capacity_exceeded"
    advice = _LOAD_ADVICE
    outcome = LATCH
    delay_ms = 0
    slow = True

    def broken(self, now: "Case") -> bool:
        return now.counts.charged_mas >= now.limits.max_mas


class BackstopTimeout(Stop):
    """The charge has gone on far longer than the current needs to fill the battery.

    If the chip has a timer, that timer ends the charge. The backstop takes over once a dip in the
    supply has restarted it.
    """

    reason = "backstop_timeout"
    advice = _LOAD_ADVICE
    outcome = LATCH
    delay_ms = 0
    slow = True

    def broken(self, now: "Case") -> bool:
        charge_ms, wish = now.counts.charge_ms, now.wish
        if charge_ms < now.limits.backstop_ms or wish.timed_out or wish.ma <= 0:
            return False
        return not (wish.timer_ms and charge_ms < wish.timer_ms + _TIMER_SLACK_MS)


class RecoveryTimeout(Stop):
    """An hour of the chip's recovery feed has not lifted the battery after a timeout.

    The feed stays off until the chip's timeout is cleared, by its supply or by another battery.
    """

    reason = "recovery_timeout"
    state = "fault"
    if_absent = True
    delay_ms = 0
    slow = True

    def broken(self, now: "Case") -> bool:
        return now.wish.timed_out and now.counts.recovery_ms >= _RECOVERY_MS


class DeadCell(Stop):
    """Ten minutes of a small current have not lifted the battery over 1 V a cell.

    A cell that stays so low may have a copper bridge inside, and more current would only heat it.
    """

    reason = "dead_cell"
    outcome = LATCH
    delay_ms = 0
    slow = True

    def broken(self, now: "Case") -> bool:
        return now.counts.dead_ms >= _DEAD_CELL_MS

    def released(self, now: "Case") -> bool:
        """A shorted output also causes this latch, so a sound resting voltage releases it."""
        return now.readings.battery_mv > 7 * now.limits.dead_mv >> 2
