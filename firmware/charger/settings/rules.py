"""Refuses a chip, a protector, a battery and a board that do not suit each other."""

from charger.spec.board import BoardTooSmall
from charger.spec.units import Invalid, show

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.settings import Settings


# A board that has these parts and no latch needs no battery.protected. Earlier releases took it so.
_FULL_PINS = ("series_switch", "probe_source", "overcurrent", "reversed")


def check(settings: "Settings") -> None:
    _check_battery(settings)
    if settings.protector:
        _check_protector(settings)
    if settings.chip:
        _check_chip(settings, settings.chip)
        # A strap on a pin can take either level at any time, so both must be safe.
        for strap in settings.board.straps:
            for level in ("gnd", "high"):
                _check_chip(settings, settings.strapped({strap: level}))
    elif not settings.protector:
        raise Invalid('chip = "none" does nothing without protector = "HM5405"')


def _check_battery(settings: "Settings") -> None:
    board, battery = settings.board, settings.battery
    if not (board.latch or battery.protected or all(pin in board.pins for pin in _FULL_PINS)):
        raise Invalid(
            "battery.protected: board %s has no latch, so only the battery's own protection stops "
            "a shorted FET. Use a battery that has one, and set protected = true" % board.name
        )
    if battery.ntc != "none" and "ntc_pullup" not in board.sense:
        raise Invalid('battery.ntc: board %s has no input for it; set ntc = "none"' % board.name)


def _check_protector(settings: "Settings") -> None:
    if settings.battery.cells != 1 or settings.battery.chemistry != "li-ion":
        raise Invalid("protector: the HM5405 needs battery.cells = 1 of li-ion")
    if not settings.board.protector:
        raise Invalid("protector: board %s has no FETs for it; use buck28" % settings.board.name)


def _check_chip(settings: "Settings", chip: "Chip") -> None:
    battery, limits = settings.battery, settings.board.limits
    if chip.chemistry != battery.chemistry:
        raise Invalid(
            "battery.chemistry is %s, but the %s charges %s: choose another chip, such as "
            "generic" % (battery.chemistry, chip.name, chip.chemistry)
        )
    floats = chip.chemistry == "lead-acid" or chip.CYCLE
    if chip.float_mv and (chip.float_mv > chip.regulation_mv or not floats):
        raise Invalid("chip: float is for lead-acid only, at or under its charge voltage")
    if chip.cells != battery.cells:
        fix = "change parts." + chip.CELLS_PART if chip.CELLS_PART else "choose another chip"
        raise Invalid(
            "battery.cells is %d, but the %s is set for %d: %s"
            % (battery.cells, chip.name, chip.cells, fix)
        )
    if chip.regulation_mv > battery.max_mv:
        fix = "change parts." + chip.VOLTAGE_PART if chip.VOLTAGE_PART else "check it"
        raise Invalid(
            "the charge voltage of %s is past the %s of battery.max_cell_volts: %s"
            % (show(chip.regulation_mv / 1000, "V"), show(battery.max_mv / 1000, "V"), fix)
        )
    if chip.regulation_mv > 1000 * limits["vout_max"]:
        raise BoardTooSmall(
            "board: %s gives up to %s, and battery.cells needs %s; choose another board"
            % (
                settings.board.name,
                show(limits["vout_max"], "V"),
                show(chip.regulation_mv / 1000, "V"),
            )
        )
    # The buck can stand in for the probe source down to a hundredth of its range.
    feed_ma = chip.recovery_ma or chip.probe_source_ma
    if not settings.board.probe and 0 < feed_ma < 10 * limits["amps_max"]:
        raise Invalid(
            "chip: the %s needs the probe source for its feed of %d mA, and board %s has none; "
            "choose another chip or board" % (chip.name, feed_ma, settings.board.name)
        )
    if not chip.charge_ma:
        return
    sets = "parts.%s sets %s" % (chip.CURRENT_PART, show(chip.charge_ma / 1000, "A"))
    if not round(1000 * limits["amps_min"]) <= chip.charge_ma <= 1000 * limits["amps_max"]:
        low, high = show(limits["amps_min"], "A"), show(limits["amps_max"], "A")
        error = BoardTooSmall if chip.charge_ma > 1000 * limits["amps_max"] else Invalid
        raise error(
            "%s; board %s allows %s to %s: change that part, or the board"
            % (sets, settings.board.name, low, high)
        )
    if chip.charge_ma > battery.max_ma:
        raise Invalid(
            "%s, past the %s of battery.max_amps: set less, or raise max_amps if the battery's "
            "datasheet allows it" % (sets, show(battery.max_ma / 1000, "A"))
        )
