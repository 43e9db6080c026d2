"""What a case's settings promise, worked out from the manual and the datasheets.

The firmware is never asked, since a mistake in it would then be in the checks too.
"""

from math import inf
from typing import Any, NamedTuple


class Chemistry(NamedTuple):
    """The voltages are for one cell. The manual has all but `restart` and `load_c_rate`."""

    full_v: float
    max_v: float
    window_c: tuple[int, int]
    max_c_rate: float
    charge_ratio: float
    taper_h: float
    restart: float  # a share of the charge voltage, just under where the latest chip restarts
    load_c_rate: float  # the heaviest load that such a battery is put to
    top_s: float  # the longest that `generic` holds the charge voltage
    restart_v: float  # where it begins again, at the usual charge voltage
    flat: float  # a share of the charge voltage, just under where it returns to precharge
    off_v: tuple[float, float]  # the output's cut-off, and the least that a heavy load makes it
    min_v: float  # no discharge goes under this
    drain_cold_c: int = -20
    refill: float = 17 / 16  # how much a sound one may take, for what a discharge has drawn


CHEMISTRIES = {
    "li-ion": Chemistry(
        4.2, 4.25, (0, 45), 1.0, 1.3, 4, 0.945, 1.5, 10_800, 4.0, 0.68, (3.3, 3.3), 2.75
    ),
    "lifepo4": Chemistry(
        3.6, 3.65, (0, 45), 1.0, 1.3, 4, 0.92, 1.5, 10_800, 3.35, 0.62, (3.0, 3.0), 2.5
    ),
    "lead-acid": Chemistry(
        2.4, 2.45, (-10, 50), 0.3, 1.5, 12, 0.88, 0.5, 7200, 2.2, 0.67, (1.95, 1.8), 1.7, -10, 1.25
    ),
}
LEAD_V_PER_C = -0.003  # lead-acid's voltages fall so with temperature, from their values at 25 C

_MPPT_PIN_V = 1.205  # the CN3791 holds the tap of its divider here
_SWITCHING_HZ = 300e3  # the lowest, which gives the most ripple
_UNTESTED = 4  # an amplifier that passes more set currents than this fails the probes' test
_PRECISE = 0.005  # a board whose parts read the battery better than this needs no calibration
_CEILING = 0.994  # the guard holds the voltage this far under the battery's limit
_DIODE_SPREAD = 1.1
_STEP_V = 0.1  # a cell, down to the warm voltage; float's restart is half as far under it


def chip_amps(chip: str, parts: dict[str, Any]) -> float | None:
    """The datasheet's current, for the chips whose parts `design` chooses for the campaigns."""
    if chip == "TP4056":
        return float(1200 / parts["r_prog"])
    return float(0.12 / parts["r_cs"]) if chip == "CN3791" else None


