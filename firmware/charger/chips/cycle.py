"""The charge cycle that all the datasheets share. It is policy only: readings in, a wish out.

    OFF -> SINK <-> FEED -> SHORT -> PRECHARGE -> CC <-> CV -> CONFIRM -> DONE -> (a new charge)
                                                           `-> FLOAT -> (a new charge)

A chip skips the states that its datasheet lacks. An overvoltage or a timeout can end any charge.
Each state has one method, which shows its exits. `write` then says what the state asks for.
"""

from micropython import const

from charger.chips import supply
from charger.readings import Delay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from charger.chips.chip import Chip
    from charger.readings import Readings
    from charger.records import Wish

TIMEOUTS = ("", "charge_timeout", "precharge_timeout")
SETTLED_MS = const(24)  # after the current stops, the drop across a resistance has gone by then

_LONG_MS = const(1 << 29)  # clocks stop here, short of becoming large integers
_LEAVE_CV_MS = const(200)
_LEAVE_TRACKED_CV_MS = const(10_000)  # a tracker's trials touch the voltage only now and then
_LEAVE_FLOAT_MS = const(10_000)  # longer than a motor takes to start


class State:
    """One of the states that are listed at the end of this file."""

    def __init__(self, word: str, exits: "Callable[[Cycle, Readings, int], None]") -> None:
        self.word = word  # what the user sees
        self.exits = exits
        self.early = word in ("short", "precharge")  # the precharge timer runs
        self.timed = self.early or word in ("cc", "cv")  # the chip charges, and its timer runs
        self.full = word in ("float", "done")


