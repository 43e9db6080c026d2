"""A calibration is true = gain x raw + offset, within the bounds that docs/console.md gives."""

import pytest
from host_tests.unit.bench import Bench, pico

check = pico.load("charger.sensing.calibration").check
Invalid = pico.load("charger.spec.units").Invalid


def test_each_input_of_each_converter_takes_a_gain_within_5_percent_and_an_offset_within_300():
    for name in ("vbat", "vin", "ibat", "vbat_fast", "vin_fast", "ibat_fast"):
        for pair in ([0.95, 300], (1.05, -300)):
            assert check({name: pair}) == {name: list(pair)}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"vbat": [0.949, 0]}, "calibration.vbat gain"),
        ({"vbat": [1.051, 0]}, "calibration.vbat gain"),
        ({"vin": [1, 300.5]}, "calibration.vin offset"),
        ({"vin": [1, -300.5]}, "calibration.vin offset"),
        ({"ibat": [1]}, "calibration.ibat must be a gain and an offset"),
        ({"ibat": [1, 0, 0]}, "calibration.ibat must be a gain and an offset"),
        ({"ibat": 1}, "calibration.ibat must be a gain and an offset"),
        ({"ibat": "10"}, "calibration.ibat must be a gain and an offset"),
        ({"vbatt": [1, 0]}, "vbatt"),
    ],
)
def test_a_slip_is_refused_by_name(table, message):
    with pytest.raises(Invalid, match=message):
        check(table)


@pytest.mark.parametrize(("name", "true"), [("vbat", 4000), ("vin", 12_000), ("ibat", 4000)])
def test_it_mends_two_converters_that_are_wrong_in_opposite_ways(name, true):
    bench = Bench(**{name: true})
    bench.stage.isolated = False
    slow, fast = (true - 40) / 0.97, (true + 25) / 1.04
    bench.ads_error[name], bench.adc_error[name] = slow - true, fast - true
    assert bench.run(300).problem == "converters_disagree"
    bench.sensors.calibrate({name: [0.97, 40], name + "_fast": [1.04, -25]})
    now = bench.run(300)
    assert now.problem == ""
    assert getattr(now, name + ("_ma" if name == "ibat" else "_mv")) == pytest.approx(true, abs=2)
    raw = bench.sensors.raw()
    assert (raw[name], raw[name + "_fast"]) == pytest.approx((slow, fast), abs=0.7)
