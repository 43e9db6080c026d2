"""A charger that is left to itself: the panel that feeds it, and the load that it carries."""

from dataclasses import dataclass
from math import ceil
from typing import Any

from picocharger.settings.keys import CELLS
from picocharger.settings.values import units
from picocharger.week.weather import START_SOC, Week

COLDEST_C = -25
BEST_SHARE = 0.81  # a crystalline panel gives most at this share of its open voltage
USUAL_OPEN_V = 21.6  # of a panel of 36 cells, which is sold as "12 V" or "18 V"
MOST_AMPS = 3.0  # of the boards that can be ordered

_FILL = 0.76  # the most power, over the open voltage times the short-circuit current
_OPEN_PER_C = -0.004  # a little more than a usual panel has
_HOT_OPEN_SHARE = 0.88  # of the label's open voltage, at 60 C
_YIELD = 0.8  # the share of a panel's rated energy that reaches the load through the battery
_SPARE = 1.25
_STARTING_SUN = 0.5  # a fair noon in winter, as a share of the label's light
_USUAL_WATTS = (1, 2, 3, 5, 10, 20, 30, 50, 80, 100)
_CUT_AT_H, _CUT_H = 1, 1


@dataclass
class Panel:
    """As its label gives it."""

    open_v: float
    watts: float = 0.0
    volts_assumed: bool = False
    watts_assumed: bool = False

    @property
    def short_a(self) -> float:
        return self.watts / _FILL / self.open_v

    @property
    def cold_v(self) -> float:
        return self.open_v * (1 + _OPEN_PER_C * (COLDEST_C - 25))


def watts_of(open_v: float, short_a: float) -> float:
    return _FILL * open_v * short_a


def nominal_v(chemistry: str, cells: int) -> float:
    return cells * CELLS[chemistry][1]


def least_supply_v(settings: Any) -> float:
    """The lowest input from which the board can fill the battery."""
    board = settings.board
    duty_v = settings.chip.regulation_mv / 1000 / board.limits["duty_max"]
    return float(max(board.limits["vin_min"], duty_v) + board.stage.get("input_diode_volts", 0))


def has_output(board: dict[str, Any], load_a: float) -> bool:
    """Whether there is a load, and the board's switched output can carry it."""
    return bool(0 < load_a <= board.get("output", {}).get("amps_max", 0))


def output_table(settings: Any) -> dict[str, str]:
    """The firmware's own defaults, written out so that they are easy to change."""
    spec, cells = settings.output, settings.battery.cells
    table = {
        "off_volts_per_cell": units.show(spec.off_mv / cells / 1000, "V"),
        "on_volts_per_cell": units.show(spec.on_mv / cells / 1000, "V"),
        "max_amps": units.show(spec.max_ma / 1000, "A"),
    }
    if spec.loaded_off_mv < spec.off_mv:  # a level that is written would not follow the load
        del table["off_volts_per_cell"]
    return table


def panel_watts(load_w: float, charge_w: float) -> float:
    """A usual size that gives this charge in full sun, and carries this load in winter."""
    watts = charge_w / _YIELD
    if load_w:
        board_w = 0.4  # about what any of the boards takes
        watts = max(watts, _SPARE * 24 * (load_w + board_w) / _winter_wh(1))
    return next((usual for usual in _USUAL_WATTS if usual >= watts), 50 * ceil(watts / 50))


def _winter_wh(watts: float) -> float:
    return _YIELD * watts * Week("winter").sun_hours()


