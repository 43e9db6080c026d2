"""Draws a case of one to seven days: a battery that is left in the charger's care."""

from collections.abc import Callable
from functools import partial
from itertools import count
from math import inf
from random import Random

from picocharger.campaign import boards, chargers, node_cases, usb
from picocharger.campaign.boards import Board
from picocharger.campaign.cases import Case, Stay
from picocharger.campaign.chargers import Charger, Table, between
from picocharger.campaign.ratings import CHEMISTRIES
from picocharger.campaign.site import DAY_S, HOUR_S, Site
from picocharger.errors import BadInput

_NODE_SHARE = 0.6
_NODE_BOARD, _NODE_BOARD_SHARE = "buck30", 0.75  # unless a board is chosen
_OUTPUT_SHARE = 0.75
_LONG_STRETCH = 4
_LEAST_AMPS = 0.3  # with less, a leak could be lost in the board's error of measurement
_LEAST_LEAK_A = 0.07  # likewise, on the largest board


def _dips(site: Site) -> None:
    """From a lost cycle of the mains up to most of a minute."""
    rng = site.rng
    volts = rng.choice((0, site.least_v * rng.uniform(0.5, 0.9)))
    site.interrupt(volts, between(rng, 0.02, 50), HOUR_S * between(rng, 2, 12))


def _outages(site: Site) -> None:
    """From just over a minute to hours, but never so long that the load empties the battery."""
    longest_h = min(4, 0.3 * site.capacity_ah / site.load_a) if site.load_a else 4
    for_s = site.rng.choice((site.rng.uniform(61, 90), between(site.rng, 90, HOUR_S * longest_h)))
    site.interrupt(0, for_s, 3 * for_s + HOUR_S * between(site.rng, 2, 20))


def _blackout(site: Site) -> None:
    """One outage, so long that the output has to save the battery from its load."""
    at_s, for_s = HOUR_S * site.rng.uniform(0.5, 6), 1.2 * HOUR_S * site.capacity_ah / site.load_a
    site.set(at_s, {"supply.volts": 0})
    site.set(at_s + for_s, {"supply.volts": site.sim["supply.volts"]})
    site.duration_s = max(site.duration_s, min(at_s + for_s + 8 * HOUR_S, 7 * DAY_S))


