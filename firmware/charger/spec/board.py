"""A board's description: pins, limits and scaling. boards/README.md explains each key."""

from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LAST_POWER_PIN = 8  # boot.py drives GP0 to GP8 low before it knows which board this is
STRAPS = ("pdn", "vsel", "toen", "enable")


class BoardTooSmall(Invalid):
    """The settings ask for more voltage or current than the board gives."""


class Board:
    def __init__(self, given: "Any") -> None:
        from charger.spec import board_rules  # the Pico unloads these once it has booted

        self.raw = raw = board_rules.clean(given, LAST_POWER_PIN, STRAPS)
        self.name: str = raw["name"]
        self.pins: dict[str, int] = raw["pins"]
        self.straps: dict[str, int] = raw.get("straps", {})
        self.limits: dict[str, Any] = raw["limits"]
        self.stage: dict[str, Any] = raw["stage"]
        self.sense: dict[str, Any] = raw["sense"]
        self.probe: dict[str, Any] = raw.get("probe", {})
        self.latch: dict[str, Any] = raw.get("latch", {})
        self.protector: dict[str, Any] = raw.get("protector", {})
        self.synchronous: bool = self.stage["synchronous"]
        board_rules.check_ranges(self)
        self._doubt_permille = board_rules.doubt_permille(self)

    def doubt_permille(self, calibration: "dict[str, Any]") -> int:
        """How far a reading of the battery may be out, if the board has yet to be calibrated."""
        return 0 if "vbat" in calibration and "vbat_fast" in calibration else self._doubt_permille

    def bleed_ms(self) -> int:
        """The time constant with which the battery's two dividers empty a bare output."""
        sense = self.sense
        siemens = sum(1 / (sense[n + "_top"] + sense[n + "_bottom"]) for n in ("vbat", "check"))
        return round(1000 * self.stage["cout_farads"] / siemens)

    def divider(self, name: str, wide: bool = False) -> "tuple[float, float]":
        """Input volts per volt at the tap, and the tap's source resistance."""
        top, bottom = self.sense[name + "_top"], self.sense[name + "_bottom"]
        if wide and "vbat_range_bottom" in self.sense:
            bottom = 1 / (1 / bottom + 1 / self.sense["vbat_range_bottom"])
        return (top + bottom) / bottom, top * bottom / (top + bottom)

    def full_volts(self, name: str, wide: bool = False) -> float:
        """What takes the on-chip ADC to full scale."""
        return self.sense["ref_volts"] * self.divider(name, wide)[0]

    def needs_wide_range(self, top_mv: int) -> bool:
        return top_mv > 980 * self.full_volts("vbat")

    def volts_per_amp(self) -> float:
        return self.sense["shunt_ohms"] * self.sense["amp_gain"]

    def ripple_amps(self, vin: float, top_volts: float) -> float:
        """Peak to peak at 300 kHz. It is worst with the output nearest half the input."""
        vout = min(top_volts, vin / 2)
        return vout * (1 - vout / vin) / (self.stage["henries"] * 300e3)

    def latch_volts(self, steps: int, lifepo4: bool = False) -> float:
        """The overvoltage trip, with the jumpers that add `steps` cells and that for LiFePO4."""
        latch = self.latch
        volts = latch["volts"] + steps * latch["step_volts"]
        if lifepo4:
            share = latch["lifepo4_threshold_volts"] / latch["threshold_volts"]
            return (volts + latch["lift_volts"]) * share - latch["lift_volts"]
        return volts

    def latch_steps(self, volts: float) -> int:
        """The fewest steps that put the trip over `volts` at any tolerance, or else all of them."""
        steps = 0
        while steps < self.latch.get("steps", 0) and not self.latch_clears(steps, volts):
            steps += 1
        return steps

    def latch_clears(self, steps: int, volts: float, lifepo4: bool = False) -> bool:
        return self.latch_volts(steps, lifepo4) * (1 - self.latch["volts_tolerance"]) > volts

    def path_ohms(self) -> float:
        """From the switch node's ideal source to the terminals."""
        stage = self.stage
        shared = stage["inductor_ohms"] + stage["switch_ohms"] + self.sense["shunt_ohms"]
        return shared + stage["high_ohms"]
