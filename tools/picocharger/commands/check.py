"""`picocharger check FILE`: validate it, and show every threshold and time that its parts give."""

import argparse
import json
from pathlib import Path
from typing import Any

from picocharger import firmware
from picocharger.settings import (
    app,
    catalog,
    config,
    free_pins,
    gaps,
    outlook,
    spread,
    usb_port,
    worst_case,
)
from picocharger.settings.figures import in_words, latch_caution, latch_switches
from picocharger.settings.values import units
from picocharger.terminal import columns, print_list, printable, warn

Row = tuple[str, float, str]

_NOT_GIVEN = "not given"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a settings file")
    add("--spread", action="store_true", help="give the least and the most of each figure too")
    add("--tolerance", metavar="P", help="the parts', such as 1%% (default 0); implies --spread")
    add("--capacitor-tolerance", metavar="P", help="the capacitors', if it is not the same")
    add("--json", action="store_true", help="print one JSON object, in SI units")


def run(args: argparse.Namespace) -> int:
    scenario = config.load(args.file)
    settings = firmware.load("charger.settings").validate(scenario.settings)
    figures, uncalibrated = settings.figures(), gaps.until_calibrated(settings)
    free = free_pins.of(scenario.settings["board"])
    on_usb, at_night = usb_port.advice(settings), gaps.at_night(settings)
    steps = outlook.steps(settings, scenario.steps)
    samples = _spread(args, settings)
    warnings = scenario.warnings + (worst_case.warnings(settings, samples) if samples else [])
    for warning in warnings:
        warn(warning)
    if args.json:
        report = scenario.settings | {
            "board": scenario.settings["board"]["name"],
            "figures": [_as_json(figure, samples) for figure in figures],
            "latch_switches": latch_switches(settings),
            "warnings": warnings,
            "unprotected": gaps.unprotected(settings),
            "unimitated": gaps.unimitated(settings),
            "until_calibrated": uncalibrated,
            "on_usb": on_usb,
            "at_night": at_night,
            "app": app.file_name(scenario.settings),
            "free": free,
            "steps": steps,
            "program_s": outlook.length_s(settings, steps) if steps else None,
            "discharge_resistor": outlook.resistor(settings, steps),
        }
        if samples:
            report["tolerance"] = samples.tolerance._asdict()
        report.pop("own_chip", None)
        print(json.dumps(report, indent=2))
        return 0
    print(printable(scenario.summary()))
    if corner := settings.raw.get("corner"):
        print(printable("Corner: " + ", ".join(f"{name} at {end}" for name, end in corner.items())))
    groups: dict[str, list[str]] = {"Program": outlook.lines(settings, steps)} if steps else {}
    groups |= _groups(figures, samples, bool(steps), bool(corner))
    if settings.chip and settings.chip.tracks:
        groups["Charger"].append("Tracks the panel's best voltage; see docs/chips/generic.md")
    if caution := latch_caution(figures):
        groups["Latch"].append(caution)
    if switches := latch_switches(settings):
        groups["Latch"].append(f"Set {switches}")
    for group, members in groups.items():
        print(f"\n{group}", *members, sep="\n  ")
    print_list("\nThe spread", _legend(settings, samples) if samples else [])
    print("\nFree for your own code", *columns(free_pins.in_words(free), "<<"), sep="\n  ")
    reference = catalog.reference_note(settings.board.name)
    print_list("\nThe board", [reference] if reference else [])
    print_list("\nThis board does not protect against", gaps.unprotected(settings))
    print_list("\nThis board does not imitate", gaps.unimitated(settings))
    print_list("\nUntil it is calibrated", [uncalibrated] if uncalibrated else [])
    print_list("\nWith no supply", [at_night] if at_night else [])
    print_list("\nOn USB", [on_usb] if on_usb else [])
    return 0


def _spread(args: argparse.Namespace, settings: Any) -> spread.Spread | None:
    if not args.spread and (args.tolerance, args.capacitor_tolerance) == (None, None):
        return None
    resistors = spread.read_tolerance("--tolerance", args.tolerance, 0.0)
    capacitors = spread.read_tolerance("--capacitor-tolerance", args.capacitor_tolerance, resistors)
    return spread.of(settings, spread.Tolerance(resistors, capacitors))


def _as_json(row: Row, samples: spread.Spread | None) -> dict[str, Any]:
    """The guard's and the board's figures are the same for every sample."""
    name, value, unit = row
    found = {"name": name, "value": value, "unit": unit}
    if samples:
        found |= samples.figures.get(name, spread.Figure(value, value, value, unit))._asdict()
    return found


def _groups(
    figures: list[Row], samples: spread.Spread | None, has_steps: bool, has_corner: bool
) -> dict[str, list[str]]:
    """The lines under each heading, with their columns in line from one heading to the next."""
    spreads = samples.figures if samples and _varies(samples) else {}
    heading = ["", "least", "typical", "most", "this corner" * has_corner]
    rows: list[tuple[str, list[str]]] = []
    for name, value, unit in figures:
        group, label = in_words(name, has_steps)
        cells = [label, units.show(value, unit), "", "", ""]
        if figure := spreads.get(name):
            if (group, heading) not in rows:
                rows.append((group, heading))
            cells = [
                label,
                _end(figure, figure.min, figure.min_from_datasheet),
                units.show(figure.typ, unit),
                _end(figure, figure.max, figure.max_from_datasheet),
                units.show(value, unit) if value != figure.typ else "",
            ]
        rows.append((group, [printable(cell) for cell in cells]))
    groups: dict[str, list[str]] = {}
    for (group, _), line in zip(rows, columns([row for _, row in rows], "<<<<<"), strict=True):
        groups.setdefault(group, []).append(line)
    return groups


def _end(figure: spread.Figure, value: float, from_datasheet: bool) -> str:
    if from_datasheet:
        return str(units.show(value, figure.unit))
    return _NOT_GIVEN if value == figure.typ else f"{units.show(value, figure.unit)} *"


def _varies(samples: spread.Spread) -> bool:
    return any(figure.min < figure.max for figure in samples.figures.values())


def _legend(settings: Any, samples: spread.Spread) -> list[str]:
    if not _varies(samples):
        return [
            f"{settings.raw['chip']} has no limits from a datasheet, and with {samples.tolerance} "
            "no part moves a figure. So each has only its typical value."
        ]
    if not any(samples.tolerance):
        found = ["These are the datasheet's limits, with exact parts. See --tolerance."]
    else:
        found = [f"These are the datasheet's limits, with {samples.tolerance}."]
    starred = ", or there is a *" * any(samples.tolerance)
    found.append(
        f'Where an end is "{_NOT_GIVEN}"{starred}, the datasheet has no limit, and a real chip '
        "may be further out." + " A * marks what the parts alone do." * bool(starred)
    )
    return found
