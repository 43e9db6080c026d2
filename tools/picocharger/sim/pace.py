"""How fast time may be made to run before the stage's loops, or the idle plant, fall behind.

The pace is the simulated time that one real tick stands for. The loops move only in real ticks, so
at a high pace they seem slower than they are, next to a battery that moves in every jump.
"""

from math import inf

from picocharger.native import compiled
from picocharger.sim.bench.meters import Means
from picocharger.sim.bench.plant import Plant

HOLDING_STATES = ("cv", "float")

_IDLE_STEP = 0.0005  # the share by which the battery's voltage may move in a stride, stage off
_LEAST_STEP_V = 0.002
_KNOCK = 0.01  # the share of the current by which a jump's rise in emf may knock it
_KNOCK_NEAR_THE_END = 0.002  # there, a knock would add to the noise that ends the charge
_TICKS_PER_KNOCK = 100  # with fewer, the firmware's trim sees little else, and biases the current
# Constant voltage gets this many ticks in the time that the full current needs to fill the battery.
_TICKS_PER_CHARGE = 120_000
_TICKS_PER_CHARGE_DISCONTINUOUS = 1_000_000
# A slow voltage loop rings with the battery's surface charge, and a sudden rise in the pace would
# pump that up. So there the pace rises by no more than this in a thousand ticks.
_GENTLE_RISE = 1.04
_TESTED_A = 0.022  # under this, the firmware tests its amplifier every few seconds
_TRIAL_SHARE = 0.06  # a tracker's trial moves the input by less than this, with its overshoot


@compiled
class _Drift:
    """How far a value has left its own average, which is taken over real ticks."""

    def __init__(self, smoothing_ticks: int, average_ticks: int) -> None:
        self._smoothing_ticks, self._average_ticks = smoothing_ticks, average_ticks
        self._smooth = self._average = 0.0

    def of(self, value: float, ticks: int) -> float:
        self._smooth += (value - self._smooth) * min(1, ticks / self._smoothing_ticks)
        self._average += (value - self._average) * min(1, ticks / self._average_ticks)
        return abs(self._smooth - self._average)

    def restart(self, value: float) -> None:
        self._smooth = self._average = value


