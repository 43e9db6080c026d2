"""The rules that are a chip's own: thermistors, heat, compensation and the clock."""

from math import exp

import pytest
from host_tests.unit.parts import chip, figures, readings
from pytest import approx

NO_THERMISTOR = -1


def settled(part, **fields):
    """Why it suspends after a second of these readings."""
    now = readings(**fields)
    return [part.suspension(now, 100) for _ in range(10)][-1]


def delay_ms(part, reason, **fields):
    """How long after these readings begin the chip comes to this reason."""
    now = readings(**fields)
    return next(ms for ms in range(1, 1000) if part.suspension(now, 1) == reason)


def thm_ohms(volts, series=680, parallel=250e3):
    """The thermistor at which 50 uA through the HM4089's network gives this voltage."""
    network = volts / 50e-6
    return round(network * parallel / (parallel - network) - series)


@pytest.mark.parametrize(
    ("ohms", "reason", "ma"),
    [
        (NO_THERMISTOR, "", 5000),
        (thm_ohms(0.05) - 1, "", 5000),
        (thm_ohms(0.05), "battery_hot", 0),
        (thm_ohms(0.2) - 1, "battery_hot", 0),
        (thm_ohms(0.2), "", 5000),
        (thm_ohms(1.45), "", 5000),
        (thm_ohms(1.45) + 1, "", 2500),
        (thm_ohms(2.3), "", 2500),
        (thm_ohms(2.3) + 1, "", 1000),
    ],
)
def test_the_hm4089s_thermistor(ohms, reason, ma):
    part = chip("HM4089A")
    assert part.current_ma(readings(), 5000) == 5000
    assert settled(part, ntc_ohms=ohms) == reason
    assert [part.current_ma(readings(), phase) for phase in (5000, 30)] == [ma, min(ma, 30)]


def test_the_hm4089s_thermistor_network_can_be_changed():
    part = chip("HM4089A", r_thm_series=2e3, r_thm_parallel=40e3, v_thm_hot=0.25)
    hot = thm_ohms(0.25, 2e3, 40e3)
    assert [settled(part, ntc_ohms=n) for n in (hot - 1, hot, NO_THERMISTOR)] == [
        "battery_hot",
        "",
        "",
    ]
    # 50 uA into 40 kohm cannot reach 2.3 V, so even an open thermistor only halves the current.
    settled(part, ntc_ohms=10_000_000)
    assert part.current_ma(readings(), 5000) == 2500
    assert [name for name in figures(part) if "temp" in name] == ["hot_temp", "half_current_temp"]
    assert "hot_temp" not in figures(chip("HM4089A", r_thm_series=10e3))


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("HM4089A", {"thm": "gnd"}),
        ("HM4089A", {"pack": {"ntc": "none"}}),
        ("HB6292", {"temp": "off"}),
        ("HB6292", {"pack": {"ntc": "none"}}),
        ("TP4056", {}),
    ],
)
def test_a_thermistor_input_that_is_off_is_ignored(name, parts):
    part = chip(name, **parts)
    for ohms in (0, 1000, 10_000_000):
        assert settled(part, ntc_ohms=ohms) == ""
        assert part.current_ma(readings(), part.charge_ma) == part.charge_ma
    assert not [name for name in figures(part) if name.endswith("_temp")]


@pytest.mark.parametrize(
    ("name", "parts", "hot", "cold"),
    [
        ("HB6292", {"r_temp": 57e3}, 3000, 57_000),  # 1/20 and 1/2 of the rail
        ("TP4056", {"r_temp_top": 5500}, 4500, 22_000),  # 45 and 80 %
        ("TP4056", {"r_temp_top": 5500, "r_temp_bottom": 27e3}, 5400, 118_800),
    ],
)
def test_a_dividers_window(name, parts, hot, cold):
    part = chip(name, **parts)
    steps = {hot: "", hot - 1: "battery_hot", cold: "", cold + 1: "battery_cold"}
    for ohms, reason in (steps | {0: "battery_hot", NO_THERMISTOR: ""}).items():
        assert settled(part, ntc_ohms=ohms) == reason, ohms


def test_a_tp4056_whose_divider_cannot_reach_80_percent_is_never_cold():
    assert settled(chip("TP4056", r_temp_top=5e3, r_temp_bottom=10e3), ntc_ohms=10**7) == ""


@pytest.mark.parametrize(
    ("name", "parts", "ms"),
    [("HM4089A", {}, 30), ("HB6292", {}, 20), ("TP4056", {"r_temp_top": 5500}, 150)],
)
def test_a_thermistor_is_filtered_both_ways(name, parts, ms):
    """A filter ends up to a pass early, since the reading is already some milliseconds old."""
    part = chip(name, **parts)
    assert ms - 10 <= delay_ms(part, "battery_hot", ntc_ohms=1000) <= ms
    assert ms - 10 <= delay_ms(part, "", ntc_ohms=10_000) <= ms


