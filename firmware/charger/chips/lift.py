"""The precharge of a flat battery whose declared load may be on, or may be switched off."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings

_LOOK_MS = const(1000)
_LONG_MS = const(1 << 29)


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
        self._ramp_uv = 0
        # Before the ramp: where the voltage stood when it last moved by more than noise, and when.
        self._marked_uv = self._marked_ms = 0
        self._ms = self._peak_mv = self._peak_ma = 0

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
            self._ramp_uv = min(self._ramp_uv + self._uv_per_s * self._ms // 1000, uv + noise_uv)
            self.mv = self._ramp_uv // 1000
        self._ms = self._peak_mv = self._peak_ma = 0

    def _watch(self, uv: int, noise_uv: int, plain_ma: int) -> None:
        self._marked_ms = min(self._marked_ms + self._ms, _LONG_MS)
        risen_uv = uv - self._marked_uv
        if self._marked_uv and abs(risen_uv) < noise_uv:
            # A voltage that stands still shows the load only if that would just cancel the charge.
            cancels = 4 * abs(self._load_ma - plain_ma) < plain_ma
            if not cancels or self._marked_ms // 2000 < noise_uv // self._uv_per_s:
                return
        if self._marked_uv and risen_uv // self._uv_per_s < self._marked_ms // 1000:
            self.mv, self._ramp_uv = uv // 1000, uv
        self._marked_uv, self._marked_ms = uv, 0
