"""The cycle of `generic`: the datasheets' one, with the sense that months of care need.

    CV -> JUDGE -> DONE or FLOAT       OFF -> DONE or FLOAT, if the battery is still full
     ^------'

A low current at the charge voltage can also come from a sulphated battery, or from a pack whose
protection has opened. So an end that leaves room for doubt is judged: the voltage is lowered for a
while, and a full battery stays above it.
"""

from micropython import const

from charger.chips.chip import Chip
from charger.chips.cycle import CC, CV, DONE, FLOAT, OFF, PRECHARGE, Cycle, State
from charger.chips.loads import Lift, Taper
from charger.readings import Delay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.records import Wish

# The wait between two judgements of one battery doubles from the first of these to the second.
_FIRST_WAIT_MS = const(60_000)
_LAST_WAIT_MS = const(960_000)
_REACH_MS = const(1000)  # for the output to get back to the charge voltage
_PLAIN_MS = const(500)  # a battery that has hardly fallen by then is plainly full
_TAKING_MS = const(2000)  # a battery that takes a large current for so long has no fault
_DRAINED_MS = const(10_000)  # as long as float waits
_ABOVE_MS = const(10_000)
_STEADY_MS = const(3_600_000)


class CaringChip(Chip):
    """What this cycle asks of its chip, beside what every cycle does."""

    load_ma = 0  # the declared load
    window_ms = 0  # the current is averaged over this time
    lift_uv_per_s = 0  # the precharge current raises a flat battery at least this quickly
    low_mv = 0  # a lead-acid battery that begins under this has to show that it has filled
    judge_ms = 0

    def full_mv(self, charge_mv: int, ma: int) -> int:
        """The voltage that a full battery stays above, if it has to give a load this current."""
        return charge_mv + self.restart_mv >> 1


