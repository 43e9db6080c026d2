"""Decides whether the output is on, and names the reason while it is not.

A battery rebounds when its load goes, and a charge lifts it at once. Neither may turn the output
on. So the lift is taken off the voltage, and until a tenth of the capacity has gone back in, the
voltage also has to be over anything that the rebound could reach. The wait doubles each time that
the output lasts less than ten minutes.
"""

from micropython import const

from charger.readings import NTC_SHORT_OHMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.output.flow import Flow
    from charger.readings import Readings

STARTING = "starting"
LOW = "low_battery"
ABSENT = "no_battery"
OVERLOAD = "overload"
SHORT = "short"
UNSURE = "sensor_fault"
HOT = "hot_battery"
STOPPED = "stopped"
# A reason is carried over a reset as its index here, so add new ones only at the end.
REASONS = ("", STARTING, LOW, ABSENT, OVERLOAD, SHORT, UNSURE, HOT, STOPPED)

_RIDE_MS = const(8000)  # a sag or an overload has to outlast a motor's start
_RIDE_MS_PER_H = const(36_000)  # but the sag may take only a hundredth of the capacity
_HARM_SHIFT = const(2)  # under the level of harm, the time counts four times
_DOUBT_MS = const(2000)
_RETRY_MS = const(10_000)
_RECOVERED_MS = const(30_000)
_MOST_DOUBLINGS = const(6)
_LONGEST_RETRY_MS = const(60_000)
_LASTED_MS = const(600_000)  # after so long on, the waits are short again
_BACKWARDS_MA = const(-500)
_COOLED_DC = const(50)


class Switch:
    """It is pure policy. `reason` is "" while the output should be on."""

    def __init__(self, flow: "Flow", reason: str) -> None:
        self._flow = flow
        self.reason = reason
        self._on_ms = self._failures = self._good_ms = self._wait_ms = self._from_mv = 0
        self._low_ms = self._over_ms = self._doubt_ms = 0
        self._rebound_mv = 0  # the highest that the flat battery could rise to by itself
        self._sag_mv = flow.spec.on_mv - flow.spec.off_mv >> 2  # for a cut before this boot
        if reason and reason != STARTING:
            self.turn_off(reason)

    def turn_off(self, reason: str) -> None:
        if not self.reason:
            self._failures = 0 if self._on_ms > _LASTED_MS else self._failures
        self.reason, self._wait_ms = reason, _DOUBT_MS
        if reason is LOW:
            self._wait_ms = _RECOVERED_MS << self._failures
        elif reason is OVERLOAD or reason is SHORT:
            self._wait_ms = min(_RETRY_MS << self._failures, _LONGEST_RETRY_MS)
        elif reason is UNSURE:
            self._wait_ms = _RETRY_MS
        if self._on_ms and self._wait_ms > _DOUBT_MS:
            self._failures = min(self._failures + 1, _MOST_DOUBLINGS)
        self._on_ms = self._good_ms = self._rebound_mv = 0
        self._low_ms = self._over_ms = self._doubt_ms = 0

    def ask(self, on: bool) -> None:
        """The user's `output on` ends any wait, and leaves every protection as it is."""
        if not on:
            self.turn_off(STOPPED)
        elif self.reason:
            self.reason, self._wait_ms, self._failures = STARTING, 0, 0

    def watch(self, readings: "Readings", pin_on: int, absent: bool, ms: int) -> None:
        """Call this while the output is on."""
        if self._on_ms <= _LASTED_MS:
            self._on_ms += ms
        spec, ma = self._flow.spec, readings.output_ma
        if self._over_ms or ma > spec.max_ma:
            # Up to twice the limit the time counts as it is, and from three times it counts double.
            share = 16 * (ma - spec.max_ma) // spec.max_ma
            share = min(max(share, 16), 32) if ma > spec.max_ma else share
            self._over_ms = max(self._over_ms + (ms * share >> 4), 0)
        doubt = self._doubts(readings, absent, spec.hot_dc)
        if not pin_on:
            self.turn_off(ABSENT if readings.reversed else SHORT)
        elif self._over_ms > _RIDE_MS:
            self.turn_off(OVERLOAD)
        elif doubt:
            self._doubt_ms += ms
            if self._doubt_ms > _DOUBT_MS:
                self.turn_off(doubt)
        elif self._low_ms or self._doubt_ms or readings.vbat_mv < spec.off_mv:
            self._doubt_ms = max(self._doubt_ms - ms, 0)
            self._watch_sag(readings.vbat_mv, max(ma - readings.mean_ma, 1), ma, ms)

    def _doubts(self, readings: "Readings", absent: bool, hot_dc: int) -> str:
        if readings.problem or readings.output_ma < _BACKWARDS_MA:
            return UNSURE
        if absent:
            return ABSENT
        return HOT if readings.battery_dc > hot_dc and readings.ntc_ohms > NTC_SHORT_OHMS else ""

    def _watch_sag(self, mv: int, drawn_ma: int, ma: int, ms: int) -> None:
        spec = self._flow.spec
        sag_mv = self._flow.moved_mv(drawn_ma)
        if mv >= max(spec.off_mv - sag_mv, spec.loaded_off_mv):
            self._low_ms = max(self._low_ms - ms, 0)
            return
        self._low_ms += ms << _HARM_SHIFT if mv < spec.harm_mv else ms
        if self._low_ms > _RIDE_MS or self._low_ms * drawn_ma // _RIDE_MS_PER_H > spec.capacity_mah:
            self._sag_mv = 3 * sag_mv >> 1
            # It may be only the overload that the battery cannot carry. The retry finds out.
            self.turn_off(OVERLOAD if ma > spec.max_ma else LOW)

    def wait(self, readings: "Readings", absent: bool, full: bool, ms: int) -> None:
        """Call this while the output is off. `full` is the charger's word."""
        spec, mv, reason = self._flow.spec, readings.vbat_mv, self.reason
        if reason is STOPPED:
            return
        doubt = self._doubts(readings, absent, spec.hot_dc - _COOLED_DC * (reason is HOT))
        if readings.output_ma > spec.trip_ma:
            doubt = UNSURE  # the amplifier is at its rail, and holds the trip
        if reason is LOW and doubt is not ABSENT:
            good = not doubt and self._has_recovered(mv, full)
        else:
            if doubt:
                self.turn_off(doubt)
            # A capacitor with no battery behind it goes on falling.
            good = not (doubt or self._good_ms and 8 * mv < 7 * self._from_mv)
        if not (good and self._good_ms):
            self._from_mv, self._good_ms = mv, 0
        self._good_ms += ms if good else 0
        if good and self._good_ms > self._wait_ms:
            # A charge that has only just begun lifts the battery by a part of its full amount.
            self._try(min(mv, self._flow.mv) - (self._flow.moved_mv(readings.mean_ma) >> 2))

    def _has_recovered(self, mv: int, full: bool) -> bool:
        flow = self._flow
        if not self._rebound_mv:
            self._rebound_mv = min(mv + self._sag_mv, flow.spec.high_mv)
            flow.await_refill()
        mv -= flow.lift_mv
        return mv >= flow.spec.on_mv and (full or flow.owed_mas <= 0 or mv > self._rebound_mv)

    def _try(self, rest_mv: int) -> None:
        """Turn on, unless the battery is so near its limit that the load would take it there."""
        spec = self._flow.spec
        if rest_mv >= spec.off_mv + (spec.on_mv - spec.off_mv >> 3):
            self.reason = ""
        else:
            self.turn_off(LOW)
