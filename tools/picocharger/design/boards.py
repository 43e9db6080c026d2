"""Chooses the smallest board that can be had, and says what the chosen one cannot do."""

from collections.abc import Callable
from typing import Any

from picocharger.design import site
from picocharger.design.wanted import Wanted, supply_volts
from picocharger.errors import BadInput
from picocharger.settings import catalog, gaps, usb_port
from picocharger.settings.values import as_bad_input

_USB_V = 5.5


def smallest(settings_on: Callable[[str], Any], wanted: Wanted, supply: str | None) -> str | None:
    """The first of the orderable boards that takes these settings and this supply, if any does.

    One that works at a panel's best voltage comes first, and then one with an output for a load.
    `settings_on` gives the settings on a named board, or refuses them.
    """
    panel, lacks = wanted.panel, {}
    for name in (*catalog.ORDERABLE, *(catalog.REFERENCE if panel else ())):
        try:
            with as_bad_input():
                settings = settings_on(name)
                low_v, high_v = supply_volts(supply, wanted, settings)
        except BadInput:
            continue
        limits, least_v = settings.board.limits, site.least_supply_v(settings)
        stands = not panel or panel.cold_v <= limits["vin_max"]
        if (
            (high_v if panel else low_v) >= least_v
            and stands
            and catalog.suits(limits, settings.chip)
        ):
            lacks[name] = (
                name in catalog.REFERENCE,
                bool(panel and site.BEST_SHARE * panel.open_v < least_v),
                not site.has_output(settings.raw["board"], wanted.load_a),
            )
    return min(lacks, key=lacks.__getitem__, default=None)


def notes(settings: Any, low_v: float) -> list[str]:
    """What the user should know of this board before building it."""
    name = settings.board.name
    found = [catalog.reference_note(name)]
    if low_v <= _USB_V:
        found.append(usb_port.advice(settings))
    if gaps.unprotected(settings):
        found.append(f"`picocharger check` lists what {name} cannot protect against.")
    found += [f"Not imitated: {gap[0].lower()}{gap[1:]}" for gap in gaps.unimitated(settings)]
    return [note for note in found if note]