class Site:
    """What follows from a panel and a load, once the board has been chosen."""

    def __init__(self, settings: Any, panel: Panel | None, load_a: float) -> None:
        self._settings, self._panel, self._load_a = settings, panel, load_a
        self._board: dict[str, Any] = settings.raw["board"]
        self._switched = has_output(self._board, load_a)
        self._battery_v = nominal_v(settings.battery.chemistry, settings.battery.cells)
        # The output is on only while the Pico has power, so the battery has to run it.
        self._night = self._switched and "night" in self._board

    def bench(self, supply_v: float) -> dict[str, Any]:
        """The [sim] table: a panel in full sun, or a supply that fails for an hour."""
        panel, volts = self._panel, round(supply_v, 2)
        sim: dict[str, Any] = {"supply.volts": volts}
        if panel:
            sim = {"supply.model": "panel", **sim, "supply.limit_amps": _rounded(panel.short_a)}
        if panel or self._load_a:
            sim["pico.power"] = "supply"
        if self._night:
            sim["board.night"] = True
        if self._load_a:
            sim |= {"cell.soc": START_SOC, "load.amps": self._load_a}
        if self._switched:
            sim["load.on"] = "output"
        if self._load_a and not panel:
            sim["duration"] = f"{_CUT_AT_H + _CUT_H + 2}h"
            sim["event"] = [
                {"at": f"{_CUT_AT_H}h", "set": {"supply.volts": 0}},
                {"at": f"{_CUT_AT_H + _CUT_H}h", "set": {"supply.volts": volts}},
            ]
        return sim

    def warnings(self) -> list[str]:
        found = self._load_warnings() if self._load_a else []
        return found + (self._panel_warnings(self._panel) if self._panel else [])

    def notes(self) -> list[str]:
        found, panel, name = [], self._panel, self._board["name"]
        if panel:
            given = f"The panel has {_show(panel.open_v, 'V')} with no load"
            given += " (assumed: give yours with --supply)" * panel.volts_assumed
            given += (
                f", or {_show(panel.cold_v, 'V')} at {COLDEST_C} C, and {_show(panel.watts, 'W')}"
            )
            found.append(
                given + " (suggested: give yours with --panel-watts)" * panel.watts_assumed + "."
            )
        if self._switched:
            found.append(f"Connect the load to {name}'s output, which is off for a flat battery.")
        if self._night:
            found.append(
                "Fit the night jumper, or the output goes off with the supply. The board then "
                f"takes {_show(self._board['night']['watts'], 'W')} from the battery."
            )
        if self._load_a:
            amps = self._load_a + self._night_w() / self._battery_v
            hours = START_SOC * self._settings.battery.capacity_ah / amps
            lasts = _show(3600 * hours, "s")
            found.append(
                f"With no supply, {100 * START_SOC:.0f} % of the battery lasts at most {lasts}."
                + " The output goes off sooner, to spare the battery." * self._switched
            )
        return found

    def _night_w(self) -> float:
        return float(self._board["night"]["watts"]) if self._night else 0.0

    def _load_warnings(self) -> list[str]:
        load_a, amps, name = self._load_a, self._settings.chip.charge_ma / 1000, self._board["name"]
        found, load = [], f"--load-amps {load_a:g}"
        if load_a >= amps:
            found.append(
                f"{load}: the charger cannot carry this load, since it gives only "
                f"{_show(amps, 'A')}, so the battery will run down. Raise --amps"
            )
        elif self._panel and 24 * load_a > _daylight_h() * amps:
            found.append(
                f"{load}: the charger cannot carry this load in winter, since {_show(amps, 'A')} "
                f"for {_daylight_h():g} h of daylight is less than a day's use. Raise --amps"
            )
        elif load_a > 0.75 * amps:
            found.append(
                f"{load} leaves only {_show(amps - load_a, 'A')} for the battery. Raise --amps"
            )
        if not self._switched:
            lack = "cannot switch so much" if "output" in self._board else "has no switched output"
            found.append(
                f"{name} {lack}, so nothing takes the load off a flat battery: the load or the "
                "battery needs a cut-off of its own"
                + f". buck30 has one, at up to --amps {MOST_AMPS:g}"
                * (amps > MOST_AMPS > load_a)
            )
        return found

    def _panel_warnings(self, panel: Panel) -> list[str]:
        found, chip, name = [], self._settings.chip, self._board["name"]
        most_v = min(self._board["limits"]["vin_max"], chip.supply_mv[1] / 1000)
        if panel.cold_v > most_v:
            found.append(
                f"the panel reaches {_show(panel.cold_v, 'V')} at {COLDEST_C} C, and this charger "
                f"on {name} takes only {_show(most_v, 'V')}: use a panel of a lower voltage"
            )
        least_v = least_supply_v(self._settings)
        if least_v > BEST_SHARE * panel.open_v:
            found.append(
                f"{name} needs {_show(least_v, 'V')} to fill this battery, which is over the "
                "panel's best voltage, so a warm panel gives little. --supply is its open voltage"
            )
        elif chip.input_floor_mv / 1000 > _HOT_OPEN_SHARE * panel.open_v:
            found.append(
                "--input-volts is so near the panel's open voltage that a hot panel gives nothing: "
                f"it gives most at about {_show(BEST_SHARE * panel.open_v, 'V')}"
            )
        if night := self._board.get("night"):
            # Its converter takes a constant power, and so the most current at its lowest input.
            start_a = night["watts"] / night["min_volts"]
            if _STARTING_SUN * panel.short_a < start_a:
                found.append(
                    f"{name} needs {_show(start_a, 'A')} to start, which this panel gives only in "
                    "bright sun or not at all: use a larger one"
                )
        if self._load_a:
            needed_wh = 24 * (self._load_a * self._battery_v + self._night_w())
            if needed_wh > (given_wh := _winter_wh(panel.watts)):
                found.append(
                    f"the panel cannot carry this load for long in winter: in {Week('winter')} it "
                    f"gives about {_show(given_wh, 'Wh')} a day, of the "
                    f"{_show(needed_wh, 'Wh')} that are used"
                )
        return found


def _daylight_h() -> float:
    week = Week("winter")
    return sum(week.sun(half / 2) > 0 for half in range(48)) / 2


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _show(value: float, unit: str) -> str:
    return str(units.show(_rounded(value), unit))
