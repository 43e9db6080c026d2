"""The levels at which a charger is likely to act, as its settings give them.

They only tell the strides where to be short. What happens at each is still up to the firmware.
"""

from bisect import bisect
from typing import Any

from picocharger.native import compiled
from picocharger.sim.bench.meters import Means

_VOLTAGES = "short precharge precharge_fall overvoltage overvoltage_clear".split()
_INPUTS = "lockout lockout_fall vin_low vin_high".split()
_PROTECTOR_V = (2.74, 2.94, 4.1, 4.3)  # the HM5405's

# How far the true value may be from the level when the firmware acts: a share, and an amount.
_VOLTS_BAND = (0.004, 0.002)
_AMPS_BAND = (0.04, 0.006)
_INPUT_BAND = (0.01, 0.02)
_HEADROOM_BAND = (0.0, 0.1)
_CELSIUS_BAND = (0.0, 1.0)
_STRIDES_AHEAD = 3


@compiled
class _Levels:
    def __init__(self, levels: list[float], band: tuple[float, float]) -> None:
        self._levels = sorted(levels)
        self._share: float = band[0]
        self._amount: float = band[1]
        self._last = 0.0

    def near(self, value: float) -> bool:
        """Whether the value is at a level, or will be within a few more moves like its last."""
        reach = self._share * abs(value) + self._amount + _STRIDES_AHEAD * abs(value - self._last)
        self._last = value
        return bisect(self._levels, value - reach) != bisect(self._levels, value + reach)


@compiled
class Thresholds:
    def __init__(self, settings: Any) -> None:
        chip, battery = settings.chip, settings.battery

        def levels(names: list[str], unit: str) -> list[float]:
            return [value / 1000 for name in names if (value := getattr(chip, name + unit, 0))]

        volts = levels(_VOLTAGES, "_mv") + [*_PROTECTOR_V] * bool(settings.protector)
        self._vbat = _Levels([*volts, battery.max_mv / 1000], _VOLTS_BAND)
        self._set_point = _Levels(levels(["regulation"], "_mv"), _VOLTS_BAND)
        self._restart = _Levels(levels(["restart"], "_mv"), _VOLTS_BAND)
        # A taper timer whose level is the whole current starts with CV, and waits for no level.
        amps = [
            level for level in levels(["term", "taper"], "_ma") if level < chip.charge_ma / 1000
        ]
        self._ibat = _Levels(amps, _AMPS_BAND)
        self._vin = _Levels(levels(_INPUTS, "_mv"), _INPUT_BAND)
        self._headroom = _Levels(levels(["sleep", "wake"], "_mv"), _HEADROOM_BAND)
        self._celsius = _Levels([battery.min_dc / 10, battery.max_dc / 10], _CELSIUS_BAND)

    def near(self, state: str, means: Means, temp_c: float) -> bool:
        """Call this once in each stride."""
        vbat_v, ibat_a, vin_v = means.vbat_v, means.ibat_a, means.vin_v
        rising = state == "cc" and means.terminal_a > 0  # a load may take more than the charge
        return (
            self._vbat.near(vbat_v)
            | (self._set_point.near(vbat_v) and rising)
            | (self._restart.near(vbat_v) and state not in ("cc", "cv"))
            | (self._ibat.near(ibat_a) and state == "cv")
            | self._vin.near(vin_v)
            | self._headroom.near(vin_v - vbat_v)
            | self._celsius.near(temp_c)
        )
