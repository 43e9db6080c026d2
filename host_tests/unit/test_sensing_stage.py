"""What the readings say of the stage: its trips, its arrival at the voltage, and its current."""

import pytest
from host_tests.unit.bench import Bench, tick, words
from pytest import approx

MODES = (tick.OFF, tick.BUCK, tick.SOURCE, tick.SINK)


def start(mode=tick.BUCK):
    words[tick.START] = words[tick.STARTED] = (words[tick.START] + 1) % 0x10000
    words[tick.MODE], words[tick.TRIP] = mode, 0


def running(mode=tick.BUCK, name="buck28", **true):
    """It is set to 2 A, and is far under its voltage."""
    bench = Bench(name, **{"ibat": 2000} | true)
    bench.stage.isolated = False
    bench.drive.ma, bench.drive.floor_mv = 2000, 5000
    words[tick.V_SET], words[tick.PERIOD] = 260_000, 667
    start(mode)
    bench.run()
    return bench


def set_duty(bench, out_mv, vin_mv):
    """The duty at which a buck gives this voltage at its switch node, plus any diode's drop."""
    stage = bench.text["stage"]
    diode_mv = 0 if stage["synchronous"] else 1000 * stage["diode_volts"]
    words[tick.DUTY] = round(16 * words[tick.PERIOD] * out_mv / (vin_mv + diode_mv))


# Trips


@pytest.mark.parametrize(
    ("trip", "runaway", "collapsed"),
    [
        (tick.TRIP_VOLTAGE, False, False),
        (tick.TRIP_CURRENT, True, False),
        (tick.TRIP_INPUT, False, True),
        (tick.TRIP_LEASE, False, False),
        (tick.TRIP_REVERSED, False, False),
        (tick.TRIP_CURRENT | tick.TRIP_REVERSED, False, False),
        (tick.TRIP_CURRENT | tick.TRIP_INPUT | tick.TRIP_VOLTAGE, True, True),
    ],
)
def test_each_of_the_ticks_trips_is_told_once(trip, runaway, collapsed):
    bench = running()
    now, monitor = bench.now, bench.sensors.monitor
    for peak_mv in (4601, 4602):
        assert not (now.halted or monitor.trip_waits())
        words[tick.TRIP], words[tick.TRIP_VBAT] = trip, bench.scales.fine("vbat", peak_mv - 0.5)
        assert monitor.trip_waits()
        bench.run()
        assert (now.halted, now.runaway, now.collapsed) == (True, runaway, collapsed)
        # The sample is rounded up, so that it is over the threshold that it passed.
        assert now.peak_mv == (peak_mv if trip & tick.TRIP_VOLTAGE else now.vbat_mv)
        assert not monitor.trip_waits()
        bench.run()
        assert not (now.halted or now.runaway or now.collapsed)
        assert now.peak_mv == now.vbat_mv
        start()


@pytest.mark.parametrize("number", [7, 0xFFFF])
def test_an_old_trip_is_not_blamed_on_a_start_that_the_tick_has_yet_to_see(number):
    bench = running()
    words[tick.START] = words[tick.STARTED] = number
    words[tick.TRIP] = tick.TRIP_CURRENT
    assert bench.run().halted
    words[tick.START] = (number + 1) % 0x10000
    assert not bench.run().halted
    words[tick.STARTED] = words[tick.START]
    assert bench.run().halted


def test_the_boards_latch_is_told_unless_the_tick_opened_the_switch_first():
    bench = running()
    bench.stage.latch = "latch_overvoltage"
    now = bench.run()
    assert (now.tripped, now.halted, now.runaway) == ("latch_overvoltage", True, False)
    words[tick.TRIP] = tick.TRIP_INPUT
    assert (bench.run().tripped, now.halted) == ("", True)
    bench.stage.latch = ""
    assert (bench.run().tripped, now.halted) == ("", False)


def test_the_quick_filters_news_lasts_one_pass_even_as_its_count_wraps():
    bench = running()
    for count in (3, 0xFFFFFF, 0):
        assert not bench.run().watch_fired
        words[tick.WATCHED] = count
        assert bench.run().watch_fired


# The voltage


def below(bench, fines):
    words[tick.V_SET] = words[tick.VBAT_MEAN] + fines
    now = bench.run()
    return now.at_voltage, now.near_voltage


@pytest.mark.parametrize("mode", MODES)
def test_only_a_stage_that_feeds_the_output_is_at_its_voltage(mode):
    feeds = mode in (tick.BUCK, tick.SOURCE)
    assert below(running(mode), -500) == (feeds, feeds)


