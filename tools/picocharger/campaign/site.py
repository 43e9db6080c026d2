"""A case of days while it is being drawn."""

from dataclasses import dataclass
from random import Random

from picocharger.campaign.chargers import Charger, Table

HOUR_S, DAY_S = 3600, 86_400


@dataclass
class Site:
    rng: Random
    charger: Charger
    table: Table
    capacity_ah: float
    least_v: float  # the lowest supply that gives the full current
    duration_s: float
    load_a: float = 0.0  # the load's average
    load_rests: bool = False
    supply: str = ""
    node: bool = False  # it is `generic`, with what only that charger can do
    sound: bool = True  # the battery will not fail

    @property
    def lead(self) -> bool:
        return self.charger.chemistry == "lead-acid"

    @property
    def declared(self) -> bool:
        return "guard" in self.table

    @property
    def switched(self) -> bool:
        """Whether the load is on the board's output."""
        return self.sim.get("load.on") == "output"

    @property
    def sim(self) -> Table:
        return self.table["sim"]  # type: ignore[no-any-return]

    def set(self, at_s: float, changes: Table, **timing: float) -> None:
        times = {key: round(value, 3) for key, value in timing.items()}
        self.sim["event"].append({"at": round(at_s, 3), **times, "set": changes})

    def interrupt(self, volts: float, for_s: float, every_s: float) -> None:
        """The supply falls to this voltage again and again."""
        at_s = self.rng.uniform(0.1, 1) * every_s
        self.set(at_s, {"supply.volts": round(volts, 3)}, every=every_s)
        self.set(at_s + for_s, {"supply.volts": self.sim["supply.volts"]}, every=every_s)
