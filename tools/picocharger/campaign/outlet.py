"""The checks of a switched output that has a load, and of the state of charge."""

from collections import deque
from math import inf
from typing import Any

from picocharger.campaign.ratings import Ratings
from picocharger.campaign.tallies import Spell, Verdict
from picocharger.sim.simulation import Simulation

# COUNTS are how often, SHARES are of the capacity, and the rest are seconds.
LIMITS = {
    "drained": 20.0,  # the output feeds its load under the cut-off, or from an empty battery
    "dropped": 0.0,  # it goes off while the Pico has power and the battery is clear of the cut-off
    "chatter": 3.0,  # it goes off so many times in an hour
    "stays_off": 2400.0,  # it is off with the battery over 95 %
    "soc": 0.05,  # the reported state of charge is wrong
}
COUNTS = ("dropped", "chatter")
SHARES = ("soc",)

_UNDER, _NEAR = 0.99, 1.02
_CAUSE_S = 30  # a low voltage this recent may be why the output went off
_HOUR_S = 3600
_RECOVERED_SOC = 0.95  # every level at which the output comes on is under this


class Outlet(Verdict):
    """Call look() after every pass."""

    def __init__(self, sim: Simulation, ratings: Ratings) -> None:
        super().__init__(LIMITS)
        self._plant, self._ratings = sim.plant, ratings
        self._drained = Spell()
        self._was_on = False
        self._low_s, self._wanted_s = -inf, 0.0
        self._cuts_s: deque[float] = deque()  # within the last hour
        self._leaked = 0.0  # the share that has been lost unseen since the battery was last full
        self._leak_per_s = sim.bench.values["cell.leak_amps"] / 3600 / ratings.capacity_ah

    def look(self, now_s: float, seconds: float, sound: bool) -> None:
        plant, ratings = self._plant, self._ratings
        assert plant.output
        on, vbat_v, soc = plant.output.conducts, plant.vbat_v, plant.cell.soc
        self._leaked = 0.0 if soc > 0.995 else self._leaked + self._leak_per_s * seconds
        if vbat_v < _NEAR * ratings.off_v:
            self._low_s = now_s
        if on and (vbat_v < _UNDER * ratings.loaded_off_v or soc < 0) and plant.load_a:
            detail = f"{vbat_v:.2f} V at {100 * soc:.0f} %"
            self.note("drained", self._drained.add(now_s, seconds), now_s, detail)
        if self._was_on and not on and plant.powered and sound:
            self._count_cut(now_s)
        self._was_on = on
        if sound and plant.powered and not on and soc > _RECOVERED_SOC:
            self._wanted_s += seconds
            self.note("stays_off", self._wanted_s, now_s, f"off at {100 * soc:.0f} %")
        else:
            self._wanted_s = 0.0

    def hear(self, status: dict[str, Any], now_s: float) -> None:
        """Judge the state of charge that the board reports. No shunt sees self-discharge."""
        if (said := status.get("soc")) is not None:
            true = min(self._plant.cell.soc, 1.0)
            error = max(said - true - self._leaked, true - said)
            self.note("soc", error, now_s, f"{100 * said:.1f} % for {100 * true:.1f} %")

    def _count_cut(self, now_s: float) -> None:
        cuts_s = self._cuts_s
        cuts_s.append(now_s)
        while cuts_s[0] < now_s - _HOUR_S:
            cuts_s.popleft()
        self.note("chatter", len(cuts_s), now_s, f"off {len(cuts_s)} times in an hour")
        if now_s - self._low_s > _CAUSE_S:
            self.note("dropped", 1, now_s, f"off at {self._plant.vbat_v:.2f} V")
