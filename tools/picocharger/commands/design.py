"""`picocharger design [CHIP] --amps I --capacity Q ...`: from what is wanted to settings."""

import argparse
import json
import os
import re
import tomllib
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

from picocharger import firmware
from picocharger.commands import outputs
from picocharger.design import boards, heat, site, stage
from picocharger.design import parts as part_rules
from picocharger.design.stage import Row
from picocharger.design.wanted import GENERIC, Wanted, lengthen_timer, read, supply_volts
from picocharger.errors import BadInput
from picocharger.settings import catalog, config, spread, worst_case
from picocharger.settings.figures import in_words, latch_caution, latch_switches
from picocharger.settings.values import as_bad_input, current, units
from picocharger.terminal import columns, print_list, printable, warn

# The firmware's refusals name keys of a file that the user has not seen.
_OPTIONS = {
    "battery.max_amps": "--max-amps",
    "battery.max_cell_volts": "--max-cell-volts",
    "raise max_amps": "raise --max-amps",
    "battery.protected: ": "",
    "set protected = true": "add --protected",
    "battery.cells": "--cells",
    "guard.min_temp_c": "--cold",
    "guard.max_temp_c": "--hot",
    "change parts.r_x": "lower --volts, or raise that limit",
    "change parts.r_trim": "lower --volts, or raise that limit",
    "change parts.v_trim": "lower --volts, or raise that limit",
    "change parts.volts_per_cell": "lower --volts, or raise that limit",
    "parts.amps sets": "--amps is",
    "guard.load_amps": "--load-amps",
}
_PAST_THE_BOARD = re.compile(r"(?:parts\.\w+ sets|--amps is) ([^;]+); (board .+ allows [^:]+)")
_MISSED_C = 2
_LEAD_CELLS = (3, 6, 9)  # the counts of lead-acid batteries that lithium chips also have


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    names = ", ".join(catalog.NAMES)
    add("chip", metavar="CHIP", nargs="?", help=f"{names}, or HM4089 (default: generic)")
    add("--chemistry", metavar="C", help="li-ion, lifepo4, lead-acid, or the word on the label")
    add("--amps", metavar="I", help="charge current, such as 1.5 or 0.5C")
    add("--capacity", metavar="AH", required=True, help="the battery's, such as 2600mAh")
    add("--cells", metavar="N", help="in series, such as 3S (default 1); a 12 V lead-acid has 6")
    add("--volts", metavar="V", help="charge voltage of the pack (default: untrimmed)")
    add("--end-amps", metavar="I", help="generic and HM4089: termination current")
    add("--load-amps", metavar="I", help="the average current of a load on the battery")
    add("--input-volts", metavar="V", help="for a solar panel: track, or the voltage to hold it at")
    add("--panel-watts", metavar="P", help="the panel's rated power (default: enough for winter)")
    add("--panel-amps", metavar="I", help="or its short-circuit current")
    add("--time", metavar="T", help="time limit, or off (default: from the capacity)")
    add("--cold", metavar="C", help="lowest temperature to charge at, such as -10")
    add("--hot", metavar="C", help="highest temperature to charge at")
    add("--ntc", default="b3950", help="b3950 (default), 103at or none")
    add("--usb", action="store_true", help="HB6292: VSEL grounded")
    add("--max-amps", metavar="I", help="the battery's limit, if not 1C (lead-acid 0.3C)")
    add("--max-cell-volts", metavar="V", help="the battery's limit, if not its chemistry's usual")
    add("--protected", action="store_true", help="the battery has its own protection; buck5 asks")
    add("--protector", action="store_true", help="add the HM5405")
    add("--board", help="a name or a path (default: the smallest that fits)")
    add("--series", default="E96", help="resistors: E12, E24, E48 or E96 (default)")
    add("--tolerance", metavar="P", help="the resistors', for the worst sample (default 1%%)")
    add("--capacitor-tolerance", metavar="P", help="the capacitors' (default 10%%)")
    add("--supply", metavar="V[..V]", help="input voltage or range; a panel's open voltage")
    add("--fet-ohms", metavar="R", help="on-resistance at 25 C (default 35m)")
    add("--fet-temp", metavar="C", help="the FETs' temperature (default 75)")
    add("--theta-ja", metavar="C/W", help="a linear chip's thermal resistance (default: assumed)")
    add("--ambient", metavar="C", help="the air around a linear chip (default 25)")
    add("-o", "--output", metavar="FILE", type=Path, help="write a settings file")
    add("--force", action="store_true", help="replace that file if it exists")
    add("--json", action="store_true", help="print one JSON object, in SI units")