class Cycle:
    wants_check = False  # the state that has just begun needs to know whether there is a battery

    def __init__(self, chip: "Chip") -> None:
        self.chip = chip
        self.state = OFF
        self.state_ms = 0
        self.charges = 0  # it changes as each charge begins
        self.asleep = "lockout"  # why the supply will not do, or ""
        self.suspension = ""  # why the chip pauses, or ""
        self.held = False  # nothing that the chip asks for is delivered, so its timers pause
        self.empty = ""  # "absent" or "short", once the output is known to hold no good battery
        self.timer_ms = self.precharge_ms = self.taper_ms = 0
        self.timeout = ""
        # What the chip shows.
        self.word, self.reason, self.charging = "sleep", "starting", False
        self._carried = (0, 0, "")
        self._mv = self._swap_mv = 0
        self.use(chip)

    def use(self, chip: "Chip") -> None:
        """Go on with the same charge under other parts or straps."""
        for name in chip.MEMORY:
            setattr(chip, name, getattr(self.chip, name))
        self.chip = chip
        self.end_ma, self.taper_ma = chip.term_ma, chip.taper_ma  # the caller may lower these
        self._supply = Delay(chip.delay_ms)
        self._next = Delay(chip.delay_ms)
        self._finish = Delay(chip.delay_ms)
        self._taper = Delay(chip.delay_ms)
        self._leave_cv = Delay(_LEAVE_TRACKED_CV_MS if chip.tracks else _LEAVE_CV_MS)
        self._leave_float = Delay(_LEAVE_FLOAT_MS)
        self._tapering = False

    def carry(self, timer_ms: int, precharge_ms: int, timeout: str) -> None:
        """The next charge goes on from these timers instead of from zero."""
        # This is called in a steady charge too, where it must not allocate.
        carried = timer_ms or precharge_ms or timeout
        self._carried = (timer_ms, precharge_ms, timeout) if carried else (0, 0, "")

    def restart(self) -> None:
        self.state = OFF
        self.timer_ms = self.precharge_ms = 0
        self.timeout = ""

    def powered_down(self) -> bool:
        """What a SLEEP pin shows: a supply that is only out of range does not count."""
        return self.asleep in supply.POWERED_DOWN

    def watch(self, readings: "Readings", held: bool, dt_ms: int) -> None:
        """Run the comparators that act in every state. `held` says that nothing is delivered."""
        chip = self.chip
        self._mv = chip.voltage_mv(readings, dt_ms)
        self._watch_supply(readings, dt_ms)
        self.suspension = chip.suspension(readings, dt_ms)
        self.held = held or self.suspension != "" or self.asleep != ""
        # A supply that is only out of range pauses the charge, and does not reset it.
        if chip.disabled or self.asleep and (self.state is OFF or self.powered_down()):
            self.restart()
            return
        if self.state is OFF:
            self._wake(readings)
        if 0 < chip.overvoltage_mv <= readings.peak_mv and not self.timeout:
            if self.state is not OVERVOLTAGE:
                self._enter(OVERVOLTAGE)

    def advance(self, readings: "Readings", dt_ms: int) -> None:
        """Take any exit of the present state."""
        if self.state_ms < _LONG_MS:
            self.state_ms += dt_ms
        self.state.exits(self, readings, dt_ms)

    def begin(self, readings: "Readings") -> None:
        """Begin a new charge, with fresh timers."""
        self.timer_ms = self.precharge_ms = self.taper_ms = 0
        self.timeout = ""
        self._tapering = False
        self.charges = self.charges + 1 & 0xFFFF
        self._enter(SINK if self.chip.probe_ms else self._state_for(readings.vbat_mv, True))

    def write(self, readings: "Readings", wish: "Wish") -> None:
        """Say what the present state asks for, and what it shows."""
        chip, state = self.chip, self.state
        wish.mv, wish.trip_mv = self._mv, chip.overvoltage_mv
        wish.hz = chip.switching_hz(readings.vin_mv)
        wish.timer_ms, wish.timed_out = self.timer_ms, self.timeout != ""
        wish.off = state is OFF or self.asleep != ""
        wish.paused = state is not OFF if wish.off else self.suspension != ""
        self.charging = state.timed and not (wish.off or self.suspension)
        if self.charging:
            self.word, self.reason = self.empty or state.word, ""
            self._wish_charge(readings, wish)
        else:
            self._wish_other(readings, wish)

    # The states

    def _stay(self, readings: "Readings", dt_ms: int) -> None:
        """Only the supply, a pin or a new battery ends this state."""

    def _sink(self, readings: "Readings", dt_ms: int) -> None:
        """Look for a battery: it holds its voltage against a small drain, unlike a capacitor."""
        if self.held:
            self._enter(SINK)
        elif readings.vbat_mv < self.chip.precharge_mv:
            self._enter(FEED)
        elif self.state_ms >= (self.chip.sink_ms or self.chip.probe_ms):
            self._found_battery(readings)

    def _feed(self, readings: "Readings", dt_ms: int) -> None:
        """The output is low. A small feed lifts a capacitor, but not a flat battery."""
        if self.held:
            self._enter(SINK)
        elif self.state_ms < self.chip.probe_ms:
            pass
        elif readings.vbat_mv > self.chip.restart_mv:
            self.empty = "absent"
            self._enter(SINK)
        else:
            self._found_battery(readings)

    def _precharge(self, readings: "Readings", dt_ms: int) -> None:
        """A small current into a flat battery, and a smaller one into a short."""
        self._goes_on(readings, dt_ms)

    def _cc(self, readings: "Readings", dt_ms: int) -> None:
        if self._goes_on(readings, dt_ms) and readings.at_voltage:
            self._enter(CV)

    def _cv(self, readings: "Readings", dt_ms: int) -> None:
        if not self._goes_on(readings, dt_ms):
            return
        if self._is_full(readings, dt_ms):
            self._end(readings)
        elif self._leave_cv.over(not (self.held or readings.near_voltage), dt_ms):
            self._enter(CC)

    def _float(self, readings: "Readings", dt_ms: int) -> None:
        """Hold a full battery at a lower voltage, until a load has drained it."""
        chip, vbat_mv = self.chip, readings.vbat_mv
        if (
            self._leave_float.over(self._is_drained(readings), dt_ms)
            or self._next.over(vbat_mv < chip.precharge_fall_mv, dt_ms)
            or not self._float_mv(readings)  # the settings have changed
        ):
            self.begin(readings)

    def _confirm(self, readings: "Readings", dt_ms: int) -> None:
        """A small drain shows whether it was a battery that has filled."""
        if readings.vbat_mv < self.chip.precharge_mv and self.state_ms >= SETTLED_MS:
            self.empty = "absent"
            self.begin(readings)
        elif self.state_ms >= self.chip.confirm_ms:
            self.state = DONE  # not by _enter(), so that state_ms goes on timing the rest

    def _done(self, readings: "Readings", dt_ms: int) -> None:
        quickly = readings.watch_fired and self.state_ms >= SETTLED_MS
        if self._next.over(readings.vbat_mv < self.chip.restart_mv, dt_ms) or quickly:
            self.begin(readings)

    def _overvoltage(self, readings: "Readings", dt_ms: int) -> None:
        if readings.vbat_mv < self.chip.overvoltage_clear_mv:
            self.begin(readings)

    def _recover(self, readings: "Readings", dt_ms: int) -> None:
        """After a timeout, a tiny feed has to lift the output over the restart voltage."""
        if self._next.over(readings.vbat_mv > self.chip.restart_mv, dt_ms):
            self._enter(RECOVERED)

    def _recovered(self, readings: "Readings", dt_ms: int) -> None:
        """The timeout clears when the output falls under the restart voltage again."""
        if self._next.over(readings.vbat_mv <= self.chip.restart_mv, dt_ms):
            self.begin(readings)

    def _await_swap(self, readings: "Readings", dt_ms: int) -> None:
        """A chip with no recovery feed keeps its timeout until the battery is taken out.

        An output whose voltage falls is either empty or a battery under a new load. To tell which,
        the state TEST_SWAP drains it for a while. That state uses this method too.
        """
        vbat_mv = readings.vbat_mv
        if self._next.over(vbat_mv < self.chip.short_mv, dt_ms):
            self.begin(readings)
        elif self.state_ms >= self.chip.probe_ms:
            sinking = self.state is AWAIT_SWAP and 64 * (self._swap_mv - vbat_mv) > vbat_mv
            self.state = TEST_SWAP if sinking else AWAIT_SWAP
            self.state_ms, self._swap_mv = 0, vbat_mv

    # What the states share

    def _watch_supply(self, readings: "Readings", dt_ms: int) -> None:
        problem = supply.problem(self.chip, readings.vin_mv, readings.vbat_mv, self.asleep)
        if problem == self.asleep:
            self._supply.held_ms = 0
        elif self._supply.over(True, dt_ms):
            if self.asleep or not supply.is_a_trough(self.chip, readings):
                self.asleep = problem

    def _enter(self, state: State) -> None:
        self.state = state
        self.state_ms = self._next.held_ms = self._finish.held_ms = 0

    def _wake(self, readings: "Readings") -> None:
        self.empty = ""
        self.begin(readings)
        self.timer_ms, self.precharge_ms, timeout = self._carried
        self._carried = (0, 0, "")
        if timeout:
            self._time_out(timeout)

    def _end(self, readings: "Readings") -> None:
        self._leave_float.held_ms = 0
        if self._float_mv(readings) and not self.empty:
            self._enter(FLOAT)
        else:
            self._enter(CONFIRM if self.chip.confirm_ms else DONE)

    def _float_mv(self, readings: "Readings") -> int:
        return self.chip.float_mv and self.chip.float_voltage_mv(readings)

    def _is_drained(self, readings: "Readings") -> bool:
        """The restart threshold moves with the temperature, as the float voltage does."""
        chip = self.chip
        return readings.vbat_mv - chip.restart_mv < chip.float_voltage_mv(readings) - chip.float_mv

    def _found_battery(self, readings: "Readings") -> None:
        state = self._state_for(readings.vbat_mv, True)
        shorted = state is SHORT and not self.chip.short_ma
        self.empty = "short" if shorted else ""
        self._enter(SINK if shorted else state)

    def _time_out(self, timeout: str) -> None:
        self.timeout = timeout
        self._swap_mv = 0
        if self.chip.recovery_ma:
            self._enter(RECOVER)
        else:
            self._enter(AWAIT_SWAP if self.chip.probe_ms else TIMED_OUT)

    def _state_for(self, vbat_mv: int, rising: bool) -> State:
        """SHORT, PRECHARGE or CC: the current that this voltage gets."""
        chip = self.chip
        if vbat_mv < chip.short_mv and chip.short_mv:  # an empty output can read under zero
            return SHORT
        if vbat_mv < (chip.precharge_mv if rising else chip.precharge_fall_mv):
            return PRECHARGE
        return CC

    def _goes_on(self, readings: "Readings", dt_ms: int) -> bool:
        """Take the exits that every charging state has: a timeout, or a voltage threshold."""
        state = self.state
        if not self.held and self._runs_out(dt_ms):
            return False
        wanted = self._state_for(readings.vbat_mv, state.early)
        if not self._next.over(wanted is not (state if state.early else CC), dt_ms):
            return True
        if wanted is SHORT and not self.chip.short_ma:
            self.begin(readings)
        else:
            self._enter(wanted)
        return False

    def _runs_out(self, dt_ms: int) -> bool:
        """Run the timers that the chip has. True if one has ended the charge."""
        chip = self.chip
        if self.state.early and chip.precharge_timer_ms:
            self.precharge_ms += dt_ms
            if self.precharge_ms >= chip.precharge_timer_ms:
                self._time_out("precharge_timeout")
        if chip.timer_ms:
            self.timer_ms += dt_ms
            if self.timer_ms >= chip.timer_ms and not self.timeout:
                self._time_out("charge_timeout")
        return self.timeout != ""

    def _is_full(self, readings: "Readings", dt_ms: int) -> bool:
        """Whether the current has fallen to the termination, or the taper timer has run out."""
        # A low current shows a full battery only while the voltage limit is what holds it down.
        holding = readings.near_voltage and not readings.input_limited
        if self.chip.taper_ma:
            self._run_taper(holding, readings.ibat_ma, dt_ms)
        return (
            self._has_tapered(readings, holding, dt_ms)
            or (holding and readings.watch_fired)
            or 0 < self.chip.taper_ms <= self.taper_ms
        )

    def _has_tapered(self, readings: "Readings", holding: bool, dt_ms: int) -> bool:
        # The mean keeps the troughs of a ripple from passing for the end of the charge.
        low = self._finish.over(holding and readings.ibat_ma < self.end_ma, dt_ms)
        return low and readings.mean_ma < 2 * self.end_ma

    def _run_taper(self, holding: bool, ibat_ma: int, dt_ms: int) -> None:
        tapering = holding and ibat_ma < self.taper_ma
        if self._taper.over(tapering != self._tapering, dt_ms):
            self._tapering = tapering
        if self._tapering:
            self.taper_ms += 0 if self.held else dt_ms
        elif ibat_ma > self.chip.taper_ma + (self.chip.taper_ma >> 3):
            self.taper_ms = 0

    # What each state asks for

    def _wish_charge(self, readings: "Readings", wish: "Wish") -> None:
        chip, state = self.chip, self.state
        wish.precharge_mv, wish.precharge_ma = chip.precharge_mv, chip.precharge_ma
        full_ma = chip.charge_ma
        if state.early:
            full_ma = chip.short_ma if state is SHORT else chip.precharge_ma
        wish.ma, wish.probe = chip.current_ma(readings, full_ma), state is SHORT
        wish.limit = "chip_temperature" if wish.ma < full_ma else ""
        wish.watch_mv = wish.watch_ma = 0
        if state is CV and chip.quick_delay_us:
            # Single samples are noisy, so the tick's quick filter takes only a current that is
            # clearly under the threshold. A slow taper ends by the averaged reading.
            wish.watch_ma = 3 * min(self.end_ma, wish.ma) >> 2

    def _wish_other(self, readings: "Readings", wish: "Wish") -> None:
        chip, state = self.chip, self.state
        wish.ask(0, "")
        if wish.off:
            self.word = "sleep" if self.asleep else "disabled"
            self.reason = self.asleep or chip.disabled
        elif state.word == "fault":
            self.word, self.reason = "fault", self.timeout or "overvoltage"
            self._wish_probe(wish)
        elif self.suspension:
            self.word, self.reason = "suspended", self.suspension
        else:
            self.word, self.reason = self.empty or state.word, ""
            if state is FLOAT:
                wish.mv = self._float_mv(readings)
                wish.ma = chip.current_ma(readings, chip.charge_ma)
            else:
                self._wish_probe(wish)

    def _wish_probe(self, wish: "Wish") -> None:
        chip, state = self.chip, self.state
        if state is SINK or state is TEST_SWAP:
            wish.ma = -chip.probe_sink_ma
        elif state is FEED:
            wish.ma, wish.probe = chip.probe_source_ma, True
        elif state is CONFIRM:
            wish.ma = -chip.confirm_ma
        elif state is DONE and chip.quick_delay_us:
            wish.watch_mv = chip.restart_mv
        elif state is RECOVER and self.state_ms > 2 * chip.delay_ms:
            # The feed starts late, so that the battery's resting voltage is seen first.
            wish.ma, wish.probe = chip.recovery_ma, True


OFF = State("sleep", Cycle._stay)
SINK = State("detect", Cycle._sink)
FEED = State("detect", Cycle._feed)
SHORT = State("short", Cycle._precharge)
PRECHARGE = State("precharge", Cycle._precharge)
CC = State("cc", Cycle._cc)
CV = State("cv", Cycle._cv)
FLOAT = State("float", Cycle._float)
CONFIRM = State("done", Cycle._confirm)
DONE = State("done", Cycle._done)
OVERVOLTAGE = State("fault", Cycle._overvoltage)
RECOVER = State("fault", Cycle._recover)
RECOVERED = State("fault", Cycle._recovered)
AWAIT_SWAP = State("fault", Cycle._await_swap)
TEST_SWAP = State("fault", Cycle._await_swap)
TIMED_OUT = State("fault", Cycle._stay)
