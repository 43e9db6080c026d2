"""The tests of the board's own parts: the high-side FET, the series switch and the amplifier."""

from micropython import const

from charger.diagnosis.test import Test
from charger.readings import LATCH_CURRENT, LATCH_VOLTAGE, PASS_MS, Delay
from charger.records import CLOSED, RUN_LOW, SWITCH_OPEN
from charger.spec.limits import SMALL_MA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.records import Evidence, Wish

_QUIET_MS = const(30)  # one pass to stop the stage, and two with the path closed
_BRIEF_STOPS = ("", "current_spike", LATCH_CURRENT)
_STRAY_MS = const(12)
_OVERSHOOTS = const(3)
_LATCH_TEST_MS = const(200)  # the test of the latch gives up after this long
_LATCH_REST_MS = const(1000)
_LATCH_TEST_MA = const(1)
# After a step, the current's trim can be wrong by half a probe's current, but not for this long.
_SURE_MS = const(200)
_SINK_SPARE_MV = const(400)  # the sink is sure of its current with this much over its dropout

_SUSPECT_MS = const(60)
_KNOWN_MS = const(40)  # how long the amplifier is shown the probe's current
_LEAST_KNOWN_MA = const(10)
_SOONEST_MS = const(500)
_AGAIN_MS = const(5000)
_ROUTINE_MS = const(60_000)


class QuietTest(Test):
    """Finds a shorted FET. No supply, load or battery can drive a current through one that is off.

    After a spike, a retry or a collapse of the input, the path is closed for a moment with the gate
    off. A shorted FET can cause any of those, but so can a bad sample or a weak supply.
    """

    def __init__(self) -> None:
        self._left_ms = self._overshoots = 0
        self._spiked = False  # there was a spike, and the FET has not passed the test since
        self._tested = self._overshot = False
        self._stray = Delay(_STRAY_MS)

    def look(self, now: "Evidence") -> bool:
        readings = now.readings
        if not (self._left_ms or readings.halted or readings.gate_idle or now.last.retest):
            return False
        if now.last.ma and now.last.path == CLOSED and self._left_ms:
            self._left_ms = max(self._left_ms - min(now.dt_ms, PASS_MS), 0)
        self._judge_current(now)
        self._judge_voltage(now)
        return self._left_ms > 0 or readings.gate_idle

    def take(self, now: "Evidence", wish: "Wish") -> bool:
        # A chip's own probe has the gate off too, and is as good a test, if the board has probes.
        if not self._left_ms or wish.ma <= 0 or wish.probe and now.limits.probe_ma:
            return False
        wish.ask(1, "quiet_test")
        # The stop for a spike lasts one pass, and its name stays on show until the test is over.
        if not (now.readings.halted or now.last.retest) and now.last.stop in _BRIEF_STOPS:
            now.findings.pending = True
        return True

    def _judge_current(self, now: "Evidence") -> None:
        readings = now.readings
        # A reversed battery draws its surge through the freewheel diode, with no FET to blame.
        spike = (readings.runaway or readings.tripped == LATCH_CURRENT) and not readings.reversed
        stray = readings.gate_idle and readings.ibat_ma > now.limits.stray_ma
        if self._stray.over(stray and not readings.reversed, now.dt_ms) or spike and self._spiked:
            now.findings.fet_sound = False
        if spike or readings.collapsed or now.last.retest:
            self._left_ms = _QUIET_MS
        if spike:
            self._spiked = True
        elif self._spiked and readings.reversed:
            self._spiked = False  # with no comparator, the spike comes before this explains it
        elif self._spiked and not self._left_ms:
            self._spiked, now.findings.fet_sound = False, True

    def _judge_voltage(self, now: "Evidence") -> None:
        """With the supply close to the battery, a shorted FET gives too little current to show."""
        testing = now.last.limit == "quiet_test"
        if testing:
            self._tested = True
            self._overshot = self._overshot or now.readings.high_mv > now.limits.max_mv
        if self._tested and not (testing and self._left_ms):
            self._overshoots = self._overshoots + 1 if self._overshot else 0
            self._tested = self._overshot = False
            if self._overshoots >= _OVERSHOOTS:
                self._overshoots, now.findings.output_quiet = 0, False