def test_it_arrives_within_the_noise_and_then_stays_near_for_three_steps_of_the_adc():
    bench = running()
    assert below(bench, 100) == below(bench, 24) == (False, False)
    assert below(bench, 23) == (True, True)
    assert below(bench, 191) == (False, True)
    assert below(bench, 192) == below(bench, 5000) == (False, False)
    assert below(bench, 100) == (False, True)


@pytest.mark.parametrize("number", [0, 9])
def test_after_a_restart_it_has_to_arrive_again(number):
    bench = running()
    below(bench, 0)
    words[tick.START] = words[tick.STARTED] = number
    assert below(bench, 100) == (False, False)


def test_a_halted_stage_is_neither_at_its_voltage_nor_short_of_input():
    bench = running(vin=4900)
    assert below(bench, 0) == (True, True) and bench.now.input_limited
    words[tick.TRIP] = tick.TRIP_LEASE
    assert below(bench, 0) == (False, False) and not bench.now.input_limited


@pytest.mark.parametrize("mode", MODES)
def test_a_probes_time_is_counted_up_to_a_second_and_restarts_with_it(mode):
    bench, probing = running(mode), mode in (tick.SOURCE, tick.SINK)
    assert bench.sense(25).probe_ms == 35 * probing
    assert bench.sense(964).probe_ms == 999 * probing
    assert [bench.sense(1).probe_ms for _ in range(2)] == [1000 * probing] * 2
    start(mode)
    assert bench.sense().probe_ms == 10 * probing


# The current


def test_the_input_is_weak_if_it_has_been_under_its_floor_at_any_moment():
    bench = running()
    words[tick.VIN_LOW] = bench.scales.fine("vin", 5000) // 8
    low_mv = bench.sense().vin_low_mv
    for bench.drive.floor_mv in (low_mv - 1, low_mv, low_mv + 1):
        assert bench.sense().input_limited == (bench.drive.floor_mv > low_mv)


def test_the_input_is_weak_for_100_ms_after_the_duty_was_at_its_maximum():
    bench = running()
    for count, last_ms in ((0xFFFFFF, 1), (4, 30)):
        words[tick.CLAMPED] = count
        assert bench.sense().input_limited and bench.sense(99).input_limited
        assert not bench.sense(last_ms).input_limited
        assert bench.sensors.monitor.clamped_ms == 0


def test_a_full_duty_from_before_a_stop_is_forgotten():
    bench = running()
    words[tick.CLAMPED] += 1
    assert bench.run().input_limited
    words[tick.MODE], words[tick.CLAMPED] = tick.OFF, 9
    assert not bench.run().input_limited
    start()
    assert not bench.run().input_limited


@pytest.mark.parametrize(
    ("ma", "lagging", "none"),
    [
        (2100, False, False),
        (1750, False, False),
        (1749, True, False),
        (500, True, False),
        (499, True, True),
        (-20, True, True),
    ],
)
def test_against_a_high_duty_7_eighths_of_the_current_lags_and_a_quarter_is_none(ma, lagging, none):
    bench = running(ibat=ma)
    set_duty(bench, 6000, 12_000)
    now = bench.run()
    assert (now.mean_ma, now.lagging, now.no_current) == (ma, lagging, none)
    words[tick.MODE] = tick.SOURCE
    assert not (bench.run().lagging or now.no_current)


@pytest.mark.parametrize(
    ("name", "vbat", "vin"),
    [("buck28", 3700, 6000), ("buck20", 8000, 12_000), ("buck60", 16_000, 24_000)],
)
def test_a_duty_is_high_past_the_battery_its_error_a_diode_and_100_mv(name, vbat, vin):
    bench = running(name=name, vbat=vbat, vin=vin, ibat=0)
    enough_mv = vbat * (1 + 1 / 64) + 1000 * bench.text["stage"]["diode_volts"] + 100
    for more_mv in (-1000, -5, 5):
        set_duty(bench, enough_mv + more_mv, vin)
        assert bench.run().no_current == (more_mv > 0)


def test_a_full_battery_explains_a_small_current():
    bench = running(ibat=0)
    set_duty(bench, 6000, 12_000)
    below(bench, 0)
    assert not (bench.now.lagging or bench.now.no_current)


@pytest.mark.parametrize(("dip_mv", "none"), [(3900, False), (4900, True)])
def test_a_weak_input_explains_a_lag_and_the_duty_is_judged_at_its_lowest(dip_mv, none):
    bench = running(ibat=0)
    set_duty(bench, 11_000, 12_000)
    words[tick.VIN_LOW] = bench.scales.fine("vin", dip_mv) // 8
    now = bench.sense()
    assert now.vin_mv == approx(12_000, abs=2)
    assert (now.input_limited, now.lagging, now.no_current) == (True, False, none)
