"""The battery's own current and resting voltage, as means over blocks of two seconds."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.spec.output_rules import OutputSpec

_BLOCK_MS = const(2000)
_SLOW_MS = const(7_200_000)  # the time constant of a cell's slow response
_FADE_MS = const(60_000)  # and that with which the lift of a charge is taken to fade
_MOST_RATE = const(50_000)
_REFILL_MAS_PER_MAH = const(360)  # a tenth of the capacity
_STEP_MA = const(50)
_LINGER_MS = const(1500)


class Flow:
    def __init__(self, spec: "OutputSpec") -> None:
        self.spec = spec
        self.jumper = False  # the night jumper was seen to feed the board at the last dusk
        self._ma_ms = self._mv_ms = self._dark_ms = self._lingered_ms = self._sum_ms = 0
        self.owed_mas = 0  # what has yet to go in, since await_refill()
        # These are the last block's.
        self.ms = 0
        self.uas = 0  # into the battery, in microampere seconds
        self.rate = 0  # the same, in ten-thousandths of C
        self.drop_uv = 0  # how far that moves one cell from its resting voltage
        self._cold = 100  # the resistance, in hundredths of that at 25 C
        self.begin(0, 0)

    def begin(self, mv: int, ma: int) -> None:
        """Forget the last battery."""
        self.mv, self._ma = mv, ma
        self._slow_x4096 = self._milliohms = 0
        self.lift_mv = 0  # the most that a charge may have lifted the battery by

    def await_refill(self) -> None:
        self.owed_mas = _REFILL_MAS_PER_MAH * self.spec.capacity_mah

    def moved_mv(self, ma: int) -> int:
        """How far this current soon moves a sound battery's voltage."""
        spec = self.spec
        return spec.cells * spec.quick_mv * self._cold // 100 * ma // spec.size_mah

    def add(self, readings: "Readings", ma: int, ms: int) -> bool:
        """`ma` is the difference of the two shunts. True once a block is complete."""
        mv = readings.vbat_mv
        self._ma_ms += ma * ms
        self._mv_ms += mv * ms
        self._sum_ms += ms
        if readings.vin_mv < mv + (mv >> 6):
            self._follow_dusk(readings.vin_mv, mv, ms)
        else:
            self._lingered_ms = 0
        return self._sum_ms >= _BLOCK_MS

    def _follow_dusk(self, vin_mv: int, mv: int, ms: int) -> None:
        """The board empties its input at once, unless the battery has taken over from it."""
        if 8 * vin_mv > 7 * mv:
            self._dark_ms += ms >> 1  # a panel may still give a part
            self._lingered_ms = min(max(self._lingered_ms, 0) + min(ms, 500), _LINGER_MS)
            self.jumper = self.jumper or self._lingered_ms == _LINGER_MS
        else:
            self._dark_ms += ms
            if self._lingered_ms >= 0:
                self.jumper, self._lingered_ms = self._lingered_ms == _LINGER_MS, -1

    def close(self, on_usb: int, battery_dc: int) -> None:
        """Work out the block's figures, and begin the next."""
        self.ms = ms = self._sum_ms
        mv = self._mv_ms // ms
        self.uas = self._ma_ms - 1000 * mv // self.spec.divider_ohms * ms // 1000
        if self._dark_ms and mv > 0 and (self.jumper or not on_usb):
            self.uas -= 10_000 * self.spec.night_mw // mv * self._dark_ms // 10
        self._ma_ms = self._mv_ms = self._dark_ms = self._sum_ms = 0
        if self.owed_mas > 0:
            self.owed_mas -= self.uas // 1000
        self._cold = max(100 + (250 - battery_dc) // 5, 70)
        self._follow_drop(self.uas // ms)
        self._follow_lift(mv, self.uas // ms)

    def _follow_lift(self, mv: int, ma: int) -> None:
        """A step in the current shows the resistance of this battery and its leads."""
        if abs(ma - self._ma) > _STEP_MA + (self.spec.size_mah >> 6):
            self._milliohms = max(1000 * (mv - self.mv) // (ma - self._ma), 0)
        self.mv, self._ma = mv, ma
        lift_mv = self.drop_uv * self.spec.cells // 900  # it is taken a ninth too high
        lift_mv = max(lift_mv, (lift_mv >> 1) + self._milliohms * ma // 1000, 0)
        self.lift_mv = max(lift_mv, self.lift_mv * _FADE_MS // (_FADE_MS + self.ms))

    def _follow_drop(self, ma: int) -> None:
        spec = self.spec
        self.rate = rate = max(-_MOST_RATE, min(10_000 * ma // spec.size_mah, _MOST_RATE))
        self._slow_x4096 += ((rate << 12) - self._slow_x4096) // (_SLOW_MS // self.ms + 1)
        drop = spec.quick_mv * rate + spec.slow_mv * (self._slow_x4096 >> 12)
        self.drop_uv = drop // 100 * self._cold // 10
        if ma > 0:
            self.drop_uv = max(self.drop_uv, self._milliohms * ma // spec.cells)
