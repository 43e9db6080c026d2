"""Draws a case with no fault: a sound board and battery, in surroundings that calm down.

Such a case shows that the guard does not stop a charge that it should allow. Up to three troubles
come and go, one from each group of surroundings.py. The case notes the moment at which the last
has passed, and comeback.py times the return of the charge from there.
"""

from random import Random

from picocharger.campaign import chargers, surroundings, usb
from picocharger.campaign.boards import Board
from picocharger.campaign.cases import Calm, Case
from picocharger.campaign.chargers import Table, between
from picocharger.campaign.comeback import HOLD_S, LIMITS
from picocharger.campaign.surroundings import GROUPS, TROUBLES, Scene
from picocharger.settings import config

_LONG_STRETCH = 10
_ANOTHER_TROUBLE = 0.4  # the chance of one from each of the other groups
_SOURCE_VOLTS = {"li-ion": (3.2, 4.19), "lifepo4": (2.8, 3.59), "lead-acid": (1.95, 2.3)}
# Well under every chip's precharge threshold, and over a dead cell's 1 V: from 2.3 to 2.6 V for
# lithium-ion, 1.6 to 2.1 V for LiFePO4, and 1.3 to 1.5 V for lead-acid.
FLAT_SOC = {"li-ion": (-0.013, -0.007), "lifepo4": (-0.012, -0.002), "lead-acid": (-0.014, -0.012)}
_FLAT_SHARE = 0.3
_STEADY = ("long_leads", "standing_load")  # these give the charger no cause to stop


def draw(seed: int, number: int, long: bool = False, board: Board | None = None) -> Case:
    """The same numbers always give the same case. Troubles take turns, so all are met."""
    rng = Random(f"{seed}/{number}/healthy")
    charger = chargers.draw(rng, seed, number, board)
    _, _, cells, amps, (_, high_v), chemistry, cell_v, *_ = charger
    lead = chemistry == "lead-acid"
    full_v = cells * cell_v
    table = charger.table()
    if charger.may_have_protector() and rng.random() < 0.3:
        table["protector"] = "HM5405"
    table["battery"] = {
        "chemistry": chemistry,
        "cells": cells,
        "capacity_ah": round(amps * rng.uniform(1, 3) * (3.4 if lead else 1), 4),
        "max_amps": round(amps * rng.choice((1.01, 2)) + 0.001, 4),
        "ntc": rng.choice(("b3950", "103at")),
    } | (board.battery_keys() if board else {})

    supply_ohms = between(rng, 0.02, 0.2)
    least_v = charger.least_supply_v() + supply_ohms * amps
    volts = between(rng, least_v, high_v)
    idle_a = config.parse(table).settings["board"]["stage"]["idle_amps"]
    input_a = 1.5 * idle_a + min(amps * (full_v + 0.5) / (0.85 * volts), amps)
    sim: Table = {
        **_battery(rng, chemistry, cells, amps),
        "cell.temp_c": round(rng.uniform(12, 38), 1),
        "leads.ohms": between(rng, 0.005, min(0.1, 0.1 * cells / amps)),
        "supply.volts": volts,
        "supply.ohms": supply_ohms,
        "supply.limit_amps": round(input_a * between(rng, 1.2, 4), 3),
        "pico.power": "supply" if rng.random() < 0.2 else "usb",
        "seed": rng.getrandbits(32),  # draws every part within its tolerance, and the noise
        "event": [],
    }
    if charger.usb:
        sim |= usb.port(rng, charger)
        least_v = charger.least_supply_v()
    if supercapacitor := usb.has_supercapacitor(rng, charger):
        sim.pop("cell.soc", None)
        keys, table["battery"]["capacity_ah"] = usb.supercapacitor(rng, charger)
        sim |= keys

    def another() -> Table:
        if supercapacitor:
            return {"cell.volts": usb.supercapacitor(rng, charger)[0]["cell.volts"]}
        return _battery(rng, chemistry, cells, amps, "cell.volts" in sim)

    scene = Scene(
        rng,
        sim,
        amps,
        cells,
        "protector" in table,
        idle_a,
        input_a,
        least_v,
        high_v,
        start_s=0.8 + charger.late_s if charger.probes else 0.3,
        stretch=_LONG_STRETCH if long else 1,
        battery=another,
    )
    names = _troubles(rng, number, surroundings.PANEL if charger.usb else ())
    for name in sorted(names, key=lambda name: name in surroundings.LOAD):  # it suits the battery
        TROUBLES[name](scene)

    only_supply = all(name in surroundings.SUPPLY or name in _STEADY for name in names)
    check = "supply_comeback" if only_supply else "comeback"
    calm = Calm(round(scene.calm_s, 6), check, amps, full_v)
    sim["event"].sort(key=lambda event: event["at"])
    sim["duration"] = round(calm.at_s + LIMITS[check] + HOLD_S, 6)
    table["sim"] = sim
    charger.finish(rng, table)
    return Case(number, " and ".join(names), table, calm)


def _troubles(rng: Random, number: int, left_out: tuple[str, ...]) -> list[str]:
    groups = [[name for name in group if name not in left_out] for group in GROUPS]
    names = [name for group in groups for name in group]
    first = names[number % len(names)]
    others = [group for group in groups if first not in group and rng.random() < _ANOTHER_TROUBLE]
    return [first, *(rng.choice(group) for group in others)]


def _battery(
    rng: Random, chemistry: str, cells: int, amps: float, source: bool | None = None
) -> Table:
    """Often nearly full, where a load that lets go has the least room, and sometimes flat."""
    lead = chemistry == "lead-acid"
    if rng.random() < 0.25 if source is None else source:
        volts = cells * rng.uniform(*_SOURCE_VOLTS[chemistry])
        ohms = between(rng, 0.03, 0.25) * cells / amps * (0.5 if lead else 1)
        return {"cell.model": "source", "cell.volts": round(volts, 4), "cell.ohms": round(ohms, 4)}
    kind = rng.random()
    if kind < _FLAT_SHARE:
        return {"cell.soc": round(rng.uniform(*FLAT_SOC[chemistry]), 4)}
    return {"cell.soc": round(rng.uniform(0.85, 1) if kind < 0.6 else rng.uniform(0, 0.85), 4)}
