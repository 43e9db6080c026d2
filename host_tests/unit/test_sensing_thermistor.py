"""The thermistors' curves, against their makers' tables."""

import pytest
from host_tests.unit.bench import pico

thermistor = pico.load("charger.sensing.thermistor")

# Semitec's table for the 103AT, and Adafruit's for its 10 k B3950. The second is less smooth.
SEMITEC = {-20: 67770, -10: 42470, 0: 27280, 25: 10000, 45: 4911, 60: 3020, 85: 1451}
ADAFRUIT = {-20: 87430, 0: 31770, 20: 12470, 40: 5327, 60: 2472}
ADAFRUIT_ENDS = {-40: 277200, 100: 674, 130: 292, 160: 141, 200: 62}
ROWS = [
    (kind, celsius, ohms, within_c)
    for kind, table, within_c in (
        ("103at", SEMITEC, 0.1),
        ("b3950", ADAFRUIT, 0.5),
        ("b3950", ADAFRUIT_ENDS, 1),
    )
    for celsius, ohms in table.items()
]


def test_a_resistance_gives_the_tables_temperature():
    for kind, celsius, ohms, within_c in ROWS:
        for dc in (thermistor.decicelsius(kind, ohms), thermistor.Curve(kind).decicelsius(ohms)):
            assert type(dc) is int
            assert abs(dc - 10 * celsius) <= 10 * within_c, (kind, celsius)


def test_a_temperature_gives_the_tables_resistance():
    for celsius, ohms in SEMITEC.items():
        assert thermistor.ohms_at("103at", celsius) == pytest.approx(ohms, rel=0.004)  # 0.1 C


@pytest.mark.parametrize("kind", ["103at", "b3950"])
def test_each_direction_undoes_the_other_and_rounds_to_the_nearest_tenth(kind):
    for dc in range(-600, 300, 37):
        for off_c in (-0.04, 0.04):
            assert thermistor.decicelsius(kind, thermistor.ohms_at(kind, dc / 10 + off_c)) == dc


@pytest.mark.parametrize("kind", ["103at", "b3950"])
def test_the_curve_for_a_pass_keeps_to_the_formula_in_any_order(kind):
    curve = thermistor.Curve(kind)
    sweep = [round(16 * 1.013**n) for n in range(909)]  # to 2 Mohm
    order = sweep[::10] + sweep[::-1]
    errors = [curve.decicelsius(ohms) - thermistor.decicelsius(kind, ohms) for ohms in order]
    assert set(errors) <= {-1, 0, 1}
    # The straight lines stray by under 0.03 C, so most points round to the same tenth.
    assert abs(sum(errors)) < 0.15 * len(errors)


def test_a_short_reads_hot_and_an_open_circuit_cold():
    curve = thermistor.Curve("b3950")
    assert curve.decicelsius(0) == curve.decicelsius(15) == curve.decicelsius(16) > 2500
    assert curve.decicelsius(2_000_000) == curve.decicelsius(10**8) < -600
    assert thermistor.decicelsius("b3950", 0) == thermistor.decicelsius("b3950", 1) > 2500


def test_a_point_is_worked_out_once_since_floats_allocate(monkeypatch):
    curve, sweep = thermistor.Curve("b3950"), (20, 5000, 10_000, 1_999_999)
    first = [curve.decicelsius(ohms) for ohms in sweep]
    monkeypatch.setattr(thermistor, "log", None)
    assert [curve.decicelsius(ohms) for ohms in sweep] == first