def test_the_hm4089_stops_at_160_c_until_140():
    part = chip("HM4089A")
    stops = [part.suspension(readings(stage_dc=dc), 1) for dc in (1600, 1601, 1401, 1400, 1600)]
    assert stops == ["", "overheated", "overheated", "", ""]


@pytest.mark.parametrize(("parts", "band"), [({}, 500), ({"v_clock_hysteresis": 4}, 2000)])
def test_the_hm4089s_clock_slows_over_30_volts(parts, band):
    part = chip("HM4089A", **parts)
    khz = [part.switching_hz(30_000 + mv) / 1000 for mv in (band, band + 1, -band, -band - 1)]
    assert khz == [400, 300, 300, 400]


def test_the_hm4089s_low_side_needs_4_mv_of_sense_voltage():
    assert [chip("HM4089A", r_sns=ohms).low_side_ma() for ohms in (0.01, 0.03)] == [400, 133]


def test_lead_compensation_follows_the_current_slowly_and_is_capped():
    part = chip("HM4089A", r_comp=0.1)

    def added_mv(ma, passes, dt_ms=8):
        now = readings(ibat_ma=ma)
        return [part.voltage_mv(now, dt_ms) for _ in range(passes)][-1] - 12_600

    assert added_mv(-2000, 100) == 0
    assert added_mv(2000, 32) == approx(200 * (1 - exp(-1)), abs=1.5)  # one time constant
    assert added_mv(2005, 400) == 200
    assert added_mv(5000, 200) == 252  # 2 %
    assert added_mv(0, 400) == 0
    assert added_mv(2000, 1, 1000) == 25  # a late pass counts as 32 ms
    assert chip("HM4089A").voltage_mv(readings(ibat_ma=5000), 32) == 12_600


@pytest.mark.parametrize(
    ("name", "off"), [("HM4089A", "r_iset"), ("HX8355", "r_prog"), ("TP4056", "r_prog")]
)
def test_the_monitor_pin_is_a_volt_at_the_full_current(name, off):
    part = chip(name)
    shares = (0, 0.2, 1, 1.002)
    assert [part.monitor_mv(round(n * part.charge_ma)) for n in shares] == [0, 200, 1000, 1002]
    assert type(part.monitor_mv(7)) is int  # a float would allocate
    assert chip(name, **{off: "open"}).monitor_mv(5000) == 0


@pytest.mark.parametrize(
    ("name", "ma_by_dc"),
    [
        ("HB6292", {250: 600, 1000: 600, 1001: 590, 1030: 300, 1060: 0, 1200: 0}),
        ("HX8355", {1190: 500, 1191: 475, 1200: 250, 1210: 0, 1300: 0}),
        ("TP4056", {1400: 1000, 1401: 990, 1450: 500, 1500: 0}),
    ],
)
def test_a_hot_die_folds_the_current_back(name, ma_by_dc):
    part = chip(name)
    for dc, ma in ma_by_dc.items():
        now = readings(stage_dc=dc, vin_mv=28_000, vbat_mv=3000)
        assert part.current_ma(now, part.charge_ma) == ma, dc
        assert part.current_ma(now, 50) == min(50, ma), dc


@pytest.mark.parametrize(("parts", "ambient_c"), [({}, 25), ({"ambient_c": 60}, 60)])
@pytest.mark.parametrize("drop_v", [-1, 0, 0.3, 1.5, 4])
def test_a_modelled_die_settles_where_its_heat_and_the_foldback_agree(parts, ambient_c, drop_v):
    """I = 0.6 A - 0.1 A/C x (die - 100 C), with the die at ambient + 120 C/W x drop x I."""
    amps = min(0.6, (0.6 + 0.1 * (100 - ambient_c)) / (1 + 12 * max(drop_v, 0)))
    part = chip("HB6292", theta_ja=120, **parts)
    now = readings(vbat_mv=3700, vin_mv=3700 + round(1000 * drop_v))
    assert part.current_ma(now, 600) == round(1000 * amps)
    assert type(part.current_ma(now, 600)) is int
    now.stage_dc = 1055  # the hotter of the two counts
    assert part.current_ma(now, 600) == 50


@pytest.mark.parametrize(
    ("pack", "parts", "celsius", "volts"),
    [
        ({}, {}, 25, (14.4, 13.8)),
        ({}, {}, 45, (14.04, 13.44)),
        ({}, {}, 15, (14.58, 13.98)),
        ({}, {}, -5, (14.7, 14.34)),  # capped at 2.45 V a cell
        ({}, {"mv_per_c": -5}, 35, (14.1, 13.5)),
        ({"ntc": "none"}, {}, 45, (14.4, 13.8)),
    ],
)
def test_lead_acid_voltages_fall_by_3_mv_a_cell_for_each_degree(pack, parts, celsius, volts):
    part = chip("generic", {"chemistry": "lead-acid", "cells": 6} | pack, **parts)
    now = readings(battery_dc=10 * celsius)
    assert (part.voltage_mv(now, 10) / 1000, part.float_voltage_mv(now) / 1000) == volts


def test_lithium_is_not_compensated():
    assert chip("generic").voltage_mv(readings(battery_dc=0), 10) == 4200
