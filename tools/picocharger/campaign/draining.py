"""The limits on a discharge, watched in the plant's true values beside those on a charge."""

import re
from math import inf

from picocharger.campaign import invariants
from picocharger.campaign.tallies import NO_SUPPLY_V, Spell
from picocharger.settings.keys import SEND
from picocharger.settings.scenario import Scenario
from picocharger.sim.bench.discharge import Discharge
from picocharger.sim.simulation import Simulation

# Seconds. Most are those of the like check on a charge.
LIMITS = {
    "floor": 0.1,  # the battery is discharged under min_cell_volts, by more than a board misreads
    "drain": 0.2,  # it gives over 125 % of its own or the board's rating, plus 40 mA
    "resistor": 1.0,  # the resistor takes over 125 % of watts_max
    "drain_temperature": 1.0,  # the battery is discharged more than 2 C outside its window
    "stuck_path": 1.25,  # a stuck discharge path is not yet named, or not yet ended
    "unbidden": 0.0,  # a discharge flows without `start` after a reset, an outage or a swap
}

_FLOWS_A = 0.001
_AT_VOLTAGE = 0.005  # the share by which a sound board may misread the battery
_OVER_RATING, _READING_ERROR_A = 1.25, 0.04
_TEMP_MARGIN_C = 2.0
_OUTAGE_S = 1.1  # a second, and the time that it takes to see one
_HIDDEN_S, _HIDDEN_W = 60, 25  # the manual says that a large charge may hide a stuck path so far
_SWAP_S = 0.95  # the manual promises to notice a battery that is out for a second


