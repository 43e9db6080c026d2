"""generic: any common chemistry, set in amps and volts."""

from micropython import const

from charger.chips.care import Care, CaringChip
from charger.chips.chip import OFF, ON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.spec.battery import Battery
    from charger.spec.table import Table

_HYSTERESIS_DC = const(20)
_NEVER_DC = const(10_000)
_NOMINAL_DC = const(250)  # the voltages are those for 25 C


class Generic(CaringChip):
    PARTS: "tuple[str, ...]" = ("amps", "volts_per_cell", "end_amps", "restart_volts_per_cell")
    PARTS += ("float_volts_per_cell", "mv_per_c", "time_limit", "input_volts")
    PARTS += ("cool_c", "cool_amps", "warm_c", "warm_volts_per_cell")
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

    capacity_mah = max_mv = 0  # the battery's
    uv_per_dc = 0  # lead-acid's compensation
    cool_dc, warm_dc = -_NEVER_DC, _NEVER_DC
    warm_mv = warm_drop_mv = 0  # the charge voltage when warm, and how far the restart falls then

    lights = {"charging": (ON, OFF), "done": (OFF, ON), "float": (OFF, ON), "timeout": (2000, OFF)}

    def __init__(self, name: str, parts: "Table", battery: "Battery") -> None:
        from charger.chips import generic_rules

        super().__init__(name, parts, battery)
        self._cool = self._warm = False
        generic_rules.fill(self, parts, battery)

    def full_mv(self, charge_mv: int, ma: int) -> int:
        if self.chemistry != "lead-acid":
            return super().full_mv(charge_mv, ma)
        # A full cell's surface charge keeps it within 120 mV of the charge voltage, less 2 V for
        # each C of load. With that gone it rests over 2.1 V, and sags by 0.7 V for each C.
        milli_c = 1000 * ma // self.capacity_mah
        surface_mv = charge_mv // self.cells - 120 - 2 * milli_c
        resting_mv = max(2100 - 7 * milli_c // 10, 1900)
        return min(self.cells * max(surface_mv, resting_mv), charge_mv - 50 * self.cells)

    def current_ma(self, readings: "Readings", phase_ma: int) -> int:
        """A cool lithium cell takes up charge slowly, and plates metal if it is given more."""
        self._cool = readings.battery_dc < self.cool_dc + _HYSTERESIS_DC * self._cool
        if not self._cool:
            return phase_ma
        return min(phase_ma, self.cool_ma + max(readings.output_ma, 0))

    def voltage_mv(self, readings: "Readings", dt_ms: int) -> int:
        """A warm lithium cell ages quickly at its full voltage."""
        if self._warm != (readings.battery_dc > self.warm_dc - _HYSTERESIS_DC * self._warm):
            self._warm = not self._warm
            # The restart and the float voltage keep their distance under the charge voltage.
            step_mv = -self.warm_drop_mv if self._warm else self.warm_drop_mv
            self.restart_mv += step_mv
            self.float_mv += step_mv if self.float_mv else 0
        mv = self.warm_mv if self._warm else self.regulation_mv
        return self._compensated(mv, readings) if self.uv_per_dc else mv

    def float_voltage_mv(self, readings: "Readings") -> int:
        return self._compensated(self.float_mv, readings)

    def figures(self) -> "list[tuple[str, float, str]]":
        rows = super().figures()
        if self.cool_dc > -_NEVER_DC:
            rows.append(("cool_temperature", self.cool_dc / 10, "C"))
            rows.append(("cool_current", self.cool_ma / 1000, "A"))
        if self.warm_dc < _NEVER_DC:
            rows.append(("warm_temperature", self.warm_dc / 10, "C"))
            rows.append(("warm_voltage", self.warm_mv / 1000, "V"))
        return rows

    def _compensated(self, mv: int, readings: "Readings") -> int:
        """A warm lead-acid battery gasses at a lower voltage, and a cold one needs a higher one."""
        mv += self.uv_per_dc * (readings.battery_dc - _NOMINAL_DC) // 1000
        return mv if mv < self.max_mv else self.max_mv
