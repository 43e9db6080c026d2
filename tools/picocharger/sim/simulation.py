"""The real firmware on a simulated Pico, wired to a simulated board and bench.

It sees the firmware only as a person would: pins, buses, and lines on the serial port.
"""

import json
from collections import deque
from collections.abc import Callable
from math import inf
from pathlib import Path, PurePosixPath
from random import Random
from typing import Any, NamedTuple

from picocharger import firmware, paths
from picocharger.errors import Failure
from picocharger.pico import SLICE_US, Pico
from picocharger.settings import app, keys, own_chip
from picocharger.settings.scenario import Event, Repeating, Scenario
from picocharger.sim import bench
from picocharger.sim.bench.wiring import Wiring
from picocharger.sim.engine import Engine
from picocharger.sim.script import PULSED_S, Script
from picocharger.sim.stride import Strider
from picocharger.sim.thresholds import Thresholds
from picocharger.sim.timeline import Timeline

_BOOT_US = 1_000_000
_APP_BOOT_US = 20_000_000  # an app's import may hang until the watchdog ends it
_APP_STRIDE_US = 80_000  # with the pass itself, this lets an app have each of its steps
_APP_GONE_US = 5_000_000  # an app that has not run for so long has been dropped
_REPLY_S = 5.0  # as long as the host tools wait
_LOOK_US = 10_000  # how often to look up when main.py is not running
_LONGEST_PASS_US = 100_000
# The board's 5 V converter stops and starts at these shares of the least input that it is made for.
_BROWN_OUT, _POWER_GOOD = 2 / 3, 3 / 4


class Transition(NamedTuple):
    time_s: float
    state: str
    reason: str
    protector: str


