"""A chip's charge: its datasheet's cycle, and what that cycle cannot tell about its output.

Two things end a charge and restart it at once, over and over. One is the bare output capacitor,
with no battery. The other is a battery on long leads, whose drop goes when the current stops.
A battery under a pulsed load can look like either, so only the diagnosis names an absence. This
program asks it to check whenever the cycle does something that a missing battery would explain.
"""

import micropython
from micropython import const

from charger.chips.cycle import (
    CONFIRM,
    CV,
    DONE,
    FLOAT,
    OFF,
    OVERVOLTAGE,
    SETTLED_MS,
    TIMED_OUT,
    Cycle,
)
from charger.diagnosis.battery import FALL_MV_PER_MS
from charger.programs import Program
from charger.records import BETWEEN_CHARGES, CHECK_BATTERY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.chips.cycle import State
    from charger.readings import Readings
    from charger.records import Allowance, Findings

_SAG_MS = const(120)  # a drop this soon after the current stops was across a resistance
_SAG_MIN_MA = const(5)
_QUICK_MS = const(400)  # a charge that is longer, or takes more than _QUICK_UAS, went to a battery
_QUICK_UAS = const(20_000)  # a capacitor of 4.7 mF takes less than this
_LONG_REST_MS = const(5000)  # the dividers alone drain a bare capacitor to the restart sooner
_ABRUPT_MS = const(150)  # a battery tapers for longer than this
_RECHECK_MS = const(10_000)
_FLOAT_CHECK_MS = const(30_000)
_EMPTY_FLOAT_MA = const(5)


