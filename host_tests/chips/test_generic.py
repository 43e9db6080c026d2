"""The generic charger, on the simulated bench."""

import re
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from picocharger import BadInput, firmware
from picocharger.settings import config


def table(chemistry="lead-acid", cells=6, parts=None, battery=None, **sim):
    return {
        "chip": "generic",
        "parts": {"amps": 2} | (parts or {}),
        "battery": {"chemistry": chemistry, "cells": cells, "capacity_ah": 7} | (battery or {}),
        "sim": {key.replace("_", ".", 1): value for key, value in sim.items()},
    }


def figures(*arguments, **options):
    raw = config.parse(table(*arguments, **options)).settings
    return {row[0]: row[1] for row in firmware.load("charger.settings").validate(raw).figures()}


def source(volts, ohms=0.5):
    return {"cell_model": "source", "cell_volts": volts, "cell_ohms": ohms}


def floating(simulate, **options):
    """In float, on a battery that takes 20 mA there."""
    sim = simulate(table(**source(13.7, 5), **options))
    assert sim.run(2, lambda: sim.state == "float")
    return sim


@pytest.mark.parametrize(
    ("label", "chemistry", "volts", "restart", "most"),
    [
        ("LiPo", "li-ion", 4.2, 4.0, 4.25),
        ("nmc", "li-ion", 4.2, 4.0, 4.25),
        ("Li-Ion", "li-ion", 4.2, 4.0, 4.25),
        ("LFP", "lifepo4", 3.6, 3.35, 3.65),
        ("LiFePO\u2084", "lifepo4", 3.6, 3.35, 3.65),
        ("SLA", "lead-acid", 2.4, 2.2, 2.45),
        ("Gel", "lead-acid", 2.4, 2.2, 2.45),
        ("lead acid", "lead-acid", 2.4, 2.2, 2.45),
    ],
)
def test_the_word_on_the_label_gives_the_defaults(label, chemistry, volts, restart, most):
    assert config.parse(table(label, 4)).settings["battery"]["chemistry"] == chemistry
    found = figures(label, 4)
    names = ("regulation_voltage", "restart_voltage", "guard_max_voltage")
    assert [found[name] / 4 for name in names] == approx([volts, restart, most])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("lithium", 1), "battery.chemistry"),
        (("lifepo4", 4, {"volts_per_cell": 4.2}), "parts.volts_per_cell"),
        (("lifepo4", 4, {"volts_per_cell": 3.7}), "max_cell_volts"),
        (("lifepo4", 4, {"volts_per_cell": 14.4}), "parts.volts_per_cell"),
        (("lifepo4", 4, None, {"max_cell_volts": 4.25}), "battery.max_cell_volts"),
        (("li-ion", 1, {"mv_per_c": -3}), "lead-acid only"),
        (("li-ion", 1, {"float_volts_per_cell": 4.2}), "parts.float_volts_per_cell"),
        (("li-ion", 1, {"float_volts_per_cell": 4, "restart_volts_per_cell": 4}), "parts.restart"),
        (("li-ion", 1, {"cool_c": -5}), "parts.cool_c"),
        (("li-ion", 1, {"cool_c": 30, "warm_c": 20}), "parts.warm_c"),
        (("li-ion", 1, {"cool_amps": 1}), "needs parts.cool_c"),
        (("li-ion", 1, {"cool_c": 10, "cool_amps": 3}), "parts.cool_amps"),
        (("li-ion", 1, {"warm_c": 40, "warm_volts_per_cell": 4.21}), "parts.warm_volts_per_cell"),
        (("li-ion", 1, {"warm_c": 40}, {"ntc": "none"}), "needs a thermistor"),
        (("lead-acid", 6, {"warm_c": 40}), "lithium only"),
        (("li-ion", 1, {"restart_volts_per_cell": 4.2}), "parts.restart_volts_per_cell"),
        (("li-ion", 1, {"end_amps": 2}), "parts.end_amps"),
        (("li-ion", 11), "buck60 gives up to 44 V"),
        (("lead-acid", 6, {"float_volts_per_cell": 2.41}), "parts.float_volts_per_cell"),
        (("lead-acid", 6, {"mv_per_c": 3}), "parts.mv_per_c"),
        (("lead-acid", 6, {"amps": 3}), "battery.max_amps"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(BadInput, match=message):
        config.parse(table(*arguments))


@pytest.mark.parametrize(
    ("cells", "amps", "board"), [(2, 4, "buck28"), (2, 5, "buck60"), (3, 1, "buck60")]
)
def test_the_board_is_the_least_that_suits(cells, amps, board):
    assert config.parse(table("li-ion", cells, {"amps": amps})).settings["board"]["name"] == board


@pytest.mark.parametrize(("chemistry", "low", "high"), [("li-ion", 30, 42), ("lifepo4", 28, 36)])
def test_the_thresholds_follow_any_lower_voltage(chemistry, low, high):
    rows = [figures(chemistry, 1, {"volts_per_cell": v / 10}) for v in range(low, high + 1)]
    for row in rows:
        assert row["precharge_voltage"] + 0.2 < row["restart_voltage"]
        # LiFePO4 gives nearly all its charge from 3.35 V down to 3.2 V, so its gap is small there.
        flat = chemistry == "lifepo4" and 3.2 < row["regulation_voltage"] < 3.46
        gap = row["regulation_voltage"] - row["restart_voltage"]
        assert 0.049 < gap < 0.101 if flat else 0.1 < gap < 0.3
    assert rows[-4]["precharge_voltage"] < rows[-1]["precharge_voltage"]
    assert rows[0]["precharge_voltage"] == (2.5 if chemistry == "li-ion" else 2.0)


@pytest.mark.parametrize("cells", [1, 3])
def test_a_battery_over_its_storage_voltage_is_done(simulate, cells):
    sim = simulate(table("lipo", cells, {"volts_per_cell": 3.8}, cell_soc=0.98))
    sim.run(8)
    assert {t.state for t in sim.transitions} <= {"sleep", "cc", "cv", "done"}
    assert (sim.state, sim.reason, sim.lights) == ("done", "", (0, 1))
    assert sim.transitions[-1].time_s < 0.5 and abs(sim.plant.charged_as) < 0.01


def test_lifepo4_ends_at_its_own_voltage_and_is_guarded_at_its_own_limit(simulate):
    sim = simulate(table("lfp", 4, **source(14.0)))
    sim.run(1)
    assert (sim.state, sim.plant.vbat_v) == ("cv", approx(14.4, rel=0.005))
    sim.set({"cell.volts": 14.8})  # 3.7 V a cell, which lithium-ion would take
    sim.run(0.5)
    assert sim.state in ("done", "fault") and sim.plant.ibat_a < 0.001


@pytest.mark.parametrize(("temp_c", "volts"), [(25, 13.8), (45, 13.44), (5, 14.16)])
def test_float_follows_the_temperature(simulate, temp_c, volts):
    sim = floating(simulate)
    sim.set({"cell.temp_c": temp_c, "cell.volts": volts - 0.5})
    sim.run(2)
    assert (sim.state, sim.lights) == ("float", (0, 1))
    assert sim.plant.vbat_v == approx(volts, rel=0.005)


@pytest.mark.parametrize(
    ("battery", "low", "high"),
    [({}, 14.55, 14.7), ({"max_cell_volts": 2.6}, 14.87, 15.01), ({"ntc": "none"}, 14.33, 14.47)],
)
def test_compensation_in_the_cold_is_capped_by_the_battery(simulate, battery, low, high):
    sim = simulate(table(battery=battery, cell_temp_c=-5, **source(14.0, 1)))
    sim.run(1.5)
    assert sim.state == "cv" and low < sim.plant.vbat_v < high


def test_a_brief_load_leaves_float_alone_and_a_drained_battery_is_charged_again(simulate):
    sim = floating(simulate)
    sim.set({"cell.volts": 12.2, "cell.ohms": 0.1})
    sim.run(5)
    assert (sim.state, sim.plant.ibat_a) == ("float", approx(2, rel=0.03))
    assert sim.run(6, lambda: sim.state == "cc")


def test_a_battery_that_never_tapers_has_two_hours_to_go(simulate):
    sim = simulate(table(**source(13.9, 1)))
    sim.run(10.5)
    assert (sim.state, sim.command("status")["taper_timer_s"]) == ("cv", approx(7190, abs=1))


def test_float_outlasts_the_guards_counts_but_a_shorted_cell_does_not(simulate):
    battery = {"capacity_ah": "2mAh", "max_amps": 2}
    settings = table(parts={"time_limit": 3, "end_amps": 0.3}, battery=battery, **source(13.7, 10))
    sim = simulate(settings | {"guard": {"backstop": 2, "max_charge_ratio": 0.1}})
    sim.run(100)  # at 10 mA, that is more than the 0.72 As that is allowed
    assert sim.state == "float" and sim.plant.charged_as > 0.72
    sim.set({"cell.volts": 13.3, "cell.ohms": 2})  # it takes 0.25 A
    start_s = sim.now_s
    assert sim.run(10, lambda: sim.reason == "capacity_exceeded")
    assert sim.now_s - start_s == approx(0.72 / 0.25, rel=0.15)


def test_a_change_to_lithium_ends_float(simulate):
    sim = floating(simulate)
    sim.set({"cell.volts": 14.3})
    assert sim.command("set battery.chemistry=LFP battery.cells=4")["ok"]
    assert sim.run(1, lambda: sim.state == "done")


def test_the_time_limit(simulate):
    sim = simulate(table("li-ion", 1, {"time_limit": "2s"}))
    assert sim.run(3, lambda: sim.reason == "charge_timeout")
    assert sim.now_s == approx(2, abs=0.1)


def test_a_panel_is_held_and_weak_sun_does_not_end_the_charge(simulate):
    panel = {"supply_model": "panel", "supply_volts": 22, "supply_limit_amps": 0.8}
    sim = simulate(table("lfp", 4, {"input_volts": 17.5}, **panel, **source(14.1, 0.2)))
    for sun_a in (0.8, 0.1):
        sim.set({"supply.limit_amps": sun_a})
        sim.run(2)
        assert sim.plant.vin_v == approx(17.5, rel=0.02)
        assert sim.state == "cc" and sim.command("status")["limit"] == "input"


@pytest.mark.parametrize(
    "name", ["generic", "tp4056", "cn3791", "hm4053", "hm4089", "hb6292", "hx8355", "hm5405"]
)
def test_the_manuals_file_works(name):
    page = Path(__file__).parents[2] / f"docs/chips/{name}.md"
    text = re.search(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.S)[1]
    assert config.parse(tomllib.loads(text)).warnings == []
