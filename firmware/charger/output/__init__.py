"""The board's switched output and the state of charge. See docs/output.md.

This is loaded only while the output is in use. It runs whatever the charge is doing.
"""

from micropython import const

from charger.hal.output import OutputPin, keep, recall
from charger.output.flow import Flow
from charger.output.gauge import Gauge
from charger.output.switch import ABSENT, REASONS, STARTING, UNSURE, Switch
from charger.sensing.output import NULL_SAMPLES, OutputSensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.report.watched import Charger
    from charger.spec.board import Board
    from charger.spec.output_rules import OutputSpec

# The first kept word has the mark, the amplifier's offset, two flags and the reason.
_MARK = const(0x2D3)
_NULLED = const(0x10)
_JUMPER = const(0x20)
_NULL_BIAS = const(2048)
_CRASHES = const(3)  # after so many in a row, the firmware may not live to switch the output off
_DEAD_CELL_MV = const(1000)
_LEAK_MA = const(100)
_LEAK_MS = const(2000)
_NULLING_MS = const(5000)  # the longest that a start waits for the amplifier's offset


class Output:
    def __init__(self, charger: "Charger", board: "Board", spec: "OutputSpec") -> None:
        self._charger, self._pin = charger, OutputPin(board.pins["output"])
        self.sensor = OutputSensor(board.raw["output"])
        self._flow = flow = Flow(spec)
        self._gauge = Gauge(flow)
        self._driven = self._load_seen = self._counts = False
        self._off_ms = self._leak_ms = 0
        self._shown = "" if self._pin.is_on() else STARTING
        self.switch = Switch(flow, self._recall(charger.kept.watchdog.fired))
        if charger.kept.resets >= _CRASHES and not self.switch.reason:
            self.switch.turn_off(UNSURE)
            self._pin.drive(False)

    def use(self, spec: "OutputSpec") -> None:
        """Take new settings. The count starts again if they are another battery's."""
        old, self._flow.spec = self._flow.spec, spec
        if (old.capacity_mah, old.cells, old.curve) != (spec.capacity_mah, spec.cells, spec.curve):
            self._gauge.soc = -1

    def close(self) -> None:
        """The settings no longer use the output."""
        self._charger.readings.output_ma = 0
        keep(0, 0)

    def step(self, ms: int) -> None:
        charger, switch, flow = self._charger, self.switch, self._flow
        readings = charger.readings
        ma = 0 if charger.hardware.stage.isolated else readings.mean_ma
        if switch.reason:
            self._while_off(ma, ms)
        else:
            ma -= readings.output_ma
            if self._driven:
                self._driven = False
                self._pin.release()  # from the next step on, it shows any trip
            else:
                switch.watch(readings, self._pin.is_on(), self._is_empty(), ms)
        if switch.reason is not self._shown:
            self._act(switch.reason)
        complete = flow.add(readings, ma, ms)
        if self._counts:
            self._count()  # it has a step of its own, to keep each pass short
        elif complete:
            flow.close(self._pin.on_usb(), readings.battery_dc)
            self._counts = True

    def describe(self, status: "dict[str, Any]") -> None:
        soc, reason = self._gauge.soc, self.switch.reason
        # A declared load that has never shown on the output is taken to be across the battery.
        known = soc >= 0 and (self._load_seen or not self._flow.spec.declared_ma)
        status["soc"] = (soc + 500) // 1000 / 1000 if known else None
        status["output"], status["output_reason"] = not reason, reason
        if reason is not UNSURE:
            status["output_a"] = self._charger.readings.output_ma / 1000

    def _is_empty(self) -> bool:
        charger = self._charger
        dead = charger.readings.vbat_mv < _DEAD_CELL_MV * self._flow.spec.cells
        return dead or charger.program.state == "absent"

    def _has_ended(self) -> bool:
        """Whether the charger holds the battery to be full, and has no doubt of it."""
        program = self._charger.program
        return program.state in ("done", "float") and not program.reason

    def _while_off(self, ma: int, ms: int) -> None:
        readings, sensor, flow = self._charger.readings, self.sensor, self._flow
        absent = self._is_empty()
        if self.switch.reason is ABSENT or not (sensor.idle or flow.mv):
            flow.begin(readings.vbat_mv, ma)
            if self._gauge.soc < 0:
                self._gauge.begin(readings.vbat_mv)
        if not sensor.idle:
            sensor.idle = 1
            self._pin.drive(False)  # a trip is cleared only while the pin is low
        self._off_ms = min(self._off_ms + ms, _NULLING_MS)
        if sensor.samples >= NULL_SAMPLES or self._off_ms == _NULLING_MS or absent:
            self.switch.wait(readings, absent, self._has_ended(), ms)
        if readings.output_ma < _LEAK_MA or self.switch.reason is UNSURE:
            self._leak_ms = 0
        elif self._leak_ms < _LEAK_MS:
            self._leak_ms += min(ms, 100)
            if self._leak_ms >= _LEAK_MS:
                text = "the output is stuck on, and can ruin the battery: take its load off"
                self._charger.display.tell("warning", "output_stuck", text)

    def _act(self, reason: str) -> None:
        self._shown, self._driven = reason, not reason
        self._pin.drive(not reason)
        if not reason:
            self.sensor.idle = 0
        self._keep()
        if reason is not STARTING:
            self._charger.display.tell("output", reason, "off" if reason else "on")

    def _count(self) -> None:
        self._counts = False
        readings, reason = self._charger.readings, self.switch.reason
        if 2 * readings.output_ma > self._flow.spec.declared_ma:
            self._load_seen = True
        blind = reason is ABSENT or reason is UNSURE or self._leak_ms >= _LEAK_MS
        blind = blind or self._charger.program.reason == "battery_blocks"
        if blind or self.sensor.samples < NULL_SAMPLES or self._is_empty():
            self._gauge.soc = -1
        else:
            self._gauge.step(self._has_ended())
        self._keep()

    def _keep(self) -> None:
        sensor = self.sensor
        flags = _NULLED * (sensor.samples >= NULL_SAMPLES) | _JUMPER * self._flow.jumper
        flags |= REASONS.index(self.switch.reason)
        keep(0, _MARK << 20 | sensor.null_x16 + _NULL_BIAS << 8 | flags)
        keep(1, self._gauge.soc + 1)

    def _recall(self, brief: bool) -> str:
        """Take back what was kept, and return why the output is off. The pin has the last word.

        Only the watchdog's reset is known to be `brief`, so that no charge went uncounted.
        """
        word, reason = recall(0), STARTING
        if word >> 20 == _MARK and word & 15 < len(REASONS):
            reason = REASONS[word & 15] or STARTING
            self._flow.jumper = word & _JUMPER != 0
            if word & _NULLED:
                self.sensor.null_x16 = (word >> 8 & 0xFFF) - _NULL_BIAS
                self.sensor.samples = NULL_SAMPLES
            if brief:
                self._gauge.soc = recall(1) - 1
        return "" if self._pin.is_on() else reason