def run(args: argparse.Namespace) -> int:
    with as_bad_input():
        wanted = read(args)
        parts = part_rules.choose(wanted)
        rules = firmware.load("charger.settings")

        def settings_on(board: str, **battery: bool) -> Any:
            table = _table(args, wanted, parts.values, board)
            table["battery"] |= battery
            return rules.validate(_validate(table).settings)

        board = args.board or boards.smallest(settings_on, wanted, args.supply)
        table = _table(args, wanted, parts.values, board)
        first = rules.validate(_validate(table).settings)
        if site.has_output(first.raw["board"], wanted.load_a):
            table["output"] = site.output_table(first)
        else:
            part_rules.allow_for_load(wanted, parts)
        scenario = _validate(table)
        settings = rules.validate(scenario.settings)
        samples = spread.of(settings, wanted.tolerance)
        if args.time is None and lengthen_timer(wanted, settings, samples):
            parts = part_rules.choose(wanted)
            table["parts"] = parts.values
            scenario = _validate(table)
            settings = rules.validate(scenario.settings)
            samples = spread.of(settings, wanted.tolerance)
        low_v, high_v = supply_volts(args.supply, wanted, settings)
        fet = stage.Fet(
            units.number("--fet-ohms", args.fet_ohms or "35m", "ohm", 1e-4, 10),
            units.number("--fet-temp", args.fet_temp or 75, "C", -40, 175),
        )
    figures = settings.figures()
    notes = boards.notes(settings, low_v)
    smaller = args.board or boards.smallest(
        partial(settings_on, protected=True), wanted, args.supply
    )
    if smaller != board:
        notes.append(f"If the battery has its own protection, {smaller} will do: add --protected.")
    die = heat.die(settings, high_v)
    sizing = stage.size(settings, low_v, high_v, fet) + heat.rows(die)
    place = site.Site(settings, wanted.panel, wanted.load_a)
    advice = place.notes()
    if wanted.unattended and _could_be_fewer_cells(wanted):
        advice.append(
            "guard.confirm_cells is left out, since a flat pack would wait for a typed `start`. "
            f"So a pack with fewer than {wanted.cells} cells would be overcharged, with only a "
            "warning: count the cells before you connect one."
        )
    warnings = _window_warnings(wanted, figures) + place.warnings() + settings.warnings
    warnings += heat.warnings(settings, high_v, die) + worst_case.warnings(settings, samples)
    if args.chemistry is None and wanted.chemistry == "li-ion" and wanted.cells in _LEAD_CELLS:
        warnings.append(
            f"this is a {wanted.volts:g} V lithium charger, which would destroy a "
            f"{2 * wanted.cells} V lead-acid battery: say which you have with --chemistry"
        )
    backstop_s = next((value for name, value, _ in figures if name == "guard_backstop"), inf)
    if args.time and (wanted.time_s or 0) > backstop_s:
        warnings.append(
            f"--time {args.time}: the guard ends the charge after {units.show(backstop_s, 's')}; "
            "for longer, set guard.backstop in the file"
        )
    if args.output:
        outputs.check("-o", args.output, scenario.files)
        _write(args.output, _toml(table | {"sim": place.bench(high_v)}), args.force)
    for warning in warnings:
        warn(warning)

    if args.json:
        report = settings.raw | {"board": settings.board.name, "warnings": warnings}
        report |= {"notes": notes + advice, "sim": place.bench(high_v)}
        report["latch_switches"] = latch_switches(settings)
        for key, rows in (("figures", figures), ("sizing", sizing)):
            report[key] = [{"name": n, "value": value, "unit": unit} for n, value, unit in rows]
        print(json.dumps(report, indent=2))
        return 0
    values, exact = parts.values, parts.exact
    lines = [
        [key, value, "" if exact.get(key, value) == value else f"exact: {exact[key]}"]
        for key, value in values.items()
    ]
    print(printable(scenario.summary()), end="\n\n")
    title = "Settings" if wanted.chip == GENERIC else f"Parts for the {wanted.chip}"
    _section(title, [*columns(lines, "<<<"), *parts.notes])
    asked = _asked(wanted)
    given = _shown(figures, asked)
    if caution := latch_caution(figures):  # the latch's level is the last figure
        given.append(f"  {caution}")
    if switches := latch_switches(settings):
        given.append(f"Latch: set {switches}")
    _section("What they give", given)
    supply = " to ".join(units.show(volts, "V") for volts in sorted({low_v, high_v}))
    if sizing:
        _section(f"Power parts of the chip's own circuit, from {supply}", _shown(sizing, {}))
    print_list("The board", notes, end="\n\n")
    print_list("Left to itself", advice, end="\n\n")
    print(f"Wrote {args.output}" if args.output else "Add -o FILE to write the settings file.")
    if args.output and wanted.chip != GENERIC:
        resistors, capacitors = (f"{100 * share:g}%" for share in wanted.tolerance)
        print(
            f"For the worst samples: picocharger check {args.output} --spread "
            f"--tolerance {resistors} --capacitor-tolerance {capacitors}"
        )
    if args.output and wanted.panel and wanted.load_a:
        print(f"Does it get through a winter week? picocharger sim {args.output} --week winter")
    elif args.output and wanted.load_a:
        print(f"Does it get through a power cut? picocharger sim {args.output}")
    return 0


