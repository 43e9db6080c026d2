"""The guard's own counts of charge and time, which no timer or state of a chip can restart.

They start again when the battery has shown that it is full, and when it has been taken out. They
run down while it is emptied: by a discharge, by the declared or measured load, and by an unknown
one in a long outage.
"""

from micropython import const

from charger.records import RESISTOR
from charger.spec.limits import allowance_ma

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.records import Evidence

_LOOK_MS = const(50)  # the charge is added up in every pass, and the rest is looked at this often
_DIP_MS = const(60_000)  # the first minute of an outage takes nothing off the counts
_NIGHT_MS = const(3_600_000)  # after a shorter one, the battery has to show that it was used
_UAS_PER_MAS = const(1000)
_SLOW = ("chip_temperature", "stage_temperature", "voltage_peaks")  # these lengthen a sound charge


class Counts:
    def __init__(self) -> None:
        self.dead_ms = 0  # spent feeding a cell that may be dead; only a live voltage clears it
        self._look_ms = self._off_ms = 0
        self._load_ma = 0  # the declared load, or the output's measured one if that is more
        self._held = False  # the last charge current was one that the voltage limit held down
        self._finished = False  # the program has ended such a charge, and none has flowed since
        self._rest_mv = 0  # the voltage at the last look, if the battery was resting at the top
        self.restart()

    def restart(self) -> None:
        self.charged_mas = self._uas = 0  # the charge given, less the load
        self._most_mas = 0  # the highest that this count has been
        self.charge_ms = 0
        self.recovery_ms = 0  # spent feeding a battery after the chip's timeout
        self._top_ms = self._top_mas = 0  # the time at the top voltage, and the charge given
        self._unproven_mas = self._unproven_ms = 0  # what outages have taken off the counts

    def step(self, now: "Evidence") -> None:
        if now.last.ma > 0:
            self._held = now.readings.near_voltage and now.last.limit != "handover"
            if now.readings.mean_ma > 0:
                self._uas += now.readings.mean_ma * now.dt_ms
        elif now.last.path == RESISTOR and now.last.ma:
            self._uas += (min(now.readings.mean_ma, 0) * now.limits.refill_x16 >> 4) * now.dt_ms
        if now.findings.battery is False:
            self.restart()
        self._look_ms += now.dt_ms
        if self._look_ms >= _LOOK_MS:
            self._look(now, self._look_ms)
            self._look_ms = 0

    def _add(self, uas: int) -> None:
        uas += self._uas
        mas, self._uas = uas // _UAS_PER_MAS, uas % _UAS_PER_MAS
        self.charged_mas += mas
        self._top_mas = max(self._top_mas + mas, 0)
        if self.charged_mas < 0:
            # The load has had all that was given, so nothing has gone into the battery.
            self.charged_mas = self._most_mas = self.charge_ms = 0

    def _look(self, now: "Evidence", ms: int) -> None:
        if self._unproven_mas and now.last.ma > 0:
            self._prove_outage()
        self._load_ma = now.limits.load_ma
        if now.readings.output_ma > 0:
            self._load_ma = max(self._load_ma, allowance_ma(now.readings.output_ma))
        self._add(-self._load_ma * ms)
        if now.last.ma > 0:
            self._count_time(now, ms)
        if not now.wish.off:
            self._off_ms = 0
            if not now.wish.timed_out:
                self.recovery_ms = 0
        else:
            self._run_down(now, ms)
        if self._is_full(now, ms):
            self.restart()

    def _run_down(self, now: "Evidence", ms: int) -> None:
        """With the charger off, a load that it cannot see may be emptying the battery."""
        if self._off_ms >= _DIP_MS:
            before_mas, before_ms = self.charged_mas, self.charge_ms
            self._add(-now.limits.outage_ma * ms)
            self._unproven_mas += before_mas - self.charged_mas
            self._unproven_ms += before_ms - self.charge_ms
        self._off_ms = min(self._off_ms + ms, _NIGHT_MS)
        if self._off_ms == _NIGHT_MS:
            self._unproven_mas = self._unproven_ms = 0

    def _prove_outage(self) -> None:
        """A battery that was used takes a quarter of that charge before it is at the top again.

        If it gets there sooner, the rest of what the outage took off is put back.
        """
        self._unproven_mas -= self._uas // (_UAS_PER_MAS // 4)
        if self._unproven_mas > 0 and self._held:
            self.charged_mas += self._unproven_mas
            self.charge_ms += self._unproven_ms
            self._most_mas = min(self._most_mas, self.charged_mas)
        if self._unproven_mas <= 0 or self._held:
            self._unproven_mas = self._unproven_ms = 0

    def _count_time(self, now: "Evidence", ms: int) -> None:
        readings = now.readings
        if now.findings.cell_alive is False:
            # In dim light a tracker feeds such a cell in bursts, and the rests do not count.
            if not (now.limits.tracking and readings.gate_idle and not readings.probe_ms):
                self.dead_ms += ms
        elif readings.battery_mv > now.limits.alive_mv:
            self.dead_ms = 0
        if now.wish.timed_out:
            self.recovery_ms += ms
        elif readings.mean_ma >= self._load_ma or not self._load_ma:
            # Time counts only while the battery gains on the load.
            if self.charged_mas >= self._most_mas:
                self._most_mas = self.charged_mas
                self.charge_ms += ms if self._should_end(now) else 0

    def _should_end(self, now: "Evidence") -> bool:
        """False in float, and while the charge is slow for a known reason."""
        readings, limits = now.readings, now.limits
        if not readings.near_voltage:
            return not (readings.input_limited or now.last.limit in _SLOW)
        cold_mv = max(250 - readings.battery_dc, 0) * limits.float_mv_per_c // 10
        return not limits.float_mv or now.last.mv > limits.float_mv + cold_mv

    def _is_full(self, now: "Evidence", ms: int) -> bool:
        """Whether the battery has spent minutes at the top, and taken next to nothing in them.

        It is at the top while it is held at the set voltage, and once the program has ended the
        charge there. A battery that is still sinking to a lower voltage shows nothing, and neither
        does one whose charge was cut short by an outage, a pause or a stop.
        """
        mv, rest_mv = now.readings.battery_mv, self._rest_mv
        self._rest_mv = mv if self._held and _has_ended(now) and 8 * mv > 7 * now.last.mv else 0
        if 16 * mv < 15 * rest_mv and rest_mv and not now.wish.off:
            return True  # a finished battery that falls so suddenly has been swapped or put to work
        if now.last.ma > 0:
            self._finished = False
        elif rest_mv and self._rest_mv:  # a failing supply can pass for an end at one look
            self._finished = True
        held = self._held and now.last.ma > 0 and 256 * mv < 257 * now.last.mv
        held = held and not now.wish.paused
        if held or self._rest_mv or self._finished:
            self._top_ms += ms
        elif now.wish.off or self._load_ma and now.last.ma <= 0:
            self._top_ms = self._top_mas = 0  # what a load takes off meanwhile is no evidence
        if self._top_ms <= now.limits.full_ms:
            return False
        full = 100 * self._top_mas < now.limits.full_ma * (self._top_ms // 10)
        self._top_ms = self._top_mas = 0
        return full


def _has_ended(now: "Evidence") -> bool:
    """Whether no charge flows because the program wants none, and for no other reason."""
    last, wish = now.last, now.wish
    waiting = last.stop or last.limit or wish.off or wish.paused or wish.timed_out
    return last.ma <= 0 and not waiting
