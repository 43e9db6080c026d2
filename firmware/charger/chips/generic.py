"""generic: any common chemistry, set in amps and volts. docs/chips/generic.md has the sources."""

from micropython import const

from charger.chips.care import Care, CaringChip
from charger.chips.chip import OFF, ON
from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.spec.battery import Battery
    from charger.spec.table import Table

# Volts a cell: the charge voltage (lowest, default, highest); the restart and precharge thresholds
# at that default; the least that the precharge threshold falls to with a lower voltage; and the
# least that a flat cell's voltage rises for each 1 % of charge.
_LITHIUM = {
    "li-ion": ((3.0, 4.2, 4.6), 4.0, 3.0, 2.5, 0.06),
    "lifepo4": ((2.8, 3.6, 3.8), 3.35, 2.4, 2.0, 0.25),
}
_LEAD_RISE = 0.2
_PLATEAU = (3.2, 3.35)  # LiFePO4 gives nearly all its charge between these voltages
_LIFEPO4_FULL = 3.4  # a lower voltage leaves it far from full
_JEITA = ("cool_c", "cool_amps", "warm_c", "warm_volts_per_cell")
_ABSORPTION_MS = const(2 * 3_600_000)
_TAPER_MS = const(3 * 3_600_000)
_HYSTERESIS_DC = const(20)
_NEVER_DC = const(10_000)
_NOMINAL_DC = const(250)  # the voltages are those for 25 C


def _under(volts: float) -> float:
    """The highest voltage that is clearly lower. It is rounded as the user would write it."""
    return round(1000 * volts - 50) / 1000


