"""The checks of a case that lasts for days. They look once a pass, so that strides stay cheap."""

from math import inf
from typing import Any

from picocharger.campaign import care, outlet, records
from picocharger.campaign.cases import Stay
from picocharger.campaign.latches import latched
from picocharger.campaign.ratings import LEAD_V_PER_C, Ratings
from picocharger.campaign.tallies import Intake, Spell, Verdict
from picocharger.errors import Failure
from picocharger.sim.simulation import Simulation

# SHARES say how far a limit of the settings or the manual may be passed. Neglect is in seconds,
# and is twice the longest wait before a retry.
_OWN = {"charge": 0.1, "high_voltage": 0.1, "dead_time": 0.1, "neglect": 120.0}
LIMITS = _OWN | care.LIMITS | outlet.LIMITS | records.LIMITS
SHARES = ("charge", "high_voltage", "dead_time", *care.SHARES, *outlet.SHARES, *records.SHARES)
COUNTS = (*outlet.COUNTS, *records.COUNTS)

_FLOWS_A = 0.001
_FULL_SOC = 0.95
_AT_THE_TOP = 0.985  # of lithium's charge voltage
_GASSING_V = 2.35  # a lead-acid cell at 25 C loses water over this
_DEAD_CELL_V, _DEAD_CELL_S = 0.98, 600
_TEMP_MARGIN_C = 5.0  # a stop for heat or cold has ended this far inside the window
_HEADROOM = 1.1  # a supply this far over the battery, and over any held voltage, starts every chip
_HEADROOM_V = 0.5
_STAYS_OFF_S = 3 * 3600  # a latch that has lasted so long decides a case
_ASK_EVERY_S = 5.3 * 3600  # each question costs the simulator its strides for a while
_AWAKE_S = 10  # a Pico that has had its power for so long can answer