class Care(Cycle):
    chip: CaringChip

    def __init__(self, chip: "Chip") -> None:
        self.filled = False  # the charge has ended, and the battery has not been drained since
        self.doubt = ""  # why the battery may not be full, although it is at the voltage
        self._began_low = self._ended_empty = self._lowered = self._above = False
        self._wait_ms = self._retry_ms = self._judge_mv = self._judge_ma = self._sunk_mv = 0
        self._steady = Delay(_STEADY_MS)
        self._taking, self._rising = Delay(_TAKING_MS), Delay(_ABOVE_MS)
        super().__init__(chip)

    def use(self, chip: "Chip") -> None:
        self.filled = self.filled and chip.regulation_mv <= self.chip.regulation_mv
        super().use(chip)
        generic = self.chip
        self._drained = Delay(_DRAINED_MS)
        self._current = Taper(generic.window_ms, generic.load_ma)
        self._lift = Lift(generic.lift_uv_per_s, generic.load_ma) if generic.load_ma else None

    def watch(self, readings: "Readings", held: bool, dt_ms: int) -> None:
        super().watch(readings, held, dt_ms)
        state = self.state
        if self.empty:
            self.filled, self.doubt, self.taper_ms = False, "", 0
        elif state is OFF and self.filled:
            drained = self._is_drained(readings)
            self.filled = not (
                self._drained.over(drained, dt_ms) if self.chip.float_mv else drained
            )
        # No dip and no restart renews the time at the charge voltage. Only time under it does.
        if state is not CV and state is not FLOAT and state is not JUDGE:
            self.taper_ms = max(self.taper_ms - dt_ms, 0)

    def advance(self, readings: "Readings", dt_ms: int) -> None:
        state = self.state
        if state is CC or state is CV:
            self._follow_current(readings, dt_ms)
        elif state is PRECHARGE and self._lift:
            self._lift.follow(readings, self.chip.precharge_ma + readings.output_ma, dt_ms)
        elif state is FLOAT and self.chip.chemistry != "lead-acid":
            self._follow_float(readings, dt_ms)
        elif state is DONE and self._ended_empty and not self.empty:
            self.begin(readings)  # it was only the output's capacitor that had filled
            return
        super().advance(readings, dt_ms)

    def begin(self, readings: "Readings") -> None:
        if self.filled and self.state is OFF:
            self._enter(FLOAT if self._float_mv(readings) else DONE)
            return
        taper_ms = self.taper_ms
        super().begin(readings)
        self.taper_ms = taper_ms
        self.filled, self.doubt, self._lowered = False, "", False
        self._began_low = self._began_low or readings.vbat_mv < self.chip.low_mv
        self._wait_ms = 0
        self._current.restart()
        if self._lift:
            self._lift.restart()

    def write(self, readings: "Readings", wish: "Wish") -> None:
        super().write(readings, wish)
        state = self.state
        if wish.off or self.suspension or self.empty:
            return
        if state is PRECHARGE:
            self._carry_load(readings, wish)
        elif state is JUDGE:
            wish.mv = self._judge_mv
        elif state is FLOAT and self._above:
            wish.ma = 0
        elif state is CV and self._lowered and self._wait_ms > _REACH_MS:
            wish.mv = self._float_mv(readings)
        if self.doubt and not self.reason:
            # After an end that was forced, the guard is not to take the battery for a full one.
            self.reason, wish.paused = self.doubt, state is FLOAT

    # The end of a charge

    def _follow_current(self, readings: "Readings", dt_ms: int) -> None:
        if self.held:
            return
        holding = self.state is CV and readings.near_voltage and not readings.input_limited
        self._current.follow(readings, holding, self.end_ma, dt_ms)
        if self.state is CV:
            self.taper_ms = min(self.taper_ms + dt_ms * holding, self.chip.taper_ms)
        if self.doubt:
            self._wait_ms = max(self._wait_ms - dt_ms, 0)
            spare_ma = readings.mean_ma - self._judge_ma - readings.output_ma
            if self._taking.over(spare_ma > self.end_ma, dt_ms):
                self.doubt, self._lowered, self._wait_ms = "", False, 0

    def _is_full(self, readings: "Readings", dt_ms: int) -> bool:
        holding = readings.near_voltage and not readings.input_limited
        tapered = self._has_tapered(readings, holding, dt_ms) or self._current.ended
        return not self._wait_ms and (tapered or holding and self.taper_ms >= self.chip.taper_ms)

    def _end(self, readings: "Readings") -> None:
        chip, ibat_ma = self.chip, max(readings.ibat_ma, 0)
        if chip.chemistry == "lead-acid":
            unsure = self._began_low
        else:
            # A plain taper ends just under the end current. After it, the restart catches a fall.
            unsure = chip.float_mv > 0 or not self.end_ma <= 2 * ibat_ma < 3 * self.end_ma
        self._judge_ma = ibat_ma
        if self.empty or not (unsure or self.doubt):
            self._fill(readings)
            return
        self._judge_mv = chip.full_mv(self._mv, ibat_ma)
        self._enter(JUDGE)
        # The check for a battery would drop a load that the charger alone is carrying.
        self.wants_check = ibat_ma < self.end_ma

    def _judge(self, readings: "Readings", dt_ms: int) -> None:
        """The voltage is lowered to one that a full battery rests above."""
        chip, before_ma = self.chip, self._judge_ma
        fallen = readings.vbat_mv < self._judge_mv + (self._judge_mv >> 9)
        stays = 8 * (self._mv - readings.vbat_mv) < self._mv - self._judge_mv
        if chip.chemistry != "lead-acid":
            # A heavy load can pull a full battery down, but that then shares the load.
            shares = before_ma >= self.end_ma and 16 * readings.mean_ma < 15 * before_ma - 160
            fallen = fallen and not shares and self.state_ms >= chip.judge_ms
        if fallen:
            self._retry_ms = (
                min(2 * self._retry_ms, _LAST_WAIT_MS) if self.doubt else _FIRST_WAIT_MS
            )
            flows = 8 * before_ma > self.end_ma and before_ma < self.end_ma
            self.doubt = "lead_resistance" if flows else "battery_blocks"
            if chip.chemistry == "lead-acid":
                self.doubt = "high_resistance"
            self._wait_ms, self._lowered = self._retry_ms, self.taper_ms >= chip.taper_ms
            self._current.restart()
            self._enter(CV)
        elif self.state_ms >= (min(_PLAIN_MS, chip.judge_ms) if stays else chip.judge_ms):
            self._fill(readings)

    def _fill(self, readings: "Readings") -> None:
        chip = self.chip
        self._ended_empty, self.filled, self._began_low = self.empty != "", not self.empty, False
        self.doubt, self._above, self._sunk_mv = "", False, readings.vbat_mv
        if chip.chemistry == "lead-acid":
            self.taper_ms = chip.taper_ms  # the next absorption is only as long as it is needed
        elif self.taper_ms >= chip.taper_ms and self._judge_ma >= self.end_ma:
            self.doubt = "" if self._current.ended else "no_taper"
        super()._end(readings)

    # Before and after it

    def _float_mv(self, readings: "Readings") -> int:
        """A charge that could not end floats a little over its restart, if it has no float voltage.

        Whatever took the current is then carried there, and the guard goes on counting it.
        """
        if self.doubt and not self.chip.float_mv:
            return 3 * self.chip.restart_mv + self._mv >> 2
        return super()._float_mv(readings)

    def _carry_load(self, readings: "Readings", wish: "Wish") -> None:
        """Add the load to the precharge: as it is measured, or as far as the voltage shows it."""
        chip, load_ma = self.chip, max(readings.output_ma, 0)
        if self._lift and self._lift.mv:
            wish.mv, load_ma = min(wish.mv, self._lift.mv), max(load_ma, chip.load_ma)
        wish.ma = min(wish.ma + load_ma, chip.charge_ma)

    def _follow_float(self, readings: "Readings", dt_ms: int) -> None:
        """Lithium can rest over its float voltage for months, and the stage is off meanwhile."""
        mv, vbat_mv = self._float_mv(readings), readings.vbat_mv
        if self.doubt:
            # The stage stays on, so that the guard's counts run, until the drain has gone.
            sunk = vbat_mv < self._sunk_mv - (mv >> 9)
            self._sunk_mv = vbat_mv if sunk else self._sunk_mv
            quiet = not sunk and readings.mean_ma - readings.output_ma < self.end_ma
            if self._steady.over(quiet, dt_ms):
                self.doubt = ""
                super()._end(readings)
        elif self._rising.over(vbat_mv > mv + (mv >> 9), dt_ms):
            self._above = True
        elif vbat_mv <= mv:
            self._above = False


JUDGE = State("cv", Care._judge)  # type: ignore[arg-type]
