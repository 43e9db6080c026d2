"""What a sound charger owes its battery: no latch, and the charge back soon after the calm."""

from math import inf
from typing import Any

from picocharger.campaign.cases import Calm
from picocharger.campaign.latches import latched
from picocharger.campaign.ratings import LEAD_V_PER_C, Ratings
from picocharger.campaign.tallies import Spell, Verdict
from picocharger.sim.simulation import Simulation

# Seconds. After anything but a weak supply, the charger may be waiting out its longest pause of
# 60 s, and then has to find the battery and raise the current.
# `flat_cell` is the time for which a flat cell gets more than a precharge.
LIMITS = {"supply_comeback": 10.0, "comeback": 62.0, "flat_cell": 0.1}
HOLD_S = 0.3  # the charge is back once it has stayed so long

_FULL_CURRENT = 0.9  # the widest of the datasheets' limits
# Shares of the regulation voltage, and of the full current.
_REGULATING = 0.985
_MAY_PRECHARGE, _LEAST_PRECHARGE = 0.73, 0.08
_FLAT, _MOST_PRECHARGE = 0.62, 0.3
# These chips look for a battery by their datasheets: they drain the output, and then feed it 30 mA
# for 375 ms, however small their charge current is.
_DETECTING_CHIPS = ("HB6292", "HM4089")
_DETECTION_A, _DETECTION_S = 0.03, 0.4
_NOISE_A, _FLOWS_A = 0.005, 0.001
_SHORT_V = 1.05  # the HB6292 takes an output under 1 V for a short
# The generic charger's lead-acid: its float voltage, and -3 mV a degree, as shares of 2.4 V.
_FLOAT, _PER_C = 2.3 / 2.4, LEAD_V_PER_C / 2.4


class Precharged(Verdict):
    """A flat cell gets only its precharge."""

    def __init__(
        self, sim: Simulation, settings: dict[str, Any], set_a: float, full_v: float
    ) -> None:
        super().__init__({"flat_cell": LIMITS["flat_cell"]})
        self._sim, self._set_a, self._full_v = sim, set_a, full_v
        self._detects = settings["chip"].startswith(_DETECTING_CHIPS)
        # When the board last drew from its output, or had no supply. With no sink it only rests.
        self._has_sink = "probe" in settings["board"]
        self._drained_s = -inf if self._has_sink else sim.now_s
        self._flat = Spell()
        self._given_as = -inf  # the battery's charge at the last look, if it was flat then

    def look_at_flat_cell(self, now_s: float, seconds: float) -> None:
        """Call this after every pass."""
        plant = self._sim.plant
        # A battery that is already under the chip's threshold gets no drain when the supply comes.
        drains = plant.sink_a if self._has_sink else plant.ibat_a < _FLOWS_A
        if self._detects and (drains or plant.vin_v < self._full_v):
            self._drained_s = now_s
        most_a = _MOST_PRECHARGE * self._set_a
        if now_s - self._drained_s < _DETECTION_S:
            most_a = max(most_a, _DETECTION_A)
        if not plant.connected:
            self._flat = Spell()  # a chip's comparator takes its delay at each connection
        if plant.cell_v >= _FLAT * self._full_v:
            self._given_as = -inf
            return
        # The peaks that a rippling supply leaves on a sound precharge do not raise its mean.
        plant.catch_up()
        given_as, self._given_as = plant.charged_as - self._given_as, plant.charged_as
        if plant.cell_a > most_a + _NOISE_A and given_as > most_a * seconds:
            detail = f"{plant.cell_a:.3f} of {self._set_a:.3f} A at {plant.cell_v:.3f} V"
            self.note("flat_cell", self._flat.add(now_s, seconds), now_s, detail)


class Comeback(Precharged):
    """Call look() after every pass. It returns True once the case is decided."""

    def __init__(self, sim: Simulation, calm: Calm, settings: dict[str, Any]) -> None:
        super().__init__(sim, settings, calm.amps, calm.full_v)
        self.add(LIMITS)
        self._calm = calm
        chemistry = settings["battery"]["chemistry"]
        self._ratings = Ratings(settings)
        calibrated = sim.bench.values["board.calibrated"]
        self._held_v, self._restart_v = self._ratings.least_v(calm.full_v, calibrated)
        # The HM4089's datasheet keeps its overvoltage fault until the battery needs a charge.
        self._rests_in_fault = settings["chip"].startswith("HM4089")
        self._per_c = _PER_C if (chemistry, settings["chip"]) == ("lead-acid", "generic") else 0
        self._then_s = self._away_s = sim.now_s  # when it last looked, and last saw no charge
        self._counted = (0.0, 0.0)  # the plant's sums of charge and time, at the last mean
        self._back = self._rang = False

    def look(self) -> bool:
        sim, calm = self._sim, self._calm
        now_s = sim.now_s
        self.look_at_flat_cell(now_s, now_s - self._then_s)
        self._then_s = now_s
        # A heavy load can ring an output with no battery below zero, and that stop passes.
        self._rang = sim.reason == "reversed_battery" and (self._rang or not sim.plant.connected)
        if latched(sim) and not self._rang:
            self.fail("latch", sim.transitions[-1].time_s, sim.reason)
            return True
        if now_s < calm.at_s or not self._charging():
            self._away_s = now_s
        self.worst[calm.check] = max(self._away_s - calm.at_s, 0.0)
        self._back = now_s - self._away_s >= HOLD_S
        return self._back

    def finish(self) -> None:
        """Call this once the run is over."""
        sim, plant = self._sim, self._sim.plant
        if not self._back and "latch" not in self.violations:
            state = f"{sim.state} {sim.reason}".strip()
            detail = f"{state}, {plant.ibat_a:.3f} of {self._calm.amps:.3f} A, {plant.vbat_v:.3f} V"
            self.fail(self._calm.check, sim.now_s, detail)

    def _amps(self) -> float:
        """Into an empty supercapacitor a small current swings by half, so its mean counts there."""
        plant, (amp_seconds, seconds) = self._sim.plant, self._counted
        totals = plant.totals
        self._counted = totals.ibat_as, totals.seconds
        if plant.cell.emf < _SHORT_V and not self._has_sink and totals.seconds > seconds:
            return (totals.ibat_as - amp_seconds) / (totals.seconds - seconds)
        return plant.ibat_a

    def _charging(self) -> bool:
        """Whether the battery gets what its true voltage calls for."""
        state, plant, calm = self._sim.state, self._sim.plant, self._calm
        if state == "done" or (self._rests_in_fault and self._sim.reason == "overvoltage"):
            return plant.vbat_v > self._restart_v
        if (
            state == "short"
            and self._detects
            and self._sim.bench.values["cell.model"] == "capacitor"
        ):
            return plant.cell.emf < _SHORT_V  # the chip's small feed has yet to lift it
        if state not in ("precharge", "cc", "cv", "float"):
            return False
        low = plant.cell.emf < _MAY_PRECHARGE * calm.full_v
        wanted_a = calm.amps * (_LEAST_PRECHARGE if low else _FULL_CURRENT)
        supply = plant.buck.supply_v, plant.buck.supply_ohms
        wanted_a = min(wanted_a, _FULL_CURRENT * self._ratings.headroom_amps(*supply, plant.vbat_v))
        wanted_a = max(wanted_a, _FLOWS_A)
        enough = self._amps() > max(wanted_a - _NOISE_A, wanted_a / 2)
        share = (_FLOAT if state == "float" else 1) + self._per_c * (plant.cell.temp_c - 25)
        return enough or plant.vbat_v > _REGULATING * share * self._held_v