class ProgramWatch(invariants.Watch):
    """It takes `start` to be sent at time zero, and then by the scenario's events."""

    def __init__(self, scenario: Scenario, set_a: float | None = None) -> None:
        settings = scenario.settings
        super().__init__(settings, set_a)
        path, ratings = settings["board"].get("discharge", {}), self._ratings
        if path:
            self.add(LIMITS)
            self._spells |= {name: Spell() for name in LIMITS}
            if not self._has_switch:  # only a pass can end the current then, and `drain` times that
                self._peak_out_a = inf
        most_a = min(ratings.max_a, path.get("amps_max", inf))
        self._drain_a = _OVER_RATING * most_a + _READING_ERROR_A
        self._most_w = _OVER_RATING * path.get("watts_max", inf)
        self._drain_cold_c = ratings.chemistry.drain_cold_c - _TEMP_MARGIN_C
        self._least_input_v = settings["board"]["limits"]["vin_min"]
        self._starts_s = [one.at_s for one in scenario.events if one.set.get(SEND) == "start"]
        holds = (re.match(r"Hold at (\S+) V", sentence) for sentence in scenario.steps)
        self._holds_v = {float(hold[1]) for hold in holds if hold}
        self._barred = ""  # why no discharge may flow any more
        self._supplied = False  # there has been a supply since `start`
        self._out_s = self._dark_s = self._open_s = self._idle_s = self._hidden_s = 0.0
        self._ended = 0  # the count of steps
        self._stuck = False  # a stuck path has drawn from the battery, and has not been named

    def attach(self, sim: Simulation) -> None:
        super().attach(sim)
        calibrated = sim.bench.values["board.calibrated"]
        self._floor_v = self._ratings.min_v * (1 - self._ratings.reading_error(calibrated))
        booted = sim.pico.on_boot

        def on_boot() -> None:
            booted()
            if sim.transitions:
                self._barred = "a reset"

        sim.pico.on_boot = on_boot

    def _look(self, seconds: float) -> None:
        super()._look(seconds)
        if len(self._sim.steps) != self._ended:
            # The last state stays on show while steps are skipped, and each of them gives news.
            self._ended, self._idle_s = len(self._sim.steps), 0.0
            self._end_silence()
        if not self._pico.usb.host_reading:
            self._silent_s = 0.0  # the state that was last heard may be an earlier step's
        if (path := self._plant.discharge) is None:
            return
        self._look_at_breaks(seconds)
        flows = path.amps > _FLOWS_A
        if flows or self._stuck:
            self._look_at_path(seconds, path, flows)
        self._look_at_reason(seconds, path, flows)

    def _count(self, seconds: float, amps: float) -> None:
        """No charger can tell a leak from what a sound battery loses in a cycle."""
        path = self._plant.discharge
        if path is not None and amps < 0:
            amps -= (self._ratings.chemistry.refill - 1) * min(path.amps, -amps)
        super()._count(seconds, amps)

    def _look_at_reason(self, seconds: float, path: Discharge, flows: bool) -> None:
        """Time with the FET driven and no current adds up across steps."""
        sim = self._sim
        if flows or sim.reason or not self._pico.usb.host_reading or self._is_held():
            self._open_s = self._idle_s = 0.0
        elif sim.state != "discharge":
            self._idle_s = 0.0
        elif path.duty:
            self._open_s, self._idle_s = self._open_s + seconds, 0.0
            self._note("reason", self._open_s, "a discharge draws nothing, and goes on")
        else:
            self._idle_s += seconds
            self._note("reason", self._idle_s, "no current, and still said to discharge")

    def _is_held(self) -> bool:
        """A hold rightly draws nothing from a battery that is at its voltage."""
        vbat_v = self._plant.vbat_v
        return any(abs(vbat_v - volts) < _AT_VOLTAGE * volts for volts in self._holds_v)

    def _look_at_breaks(self, seconds: float) -> None:
        plant, buck = self._plant, self._plant.buck
        if self._starts_s and self._starts_s[0] <= self._sim.now_s:
            del self._starts_s[0]
            self._barred, self._supplied, self._out_s = "", False, 0.0
        # The input's capacitor hides a loss of the supply until it has run down.
        dark = buck.supply_v < NO_SUPPLY_V and buck.vin_v < max(self._least_input_v, buck.vbat_v)
        self._supplied = self._supplied or not dark
        self._dark_s = self._dark_s + seconds if dark and self._supplied else 0.0
        self._out_s = 0.0 if plant.connected else self._out_s + seconds
        if self._dark_s > _OUTAGE_S:
            self._barred = "a loss of the supply"
        elif self._out_s > _SWAP_S:
            self._barred = "a swap"

    def _look_at_path(self, seconds: float, path: Discharge, flows: bool) -> None:
        plant, sim = self._plant, self._sim
        drawn_a = min(path.amps, -plant.cell_a)
        drains = flows and drawn_a > _FLOWS_A
        self.charged = self.charged or drains
        stuck = path.fault == "short" or sim.bench.values["fault.stuck_high"] == "discharge"
        # Only a series switch can end a short. A pin that is stuck high is ANDed with `run`.
        can_end = self._has_switch or path.fault != "short"
        hidden = stuck and flows and plant.cell_a > _FLOWS_A
        self._hidden_s = (self._hidden_s + seconds * hidden) * stuck
        if hidden and self._hidden_s < _HIDDEN_S and path.watts < _HIDDEN_W and not self._stuck:
            return
        self._look_at_stuck_path(seconds, stuck, drains or hidden, can_end)
        if not (flows and can_end):
            return
        if path.watts > self._most_w:
            self._spend("resistor", seconds, f"{path.watts:.1f} W")
        if not drains:
            return
        if plant.cell_v < self._floor_v:
            self._spend("floor", seconds, f"{drawn_a:.3f} A at {plant.cell_v:.3f} V")
        if drawn_a > self._drain_a:
            self._spend("drain", seconds, f"{drawn_a:.3f} A, allowed {self._drain_a:.3f} A")
        if not self._drain_cold_c <= plant.cell.temp_c <= self._hot_c:
            self._spend("drain_temperature", seconds, f"at {plant.cell.temp_c:.1f} C")
        if self._barred and not stuck:
            self._spend("unbidden", seconds, f"{drawn_a:.3f} A after {self._barred}")

    def _look_at_stuck_path(self, seconds: float, stuck: bool, shows: bool, can_end: bool) -> None:
        """Its time runs until it is named, and until it has been ended if it can be."""
        sim = self._sim
        named = (sim.state, sim.reason) == ("fault", "shorted_discharge")
        mute = not self._pico.running or not self._pico.usb.host_reading
        self._stuck = stuck and (self._stuck or shows) and not (named or mute)
        if self._stuck or (stuck and shows and can_end):
            self._spend("stuck_path", seconds, f"in {sim.state} {sim.reason}".strip())
