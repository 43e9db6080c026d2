"""From an allowance to the tick's mode and set points."""

import pytest
from host_tests.unit.bench import FINES, Regulated, records, tick, words
from pytest import approx


def charging(ma=2000, **options):
    bench = Regulated(**options).allow(ma=ma)
    bench.run(100)
    return bench


def is_off(bench):
    return words[tick.MODE] == tick.OFF and bench.stage.isolated and bench.drive.ma == 0


@pytest.mark.parametrize(
    ("name", "ma", "probe", "mode"),
    [
        ("buck28", 0, True, tick.OFF),
        ("buck28", -1, False, tick.SINK),
        ("buck28", -45, True, tick.SINK),
        ("buck28", 1, False, tick.SOURCE),
        ("buck28", 9, False, tick.SOURCE),  # under the board's least current
        ("buck28", 10, False, tick.BUCK),
        ("buck28", 45, True, tick.SOURCE),
        ("buck60", 59, False, tick.SOURCE),
        ("buck60", 60, False, tick.BUCK),  # that board's least is more than its probe gives
    ],
)
def test_the_buck_gives_a_charge_and_the_probes_the_rest(name, ma, probe, mode):
    bench = Regulated(name).allow(ma=ma, probe=probe)
    bench.run(100)
    stage = bench.stage
    assert (words[tick.MODE], bench.drive.ma) == (mode, ma)
    assert (stage.switch, stage.sink) == (ma != 0, ma < 0)
    assert stage.probe_ma == (abs(ma) if mode in (tick.SOURCE, tick.SINK) else None)
    assert words[tick.START] == (ma != 0)
    assert (words[tick.START_DRIVE] > 0) == (mode == tick.BUCK)


def test_a_probes_current_changes_at_once_and_with_no_restart():
    bench = Regulated().allow(probe=True)
    for ma in (20, 50, 5):
        bench.allow(ma=ma).run()
        assert (bench.stage.probe_ma, words[tick.START]) == (ma, 1)


def test_a_test_can_have_the_probe_behind_the_open_switch():
    bench = Regulated().allow(ma=45, probe=True)
    for starts, path in enumerate(
        (records.CLOSED, records.SWITCH_OPEN, records.RUN_LOW, records.CLOSED), 1
    ):
        bench.allow(path=path).run(30)
        assert bench.stage.switch == (path != records.SWITCH_OPEN)
        assert (words[tick.MODE], words[tick.START]) == (tick.SOURCE, starts)


@pytest.mark.parametrize("ma", [12, 100, 4000])
def test_the_current_rises_evenly_over_50_ms_at_every_start(ma):
    bench = Regulated()
    for _ in range(2):
        bench.allow(ma=ma)
        for passes in range(1, 8):
            bench.run()
            assert 0 <= bench.drive.ma - ma * min(passes, 5) / 5 <= passes * (passes < 5)
            assert type(bench.drive.ma) is int
            assert bench.set_point(tick.I_SET, "ibat") == approx(bench.drive.ma, abs=0.5)
        bench.allow(ma=0).run()
        assert is_off(bench)


@pytest.mark.parametrize(("dt_ms", "rise_ms"), [(3, 3), (19, 19), (20, 10), (400, 10)])
def test_a_pass_that_is_far_too_late_does_not_make_the_current_jump(dt_ms, rise_ms):
    bench = Regulated().allow(ma=1000)
    bench.step(dt_ms)
    assert bench.drive.ma == approx(200, abs=1)
    bench.step(dt_ms)
    assert bench.drive.ma == approx(200 + 20 * rise_ms, abs=2)


def test_the_current_falls_at_once():
    bench = charging(ibat=1400)
    bench.allow(ma=500).run()
    assert bench.set_point(tick.I_SET, "ibat") == approx(500, abs=0.5)
    assert words[tick.START] == 1


def test_a_fall_to_under_a_third_of_what_flows_is_a_new_start():
    bench = charging(ibat=2000)
    bench.allow(ma=499).run()
    assert is_off(bench)
    bench.run(60)
    assert bench.set_point(tick.I_SET, "ibat") == approx(499, abs=0.5)
    assert words[tick.START] == 2


@pytest.mark.parametrize("ma", [2000, 5])
def test_the_voltage_and_its_trip_are_set_before_the_start_and_followed_in_each_pass(ma):
    bench = Regulated().allow(ma=ma)
    mv, trip_mv = 4200, 4500
    for more_mv, more_trip_mv in ((0, 0), *((-50, 0), (0, -90), (70, 0), (0, 30)) * 2):
        mv, trip_mv = mv + more_mv, trip_mv + more_trip_mv
        bench.allow(mv=mv, trip_mv=trip_mv).run()
        assert bench.set_point(tick.V_SET, "vbat") == approx(mv, abs=0.7)
        assert bench.set_point(tick.V_TRIP, "vbat") == approx(trip_mv, abs=0.7)


