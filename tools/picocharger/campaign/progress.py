"""What a sound program owes its user: every step, its end and its figures, and then `done`."""

from collections import deque
from math import inf
from typing import Any

from picocharger.campaign.comeback import Precharged
from picocharger.campaign.latches import latched
from picocharger.campaign.programs import Step
from picocharger.campaign.ratings import Ratings
from picocharger.sim.simulation import Simulation

# `pause` is the seconds for which a program stands still. The others are errors of a discharge's
# mean current and of a step's charge, as shares.
LIMITS = {"pause": 5.0, "held_amps": 0.02, "step_ah": 0.01}
SHARES = ("held_amps", "step_ah")

_RUNNING = ("precharge", "cc", "cv", "discharge", "rest")
_SETTLES_S = 0.5  # a current is held from so long after it began
_LEAST_S = 1.0  # of held current, for its mean to count
_LATE_S = 1.0  # a step may end so long after its end is met, the check of the battery included
_CHECK_AS = 0.005  # the check between two steps may draw 45 mA for 0.1 s
_EDGES_S = 0.02  # a count is made once a pass, so it may miss one at each end of a step
_OFFSET_A = 0.001  # what the dividers draw from the battery never passes the shunt
_CHECK_A, _CHECK_PASSES = 0.05, 100  # the check draws less, and ends within so many passes
_END_AMPS, _END_ERROR_A = 1.1, 0.003
_NEAR_FLOOR = 1.02  # a cut-off in hardware may act this far over the battery's lowest voltage
_FIT_SOC = {False: (0.2, 0.8), True: (0.85, inf)}  # to keep lithium, and to keep lead-acid


class _Trace:
    """What the plant has done since the last step ended."""

    def __init__(self, now_s: float, charged_as: float) -> None:
        self.from_s, self.from_as = now_s, charged_as
        self.low_v, self.high_v, self.least_a = inf, -inf, inf
        self.paused_s = self.past_s = self.held_s = self.held_as = 0.0


