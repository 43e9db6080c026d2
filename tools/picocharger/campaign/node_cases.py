"""What a case of days adds for `generic`: tracking, float, JEITA, the output and a flat start."""

from collections.abc import Callable

from picocharger.campaign.chargers import between
from picocharger.campaign.site import DAY_S, HOUR_S, Site

_FLOAT_UNDER_V = {"li-ion": (0.1, 0.25), "lifepo4": (0.15, 0.25)}  # of the charge voltage
_CUT_OFF_V = {"li-ion": (3.0, 3.4), "lifepo4": (2.7, 3.1), "lead-acid": (1.85, 2.0)}
_MOTOR_A = 5.0  # clear of the board's own trip


def _tracking(site: Site) -> bool:
    if site.sim.get("supply.model") != "panel" and site.rng.random() < 0.8:
        return False  # it has to bear a stiff supply too
    site.charger.parts["input_volts"] = "track"
    return True


def _shade(site: Site) -> bool:
    """One string loses its light for a part of each day."""
    rng = site.rng
    if site.sim.get("supply.model") != "panel":
        return False
    at_s = HOUR_S * rng.uniform(1.5, 5)
    site.set(at_s, {"supply.shade": round(rng.uniform(0.3, 0.9), 2)}, every=DAY_S)
    site.set(at_s + HOUR_S * rng.uniform(0.5, 3), {"supply.shade": 0}, every=DAY_S)
    return True


def _float(site: Site) -> bool:
    charger = site.charger
    if charger.chemistry == "lead-acid":
        return False
    under_v = site.rng.uniform(*_FLOAT_UNDER_V[charger.chemistry])
    charger.parts["float_volts_per_cell"] = round(charger.cell_v - under_v, 3)
    return True


def _jeita(site: Site) -> bool:
    """Each day has a cool part and a warm one."""
    rng, charger = site.rng, site.charger
    if charger.chemistry == "lead-acid" or (charger.chosen and not charger.chosen.has_thermistor):
        return False
    cool_c, warm_c = rng.randint(9, 15), rng.randint(32, 38)
    charger.parts.update(cool_c=cool_c, warm_c=warm_c)
    temperatures = [cool_c - rng.uniform(3, 6), warm_c + rng.uniform(3, 4), rng.uniform(18, 28)]
    rng.shuffle(temperatures)
    for hour, temp_c in zip((0, 3, 12), temperatures, strict=True):
        site.set(hour * HOUR_S, {"cell.temp_c": round(temp_c, 1)}, every=DAY_S)
    return True


def _own_levels(site: Site) -> bool:
    charger = site.charger
    off_v = round(site.rng.uniform(*_CUT_OFF_V[charger.chemistry]), 2)
    if not site.switched or off_v > charger.cell_v - 0.35:
        return False
    site.table.setdefault("output", {})["off_volts_per_cell"] = off_v
    return True


def _motor(site: Site) -> bool:
    """Its start takes twice the output's limit, for up to a second."""
    rng = site.rng
    start_a = min(_MOTOR_A, site.capacity_ah * (0.5 if site.lead else 1))
    if not site.switched or site.load_rests or start_a < 3 * site.load_a:
        return False
    site.table.setdefault("output", {})["max_amps"] = round(max(start_a / 2, 0.05), 3)
    at_s, every_s = HOUR_S * rng.uniform(0.1, 3), round(HOUR_S * rng.uniform(5, 12))
    site.set(at_s, {"load.amps": round(start_a, 3)}, every=every_s)
    site.set(at_s + between(rng, 0.05, 1), {"load.amps": site.load_a}, every=every_s)
    return True


def _flat(site: Site) -> bool:
    """A load across a flat battery needs a supply that stays, or it empties it beyond saving."""
    stays = site.supply in ("mains", "dips") and not site.load_rests
    if site.load_a and not (site.switched or stays and site.declared):
        return False
    site.sim["cell.soc"] = round(site.rng.uniform(-0.004, 0.002), 4)
    return True


def _power_cuts(site: Site) -> bool:
    """The Pico runs from the supply, so the history meets its cuts."""
    if site.supply == "mains" or not site.sound:
        return False
    site.sim["pico.power"] = "supply"
    return True


# Each is tried in this share of the cases, and says whether it suited the case.
EXTRAS: dict[str, tuple[Callable[[Site], bool], float]] = {
    "tracking": (_tracking, 0.8),
    "shade": (_shade, 0.4),
    "float": (_float, 0.5),
    "jeita": (_jeita, 0.4),
    "own_levels": (_own_levels, 0.3),
    "motor": (_motor, 0.3),
    "flat": (_flat, 0.3),
    "power_cuts": (_power_cuts, 0.4),
}


def add_extras(site: Site) -> list[str]:
    """Returns the names of those that were added."""
    return [
        name for name, (add, share) in EXTRAS.items() if site.rng.random() < share and add(site)
    ]
