"""What the two linear chips share: a die that their own drop would heat."""

from charger.chips.chip import Chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.spec.battery import Battery
    from charger.spec.table import Table

DIE_PARTS = ("theta_ja", "ambient_c")


class LinearChip(Chip):
    """The full current flows up to `fold_dc`; above it, `fold_ma` less for each degree."""

    fold_dc = 0
    fold_ma = 0

    def __init__(self, name: str, parts: "Table", battery: "Battery") -> None:
        super().__init__(name, parts, battery)
        self._theta = round(parts.number("theta_ja", "C/W", 0, 500, 0))
        self._ambient_dc = round(10 * parts.number("ambient_c", "C", -40, 100, 25))

    def current_ma(self, readings: "Readings", phase_ma: int) -> int:
        limit_ma = self._folded_ma(readings.stage_dc)
        if self._theta:
            # The die settles at ambient + theta x drop x current, which is solved for the current.
            dc_per_amp = self._theta * max(readings.vin_mv - readings.vbat_mv, 0) // 100
            gain = 1000 + self.fold_ma * dc_per_amp // 10
            settled_ma = (1000 * self._folded_ma(self._ambient_dc) + gain // 2) // gain
            limit_ma = min(limit_ma, settled_ma)
        return max(0, min(phase_ma, limit_ma))

    def _folded_ma(self, die_dc: int) -> int:
        return self.charge_ma - self.fold_ma * (die_dc - self.fold_dc) // 10
