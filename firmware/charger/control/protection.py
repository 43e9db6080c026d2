"""Connects the protector chip to the board's two FETs."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.hm5405 import HM5405
    from charger.hal.fets import Fets
    from charger.sensing.cell import CellInputs


class Protection:
    def __init__(self, chip: "HM5405", fets: "Fets", cell: "CellInputs") -> None:
        self.chip = chip
        self._fets = fets
        fets.set_short_delay(chip.short_us)
        charge, discharge = cell.current.code(chip.charge_ma), cell.current.code(-chip.discharge_ma)
        fets.set_limits(charge, discharge, chip.overcurrent_ms)

    def apply(self, trusted: bool) -> bool:
        """Set the FETs as the chip wants, or open both. True if both have just become closed."""
        chip, fets = self.chip, self._fets
        was_closed = fets.closed
        if trusted:
            fets.set(chip.charge_on, chip.discharge_on, chip.pull)
        else:
            fets.set(False, False, 0)
        return fets.closed and not was_closed
