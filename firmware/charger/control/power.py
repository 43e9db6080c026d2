"""The power that a panel has given in one pass, from the readings on the battery's side."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.spec.board import Board

SMALL = const(4000)  # half a watt, or about what a board takes. A power is in mA x mV / 128.


class PanelPower:
    def __init__(self, board: "Board") -> None:
        # The stage would pass on nine tenths of what the input's capacitor gains.
        self._per_farad = round(0.022 / board.stage["cin_farads"]) or 1
        # A board that takes a steady current takes more power at a higher voltage, so the battery
        # gets the most a little under the panel's peak. This aims half way between the two.
        self._idle_ma = 0 if "night" in board.raw else round(500 * board.stage["idle_amps"])

    def of(self, readings: "Readings", last_vin_mv: int) -> int:
        vin_mv = readings.vin_mv
        stored = (vin_mv + last_vin_mv >> 7) * (vin_mv - last_vin_mv) // self._per_farad
        # The battery's highest voltage is used, since a short sample would beat with a pulsed load.
        return (readings.mean_ma * readings.high_mv + self._idle_ma * vin_mv >> 7) + stored