class LatchTest(Test):
    """Finds the shorted FET that trips the board's latch on voltage, too soon for any reading.

    A battery that is over the latch's level trips it with the gate off too, as when a jumper is
    missing. So the latch is first re-armed with `run` low, which keeps the switch open. If it stays
    armed then, and trips once the switch closes on a drain, the supply has lifted the output.
    """

    _path: "int | None" = None  # of the step that is under way
    _test_ms = _LATCH_REST_MS  # since the last test began

    def look(self, now: "Evidence") -> bool:
        readings, last = now.readings, now.last
        tripped = readings.tripped == LATCH_VOLTAGE
        self._test_ms = min(self._test_ms + now.dt_ms, _LATCH_REST_MS)
        if self._path is None:
            unexplained = tripped and last.ma < 0 and readings.vbat_mv < now.limits.max_mv
            if unexplained and self._test_ms >= _LATCH_REST_MS:
                self._path, self._test_ms = RUN_LOW, 0
        elif tripped or self._test_ms > _LATCH_TEST_MS:
            if tripped and self._path == CLOSED:
                now.findings.fet_sound = False
            self._path = None
        elif readings.probe_ms > now.dt_ms and last.path == self._path:
            self._path = CLOSED if self._path == RUN_LOW else None
        if self._path is not None:
            now.findings.checking = now.findings.pending = True
        return self._test_ms < _LATCH_REST_MS

    def take(self, now: "Evidence", wish: "Wish") -> bool:
        if self._path is None:
            return False
        wish.ask(-_LATCH_TEST_MA, "latch_test", self._path)
        return True


class SwitchTest(Test):
    """Before each charge, a probe is turned on with the series switch open. Nothing may flow.

    That probe is the sink, unless the battery is too flat to give its current.
    """

    _leak_ms = 0

    def look(self, now: "Evidence") -> bool:
        last, findings = now.last, now.findings
        if last.path == SWITCH_OPEN and last.ma:
            if now.readings.probe_ms:
                # An amplifier that is far off is another test's to find.
                leaks = 50 < 100 * now.readings.ibat_ma // last.ma < 300
                self._leak_ms = self._leak_ms + min(now.dt_ms, 2 * PASS_MS) if leaks else 0
                findings.switch_sound = None if leaks and self._leak_ms < _SURE_MS else not leaks
        elif last.ma <= 0 and last.limit != "amplifier_test" and not now.wish.paused:
            self._leak_ms, findings.switch_sound = 0, None
        return not findings.switch_sound

    def take(self, now: "Evidence", wish: "Wish") -> bool:
        if now.findings.switch_sound or wish.ma <= 0 or wish.probe:
            return False
        ma = min(SMALL_MA, now.limits.max_ma)
        wish.ask(-ma if _can_sink(now) else min(ma, wish.ma), "switch_test", SWITCH_OPEN)
        return True


