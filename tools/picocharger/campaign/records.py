"""The checks of the history: when and how often it is written, and what a power cut loses."""

from math import inf
from typing import Any

from picocharger.campaign.tallies import Verdict
from picocharger.sim.simulation import Simulation

# Wear is the share by which the manual's bound is passed, and the others are counts.
LIMITS = {"live_write": 0.0, "wear": 0.0, "lost_records": 0.0}
COUNTS = ("live_write", "lost_records")
SHARES = ("wear",)

_WRITE_S, _SAVED_UP = 900, 288  # a write for each 15 minutes, and three days' worth in hand
_ONE_WRITE_S = 2.0  # steps on the flash that come closer together belong to one write
_KEPT = {"days": 60, "charges": 100}


class Records(Verdict):
    """Call look() after every pass."""

    def __init__(self, sim: Simulation) -> None:
        super().__init__(LIMITS)
        self._sim = sim
        self._writes = self._cuts = 0
        self._wrote_s = -inf
        self._powered = sim.pico.powered
        self._ended: set[tuple[Any, ...]] = set()  # the records that were last listed as ended
        sim.pico.flash.before_write = self._on_write

    def look(self) -> None:
        powered = self._sim.pico.powered
        self._cuts += self._powered and not powered
        self._powered = powered

    def hear(self, history: dict[str, Any], now_s: float) -> None:
        """Each loss of power since the last listing may have taken one record that had ended."""
        listed = {
            (kind, record["run"], record["uptime_s"])
            for kind in _KEPT
            for record in history[kind]
            if record["end"] != "open"
        }
        full = {kind for kind, most in _KEPT.items() if len(history[kind]) >= most}
        lost = sum(record[0] not in full for record in self._ended - listed)
        detail = f"{lost} gone after {self._cuts} losses of power"
        self.note("lost_records", lost - self._cuts, now_s, detail)
        self._ended, self._cuts = listed, 0

    def _on_write(self, step: str) -> None:
        sim, now_s = self._sim, self._sim.now_s
        sim.wiring.read_pins()
        if sim.wiring.wave.a and sim.plant.switch_on:
            self.note("live_write", 1, now_s, f"{sim.plant.ibat_a:.3f} A at `{step}`")
        self._writes += now_s - self._wrote_s > _ONE_WRITE_S
        self._wrote_s = now_s
        over = self._writes / (_SAVED_UP + now_s / _WRITE_S) - 1
        self.note("wear", over, now_s, f"{self._writes} writes")
