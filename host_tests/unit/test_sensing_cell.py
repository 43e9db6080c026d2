"""The protector's readings, and the FETs that its chip drives."""

from types import SimpleNamespace

import pytest
from host_tests.unit.bench import CODE_VOLTS, Bench, board, pico, tick, words
from pytest import approx

Protection = pico.load("charger.control.protection").Protection

TRIPS = {
    tick.SHORTS: "shorted",
    tick.CHARGE_TRIPS: "charge_overcurrent",
    tick.DISCHARGE_TRIPS: "discharge_overcurrent",
}


def protected(charge_on=True, discharge_on=True, **true):
    bench = Bench(protector=True, **true)
    bench.fets.set(charge_on, discharge_on, 0)
    return bench


def test_the_cells_voltage_and_current_and_vm_are_the_true_values():
    bench = protected(False)
    for mv, ma, vm in ((4300, 2500, -700), (2740, -7000, 2700), (0, 0, -12_000), (3700, 30, 0)):
        now = bench.run(40, cell=mv, cell_current=ma, vm=vm)
        assert (now.cell_mv, now.cell_ma, now.vm_mv) == approx((mv, ma, vm), abs=1.1)
        assert {type(now.cell_mv), type(now.cell_ma), type(now.vm_mv)} == {int}


@pytest.mark.parametrize(
    ("closed", "ma", "mv", "learnt"),
    [
        (True, 0, 40, True),
        (True, 49.4, 99, True),
        (True, -48.8, -98.7, True),
        (True, 50, 40, False),
        (True, -50, 40, False),
        (True, 500, 40, False),
        (True, -500, 40, False),
        (True, 0, 100, False),
        (True, 0, -100, False),
        (True, 0, 700, False),
        (True, 0, -700, False),
        (False, 0, 40, False),
    ],
)
def test_a_small_vm_across_closed_fets_at_rest_is_an_offset(closed, ma, mv, learnt):
    bench = protected(closed, cell_current=ma, vm=mv)
    assert bench.run(200).vm_mv == approx(0 if learnt else mv, abs=1)
    bench.fets.set(False, True, 0)
    assert bench.run(40, vm=mv - 30).vm_mv == approx(-30 if learnt else mv - 30, abs=2)


def test_each_sample_takes_away_half_of_what_is_left_of_that_offset():
    bench, seen = protected(vm=80), []
    for _ in range(8):
        seen.append(bench.run().vm_mv)
    assert [mv for mv in dict.fromkeys(seen) if mv][:3] == [40, 20, 10]


@pytest.mark.parametrize("word", TRIPS)
def test_a_trip_of_core_1_shows_for_one_pass_and_its_fet_is_known_to_be_open(word):
    bench = protected()
    now = bench.run(40)
    assert not (now.cut_off or now.blocked)
    words[word] += 1
    bench.run()
    assert [name for name in TRIPS.values() if getattr(now, name)] == [TRIPS[word]]
    assert (now.blocked, now.cut_off) == (word == tick.CHARGE_TRIPS, word != tick.CHARGE_TRIPS)
    bench.run()
    assert not any(getattr(now, name) for name in TRIPS.values())


@pytest.mark.parametrize(
    ("discharge_on", "output_mv", "battery_mv"),
    [(True, 3600, 3600), (True, 4400, 3700), (False, 4400, 3700), (False, 0, 3700)],
)
def test_the_battery_is_the_lower_of_output_and_cell_unless_it_is_cut_off(
    discharge_on, output_mv, battery_mv
):
    bench = protected(True, discharge_on, cell=3700, vbat=output_mv)
    assert bench.run(40).battery_mv == approx(battery_mv, abs=1)


def test_without_the_protector_its_readings_are_dropped():
    bench = protected(False, False, cell=3000, vm=500)
    now = bench.run(40)
    bench.sensors.configure(False, "b3950", False)
    bench.run(40)
    assert (now.cell_mv, now.vm_mv, now.cut_off, now.blocked) == (0, 0, False, False)
    assert now.battery_mv == approx(3700, abs=1)


@pytest.mark.parametrize("negative", [False, True])
@pytest.mark.parametrize("behind_fets", [False, True])
def test_a_battery_is_reversed_at_the_terminals_or_behind_the_fets(negative, behind_fets):
    bench = protected()
    bench.stage.negative, bench.cell_reversed = negative, behind_fets
    now = bench.run()
    assert (now.negative, now.reversed) == (negative, negative or behind_fets)


def protection():
    bench = protected(False, False)
    chip = SimpleNamespace(short_us=300, charge_ma=2500, discharge_ma=3600, overcurrent_ms=10)
    chip.charge_on, chip.discharge_on, chip.pull = True, True, 0
    return Protection(chip, bench.fets, bench.sensors.cell), bench.fets


def test_core_1_is_given_the_protectors_limits_as_codes():
    protection()
    for word, amps in ((tick.CHARGE_CODE, 2.5), (tick.DISCHARGE_CODE, -3.6)):
        volts = 1.5 + amps * 0.01 * 20  # buck28's amplifier and shunt
        assert words[word] - 0x8000 == round(volts / CODE_VOLTS)
    assert words[tick.SHORT_TICKS] == 3


def test_the_fets_follow_the_chip_and_the_moment_that_both_close_is_told():
    part, fets = protection()
    assert [part.apply(True), part.apply(True)] == [True, False]
    for wanted in ((False, True), (True, False), (False, False)):
        part.chip.charge_on, part.chip.discharge_on = wanted
        assert not part.apply(True)
        assert (fets.charge.on, fets.discharge.on) == wanted


def test_both_fets_open_and_vm_is_let_go_when_the_readings_cannot_be_trusted():
    part, fets = protection()
    pins = board("buck28").pins
    part.chip.pull = 1
    for trusted in (True, False):
        part.apply(trusted)
        names = ("charge_fet", "discharge_fet", "vm_pull_up", "vm_pull_down")
        assert [pico.chip.output(pins[name]) for name in names] == [trusted] * 3 + [0]