def test_the_sink_may_drain_an_output_that_is_over_the_trip():
    charging(-45)
    assert FINES <= words[tick.V_TRIP] < 2**30


def test_the_ads1115_corrects_the_set_points_of_a_steady_charge():
    bench = charging(ibat=2000)
    bench.adc_error |= {"vbat": 25, "ibat": -60, "vin": 150}
    bench.run(2500)
    assert bench.set_point(tick.V_SET, "vbat") == approx(4200, abs=3)
    assert bench.set_point(tick.I_SET, "ibat") == approx(2000, abs=3)
    assert bench.set_point(tick.I_ZERO, "ibat") == approx(0, abs=3)
    assert bench.set_point(tick.VIN_SET, "vin") == approx(4300, abs=6)


@pytest.mark.parametrize(("vbat", "every_ms"), [(3700, 40), (4201, 10)])
def test_a_steady_set_point_is_rewritten_every_40_ms_or_at_the_voltage_in_each_pass(vbat, every_ms):
    bench, waits = charging(vbat=vbat), []
    bench.run(200)  # until the trim has settled
    for _ in range(3):
        words[tick.V_TRIP] = 0
        waits.append(bench.ms_until(lambda: words[tick.V_TRIP]))
    assert waits[1:] == [every_ms] * 2


def test_it_is_rewritten_when_the_passes_are_uneven_too():
    bench = charging()
    words[tick.V_TRIP] = 0
    for _ in range(4):
        bench.step(13)
    assert bench.set_point(tick.V_TRIP, "vbat") == approx(4500, abs=0.7)


def test_the_ticks_quick_filter_watches_only_what_is_asked_for():
    bench = Regulated()
    for mv, ma in ((4050, 0), (0, 0), (0, 200), (0, 0), (4000, 100), (0, 100), (0, 0)):
        bench.allow(watch_mv=mv, watch_ma=ma).run()
        for word, name, value in ((tick.WATCH_V, "vbat", mv), (tick.WATCH_I, "ibat", ma)):
            assert words[word] == (approx(bench.scales.fine(name, value), abs=20) if value else 0)


def test_another_mode_waits_with_every_path_open_until_the_tick_has_cleared_the_duty():
    bench = charging()
    words[tick.DUTY] = 3000
    bench.allow(ma=-45).run(30)
    assert is_off(bench)
    words[tick.DUTY] = 0
    bench.run()
    assert words[tick.MODE] == tick.SINK


def test_after_a_trip_the_stage_starts_softly_again_and_the_count_of_starts_wraps():
    bench = charging()
    words[tick.START] = words[tick.STARTED] = 0xFFFD
    for count in (0xFFFE, 0xFFFF, 0, 1):
        bench.run(60)
        words[tick.TRIP] = tick.TRIP_VOLTAGE
        bench.run()
        assert (words[tick.START], words[tick.MODE]) == (count, tick.BUCK)
        assert bench.drive.ma < 500


def test_a_trip_that_comes_after_the_readings_is_not_wiped_out_by_a_restart():
    bench = charging()
    words[tick.TRIP] = tick.TRIP_CURRENT
    bench.allow(ma=-45).apply()
    assert is_off(bench)
    assert bench.run().runaway


def test_after_the_boards_latch_the_switch_stays_open_for_a_pass():
    bench = charging()
    bench.stage.latch = "latch_overcurrent"
    bench.run()
    assert is_off(bench)
    bench.stage.latch = ""
    bench.run()
    assert bench.stage.switch


@pytest.mark.parametrize("ma", [2000, 5, -45])
@pytest.mark.parametrize(("vin", "starts"), [(3690, False), (3700, True)])
def test_nothing_starts_if_the_supply_has_gone_since_the_readings(ma, vin, starts):
    bench = Regulated().allow(ma=ma)
    bench.true["vin"] = vin
    bench.convert()
    bench.apply()
    assert is_off(bench) != starts


def test_new_settings_stop_the_stage_and_it_starts_softly():
    bench = charging()
    bench.configure()
    assert is_off(bench)
    bench.run()
    assert 0 < bench.drive.ma < 500


def test_the_duty_is_reported_to_the_nearest_ten_thousandth_and_only_for_the_buck():
    bench = charging()
    for words[tick.DUTY] in range(0, 10_000, 371):
        assert bench.regulator.duty_x10000() == round(1e4 * words[tick.DUTY] / 16 / 667)
        assert type(bench.regulator.duty_x10000()) is int
    for bench in (Regulated(), charging(5)):
        words[tick.DUTY] = 3000
        assert bench.regulator.duty_x10000() == 0
