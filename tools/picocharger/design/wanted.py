"""What the user asks of a charger, checked against what the chip can be made to do."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, inf
from typing import Any, NamedTuple

from picocharger import firmware
from picocharger.design import site, stage
from picocharger.design.series import SERIES
from picocharger.errors import BadInput
from picocharger.settings import catalog, config, worst_case
from picocharger.settings.outlook import TAPER_S
from picocharger.settings.spread import Spread, Tolerance, read_tolerance
from picocharger.settings.values import cell_count, current, units


class Limits(NamedTuple):
    cells: tuple[int, ...]  # with the CELL pin grounded, open and high, where there is one
    amps: tuple[float, float]
    cell_volts: tuple[float, float, float]  # lowest, untrimmed, highest
    timer: bool
    chemistry: str = "li-ion"


_LITHIUM_TRIM = (4.05, 4.2, 4.6)
# The chips that have formulas in parts.py. Any other chip's limits come from the catalog.
CHIPS = {
    "HM4053": Limits((1,), (0.01, 4), (4.2, 4.2, 4.59), False),
    "HM4089A": Limits((2, 3, 4), (0.1, 10), _LITHIUM_TRIM, True),
    "HM4089B": Limits((5, 7, 9), (0.1, 10), _LITHIUM_TRIM, True),
    "HM4089C": Limits((6, 8, 10), (0.1, 10), _LITHIUM_TRIM, True),
    "HM4089D": Limits((6, 9, 12), (0.1, 10), (2.2, 2.4, 2.65), True, "lead-acid"),
    "HB6292": Limits((2, 1), (0.025, 0.8), (4.13, 4.2, 4.6), True),
    "HX8355": Limits((1,), (0.01, 0.7), (4.2, 4.2, 4.2), False),
}
GENERIC = "generic"
_FAMILY = "HM4089"
_PANEL_OPTIONS = ("input-volts", "panel-watts", "panel-amps")
_LONGEST_S = 100 * 3600
_TOLERANCE = Tolerance(resistors=0.01, capacitors=0.1)
TRACK = "track"
# Without --amps: the C rate beside a load, and the most that a panel is to give.
_C_RATES = {"li-ion": (0.25, 0.5), "lifepo4": (0.25, 0.5), "lead-acid": (0.1, 0.25)}


@dataclass
class Wanted:
    chip: str
    chemistry: str
    cells: int
    capacity_ah: float
    amps: float
    volts: float
    end_amps: float  # 0 leaves it to the chip
    time_s: float | None  # None turns the timer off
    cold_c: float | None
    hot_c: float | None
    ntc: str
    usb: bool
    series: str
    input_volts: float | None = None
    tracks: bool = False
    panel: site.Panel | None = None
    load_a: float = 0.0
    theta_ja: float | None = None
    ambient_c: float | None = None
    tolerance: Tolerance = _TOLERANCE

    @property
    def unattended(self) -> bool:
        return bool(self.panel or self.load_a)


def read(args: Namespace) -> Wanted:
    """The options of `picocharger design`, parsed. An option that the chip lacks is refused."""
    cells = None if args.cells is None else cell_count("--cells", args.cells)
    chip, limits = _chip(args.chip, getattr(args, "chemistry", None), cells)
    lead_acid = limits.chemistry == "lead-acid"
    if cells is None and 1 in limits.cells and not lead_acid:
        cells = 1
    if cells is None or cells not in limits.cells:
        note = " (a 12 V lead-acid battery has 6)" if lead_acid else ""
        counts = catalog.listed(limits.cells)
        raise BadInput(f"--cells: {_named(chip)} charges {counts} in series{note}")
    _refuse_idle_options(args, chip, limits)
    ntc = units.choice("--ntc", args.ntc, ("b3950", "103at", "none"))
    if ntc == "none" and (args.cold, args.hot) != (None, None):
        raise BadInput("--cold and --hot need a thermistor: leave out --ntc none")

    low, untrimmed, high = (cells * volts for volts in limits.cell_volts)
    with _thousandths(args.capacity, "mAh", 1e-3, 1000):
        capacity_ah = units.number("--capacity", args.capacity, "Ah", 1e-3, 1000)
    load_a = _number("--load-amps", getattr(args, "load_amps", None), "A", 0, 100, 0.0)
    panel, input_volts = _panel(args, chip)
    battery_v = site.nominal_v(limits.chemistry, cells)
    if args.amps is not None:
        with _thousandths(args.amps, "mA", *limits.amps):
            amps = current("--amps", args.amps, capacity_ah, *limits.amps)
    elif not (panel or load_a):
        raise BadInput("give --amps, such as 1.5 or 0.5C. Only a panel or a load can imply it")
    if panel and not panel.watts:
        charge_a = _C_RATES[limits.chemistry][0] * capacity_ah if args.amps is None else amps
        panel.watts = site.panel_watts(load_a * battery_v, charge_a * battery_v)
        panel.watts_assumed = True
    if args.amps is None:
        panel_a = panel.watts / battery_v if panel else 0.0
        amps = _usual_amps(args, limits, capacity_ah, load_a, panel_a)
    # Half as long again as the current needs, and the taper; a timeout should mean a fault.
    # The HB6292 gives an eighth of that time to a precharge at an eighth of the current.
    margin = 2 if chip == "HB6292" else 1.5
    time_s = min(_LONGEST_S, 3600 * margin * capacity_ah / amps + TAPER_S[limits.chemistry])
    timed = limits.timer and str(args.time).lower() != "off"
    end_amps = amps / 10
    if chip == GENERIC:  # it has defaults of its own
        timed, end_amps = timed and args.time is not None, 0
    if args.end_amps is not None:
        end_amps = current("--end-amps", args.end_amps, capacity_ah, 0.01, amps / 2)
    return Wanted(
        chip=chip,
        chemistry=limits.chemistry,
        cells=cells,
        capacity_ah=capacity_ah,
        amps=amps,
        volts=_number("--volts", args.volts, "V", low, high, untrimmed),
        end_amps=end_amps,
        time_s=_number("--time", args.time, "s", 60, _LONGEST_S, time_s) if timed else None,
        cold_c=_number("--cold", args.cold, "C", -20, 65, None),
        hot_c=_number("--hot", args.hot, "C", -15, 70, None),
        ntc=ntc,
        usb=args.usb,
        series=units.choice("--series", args.series, SERIES),
        input_volts=input_volts,
        tracks=bool(panel and not input_volts),
        panel=panel,
        load_a=load_a,
        theta_ja=_number("--theta-ja", getattr(args, "theta_ja", None), "C/W", 1, 500, None),
        ambient_c=_number("--ambient", getattr(args, "ambient", None), "C", -40, 100, None),
        tolerance=_tolerance(args),
    )


@contextmanager
def _thousandths(text: object, unit: str, low: float, high: float) -> Iterator[None]:
    """Suggest the unit for a refused whole number that would do in mA or mAh."""
    try:
        yield
    except units.Invalid as error:
        if re.fullmatch("[0-9]{1,7}", str(text)) and low <= int(str(text)) / 1000 <= high:
            raise BadInput(f"{error}. If that is in {unit}, write {text}{unit}") from None
        raise


def lengthen_timer(wanted: Wanted, settings: Any, samples: Spread) -> bool:
    """Ask for a timer that outlasts the slowest sample. False if this one does already."""
    races = worst_case.races(settings, samples)
    times = max((race.needed_s / race.timer_s for race in races), default=0)
    if times > 1:
        wanted.time_s = times * settings.chip.timer_ms / 1000
    return times > 1


def _tolerance(args: Namespace) -> Tolerance:
    resistors, capacitors = (
        read_tolerance(f"--{key.replace('_', '-')}", getattr(args, key, None), usual)
        for key, usual in zip(("tolerance", "capacitor_tolerance"), _TOLERANCE, strict=True)
    )
    return Tolerance(resistors, capacitors)


def _usual_amps(
    args: Namespace, limits: Limits, capacity_ah: float, load_a: float, panel_a: float
) -> float:
    """All that the panel gives, or else the load and a gentle charge, within every limit."""
    gentle, brisk = (rate * capacity_ah for rate in _C_RATES[limits.chemistry])
    amps = min(panel_a, load_a + brisk) if panel_a else load_a + gentle
    battery = {"chemistry": limits.chemistry, "cells": 1, "capacity_ah": capacity_ah}
    most_a = firmware.load("charger.spec.battery").Battery(battery, {}).max_ma / 1000
    if args.max_amps is not None:
        most_a = current("--max-amps", args.max_amps, capacity_ah, 1e-3, 1000)
    if args.board:
        most_a = min(most_a, config.load_board(args.board).get("limits", {}).get("amps_max", inf))
    elif 1.5 * load_a <= site.MOST_AMPS:
        most_a = min(most_a, site.MOST_AMPS)
    return max(min(float(f"{amps:.2g}"), most_a, limits.amps[1]), limits.amps[0])


def _panel(args: Namespace, chip: str) -> tuple[site.Panel | None, float | None]:
    """The panel if there is one, and the voltage to hold it at unless it is to be tracked."""
    options = {f"--{key}": getattr(args, key.replace("-", "_"), None) for key in _PANEL_OPTIONS}
    given = [option for option, value in options.items() if value is not None]
    if not given:
        return None, None
    entry, (text, watts, short_a) = catalog.entry(chip), options.values()
    if not entry.holds_input:
        raise BadInput(f"{given[0]}: the {chip} cannot hold a panel's voltage; leave it out")
    if watts is not None and short_a is not None:
        raise BadInput("give --panel-watts or --panel-amps, since each follows from the other")
    held_v, (low, high) = None, entry.supply_volts
    if text is not None and str(text).strip().lower() != TRACK:
        try:
            held_v = units.number("--input-volts", text, "V", low, 0.95 * high)
        except units.Invalid as error:
            raise BadInput(f"{error}" + f", or {TRACK}" * (chip == GENERIC)) from None
    elif chip != GENERIC:
        raise BadInput(
            f"--input-volts: the {chip} cannot track a panel, so give the voltage to hold it at. "
            "Leave out CHIP for the generic charger, which can"
        )
    if args.supply is None:
        open_v = round(held_v / site.BEST_SHARE, 1) if held_v else site.USUAL_OPEN_V
        panel = site.Panel(open_v, volts_assumed=True)
    else:
        panel = site.Panel(_range(args.supply, 0.1, high)[1])
    panel.watts = _number("--panel-watts", watts, "W", 0.1, 1000, 0.0)
    if short_a is not None:
        panel.watts = site.watts_of(
            panel.open_v, units.number("--panel-amps", short_a, "A", 0.01, 50)
        )
    return panel, held_v


def _chip(name: str | None, label: str | None, cells: int | None) -> tuple[str, Limits]:
    """The chip's full name and its limits, once it is known to suit the chemistry."""
    if str(name).upper() == "HM5405":
        raise BadInput(
            "the HM5405 is a protector, with no parts: name a charger, and add --protector"
        )
    chip = GENERIC if name is None else units.choice("CHIP", name, (*catalog.NAMES, _FAMILY))
    chemistry = None
    if label is not None:
        chemistry = firmware.load("charger.spec.labels").chemistry_named("--chemistry", label)
    if chip == _FAMILY:
        if chemistry == "lifepo4":
            raise _cannot_charge(chip, ["li-ion", "lead-acid"], chemistry)
        chip = _FAMILY + "D" if chemistry == "lead-acid" else _lithium_version(cells)
    known = [CHIPS[chip].chemistry] if chip in CHIPS else list(catalog.entry(chip).cells)
    if chemistry is None and len(known) > 1:
        raise BadInput(
            f"give --chemistry with one of {', '.join(known)}, or name a CHIP; "
            "`picocharger chips` lists them"
        )
    if chemistry and chemistry not in known:
        raise _cannot_charge(chip, known, chemistry)
    return chip, CHIPS.get(chip) or _limits(chip, chemistry or known[0])


