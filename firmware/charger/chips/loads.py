"""The battery's own current, while a load shares the charger's.

A load on the board's output is measured. A declared one is only an upper bound, since it may be
switched off, so it is believed only as far as the battery behaves as if it were on.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings

_LOOK_MS = const(1000)
_LONG_MS = const(1 << 29)


class Taper:
    """Tells from the mean current of one window after another when the battery's own has ended."""

    def __init__(self, window_ms: int, load_ma: int) -> None:
        self._window_ms, self._load_ma = window_ms, load_ma
        self.restart()

    def restart(self) -> None:
        self.ended = False
        self._held = True  # the voltage limit has held the current down through this window
        self._last_ma = -1  # the mean of the last window, if that was held too
        self._ms = self._given_uas = self._output_uas = 0

    def follow(self, readings: "Readings", holding: bool, end_ma: int, dt_ms: int) -> None:
        self._held = self._held and holding
        self.ended = self.ended and holding
        self._ms += dt_ms
        self._given_uas += readings.mean_ma * dt_ms
        self._output_uas += readings.output_ma * dt_ms
        if self._ms >= self._window_ms:
            self._look(self._given_uas // self._ms, self._output_uas // self._ms, end_ma)
            self._held, self._ms, self._given_uas, self._output_uas = True, 0, 0, 0

    def _look(self, given_ma: int, output_ma: int, end_ma: int) -> None:
        own_ma = max(given_ma - output_ma, 0)
        least_ma = given_ma - max(output_ma, self._load_ma)  # if all of the declared load is on
        # A battery's current falls at the charge voltage, and a load's does not.
        level = self._last_ma >= 0 and 16 * (self._last_ma - own_ma) < end_ma
        self.ended = self._held and (own_ma < end_ma or level and least_ma < end_ma)
        self._last_ma = own_ma if self._held else -1


class Lift:
    """Raises a flat battery under a declared load, no faster than its precharge alone would.

    If the voltage falls or creeps under the precharge current, the load is on. The battery is then
    held on a ramp of voltage, and the load may have its current besides. When the load lets go, the
    voltage loop takes that current away at once.
    """

    def __init__(self, uv_per_s: int, load_ma: int) -> None:
        self._uv_per_s, self._load_ma = uv_per_s, load_ma
        self.restart()

    def restart(self) -> None:
        self.mv = 0  # the ramp's present voltage, or 0 while the precharge current will do
        self._uv = 0  # the same, or else the voltage that was last marked
        self._marked_ms = self._ms = self._peak_mv = self._peak_ma = 0

    def follow(self, readings: "Readings", plain_ma: int, dt_ms: int) -> None:
        """`plain_ma` is what the battery and any measured load get without the ramp."""
        # The peaks leave out the sag under a load's pulses.
        self._peak_mv = max(self._peak_mv, readings.vbat_mv)
        self._peak_ma = max(self._peak_ma, readings.mean_ma)
        self._ms += dt_ms
        if self._ms < _LOOK_MS:
            return
        uv = 1000 * self._peak_mv
        noise_uv = (uv >> 9) + 2000
        if not self.mv:
            self._watch(uv, noise_uv, plain_ma)
        elif 4 * self._peak_ma < 3 * plain_ma:
            self.restart()
        else:
            self._uv = min(self._uv + self._uv_per_s * self._ms // 1000, uv + noise_uv)
            self.mv = self._uv // 1000
        self._ms = self._peak_mv = self._peak_ma = 0

    def _watch(self, uv: int, noise_uv: int, plain_ma: int) -> None:
        self._marked_ms = min(self._marked_ms + self._ms, _LONG_MS)
        risen_uv = uv - self._uv
        if self._uv and abs(risen_uv) < noise_uv:
            # A voltage that stands still shows the load only if that would just cancel the charge.
            cancels = 4 * abs(self._load_ma - plain_ma) < plain_ma
            if not cancels or self._marked_ms // 2000 < noise_uv // self._uv_per_s:
                return
        if self._uv and risen_uv // self._uv_per_s < self._marked_ms // 1000:
            self.mv = uv // 1000
        self._uv, self._marked_ms = uv, 0
