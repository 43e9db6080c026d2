"""generic: any common chemistry, set in amps and volts. docs/chips/generic.md has the sources."""

from micropython import const

from charger.chips.chip import OFF, ON, Chip
from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.spec.battery import Battery
    from charger.spec.table import Table

# Volts a cell: the charge voltage (lowest, default, highest); the restart and precharge thresholds
# at that default; and the least that the precharge threshold falls to with a lower voltage.
_LITHIUM = {
    "li-ion": ((3.0, 4.2, 4.6), 4.0, 3.0, 2.5),
    "lifepo4": ((2.8, 3.6, 3.8), 3.35, 2.4, 2.0),
}
_LEAD_ONLY = ("float_volts_per_cell", "mv_per_c")
_ABSORPTION_MS = const(2 * 3_600_000)
_NOMINAL_DC = const(250)  # the voltages are those for 25 C


class Generic(Chip):
    PARTS: "tuple[str, ...]" = ("amps", "volts_per_cell", "end_amps", "restart_volts_per_cell")
    PARTS += _LEAD_ONLY + ("time_limit", "input_volts")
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
        self._uv_per_dc = 0
        self.charge_ma = parts.milli("amps", "A", 0.01, 100)
        self.precharge_ma = self.charge_ma // 5
        if self.chemistry == "lead-acid":
            self._set_lead_acid(parts, battery)
        else:
            self._set_lithium(parts)
        self.precharge_fall_mv = self.precharge_mv - 80 * self.cells
        self.timer_ms = parts.milli("time_limit", "s", 1, 10 * 86400, 0)
        self.precharge_timer_ms = self.timer_ms // 4
        self.tracks = parts.instead("input_volts", "track") != ""
        self.input_floor_mv = 0 if self.tracks else parts.milli("input_volts", "V", 4.5, 58, 0)
        self.lockout_mv = max(self.lockout_mv, self.input_floor_mv * 102 // 100)

    def _set_lithium(self, parts: "Table") -> None:
        for key in _LEAD_ONLY:
            if key in parts.given:
                raise Invalid("parts.%s is for lead-acid only: leave it out" % key)
        (low, usual, high), restart, precharge, least = _LITHIUM[self.chemistry]
        volts = parts.number("volts_per_cell", "V", low, high, usual)
        precharge = max(least, precharge * min(1, volts / usual))
        self.regulation_mv = self._pack_mv(volts)
        self.precharge_mv = self._pack_mv(precharge)
        self._set_restart(parts, precharge + 0.1, volts - 0.05, restart * volts / usual)
        self._set_end(parts, self.charge_ma / 10)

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

    def voltage_mv(self, readings: "Readings", dt_ms: int) -> int:
        mv = self.regulation_mv
        return self._compensated(mv, readings) if self._uv_per_dc else mv

    def float_voltage_mv(self, readings: "Readings") -> int:
        return self._compensated(self.float_mv, readings)

    def _compensated(self, mv: int, readings: "Readings") -> int:
        """A warm lead-acid battery gasses at a lower voltage, and a cold one needs a higher one."""
        mv += self._uv_per_dc * (readings.battery_dc - _NOMINAL_DC) // 1000
        return mv if mv < self._max_mv else self._max_mv
