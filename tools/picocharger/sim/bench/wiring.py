"""The board's logic: what the Pico's pins make the plant do, and what the plant shows on them."""

from collections.abc import Callable
from math import inf

from picocharger.native import compiled
from picocharger.pico import Pico, rp2040
from picocharger.pico.pwm import Wave
from picocharger.settings.keys import STICKING
from picocharger.sim.bench.ads1115 import Ads1115
from picocharger.sim.bench.lines import Lines
from picocharger.sim.bench.network import PAD_PULL_OHMS, Network
from picocharger.sim.bench.plant import Plant
from picocharger.sim.bench.sensing import Sensing
from picocharger.sim.bench.slips import Slip

_LATENCY_US = 30  # from a tick's start until its duty reaches the gates
_LATENCY_S = _LATENCY_US * 1e-6
_PULSE_END_US = 0.2  # what PIO may take and still end the pulse within its cycle
_VBUS_PIN = 24  # on the Pico itself
_OFF = Wave(0.0, 0.0)
# With these stuck high and the rest low, the supply drives all that it can into the battery.
_WORST_HIGH = "gate_high gate_enable run series_switch probe_source probe_level charge_fet".split()


@compiled
class Wiring:
    def __init__(self, pico: Pico, plant: Plant, sensing: Sensing, leds_active_high: bool) -> None:
        self._pico, self._plant, self._sensing = pico, plant, sensing
        self.pins: dict[str, int] = plant.board["pins"]
        self._leds_active_high = leds_active_high  # the board's jumper
        self._converters: list[Ads1115] = list(sensing.converters.values())
        self._filter_s: float = plant.board["sense"]["filter_s"]
        self._lag_s = 0.0  # from the middle of what the ADC averages until the tick
        self._short_a: float = plant.board.get("protector", {}).get("short_amps", inf)
        self._into_vbat: float = sensing.crosstalk[0] if sensing.crosstalk else 0.0
        self._into_vin: float = sensing.crosstalk[1] if sensing.crosstalk else 0.0
        self._per_vbat = self._per_amp = self._zero_v = self._per_vin = 0.0
        self._slice: int = self.pins["gate_high"] >> 1 & 7
        self._streamed = self._reversed = self._shorted = self._over = False
        self._threshold_a = self._chop_duty = 0.0
        self._tripped = self._on_current = self._output_on = False
        self.all_stuck = False
        self.on_usb = True  # the Pico has power from its USB socket
        self._stuck: dict[str, int] = {}
        self._slip = Slip()
        self._miswired = False  # the slip is among the converters' inputs
        self._lines = Lines(pico.i2c, sensing.converters)
        self._has_low: bool = "gate_low" in self.pins
        self._drive_high = self._drive_low = self._drive_cycles = 0.0  # the last tick's wave
        self._fixed = _OFF
        self._wave = _OFF
        self.power: tuple[object, ...] = ()  # every switch's state; it changes when one moves
        self.lights = (0, 0)
        self.straps: dict[str, str] = {}
        self.shoot_through = False  # has ever happened
        self.on_lights: Callable[[int, int], None] = lambda red, green: None
        self.on_step: Callable[[], None] | None = None
        # A load that switches within a tick does so here, at its own microsecond.
        self.load_due_us = inf
        self._settling = False  # it did in the last step, so the output still moves in a curve
        self.switch_load: Callable[[], float] = lambda: inf  # returns when it is next due
        self.brown_out_v = -inf  # with the input under this, the Pico loses its power
        self.on_brown_out: Callable[[], None] = lambda: None
        self.peak_vbat_v, self.peak_ibat_a = -inf, -inf
        self.min_vbat_v, self.min_ibat_a = inf, inf
        plant.latch.power_up()

    @property
    def wave(self) -> Wave:
        """What is on the gates."""
        return self._wave if self._has_low or not self._wave.b else Wave(self._wave.a, 0.0)

    def stick(self, high: str, low: str) -> None:
        """Hold one of the Pico's outputs high and one low, or "all" in their worst state."""
        self.all_stuck = high == "all"
        if self.all_stuck:
            self._stuck = {name: int(name in _WORST_HIGH) for name in self.pins}
        else:
            self._stuck = {name: on for name, on in ((high, 1), (low, 0)) if name in self.pins}
        self.read_pins()

    def miswire(self, slip: Slip) -> None:
        """Rebuild the board with this slip in place of any other."""
        if slip == self._slip:
            return
        plant, sensing = self._plant, self._sensing
        self._slip, self._miswired = slip, slip.analogue
        self._lines.wire(slip)
        sensing.set_reference(slip.reference_v)
        plant.bleed_s = Network(sensing, slip, ()).bleed_siemens()
        plant.buck.body_volts = slip.body_volts
        self.read_pins()

    def level(self, name: str) -> float:
        """Every one of the board's inputs has a pull-down."""
        if name in self._stuck:
            return self._stuck[name]
        return (self._pico.chip.output(self.pins[name]) or 0) if name in self.pins else 0

    def pad(self, name: str) -> str:
        """A status pin as a meter would find it: "high", "low", "weak" or "floating"."""
        chip, pin = self._pico.chip, self.pins[name]
        level = chip.output(pin)
        if level is None:
            return "weak" if chip.pull[pin] == rp2040.PULL_DOWN else "floating"
        return "high" if level else "low"

    def read_pins(self) -> None:
        chip, plant, sensing, level = self._pico.chip, self._plant, self._sensing, self.level
        chip.changed = False
        chip.stick({self.pins[name]: on for name, on in self._stuck.items() if name in STICKING})
        bypassed = self._slip.bypassed
        run = level("run") > 0.5 or bypassed == "run"
        scale = plant.limiter_scale if plant.chopped else sensing.rail_scale
        probe_a = level("probe_level") * plant.board.get("probe", {}).get("full_amps", 0) * scale
        self._chop_duty = level("probe_level") if plant.chopped else 0.0
        plant.latch.drive(level("series_switch") > 0.5)
        self._threshold_a = inf
        if full_a := plant.board["sense"].get("limit_full_amps"):
            self._threshold_a = level("limit_level") * (full_a * sensing.rail_scale)
        switches = tuple(
            run and level(name) > 0.5
            for name in (
                "series_switch",
                "probe_source",
                "probe_sink",
                "charge_fet",
                "discharge_fet",
            )
        )
        pulls = (level("vm_pull_up") > 0.5, level("vm_pull_down") > 0.5)
        gates = run and (level("gate_enable") > 0.5 or bypassed == "gate_enable")
        plant.switch_on, source, sink, plant.charge_fet, plant.discharge_fet = switches
        if "series_switch" not in self.pins and "overcurrent" not in self.pins:
            plant.switch_on = gates
        plant.source_a, plant.sink_a = source * probe_a, sink * probe_a
        plant.pull_up, plant.pull_down = pulls
        pads = chip.pull[26:29]
        power = (
            switches,
            pulls,
            gates,
            pads,
            *self._drive_paths(run or bypassed == "discharge_run"),
        )
        if power != self.power:
            self.power = power
            plant.rewire()

        functions = {
            chip.function[self.pins[k]] for k in ("gate_high", "gate_low") if k in self.pins
        }
        self._streamed = gates and functions == {rp2040.PWM} and "gate_high" not in self._stuck
        self._fixed = Wave(level("gate_high"), level("gate_low"), 1, -1) if gates else _OFF
        if gates and "gate_high" in self._stuck:
            self._fixed = Wave(self._stuck["gate_high"], 0.0)  # the driver interlocks the low side
        plant.buck.hz = chip.slices[self._slice].hz()
        plant.buck.least_high = 1 / (chip.slices[self._slice].top + 1)
        plant.buck.pulse_limit_a = self._threshold_a if self._ends_pulses() else inf
        if not gates:
            # The enables are logic, and act at once.
            self._drive_high = self._drive_low = self._drive_cycles = 0.0

        sensing.wide = level("vbat_range") > 0.5
        sensing.pad_loss = tuple(  # type: ignore[assignment]
            PAD_PULL_OHMS / (PAD_PULL_OHMS + ohms) if pads[n] else 1.0
            for n, ohms in enumerate(sensing.source_ohms)
        )
        unusual = self._miswired or rp2040.PULL_UP in pads
        sensing.network = Network(sensing, self._slip, pads) if unusual else None
        if chip.function[self.pins["sda"]] == rp2040.SIO:
            self._lines.follow(chip)
        self._per_vbat, self._per_amp, self._zero_v, self._per_vin = sensing.fast_gains()
        self._lag_s = chip.adc.burst_s / 2 + self._filter_s
        self._show_inputs()
        lit = "high" if self._leds_active_high else "low"
        lights = (int(self.pad("red") == lit), int(self.pad("green") == lit))
        if lights != self.lights:
            self.lights = lights
            self.on_lights(*lights)

    def _drive_paths(self, run: bool) -> tuple[bool, bool, bool]:
        """Returns the state of the Pico's power, of the discharge path and of the output."""
        plant, chip, duty = self._plant, self._pico.chip, 0.0
        plant.powered = self._pico.powered
        if plant.discharge is not None:
            pin: int = self.pins["discharge"]
            plant.discharge.duty = duty = self.level("discharge") if run else 0.0
            if 0.0 < duty < 1.0:
                plant.discharge.hz = chip.slices[pin >> 1 & 7].hz()
            plant.discharge.update()
        if plant.output is not None:
            plant.output.drive(
                self._stuck.get("output", chip.output(self.pins["output"])), plant.powered
            )
            self._output_on = plant.output.on
        return plant.powered, duty > 0.0, self._output_on

    def step(self, us: int) -> None:
        pico, plant = self._pico, self._plant
        chip, buck = pico.chip, plant.buck
        if chip.changed:
            self.read_pins()
        wave = chip.wave(self._slice) if self._streamed else self._fixed
        high: float = wave.a
        low: float = wave.b if self._has_low else 0.0
        low_cycles: float = wave.b_cycles if low else 0.0
        if low and high and wave.gap_s <= 0.0:
            self.shoot_through = True
        self._wave = wave

        seen_v: float
        seen_a: float
        seen_vin: float
        i0: float
        if self.load_due_us < pico.now_us or self._settling:
            self._settling = self.load_due_us < pico.now_us
            seen_v, seen_a, seen_vin, i0 = self._step_through_edges(us, high, low, low_cycles)
            v, i, vin = buck.vbat_v, buck.inductor_a + buck.probe_a, buck.vin_v
        else:
            if us > _LATENCY_US and (high or low or self._drive_high or self._drive_low):
                plant.step(_LATENCY_S, self._drive_high, self._drive_low, self._drive_cycles)
                us -= _LATENCY_US
            v0, i0, vin0 = buck.vbat_v, buck.inductor_a + buck.probe_a, buck.vin_v
            h = us * 1e-6
            plant.step(h, high, low, low_cycles)
            v, i, vin = buck.vbat_v, buck.inductor_a + buck.probe_a, buck.vin_v
            back = self._lag_s / h if self._lag_s < h else 1.0
            seen_v, seen_a = v + (v0 - v) * back, i + (i0 - i) * back
            seen_vin = vin + (vin0 - vin) * back
        self._drive_high, self._drive_low, self._drive_cycles = high, low, low_cycles
        self._feed_converters(seen_v, seen_a, seen_vin)

        # A pulse that the comparator ends is over before PIO is next asked; this is the rest.
        over = i >= self._threshold_a and not buck.limiting or self._threshold_a == 0.0
        latch = plant.latch
        if latch.tripped != self._tripped or latch.on_current != self._on_current:
            self._tripped, self._on_current = latch.tripped, latch.on_current
            self.peak_ibat_a = max(self.peak_ibat_a, plant.surge_peak_a)
            plant.surge_peak_a = 0.0
            self._show_inputs()
        if self._output_on and plant.output is not None and not plant.output.on:
            self._output_on = False
            chip.touch()  # the keeper takes the pin low, which also clears the trip
        shorted = plant.discharge_fet and plant.protected and plant.terminal_a() < -self._short_a
        if over != self._over or shorted != self._shorted or (v < -0.3) != self._reversed:
            self._over, self._shorted, self._reversed = over, shorted, v < -0.3
            self._show_inputs()
        if v > self.peak_vbat_v:
            self.peak_vbat_v = v
        if v < self.min_vbat_v:
            self.min_vbat_v = v
        if i > self.peak_ibat_a or i0 > self.peak_ibat_a:
            self.peak_ibat_a = max(i, i0)
        if i < self.min_ibat_a or i0 < self.min_ibat_a:
            self.min_ibat_a = min(i, i0)
        if self.on_step is not None:
            self.on_step()
        if vin < self.brown_out_v and not (plant.night is not None and plant.night.holds):
            self.on_brown_out()

    def _feed_converters(self, vbat_v: float, ibat_a: float, vin_v: float) -> None:
        """Put these on the on-chip ADC's pins, and let each ADS1115 finish a conversion."""
        pico, probe_a = self._pico, self._plant.buck.probe_a
        path = self._plant.discharge
        if path is not None and path.amps:
            probe_a += path.amps  # it has a chopper of its own
            error_v, error_a = self._sensing.discharge_errors(path, pico.now_us)
            # Samples that all fall between the pulses show no current, and never a charge. That
            # matters in a discharge's first tick, when `ibat_a` has only part of the pulses' mean.
            vbat_v, ibat_a = vbat_v + error_v, min(ibat_a + error_a, max(ibat_a, 0.0))
        first, second = vbat_v * self._per_vbat, ibat_a * self._per_amp + self._zero_v
        third = vin_v * self._per_vin
        if self._chop_duty and probe_a:
            gain = self._sensing.chop_gain(self._chop_duty, pico.now_us)
            second += probe_a * (gain - 1) * self._per_amp
        if self._sensing.network is None:
            volts = pico.chip.adc.volts
            volts[0] = first + (third - first) * self._into_vbat
            volts[1] = second
            volts[2] = third + (second - third) * self._into_vin
        else:
            self._sensing.network.feed_on_chip(vbat_v, ibat_a, vin_v)
        now_s = pico.now_us * 1e-6
        converter: Ads1115
        for converter in self._converters:
            if now_s >= converter.due_s:
                converter.advance()

    def _step_through_edges(
        self, us: int, high: float, low: float, low_cycles: float
    ) -> tuple[float, float, float, float]:
        """A step in which the load switches, taken in pieces.

        Returns Vbat, the current and Vin as the ADC's burst averages them, and the largest current.
        """
        plant, buck = self._plant, self._plant.buck
        end_us = self._pico.now_us
        at_us: float = end_us - us
        driven_us = at_us + _LATENCY_US if us > _LATENCY_US else at_us
        # A burst that reaches back before this step is taken as the same length of this one.
        burst_us = 1e6 * self._pico.chip.adc.burst_s
        first_us = max(at_us, end_us - 1e6 * self._filter_s - burst_us)
        last_us = first_us + burst_us
        v = amps = vin = seen_us = most_a = 0.0
        while at_us < end_us:
            while self.load_due_us <= at_us:
                self.load_due_us = self.switch_load()
            to_us: float = driven_us if at_us < driven_us else end_us
            burst_edge_us = first_us if at_us < first_us else last_us if at_us < last_us else end_us
            to_us = min(to_us, self.load_due_us, burst_edge_us)
            h = (to_us - at_us) * 1e-6
            if at_us < driven_us:
                plant.step(h, self._drive_high, self._drive_low, self._drive_cycles)
            else:
                plant.step(h, high, low, low_cycles)
            now_a = buck.inductor_a + buck.probe_a
            most_a = now_a if abs(now_a) > abs(most_a) else most_a
            self.peak_vbat_v = max(self.peak_vbat_v, buck.vbat_v)
            self.min_vbat_v = min(self.min_vbat_v, buck.vbat_v)
            weight = min(to_us, last_us) - max(at_us, first_us)
            if weight > 0:
                v += weight * buck.mean_v
                amps += weight * now_a
                vin += weight * buck.vin_v
                seen_us += weight
            at_us = to_us
        return v / seen_us, amps / seen_us, vin / seen_us, most_a

    def _show_inputs(self) -> None:
        chip, pins = self._pico.chip, self.pins
        for name, level in (
            ("overcurrent", self._over or self._plant.latch.on_current),
            ("tripped", self._plant.latch.tripped),
            ("reversed", self._reversed and self._plant.sees_reversal),
            ("short", self._shorted),
        ):
            if name in pins:
                chip.set_input(pins[name], level)
        if self._plant.output is not None:
            chip.set_input(pins["output"], self._plant.output.kept)
            chip.set_input(_VBUS_PIN, self.on_usb)
        for name, pin in self._plant.board.get("straps", {}).items():
            chip.set_input(pin, {"gnd": 0, "high": 1}.get(self.straps.get(name, "open")))

    def _ends_pulses(self) -> bool:
        """Whether the program on the enable pin drops it when the comparator trips in a pulse."""
        chip, pins = self._pico.chip, self.pins
        if "overcurrent" not in pins or "gate_enable" in self._stuck:
            return False
        if self._slip.bypassed == "gate_enable":
            return False
        if chip.function[pins["gate_enable"]] != rp2040.PIO:
            return False
        machine = chip.machines[chip.pio_owner[pins["gate_enable"]]]
        inputs = 1 << pins["overcurrent"] | 1 << pins["gate_high"]
        cycles = int(_PULSE_END_US * machine.cycles_per_us)
        state, _ = machine.run(machine.state, machine.fifo, cycles, inputs)
        return machine.active and not state.outputs >> pins["gate_enable"] & 1
