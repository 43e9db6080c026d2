"""Holds a solar panel at its best voltage. It is loaded only with `input_volts = "track"`.

    a rest -> a sweep -> the climb, round after round -> (a rest)

All that it moves is the set point of the tick's input loop. That loop can only lower the current,
so the limits on current and voltage hold whatever the tracker does, and take over without a bump.

While one of those limits holds, the set point stays under the input and no sweep is made. So a
stiff supply gives its whole current, as it does untracked. A supply with a current limit is swept
like a panel and held about 3 % under its voltage, and a soft USB port at the board's lowest input.
"""

from micropython import const

from charger.control.climb import Climb
from charger.control.power import PanelPower
from charger.control.rest import Rest
from charger.control.schedule import Schedule
from charger.control.sweep import Sweep
from charger.tick import OFF, SOURCE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.control.tuning import Tuning
    from charger.readings import Readings
    from charger.records import Drive
    from charger.spec.board import Board

_PAUSE_MS = const(2000)  # after a longer stop, the light may be quite different
_HEADROOM_MV = const(320)  # over the battery; the chip sleeps at 200 mV
_RESERVE_MV = const(4000)  # one pass of the probe source takes less off the input's capacitor
_MARGIN_MV = const(100)  # an input that is this near to its set point is being held there
_LOST_PASSES = const(12)


