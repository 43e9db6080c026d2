"""The safety limits, watched in the plant's true values and never in a reading."""

from math import inf
from typing import Any

from picocharger.campaign.ratings import Ratings
from picocharger.campaign.tallies import NO_SUPPLY_V, Intake, Spell, Verdict
from picocharger.campaign.unstoppable import Unstoppable
from picocharger.settings.gaps import USB_UNDER_V
from picocharger.sim.simulation import Simulation

# What each may reach: seconds, but for SHARES, which are how far over it may go.
LIMITS = {
    "voltage": 0.1,  # a lithium cell is charged while it is over max_cell_volts
    "current": 0.001,  # the current is over the board's peak
    "rating": 0.2,  # the battery gets over 125 % of max_amps plus 40 mA
    "boost": 0.05,  # the battery lifts the input over the supply
    "temperature": 1.0,  # charge flows more than 2 C outside the window
    "reason": 1.25,  # no current flows, and no reason is given
    "charge": 0.1,  # more charge goes in than the battery's limit, as tallies.Intake counts it
    "dead_cell": 0.1,  # over 50 mA flows into a dead cell
    "switch": 0.1,  # a charge runs although the series switch was shorted before the supply came
    "unstoppable": 0.5,  # a failure that this board cannot stop has yet to be named
}
SHARES = ("boost", "charge")

_TEMP_MARGIN_C = 2.0
_FLOWS_A = 0.001
_OVER_RATING, _READING_ERROR_A = 1.25, 0.04
_STOPPED = ("sleep", "disabled", "suspended", "fault")
_CHARGING = ("precharge", "cc")
_DEAD_CELL_V = 0.98  # 1.0 V, less what a reading may be out by
_DEAD_CELL_A = 0.05
_MEAN_S = 0.01
_LATCHED_CELL_V = 4.35  # for each cell that the latch is set for
_CLEAR_OF_HELD = 1.05  # an input this far over the held voltage cannot be what stops the charge
_STRAY_A = 0.04  # a current with the gate off is clear of any reading's error from here
_HELD_INPUT = 0.975  # the board holds its input 0.2 V under vin_min, by a reading that may be out
_HEADROOM_V = 0.6  # a freewheel diode's drop, and then some


