"""The self-test, which proves a new board with nothing on its output. See docs/bring-up.md.

It is a program like a chip's charge, so each of its wishes goes through the guard. Its steps are
generators, in which each `yield` waits for the next pass. It is loaded only when it is asked for.
"""

from micropython import const

from charger.programs import Program
from charger.readings import LATCH_CURRENT, LATCH_VOLTAGE, NO_THERMISTOR
from charger.records import CLOSED, RUN_LOW, SWITCH_OPEN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, Protocol

    from charger.readings import Readings
    from charger.records import Allowance, Findings
    from charger.spec.board import Board

    Passes = Iterator[None]

    class Levers(Protocol):
        """What the test does to the board's safety parts, which no wish can ask for."""

        def zero_ma(self) -> int: ...
        def allow_bare_output(self, max_mv: int, max_ma: int) -> None: ...
        def time_deadman_us(self, most_us: int) -> int: ...
        def block_pulses(self) -> None: ...
        def surge(self) -> str: ...


_TEST_MV = const(3000)
_EMPTY_MV = const(300)
_PROBE_MA = const(30)
_GATE_MA = const(200)
_LATCH_MA = const(100)
_READING_ERROR = 0.007  # of an uncalibrated voltage, and what the output sinks before it is read
_STOP_US = const(2000)
_SETTLE_MS = const(240)
_TESTS_MS = const(100)  # the longest that a step waits for the diagnosis to give the stage back


class _Failed(Exception):
    """Each step leans on those before it, so the first failure ends the test."""


