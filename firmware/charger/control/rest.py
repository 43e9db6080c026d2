"""A rest of the stage, which lasts until the supply has risen to its open voltage."""

from micropython import const

_MOST_PASSES = const(100)
_FLAT_MS = const(15)
_CREEP_MS = const(250)
_NOISE_MV = const(8)
_FALLEN_MV = const(100)


class Rest:
    def __init__(self) -> None:
        self.begin()

    def begin(self) -> None:
        self.busy = True
        self._passes = self._flat_ms = self._mark_mv = 0

    def goes_on(self, vin_mv: int, patient: bool, dt_ms: int) -> bool:
        """A `patient` rest has no time limit, and also waits for an input that only creeps up."""
        # The input goes on falling for a moment after the stage has been told to stop.
        if not -_FALLEN_MV <= vin_mv - self._mark_mv <= (vin_mv >> 10) + _NOISE_MV:
            self._mark_mv, self._flat_ms = vin_mv, 0
        else:
            self._flat_ms += dt_ms
        if patient:
            self.busy = self._flat_ms < _CREEP_MS
        else:
            self._passes += 1
            self.busy = self._flat_ms < _FLAT_MS and self._passes < _MOST_PASSES
        return self.busy
