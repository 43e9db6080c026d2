"""The power stage, averaged over a switching cycle.

    supply -> input diode -> Cin -> switches -> L -> shunt -> series switch -> Cout -> terminals

A board may have its diode behind the high FET instead, and may lack the series switch.
Whatever is on the terminals is given as its Norton equivalent: it draws `siemens` x V - `amps`.
The steps write 1.0 for 1, since CPython is much quicker when both operands are floats.
"""

from dataclasses import dataclass
from math import exp, inf, log, sqrt

from picocharger.native import compiled
from picocharger.sim.bench.panel import Panel
from picocharger.sim.bench.ringing import Ringing

# A step shorter than its time constant is trapezoidal, and a far longer one implicit.
_MIN_Z = 1e-3
# A junction drops `diode_volts` at 2 A, and 60 mV less for each decade under that.
_DIODE_AT_A = 2.0
_THERMAL_V = 0.02586
# A gate decays exponentially from its drive, so the FET stays on for a time that grows as the
# logarithm of the drive. It turns on late too, and with this drive the two delays are equal.
_EVEN_GATE_V = 3.0


@compiled
@dataclass
class Parts:
    henries: float
    cin_farads: float
    cout_farads: float
    cout_ohms: float
    series_ohms: float  # inductor, shunt and series switch
    high_ohms: float
    low_ohms: float
    diode_volts: float
    diode_ohms: float
    edge_s: float
    idle_amps: float
    input_volts: float = 0.0  # of a plain diode in series with the supply; 0 for an ideal one
    input_ohms: float = 0.0
    blocking_volts: float = 0.0  # of a diode behind the high FET, which no reverse current passes
    gate_s: float = 0.0  # the gate's time constant, which stretches each pulse
    gate_volts: float = inf  # its drive is the input, up to this
    node_farads: float = 0.0  # on the switch node
    limit_delay_s: float = 0.0  # from the current passing the pulse limit until the FET is off


def gate_seconds(stretch_s: float, drive_volts: float) -> float:
    """The time constant of a gate that stretches a pulse so much with this drive."""
    return stretch_s / log(max(drive_volts / _EVEN_GATE_V, 1.5))


@compiled
def inductance_share(amps: float, saturation_amps: float) -> float:
    """An assumed curve with a ferrite's sharp knee: 70 % at `saturation_amps`, and 5 % far past."""
    return 0.05 + 0.95 / (1 + 6 / 13 * (amps / saturation_amps) ** 6)


@compiled
def input_drop(volts: float, amps: float) -> float:
    """Across the junction of an input diode that drops `volts` at 2 A."""
    return max(0.0, volts + _THERMAL_V * log(max(amps, 0.01) / _DIODE_AT_A)) if volts else 0.0


@compiled
def _weight(z: float) -> float:
    """How much of a step's end, against its start, makes an exponential decay exact."""
    return 0.5 if z < _MIN_Z else 1 / (1 - exp(-z)) - 1 / z


@compiled
class Tuning:
    """What a step of length `h` needs, for as long as the parts and the load's slope stay."""

    def __init__(self, h: float, p: Parts, siemens: float, supply_ohms: float) -> None:
        self.h = h
        # The terminals are at a x (current into them) + b x (the capacitor's own voltage).
        self.b: float = 1 / (1 + p.cout_ohms * siemens)
        self.a: float = p.cout_ohms * self.b
        z = h * self.b * siemens / p.cout_farads
        # The capacitor ends at keep x its start + gain x (a mix of the currents at both ends).
        self.keep: float = exp(-z)
        self.late: float = _weight(z)
        self.gain: float = h * self.b / p.cout_farads * (1 if z < _MIN_Z else (1 - self.keep) / z)
        # Half of the step moves Cin by `half` for each amp, and `settle` of the way to the supply.
        self.half: float = h / 2 / p.cin_farads
        ohms = supply_ohms + p.input_ohms
        self.settle: float = 1 - exp(-self.half / ohms) if ohms else 1.0
        self.l_h: float = p.henries / h
        self.ring_ohms: float = sqrt(p.henries / p.node_farads) if p.node_farads else inf