@compiled
class Pacer:
    """Call idle() or working() once in each stride. They set `stride_us` and `pace_us`."""

    def __init__(self, plant: Plant, burst: Means) -> None:
        self._plant, self._burst = plant, burst
        self.small_a: float = 0.005 * plant.board["limits"]["amps_max"]  # the regulator's noise
        self.stride_us = self.pace_us = inf  # the most that each may be
        self.stepped = False  # the last burst differed too much from those before it
        self.wandering = False  # the input's voltage is being moved to and fro
        self._wander_v = 0.0
        self._emf = self._vbat_v = self._vin_v = 0.0  # in the last stride
        self._mean_a = self._mean_v = self._most_a = self._usual_a = 0.0
        self._emf_v_per_us = self._usual_pace_us = 0.0
        self._duty_drift = _Drift(200, 1000)
        self._vbat_drift, self._vin_drift = _Drift(1, 3000), _Drift(1, 1000)

    def idle(self, past_us: int) -> None:
        """With the stage off, only the battery and the input move."""
        vbat_v, vin_v = self._burst.vbat_v, self._burst.vin_v
        moved_v = max(abs(vbat_v - self._vbat_v), abs(vin_v - self._vin_v) / 10)
        step_v = max(_IDLE_STEP * abs(vbat_v), _LEAST_STEP_V)
        self.stride_us = step_v * past_us / moved_v if moved_v else inf
        self.pace_us, self.stepped, self.wandering = inf, False, False
        self._vbat_v, self._vin_v = vbat_v, vin_v

    def working(self, past_us: int, ticks: int, state: str, ending: bool) -> None:
        """The last stride took `past_us` and ran `ticks`. `ending` is near a charge's end."""
        plant, burst = self._plant, self._burst
        buck, amps = plant.buck, abs(burst.ibat_a)
        emf: float = plant.cell.emf
        cell_ohms: float = plant.cell.ohms
        self._watch_for_a_step()
        # While the inductor empties in each cycle, the stage is a current source with slow loops.
        discontinuous = amps < max(0.51 * buck.ripple_a, 0.002)

        stage_ohms = buck.parts.henries * buck.hz if discontinuous else buck.parts.series_ohms
        knock_a = (_KNOCK_NEAR_THE_END if ending else _KNOCK) * max(amps, self.small_a)
        step_v = knock_a * (cell_ohms + plant.leads_ohms + stage_ohms)
        rate = max(abs(emf - self._emf) / past_us, 0.9 * self._emf_v_per_us)
        self.stride_us = step_v / rate if rate else inf
        self._emf, self._emf_v_per_us = emf, rate

        pace_us = self._settling_pace_us(past_us, ticks, state)
        if state not in HOLDING_STATES:
            pace_us = min(pace_us, self.stride_us / _TICKS_PER_KNOCK)
        elif discontinuous:
            pace_us = min(pace_us, _GENTLE_RISE * self._usual_pace_us)
        self._most_a = max(self._most_a, amps, 1e-3)
        if plant.connected and state == "cv":
            per_charge = _TICKS_PER_CHARGE_DISCONTINUOUS if discontinuous else _TICKS_PER_CHARGE
            pace_us = min(pace_us, 3.6e9 * plant.cell.capacity_ah / self._most_a / per_charge)
        self.pace_us = max(pace_us, 1.0)

    def forget(self) -> None:
        """Let only what moves from now on count."""
        self._emf_v_per_us = 0.0
        self._duty_drift.restart(self._burst.duty)
        self._vbat_drift.restart(self._burst.vbat_v)
        self._vin_drift.restart(self._burst.vin_v)

    def _tracked(self) -> bool:
        """Whether a tracker may be at work. A current that is smaller is left to the leaps."""
        panel = self._plant.buck.panel is not None
        return self.wandering and panel and self._usual_a > max(self.small_a, _TESTED_A)

    def _watch_for_a_step(self) -> None:
        amps, vbat_v, vin_v = self._burst.ibat_a, self._burst.vbat_v, self._burst.vin_v
        self._usual_a += (amps - self._usual_a) / 32
        vin_share = 0.03
        if self._plant.buck.panel and vbat_v > 1:
            # Moving a panel's voltage jolts the current for a moment, but not the panel's power.
            amps = self._burst.supply_w / vbat_v
            vin_share = _TRIAL_SHARE if self._tracked() else vin_share
        self.stepped = (
            abs(amps - self._mean_a) > 0.04 * abs(amps) + self.small_a
            or abs(vbat_v - self._mean_v) > 0.003 * abs(vbat_v) + 0.002
            or abs(vin_v - self._vin_v) > vin_share * vin_v
        )
        self._wander_v += (min(abs(vin_v - self._vin_v), 0.02 * vin_v) - self._wander_v) / 16
        self.wandering = self._wander_v > 0.001 * vin_v
        self._mean_a += (amps - self._mean_a) / 4
        self._mean_v += (vbat_v - self._mean_v) / 4
        self._vbat_v, self._vin_v = vbat_v, vin_v

    def _settling_pace_us(self, past_us: int, ticks: int, state: str) -> float:
        """Lower the pace while a loop is on its way somewhere, or is falling behind."""
        burst = self._burst
        self._usual_pace_us += (past_us / ticks - self._usual_pace_us) * min(1, ticks / 1000)
        if state not in HOLDING_STATES:
            self._vbat_drift.restart(burst.vbat_v)
        vin_share = 0.02 if burst.ibat_a > self.small_a else 0.002
        if self._tracked():
            # A tracker's trials move both for ever. Each stride then has a whole pass of ticks.
            self._duty_drift.restart(burst.duty)
            vin_share = _TRIAL_SHARE
        # Each is a drift, over the most that is allowed.
        worst = max(
            # Into a nearly full battery the duty climbs for seconds, with no current to show it.
            self._duty_drift.of(burst.duty, ticks) / (0.02 * burst.duty + 0.002),
            # The voltage loop is slow at small currents, and then lets the voltage stray.
            self._vbat_drift.of(burst.vbat_v, ticks) / (1e-4 * abs(burst.vbat_v) + 0.001),
            # At dusk the stage has nothing left to give up, and the input's capacitor empties.
            self._vin_drift.of(burst.vin_v, ticks) / (vin_share * burst.vin_v + 0.005),
        )
        return self._usual_pace_us / worst**4 if worst > 0.1 else inf