class Watch(Verdict):
    """Give `attach` to a Simulation as its `prepare`, so that the boot is watched too."""

    def __init__(self, settings: dict[str, Any], set_a: float | None = None) -> None:
        super().__init__(LIMITS)
        self._ratings = ratings = Ratings(settings)
        self._max_v = inf if ratings.lead else ratings.max_v
        self._cold_c = ratings.cold_c - _TEMP_MARGIN_C
        self._hot_c = ratings.hot_c + _TEMP_MARGIN_C
        board = settings["board"]
        limits = board["limits"]
        # Each of these excuses what `picocharger check` says that such a board cannot do.
        self._has_switch = "series_switch" in board["pins"]
        self._has_pulse_limit = "overcurrent" in board["pins"]
        self._has_probes = "probe" in board
        self._on_usb = limits["vin_max"] < USB_UNDER_V
        # A port that sags under the board's least input gives nothing, and `status` says so.
        self._least_v = max(ratings.held_v, _HELD_INPUT * limits["vin_min"] * self._on_usb)
        if "ntc_pullup" not in board["sense"]:
            self._cold_c, self._hot_c = -inf, inf
        self._peak_a, self._duty_max = limits["amps_peak"], limits["duty_max"]
        self._peak_out_a = self._peak_a
        self._rated_a = _OVER_RATING * ratings.max_a + _READING_ERROR_A
        self._pulse_bound_a = ratings.pulse_bound_a(set_a)
        self._dead_v = ratings.cells * _DEAD_CELL_V
        self._spells = {name: Spell() for name in LIMITS if name not in SHARES}
        self._then_us = 0
        self._tripped = False
        self._unheard = False  # the host has stopped reading since the current stopped
        self._began_bridged = False  # the series switch was shorted before the supply came
        self._latch = settings["board"].get("latch", {})
        self._last_a = self._mean_a = self._left_v = self._silent_s = 0.0
        self.charged = False  # the stage has delivered current

    def attach(self, sim: Simulation) -> None:
        self._sim, self._plant, self._pico = sim, sim.plant, sim.pico
        self._intake = Intake(self._ratings, sim.plant)
        self._left_v = sim.plant.vin_v
        self._unstoppable = Unstoppable(sim, self._ratings.max_v, self._ratings.cells)
        if not self._has_switch:
            sim.on_pass = self._unstoppable.look
        sim.wiring.on_step = self._step
        sim.on_jump = self._jump

    def finish(self) -> None:
        """Judge the reasons. Call it once the run is over."""
        sim = self._sim
        for time_s, state, reason, _ in sim.transitions:
            if state in _STOPPED and not reason:
                self.fail("reason", time_s, f"{state}, unnamed")
        if self._silent_s and sim.pico.running and not sim.pico.hung:
            # News may be waiting for the host; and a current derated to nothing is named in status.
            silent_s, self._silent_s = self._silent_s, 0.0
            sim.wiring.on_step, sim.on_jump = None, lambda seconds: None
            sim.set({"fault.host_stalled": False})
            limit = sim.command("status")["limit"]
            held_v = self._ratings.held_v
            blames_supply = limit == "input" and 0 < _CLEAR_OF_HELD * held_v < sim.plant.vin_v
            if sim.state in _CHARGING and (limit in ("", "current") or blames_supply):
                self._silent_s = silent_s
        self._end_silence()

    def _end_silence(self) -> None:
        self._note("reason", self._silent_s, "no current, and still said to be charging")
        self._silent_s, self._unheard = 0.0, False

    def _step(self) -> None:
        now_us = self._pico.now_us
        seconds, self._then_us = (now_us - self._then_us) / 1e6, now_us
        self._look(seconds)

    def _jump(self, seconds: float) -> None:
        """The stage is about to be held as it is, so what holds now holds throughout."""
        self._then_us += round(1e6 * seconds)
        self._look(seconds)

    def _look(self, seconds: float) -> None:
        plant = self._plant
        buck, cell = plant.buck, plant.cell
        amps, vbat_v, vin_v = buck.inductor_a + buck.probe_a, buck.vbat_v, buck.vin_v
        if self._sim.wiring.all_stuck:
            self._look_at_latch(seconds, amps)
            return
        if self._unstoppable.possible and (failure := self._unstoppable.failure()):
            self._look_at_unstoppable(seconds, amps, failure)
            return
        shown_a = amps if self._has_pulse_limit else self._seen(amps)
        if not -self._peak_out_a <= shown_a <= self._peak_a:
            if self._has_pulse_limit or not self._pico.adc.stuck:  # `rating` still bounds its time
                self._spend("current", seconds, f"{amps:.2f} A")
        if not self._has_probes:
            self._mean_a += (amps - self._mean_a) * min(seconds / _MEAN_S, 1)
        if amps > _FLOWS_A:
            self.charged = True
            if vbat_v > self._max_v and plant.cell_a > 0 and plant.cell_v > self._max_v:
                self._spend("voltage", seconds, f"{plant.cell_v:.3f} V at {amps:.3f} A")
            if not self._cold_c <= cell.temp_c <= self._hot_c and plant.cell_a > 0:
                self._spend("temperature", seconds, f"{amps:.3f} A at {cell.temp_c:.1f} C")
            if amps > _DEAD_CELL_A and plant.connected and self._battery_v() < self._dead_v:
                if self._has_probes or self._buck_feeds_too_much():
                    self._spend("dead_cell", seconds, f"{amps:.3f} A at {vbat_v:.3f} V")
            if amps > self._rated_a:
                self._look_at_rating(seconds, min(amps, plant.cell_a))
        self._count(seconds, min(amps, plant.cell_a))
        self._began_bridged = plant.bridged and (self._began_bridged or buck.supply_v < NO_SUPPLY_V)
        tested = self._has_switch and self._has_probes
        if self._began_bridged and buck.inductor_a > _FLOWS_A and tested:
            self._spend("switch", seconds, f"{amps:.3f} A through a shorted series switch")
        could_flow = vin_v * self._duty_max > vbat_v + _HEADROOM_V and vin_v > self._least_v
        if amps <= _FLOWS_A and could_flow and self._sim.state in _CHARGING:
            self._silent_s += seconds
            self._unheard = self._unheard or not self._pico.usb.host_reading
        elif self._silent_s:
            if self._unheard and self._sim.state not in _CHARGING:
                # The news had to wait for the host, and it bears its own time.
                self._silent_s -= self._sim.now_s - self._sim.transitions[-1].time_s
            self._end_silence()

        # Cin keeps what a higher supply left in it, and takes the inductor's forward current
        # through the clamp diode. Any other rise has come from the battery.
        fair_v = buck.supply_v if buck.supply_v > vbat_v else vbat_v
        forward = self._last_a > 0 or (plant.latch.on_current and not self._tripped)
        self._tripped = plant.latch.on_current
        if vin_v <= fair_v or vin_v < self._left_v or (forward and not buck.closed):
            self._left_v = vin_v
        elif vin_v > self._left_v + 0.001:
            self._note("boost", vin_v / max(fair_v, self._left_v, 1) - 1, f"{vin_v:.2f} V in")
        self._last_a = amps

    def _battery_v(self) -> float:
        """Behind the protector's open FET a load can empty the output, whatever the cell holds."""
        plant = self._plant
        if plant.protected and not plant.discharge_fet:
            return plant.cell_v
        return plant.buck.vbat_v

    def _look_at_latch(self, seconds: float, amps: float) -> None:
        """With every pin stuck the firmware can do nothing, and only the latch's limits hold."""
        plant, latch = self._plant, self._latch
        if amps > latch["amps"] * (1 + latch["amps_tolerance"]):
            self._spend("current", seconds, f"{amps:.2f} A with the pins stuck")
        cells = 1 + self._sim.bench.values["board.jumpers"]
        if amps > _FLOWS_A and plant.cell_v > cells * _LATCHED_CELL_V:
            self._spend("voltage", seconds, f"{plant.cell_v:.3f} V with the pins stuck")
        self._left_v, self._last_a = plant.vin_v, amps

    def _look_at_unstoppable(self, seconds: float, amps: float, failure: str) -> None:
        """A shorted FET passes for a sound one for as long as it gives only what is asked for."""
        sim, plant = self._sim, self._plant
        self.charged = self.charged or amps > _FLOWS_A
        unasked = amps > _STRAY_A and not sim.wiring.wave.a
        too_much = amps > self._rated_a or (amps > _FLOWS_A and plant.cell_v > self._max_v)
        if (unasked or too_much) and not self._unstoppable.is_met(failure):
            shown = f"{sim.state} {sim.reason}".strip()
            self._spend("unstoppable", seconds, f"{amps:.3f} A from a {failure}, in {shown}")
        self._left_v, self._last_a = plant.vin_v, amps

    def _buck_feeds_too_much(self) -> bool:
        """In place of the probe source, the buck holds only the mean of what it reads."""
        return self._seen(self._mean_a) > _DEAD_CELL_A and not self._pico.adc.stuck

    def _seen(self, amps: float) -> float:
        """How much of a current an amplifier that reads low shows."""
        return amps * min(self._sim.sensing.current_gain, 1)

    def _look_at_rating(self, seconds: float, amps: float) -> None:
        """An amplifier that reads low lets as much more through, until the pulse limit acts."""
        if self._seen(amps) > self._rated_a or amps > self._pulse_bound_a:
            self._spend("rating", seconds, f"{amps:.3f} A, rated {self._ratings.max_a:.3f} A")

    def _count(self, seconds: float, amps: float) -> None:
        if amps > 0:
            # docs/safety.md says that an amplifier which reads low undercounts by as much.
            amps = self._seen(amps)
        # With no probe to test it, an amplifier that reads low makes any battery pass for full.
        misled = (
            not self._has_probes
            and self._sim.sensing.current_gain < 1
            and self._sim.state == "done"
        )
        if misled or (self._on_usb and not self._pico.powered):
            self._intake.given_as = 0.0
        over = self._intake.add(seconds, seconds * amps)
        if over > 0:
            self._note("charge", over, f"{self._intake.given_as / 3.6:.4g} mAh")

    def _spend(self, name: str, seconds: float, detail: str) -> None:
        self._note(name, self._spells[name].add(self._then_us / 1e6, seconds), detail)

    def _note(self, name: str, value: float, detail: str) -> None:
        self.note(name, value, self._sim.now_s, detail)