def _table(
    args: argparse.Namespace, wanted: Wanted, parts: dict[str, str], board: str | None
) -> dict[str, Any]:
    """The settings file's contents. The guard enforces the window, whatever the chip can do."""
    if args.board and board and os.path.exists(board):  # the file may be written to another folder
        board = Path(board).resolve().as_posix()
    guard = _given(
        min_temp_c=wanted.cold_c, max_temp_c=wanted.hot_c, load_amps=wanted.load_a or None
    )
    if _could_be_fewer_cells(wanted) and not wanted.unattended:
        guard["confirm_cells"] = True
    max_amps = args.max_amps
    if max_amps and "c" in max_amps.lower():
        max_amps = current("--max-amps", max_amps, wanted.capacity_ah, 1e-3, 1000)
    table: dict[str, Any] = {
        "chip": wanted.chip,
        "protector": "HM5405" if args.protector else None,
        "board": board,
        "parts": parts,
        "battery": _given(
            chemistry=wanted.chemistry,
            cells=wanted.cells,
            capacity_ah=wanted.capacity_ah,
            max_amps=max_amps,
            max_cell_volts=args.max_cell_volts,
            ntc=wanted.ntc,
            protected=args.protected or None,
        ),
        "guard": guard or None,
    }
    return _given(**table)


def _could_be_fewer_cells(wanted: Wanted) -> bool:
    return wanted.cells > 1 and wanted.chemistry != "lead-acid"


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _validate(table: dict[str, Any]) -> config.Scenario:
    """The firmware's view of the very text that will be written."""
    try:
        return config.parse(tomllib.loads(_toml(table)))
    except BadInput as error:
        message = str(error)
        for words, option in _OPTIONS.items():
            message = message.replace(words, option)
        if found := _PAST_THE_BOARD.match(message):
            message = "--amps gives {}, and {}: change --amps or --board".format(*found.groups())
        raise BadInput(message) from None


def _asked(wanted: Wanted) -> dict[str, float]:
    """The wanted values, under the names of the firmware's figures."""
    takes_end_amps = wanted.chip.startswith(("HM4089", GENERIC))
    return _given(
        charge_current=wanted.amps,
        regulation_voltage=wanted.volts,
        term_current=wanted.end_amps if takes_end_amps and wanted.end_amps else None,
        input_floor_voltage=wanted.input_volts,
        timer=wanted.time_s,
        hot_temp=wanted.hot_c,
        cold_temp=wanted.cold_c,
        fifth_current_temp=wanted.cold_c,
    )


def _window_warnings(wanted: Wanted, figures: list[Row]) -> list[str]:
    """Where the real chip, which has no guard, would not keep the wanted window."""
    given = {name: value for name, value, _ in figures}
    found = []
    for option, temp_c, name in (
        ("--cold", wanted.cold_c, "cold_temp"),
        ("--hot", wanted.hot_c, "hot_temp"),
    ):
        if temp_c is None or wanted.chip == GENERIC:
            continue
        at = f"{option} {temp_c:g}: the {wanted.chip}"
        if name not in given:
            found.append(f"{at} does not stop there by itself; the guard does")
        elif abs(given[name] - temp_c) > _MISSED_C:
            found.append(
                f"{at} stops at {given[name]:g} C with these parts; the guard stops at {temp_c:g} C"
            )
    if wanted.chemistry != "lead-acid" and (wanted.cold_c or 0) < 0:
        found.append("charging under 0 C plates lithium: check that the cell allows it")
    if wanted.chemistry != "lead-acid" and (wanted.hot_c or 0) > 45:
        found.append("most lithium cells are rated to charge up to 45 C: check this one")
    return found


def _shown(rows: list[Row], asked: dict[str, float]) -> list[str]:
    lines = [
        [
            _label(name),
            units.show(value, unit),
            f"wanted: {units.show(asked[name], unit)}" if name in asked else "",
        ]
        for name, value, unit in rows
    ]
    return columns(lines, "<<<")


def _label(name: str) -> str:
    group, label = in_words(name)
    return label if group == "Charger" else f"{group}: {label[:1].lower()}{label[1:]}"


def _section(title: str, lines: list[str]) -> None:
    print(title, *(f"  {line}" for line in lines), "", sep="\n")


def _toml(table: dict[str, Any]) -> str:
    """Plain values, which JSON and TOML spell alike, in one level of tables, and events."""
    lines = []
    for key, value in table.items():
        if isinstance(value, dict):
            lines += ["", f"[{key}]", _toml(value).rstrip("\n")]
        elif isinstance(value, list):
            lines += [f"{key} = [", *(f"  {_inline(item)}," for item in value), "]"]
        else:
            lines.append(f"{key} = {_inline(value)}")
    return "\n".join(lines) + "\n"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _write(path: Path, text: str, force: bool) -> None:
    try:
        with open(path, "w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise BadInput(f"{path} exists: give another name, or --force to replace it") from None
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