class Ratings:
    def __init__(self, settings: dict[str, Any]) -> None:
        battery, guard, parts = settings["battery"], settings["guard"], settings["parts"]
        self.chemistry = chemistry = CHEMISTRIES[battery["chemistry"]]
        self.lead: bool = battery["chemistry"] == "lead-acid"
        self.cells: int = battery["cells"]
        self.capacity_ah: float = battery["capacity_ah"]
        self.full_v: float = self.cells * parts.get("volts_per_cell", chemistry.full_v)
        self.max_v: float = self.cells * battery.get("max_cell_volts", chemistry.max_v)
        self.min_v: float = self.cells * battery.get("min_cell_volts", chemistry.min_v)
        self.max_a: float = battery.get("max_amps", chemistry.max_c_rate * self.capacity_ah)
        self.cold_c: float = guard.get("min_temp_c", chemistry.window_c[0])
        self.hot_c: float = guard.get("max_temp_c", chemistry.window_c[1])
        self.max_ah: float = self.capacity_ah * guard.get(
            "max_charge_ratio", chemistry.charge_ratio
        )
        self.load_a: float = guard.get("load_amps", 0.0)
        # A charger that holds its panel at a voltage takes nothing from a supply that is under it.
        self.tracks: bool = parts.get("input_volts") == "track"
        self.held_v: float = 0.0 if self.tracks else parts.get("input_volts", 0.0)
        if "r_mppt_top" in parts:
            self.held_v = _MPPT_PIN_V * (1 + parts["r_mppt_top"] / parts["r_mppt_bottom"])
        self._backstop_s: float = guard.get("backstop", 0.0)
        self._board = settings["board"]
        self.generic: bool = settings["chip"] == "generic"
        self._read_care(parts if self.generic else {})
        own_v = settings.get("output", {}).get("off_volts_per_cell")
        self.off_v, self.loaded_off_v = (self.cells * (own_v or v) for v in chemistry.off_v)

    def _read_care(self, parts: dict[str, Any]) -> None:
        """The figures that only `generic` has."""
        chemistry, cells = self.chemistry, self.cells
        self.flat_v: float = chemistry.flat * self.full_v
        self.restart_v: float = min(cells * chemistry.restart_v, self.full_v)  # at the most
        self._float_v: float = cells * parts.get("float_volts_per_cell", 0.0) * (not self.lead)
        self.cool_c: float = parts.get("cool_c", -inf)
        self.cool_a: float = parts.get("cool_amps", parts.get("amps", inf) / 2)
        self.warm_c: float = parts.get("warm_c", inf)
        usual_v = self.full_v / cells - _STEP_V
        self._warm_v: float = cells * parts.get("warm_volts_per_cell", usual_v)

    def top_v(self, temp_c: float) -> float:
        """The voltage to which `generic` charges at this temperature."""
        if self.lead:
            volts = self.full_v + self.cells * LEAD_V_PER_C * (temp_c - 25)
            return min(volts, _CEILING * self.max_v)
        return self._warm_v if temp_c > self.warm_c else self.full_v

    def lowered_v(self, restart_v: float, temp_c: float) -> float:
        """How low a float voltage and warmth may take this restart voltage."""
        if self._float_v:
            restart_v = min(restart_v, _CEILING * (self._float_v - self.cells * _STEP_V / 2))
        return restart_v - (self.full_v - self._warm_v) * (temp_c > self.warm_c)

    def least_input_v(self, vbat_v: float) -> float:
        """An input over this gives any current, with room to spare."""
        limits = self._board["limits"]
        return float(max(limits["vin_min"], vbat_v / limits["duty_max"]) + 1)

    def doubt(self) -> float:
        """The share by which the board's dividers and reference may misread the battery."""
        sense = self._board["sense"]
        top = max(
            sense[name + "_top"] / (sense[name + "_top"] + sense[name + "_bottom"])
            for name in ("vbat", "check")
        )
        share = 2 * sense["tolerance"] * top + sense.get("ref_tolerance", 0)
        return float(share) if share > _PRECISE else 0.0

    def reading_error(self, calibrated: bool) -> float:
        """The share by which a sound board may misread the battery."""
        return max(0 if calibrated else self.doubt(), _PRECISE)

    def shunt_doubt(self) -> float:
        """The same for a current, as far as the shunt is looser than a precise one."""
        return max(float(self._board["sense"]["shunt_tolerance"]) - _PRECISE, 0)

    def least_v(self, full_v: float, calibrated: bool) -> tuple[float, float]:
        """The lowest true voltages at which a charge may be held, and may be left to restart.

        Until it is calibrated, a board keeps under the battery's limit by its doubt, and it may
        read high by as much. Its restart is lower again by what its two converters may differ.
        """
        restart_v, doubt = self.chemistry.restart * full_v, 0 if calibrated else self.doubt()
        if not doubt:
            return full_v, restart_v
        held_v = _CEILING * self.max_v * (1 - doubt)
        restart_v = min(restart_v, _CEILING * held_v * (1 - 2.5 * doubt))
        return min(full_v, held_v) / (1 + doubt), restart_v / (1 + doubt)

    def headroom_amps(self, supply_v: float, supply_ohms: float, vbat_v: float) -> float:
        """What the largest duty drives through a blocking diode, which leaves little room."""
        stage, duty = self._board["stage"], self._board["limits"]["duty_max"]
        if "blocking_diode_volts" not in stage:
            return inf
        diode_v = _DIODE_SPREAD * max(stage["blocking_diode_volts"], stage["diode_volts"])
        spare_v = duty * (supply_v - supply_ohms * stage["idle_amps"]) - diode_v - vbat_v
        ohms = stage["high_ohms"] + stage["inductor_ohms"] + stage["switch_ohms"]
        return float(spare_v / (supply_ohms + ohms + self._board["sense"]["shunt_ohms"]))

    def backstop_s(self, amps: float) -> float:
        """The longest charge at this current, of which a declared load takes its part."""
        hours = 2 * self.capacity_ah / (amps - self.load_a) + self.chemistry.taper_h
        return self._backstop_s or 3600 * hours

    def pulse_bound_a(self, set_a: float | None = None) -> float:
        """The most that the pulse limit lets through, which holds however low the amplifier reads.

        It is set clear of the largest ripple and of its comparator's error, a 25th of the board's
        peak. That error may then go the other way. With no pulse limit, only the probes bound it.
        """
        if "overcurrent" not in self._board["pins"]:
            return _UNTESTED * (set_a or self.max_a) if "probe" in self._board else inf
        limits = self._board["limits"]
        out_v = min(limits["vout_max"], limits["vin_max"] / 2)
        volt_seconds = out_v * (1 - out_v / limits["vin_max"]) / _SWITCHING_HZ
        half_ripple_a = volt_seconds / self._board["stage"]["henries"] / 2
        return float(1.25 * (self.max_a + half_ripple_a) + 2 * limits["amps_peak"] / 25)
