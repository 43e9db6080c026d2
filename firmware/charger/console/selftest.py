"""The console's `selftest`: gives the supervisor that program, and works the levers that it needs.

It takes two to four seconds, and leaves the charger stopped.
"""

import sys
import time

from charger import tick, unload
from charger.control.tuning import FULL_DRIVE
from charger.readings import PASS_MS
from charger.spec.units import Invalid
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.assembly import Charger
    from charger.chips.chip import Chip
    from charger.programs.selftest.rig import Rig
    from charger.settings import Settings

_PROGRAM = "charger.programs.selftest"
# The test is there to find the cause of these latches, so it lifts them while it runs.
_LOCATED: "tuple[str, ...]" = (
    "no_current",
    "current_sensor",
    "overcurrent",
    "shorted_switch",
    "converters_disagree",
)
_LOCATED += ("shorted_discharge",)


class _Levers:
    def __init__(self, charger: "Charger", settings: "Settings", chip: "Chip") -> None:
        self._charger, self._settings, self._chip = charger, settings, chip
        self._held = False
        if "overcurrent" not in settings.board.pins:
            from charger.hal import wires  # a pass has no time to load it

            self._hold_low = wires.hold_low
        self._has_paths = "discharge" in settings.board.pins or "output" in settings.board.pins
        if self._has_paths:
            from charger.console.path_levers import PathLevers

            self.paths = PathLevers(settings.board, charger.sensors)
        self._level = charger.sensors.level
        if self._level:
            self._rest_ms, self._level.rest_ms = self._level.rest_ms, 0

    def release(self) -> None:
        self.hold_enable(False)
        if self._has_paths:
            self.paths.release()
        if self._level:
            self._level.rest_ms = self._rest_ms

    def tap_unwired(self) -> bool:
        return self._level is not None and self._level.unwired

    def zero_ma(self) -> int:
        return round(self._charger.sensors.raw()["ibat_fast"])

    def allow_bare_output(self, max_mv: int, max_ma: int) -> None:
        """Give the guard the limits of the output's capacitor, and restore the pulse limit."""
        limits = self._charger.guard.limits
        limits.set_bare_output(max_mv, max_ma)
        self._charger.regulator.configure(self._chip, self._settings.sensing()[0], limits)

    def time_deadman_us(self, most_us: int) -> int:
        """Stop the ticks until `run` has fallen."""
        interlock = self._charger.hardware.interlock
        interlock.stop_ticks()
        began_us, waited_us = time.ticks_us(), 0
        while interlock.running() and waited_us <= most_us:
            time.sleep_us(50)
            waited_us = time.ticks_diff(time.ticks_us(), began_us)
        self._charger.regulator.stop()
        interlock.start_ticks()
        return waited_us

    def block_pulses(self) -> None:
        self._charger.hardware.stage.set_pulse_limit(0)

    def hold_enable(self, low: bool) -> None:
        """Keep `gate_enable` low, on a board where no pulse limit owns it."""
        if low != self._held:
            self._held = low
            self._hold_low(self._settings.board.pins["gate_enable"], low)

    def surge(self) -> str:
        """Take a buck that the guard has let run to full duty for a millisecond.

        The pulse limit is just past the latch's level meanwhile, and the tick's trips still act.
        Returns why the latch has tripped, or "".
        """
        stage = self._charger.hardware.stage
        stage.set_pulse_limit(round(1150 * self._settings.board.latch["amps"]))
        time.sleep_ms(PASS_MS)  # that level is filtered
        words[tick.HEADROOM] = words[tick.START_DRIVE] = FULL_DRIVE
        words[tick.START] = words[tick.START] + 1 & 0xFFFF
        time.sleep_ms(1)
        cause = stage.trip()
        self._charger.regulator.stop()
        return cause


def _unload_steps() -> None:
    for name in [name for name in sys.modules if name.startswith(_PROGRAM + ".")]:
        unload(name)


def _explain(charger: "Charger", test: "Rig") -> str:
    """Look at the wires with the stage off, and say what to do about the check that failed."""
    charger.stand_by()
    _unload_steps()  # the sentences need their room
    if test.hint == "i2c_error":
        from charger.hal.wires import BusSurvey
        from charger.programs.selftest import bus

        try:
            return bus.explain(test.board, BusSurvey(test.board.pins))
        finally:
            charger.hardware.bus.free()
    if test.hint == "adc_stuck":
        return "an ADS1115 answers but does not convert (adc_stuck): check its VDD, or replace it"
    from charger.programs.selftest import slips
    from charger.sensing.survey import Survey

    found = slips.explain(test, Survey(test.board, test.wide))
    return found or test.hint + (test.stop and " (the guard says %s)" % test.stop)


def run(charger: "Charger") -> "dict[str, Any]":
    settings = charger.settings
    if not settings or not settings.chip:
        raise Invalid("selftest needs settings that name a charger chip")
    # The end of the test needs this, and by then the heap may be in pieces too small to load it.
    from charger import fitting  # noqa: F401

    try:
        return _run(charger, settings, _Levers(charger, settings, settings.chip))
    finally:
        # Its steps and sentences would hold 10 kB of the heap until the next reset.
        _unload_steps()
        for name in (_PROGRAM, "charger.console.path_levers", "charger.hal.paths"):
            unload(name)
        # This loads some rules, for which there may have been no room until now.
        charger.stand_by()
        charger.configure(settings)
        charger.guard.end_waits()


def _run(charger: "Charger", settings: "Settings", levers: _Levers) -> "dict[str, Any]":
    from charger.programs.selftest import steps
    from charger.programs.selftest.rig import Rig

    board = settings.board
    test = Rig(steps(board), board, settings.latch_setting(), settings.sensing()[0], levers)
    supervisor, protection = charger.supervisor, charger.supervisor.protection
    charger.stop()
    guard, latched = charger.guard, charger.guard.latched
    guard.end_waits()
    try:
        if latched in _LOCATED:
            guard.latched = ""
        supervisor.protection = None  # its FETs stay open meanwhile
        if charger.hardware.fets:
            charger.hardware.fets.set(False, False, 0)
        while not test.done:
            due_us = time.ticks_add(time.ticks_us(), 1000 * PASS_MS)
            supervisor.step(test, "", charger.advance())
            time.sleep_us(max(0, time.ticks_diff(due_us, time.ticks_us())))
        levers.release()
        try:
            failed = test.failed and "%s: %s" % (test.failed, _explain(charger, test))
        except MemoryError:
            failed = "%s: reset the Pico and test again, to be told the cause" % test.failed
    finally:
        levers.release()
        guard.latched = latched or guard.latched
        supervisor.protection = protection
    skipped = "; ".join(test.skipped)
    return {"passed": not failed, "failed": failed, "skipped": skipped, "checks": test.checks}
