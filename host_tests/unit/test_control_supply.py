"""A weak supply that the stage has pulled down is let go, so that it can rise again."""

import pytest
from host_tests.unit.bench import Readings, Regulated, pico, tick, words

WeakSupply = pico.load("charger.control.supply").WeakSupply


class Panel:
    """The stage holds it at 4.8 V, and would like 2 A. The board takes up to 30 V."""

    def __init__(self, ma=1000):
        self.supply, self.now, self.wanted_ma = WeakSupply(30_000), Readings(), 2000
        vars(self.now).update(vin_mv=4800, mean_ma=ma, input_limited=True)

    def rests(self, dt_ms, **fields):
        vars(self.now).update(fields)
        rests = self.supply.rests(self.now, self.wanted_ma, dt_ms)
        assert rests == self.supply.resting
        return rests

    def s_to_rest(self, dt_ms=100, open_mv=0, **fields):
        """None if there is no rest in over ten minutes. In the rest it rises to `open_mv`."""
        for ms in range(dt_ms, 700_000, dt_ms):
            if self.rests(dt_ms, **fields):
                if open_mv:
                    assert self.rests(1, vin_mv=open_mv)
                assert not self.rests(1, vin_mv=4800)
                return ms / 1000
        return None


def test_it_is_let_go_after_2_s_and_then_half_as_often_each_time_down_to_every_ten_minutes():
    panel = Panel()
    assert not (panel.supply.busy or panel.supply.resting)
    assert panel.s_to_rest(1) == 2
    assert [panel.s_to_rest(2000) for _ in range(9)] == [4, 8, 16, 32, 64, 128, 256, 512, 600]
    assert [panel.rests(599_999), panel.rests(1)] == [False, True]


@pytest.mark.parametrize(("ma", "seconds"), [(700, 3.3), (835, 3.3), (836, 1.3)])
def test_it_is_let_go_sooner_when_its_current_has_grown_by_a_32nd_and_10_ma(ma, seconds):
    panel = Panel()
    panel.s_to_rest(open_mv=20_000)
    panel.rests(500, mean_ma=100)  # the current is still settling
    panel.rests(1, mean_ma=800)
    panel.rests(199, mean_ma=820)
    assert panel.s_to_rest(mean_ma=ma) == seconds


def test_growth_counts_from_the_current_before_the_last_rest():
    panel = Panel()
    panel.s_to_rest(open_mv=20_000)
    assert panel.s_to_rest(mean_ma=1100) == 2
    assert panel.s_to_rest() == 8


@pytest.mark.parametrize(("open_mv", "seconds"), [(5333, 4), (5350, 2), (40_000, 2)])
def test_an_early_try_needs_1_5_times_the_open_voltage_to_give_the_power(open_mv, seconds):
    panel = Panel()  # 1.2 A at 8 V is 2 A at 4.8 V
    panel.s_to_rest(open_mv=open_mv)
    assert panel.s_to_rest(mean_ma=1200) == seconds


@pytest.mark.parametrize(("ma", "seconds"), [(100, None), (320, None), (321, 2)])
def test_it_is_never_let_go_if_even_the_boards_highest_voltage_could_not_help(ma, seconds):
    assert Panel(ma).s_to_rest(2000) == seconds


def test_it_is_let_go_at_once_when_the_sun_returns_after_a_long_time():
    panel = Panel(100)
    assert panel.s_to_rest(2000) is None
    assert panel.rests(10, mean_ma=400)


@pytest.mark.parametrize(("free_ms", "seconds"), [(999, 3.9), (1000, 2), (5000, 2)])
def test_a_second_at_the_full_current_is_a_recovery(free_ms, seconds):
    panel = Panel()
    panel.s_to_rest()
    panel.rests(600, input_limited=False)
    panel.rests(100, input_limited=True)
    panel.rests(free_ms - 300, input_limited=False)
    panel.rests(300)
    assert panel.supply.busy == (free_ms < 1000)
    assert panel.s_to_rest(input_limited=True) == seconds


@pytest.mark.parametrize(("rise_mv", "ms"), [(-100, 1), (50, 1), (51, 300)])
def test_the_rest_lasts_while_the_input_rises_for_up_to_0_3_s(rise_mv, ms):
    panel = Panel()
    assert panel.rests(2000)
    rests = [
        panel.rests(1, vin_mv=4800 + n * rise_mv, input_limited=False) for n in range(1, ms + 1)
    ]
    assert rests == [True] * (ms - 1) + [False]


def test_a_rest_that_a_late_pass_ends_is_followed_by_others():
    panel = Panel()
    assert panel.rests(2000) and not panel.rests(350, vin_mv=9000)
    assert panel.s_to_rest(vin_mv=4800) == 4


@pytest.mark.parametrize("ma", [1, 0, -50])
def test_only_a_charge_is_let_go(ma):
    panel = Panel()
    panel.wanted_ma = ma
    assert (panel.rests(2000), panel.supply.busy) == (ma > 0, ma > 0)
    panel = Panel()
    assert panel.rests(2000)
    panel.wanted_ma = ma
    assert panel.rests(10, vin_mv=9000) == (ma > 0)


@pytest.mark.parametrize(("ma", "rests"), [(280, False), (290, True)])
def test_the_regulator_rests_the_stage_and_starts_it_softly_again(ma, rests):
    """At buck28's 30 V, 287 mA is the power of 2 A at 4.3 V."""
    bench = Regulated(vin=4300).allow(ma=2000)
    bench.run()
    ms = bench.ms_until(lambda: words[tick.MODE] == tick.OFF, 2100, ibat=ma)
    assert ms == (2000 if rests else None)
    if rests:
        for mv in (6000, 12_000, 18_000):
            bench.run(vin=mv, ibat=0)
            assert words[tick.MODE] == tick.OFF and not bench.stage.switch
        bench.run()
        assert words[tick.MODE] == tick.BUCK and 0 < bench.drive.ma < 500