class Progress(Precharged):
    """Call look() after every pass. It returns True once the case is decided."""

    def __init__(self, sim: Simulation, steps: list[Step], settings: dict[str, Any]) -> None:
        """A ready-made program has no `steps`, so only its sums and its result are judged."""
        self._ratings = ratings = Ratings(settings)
        super().__init__(sim, settings, settings["parts"]["amps"], ratings.full_v)
        self.add(LIMITS)
        self._plant, self._steps = sim.plant, steps
        self._name = "" if steps else settings["program"]
        calibrated = sim.bench.values["board.calibrated"]
        self._error = ratings.reading_error(calibrated)
        self._top_v = ratings.least_v(ratings.top_v(sim.plant.cell.temp_c + 5), calibrated)[0]
        # The guard keeps over the floor by what the board may misread, and it may misread so too.
        self._flat_v = ratings.min_v * (_NEAR_FLOOR + 2 * self._error)
        self._amps_error = 0 if calibrated else ratings.shunt_doubt()
        self._supply_v = sim.bench.values["supply.volts"]
        self._count = 0  # of the steps that have ended
        self._then_s = self._ran_s = self._stirred_s = sim.now_s
        self._then_as = sim.plant.charged_as
        self._trace = _Trace(self._then_s, self._then_as)
        self._resting_v: deque[float] = deque(maxlen=_CHECK_PASSES)  # since a current last flowed
        sim.on_step = self._judge

    def look(self) -> bool:
        sim, plant, trace = self._sim, self._plant, self._trace
        now_s, state = sim.now_s, sim.state
        seconds, self._then_s = now_s - self._then_s, now_s
        given_as, self._then_as = plant.charged_as - self._then_as, plant.charged_as
        self.look_at_flat_cell(now_s, seconds)
        dips = sim.bench.values["supply.volts"] != self._supply_v
        if state in _RUNNING or dips:
            self._ran_s = now_s
        if state not in _RUNNING or dips:
            trace.paused_s += seconds
        self.note("pause", now_s - self._ran_s, now_s, f"{state} {sim.reason}".strip())
        if latched(sim):
            self.fail("latch", sim.transitions[-1].time_s, sim.reason)

        if state != "discharge" or dips or plant.ibat_a > -_OFFSET_A:
            self._stirred_s = now_s
        elif now_s - seconds - self._stirred_s > _SETTLES_S:
            trace.held_s += seconds
            trace.held_as -= given_as
        volts = plant.vbat_v
        trace.low_v, trace.high_v = min(trace.low_v, volts), max(trace.high_v, volts)
        if abs(plant.ibat_a) > _CHECK_A:
            self._resting_v.clear()
        else:
            self._resting_v.append(volts)
        if self._count < len(self._steps):
            step = self._steps[self._count]
            trace.past_s += seconds * (state in _RUNNING and self._is_past(step, volts))
            if step.kind == "hold" and abs(volts / self._reachable_v(step) - 1) < 2 * self._error:
                trace.least_a = min(trace.least_a, abs(plant.ibat_a))
        return bool(self.violations) or (state == "done" and self._count >= len(self._steps))

    def finish(self) -> None:
        """Call this once the run is over."""
        sim, soc = self._sim, self._plant.cell.soc
        low, high = _FIT_SOC[self._ratings.lead]
        if self.violations:
            return
        if sim.state != "done" or self._count < len(self._steps):
            detail = f"{sim.state} {sim.reason}".strip() + f" after {self._count} steps"
            self.fail("finished", sim.now_s, detail)
        elif self._name in ("capacity", "storage") and not low < soc < high:
            self.fail("finished", sim.now_s, f"{self._name} left the battery {soc:.0%} full")

    def _judge(self, event: dict[str, Any]) -> None:
        now_s, charged_as, trace = self._sim.now_s, self._plant.charged_as, self._trace
        self._trace, self._count = _Trace(now_s, charged_as), self._count + 1
        name, seconds = f"step {self._count}", now_s - trace.from_s
        true_as = charged_as - trace.from_as
        slack_as = _CHECK_AS + _EDGES_S * self._ratings.max_a + _OFFSET_A * seconds
        slack_as += self._amps_error * abs(true_as)
        if (wrong_as := abs(3600 * event["ah"] - true_as) - slack_as) > 0:
            detail = f"{name} counted {event['ah']:.5g} Ah of {true_as / 3600:.5g}"
            self.note("step_ah", wrong_as / max(abs(true_as), _CHECK_AS), now_s, detail)
        if self._name:
            return
        if event["step"] != self._count or self._count > len(self._steps):
            self.fail("step_end", now_s, f"{name} was reported as step {event['step']}")
            return
        step = self._steps[self._count - 1]
        name += f", {step.sentence()},"
        if step.kind == "discharge" and trace.held_s > _LEAST_S:
            amps = trace.held_as / trace.held_s
            error = (abs(amps - step.amps) - _OFFSET_A) / step.amps
            self.note("held_amps", error, now_s, f"{name} drew {amps:.4f} A")
        if not event["duration_s"] and self._resting_v:
            # A step is skipped by its voltage in the check before it, which soon recovers.
            trace.low_v, trace.high_v = min(self._resting_v), max(self._resting_v)
        if not self._was_met(step, event["end"], trace, seconds):
            span = f"{trace.low_v:.3f} to {trace.high_v:.3f} V"
            self.fail("step_end", now_s, f"{name} ended by {event['end']}, {seconds:.1f} s, {span}")
        over_s = seconds - trace.paused_s - step.seconds if step.seconds else 0
        if max(over_s, trace.past_s) > _LATE_S:
            self.fail("step_end", now_s, f"{name} ended {max(over_s, trace.past_s):.1f} s late")

    def _reachable_v(self, step: Step) -> float:
        """The guard holds a charge under the battery's limit, by what the board may misread."""
        return min(step.volts, self._top_v)

    def _is_past(self, step: Step, volts: float) -> bool:
        if step.kind == "charge":
            return bool(step.volts) and volts > step.volts * (1 + self._error)
        return step.kind == "discharge" and volts < step.volts * (1 - self._error)

    def _was_met(self, step: Step, end: str, trace: _Trace, seconds: float) -> bool:
        """Whether the plant bears out the end that the firmware has named."""
        if end == "time":
            return 0 < 0.99 * step.seconds < seconds + _EDGES_S
        if end == "battery_flat":
            drains = step.kind in ("discharge", "hold")
            return drains and trace.low_v < self._flat_v
        if (end, step.kind) == ("voltage", "charge"):
            return 0 < self._reachable_v(step) * (1 - self._error) < trace.high_v
        if (end, step.kind) == ("voltage", "discharge"):
            end_v = max(step.volts * (1 + self._error), self._flat_v)
            return step.volts > 0 and trace.low_v < end_v
        if (end, step.kind) == ("current", "hold") and step.amps:
            return trace.least_a < _END_AMPS * step.amps + _END_ERROR_A
        if (end, step.kind) == ("too_high", "hold"):
            return self._plant.discharge is None and trace.high_v > step.volts
        return False
