"""Fits the tick to the stage: its frequency, its gains, its trips and the low side's thresholds."""

from micropython import const

from charger import tick
from charger.control.gains import Gains
from charger.readings import Delay
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.hal.stage import Stage
    from charger.readings import Readings
    from charger.sensing.sensors import Sensors
    from charger.spec.board import Board
    from charger.spec.limits import Limits

FULL_DRIVE = const(1 << 27)

_DRY_MA = const(8)  # the noise of the current's reading
_DRY_MS = const(200)  # an empty output has filled by then
_LOADED_MA = const(25)  # more than a bare output draws
_RETUNE_MS = const(200)
_FLOOR_FALL_MV = const(8)  # in each refresh
_INPUT_MARGIN_MV = const(100)  # how far the input loop holds Vin over the chip's own stop


class Tuning:
    def __init__(self, board: "Board", stage: "Stage", sensors: "Sensors") -> None:
        self._board, self._stage, self._sensors = board, stage, sensors
        self._hz = self._next_hz = 0
        self._retune = Delay(_RETUNE_MS)
        self._rings = "node_farads" in board.stage
        self._mean_ma = self._dry_ms = self._loaded_ms = self._raised_mv = 0

    def configure(self, chip: "Chip", wide: bool, limits: "Limits") -> None:
        self._wide = wide
        self._hz = self._next_hz = 0
        self._low_side_ma = chip.low_side_ma()
        pulse_ma, peak_ma = min(limits.pulse_ma, chip.pulse_limit_ma or 1 << 29), limits.peak_ma
        # The current rises on while the comparator acts. Half of that adds to its mean, and a
        # fifth more with a small inductor and slow parts.
        stage = self._board.stage
        over_a = self._board.limits["vin_max"] * stage.get("limit_delay_s", 0) / stage["henries"]
        self._stage.set_pulse_limit(max(pulse_ma - round(600 * over_a), pulse_ma // 2))
        # The tick trips over the pulse limit, on a current that only a shorted FET can give.
        self._trip_ma = min(peak_ma, pulse_ma * 9 // 8 + peak_ma // 25)
        # A reverse current is worth a trip wherever a test or a rule can then name its cause.
        pins = self._board.pins
        self._discharges = limits.out_ma or "discharge" in pins and "series_switch" in pins
        self._ripple_ma = peak_ma >> 2
        # With the gate off, it trips on any current that is well over the probe source's.
        self._idle_trip_ma = 2 * limits.probe_ma + peak_ma // 40
        # The input is held where the chip asks, or else just over where it would stop.
        floor_mv = chip.input_floor_mv or max(chip.lockout_mv, chip.vin_low_mv) + _INPUT_MARGIN_MV
        least_mv = round(1000 * self._board.limits["vin_min"]) - 300 + _INPUT_MARGIN_MV
        self.floor_mv = max(floor_mv, least_mv)
        self.weak_mv = self._top_mv = self.floor_mv + _INPUT_MARGIN_MV
        words[tick.WATCH_TICKS] = chip.quick_delay_us * tick.HZ // 1_000_000

    def hold_input(self, mv: int, top_mv: int, weak_mv: int) -> None:
        """Move the input's set point now. Under `top_mv`, the duty stops following the input."""
        vin, self.floor_mv, self.weak_mv = self._sensors.vin, mv, weak_mv
        words[tick.VIN_SET] = vin.fine_for(mv)
        if top_mv != self._top_mv:
            self._top_mv = top_mv
            if top_mv > self._raised_mv or not self._sensors.monitor.clamped_ms:
                self._raised_mv = top_mv
                words[tick.VIN_FLOOR] = max(1, vin.fine_for(top_mv) >> 3)

    def is_due(self, hz: int, dt_ms: int) -> bool:
        """Whether to restart the stage at a new frequency, once it has been asked for a while.

        A soft supply rises during that restart, and the chip may ask for the old frequency again
        until the current is back.
        """
        if hz and hz != self._next_hz or self._retune.held_ms:
            if self._retune.over(hz and hz != self._next_hz, dt_ms) or not self._hz:
                self._next_hz = hz
        return self._next_hz != self._hz

    def retune(self) -> None:
        """Take up any new frequency. Call this only with the gate off."""
        if self._next_hz == self._hz:
            return
        board = self._board
        self._hz = self._next_hz
        self._gains = gains = Gains(board, self._wide, self._hz)
        self._stage.set_frequency(self._hz)
        for index, gain in gains.words:
            words[index] = gain
        diode_v = board.stage["diode_volts"]
        # A freewheel diode's drop is part of the duty's equation; a low-side FET's is not.
        freewheel_v = 0 if board.synchronous else diode_v
        words[tick.TO_DRIVE] = gains.to_drive
        # A blocking diode takes its own drop off the input during each pulse.
        blocking_v = min(board.stage.get("blocking_diode_volts", 0), freewheel_v)
        words[tick.DIODE] = round((freewheel_v - blocking_v) * gains.counts_per_volt)
        # With no probe source the buck feeds a short too, and the diode drops less at that current.
        knee_share = 0.7 if board.probe else 0.55
        words[tick.KNEE] = round(knee_share * freewheel_v * gains.drive_per_volt)
        # A FET may be a quarter slower than its figure, and too little here would put the knee in
        # continuous conduction. The highest duty is that of the pin.
        share = 1.25 * board.stage.get("stretch_s", 0) * self._hz
        stretch = int(4096 * share)
        words[tick.STRETCH] = stretch * words[tick.PERIOD] + 255 >> 8
        self._duty_max = int(4096 * board.limits["duty_max"])
        words[tick.DUTY_MAX] = self._duty_max + stretch
        self._freewheel_mv = round(1000 * freewheel_v)
        self._blocking_mv = round(1000 * blocking_v)
        surge_ohms = (board.stage["henries"] / board.stage["cin_farads"]) ** 0.5
        self._swing_mohm = round(1000 * (surge_ohms + board.path_ohms()))
        spare_v = share * board.limits["vin_max"] / 4  # a quick FET needs more drive
        self._headroom = round((diode_v + 0.25 + spare_v) * gains.drive_per_volt)
        self._headroom_per_ma = round(1.5e-3 * gains.loop_ohms * gains.drive_per_volt)
        self._dcm_dohm = round(10 * gains.dcm_ohms)

    def set_headroom(self, ma: int) -> None:
        """Bound the drive at what this current can need, so that an open path winds nothing up."""
        words[tick.HEADROOM] = min(self._headroom + ma * self._headroom_per_ma, FULL_DRIVE)

    def first_drive(self, readings: "Readings", mv: int, ma: int) -> int:
        """Start just under the drive that the first step of current needs.

        That is near Vbat, or less in discontinuous conduction. An output that is nearly at its
        voltage may be a bare capacitor, and gets only what the voltage loop would give it.
        """
        self._hasten(False, 0)
        self._soften(False, 0)
        self._raised_mv = 0
        share = min(1, ma / max(self._boundary_ma(readings), 1)) ** 0.5
        # The probe source may have gone on filling a bare capacitor since the readings.
        room_mv = mv - max(readings.vbat_mv, self._sensors.vbat.value())
        start_mv = min(0.8 * share * readings.vbat_mv, self._gains.kpv * room_mv / 2)
        return max(0, round(start_mv * self._gains.drive_per_volt / 1000))

    def refresh(self, readings: "Readings", buck_ma: int, dt_ms: int) -> None:
        """Rewrite the words that depend on the ADC's trims or on the ripple.

        `buck_ma` is the current that the buck is set to. It is 0 while a probe is on, and negative
        in a discharge.
        """
        ibat = self._sensors.ibat
        words[tick.I_ZERO] = zero = ibat.fine_for(0)
        if buck_ma < 0:
            # One tick's reading of the chopped current can be out by a quarter of its pulses.
            words[tick.I_REVERSE] = ibat.fine_for(2 * buck_ma - self._ripple_ma)
        elif buck_ma and self._discharges:
            # The buck would soon hide a discharge FET that has just shorted, by feeding it too.
            words[tick.I_REVERSE] = ibat.fine_for(-self._idle_trip_ma)
        else:
            words[tick.I_REVERSE] = zero >> 1
        words[tick.I_TRIP] = ibat.fine_for(self._trip_ma if buck_ma > 0 else self._idle_trip_ma)
        if buck_ma <= 0:
            return
        self._refresh_input(readings)
        dry = readings.mean_ma < min(_DRY_MA, buck_ma >> 2) and not readings.near_voltage
        if dry or self._dry_ms:
            self._hasten(dry, dt_ms)
        if self._rings:
            steep = 2 * readings.vin_mv > 3 * readings.vbat_mv
            self._soften(steep and readings.mean_ma > _LOADED_MA, dt_ms)
        if self._board.synchronous:
            self._refresh_low_side(readings)

    def _refresh_low_side(self, readings: "Readings") -> None:
        """The valley of the ripple has to stay above zero, even with L a quarter low."""
        ibat, floor_ma = self._sensors.ibat, self._boundary_ma(readings) * 4 // 3 + 40
        words[tick.LOW_FLOOR] = ibat.fine_for(floor_ma)
        words[tick.LOW_ON] = ibat.fine_for(max(self._low_side_ma, floor_ma * 9 // 8))

    def _refresh_input(self, readings: "Readings") -> None:
        vin = self._sensors.vin
        words[tick.VIN_SET] = vin.fine_for(self.floor_mv)
        floor_mv = self._top_mv
        self._mean_ma += (max(readings.mean_ma, 0) - self._mean_ma) >> 2
        if self._sensors.monitor.clamped_ms:
            # At full duty a weak supply settles just over the battery. Feed-forward would make L
            # and Cin ring there, so VIN_FLOOR is raised to the top of their swing to turn it off.
            needed_mv = (readings.vbat_mv + self._freewheel_mv) * 4096 // self._duty_max
            needed_mv += self._blocking_mv
            swing_mv = self._mean_ma * self._swing_mohm // 1000 + _INPUT_MARGIN_MV
            floor_mv = max(floor_mv, needed_mv - self._freewheel_mv + swing_mv)
        # It falls back slowly, since a step down would lift the duty to its maximum again.
        self._raised_mv = floor_mv = max(floor_mv, self._raised_mv - _FLOOR_FALL_MV)
        words[tick.VIN_FLOOR] = max(1, vin.fine_for(floor_mv) >> 3)

    def _hasten(self, dry: bool, dt_ms: int) -> None:
        """Raise the voltage loop's gain for as long as no current flows at all.

        A nearly full battery leaves that loop only millivolts to act on. If the path is open, the
        duty would take seconds to rise far enough to show it.
        """
        self._dry_ms = min(self._dry_ms + dt_ms, 2 * _DRY_MS) if dry else 0
        words[tick.KV] = self._gains.dry_kv if self._dry_ms > _DRY_MS else self._gains.kv

    def _soften(self, loaded: bool, dt_ms: int) -> None:
        """Lower the voltage's proportional term once the output has shown that it is not bare.

        The switch node's ringing makes the current climb in stairs, and their steep parts have many
        times the gain. From a low input, the FET's body diode clips the ringing.

        In return, a battery that is pulled at as little as 50 mA can trip the board's latch. It is
        then reported as absent.
        """
        self._loaded_ms = min(self._loaded_ms + dt_ms, 2 * _DRY_MS) if loaded else 0
        kpv = words[tick.KPV_BARE]
        words[tick.KPV] = (kpv + 2) // 3 if self._loaded_ms > _DRY_MS else kpv

    def _boundary_ma(self, readings: "Readings") -> int:
        """Half the ripple: the current under which the inductor empties in each cycle."""
        vin_mv, vbat_mv = max(readings.vin_mv, 1), max(readings.vbat_mv, 0)
        off_permille = max(0, 1000 - 1000 * vbat_mv // vin_mv)
        return vbat_mv * off_permille // (200 * self._dcm_dohm)