def _sun(site: Site) -> None:
    """A panel with power to spare at a bright noon. Each day has its own weather."""
    rng, charger, most_v = site.rng, site.charger, site.charger.supply_v[1]
    open_v = min(site.least_v * rng.uniform(1.25, 2.6 if site.node else 1.6), most_v)
    watts = charger.amps * charger.cells * charger.cell_v * rng.uniform(1.2, 2)
    short_a = round((watts / open_v + 0.05) / 0.75, 3)
    site.sim.update({"supply.model": "panel", "supply.volts": round(open_v, 3), "supply.sun": 0})
    site.sim["supply.limit_amps"] = short_a
    day_s, brightest = HOUR_S * rng.uniform(7, 15), rng.choice((400, 1000))
    for day in range(int(site.duration_s // DAY_S) + 1):
        dawn_s, noon = day * DAY_S + HOUR_S, round(rng.uniform(250, brightest))
        dusk_s = dawn_s + day_s
        # Twilight is slow to simulate, so on most days the sun rises and sets behind a roof.
        low = 0 if rng.random() < 0.2 else 150
        site.set(dawn_s, {"supply.sun": low})
        site.set(dawn_s + 1, {"supply.sun": noon}, over=day_s / 3)
        site.set(dusk_s - day_s / 3 - 1, {"supply.sun": low}, over=day_s / 3)
        site.set(dusk_s, {"supply.sun": 0})
    if rng.random() < 0.3:  # a frost keeps lithium waiting on each morning
        site.set(4 * HOUR_S, {"cell.temp_c": site.sim["cell.temp_c"]}, every=DAY_S)
        site.set(18 * HOUR_S, {"cell.temp_c": round(rng.uniform(-8, 5), 1)}, every=DAY_S)


SUPPLIES: dict[str, Callable[[Site], None]] = {
    "dips": _dips,
    "sun": _sun,
    "outages": _outages,
    "mains": lambda site: None,
}
OUTPUT_SUPPLIES = {"blackout": _blackout}  # only a load on the output may meet these


def _small_load(site: Site, solar: bool) -> None:
    """Too small to keep a charge from ending, so nobody has thought to declare it."""
    site.load_a = site.sim["load.amps"] = round(
        site.capacity_ah * between(site.rng, 0.002, 0.01), 5
    )


def _declared_load(site: Site, solar: bool) -> None:
    """It is steady, or works for half of each hour or so. Only its average is declared."""
    rng, amps = site.rng, site.charger.amps
    load_a = amps * (between(rng, 0.01, 0.04) if solar else between(rng, 0.03, 0.4))
    if site.switched and (site.supply == "blackout" or solar and rng.random() < 0.5):
        load_a = amps * rng.uniform(0.15, 0.4)  # the battery runs flat
    site.load_a = site.sim["load.amps"] = round(load_a, 4)
    site.table["guard"] = {"load_amps": site.load_a}
    site.load_rests = rng.random() < 0.3
    if site.load_rests:
        every_s = round(HOUR_S * rng.uniform(1, 3))
        site.set(0, {"load.amps": 2 * site.load_a}, every=every_s)
        site.set(every_s / 2, {"load.amps": 0}, every=every_s)


LOADS: dict[str, Callable[[Site, bool], None]] = {
    "no_load": lambda site, solar: None,
    "small_load": _small_load,
    "declared_load": _declared_load,
}


def _leak(site: Site) -> tuple[Table, float]:
    """More than a full battery takes in float, or than the current at which a chip ends."""
    rng, charger = site.rng, site.charger
    if _floats(charger):
        amps = site.capacity_ah * between(rng, 0.03, 0.1) + _LEAST_LEAK_A
    else:
        amps = charger.amps * rng.uniform(0.22, 0.4)
    # The manual does not cover a leak that is smaller than a declared load which is switched off.
    amps += site.load_a * (1 if site.load_rests else 0.25)
    return {"cell.leak_amps": round(amps, 4)}, 2.5 * HOUR_S * site.capacity_ah / amps


def _shorted_cell(site: Site) -> tuple[Table, float]:
    """The other cells of a lead-acid battery then share its voltage, and gas."""
    return {"cell.series": site.charger.cells - 1}, 2 * DAY_S


def _shorted_battery(site: Site) -> tuple[Table, float]:
    return {"fault.cell_short": True}, DAY_S


def _sulphated(site: Site) -> tuple[Table, float]:
    """A flat battery that has been left for months is there from the start."""
    rng = site.rng
    soc, sulphation = round(rng.uniform(0, 0.1), 3), round(rng.uniform(0.85, 1), 3)
    return {"cell.soc": soc, "cell.sulphation": sulphation}, DAY_S


def _floats(charger: Charger) -> bool:
    return (charger.chip, charger.chemistry) == ("generic", "lead-acid")


def _has_few_lead_cells(charger: Charger) -> bool:
    """With more, the loss of one lifts the others so little that they take a sound current."""
    return charger.chemistry == "lead-acid" and charger.cells <= 6


# Each fault gives its change, and the time in which a charger that never stops would do harm.
# Beside it is the test of the chargers that it is drawn for.
FAULTS: dict[str, tuple[Callable[[Site], tuple[Table, float]], Callable[[Charger], bool]]] = {
    "leak_in_float": (_leak, _floats),
    "leak": (_leak, lambda charger: not _floats(charger)),
    "shorted_cell": (_shorted_cell, _has_few_lead_cells),
    "leak_in_lifepo4": (_leak, lambda charger: charger.chemistry == "lifepo4"),
    "shorted_battery": (_shorted_battery, lambda charger: True),
    "sulphated": (_sulphated, _floats),
}


def _turns(healthy: bool, board: Board | None) -> list[tuple[str, Callable[[Charger], bool]]]:
    """The faults, or the chemistries of healthy cases, each with the test of its chargers."""

    def suits(name: str, charger: Charger) -> bool:
        if healthy:
            return charger.chemistry == name
        return FAULTS[name][1](charger) and charger.amps >= _LEAST_AMPS

    names = list(CHEMISTRIES if healthy else FAULTS)
    if board:
        names = [name for name in names if any(suits(name, c) for c in chargers.examples(board))]
        if not names:
            raise BadInput(f"--days needs a board that gives {_LEAST_AMPS} A, or else --healthy")
    return [(name, partial(suits, name)) for name in names]


def draw(
    seed: int, number: int, long: bool = False, healthy: bool = False, board: Board | None = None
) -> Case:
    """The same numbers always give the same case.

    Faults take turns, or the chemistries of healthy cases. `long` gives weeks.
    """
    rng = Random(f"{seed}/{number}/days/{healthy}")
    turns = _turns(healthy, board)
    fault, suits = turns[number % len(turns)]
    node, its_board = _node(Random(f"{seed}/{number}/node/{healthy}"), suits, board)
    drawn = (chargers.draw(rng, seed, 1000 * number + attempt, its_board) for attempt in count())
    charger = next(c for c in drawn if suits(c) and (c.chip == "generic" or not node))

    stretch = _LONG_STRETCH if long else 1
    site = _site(rng, charger, stretch * DAY_S * 7 ** (rng.random() ** 2))  # mostly short
    site.node, site.sound = node, healthy
    names, at_s = _supply_and_load(site, None if board or node else number), inf
    if healthy:
        # Self-discharge, of up to 2 % a day.
        site.sim["cell.leak_amps"] = round(site.capacity_ah * rng.uniform(0, 0.02 / 24), 6)
        site.sim.setdefault("pico.power", "supply" if rng.random() < 0.15 else "usb")
        _without_timer(charger)
    else:
        site.sim.pop("pico.power", None)  # a Pico that loses its power forgets the counts
        change, harm_s = FAULTS[fault][0](site)
        at_s = stretch * HOUR_S * between(rng, 0.1, 8)
        if at_s > HOUR_S or rng.random() < 0.5:
            _without_timer(charger)
        if fault == "sulphated":
            site.sim.update(change)
            at_s = 0
        else:
            site.set(at_s, change)
        site.duration_s = min(max(at_s + harm_s, DAY_S), 7 * stretch * DAY_S)
        names.insert(0, fault)
    (SUPPLIES | OUTPUT_SUPPLIES)[site.supply](site)
    if node:
        names += node_cases.add_extras(site)
    site.sim["event"].sort(key=lambda event: event["at"])
    site.sim["duration"] = round(site.duration_s)
    charger.finish(rng, site.table)
    if site.load_a and not site.switched:
        site.sim.pop("board.night", None)  # with both, a small battery would not last a night
    return Case(number, " and ".join(names), site.table, stay=Stay(charger.amps, at_s))


def _node(
    rng: Random, suits: Callable[[Charger], bool], board: Board | None
) -> tuple[bool, Board | None]:
    """Whether the case is a node, and its board if that is not left to the charger."""
    if rng.random() > _NODE_SHARE:
        return False, board
    if board:
        return any(c.chip == "generic" and suits(c) for c in chargers.examples(board)), board
    return True, boards.load(_NODE_BOARD) if rng.random() < _NODE_BOARD_SHARE else None


def _supply_and_load(site: Site, turn: int | None) -> list[str]:
    """Choose both, and add the load. The supplies take turns if `turn` is given."""
    rng, board = site.rng, site.charger.chosen
    supplies = [name for name in SUPPLIES if not (site.charger.usb and name == "sun")]
    loads = list(LOADS)
    if site.node:
        supplies += ["sun"] * ("sun" in supplies)
        loads += ["declared_load"] * 2
    site.supply = rng.choice(supplies) if turn is None else supplies[turn % len(supplies)]
    load = rng.choice(loads)
    if board and board.has("output.amps_max") and load != "no_load":
        if rng.random() < _OUTPUT_SHARE:
            site.sim["load.on"] = "output"
    if site.switched and load == "declared_load" and site.sound and rng.random() < 0.3:
        site.supply = "blackout"
    LOADS[load](site, site.supply == "sun")
    return [site.supply, load] + ["output"] * site.switched


def _site(rng: Random, charger: Charger, duration_s: float) -> Site:
    lead, amps = charger.chemistry == "lead-acid", charger.amps
    capacity_ah = round(amps * rng.uniform(2, 4) * (2 if lead else 1), 4)
    table = charger.table()
    if charger.may_have_protector() and rng.random() < 0.2:
        table["protector"] = "HM5405"
    table["battery"] = {
        "chemistry": charger.chemistry,
        "cells": charger.cells,
        "capacity_ah": capacity_ah,
    }
    supply_ohms = between(rng, 0.02, 0.2)
    least_v = charger.least_supply_v() + supply_ohms * amps
    table["sim"] = {
        "cell.soc": round(rng.choice((1, rng.uniform(0.3, 1))), 3),
        "cell.temp_c": round(rng.uniform(12, 30), 1),
        "leads.ohms": between(rng, 0.005, min(0.05, 0.05 * charger.cells / amps)),
        "supply.volts": between(rng, least_v, min(1.5 * least_v, charger.supply_v[1])),
        "supply.ohms": supply_ohms,
        "supply.limit_amps": round(max(3, 1.5 * amps), 2),
        "seed": rng.getrandbits(32),  # draws every part within its tolerance, and the noise
        "event": [],
    }
    if charger.usb:
        table["sim"] |= usb.port(rng, charger)
    return Site(rng, charger, table, capacity_ah, least_v, duration_s)


def _without_timer(charger: Charger) -> None:
    """A chip's timer rightly ends the long charge of a sound battery, which is no false latch."""
    if charger.chip == "HB6292":
        charger.parts["toen"] = "gnd"
    elif "c_ttc" in charger.parts:
        charger.parts["c_ttc"] = "gnd"
