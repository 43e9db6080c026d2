"""A total of the energy charged that never falls, as Home Assistant's energy dashboard needs."""

import math

# At rest the board's last digit can go to and fro. A rise counts only past this much play.
_PLAY_WH = 0.002


class Energy:
    """It adds up the rises of the board's `wh`, which falls in a discharge and is 0 after a reset.

    It starts from 0 itself, which Home Assistant takes for a new meter. Starting from the board's
    figure would count that again at each start of the monitor.
    """

    def __init__(self) -> None:
        self.wh = math.nan
        self._counted_to_wh = self._time_s = math.nan

    def add(self, time_s: float, wh: float) -> None:
        if math.isnan(time_s + wh):
            return
        if math.isnan(self.wh):
            self.wh, self._counted_to_wh = 0.0, wh
        if time_s < self._time_s - 1:  # the board has restarted
            self._counted_to_wh = 0.0
        self.wh += max(wh - self._counted_to_wh, 0)
        self._counted_to_wh = min(max(self._counted_to_wh, wh), wh + _PLAY_WH)
        self._time_s = time_s
