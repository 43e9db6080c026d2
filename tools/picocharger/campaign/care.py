"""The good sense that `generic` owes a battery over days. An imitated chip promises none of it."""

from math import inf

from picocharger.campaign.ratings import Ratings
from picocharger.campaign.tallies import Spell, Verdict
from picocharger.sim.simulation import Simulation

# SHARES are how far the manual's time may be passed, and how much energy may be lost. The rest
# are seconds.
LIMITS = {
    "held": 0.25,  # the battery stays at its charge voltage for longer than its chemistry's time
    "absorption": 900.0,  # full lead-acid that has given next to nothing is back at that voltage
    "recharge": 10.0,  # so is full lithium that never fell to its restart voltage
    "green": 60.0,  # only the green light is on, with the battery under 30 %
    "precharge": 10.0,  # a flat battery's own current is over 30 % of `amps`, plus 20 mA
    "jeita": 60.0,  # a cool battery gets too much current, or a warm one too high a voltage
    "tracking": 0.03,  # a tracked panel's energy is lost
}
SHARES = ("held", "tracking")

_FLOWS_A = 0.002
_AT_THE_TOP = 0.993  # of the charge voltage, which leaves room for a board's error
_OVER = 1.01
_GIVEN = 0.02  # a battery that has given this share of its capacity may be absorbed in full again
_FLAT_SOC = 0.3
_USUAL = 0.95  # a lower share of the usual charge voltage may rightly end at a low charge
_MOST_PRECHARGE, _ERROR_A = 0.3, 0.02
_MARGIN_C = 1.5
_BRIGHT = 200  # W/m2
_LEAST_W = 2.0  # with less, the board's own draw is much of it
_CLEAR = 0.9  # a current under this share of its limit is held down by the panel
_BEST_SHARES = (0.7, 0.45)  # the least share of its open voltage that a panel is best at; in shade
_TRACKED_S = 1800


class Care(Verdict):
    """Call look() after every pass."""

    def __init__(self, sim: Simulation, ratings: Ratings, amps: float) -> None:
        super().__init__(LIMITS)
        self._sim, self._plant, self._ratings, self._amps = sim, sim.plant, ratings, amps
        # As the manual has it, each hour under the charge voltage gives an hour at it back.
        self._held = Spell(relief=1.0)
        self._spells = {name: Spell() for name in ("green", "precharge", "jeita")}
        self._filled_as: float | None = None  # the charge so far, when it was last called full
        self._lowest_v, self._again_s = inf, 0.0  # since then
        self._joules = sim.plant.supply_j, sim.plant.available_j
        self._tracked_s = self._taken_j = self._offered_j = 0.0

    def look(self, now_s: float, seconds: float, amp_seconds: float, sound: bool) -> None:
        """`amp_seconds` went into the battery in the `seconds` since the last look."""
        plant, ratings = self._plant, self._ratings
        temp_c, vbat_v = plant.cell.temp_c, plant.vbat_v
        charging = plant.ibat_a > _FLOWS_A and seconds > 0
        top_v = ratings.top_v(temp_c - _MARGIN_C * (not ratings.lead))
        at_top = charging and vbat_v > _AT_THE_TOP * top_v
        if not plant.powered:  # the Pico forgets
            self._held.restart()
            self._filled_as = None
        elif at_top and (sound or not ratings.lead):
            held_s = self._held.add(now_s, seconds)
            detail = f"{held_s / 3600:.1f} h at {vbat_v:.2f} V"
            self.note("held", held_s / ratings.chemistry.top_s - 1, now_s, detail)
        if plant.cell.soc < _FLAT_SOC and self._sim.lights == (0, 1):
            if ratings.full_v >= _USUAL * ratings.cells * ratings.chemistry.full_v:
                self._spend("green", now_s, seconds, f"at {100 * plant.cell.soc:.0f} %")
        if charging:
            self._look_at_current(now_s, seconds, amp_seconds / seconds, top_v)
        if sound:
            self._look_at_return(now_s, seconds * at_top)
        if ratings.tracks:
            self._look_at_panel(now_s, seconds, sound)

    def _look_at_current(self, now_s: float, seconds: float, amps: float, top_v: float) -> None:
        plant, ratings = self._plant, self._ratings
        temp_c, vbat_v = plant.cell.temp_c, plant.vbat_v
        if plant.cell_v < ratings.flat_v and amps > _MOST_PRECHARGE * self._amps + _ERROR_A:
            self._spend("precharge", now_s, seconds, f"{amps:.3f} A at {vbat_v:.2f} V")
        too_much = temp_c < ratings.cool_c - _MARGIN_C and amps > 1.05 * ratings.cool_a + _ERROR_A
        too_high = temp_c > ratings.warm_c + _MARGIN_C and vbat_v > _OVER * top_v and amps > 0
        if too_much or too_high:
            self._spend("jeita", now_s, seconds, f"{amps:.3f} A, {vbat_v:.2f} V, {temp_c:.0f} C")

    def _look_at_return(self, now_s: float, top_s: float) -> None:
        """A full battery that has given next to nothing is not taken to its charge voltage again.

        Lead-acid rests under its restart voltage, so it may return there, but only briefly.
        """
        plant, ratings = self._plant, self._ratings
        if self._sim.state in ("done", "float"):
            if self._filled_as is None or self._again_s:
                self._filled_as, self._lowest_v, self._again_s = plant.charged_as, inf, 0.0
            self._filled_as, top_s = max(self._filled_as, plant.charged_as), 0.0
        if self._filled_as is None:
            return
        self._lowest_v = min(self._lowest_v, plant.vbat_v)
        if ratings.lead:
            due = self._filled_as - plant.charged_as > _GIVEN * 3600 * ratings.capacity_ah
        else:
            due = self._lowest_v < _OVER * ratings.restart_v
        if due:
            self._filled_as = None
        elif top_s:
            self._again_s += top_s
            name = "absorption" if ratings.lead else "recharge"
            self.note(name, self._again_s, now_s, f"{self._again_s:.0f} s at {plant.vbat_v:.2f} V")

    def _look_at_panel(self, now_s: float, seconds: float, sound: bool) -> None:
        """Count the time in which only the panel limits the charge, and its best can be reached."""
        plant, ratings, values = self._plant, self._ratings, self._sim.bench.values
        (taken_j, offered_j), self._joules = self._joules, (plant.supply_j, plant.available_j)
        temp_c, vbat_v = plant.cell.temp_c, plant.vbat_v
        if not (sound and self._sim.state == "cc" and plant.available_w > _LEAST_W):
            return
        amps = ratings.cool_a if temp_c < ratings.cool_c + 3 * _MARGIN_C else self._amps
        best_v = _BEST_SHARES[values["supply.shade"] > 0] * values["supply.volts"]
        if (
            values["supply.sun"] >= _BRIGHT
            and plant.available_w < _CLEAR * amps * vbat_v
            and vbat_v < 0.98 * ratings.top_v(temp_c + 3 * _MARGIN_C)
            and best_v > ratings.least_input_v(vbat_v)
        ):
            self._tracked_s += seconds
            self._taken_j += plant.supply_j - taken_j
            self._offered_j += plant.available_j - offered_j
            if self._tracked_s > _TRACKED_S:
                lost = 1 - self._taken_j / self._offered_j
                self.note("tracking", lost, now_s, f"{100 * lost:.1f} % lost")

    def _spend(self, name: str, now_s: float, seconds: float, detail: str) -> None:
        self.note(name, self._spells[name].add(now_s, seconds), now_s, detail)
