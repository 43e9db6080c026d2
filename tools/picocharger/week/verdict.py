"""Whether a load kept its power through a run, judged by the plant's true values."""

from typing import TypedDict

from picocharger.settings.scenario import Scenario
from picocharger.settings.values import units
from picocharger.sim.simulation import Simulation
from picocharger.week.weather import Week

_SHORTEST_S = 3600  # a shorter run says nothing of how a battery lasts
_START_S = 10.0  # the output may take so long to come on at first
_FELL = 0.05  # a smaller fall in the state of charge may be only the time of day
_SEEN = 0.01  # a smaller fall does not show in whole points
_WORTH_SAYING_S = 1800
_TOO_COLD_OR_HOT = ("cold", "hot")


class Verdict(TypedDict):
    passed: bool
    text: str
    start_soc: float
    min_soc: float
    min_soc_at_s: float
    final_soc: float
    load_off_s: float
    first_off_s: float | None
    supply_wh: float
    load_wh: float
    battery_wh: float
    board_wh: float


def has_load(scenario: Scenario) -> bool:
    return any(scenario.values_of("load.amps")) or any(scenario.values_of("load.ohms"))


def is_due(scenario: Scenario) -> bool:
    """Whether the run is long and has a load, so that a verdict means something."""
    return has_load(scenario) and (scenario.duration_s or 0) >= _SHORTEST_S


class Judge:
    """Call look() after every pass, and verdict() once the run is over."""

    def __init__(self, sim: Simulation) -> None:
        self._sim, self._plant = sim, sim.plant
        self._start_soc = self._min_soc = sim.plant.cell.soc
        self._max_soc = self._start_soc
        self._deepest = self._start_soc, self._start_soc  # the largest fall, from and to
        self._then_s = self._min_soc_s = self._off_s = self._waited_s = 0.0
        self._first_off_s: float | None = None
        self._charged_as = self._battery_j = self._load_j = 0.0
        self._why_off = self._fault = ""

    def look(self) -> None:
        sim, plant = self._sim, self._plant
        now_s, vbat_v, soc = sim.now_s, plant.vbat_v, plant.cell.soc
        seconds, self._then_s = now_s - self._then_s, now_s
        self._battery_j += (plant.charged_as - self._charged_as) * vbat_v
        self._charged_as = plant.charged_as
        if soc < self._min_soc:
            self._min_soc, self._min_soc_s = soc, now_s
        self._max_soc = max(self._max_soc, soc)
        if self._max_soc - soc > self._deepest[0] - self._deepest[1]:
            self._deepest = self._max_soc, soc
        if sim.state == "suspended" and sim.reason.endswith(_TOO_COLD_OR_HOT):
            self._waited_s += seconds
        self._fault = sim.reason if sim.state == "fault" else ""

        output = plant.output
        switched_off = output is not None and output.loaded and not output.conducts
        if not switched_off:
            self._load_j += seconds * max(vbat_v, 0) * (plant.load_a + vbat_v / plant.load_ohms)
        if (switched_off or (soc <= 0 and plant.cell.has_soc)) and now_s > _START_S:
            self._off_s += seconds
            if self._first_off_s is None:
                self._first_off_s, self._why_off = now_s, self._why(switched_off)

    def verdict(self, week: Week | None = None) -> Verdict | None:
        """None if the battery has no state of charge."""
        plant = self._plant
        if not plant.cell.has_soc:
            return None
        passed = self._first_off_s is None and not self._fault
        first = (
            f"{'Yes, it gets' if passed else 'No, it does not get'} through {week or 'this run'}."
        )
        return Verdict(
            passed=passed,
            text=" ".join([first, *self._remarks()]),
            start_soc=self._start_soc,
            min_soc=self._min_soc,
            min_soc_at_s=self._min_soc_s,
            final_soc=plant.cell.soc,
            load_off_s=self._off_s,
            first_off_s=self._first_off_s,
            supply_wh=plant.supply_j / 3600,
            load_wh=self._load_j / 3600,
            battery_wh=self._battery_j / 3600,
            board_wh=(plant.supply_j - self._load_j - self._battery_j) / 3600,
        )

    def _why(self, switched_off: bool) -> str:
        night = self._plant.night
        if not switched_off:
            return "the battery was empty"
        if not self._plant.powered and not self._load_j:
            return "there was still no supply, which the Pico needs to start"
        if not self._plant.powered and night is not None and not night.jumper:
            return "the Pico lost its supply (board.night = true lets the battery run it)"
        return "the output went off"

    def _remarks(self) -> list[str]:
        found, fall = [], self._start_soc - self._plant.cell.soc
        if self._first_off_s is not None:
            found.append(f"After {_hours(self._first_off_s)} {self._why_off}.")
        elif fall > _FELL and fall >= self._min_soc:
            found.append(
                f"But the battery ends {100 * fall:.0f} points lower, so it would not do so twice."
            )
        elif fall > _FELL:
            found.append(f"The battery ends {100 * fall:.0f} points lower than it began.")
        top, bottom = self._deepest
        # The lowest state of charge says nothing of a power cut that came once it had risen.
        if top - bottom > _SEEN and bottom > self._min_soc:
            found.append(
                f"The battery's largest fall is from {100 * top:.0f} % to {100 * bottom:.0f} %."
            )
        if self._fault:
            found.append(f"The charger ends in the fault {self._fault}.")
        if self._waited_s > _WORTH_SAYING_S:
            found.append(
                f"The battery's temperature stopped the charge for {_hours(self._waited_s)}."
            )
        return found


def lines(verdict: Verdict) -> list[str]:
    """As `sim` prints it."""
    supply, load, battery, board = (
        units.show(float(f"{abs(wh):.3g}"), "Wh")
        for wh in (
            verdict["supply_wh"],
            verdict["load_wh"],
            verdict["battery_wh"],
            verdict["board_wh"],
        )
    )
    at_s = verdict["min_soc_at_s"]
    when = f"after {_hours(at_s)}" if at_s > _START_S else "at the start"
    lowest = f"{100 * verdict['min_soc']:z.0f} %, {when}"
    stored = verdict["battery_wh"] >= 0
    return [
        verdict["text"],
        f"  lowest state of charge  {lowest}",
        f"  load without power      {_hours(verdict['load_off_s'])}",
        f"  energy in               {supply} from the supply"
        + f", {battery} from the battery" * (not stored),
        f"  energy out              {load} to the load, {board} to the board and its losses"
        + f", {battery} into the battery" * stored,
    ]


def _hours(seconds: float) -> str:
    return f"{seconds:.0f} s" if 0 < seconds < 360 else f"{seconds / 3600:.1f} h"