class Tracker:
    """It stands in for the regulator's WeakSupply."""

    busy = True

    def __init__(self, board: "Board", tuning: "Tuning", drive: "Drive") -> None:
        self._tuning, self._drive = tuning, drive
        self._floor_mv = tuning.floor_mv
        self._off_permille = round(1000 / board.limits["duty_max"]) - 1000
        self._power, self._schedule = PanelPower(board), Schedule()
        self._rest, self._sweep, self._climb = Rest(), Sweep(), Climb()
        self.resting, self._sweeping = False, True
        self._open_mv = self._low_mv = 0  # the ends of the range
        self._vin_mv = 0  # in the last pass
        self._sent_mv = 0  # the trial's voltage, once the set point has reached it
        self._off_ms = self._lost = 0

    def allows(self, mode: int, readings: "Readings", ma: int, dt_ms: int) -> int:
        """The mode for this pass: the one that is wanted, or OFF for a rest."""
        self._schedule.wait(dt_ms)
        vin_mv, self.resting = readings.vin_mv, False
        if ma <= 1:  # that much only closes the path, for a test
            self._pause(dt_ms)
        elif self._drive.ma <= 0 or readings.probe_ms or mode == SOURCE or self._rest.busy:
            self.resting = self._waits(readings, mode == SOURCE, dt_ms)
        else:
            self._track(readings, ma)
        self._vin_mv = vin_mv
        return OFF if self.resting else mode

    def _search(self) -> None:
        self._rest.begin()
        self._sweeping = True

    def _pause(self, dt_ms: int) -> None:
        self._off_ms = min(self._off_ms + dt_ms, _PAUSE_MS)
        if self._off_ms == _PAUSE_MS:
            self._search()

    def _waits(self, readings: "Readings", probing: bool, dt_ms: int) -> bool:
        """Whether to rest. If not, get ready for the buck to start.

        No loop holds the input while the probe source feeds a flat cell. So that source gives
        bursts, and at dawn it waits until the input is high enough to outlast one.
        """
        vin_mv, self._off_ms = readings.vin_mv, 0
        if probing and readings.probe_ms and 8 * vin_mv < 7 * self._open_mv:
            self._search()
        if self._rest.busy:
            self._open_mv = vin_mv
            if self._rest.goes_on(vin_mv, probing and vin_mv < self._floor_mv + _RESERVE_MV, dt_ms):
                return True
        if self._sweeping:
            self._sweep.begin(self._open_mv, self._lowest_mv(readings))
            self._send_sweep()
        else:
            self._hold(readings, self._climb.centre_mv)
        return False

    def _track(self, readings: "Readings", ma: int) -> None:
        climb = self._climb
        if self._sweeping:
            self._follow_sweep(readings, ma)
        elif not readings.input_limited and _is_enough(readings, ma):
            self._give_way(readings, climb.centre_mv)
        elif readings.vin_mv < climb.centre_mv - 3 * climb.swing_mv and self._is_lost(readings):
            self._search()
        elif climb.has_ended(
            readings.vin_mv + self._vin_mv >> 1, self._power.of(readings, self._vin_mv)
        ):
            self._review(readings)
        elif climb.mv != self._sent_mv:
            self._steer()

    def _follow_sweep(self, readings: "Readings", ma: int) -> None:
        sweep, power = self._sweep, self._power.of(readings, self._vin_mv)
        if sweep.goes_on(readings.vin_low_mv, power, ma - readings.mean_ma):
            self._send_sweep()
            return
        self._sweeping, old_mv = False, self._climb.centre_mv
        self._schedule.swept(sweep.shaded, sweep.rival if sweep.rival < sweep.best else 0)
        # Just under its set voltage, a battery's current rises too slowly for a sweep.
        unseen = sweep.has_stalled() and sweep.best_mv - sweep.mv < self._open_mv >> 3
        if _is_enough(readings, ma) or unseen:
            self._give_way(readings, sweep.mv)
        elif self._climb.followed and abs(sweep.best_mv - old_mv) < old_mv >> 4:
            self._hold(readings, old_mv)  # it is the same peak, which the climb knows better
        else:
            self._hold(readings, sweep.best_mv)

    def _give_way(self, readings: "Readings", centre_mv: int) -> None:
        """The supply has more than is wanted. Wait no higher than where most panels peak."""
        self._open_mv = max(self._open_mv, readings.vin_mv)
        mv = min(centre_mv, max(13 * self._open_mv >> 4, self._low_mv))
        if mv != self._climb.centre_mv or self._climb.passes or not self._sent_mv:
            self._hold(readings, mv)
            # Only shade puts the peak much higher than this.
            self._schedule.expect(
                self._power.of(readings, readings.vin_mv), 53 * self._open_mv >> 6
            )

    def _is_lost(self, readings: "Readings") -> bool:
        """The input is well under its set point. If it does not rise, the supply has changed."""
        self._lost = 0 if readings.vin_mv > self._vin_mv + 10 else self._lost + 1
        return self._lost > _LOST_PASSES and self._tuning.floor_mv > self._lowest_mv(readings)

    def _review(self, readings: "Readings") -> None:
        """After each round, go on from its new centre, and decide whether to sweep."""
        climb = self._climb
        wanted_mv = climb.centre_mv
        self._hold(readings, wanted_mv)
        stuck = wanted_mv != climb.centre_mv or not climb.followed
        if self._schedule.is_due(climb.power, wanted_mv, stuck):
            self._search()

    def _hold(self, readings: "Readings", centre_mv: int) -> None:
        """Begin a round here, or as near as may be. No supply gives much at its open voltage."""
        self._low_mv = low_mv = self._lowest_mv(readings)
        self._climb.begin(max(min(centre_mv, 31 * self._open_mv >> 5), low_mv - (low_mv >> 6)))
        self._lost = 0
        self._steer()

    def _steer(self) -> None:
        """Move the set point towards the trial's in small steps, since each jolts the current."""
        climb, tuning = self._climb, self._tuning
        wanted_mv, mv, swing_mv = max(climb.mv, self._low_mv), tuning.floor_mv, climb.swing_mv
        # Under top_mv the duty stops following the input, so that stays over both trials.
        top_mv = wanted_top_mv = max(climb.centre_mv + swing_mv, wanted_mv)
        if abs(wanted_mv - mv) > 6 * swing_mv:
            # It is on its way back from a sweep, or down from where a limit has taken over.
            climb.begin(climb.centre_mv)
            mv = top_mv = min(wanted_mv, mv + swing_mv)
        else:
            mv += max(-swing_mv >> 1, min(wanted_mv - mv, swing_mv + 1 >> 1))
            top_mv = max(top_mv, mv, tuning.weak_mv - _MARGIN_MV - (swing_mv >> 2))
        self._sent_mv = climb.mv if mv == wanted_mv and top_mv == wanted_top_mv else 0
        tuning.hold_input(mv, top_mv + _MARGIN_MV, top_mv + _MARGIN_MV)

    def _send_sweep(self) -> None:
        mv = self._sweep.mv
        self._tuning.hold_input(mv, mv, mv + (self._open_mv >> 5) + _MARGIN_MV)

    def _lowest_mv(self, readings: "Readings") -> int:
        """Stay clear of the highest duty, unless the supply has little more than that to give."""
        vbat_mv = readings.vbat_mv
        over_mv = min(vbat_mv * self._off_permille // 1000, self._open_mv - vbat_mv >> 1)
        return max(self._floor_mv, vbat_mv + max(over_mv, _HEADROOM_MV))


def _is_enough(readings: "Readings", ma: int) -> bool:
    """Whether the battery gets all the current or all the voltage that it may have."""
    return readings.near_voltage or readings.mean_ma >= ma - (ma >> 5)
