"""Strides stay true to --exact, and last through what is slow.

How well they last is counted in passes of the firmware, of which --exact runs 100 a second.
"""

from itertools import count, pairwise

import pytest
from host_tests.charger import rig

from picocharger.settings import config
from picocharger.sim import record
from picocharger.sim.simulation import Simulation

PANEL = {"model": "panel", "volts": 21.6, "limit_amps": 0.6}


def generic(chemistry, cells, capacity_ah, parts, sim, **battery):
    battery |= {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah}
    return {"chip": "generic", "parts": parts, "battery": battery, "sim": sim}


def lead_acid(sim):
    return generic("lead-acid", 6, 4, {"amps": 1}, {"cell.soc": 0.98} | sim)


def solar(sim):
    parts = {"amps": 2, "input_volts": 16.5}
    return generic("li-ion", 1, 20, parts, {"supply": PANEL, "cell.soc": 0.3} | sim)


def ramp(at_s, over_s, key, value):
    return {"at": at_s, "over": over_s, "set": {key: value}}


def passes(sim, seconds):
    counter = count()
    sim.on_pass = lambda: next(counter)
    sim.run(seconds)
    return next(counter)


# A battery with max_amps far over its capacity is a larger one, played faster.
AGAINST_EXACT = {
    "a cell from flat to done": {
        "chip": "HM4053",
        "parts": {"r_cs": "60m"},
        "battery": {"chemistry": "li-ion", "cells": 1, "capacity_ah": 0.03, "max_amps": 2},
        "sim": {"cell.soc": -0.01},
    },
    "a taper into small currents": {
        "chip": "HX8355",
        "parts": {"r_prog": "2k3"},
        "battery": {"chemistry": "li-ion", "cells": 1, "capacity_ah": 0.02, "max_amps": 1},
        "sim": {"cell.soc": 0.3},
    },
    "the knee of LiFePO4": generic("lifepo4", 4, 0.1, {"amps": 2}, {"cell.soc": 0.5}, max_amps=6),
    "lead-acid with a shorted cell": generic(
        "lead-acid",
        6,
        0.07,
        {"amps": 2},
        {"duration": 20, "cell": {"soc": 0.99, "series": 5, "temp_c": 38}},
        max_amps=2.1,
    ),
    "a short day": solar(
        {
            "duration": 150,
            "supply.sun": 0,
            "event": [ramp(10, 60, "supply.sun", 400), ramp(80, 60, "supply.sun", 0)],
        }
    ),
    "a load that drains the battery to its restart": generic(
        "li-ion",
        1,
        0.03,
        {"amps": 1},
        {
            "cell.soc": 0.5,
            "event": [{"at": 90, "set": {"load.amps": 0.5}}, {"at": 140, "set": {"load.amps": 0}}],
        },
        max_amps=2,
    ),
    "a supercapacitor": generic(
        "li-ion", 1, 1, {"amps": 0.5}, {"cell": {"model": "capacitor", "volts": 2, "ohms": 0.5}}
    ),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", AGAINST_EXACT)
def test_the_default_mode_agrees_with_exact(name, seed):
    scenario = config.parse(AGAINST_EXACT[name])
    ours, true = (record.run(scenario, exact, seed) for exact in (False, True))
    assert [(t["state"], t["reason"]) for t in ours["transitions"]] == [
        (t["state"], t["reason"]) for t in true["transitions"]
    ]
    times, true_times = ([t["time_s"] for t in run["transitions"]] for run in (ours, true))
    assert times == pytest.approx(true_times, rel=0.01, abs=0.01)  # a pass takes 10 ms
    for key, share in {"charged_ah": 0.002, "peak_ibat_a": 0.02, "peak_vbat_v": 0.02}.items():
        assert ours[key] == pytest.approx(true[key], rel=share), key
    assert ours["supply_wh"] == pytest.approx(true["supply_wh"], rel=0.005)


def test_a_jump_invents_no_peak_on_a_battery_that_gasses():
    result = record.run(config.parse(AGAINST_EXACT["lead-acid with a shorted cell"]))
    assert result["peak_ibat_a"] == pytest.approx(2, rel=0.02)


def test_float_is_steady_and_cheap_through_a_night(simulate):
    sim = simulate(lead_acid({}))
    sim.run(3600)
    amps, volts = [], []
    sim.sample(10, lambda _: (amps.append(sim.plant.ibat_a), volts.append(sim.plant.vbat_v)))
    assert passes(sim, 8 * 3600) < 8 * 3600 / 3
    assert sim.state == "float" and 0.02 < min(amps) and max(amps) < 0.1
    assert max(abs(b - a) for a, b in pairwise(amps)) < 0.01
    assert max(volts) - min(volts) < 0.01


def test_a_full_battery_floats_on_a_few_milliamps_with_no_invented_check(simulate):
    """Under 5 mA the firmware would drain the output, to see whether the battery has gone."""
    sim = simulate(generic("lead-acid", 6, 7, {"amps": 1}, {"cell.soc": 1}))
    sim.run(1500)
    sim.wiring.min_ibat_a = 1
    assert passes(sim, 3 * 3600) < 3600
    assert sim.state == "float" and sim.wiring.min_ibat_a > 0.005


def test_float_follows_a_set_point_that_steps_with_the_temperature(simulate):
    sim = simulate(lead_acid({"event": [ramp(1800, 4 * 3600, "cell.temp_c", 15)]}))
    sim.run(1800)
    warm_v, warm_c = sim.plant.vbat_v, sim.plant.cell.temp_c
    assert passes(sim, 4 * 3600) < 4 * 3600
    colder_c = warm_c - sim.plant.cell.temp_c
    assert colder_c > 5
    assert sim.plant.vbat_v - warm_v == pytest.approx(0.018 * colder_c, rel=0.1)


def test_strides_last_through_a_night_a_dawn_and_a_dusk(simulate):
    hour = 3600
    events = [ramp(2 * hour, hour, "supply.sun", 200), ramp(3 * hour, hour, "supply.sun", 0)]
    sim = simulate(solar({"supply.sun": 0, "load.amps": 0.05, "event": events}))
    assert passes(sim, 5 * hour) < 2 * 5 * hour
    assert [state for state, _ in first_times(sim)] == ["sleep", "cc", "sleep"]
    # The board takes 35 mA. Near its best voltage a panel gives over 0.85 of its short circuit.
    short_a = 0.6 * 0.2 * (dict(first_times(sim))["cc"] - 2 * hour) / hour
    assert 0.035 < short_a < 0.035 / 0.85


def first_times(sim):
    """Each state with its first time, leaving out changes of reason alone."""
    changes = list(sim.transitions)
    firsts = [changes[0], *(b for a, b in pairwise(changes) if a.state != b.state)]
    return [(change.state, change.time_s) for change in firsts]


@pytest.mark.parametrize(("sun", "share"), [(100, 0.02), (400, 0.002)])
def test_strides_last_through_the_tracker_and_its_sweeps(simulate, sun, share):
    """docs/figures.md has the figure for dim light, which misses the target."""
    table = solar({"supply.sun": sun, "cell.model": "source"})
    table["parts"]["input_volts"] = "track"
    sim = simulate(table)
    sim.run(3)
    sim.exact = True
    true = rig.mean_amps(sim, 6.4)
    sim.exact = False
    sim.run(600)
    before_as = sim.plant.charged_as
    assert passes(sim, 1800) < 2 * 1800
    sim.plant.catch_up()
    assert (sim.plant.charged_as - before_as) / 1800 == pytest.approx(true, rel=share)


def test_a_current_that_is_stepped_every_minute_is_delivered(simulate):
    events = [{"at": 60 * n, "every": 120, "set": {"parts.amps": n}} for n in (1, 2)]
    sim = simulate(generic("li-ion", 1, 10, {"amps": 2}, {"event": events}))
    sim.run(600)
    sim.plant.catch_up()
    before_as = sim.plant.charged_as
    assert passes(sim, 1200) < 5 * 1200
    sim.plant.catch_up()
    assert sim.plant.charged_as - before_as == pytest.approx(1.5 * 1200, rel=0.01)


def test_strides_shorten_as_a_threshold_nears(simulate):
    """A capacitor rises in a straight line, so when it ends its precharge is known exactly."""
    cell = {"model": "capacitor", "volts": 2, "farads": 100, "ohms": 1}
    sim = simulate(generic("li-ion", 1, 1, {"amps": 1}, {"cell": cell, "board.tolerance": 0}))
    jumps = []
    sim.on_jump = lambda seconds: jumps.append((sim.plant.vbat_v, seconds))
    assert sim.run(600, lambda: sim.state == "cc")
    assert sim.now_s == pytest.approx(100 * (3.0 - 0.2 * 1.01 - 2) / 0.2, rel=0.01)
    far, near = ([s for v, s in jumps if low < v < low + 0.05] for low in (2.85, 2.992))
    assert max(near) < min(far) / 3


def test_a_delay_keeps_its_length_after_a_quick_row_of_a_profile(tmp_path):
    """The protector's overcharge delay is a second, and here it begins after a quiet hour."""
    (tmp_path / "p.csv").write_text("time,cell.volts\n0,4\n3600,4\n3600.01,4.4\n3610,4.4\n")
    table = {
        "chip": "none",
        "protector": "HM5405",
        "battery": {"chemistry": "li-ion", "cells": 1, "capacity_ah": 5},
        "sim": {"cell.model": "source", "profile": "p.csv"},
    }
    sim = Simulation(config.parse(table, tmp_path))
    assert sim.run(3610, lambda: sim.protector == "overcharge")
    assert sim.transitions[-1].time_s == pytest.approx(3601.01, abs=0.05)


def test_a_profile_is_joined_by_straight_lines_and_its_words_step(tmp_path):
    rows = "time,load.amps,ntc.state\n100,0,ok\n300,1,\n300,0.2,\n350,,open\n400,0.2,\n"
    (tmp_path / "p.csv").write_text(rows)
    table = generic("li-ion", 1, 5, {"amps": 1}, {"supply.volts": 0, "profile": "p.csv"})
    sim = Simulation(config.parse(table, tmp_path))
    seen = {}
    sim.sample(25, lambda t: seen.update({t: (sim.plant.load_a, sim.sensing.ntc_state)}))
    sim.run(500)
    sim.plant.catch_up()
    loads = [seen[time_s][0] for time_s in (75, 150, 275, 325, 500)]
    assert loads == pytest.approx([0, 0.25, 0.875, 0.2, 0.2], abs=0.002)
    assert (seen[325][1], seen[375][1]) == ("ok", "open")
    assert -sim.plant.charged_as == pytest.approx(200 * 1 / 2 + 200 * 0.2, rel=0.002)


@pytest.mark.parametrize("end_s", [3600, 3600.13])
def test_strides_last_through_a_quick_blink_and_lose_none_of_its_edges(simulate, end_s):
    """The generic charger's red light blinks five times a second while the battery is too cold."""
    sim = simulate(generic("li-ion", 1, 5, {"amps": 1}, {"cell.temp_c": -10}))
    sim.run(1000)
    edges, samples = [], []
    sim.on_light = lambda time_s, red, green: edges.append((time_s, red))
    sim.sample(0.73, lambda time_s: samples.append(edges[-1][1] == sim.lights[0]))
    assert passes(sim, end_s - 1000) < 2600 / 3
    sim.exact = True
    sim.run(3601 - end_s)
    assert sim.state == "suspended" and len(edges) == pytest.approx(26_010, abs=1)
    assert all(0.089 < b[0] - a[0] < 0.111 and a[1] != b[1] for a, b in pairwise(edges))
    assert len(samples) > 3000 and all(samples)
