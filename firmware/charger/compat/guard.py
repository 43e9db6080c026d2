"""charger.guard: a guard that lowers a Demand in place, and makes its own tests of the stage."""

import charger.guard.guard as guard
from charger.carryover import LATCHES  # noqa: F401
from charger.compat import extend, part
from charger.compat.demand import ProbeClock, complete
from charger.diagnosis import Diagnosis
from charger.guard.rule import RETRY, Stop
from charger.guard.rules import STOPS
from charger.records import Findings, Wish
from charger.spec.limits import Limits, ceiling_mv  # noqa: F401

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.compat.demand import Demand
    from charger.guard.rule import Case
    from charger.spec.battery import Battery
    from charger.spec.board import Board


def _timed_out(running: "Any") -> bool:
    return hasattr(running._now, "wish") and running._now.wish.timed_out


# MicroPython lets a class gain a property only while it has no subclass, so this comes first.
extend(
    guard.Guard,
    {
        "ceiling_mv": part("limits", "ceiling_mv"),
        "max_ma": part("limits", "max_ma"),
        "backstop_ms": part("limits", "backstop_ms"),
        "charged_mas": part("counts", "charged_mas"),
        "charge_ms": part("counts", "charge_ms"),
        "dead_ms": part("counts", "dead_ms"),
        "recovery_ms": part("counts", "recovery_ms"),
        "stop": property(lambda g: g.latched or (g.cause.reason if g.cause else "")),
        "timed_out": property(_timed_out),
        "timeouts": property(lambda g: int(_timed_out(g))),
        "configure": lambda g, board, battery, charge_ma: g.limits.set(board, battery, charge_ma),
    },
)


class _Interrupted(Stop):
    """A program has asked for a second's stop, under a reason of its own."""

    reason = "interrupted"
    outcome = RETRY
    longest_wait_ms = 1000

    def broken(self, now: "Case") -> bool:
        return False

    def retests(self) -> bool:
        return False


class _Unswitched:
    """A board whose series switch gets no test, since a Demand cannot ask for it to stay open."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self.pins = {name: pin for name, pin in board.pins.items() if name != "series_switch"}

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._board, name)


class Guard(guard.Guard):
    timed_out = False
    timeouts = 0  # since the counts last restarted

    def __init__(self) -> None:
        self._findings = Findings()
        super().__init__(Limits(), self._findings, STOPS + (_Interrupted,))
        self._wish, self._probe = Wish(), ProbeClock()
        self._diagnosis: Any = None

    def configure(self, board: "Board", battery: "Battery", charge_ma: int) -> None:
        self.limits.set(board, battery, charge_ma)
        if not self._diagnosis:
            tested: Any = _Unswitched(board)
            self._diagnosis = Diagnosis(tested, self.limits, self._findings, self.allowance)

    def clear(self) -> None:
        super().clear()
        self.timeouts = 0

    def interrupt(self, reason: str) -> None:
        """Stop for a second, and then try again."""
        self.stops[-1].reason = reason
        self.stops[-1].wait()
        self._alert = True

    def step(self, readings: "Any", dt_ms: int, demand: "Demand") -> None:  # type: ignore[override]
        """Lower `demand` to what is safe. Its voltage stays: the regulator has the ceiling."""
        wish, allowed = self._wish, self.allowance
        awake = demand.state != "sleep" and demand.state != "disabled"
        self._count_timeouts(demand)
        complete(readings)
        self._probe.step(readings, allowed, dt_ms)
        if readings.by_hand:
            self.limits.amplifier_matters = False  # such readings would not show a routine test
        wish.copy(demand)
        wish.paused = demand.state == "suspended"
        if demand.timer_running and not demand.timer_ms:
            wish.timer_ms = self.counts.charge_ms + 1  # a timer that has run for the whole charge

        self._diagnosis.observe(readings, dt_ms)
        stopped = "" if awake or demand.ma else demand.state
        super().step(readings, self._diagnosis.tested(wish, 0), stopped, dt_ms)
        allowed.doubt = False  # a stop let nothing through, not even a drain to find the battery

        if not allowed.stop:
            demand.limit, demand.probe = allowed.limit, allowed.probe
        elif awake:
            self._name_stop(demand)
        demand.ma, demand.trip_mv, demand.watch_ma = allowed.ma, allowed.trip_mv, allowed.watch_ma

    def _count_timeouts(self, demand: "Demand") -> None:
        if demand.state == "done" or demand.state == "absent":
            self.timeouts = 0
        if not demand.off:
            self.timeouts += demand.timed_out and not self.timed_out
            self.timed_out = demand.timed_out

    def _name_stop(self, demand: "Demand") -> None:
        """A chip that asks for no current keeps its own state, except under the worst stops."""
        stop, rule = self.allowance.stop, None if self.latched else self.cause
        asks = demand.ma or demand.limit or demand.state == "suspended"
        if asks or not rule or stop == "reversed_battery":
            demand.state = "fault" if not rule else rule.state if rule.holds else "suspended"
            demand.reason, demand.limit = stop, "guard"