@compiled
class Buck:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        # The source, which cannot sink.
        self.supply_v = 0.0
        self.supply_ohms = 0.05
        self.supply_limit_a = inf
        self.panel: Panel | None = None  # then those are its label's Voc, its cable and its Isc
        # The drive.
        self.hz = 300e3
        self.least_high = 0.0  # one step of the PWM; a smaller duty leaves pulses out
        self.closed = False  # the series switch
        self.shorted = False  # the high side conducts both ways, whatever its gate does
        self.body_volts = 0.0  # with `shorted`, it does so between the pulses through this diode
        self.pulse_limit_a = inf
        self.probe_a = 0.0  # into the shunt; if positive, out of the input
        # The terminals.
        self.siemens = 0.0
        self.amps = 0.0
        self.terminal_ohms: float = parts.cout_ohms  # what the ripple current sees there
        # The state.
        self.vin_v = 0.0
        self.inductor_a = 0.0
        self.cap_v = 0.0
        self.vbat_v = 0.0
        self.mean_v = 0.0  # of vbat_v, over the last step
        self.ripple_a = 0.0  # peak to peak
        self.limiting = False  # the comparator is ending pulses
        self.duty = 0.0  # as it is, after the stretch and the comparator
        # The input's share of the inductor's current. It is over the duty if the inductor empties.
        self._drawn = 0.0
        self.terminal_as = 0.0  # charge delivered to whatever is on the terminals
        self.supply_j = 0.0  # taken from the source, at its own terminals
        self.ringing = Ringing()
        # A tick takes steps of two lengths in turn, so the last two are kept.
        self._last: Tuning | None = None
        self._before: Tuning | None = None

    def connect(self, siemens: float, amps: float) -> None:
        if siemens != self.siemens:
            self.siemens = siemens
            self.terminal_ohms = 1 / (1 / self.parts.cout_ohms + siemens)
            self.retune()
        self.amps = amps

    def retune(self) -> None:
        """After a change to the supply's resistance or to `parts`."""
        self._last = self._before = None

    def _tuning(self, h: float) -> Tuning:
        last, before = self._last, self._before
        if last is not None and last.h == h:
            return last
        if before is None or before.h != h:
            before = Tuning(h, self.parts, self.siemens, self.supply_ohms)
        self._last, self._before = before, last
        return before

    def step(self, h: float, high: float, low: float, low_cycles: float = 1.0) -> None:
        """`high` and `low` are the shares of time that each FET is on."""
        p = self.parts
        tuning = self._tuning(h)
        a, b, keep, late, gain = tuning.a, tuning.b, tuning.keep, tuning.late, tuning.gain
        half, settle, l_h = tuning.half, tuning.settle, tuning.l_h
        i0, cap0, vd = self.inductor_a, self.cap_v, p.diode_volts
        into = self.amps + self.probe_a
        base = p.idle_amps + (self.probe_a if self.probe_a > 0.0 else 0.0)
        body_v = 0.0
        if self.shorted:
            body_v = (1.0 - high) * input_drop(self.body_volts, i0)
            high, low = 1.0, 0.0
        self.limiting = False

        if not self.closed:
            # The clamp diode returns what was in the inductor to the input.
            vin = (self.vin_v**2 + p.henries * i0 * i0 / p.cin_farads) ** 0.5 if i0 else self.vin_v
            self.vin_v = self._input(self._input(vin, base, half, settle), base, half, settle)
            i0 = i1 = self.ripple_a = drawn = 0.0
        else:
            vin = self._input(
                self.vin_v, base + i0 * (self._drawn if i0 > 0.0 else 1.0 - low), half, settle
            )
            v = self.vbat_v
            pulsed = 1.0  # the share of cycles that have a pulse
            if (p.gate_s or p.node_farads) and 0.0 < high < 1.0:
                if high < self.least_high:
                    pulsed = high / self.least_high
                drive_v = min(vin, p.gate_volts)
                if drive_v > _EVEN_GATE_V:
                    stretch = p.gate_s * self.hz * log(drive_v / _EVEN_GATE_V)
                    high = min(high + pulsed * stretch, 1.0 - low)
            off = 1.0 - high - low
            diode_a = i0 if i0 > 0.0 else -i0
            if diode_a < self.ripple_a / 2.0:
                diode_a = self.ripple_a / 2.0
            pulse_v = vin - body_v  # what the switch node gets during a pulse
            if p.blocking_volts:
                pulse_v -= input_drop(p.blocking_volts, diode_a)
            if off:
                vd += _THERMAL_V * log((diode_a if diode_a > 0.01 else 0.01) / _DIODE_AT_A)
                vd = vd if vd > 0.0 else 0.0
            ohms = p.series_ohms + high * p.high_ohms + low * p.low_ohms + off * p.diode_ohms + a
            # L (i1 - i0) / h = source - ohms x mean current - b x mean capacitor voltage
            cap_free = keep * cap0 + gain * (into + (1.0 - late) * i0)
            back = a * into + b * (cap0 + late * (cap_free - cap0))
            end = 0.5 if ohms < 0.3 * l_h else _weight(ohms / l_h)
            rest = (l_h - (1.0 - end) * ohms) * i0 - back
            admittance = 1.0 / (l_h + end * ohms + b * late * late * gain)

            # Between the pulses a diode conducts: the low one for a forward current, and the high
            # side's body diode for a reverse one.
            two_lf = 2.0 * p.henries * self.hz
            rise, fall, swing = pulse_v - v, v + vd, pulse_v + vd
            edge = 0.0
            if p.node_farads and high and off > 0.0 and swing > 0.0:
                # The node falls only as fast as the current empties it, which lengthens the pulse.
                crest_a = max(i0 + self.ripple_a / 2.0, swing / tuning.ring_ohms)
                edge = 0.5 * min(pulsed * self.hz * p.node_farads * swing / crest_a, off)
            i1 = (high * pulse_v - off * vd + edge * swing + rest) * admittance
            drawn = high
            if rise > 0.0 and fall > 0.0 and not self.shorted:
                on = high / pulsed
                if (on + edge) * swing > fall:
                    on = max(fall / swing - edge, 0.0)
                self.ripple_a = 2.0 * on * rise / two_lf
                # The inductor's mean current when it starts each cycle empty.
                floor = pulsed * on * on * rise * swing / (two_lf * fall)
                if p.node_farads and on and i1 < self.ripple_a + fall / tuning.ring_ohms:
                    lost_v = min((ohms - a) * max(i0, 0.0), 0.5 * rise)
                    floor = pulsed * self._rung_amps(tuning, on, rise - lost_v, fall + lost_v)
                if low:
                    pulse = min(low / low_cycles, (rise + vd) / swing)
                    floor -= low_cycles * pulse * pulse * v * swing / (two_lf * (rise + vd))
            else:
                floor = self.ripple_a = 0.0
            if i1 < floor and (p.blocking_volts or body_v or not self.shorted):
                reverse = ((1.0 - low) * vin + off * vd + rest) * admittance
                if reverse < floor and not p.blocking_volts:
                    i1, drawn = reverse, 1.0 - low
                else:
                    i1, drawn = floor, fall / swing if rise > 0.0 and fall > 0.0 else high
                    if abs(i0) <= self.ripple_a + abs(floor):
                        i0 = i1  # it has no memory from one cycle to the next
            elif i1 + self.ripple_a / 2.0 > self.pulse_limit_a and high and not self.shorted:
                # The current rises on through the delay. No pulse starts while it is over the
                # limit, so the ripple is at least that overshoot.
                over_a = max(rise, 0.0) * min(p.limit_delay_s, high / self.hz) / p.henries
                ripple_a = max(self.ripple_a, over_a)
                most_a = self.pulse_limit_a + over_a - ripple_a / 2.0
                if i1 > most_a:
                    coasting = (-(1.0 - low) * vd + rest) * admittance
                    free, i1 = i1, max(most_a, coasting, 0.0)
                    high = drawn = (
                        high * (i1 - coasting) / (free - coasting) if free > coasting else 0.0
                    )
                    self.ripple_a, self.limiting = ripple_a, True
            switching = self.hz * p.edge_s if 0.0 < high < 1.0 else 0.0
            self.vin_v = self._input(vin, base + i1 * (drawn + switching), half, settle)

        self.duty, self._drawn = high, drawn
        self.inductor_a = i1
        mean = i0 + late * (i1 - i0)
        self.cap_v = cap1 = keep * cap0 + gain * (into + mean)
        self.vbat_v = a * (into + i1) + b * cap1
        self.mean_v = a * (into + mean) + b * (cap0 + late * (cap1 - cap0))
        self.terminal_as += h * (mean + self.probe_a) - p.cout_farads * (cap1 - cap0)

    def _rung_amps(self, tuning: Tuning, on: float, rise: float, fall: float) -> float:
        """The mean current of an inductor that empties in each cycle, and then rings."""
        period = tuning.ring_ohms / (self.parts.henries * self.hz)
        blocked: bool = self.parts.blocking_volts > 0.0
        mean = self.ringing.mean(tuning.h * self.hz, period, on * period, rise, fall, blocked)
        return mean / tuning.ring_ohms

    def _input(self, vin: float, amps: float, half: float, settle: float) -> float:
        """Cin after half a step of drawing `amps`."""
        alone = vin - amps * half
        ohms, drop = self.supply_ohms, self.parts.input_volts
        if drop:
            ohms, drop = ohms + self.parts.input_ohms, input_drop(drop, amps)
        if self.panel is not None:
            fed_a = self.panel.amps(self.supply_v, self.supply_limit_a, alone + drop, ohms + half)
            vin = max(alone + half * fed_a, 0.0)
            source_v = vin + drop + fed_a * ohms
        elif alone + drop >= self.supply_v:
            return alone
        else:
            fed = vin + (self.supply_v - drop - amps * ohms - vin) * settle
            vin = max(min(fed, alone + self.supply_limit_a * half), alone, 0.0)
            fed_a = min((vin - alone) / half, self.supply_limit_a)
            source_v = min(vin + drop + fed_a * ohms, self.supply_v)
        self.supply_j += source_v * fed_a * half * self.parts.cin_farads
        return vin

    def limited_v(self) -> float:
        """The supply is at its current limit if its own voltage is over this."""
        amps, p = self.supply_limit_a, self.parts
        drop = input_drop(p.input_volts, amps)
        return self.vin_v + drop + amps * (self.supply_ohms + p.input_ohms)

    def watts(self, low: float) -> float:
        """Heat in the switches and the inductor."""
        p, amps, high = self.parts, abs(self.inductor_a), self.duty
        off = max(0.0, 1 - high - low)
        ohms = p.series_ohms + high * p.high_ohms + low * p.low_ohms + off * p.diode_ohms
        edges = self.vin_v * self.hz * p.edge_s if 0 < high < 1 else 0.0
        return amps * (amps * ohms + off * p.diode_volts + high * p.blocking_volts + edges)
