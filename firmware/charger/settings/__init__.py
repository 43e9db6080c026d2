"""The rules for a whole set of settings. `check`, `flash`, `set` and every boot go through here."""

from charger import chips
from charger.spec import units
from charger.spec.battery import Battery
from charger.spec.board import Board
from charger.spec.limits import Limits, ceiling_mv
from charger.spec.table import Table
from charger.spec.units import Invalid, show

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.chips.chip import Chip
    from charger.chips.hm5405 import HM5405

_KEYS = ("chip", "protector", "board", "parts", "battery", "guard", "own_chip")


class BoardTooSmall(Invalid):
    """The settings ask for more voltage or current than the board gives."""


def default_board(chip_name: object) -> str:
    kind = chips.chosen({"chip": chip_name})[1]
    return kind.BOARD if kind and kind.BOARD else "buck28"


def validate(raw: "dict[str, Any]") -> "Settings":
    return Settings(raw)


class Settings:
    """Valid settings, and the chip, protector, battery and board that they describe."""

    def __init__(self, raw: "dict[str, Any]", board: "Board | None" = None) -> None:
        units.check_keys("", raw, _KEYS)
        for key in ("chip", "board", "battery"):
            if key not in raw:
                raise Invalid("%s is missing; `picocharger design` writes a whole file" % key)
        name, kind = chips.chosen(raw)
        protector = units.choice("protector", raw.get("protector", "none"), ("HM5405", "none"))
        self.board = board or Board(raw["board"])
        self.battery = battery = Battery(raw["battery"], raw.get("guard", {}))

        self._part_keys = kind.PARTS if kind else ()
        if protector != "none":
            from charger.chips import hm5405

            self._part_keys += hm5405.PARTS
        parts = Table("parts", raw.get("parts", {}), self._part_keys)
        self.chip: Chip | None = kind(name, parts, battery) if kind else None
        self.protector: HM5405 | None = None if protector == "none" else hm5405.HM5405(parts)
        self.raw: dict[str, Any] = {
            "chip": name,
            "protector": protector,
            "board": self.board.raw,
            "parts": parts.clean,
            "battery": battery.table.clean,
            "guard": battery.guard_table.clean,
        }
        if "own_chip" in raw:
            self.raw["own_chip"] = raw["own_chip"]

        if self.protector:
            self._check_protector()
        if self.chip:
            self._check_chip(self.chip)
            # A strap on a pin can take either level at any time, so both must be safe.
            for strap in self.board.straps:
                for level in ("gnd", "high"):
                    self._check_chip(self.strapped({strap: level}))
        elif not self.protector:
            raise Invalid('chip = "none" does nothing without protector = "HM5405"')

    @property
    def warnings(self) -> "list[str]":
        # Only `check` and `set` need the advice, so a boot does not load it.
        from charger.settings import advice

        return advice.warnings(self)

    def sensing(self) -> "tuple[bool, str, bool]":
        """For the sensors: whether Vbat needs its wide range, the thermistor, and any protector."""
        wide = self.board.needs_wide_range(self.battery.max_mv * 108 // 100)
        return wide, self.battery.ntc, bool(self.protector)

    def limits(self) -> Limits:
        """What the guard would keep to under these settings."""
        limits = Limits()
        limits.set(self.board, self.battery, self.chip.charge_ma if self.chip else 0)
        return limits

    def latch_steps(self) -> int:
        """How many cells the latch's jumpers should add for this battery."""
        return self.board.latch_steps(ceiling_mv(self.battery.max_mv) / 1000)

    def strapped(self, levels: "dict[str, str]") -> "Chip":
        """A new chip, with the levels read from the board's strap pins in place of its parts."""
        assert self.chip
        parts = dict(self.raw["parts"])
        parts.update({key: levels[key] for key in levels if key in self._part_keys})
        table = Table("parts", parts, self._part_keys)
        chip = type(self.chip)(self.chip.name, table, self.battery)
        if levels.get("enable") == "gnd":
            chip.disabled = "enable"
        return chip

    def changed(self, key: str, value: object) -> "Settings":
        """New settings with one key changed; these stay as they are."""
        return self.changed_together({key: value})

    def changed_together(self, values: "dict[str, object]") -> "Settings":
        """New settings with several keys changed. Only the end result has to be valid."""
        from charger.settings import changes

        known = ["parts." + part for part in self._part_keys] + ["chip", "protector"]
        known += ["battery." + word for word in self.battery.table.keys]
        known += ["guard." + word for word in self.battery.guard_table.keys]
        return Settings(changes.apply(self.raw, values, known), self.board)

    def figures(self) -> "list[tuple[str, float, str]]":
        """(name, value, unit) of every threshold and time, in SI units."""
        battery = self.battery
        rows = self.chip.figures() if self.chip else []
        if self.protector:
            rows += self.protector.figures()
            rows.append(("protector_short_current", self.board.protector["short_amps"], "A"))
        if self.chip:
            limits = self.limits()
            rows += [
                ("guard_max_voltage", battery.max_mv / 1000, "V"),
                ("guard_max_current", battery.max_ma / 1000, "A"),
                ("guard_worst_current", limits.worst_ma / 1000, "A"),
            ]
            if not limits.counts_off:
                rows.append(("guard_max_charge", battery.max_ah, "Ah"))
                rows.append(("guard_backstop", limits.backstop_ms / 1000, "s"))
            if battery.ntc != "none":
                rows.append(("guard_min_temp", battery.min_dc / 10, "C"))
                rows.append(("guard_max_temp", battery.max_dc / 10, "C"))
            if self.board.latch:
                rows.append(("latch_jumpers", self.latch_steps(), ""))
                rows.append(("latch_voltage", self.board.latch_volts(self.latch_steps()), "V"))
        return rows

    def _check_protector(self) -> None:
        if self.battery.cells != 1 or self.battery.chemistry != "li-ion":
            raise Invalid("protector: the HM5405 needs battery.cells = 1 of li-ion")
        if not self.board.protector:
            raise Invalid("protector: board %s has no FETs for it; use buck28" % self.board.name)

    def _check_chip(self, chip: "Chip") -> None:
        battery, limits = self.battery, self.board.limits
        if chip.chemistry != battery.chemistry:
            raise Invalid(
                "battery.chemistry is %s, but the %s charges %s: choose another chip, such as "
                "generic" % (battery.chemistry, chip.name, chip.chemistry)
            )
        if chip.float_mv and (chip.float_mv > chip.regulation_mv or chip.chemistry != "lead-acid"):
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
                    self.board.name,
                    show(limits["vout_max"], "V"),
                    show(chip.regulation_mv / 1000, "V"),
                )
            )
        if not chip.charge_ma:
            return
        sets = "parts.%s sets %s" % (chip.CURRENT_PART, show(chip.charge_ma / 1000, "A"))
        if not round(1000 * limits["amps_min"]) <= chip.charge_ma <= 1000 * limits["amps_max"]:
            low, high = show(limits["amps_min"], "A"), show(limits["amps_max"], "A")
            error = BoardTooSmall if chip.charge_ma > 1000 * limits["amps_max"] else Invalid
            raise error("%s; board %s allows %s to %s" % (sets, self.board.name, low, high))
        if chip.charge_ma > battery.max_ma:
            raise Invalid(
                "%s, past the %s of battery.max_amps: set less, or raise max_amps if the battery's "
                "datasheet allows it" % (sets, show(battery.max_ma / 1000, "A"))
            )