class Generic(CaringChip):
    PARTS: "tuple[str, ...]" = ("amps", "volts_per_cell", "end_amps", "restart_volts_per_cell")
    PARTS += ("float_volts_per_cell", "mv_per_c", "time_limit", "input_volts") + _JEITA
    CYCLE = Care
    BOARD = ""
    CURRENT_PART = "amps"
    VOLTAGE_PART = "volts_per_cell"
    INPUT_PARTS = ("input_volts",)

    supply_mv = (4500, 60000)
    lockout_mv = 4200
    lockout_fall_mv = 3900
    sleep_mv = 200
    wake_mv = 400

    lights = {"charging": (ON, OFF), "done": (OFF, ON), "float": (OFF, ON), "timeout": (2000, OFF)}

    def __init__(self, name: str, parts: "Table", battery: "Battery") -> None:
        super().__init__(name, parts, battery)
        self.chemistry, self.cells = battery.chemistry, battery.cells
        self._max_mv = battery.max_mv
        self._capacity_mah = max(round(1000 * battery.capacity_ah), 1)
        self._uv_per_dc = 0
        self._cool_dc, self._warm_dc = -_NEVER_DC, _NEVER_DC
        self._cool = self._warm = False
        self.load_ma = battery.load_ma
        self.charge_ma = parts.milli("amps", "A", 0.01, 100)
        self.precharge_ma = self.charge_ma // 5
        # The current is averaged over a minute, or less for a battery that fills in under an hour.
        self.window_ms = min(max(60_000 * self._capacity_mah // self.charge_ma, 500), 60_000)
        lead = self.chemistry == "lead-acid"
        for key in _JEITA if lead else ("mv_per_c",):
            if key in parts.given:
                kind = "lithium" if lead else "lead-acid"
                raise Invalid("parts.%s is for %s only: leave it out" % (key, kind))
        if lead:
            self._set_lead_acid(parts, battery)
        else:
            self._set_lithium(parts, battery)
        self.precharge_fall_mv = self.precharge_mv - 80 * self.cells
        self.timer_ms = parts.milli("time_limit", "s", 1, 10 * 86400, 0)
        self.precharge_timer_ms = self.timer_ms // 4
        self.tracks = parts.instead("input_volts", "track") != ""
        self.input_floor_mv = 0 if self.tracks else parts.milli("input_volts", "V", 4.5, 58, 0)
        self.lockout_mv = max(self.lockout_mv, self.input_floor_mv * 102 // 100)

    def _set_lithium(self, parts: "Table", battery: "Battery") -> None:
        (low, usual, high), _, precharge, least, rise = _LITHIUM[self.chemistry]
        volts = parts.number("volts_per_cell", "V", low, high, usual)
        precharge = max(least, precharge * min(1, volts / usual))
        self.regulation_mv = self._pack_mv(volts)
        self.precharge_mv = self._pack_mv(precharge)
        float_volts = parts.number("float_volts_per_cell", "V", precharge + 0.15, _under(volts), 0)
        self.float_mv = self._pack_mv(float_volts)
        highest = _under(float_volts or volts)
        self._set_restart(parts, precharge + 0.1, highest, min(self._restart(volts), highest))
        self._set_end(parts, self.charge_ma / 10)
        self._set_lift(rise, battery)
        self.taper_ms = _TAPER_MS
        self._set_jeita(parts, battery, precharge + 0.15, volts)

    def _restart(self, volts: float) -> float:
        """Lithium's restart follows its charge voltage down, but not across LiFePO4's plateau."""
        (_, usual, _), restart = _LITHIUM[self.chemistry][:2]
        restart *= volts / usual
        if self.chemistry == "lifepo4" and volts > _PLATEAU[0]:
            return max(restart, min(_PLATEAU[1], volts - 0.05))
        return restart

    def _set_jeita(self, parts: "Table", battery: "Battery", low: float, volts: float) -> None:
        for key, part in (_JEITA[:2], _JEITA[2:]):
            if key in parts.given and battery.ntc == "none":
                raise Invalid("parts.%s needs a thermistor: set battery.ntc, or leave it out" % key)
            if part in parts.given and key not in parts.given:
                raise Invalid("parts.%s needs parts.%s, the temperature for it" % (part, key))
        coldest, hottest, amps = battery.min_dc / 10, battery.max_dc / 10, self.charge_ma / 1000
        if "cool_c" in parts.given:
            coldest = parts.number("cool_c", "C", coldest, hottest)
            self._cool_dc = round(10 * coldest)
            self.cool_ma = parts.milli("cool_amps", "A", 0.001, amps, amps / 2)
        if "warm_c" in parts.given:
            self._warm_dc = round(10 * parts.number("warm_c", "C", coldest, hottest))
            least = _LIFEPO4_FULL if self.chemistry == "lifepo4" else low
            usual = min(volts, max(volts - 0.1, least))
            warm = parts.number("warm_volts_per_cell", "V", low, volts, usual)
            self._warm_mv = self._pack_mv(warm)
            over_mv = self.restart_mv - self._pack_mv(self._restart(warm))
            self._warm_drop_mv = max(over_mv, self.float_mv - self._warm_mv, 0)

    def _set_lead_acid(self, parts: "Table", battery: "Battery") -> None:
        volts = parts.number("volts_per_cell", "V", 2.2, 2.7, 2.4)
        float_volts = parts.number("float_volts_per_cell", "V", 2.15, volts, min(2.3, volts))
        self.regulation_mv = self._pack_mv(volts)
        self.float_mv = self._pack_mv(float_volts)
        self.precharge_mv = self._pack_mv(5.2 / 3)
        self._set_restart(parts, 1.9, float_volts - 0.05, float_volts - 0.1)
        self._set_end(parts, min(40 * battery.capacity_ah, self.charge_ma / 2))
        # An old battery, or one with a load on it, never tapers to the end current.
        self.taper_ma, self.taper_ms = self.charge_ma, _ABSORPTION_MS
        self._set_lift(_LEAD_RISE, battery)
        self.low_mv = self._pack_mv(2.2)
        mv_per_c = parts.number("mv_per_c", "", -10, 0, -3)
        if battery.ntc != "none":
            self._uv_per_dc = round(100 * mv_per_c * self.cells)

    def _pack_mv(self, cell_volts: float) -> int:
        return round(1000 * self.cells * cell_volts)

    def _set_restart(self, parts: "Table", low: float, high: float, default: float) -> None:
        volts = parts.number("restart_volts_per_cell", "V", low, high, default)
        self.restart_mv = self._pack_mv(volts)

    def _set_end(self, parts: "Table", default_ma: float) -> None:
        most = 0.9 * self.charge_ma / 1000
        self.term_ma = parts.milli("end_amps", "A", 0.001, most, max(default_ma, 1) / 1000)

    def _set_lift(self, rise: float, battery: "Battery") -> None:
        percent_per_s = self.precharge_ma / battery.capacity_ah / 36_000
        self.lift_uv_per_s = max(round(1e6 * min(self.cells * rise * percent_per_s, 0.1)), 1)

    def full_mv(self, charge_mv: int, ma: int) -> int:
        if self.chemistry != "lead-acid":
            return super().full_mv(charge_mv, ma)
        # A full cell's surface charge keeps it within 120 mV of the charge voltage, less 2 V for
        # each C of load. With that gone it rests over 2.1 V, and sags by 0.7 V for each C.
        milli_c = 1000 * ma // self._capacity_mah
        surface_mv = charge_mv // self.cells - 120 - 2 * milli_c
        resting_mv = max(2100 - 7 * milli_c // 10, 1900)
        return min(self.cells * max(surface_mv, resting_mv), charge_mv - 50 * self.cells)

    def current_ma(self, readings: "Readings", phase_ma: int) -> int:
        """A cool lithium cell takes up charge slowly, and plates metal if it is given more."""
        self._cool = readings.battery_dc < self._cool_dc + _HYSTERESIS_DC * self._cool
        if not self._cool:
            return phase_ma
        return min(phase_ma, self.cool_ma + max(readings.output_ma, 0))

    def voltage_mv(self, readings: "Readings", dt_ms: int) -> int:
        """A warm lithium cell ages quickly at its full voltage."""
        if self._warm != (readings.battery_dc > self._warm_dc - _HYSTERESIS_DC * self._warm):
            self._warm = not self._warm
            # The restart and the float voltage keep their distance under the charge voltage.
            step_mv = -self._warm_drop_mv if self._warm else self._warm_drop_mv
            self.restart_mv += step_mv
            self.float_mv += step_mv if self.float_mv else 0
        mv = self._warm_mv if self._warm else self.regulation_mv
        return self._compensated(mv, readings) if self._uv_per_dc else mv

    def float_voltage_mv(self, readings: "Readings") -> int:
        return self._compensated(self.float_mv, readings)

    def figures(self) -> "list[tuple[str, float, str]]":
        rows = super().figures()
        if self._cool_dc > -_NEVER_DC:
            rows.append(("cool_temperature", self._cool_dc / 10, "C"))
            rows.append(("cool_current", self.cool_ma / 1000, "A"))
        if self._warm_dc < _NEVER_DC:
            rows.append(("warm_temperature", self._warm_dc / 10, "C"))
            rows.append(("warm_voltage", self._warm_mv / 1000, "V"))
        return rows

    def _compensated(self, mv: int, readings: "Readings") -> int:
        """A warm lead-acid battery gasses at a lower voltage, and a cold one needs a higher one."""
        mv += self._uv_per_dc * (readings.battery_dc - _NOMINAL_DC) // 1000
        return mv if mv < self._max_mv else self._max_mv
