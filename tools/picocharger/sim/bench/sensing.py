"""The board's analogue side: from the plant's true values to the volts on each converter's pins."""

from collections.abc import Callable
from random import Random
from typing import Any

from picocharger.native import compiled
from picocharger.pico.adc import Adc
from picocharger.sim.bench import ntc
from picocharger.sim.bench.ads1115 import Ads1115
from picocharger.sim.bench.chopping import ROUND_US, averaged_gain, sampled_gain
from picocharger.sim.bench.discharge import Discharge
from picocharger.sim.bench.meters import Means
from picocharger.sim.bench.plant import Plant

_AMP_OFFSET_V = 25e-6
_AMP_GAIN_SPREAD = 0.002
_REFERENCE_SPREAD = 0.001
_CONVERSION_US = 1e6 / 860  # of an ADS1115 at its fastest
_CHOP_US = 20  # the period of probe_level
_AMP_US = 0.4  # the time constant of the INA240, whose bandwidth is 400 kHz
_SAMPLER_FARADS = 1e-12  # the RP2040 datasheet's figure
_OPEN_OHMS = 1e12
_RAIL_V = 3.25  # where the amplifiers' outputs stop


@compiled
class Sensing:
    def __init__(
        self, plant: Plant, rng: Random, now: Callable[[], float], tolerance: float | None = None
    ) -> None:
        """`tolerance` replaces the board's own; 0 makes every part nominal."""
        self._plant, self._now = plant, now
        sense = plant.board["sense"]
        nominal = tolerance == 0
        shunt_tolerance = sense["shunt_tolerance"] if tolerance is None else tolerance
        share = sense["tolerance"] if tolerance is None else tolerance

        def near(value: float, spread: float = share) -> float:
            return value * (1 + (0 if nominal else spread) * rng.uniform(-1, 1))

        def divider(top: float, bottom: float) -> tuple[float, float]:
            return bottom / (top + bottom), top * bottom / (top + bottom)

        def amplifier(table: dict[str, Any]) -> tuple[float, float]:
            """Volts per amp, and volts at zero."""
            gain = near(table["amp_gain"], _AMP_GAIN_SPREAD)
            offset_v = gain * (near(_AMP_OFFSET_V, 1) - _AMP_OFFSET_V)
            zero_v = near(table["amp_zero_volts"]) * self.ref_v / sense["ref_volts"]
            return gain * near(table["shunt_ohms"], shunt_tolerance), zero_v + offset_v

        self.ref_v = near(sense["ref_volts"], sense.get("ref_tolerance", _REFERENCE_SPREAD))
        self.adc = Adc(rng, self.ref_v, nominal)
        self._resistors: dict[str, tuple[float, float]] = {}
        for name in ("vin", "check", "vbat"):
            self._resistors[name] = (near(sense[name + "_top"]), near(sense[name + "_bottom"]))
        self._vin, vin_ohms = divider(*self._resistors["vin"])
        self._check, check_ohms = divider(*self._resistors["check"])
        top, bottom = self._resistors["vbat"]
        wide = 1 / (1 / bottom + 1 / near(sense.get("vbat_range_bottom", 1e15)))
        self._resistors["wide"] = (top, wide)
        self._vbat = (divider(top, bottom)[0], divider(top, wide)[0])
        self._per_amp, self._zero_v = amplifier(sense)
        self._ntc_pullup = near(sense.get("ntc_pullup", 0.0))
        self._stage_pullup = near(sense.get("stage_pullup", 0.0))
        self._protector = fets = plant.board.get("protector")
        if fets:
            self._cell_per_amp, self._cell_zero_v = amplifier(fets)
            self._cell_gain, self._vm_gain = near(fets["cell_gain"]), near(fets["vm_gain"])
            self._vm_zero_v = near(fets["vm_zero_volts"])
        self.rail_scale = near(1, 0.03)  # the 3.3 V that the filtered PWM levels are made from

        self._filter_us: float = 1e6 * sense["filter_s"]
        self._chop_phase_us: float = _CHOP_US * (1e6 * self.ref_v % 1)  # any fixed, arbitrary phase
        self._ntc_series = sense.get("ntc_series", 0.0)

        self._nominal_ref_v: float = sense["ref_volts"]
        self._own_ref_v: float = self.ref_v
        self.network: Any = None  # it takes over from the gains while a slip or a pull-up applies
        self.wide = False
        self.ntc_kind = "b3950"
        self.ntc_state = "ok"
        self.ads_gain = self.adc_gain = self.current_gain = self.vin_gain = 1.0
        self.ads_current_gain = 1.0
        self.pad_loss = (1.0, 1.0, 1.0)
        self.source_ohms = (divider(top, bottom)[1], 0.0, vin_ohms)
        # The sampling capacitor brings the last input's charge to an unbuffered divider, so this
        # share of that input shows in Vbat and in Vin.
        siemens = 1e6 * _SAMPLER_FARADS / ROUND_US if sense.get("unbuffered") else 0.0
        self.crosstalk = (siemens * self.source_ohms[0], siemens * vin_ohms) if siemens else None
        self._second_ohms = [0.0] * 4
        # Each averages over the conversion that its converter is making.
        self._main, self._second = Means(plant.totals), Means(plant.totals)
        self._main_ohms = [check_ohms, 0.0, vin_ohms, 0.0]
        self.converters = {
            0x48: Ads1115(now, self._main_volts, rng, self._main_ohms, nominal, self._main.begin)
        }
        if sense.get("second_converter", True):
            self.converters[0x49] = Ads1115(
                now, self._second_volts, rng, self._second_ohms, nominal, self._second.begin
            )

    def fast_gains(self) -> tuple[float, float, float, float]:
        """On-chip ADC volts per volt of Vbat, per amp, at no current, and per volt of Vin."""
        return (
            self._vbat[self.wide] * self.adc_gain * self.pad_loss[0] * self._fed("first_open"),
            self._per_amp * self.current_gain,
            self._zero_v,
            self._vin * self.vin_gain * self.pad_loss[2],
        )

    def _fed(self, unless: str) -> float:
        """1 for a divider whose relay works, and 0 if the plant has this fault of the relays."""
        return 0.0 if self._plant.dividers == unless else 1.0

    def resistors(self, divider: str) -> tuple[float, float]:
        """The upper and the lower one, as they were drawn."""
        top, bottom = self._resistors["wide" if divider == "vbat" and self.wide else divider]
        cut = (divider, self._plant.dividers) in (("vbat", "first_open"), ("check", "second_open"))
        return _OPEN_OHMS if cut else top, bottom

    def amplifier_volts(self, amps: float) -> float:
        return _railed(self._zero_v + amps * self._per_amp * self.current_gain)

    def set_reference(self, volts: float | None) -> None:
        """Move the reference and all that hangs on it, or with None put it back."""
        ratio = (volts or self._own_ref_v) / self.ref_v
        self.ref_v *= ratio
        self._zero_v *= ratio
        self.adc.lsb_per_volt /= ratio

    def calibration(self) -> dict[str, list[float]]:
        """What `picocharger calibrate` would store for these parts. The converters' errors stay."""
        sense = self._plant.board["sense"]

        def gain(name: str, true_share: float) -> float:
            return (
                sense[name + "_bottom"]
                / (sense[name + "_top"] + sense[name + "_bottom"])
                / true_share
            )

        reference = self.ref_v / sense["ref_volts"]
        amplifier = sense["shunt_ohms"] * sense["amp_gain"] / self._per_amp
        zero_ma = 1000 * (sense["amp_zero_volts"] * reference - self._zero_v) / self._per_amp
        return {
            "vbat": [gain("check", self._check), 0.0],
            "vbat_fast": [gain("vbat", self._vbat[0]) * reference, 0.0],
            "vin": [gain("vin", self._vin), 0.0],
            "vin_fast": [gain("vin", self._vin) * reference, 0.0],
            "ibat": [amplifier, 0.0],
            "ibat_fast": [amplifier * reference, zero_ma],
        }

    def chop_gain(self, duty: float, now_us: int) -> float:
        """What the tick reads of a probe's chopped current, over its true mean.

        A tick lasts exactly five periods of the chopping, so the error does not average out.
        """
        return sampled_gain(self._sampled_us(now_us), _CHOP_US, duty, self._filter_us, 0.0)

    def discharge_errors(self, path: Discharge, now_us: int) -> tuple[float, float]:
        """How far the pulses of a discharge put this tick's readings out, in volts and amps."""
        at_us, period_us, duty = self._sampled_us(now_us), 1e6 / path.hz, path.conducting
        tau_us, tilt = self._filter_us, path.rise_a / path.resistor_a
        in_amps = sampled_gain(at_us, period_us, duty, max(tau_us, _AMP_US), tilt)
        # The battery is sampled just before the current, and dips during each pulse.
        in_volts = sampled_gain(at_us - ROUND_US / 3, period_us, duty, tau_us, tilt)
        dip_v = path.amps * self._plant.buck.terminal_ohms
        return dip_v * (1.0 - in_volts), path.amps * (1.0 - in_amps)

    def _sampled_us(self, now_us: int) -> float:
        """When the current was last sampled, counted from the start of some pulse."""
        return now_us - now_us % ROUND_US + self._chop_phase_us

    def _main_volts(self, ain: int) -> float:
        volts = self._sound_volts(ain)
        return volts if self.network is None else self.network.ads_volts(ain, volts, self._main)

    def _sound_volts(self, ain: int) -> float:
        plant, mean = self._plant, self._main
        plant.read(mean)
        if ain == 0:
            return mean.vbat_v * self._check * self.ads_gain * self._fed("second_open")
        if ain == 1:
            gain = self.current_gain * self.ads_current_gain
            amps, path = mean.ibat_a, plant.discharge
            if path is not None and path.amps and mean.seconds:
                # A jump may have ended this conversion early, but a real one has its full length.
                length_us = max(1e6 * mean.seconds, _CONVERSION_US)
                at_us = 1e6 * self._now() + self._chop_phase_us
                seen = averaged_gain(at_us, length_us, 1e6 / path.hz, path.conducting)
                amps += path.amps * (1.0 - seen)
            return _railed(self._zero_v + amps * self._per_amp * gain)
        if ain == 2:
            return mean.vin_v * self._vin * self.vin_gain
        if self._stage_pullup:
            ohms = ntc.ohms("b3950", plant.stage_c)
            return self.ref_v * ohms / (ohms + self._stage_pullup)
        if len(self.converters) > 1:
            return 0.0
        volts, self._main_ohms[ain] = self._thermistor()
        return volts

    def _thermistor(self) -> tuple[float, float]:
        """The voltage from the battery's thermistor, and the resistance behind it."""
        if not self._ntc_pullup:
            return 0.0, 0.0
        if self.ntc_state == "ok" and self.ntc_kind != "none":
            ohms = ntc.ohms(self.ntc_kind, self._plant.cell.temp_c)
        else:
            ohms = 0.1 if self.ntc_state == "short" else 1e12
        source_ohms = ohms * self._ntc_pullup / (ohms + self._ntc_pullup)
        return self.ref_v * ohms / (ohms + self._ntc_pullup), source_ohms + self._ntc_series

    def _second_volts(self, ain: int) -> float:
        plant = self._plant
        if ain == 0:
            volts, self._second_ohms[ain] = self._thermistor()
            return volts
        if plant.latch.has_tap:
            return self._latch_volts(ain)
        if not self._protector:
            return self._zero_v if ain == 1 else 0.0
        mean = self._second
        plant.read(mean)
        if ain == 1:
            amps = mean.terminal_a if plant.protected else 0.0
            return _railed(self._cell_zero_v + amps * self._cell_per_amp)
        pack_v = plant.pack_volts(mean.vbat_v, mean.terminal_a)
        if ain == 2:
            return _railed(self._vm_zero_v + (pack_v - mean.vbat_v) * self._vm_gain)
        return _railed(pack_v * self._cell_gain)

    def _latch_volts(self, ain: int) -> float:
        """The latch's threshold and its tap, and then the output's amplifier."""
        plant, mean = self._plant, self._second
        latch = plant.latch
        if ain == 1:
            self._second_ohms[ain] = 0.0 if latch.first_revision else latch.threshold_ohms
            return latch.threshold_v * self.ref_v / self._nominal_ref_v
        plant.read(mean)
        if ain == 2:
            self._second_ohms[ain] = 0.0 if latch.first_revision else latch.tap_ohms
            return 0.0 if latch.first_revision else latch.tap_volts(mean.vbat_v)
        if plant.output is None:
            return 0.0
        return plant.output.amplifier_volts(plant.output_amps(mean.vbat_v))


@compiled
def _railed(volts: float) -> float:
    return min(max(volts, 0.0), _RAIL_V)