class Charge(Program):
    def __init__(self, chip: "Chip", findings: "Findings") -> None:
        super().__init__()
        self.cycle: Cycle = (chip.CYCLE or Cycle)(chip)
        self.state, self.reason = "sleep", "starting"
        self._checks = findings.checks
        self._trusted_ms = 0  # the time left before an absence has to be checked again
        self._quick = False  # this charge has so far been small enough for a bare capacitor
        self._charge_ms = self._charge_uas = 0
        self._bounces = 0  # how often the leads' drop has restarted a finished charge
        self._sagged = False  # the voltage fell when the current stopped, and then stayed
        self._last_ma = self._before_mv = 0

    @micropython.native
    def step(
        self, readings: "Readings", findings: "Findings", last: "Allowance", dt_ms: int
    ) -> None:
        cycle = self.cycle
        was, was_ms, charges = cycle.state, cycle.state_ms + dt_ms, cycle.charges
        self.request = 0
        cycle.watch(readings, last.stop != "", dt_ms)
        if findings.checks != self._checks:
            self._take_answer(readings, findings)
        elif not findings.checking and (cycle.state is was or was is OFF):
            self._follow(readings, last, dt_ms)
            cycle.advance(readings, dt_ms)
        if cycle.state is not was or cycle.charges != charges:
            self._changed(readings, was, was_ms, cycle.charges != charges)
        if cycle.empty or cycle.state.full:
            self.request = self.request or BETWEEN_CHARGES
            if cycle.empty and last.doubt:
                cycle.suspension = ""  # the thermistor has gone with its pack
        cycle.write(readings, self.wish)
        self.state, self.reason = cycle.word, cycle.reason
        if self._bounces and not self.reason and (cycle.state is CV or cycle.state.full):
            self.reason = "lead_resistance"

    def _take_answer(self, readings: "Readings", findings: "Findings") -> None:
        self._checks = findings.checks
        if findings.battery is not None:
            self.cycle.empty = "" if findings.battery else "absent"
            self._trusted_ms = _RECHECK_MS
        if self.cycle.empty and self.cycle.state is not OFF:
            self.cycle.begin(readings)

    def _follow(self, readings: "Readings", last: "Allowance", dt_ms: int) -> None:
        """Watch the output in the state that the cycle is in."""
        cycle = self.cycle
        state = cycle.state
        if state.timed:
            if self._quick or self._bounces or cycle.empty:
                self._follow_charge(readings, 0 if cycle.held else dt_ms)
            if state is CV:
                self._set_end(last)
        elif state is DONE or state is CONFIRM:
            self._follow_rest(readings, cycle.state_ms + dt_ms, dt_ms)
        elif state is FLOAT:
            self._follow_float(readings)
        elif state is TIMED_OUT:
            # The timeout lasts until the battery is taken out, which this chip has no probe for.
            self._before_mv = max(self._before_mv, readings.vbat_mv)
            if 8 * readings.vbat_mv < 7 * self._before_mv:
                self._before_mv, self.request = 0, CHECK_BATTERY

    def _follow_charge(self, readings: "Readings", run_ms: int) -> None:
        term_ma = self.cycle.chip.term_ma
        if self.cycle.empty:
            self._trusted_ms -= run_ms
        if self._quick:
            # With no battery, any load is under the termination current, or no charge would end.
            # So what flows beyond that current has gone into the capacitor or a battery.
            self._charge_ms += run_ms
            self._charge_uas += max(readings.ibat_ma - term_ma, 0) * run_ms
            if self._charge_ms > _QUICK_MS or self._charge_uas > _QUICK_UAS:
                self._quick, self.cycle.empty = False, ""
        if 2 * readings.ibat_ma > 3 * term_ma:
            # So much current would not flow through leads whose drop can restart a charge.
            self._bounces = 0

    def _set_end(self, last: "Allowance") -> None:
        """While the current is held down, only one that is well under that counts as low."""
        cycle = self.cycle
        most_ma = 3 * last.ma >> 2 if last.limit else cycle.chip.charge_ma << 4
        cycle.end_ma = min(cycle.chip.term_ma >> self._bounces, most_ma)
        cycle.taper_ma = min(cycle.chip.taper_ma, most_ma)

    def _follow_rest(self, readings: "Readings", rest_ms: int, dt_ms: int) -> None:
        """A drop across a resistance is over at once, but a loaded capacitor goes on falling."""
        cycle, chip, vbat_mv = self.cycle, self.cycle.chip, readings.vbat_mv
        if self._before_mv - vbat_mv > FALL_MV_PER_MS * dt_ms or vbat_mv < chip.precharge_mv >> 2:
            self._sagged = False
        elif rest_ms <= _SAG_MS and self._last_ma >= _SAG_MIN_MA:
            if 4 * vbat_mv < 3 * chip.restart_mv + chip.regulation_mv:
                self._sagged = True
        self._before_mv = vbat_mv
        if cycle.empty:
            self._trusted_ms -= dt_ms
        if rest_ms > _LONG_REST_MS:
            cycle.empty = ""
        if self._sagged and rest_ms >= SETTLED_MS and vbat_mv < chip.precharge_mv:
            cycle.state = DONE  # the chip's own drain would take this battery for an empty output

    def _follow_float(self, readings: "Readings") -> None:
        """An empty output stays at the float voltage, and takes next to nothing."""
        cycle, mv = self.cycle, self.wish.mv
        if cycle.state_ms > _FLOAT_CHECK_MS and readings.mean_ma < _EMPTY_FLOAT_MA:
            if abs(readings.vbat_mv - mv) < mv >> 6:
                cycle.state_ms, self.request = 0, CHECK_BATTERY

    def _changed(self, readings: "Readings", was: "State", was_ms: int, began: bool) -> None:
        cycle = self.cycle
        if began:
            self._charge_ms = self._charge_uas = 0
            self._quick = True
        if was is OFF or cycle.empty or began and was is DONE and not self._sagged:
            self._bounces = 0
        elif began and was is DONE and cycle.chip.term_ma >> self._bounces > _SAG_MIN_MA:
            # The drop in the leads would make done and restart alternate. Each bounce halves the
            # termination current, which halves that drop.
            self._bounces += 1
        if cycle.state is OVERVOLTAGE:
            self.request = CHECK_BATTERY
        elif cycle.state is TIMED_OUT:
            self._before_mv = 0
        elif was is CV and cycle.state.full:
            self._sagged, self._last_ma = False, readings.ibat_ma
            self._before_mv = readings.vbat_mv
            if self._ended_oddly(was_ms):
                self.request = CHECK_BATTERY
        elif cycle.wants_check:
            cycle.wants_check, self.request = False, CHECK_BATTERY

    def _ended_oddly(self, cv_ms: int) -> bool:
        """Whether the charge has just ended as it would with no battery, and not by a taper."""
        if self.cycle.empty:
            return self._trusted_ms <= 0
        return self._quick or cv_ms < _ABRUPT_MS or 2 * self._last_ma < self.cycle.end_ma
