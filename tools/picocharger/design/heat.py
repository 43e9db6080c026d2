"""How hot a linear chip's die gets, and the current that its own foldback then allows."""

from typing import Any, NamedTuple

from picocharger import firmware
from picocharger.design.stage import Row, is_linear
from picocharger.settings.values import units

# In C/W. The datasheets give none, so these are usual values for a package with a soldered pad,
# and for a small one without.
_WITH_A_PAD = {"TP4056": 60}
_WITHOUT_A_PAD = 125
_AMBIENT_C = 25


class Die(NamedTuple):
    """The die at the highest supply, where the full current begins. The drop is greatest there."""

    theta_ja: float
    ambient_c: float
    drop_v: float
    amps: float  # what the chip lets through

    def temp_c(self, amps: float) -> float:
        return self.ambient_c + self.theta_ja * self.drop_v * amps


def die(settings: Any, supply_v: float) -> Die | None:
    """None unless the chip is linear. The firmware's own modelled die gives the current."""
    if not is_linear(settings.chip):
        return None
    parts = settings.raw["parts"]
    theta_ja = parts.get("theta_ja", _WITH_A_PAD.get(settings.chip.name, _WITHOUT_A_PAD))
    ambient_c = parts.get("ambient_c", _AMBIENT_C)
    chip = settings.changed("parts.theta_ja", theta_ja).chip
    readings = firmware.load("charger.readings").Readings()
    readings.vin_mv, readings.vbat_mv = round(1000 * supply_v), chip.precharge_mv
    readings.stage_dc = round(10 * ambient_c)
    amps = chip.current_ma(readings, chip.charge_ma) / 1000
    return Die(theta_ja, ambient_c, supply_v - chip.precharge_mv / 1000, amps)


def rows(found: Die | None) -> list[Row]:
    if not found:
        return []
    return [
        ("theta_ja", found.theta_ja, "C/W"),
        ("die_temp", round(found.temp_c(found.amps), 1), "C"),
        ("heat_limited_current", found.amps, "A"),
    ]


def warnings(settings: Any, supply_v: float, found: Die | None) -> list[str]:
    set_a = settings.chip.charge_ma / 1000
    if not found or found.amps >= set_a:
        return []
    assumed = ", which is assumed, and which `sim` and `sweep` leave out unless you give --theta-ja"
    if "theta_ja" in settings.raw["parts"]:
        assumed = ""
    return [
        f"from {units.show(supply_v, 'V')}, the full {units.show(set_a, 'A')} would heat the "
        f"{settings.chip.name}'s die to {found.temp_c(set_a):.0f} C. The chip holds it at "
        f"{found.temp_c(found.amps):.0f} C, and heat allows only {units.show(found.amps, 'A')} "
        f"into a flat battery. That is at {found.theta_ja:g} C/W{assumed}. "
        "Lower the supply or the current"
    ]