class SelfTest(Program):
    def __init__(self, board: "Board", latch_steps: int, wide: bool, levers: "Levers") -> None:
        super().__init__()
        self.checks: dict[str, dict[str, Any]] = {}
        self.failed = self.skipped = ""
        self.done = False
        self._board, self._latch_steps, self._wide = board, latch_steps, wide
        self._levers = levers
        self._provoking = False  # a trip is wanted
        self._passes = self._run()
        self.wish.off, self.wish.hz = False, 300_000
        self._aim(_TEST_MV)

    def step(
        self, readings: "Readings", findings: "Findings", last: "Allowance", dt_ms: int
    ) -> None:
        self._readings, self._last, self._dt_ms = readings, last, dt_ms
        try:
            next(self._passes)
            return
        except StopIteration:
            pass
        except _Failed as error:
            self.failed = str(error)
        self.wish.ask(0, "")
        self.done = True

    def _run(self) -> "Passes":
        yield from self._sensors()
        yield from self._output()
        yield from self._probes()
        yield from self._gate()
        yield from self._stop()
        yield from self._comparator()
        if self._board.latch:
            yield from self._latch()

    def _check(self, name: str, value: float, low: float, high: float, hint: str) -> None:
        passed = low <= value <= high
        self.checks[name] = {"value": value, "min": low, "max": high, "pass": passed}
        if not passed:
            stop = self._last.stop
            raise _Failed("%s: %s%s" % (name, hint, stop and " (the guard says %s)" % stop))

    def _aim(self, mv: int) -> None:
        self.wish.mv, self.wish.trip_mv = mv, max(mv * 5 // 4, _TEST_MV)

    def _drive(self, ma: int, ms: int, probe: bool = False, path: int = CLOSED) -> "Passes":
        """Wish for a current until it has been allowed for so long, or a wanted trip has come."""
        readings, waited_ms = self._readings, 0
        self.wish.ask(ma, "", path)
        self.wish.probe = probe
        while ms > 0:
            yield
            if self._last.ma == ma or waited_ms > _TESTS_MS:
                ms -= self._dt_ms
            else:
                waited_ms += self._dt_ms
            if ma and readings.problem:
                self._check("converters", 0, 1, 1, readings.problem)
            if self._provoking:
                if readings.tripped:
                    return
            elif readings.runaway or readings.tripped == LATCH_CURRENT:
                self._blame_high_side()
            elif readings.tripped and readings.vbat_mv < _TEST_MV:
                self._check("latch", 1, 0, 0, "it trips with no cause, or does not re-arm")
            if ma < -_PROBE_MA and path == CLOSED and readings.vbat_mv < _EMPTY_MV:
                return

    def _blame_high_side(self) -> None:
        self._check("high_side", 1, 0, 0, "current flows with the gate off, or the latch says so")

    def _empty(self) -> "Passes":
        yield from self._drive(-50, 400)

    def _sensors(self) -> "Passes":
        yield from self._drive(0, _SETTLE_MS)
        readings, limits = self._readings, self._board.limits
        self._check("converters", int(not readings.problem), 1, 1, readings.problem)
        vin = readings.vin_mv / 1000
        self._check("vin_v", vin, limits["vin_min"], limits["vin_max"], "connect a supply")
        zero, span = self._levers.zero_ma() / 1000, limits["amps_max"] / 100
        self._check("zero_a", zero, -span, span, "check the current amplifier's reference")
        self._check("stage_c", readings.stage_dc / 10, -10, 70, "check the stage's thermistor")
        if readings.ntc_ohms != NO_THERMISTOR:
            battery_c = readings.battery_dc / 10
            self._check("thermistor_c", battery_c, -10, 50, "connect the battery's thermistor")

    def _output(self) -> "Passes":
        """The battery's limits hold until the output has been shown to be empty."""
        readings = self._readings
        if self._last.stop == "shorted_fet":
            self._blame_high_side()
        yield from self._empty()
        yield from self._drive(0, 60)  # the protector's reading of its cell comes this late
        volts = max(readings.vbat_mv, readings.cell_mv) / 1000
        hint = "take the battery off; without one, check the discharge path and the series switch"
        self._check("empty_v", volts, -0.1, _EMPTY_MV / 1000, hint)
        self._levers.allow_bare_output(_TEST_MV * 3 // 2, _GATE_MA)
        yield from self._drive(0, 40)
        if self._last.stop:
            self._check("guard", 1, 0, 0, "mend the cause, and send stop and clear")

    def _probes(self) -> "Passes":
        readings = self._readings
        low, high = 0.00075 * _PROBE_MA, 0.00125 * _PROBE_MA
        yield from self._drive(_PROBE_MA, 15, True, SWITCH_OPEN)
        hint = "current passes the open series switch: look for a solder bridge"
        self._check("switch_a", readings.ibat_ma / 1000, -low / 2, low / 2, hint)
        yield from self._drive(_PROBE_MA, 15, True)
        self._check("source_a", readings.ibat_ma / 1000, low, high, "check the probe source")
        yield from self._drive(_PROBE_MA, 60, True)
        yield from self._drive(-_PROBE_MA, 10)
        self._check("sink_a", -readings.ibat_ma / 1000, low, high, "check the discharge path")

    def _gate(self) -> "Passes":
        readings = self._readings
        yield from self._empty()
        yield from self._drive(_GATE_MA, 300)
        low, high = 0.00097 * _TEST_MV, 0.00103 * _TEST_MV
        self._check("gate_v", readings.vbat_mv / 1000, low, high, "check the driver and the FET")
        self._check("check_v", readings.check_mv / 1000, low, high, "check the second divider")

    def _stop(self) -> "Passes":
        """Stop the ticks with the gate switching, and then ask for a current without `run`."""
        ms = self._levers.time_deadman_us(_STOP_US) / 1000
        self._check("stop_ms", ms, 0.5, _STOP_US / 1000, "`run` must fall by itself")
        yield from self._drive(-50, 15, path=RUN_LOW)
        amps = -self._readings.ibat_ma / 1000
        self._check("stopped_a", amps, -0.02, 0.02, "`run` must gate every path")

    def _comparator(self) -> "Passes":
        """With a threshold of nothing, no pulse may get through."""
        yield from self._empty()
        self._levers.block_pulses()
        yield from self._drive(0, 20)
        yield from self._drive(_GATE_MA, 30)  # any longer, and the guard would find no current
        volts = self._readings.vbat_mv / 1000
        self._check("blocked_v", volts, -0.1, 2 * _EMPTY_MV / 1000, "check the comparator")

    def _latch(self) -> "Passes":
        board = self._board
        volts = board.latch_volts(self._latch_steps)
        span = volts * (board.latch["volts_tolerance"] + _READING_ERROR)
        readable = volts + 2 * span <= 0.98 * board.full_volts("vbat", self._wide)
        if readable:
            needed = round((volts + 2 * span) / board.limits["duty_max"], 2)
            vin, hint = self._readings.vin_mv / 1000, "raise the supply to the latch's level"
            self._check("latch_vin_v", vin, needed, board.limits["vin_max"], hint)
        else:
            self.skipped = "latch_v: with these settings the latch's level is too high to be read"
        yield from self._current_latch()
        if readable:
            yield from self._voltage_latch(volts, span)

    def _current_latch(self) -> "Passes":
        """Drive a surge into the empty output, with the pulse limit just past the latch's level."""
        self._levers.allow_bare_output(_TEST_MV * 3 // 2, _GATE_MA)
        self._aim(_EMPTY_MV)
        yield from self._drive(0, 20)
        yield from self._drive(_LATCH_MA, 15)
        tripped = self._levers.surge() == LATCH_CURRENT
        hint = "check the latch's current comparator; a supply under 12 V may be too low"
        self._check("latch_on_current", int(tripped), 1, 1, hint)
        self._provoking = True
        yield from self._drive(0, 20)
        self._provoking = False
        self._aim(_TEST_MV)
        yield from self._drive(_PROBE_MA, 40, True)
        yield from self._empty()
        volts = self._readings.vbat_mv / 1000
        self._check("rearmed_v", volts, -0.1, _EMPTY_MV / 1000, "check the latch")

    def _voltage_latch(self, volts: float, span: float) -> "Passes":
        """Raise the bare output until the latch trips, which also shows how its jumpers are set."""
        readings, mv = self._readings, round(1000 * (volts + 2 * span))
        self._levers.allow_bare_output(mv * 21 // 20, _GATE_MA)
        self._aim(mv)
        self._provoking = True
        yield from self._drive(0, 20)
        yield from self._drive(_LATCH_MA, 600)
        hint = "set the latch's jumpers to add %d cells; if they do, check its divider"
        low, high = volts - span, volts + span
        self._check("latch_v", readings.vbat_mv / 1000, low, high, hint % self._latch_steps)
        tripped = readings.tripped == LATCH_VOLTAGE
        self._check("latch_on_voltage", int(tripped), 1, 1, "check the voltage's flip-flop")