def _cannot_charge(chip: str, known: list[str], chemistry: str) -> BadInput:
    return BadInput(
        f"--chemistry: the {chip} charges {' or '.join(known)}, not {chemistry}. "
        "Leave out CHIP for the generic charger, which does"
    )


def _limits(name: str, chemistry: str) -> Limits:
    entry = catalog.entry(name)
    usual = catalog.trial(name, {}, chemistry)[0]
    ends = [usual]
    if usual.VOLTAGE_PART:
        ends += [catalog.trial(name, {usual.VOLTAGE_PART: end}, chemistry)[0] for end in (0, inf)]
    volts = [chip.regulation_mv / 1000 / chip.cells for chip in ends if chip]
    cell_volts = (min(volts), volts[0], max(volts))
    return Limits(tuple(entry.cells[chemistry]), entry.amps, cell_volts, entry.timer, chemistry)


def _refuse_idle_options(args: Namespace, chip: str, limits: Limits) -> None:
    named = _named(chip)
    if args.end_amps is not None and not chip.startswith((_FAMILY, GENERIC)):
        raise BadInput(f"--end-amps: {named} ends at a fixed share of --amps; leave it out")
    if args.time is not None and not limits.timer:
        raise BadInput(f"--time: {named} has no timer; set guard.backstop in the file instead")
    if args.usb and chip != "HB6292":
        raise BadInput(f"--usb: {named} has no VSEL pin; leave it out")
    linear = stage.is_linear(catalog.trial(chip, {})[0])
    if (args.fet_ohms, args.fet_temp) != (None, None) and (linear or chip == GENERIC):
        raise BadInput(f"--fet-ohms and --fet-temp: {named} has no outside FET; leave them out")
    if not linear and any(getattr(args, key, None) for key in ("theta_ja", "ambient")):
        raise BadInput(f"--theta-ja and --ambient: {named} is not a linear chip; leave them out")


