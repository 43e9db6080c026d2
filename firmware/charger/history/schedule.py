"""Chooses the moments at which the history is written. It is not loaded with a protector.

Each write spends 15 minutes of running time, and three days' worth can be saved up. That credit is
stored with the history, so no pattern of restarts can write more often.

Ten years at the worst rate of 96 a day are 350,700 writes. At up to 2.2 erases each, over 150 free
blocks, the busiest block is erased under 36,000 times, of the 100,000 that it is rated for. `make
test ARGS="-rP -k erases"` counts the erases.

A write turns the stage off. If a current is flowing, the handover first lowers the voltage, to
prove that a battery will carry any load meanwhile.
"""

import gc

from micropython import const

from charger import borrow
from charger.hal import clock
from charger.history import WRITE_S
from charger.readings import WEAK
from charger.report.account import SETTLED_S
from charger.report.lights import GUARD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.diagnosis.handover import Handover
    from charger.history import History
    from charger.report.watched import Charger

_SPARE_S = const(43_200)  # only an ending or a fault may spend the last of the credit
_UNLOADED_MS = const(200)  # an output's capacitor lasts so long only without a load
_FIRST_S = const(1800)  # the time between two routine writes grows from this
_ROUTINE_S = const(7200)  # to this
_FADED_S = const(600)
_FADING_MS = const(3000)
_LEAST_MA = const(20)
_OVERDUE_S = const(21_600)
_SLOW_BLINK_MS = const(1000)  # a write fits between two edges of a blink with this period


class Schedule:
    def __init__(self, charger: "Charger", history: "History") -> None:
        self._charger, self._history = charger, history
        self._handover: Handover | None = None
        self._peak_ma = self._fading_ms = self._lit = self._idle_ms = 0
        self._seconds = self._retry_s = 0
        self._due = False

    def step(self, ms: int) -> None:
        charger = self._charger
        if handover := self._handover:
            if handover.proven:
                self.write()
            elif handover.failed:
                self.close()
                self._retry_s = self._seconds + _FIRST_S
            return
        if charger.account.looked_s != self._seconds:
            self._judge(1000 * (charger.account.looked_s - self._seconds))
        if self._due:
            self._seek_moment(ms)

    def describe(self, status: "dict[str, Any]") -> None:
        pass

    def close(self) -> None:
        """Give up the write that is being prepared."""
        if self._handover:
            self._charger.diagnosis.drop(self._handover)
        self._handover, self._due, self._idle_ms = None, False, 0

    def write(self) -> None:
        self.close()
        self._peak_ma = self._fading_ms = 0
        self._charger.pause()
        clock.slow_down()
        try:
            self._history.write()
        finally:
            clock.speed_up()
        gc.collect()  # now, or its garbage would hold up a pass of the charge

    def _judge(self, ms: int) -> None:
        """Decide once a second whether a write is due."""
        charger, history = self._charger, self._history
        self._seconds = now_s = charger.account.looked_s
        ma, age_s = charger.readings.mean_ma, now_s - history.stored_s
        self._peak_ma = max(self._peak_ma, ma)
        # A Pico on a panel loses its power soon after the current has faded.
        fading = 8 * max(ma, _LEAST_MA >> 3) < self._peak_ma and not charger.readings.near_voltage
        self._fading_ms = min(self._fading_ms + ms, _FADING_MS) if fading else 0
        credit_s = history.credit_s + age_s
        if history.failure:
            due = age_s >= _ROUTINE_S and history.failure != "newer"
        elif history.urgent:
            due = credit_s >= WRITE_S
        elif self._fading_ms == _FADING_MS and credit_s >= _SPARE_S:
            due = age_s >= _FADED_S
        else:
            due = age_s >= min(max(history.stored_s, _FIRST_S), _ROUTINE_S)
        self._due = due and now_s >= self._retry_s
        if not due:
            self._idle_ms = 0

    def _seek_moment(self, ms: int) -> None:
        """Write while the stage is off anyway, or else find out whether it may be turned off."""
        charger = self._charger
        state, blink_ms = charger.events.state, charger.display.code[0]
        lit, self._lit = self._lit, charger.hardware.panel.red.lit()
        ma, idle_ms, self._idle_ms = charger.regulator.drive.ma, self._idle_ms, 0
        if self._must_wait(state, blink_ms):
            return
        probing = state in ("fault", "absent") and charger.guard.allowance.probe
        if ma > 0 and not probing:
            if state != "absent" and self._may_interrupt(state):
                self._handover = borrow("charger.diagnosis.handover").Handover(charger.readings)
                charger.diagnosis.run(self._handover)
            self._due = state == "absent"  # otherwise the next second is soon enough to look again
            return
        self._idle_ms = idle_ms + ms
        # With no battery, the capacitor may be all that a load has, unless the chip probes it.
        if idle_ms > (_UNLOADED_MS if state == "absent" and not ma else 0):
            if blink_ms <= WEAK or lit != self._lit:
                self.write()

    def _must_wait(self, state: str, blink_ms: int) -> bool:
        charger, history = self._charger, self._history
        if history.log and history.log.busy():
            return True  # a program writes between its steps
        if state == "detect" or charger.account.held_s < SETTLED_S and state != "sleep":
            return True
        if not history.urgent if state == "absent" else charger.findings.checking:
            return True
        # After a pause, constant voltage would show as constant current for a while.
        # A quick blink would miss a beat, which only the guard's may do, and only for news.
        quick = WEAK < blink_ms < _SLOW_BLINK_MS and not (blink_ms == GUARD[0] and history.urgent)
        awkward = state == "cv" or quick
        return awkward and self._seconds - history.stored_s < _OVERDUE_S

    def _may_interrupt(self, state: str) -> bool:
        """A charge from a steady supply runs unbroken, unless a finished record is overdue."""
        charger, history = self._charger, self._history
        if self._fading_ms == _FADING_MS or not charger.cycle:
            return True
        overdue = self._seconds - history.stored_s >= _OVERDUE_S
        panel = charger.cycle.chip.tracks or charger.cycle.chip.input_floor_mv > 0
        if state == "float":
            return history.urgent or panel
        if charger.program.wish.timer_ms:
            # A chip's timer shows as the moment at which its current stops.
            return overdue and bool(history.waiting[0]) and history.urgent
        # A charge's record is still waiting here after a quick change of battery.
        return history.urgent and (overdue or bool(history.waiting[1])) or panel