class AmplifierTest(Test):
    """Both converters read the one amplifier, so only a known current shows that it reads low.

    The probe gives that current without any sensor. The test is made when the duty should give
    more current than is measured. If the pulse limit cannot keep a small battery under 2C, it
    is also made every minute, and whenever the battery's voltage has risen by a 64th.
    """

    def __init__(self) -> None:
        self._ma = 0  # the known current, while the test runs
        self._since_ms = _ROUTINE_MS  # since the last test began
        self._test_ms = self._tested_mv = self._top_mv = self._dry_ms = 0
        self._starved = False  # no current has been seen since the last test
        self._suspect, self._unseen = Delay(_SUSPECT_MS), Delay(_SOONEST_MS)

    def look(self, now: "Evidence") -> bool:
        readings, limits = now.readings, now.limits
        if self._since_ms < _ROUTINE_MS:
            self._since_ms += now.dt_ms
        if self._ma:
            self._follow(now)
            return True
        if readings.probe_ms or self._unseen.held_ms:
            self._follow_feed(now)
        if readings.input_limited or readings.lagging or limits.amplifier_matters:
            if self._suspect.over(self._is_due(now), min(now.dt_ms, 2 * PASS_MS)):
                self._begin(now)
                return True
        else:
            self._suspect.held_ms = 0
            if self._starved:
                self._starved = readings.mean_ma < _LEAST_KNOWN_MA
        return False

    def take(self, now: "Evidence", wish: "Wish") -> bool:
        if wish.ma < abs(self._ma) or wish.probe:
            self._ma = 0
        if self._ma:
            wish.ask(self._ma, "amplifier_test")
            now.findings.pending = True
        return self._ma != 0

    def _follow_feed(self, now: "Evidence") -> None:
        """A small charge comes from the probe source, so it is a known current too."""
        readings, ma = now.readings, now.last.ma
        fed = readings.probe_ms and ma >= _LEAST_KNOWN_MA and now.last.path == CLOSED
        unseen = fed and readings.mean_ma < ma >> 2 and _can_source(now)
        if self._unseen.over(unseen, min(now.dt_ms, 2 * PASS_MS)):
            now.findings.amplifier_sound = False

    def _is_due(self, now: "Evidence") -> bool:
        readings, limits, since_ms = now.readings, now.limits, self._since_ms
        if now.last.ma < _LEAST_KNOWN_MA or readings.probe_ms:
            self._top_mv = 0
            return False
        if 2 * readings.mean_ma > min(now.last.ma, SMALL_MA):
            # A tracker's own steps take a small current under this level and back.
            self._starved, self._dry_ms = limits.tracking and readings.mean_ma < 4 * SMALL_MA, 0
        elif readings.input_limited:
            self._dry_ms += now.dt_ms
            if not limits.tracking:
                return not self._starved or since_ms >= _AGAIN_MS
            # Twilight lasts long, and each test takes a little from the battery.
            again_ms = _AGAIN_MS if limits.amplifier_matters else _ROUTINE_MS
            return not self._starved or self._dry_ms >= _SOONEST_MS and since_ms >= again_ms
        if readings.lagging and since_ms >= _AGAIN_MS:
            return True
        return limits.amplifier_matters and self._is_routine_due(now)

    def _is_routine_due(self, now: "Evidence") -> bool:
        mv = now.readings.vbat_mv
        if mv > self._top_mv:
            self._top_mv = mv
        if 16 * mv < 15 * self._top_mv:
            return False  # such a fall shows a load, which the test might leave with no supply
        if mv > self._tested_mv + (self._tested_mv >> 6):
            return self._since_ms >= _SOONEST_MS
        return self._since_ms >= _ROUTINE_MS and not _near_the_top(now)

    def _begin(self, now: "Evidence") -> None:
        readings, ma = now.readings, min(now.last.ma, SMALL_MA)
        self._starved = 2 * readings.mean_ma <= ma
        # The sink would take from a battery that is already getting nothing. If it is too much
        # current that holds the battery at the top, the source has room once the buck stops.
        source = _has_headroom(now) and not (readings.lagging and _near_the_top(now))
        self._ma = ma if self._starved or source else -ma
        if now.limits.tracking and readings.input_limited and _can_sink(now):
            self._ma = -ma  # the source would collapse a panel that barely feeds the board
        self._since_ms = self._test_ms = self._dry_ms = 0
        self._tested_mv = readings.vbat_mv

    def _follow(self, now: "Evidence") -> None:
        ma, readings = self._ma, now.readings
        self._test_ms += min(now.dt_ms, 2 * PASS_MS)
        if now.last.ma != ma or now.last.path != CLOSED:
            self._ma = 0  # the guard or another test has had the stage
        elif self._test_ms >= _KNOWN_MS:
            flowed = _can_source(now) if ma > 0 else _can_sink(now)
            if flowed and readings.probe_ms > now.dt_ms:
                percent = 100 * readings.mean_ma // ma
                plain = percent > 50 or ma > 0 and percent <= 25
                if not plain and self._test_ms < _SURE_MS:
                    return
                now.findings.amplifier_sound = percent > 50
            self._ma = 0


def _has_headroom(now: "Evidence") -> bool:
    """Whether the supply was high enough for the source's current, for the whole of the pass."""
    readings = now.readings
    spare_mv = readings.vin_low_mv - readings.high_mv - now.limits.dropout_mv
    return spare_mv > 50 + (readings.vin_mv >> 6)  # the on-chip ADC's error, at its worst codes


def _near_the_top(now: "Evidence") -> bool:
    return now.readings.high_mv > now.last.mv - (now.last.mv >> 6)


def _can_source(now: "Evidence") -> bool:
    return _has_headroom(now) and not _near_the_top(now)


def _can_sink(now: "Evidence") -> bool:
    readings = now.readings
    return readings.vbat_mv > now.limits.dropout_mv + _SINK_SPARE_MV and not readings.cut_off