class Keeping(Verdict):
    """The checks that hold for every charger. It runs those of the optional parts too."""

    def __init__(self, sim: Simulation, stay: Stay, settings: dict[str, Any]) -> None:
        super().__init__(_OWN)
        self._sim, self._plant, self._stay = sim, sim.plant, stay
        self._ratings = ratings = Ratings(settings)
        self._intake = Intake(ratings, sim.plant)
        # An hour under the high voltage makes up for an hour at it.
        self._high = Spell(relief=1.0)
        self._backstop_s = ratings.backstop_s(stay.amps)
        _, self._restart_v = ratings.least_v(ratings.full_v, sim.bench.values["board.calibrated"])
        self._idle_a = settings["board"]["stage"]["idle_amps"]
        self._then_s = self._tended_s = sim.now_s
        self._latched_s = inf  # since when a latch has let no current flow
        self._charged_as = sim.plant.charged_as
        self._dead_s = 0.0
        self._sound = True
        self.charged = False
        self._dark_s = 0.0  # when the Pico last had no power
        self._care = care.Care(sim, ratings, stay.amps) if ratings.generic else None
        output = sim.plant.output
        self._outlet = outlet.Outlet(sim, ratings) if output and output.loaded else None
        self._records = records.Records(sim)
        self._keeps_records = not sim.plant.protected  # with the protector, they wait for a `save`
        self.verdicts: list[Verdict] = [self, self._records]
        self.verdicts += filter(None, (self._care, self._outlet))

    def run(self, duration_s: float) -> None:
        """Run the case until it ends or is decided, and ask the board now and then."""
        sim = self._sim
        while (left_s := duration_s - sim.now_s) > 0.001:
            if sim.run(min(left_s, _ASK_EVERY_S), self.look):
                return
            if sim.now_s - self._dark_s > _AWAKE_S and sim.pico.running:
                self._ask()

    def _ask(self) -> None:
        sim = self._sim
        try:
            if self._outlet and self._sound:
                self._outlet.hear(sim.command("status"), sim.now_s)
            if self._keeps_records:
                self._records.hear(sim.command("history"), sim.now_s)
        except Failure as error:
            if not any(
                t.reason == "unpowered" and t.time_s > self._then_s for t in sim.transitions
            ):
                self.fail("latch", sim.now_s, str(error))

    def look(self) -> bool:
        """Call this after every pass. It returns True once the case is decided."""
        sim, plant = self._sim, self._plant
        now_s = sim.now_s
        seconds, self._then_s = now_s - self._then_s, now_s
        amp_seconds, self._charged_as = plant.charged_as - self._charged_as, plant.charged_as
        over = self._intake.add(seconds, amp_seconds)
        if over > 0:
            self.note("charge", over, now_s, f"{self._intake.given_as / 3600:.4g} Ah")
        sound = now_s < self._stay.sound_until_s
        if self._sound and not sound and plant.cell.soc > _FULL_SOC:
            self._intake.given_as = 0.0  # it was rightly filled, and the limit is for one charge
        self._sound = sound
        flows = plant.ibat_a > _FLOWS_A
        if flows:
            self.charged, self._latched_s = True, inf
            self._look_at_voltage(now_s, seconds)
        if sound and (not flows or amp_seconds < 0 and self._must_rise()) and self._charge_is_due():
            detail = f"{sim.state} {sim.reason}".strip() + f" at {plant.vbat_v:.3f} V"
            self.note("neglect", now_s - self._tended_s, now_s, detail)
        else:
            self._tended_s = now_s
        if self._intake.in_outage:
            self._high.restart()
        if not plant.powered:
            self._dark_s = now_s
        self._records.look()
        if self._care:
            self._care.look(now_s, seconds, amp_seconds, sound)
        if self._outlet:
            self._outlet.look(now_s, seconds, sound)

        if latched(sim):
            self._latched_s = min(self._latched_s, now_s)
            if sound:
                self.fail("latch", sim.transitions[-1].time_s, sim.reason)
        failed = any(verdict.violations for verdict in self.verdicts)
        return failed or now_s - self._latched_s > _STAYS_OFF_S

    def _must_rise(self) -> bool:
        """Whether the battery is flat, under a declared load that `generic` has to carry."""
        plant, ratings = self._plant, self._ratings
        carried = ratings.generic and plant.load_a <= ratings.load_a and plant.buck.panel is None
        return carried and plant.cell_v < ratings.flat_v

    def _look_at_voltage(self, now_s: float, seconds: float) -> None:
        plant, ratings = self._plant, self._ratings
        vbat_v = plant.vbat_v
        if ratings.lead:
            high_v = ratings.cells * (_GASSING_V + LEAD_V_PER_C * (plant.cell.temp_c - 25))
        else:
            high_v = _AT_THE_TOP * ratings.full_v
        # An imitated chip cannot end its charge while it feeds a load, and `check` warns of that.
        excused = not ratings.generic and ratings.load_a and plant.load_a > plant.cell_a
        if vbat_v > high_v and not excused:
            high_s = self._high.add(now_s, seconds)
            if high_s > self._backstop_s:
                detail = f"{high_s / 3600:.1f} h over {high_v:.2f} V"
                self.note("high_voltage", high_s / self._backstop_s - 1, now_s, detail)
        elif vbat_v < _DEAD_CELL_V * ratings.cells:
            self._dead_s += seconds
            self.note("dead_time", self._dead_s / _DEAD_CELL_S - 1, now_s, f"{self._dead_s:.0f} s")

    def _charge_is_due(self) -> bool:
        """Whether the battery needs a charge, and the supply and the temperature allow one."""
        plant, ratings = self._plant, self._ratings
        vbat_v, vin_v = plant.vbat_v, plant.vin_v
        return (
            vbat_v < ratings.lowered_v(self._restart_v, plant.cell.temp_c + _TEMP_MARGIN_C)
            and vin_v > _HEADROOM * max(vbat_v, ratings.held_v) + _HEADROOM_V
            and (plant.buck.panel is None or plant.available_w > 2 * self._idle_a * vin_v)
            and ratings.cold_c + _TEMP_MARGIN_C < plant.cell.temp_c < ratings.hot_c - _TEMP_MARGIN_C
        )