def _named(chip: str) -> str:
    return "the generic charger" if chip == GENERIC else f"the {chip}"


def supply_volts(text: str | None, wanted: Wanted, settings: Any) -> tuple[float, float]:
    """The lowest and highest input, from "12", "9..24" or "9-24"; by default one that suits.

    A panel's highest is its open voltage.
    """
    chip, limits = settings.chip, settings.board.limits
    volts = chip.regulation_mv / 1000
    low = max(chip.supply_mv[0] / 1000, volts / limits["duty_max"], volts + chip.wake_mv / 1000)
    low = max(low, limits["vin_min"], chip.lockout_mv / 1000)
    high = min(chip.supply_mv[1] / 1000, limits["vin_max"])
    if text is not None and wanted.panel:  # any panel falls under the lowest in poor light
        try:
            open_v = units.number("--supply", f"{wanted.panel.open_v:g}", "V", low, high)
        except units.Invalid as error:
            raise BadInput(
                f"{error}. For a panel give its open-circuit voltage, which is about "
                f"{site.USUAL_OPEN_V} V for one that is sold as 12 V"
            ) from None
        return max(_range(text, 0, high)[0], low), open_v
    if text is not None:
        try:
            return _range(text, low, high)
        except units.Invalid as error:
            raise BadInput(
                f"{error}. That is what {_named(wanted.chip)} takes on {settings.board.name}, to "
                f"step down to the battery's {units.show(volts, 'V')}"
            ) from None
    usual: float = 5 * wanted.cells if high <= 12 else max(12, ceil(1.1 * volts + 2))
    if wanted.panel:
        usual = wanted.panel.open_v
    return (min(max(usual, low), high),) * 2


def _range(text: str, low: float, high: float) -> tuple[float, float]:
    words = re.split(r"\.{2,}|(?<=[\dVv ])[-\u2013]", text, maxsplit=1)
    ends = [units.number("--supply", word, "V", low, high) for word in words]
    return min(ends), max(ends)


def _number(key: str, text: str | None, unit: str, low: float, high: float, default: Any) -> Any:
    return default if text is None else units.number(key, text, unit, low, high)


def _lithium_version(cells: int | None) -> str:
    for version in "ABC":
        if cells in CHIPS[_FAMILY + version].cells:
            return _FAMILY + version
    raise BadInput("--cells: the HM4089 charges 2 to 10 lithium cells; for lead-acid name HM4089D")