class Simulation:
    """Time zero is when the firmware has booted and named its first state."""

    def __init__(
        self,
        scenario: Scenario,
        exact: bool = False,
        seed: int | None = None,
        firmware_root: Path = paths.FIRMWARE,
        prepare: Callable[["Simulation"], None] | None = None,
    ) -> None:
        """`prepare` is called just before the Pico boots."""
        self.exact = exact
        self.transitions: deque[Transition] = deque(maxlen=100_000)
        self.light_edges: deque[tuple[float, int, int]] = deque(maxlen=10_000)
        self.state, self.reason, self.protector = "sleep", "starting", ""
        self.on_transition: Callable[[Transition], None] = lambda transition: None
        self.on_light: Callable[[float, int, int], None] = lambda time_s, red, green: None
        self.on_serial: Callable[[bytes], None] = lambda data: None  # all that the Pico prints
        self.warnings: list[str] = []  # the firmware's advice to its user
        self.on_warning: Callable[[str], None] = lambda message: None
        self.printed: deque[str] = deque(maxlen=10_000)  # the lines that an app has printed
        self.on_print: Callable[[str], None] = lambda line: None
        self.steps: deque[dict[str, Any]] = deque(maxlen=100_000)  # the event of each ended step
        self.on_step: Callable[[dict[str, Any]], None] = lambda event: None
        self.on_pass: Callable[[], None] = lambda: None
        self.on_jump: Callable[[float], None] = lambda seconds: None  # the stage is held so long
        self._samples = Timeline()
        self._on_sample: Callable[[float], None] = lambda time_s: None
        self._line = b""
        self._replies: deque[dict[str, Any]] = deque(maxlen=100)
        self._zero_us: int | None = None
        self._firmware_zero_us: int | None = None  # when the firmware's clock read zero
        self._line_us = 0  # when the line that is being heard began
        self._was_running = False
        self._power: tuple[object, ...] = ()
        self._build(scenario, Random(scenario.seed if seed is None else seed), firmware_root)
        if prepare:
            prepare(self)
        self._boot()
        self._script.begin(scenario)
        self.wiring.load_due_us = self._script.pulses.next_us

    @property
    def now_s(self) -> float:
        return 0.0 if self._zero_us is None else (self.pico.now_us - self._zero_us) / 1e6

    @property
    def lights(self) -> tuple[int, int]:
        """(red, green): 1 where the LED is lit."""
        return self.wiring.lights

    @property
    def talking(self) -> bool:
        """A line is part way out, so `state` may be about to change."""
        return bool(self._line)

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Run for so long, or until the condition holds after a pass; True if it did."""
        if isinstance(seconds, str):
            raise TypeError(f"run takes a number of seconds, such as 0.5, and not {seconds!r}")
        pico = self.pico
        end_us = pico.now_us + round(1e6 * seconds)
        while pico.now_us < end_us:
            self._pass(int(min(end_us, self._script.catch_up())))
            if until and until():
                return True
        return False

    def sample(self, every_s: float, look: Callable[[float], None]) -> None:
        """Call look(time_s) at this interval from now on. That does not shorten any jump.

        For a time within a jump, the plant shows the values that are held across it.
        """
        self._on_sample = look
        self._samples = Timeline([Repeating.of(Event(every_s, 0, {}), every_s)], self.pico.now_us)

    def set(self, changes: dict[str, Any], over_s: float = 0) -> None:
        """What an event does. Values may be written as in a file."""
        self._script.change({key: keys.parse(key, value) for key, value in changes.items()}, over_s)

    def send(self, line: str) -> None:
        """Type a line on the console, and leave it to be read."""
        self._strider.disturb(self.pico.now_us)
        self.pico.usb.feed(line.encode() + b"\n")

    def command(self, line: str) -> dict[str, Any]:
        """Type a line on the console, and run until its reply is out."""
        self._replies.clear()
        self.send(line)
        if not self.run(_REPLY_S, lambda: self._replies):
            raise Failure(f"the simulated board did not answer `{line}`")
        return self._replies.pop()

    def close(self) -> None:
        """End the firmware. Until then its two suspended programs keep all of this in memory."""
        self.pico.power_off()

    def _build(self, scenario: Scenario, rng: Random, firmware_root: Path) -> None:
        engine = Engine(firmware_root)
        self.compiled, twin = engine.compiled, engine.twin
        settings, values, plant, self.sensing = bench.build(
            scenario, rng, lambda: self.pico.now_us * 1e-6, twin
        )
        self.plant, self._plan = plant, settings.program or ()
        self.pico = pico = twin(Pico)(firmware_root, self.sensing.adc, engine.program)
        pico.i2c_devices.update(self.sensing.converters)
        pico.i2c.sda, pico.i2c.scl = plant.board["pins"]["sda"], plant.board["pins"]["scl"]
        store = firmware.load("charger.settings.store")
        pico.flash.files["settings.dat"] = store.encode(settings.raw)
        if values["board.calibrated"]:
            pico.flash.files["calibration.dat"] = store.encode(self.sensing.calibration())
        pico.flash.files.update(own_chip.files(settings.raw))
        self._has_app = bool(app_files := app.files(settings.raw))
        pico.on_callback_error = self._warn
        pico.flash.files.update(app_files)
        pico.flash.folders.update(str(PurePosixPath(name).parent) for name in app_files)
        active_high = bool(settings.chip and settings.chip.active_high)  # the LEDs' jumper
        pico.board = self.wiring = twin(Wiring)(pico, plant, self.sensing, active_high)
        pico.on_boot = self._on_boot
        self.wiring.on_lights = self._on_lights
        self.wiring.on_brown_out = self._brown_out
        self.bench = bench.Bench(values, settings, pico, self.wiring, plant, self.sensing, twin)
        self._strider = twin(Strider)(plant, bool(settings.protector), twin(Thresholds)(settings))
        self._script = Script(pico, self.bench, self._strider, self._check_power)
        self.wiring.switch_load = self._script.switch_load
        self.bench.set(dict(values))
        plant.settle()

    def _boot(self) -> None:
        pico, wiring = self.pico, self.wiring
        self._check_power()
        if self.plant.vin_v < wiring.brown_out_v / _BROWN_OUT * _POWER_GOOD:
            self._brown_out()
        pico.boot()
        boot_us = _APP_BOOT_US if self._has_app else _BOOT_US
        while not self.transitions and pico.now_us < boot_us:
            self._pass(boot_us)
        if not self.transitions:
            self._enter(pico.now_us, "disabled", "firmware_stopped", "")
        self._zero_us = pico.now_us
        self.plant.catch_up()
        self.plant.begin_accounts()
        wiring.peak_vbat_v = wiring.min_vbat_v = self.plant.vbat_v
        self.light_edges.clear()
        self.light_edges.append((0.0, *wiring.lights))

    def _check_power(self) -> None:
        """Start a Pico whose power has come back, and have the wiring watch for its loss."""
        pico, least_v = self.pico, self.plant.board["limits"]["vin_min"]
        on_usb = self.bench.values["pico.power"] == "usb"
        # A night relay holds itself, so only one that is stuck lets the battery start the Pico.
        fed = on_usb or self.plant.night is not None and self.plant.night.holds
        if not pico.powered and (fed or self.plant.vin_v >= _POWER_GOOD * least_v):
            pico.power_on()
        self.wiring.brown_out_v = _BROWN_OUT * least_v if pico.powered and not on_usb else -inf

    def _brown_out(self) -> None:
        self.pico.power_off()
        self.wiring.read_pins()
        self.wiring.brown_out_v = -inf
        self._line, self._was_running = b"", False
        self._enter(self.pico.now_us, "sleep", "unpowered", self.protector)

    def _steady_until_us(self) -> float:
        """Until when neither the supply nor a pulsed load will move. No jump may pass that."""
        now_us = self.pico.now_us
        pulse_us = self._script.pulses.next_us - 1e6 * PULSED_S
        return min(now_us + 1e6 * self.plant.supply.steady_s, pulse_us)

    def _pass(self, limit_us: int) -> None:
        """On to when main.py next runs, or to `limit_us`."""
        pico = self.pico
        now_us = pico.now_us
        wait_us = pico.due_us() - now_us
        if not pico.idling or wait_us > _LONGEST_PASS_US:
            wait_us = min(wait_us, _LOOK_US)
        ticked_us = total_us = wait_us
        steady_us = self._steady_until_us()
        dark = not pico.powered or pico.booting  # no program runs, and the pins are at rest
        if self.wiring.power != self._power or pico.usb.pending() or steady_us < now_us + wait_us:
            self._power = self.wiring.power
            self._strider.stir(now_us)
        elif (pico.idling or dark) and not self.exact and wait_us >= SLICE_US:
            limit_us = int(min(limit_us, steady_us, pico.due_us() if dark else inf))
            sweep_s = self._script.ramps.sweep_s
            ticked_us, total_us = self._strider.plan(now_us, wait_us, self._working(), sweep_s)
            if self._line:
                total_us = wait_us
            elif self._has_app and now_us - pico.meter.ran_us < _APP_GONE_US:
                limit_us = min(limit_us, now_us + max(wait_us, _APP_STRIDE_US))
        # Whole sleeps end on the firmware's own milliseconds, and a jump must too.
        if total_us > limit_us - now_us:
            room_us = limit_us - now_us
            total_us = (
                room_us if room_us <= wait_us else wait_us + (room_us - wait_us) // 1000 * 1000
            )
            if room_us < wait_us:
                ticked_us = total_us

        pico.deferring = ticked_us < total_us
        self._run_burst(ticked_us)
        if total_us > ticked_us and pico.now_us == now_us + ticked_us:
            if (
                self.wiring.power == self._power
                and self._steady_until_us() >= now_us + total_us - 1
            ):
                self._jump(total_us - ticked_us)
            else:
                self._tick(wait_us - ticked_us)
        pico.resume()
        if pico.chip.changed:
            self.wiring.read_pins()
        self._listen()
        if not pico.powered:
            self._check_power()
        self.on_pass()

    def _working(self) -> bool:
        """Whether the tick is regulating something, so that the stage must not run without it."""
        plant = self.plant
        return plant.conducts and (not plant.sink_a or plant.vin_v < plant.vbat_v + 1)

    def _run_burst(self, us: int) -> None:
        """Run the hardware, and measure the second half, when the loops have settled."""
        chip, first_us = self.pico.chip, 0 if self.exact else us // (2 * SLICE_US) * SLICE_US
        self._tick(first_us)
        self._strider.burst.begin()
        vin_v = self.plant.vin_v
        if self.pico.chip is chip:
            self._tick(us - first_us)
        self._strider.measure(vin_v, us - first_us)

    def _tick(self, us: int) -> None:
        """Run the hardware for so long, or until the chip is reset."""
        pico, chip, script = self.pico, self.pico.chip, self._script
        end_us = pico.now_us + us
        while pico.now_us < end_us and pico.chip is chip:
            if pico.now_us >= script.step_due_us:
                script.step_ramps()
            until_us = min(end_us, self._samples.next_us, script.step_due_us)
            pico.advance(max(int(until_us) - pico.now_us, 0))
            if self._samples.next_us <= pico.now_us:
                self._take_samples(pico.now_us)

    def _take_samples(self, until_us: int) -> None:
        while (at_us := self._samples.next_us) <= until_us:
            self._samples.pop()
            self._on_sample((at_us - (self._zero_us or 0)) / 1e6)

    def _jump(self, us: int) -> None:
        plant = self.plant
        self.on_jump(us / 1e6)
        self._replay_blinks(self.pico.now_us + us)
        self._take_samples(self.pico.now_us + us)
        self.pico.skip(us)
        for converter in self.sensing.converters.values():
            converter.advance()  # it samples the plant as it was before the jump
        if self._working():
            held = self._strider.held
            amps, plant.supply_w = held.terminal_a, held.supply_w
            plant.hold(us / 1e6, -amps if plant.cell_reversed else amps)
        else:
            plant.step(us / 1e6, 0, 0)
        plant.catch_up()  # the cell has tuned itself to a long step, and short ones follow
        self._strider.begin_cycles(self.pico.now_us)

    def _replay_blinks(self, end_us: int) -> None:
        """Show the edges that a jump passes over, in order with the samples between them."""
        while at_us := self._strider.blinks.passed_over(self.pico.now_us, end_us):
            self._take_samples(at_us - 1)
            _, red, green = self.light_edges[-2]
            self.wiring.lights = (red, green)
            self._show_lights(at_us, red, green)
            self.pico.chip.touch()  # after the jump, the pins have the last word

    def _listen(self) -> None:
        data = self.pico.usb.take()
        if data:
            self.on_serial(data)
            if not self._line:
                self._line_us = self.pico.now_us
            *lines, self._line = (self._line + data).split(b"\n")
            for line in lines:
                self._hear(line)
                self._line_us = self.pico.now_us
        if self._was_running and not self.pico.running and not self.pico.booting:
            self._line = b""
            self._enter(self.pico.now_us, "disabled", "firmware_stopped", self.protector)
        self._was_running = self.pico.running

    def _hear(self, line: bytes) -> None:
        try:
            message = json.loads(line)
        except ValueError:
            return
        if not isinstance(message, dict):
            return
        if message.get("event") == "state":
            at_us = self._place(round(1e6 * message["time_s"]))
            self._enter(at_us, message["state"], message["reason"], message["protector"])
        elif message.get("event") == "step":
            self._strider.disturb(self.pico.now_us)  # the next step's time begins
            self._expect_step(message["step"])
            at_us = self._place(round(1e6 * message["time_s"]))
            self.steps.append(message | {"time_s": (at_us - (self._zero_us or 0)) / 1e6})
            self.on_step(self.steps[-1])
        elif message.get("event") == "warning":
            self._warn(message["message"])
        elif message.get("event") == "app":
            for text in message["message"].splitlines():
                self._warn(text)
        elif message.get("event") == "print":
            self.printed.append(message["message"])
            self.on_print(message["message"])
        elif "ok" in message or "error" in message:
            self._replies.append(message)

    def _expect_step(self, index: int) -> None:
        """The file's program only tells the strides where to be short, as the thresholds do."""
        ms = self._plan[index].ms if index < len(self._plan) else 0
        self._strider.expect(self.pico.now_us + 1000 * ms if ms else inf)

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        self.on_warning(text)

    def _place(self, firmware_us: int) -> int:
        """When an event happened. The one that was heard soonest shows how the two clocks lie."""
        zero_us = self._line_us - firmware_us
        if self._firmware_zero_us is None:
            self._firmware_zero_us = zero_us
        elif not self.pico.deferring:
            self._firmware_zero_us = min(zero_us, self._firmware_zero_us)
        return min(self._firmware_zero_us + firmware_us, self._line_us)

    def _enter(self, at_us: int, state: str, reason: str, protector: str) -> None:
        self.state, self.reason, self.protector = state, reason, protector
        time_s = 0.0 if self._zero_us is None else (at_us - self._zero_us) / 1e6
        if self.transitions:
            time_s = max(time_s, self.transitions[-1].time_s)
        self.transitions.append(Transition(time_s, state, reason, protector))
        self._strider.state_changed(self.pico.now_us, state)
        if state == "detect":
            self._expect_step(0)
        self.on_transition(self.transitions[-1])

    def _on_boot(self) -> None:
        pico = self.pico
        self._firmware_zero_us = None
        self._line = b""
        if self.transitions:
            why = "watchdog" if pico.chip.reset_reason == 1 and not pico.chip.us else "starting"
            self._enter(pico.now_us, "sleep", why, self.protector)

    def _on_lights(self, red: int, green: int) -> None:
        self._show_lights(self.pico.now_us, red, green)

    def _show_lights(self, at_us: int, red: int, green: int) -> None:
        time_s = 0.0 if self._zero_us is None else (at_us - self._zero_us) / 1e6
        self._strider.light_edge(at_us)
        self.light_edges.append((time_s, red, green))
        self.on_light(time_s, red, green)
