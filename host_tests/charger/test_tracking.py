"""`input_volts = "track"`, on the plant's true values. tools/track_score.py has the whole score."""

from itertools import pairwise

import pytest
from host_tests.charger import rig
from tools.track_score import RIGS, drawn_percent

from picocharger.cli import main
from picocharger.errors import BadInput
from picocharger.settings import config

SMALL = RIGS["buck28"]  # a panel of 10 W and one cell
NODE = RIGS["buck30"]  # one of 20 W, and 12 V
DULL_DAY = """
chip = "generic"
parts = { amps = 1.5, input_volts = "track" }
battery = { chemistry = "lifepo4", cells = 4, capacity_ah = 6 }
guard = { load_amps = 0.08 }
[sim]
supply = { model = "panel", volts = 19.0, limit_amps = 0.12 }
cell = { soc = 0.6, temp_c = 5 }
load = { amps = 0.08 }
"""


def sun(at_s, over_s, value):
    return {"at": at_s, "over": over_s, "set": {"supply.sun": value}}


def changes(sim):
    """The states, leaving out changes of reason alone."""
    states = rig.states(sim)
    return states[:1] + [b for a, b in pairwise(states) if a != b]


def on_a_supply(board, amps, bench, tracked=True):
    parts = {"amps": amps} | ({"input_volts": "track"} if tracked else {})
    battery = {"chemistry": "li-ion", "cells": 1, "capacity_ah": 5, "protected": True}
    sim = {"cell.model": "source"} | bench
    return {"chip": "generic", "board": board, "parts": parts, "battery": battery, "sim": sim}


# The score


@pytest.mark.parametrize("seed", range(2))
def test_a_dull_day_gives_98_ma_where_the_label_s_voltage_gives_74(simulate, seed):
    assert rig.mean_amps(simulate(DULL_DAY, seed=seed), 10) + 0.08 >= 0.098


@pytest.mark.parametrize("board", RIGS)
@pytest.mark.parametrize(
    ("light", "temp_c", "least"), [(1000, 60, 99.5), (200, 0, 99.5), (100, 60, 97)]
)
def test_steady_light(simulate, board, light, temp_c, least):
    bench = {"supply.sun": light, "supply.temp_c": temp_c}
    sim = simulate(RIGS[board].settings(bench), exact=True, seed=light)
    sim.run(2.5)
    assert drawn_percent(sim, 1.5) >= least


@pytest.mark.parametrize(("low", "high", "ramp_s"), [(100, 500, 8), (300, 1000, 7)])
def test_the_steepest_ramps(simulate, low, high, ramp_s):
    events = [sun(2, ramp_s, high), sun(3 + ramp_s, ramp_s, low)]
    sim = simulate(SMALL.settings({"supply.sun": low, "event": events}), exact=True, seed=1)
    sim.run(2)
    assert drawn_percent(sim, 2 * ramp_s + 2) >= 99


def test_a_shadow_that_comes_and_goes_is_followed(simulate):
    sim = simulate(SMALL.settings({"supply.sun": 800}), seed=2)
    sim.run(10)
    for share in (0.7, 0):
        sim.set({"supply.shade": share}, 2)
        assert drawn_percent(sim, 120) >= 98
        assert (sim.plant.vin_v < 13) == (share > 0)  # one string of three is bypassed


@pytest.mark.parametrize("before", [{"supply.temp_c": 55}, {"supply.sun": 300}])
def test_a_shadow_is_noticed_after_the_heat_or_the_light_has_changed(simulate, before):
    sim = simulate(SMALL.settings({}))
    sim.run(2)
    sim.set(before, 2)
    sim.run(6)
    sim.set({"supply.shade": 0.6}, 1)
    sim.run(5)
    assert drawn_percent(sim, 3) >= 98


def test_a_shadow_that_deepens_after_a_sweep_brings_another(simulate):
    sim = simulate(SMALL.settings({"supply.sun": 800, "supply.shade": 0.35}))
    sim.run(3)
    sim.set({"supply.shade": 0.48})
    sim.run(4)
    assert drawn_percent(sim, 3) >= 98


@pytest.mark.parametrize("share", [0.6, 1])
def test_a_shadow_that_only_thins_is_noticed_in_half_a_minute(simulate, share):
    """The power at the lower peak stays as it was, so only a sweep can show the change."""
    sim = simulate(SMALL.settings({"supply.sun": 800}))
    sim.run(10)
    sim.set({"supply.shade": share})
    sim.run(10)
    sim.set({"supply.shade": 0.2})
    assert drawn_percent(sim, 10) < 90
    sim.run(22)
    assert drawn_percent(sim, 10) >= 98


@pytest.mark.parametrize(("every_s", "on_s"), [(0.004615, 0.00058), (0.0101, 0.003), (0.2, 0.1)])
def test_a_pulsed_load_does_not_mislead_it(simulate, every_s, on_s):
    """These are a GSM modem, a beat with the passes, and the tracker's own period."""
    events = [
        {"at": at_s, "every": every_s, "set": {"load.amps": amps}}
        for at_s, amps in ((0.01, 2), (0.01 + on_s, 0))
    ]
    sim = simulate(SMALL.settings({"supply.sun": 500, "event": events}), exact=True)
    sim.run(1.5)
    assert drawn_percent(sim, 3) >= 99 and changes(sim) == ["cc"]


# The limits


@pytest.mark.parametrize("panel", [SMALL, NODE], ids=lambda panel: panel.board)
def test_the_current_limit_takes_over_and_hands_back(simulate, panel):
    events = [sun(2, 4, 900), sun(7, 4, 300)]
    settings = panel._replace(amps=1).settings({"supply.sun": 300, "event": events})
    sim = simulate(settings, exact=True)
    assert rig.extremes(sim, 6.2, lambda: sim.plant.ibat_a)[1] < 1.05
    assert rig.mean_amps(sim, 0.5) == pytest.approx(1, rel=0.02)
    assert sim.command("status")["limit"] == "current"
    least_a, most_a = rig.extremes(sim, 4.5, lambda: sim.plant.ibat_a)
    assert most_a < 1.05 and least_a > 0.3  # the panel gives 0.42 A or more at the end
    assert drawn_percent(sim, 1.5) >= 99.5 and changes(sim) == ["cc"]
    assert sim.command("status")["limit"] == "input"


def test_the_voltage_limit_takes_over_and_hands_back(simulate):
    """The battery takes 1 A at 4.2 V. A cloud must not end its charge."""
    bench = {"supply.sun": 300, "cell.volts": 4.14, "event": [sun(2, 6, 900), sun(9, 6, 300)]}
    sim = simulate(SMALL.settings(bench), exact=True)
    assert rig.extremes(sim, 16, lambda: sim.plant.vbat_v)[1] < 4.2 * 1.003
    assert drawn_percent(sim, 1.5) >= 99.5
    sim.exact = False
    sim.run(10)
    assert changes(sim) == ["cc", "cv", "cc"]


# Other supplies


@pytest.mark.parametrize(
    ("board", "amps", "bench"),
    [
        ("buck28", 2, {"supply.volts": 12}),
        ("buck28", 2, {"supply.volts": 12, "supply.ripple_volts": 3}),
        ("buck28", 2, {"supply.volts": 24, "event": [{"at": 0.6, "set": {"supply.volts": 9}}]}),
        ("buck5", 0.4, {"supply.volts": 5}),
    ],
)
def test_a_stiff_supply_gives_the_whole_current(simulate, board, amps, bench):
    sim = simulate(on_a_supply(board, amps, bench), exact=True)
    sim.run(1.2)
    assert rig.mean_amps(sim, 0.5) == pytest.approx(amps, rel=0.02)
    assert changes(sim) == ["cc"] and sim.command("status")["limit"] == "current"


def test_a_stiff_supply_is_never_swept(simulate):
    sim = simulate(on_a_supply("buck28", 2, {"supply.volts": 12}))
    sim.run(1)
    assert rig.extremes(sim, 700, lambda: sim.plant.ibat_a)[0] > 1.9


def test_a_current_limited_supply_is_held_just_under_its_voltage(simulate):
    sim = simulate(on_a_supply("buck28", 2, {"supply.volts": 18, "supply.limit_amps": 0.3}))
    sim.run(2)
    least_v, most_v = rig.extremes(sim, 20, lambda: sim.plant.vin_v)
    assert 0.94 * 18 < least_v and most_v < 0.99 * 18


def test_a_soft_usb_port_gives_as_much_as_it_does_untracked(simulate):
    port = {"supply.volts": 4.75, "supply.ohms": 0.2}
    tracked, plain = (simulate(on_a_supply("buck20", 1, port, on)) for on in (True, False))
    tracked.run(1)
    assert rig.mean_amps(tracked, 30) >= 0.99 * rig.mean_amps(plain, 30)


# Dawn and dusk


@pytest.mark.parametrize(
    ("panel", "bench"),
    [
        (SMALL, {}),
        (RIGS["buck20"]._replace(open_v=7.2), {}),
        (NODE._replace(short_a=0.62), {"board.night": True}),
        (RIGS["buck60"]._replace(open_v=21.6, short_a=0.4), {}),
    ],
    ids=["buck28", "buck20", "buck30", "buck60"],
)
def test_it_starts_once_at_dawn_and_stops_once_at_dusk(simulate, panel, bench):
    day = {"supply.sun": 0, "pico.power": "supply", "event": [sun(1, 90, 200), sun(100, 90, 0)]}
    sim = simulate(panel.settings(day | bench))
    sim.run(91)
    assert drawn_percent(sim, 9) >= 98  # a sweep may fall into this
    sim.run(95)
    assert changes(sim) == ["sleep", "cc", "sleep"]


def test_a_weak_dawn_feeds_an_empty_cell_without_chatter(simulate):
    """The panel has 3 mA to spare, and the probe source takes 45."""
    bench = {"supply.sun": 50, "cell.volts": 0.5, "pico.power": "supply", "event": [sun(1, 20, 62)]}
    sim = simulate(SMALL.settings(bench))
    sim.run(25)
    assert 0.002 < rig.mean_amps(sim, 5) < 0.004 and changes(sim) == ["sleep", "precharge"]


def test_sweeps_do_not_collapse_a_panel_that_barely_feeds_buck30(simulate):
    """Its converter takes a constant power, so at half the voltage this panel could not feed it."""
    sim = simulate(NODE._replace(chemistry="li-ion", cells=1).settings({"pico.power": "supply"}))
    sim.run(1)
    sim.set({"supply.sun": 22}, 2)
    sim.run(5)
    assert rig.extremes(sim, 320, lambda: sim.plant.vin_v)[0] > 11 and changes(sim) == ["cc"]


@pytest.mark.parametrize("light", [80, 800])
def test_a_dead_amplifier_is_still_found(simulate, light):
    sim = simulate(SMALL.settings({"supply.sun": light}))
    sim.run(2)
    sim.set({"fault.current_gain": 0})
    assert rig.until(sim, 70, "fault") < 2 + (65 if light == 80 else 0.3)


# The setting


def test_it_is_chosen_on_the_console_and_loaded_only_then(simulate):
    sim = simulate(SMALL.settings({"supply.temp_c": 60}, 17.5))
    sim.run(1)
    assert drawn_percent(sim, 1) < 60 and "charger.control.tracker" not in sim.pico.runtime.modules
    assert "error" not in sim.command("set parts.input_volts track")
    sim.run(2)
    assert drawn_percent(sim, 1) >= 99.5 and "charger.control.tracker" in sim.pico.runtime.modules
    assert "error" not in sim.command("set parts.input_volts 12")
    sim.run(1)
    assert sim.plant.vin_v == pytest.approx(12, rel=0.01)


def test_check_shows_it(tmp_path, capsys):
    (tmp_path / "dull.toml").write_text(DULL_DAY)
    assert main(["check", str(tmp_path / "dull.toml")]) == 0
    assert "Tracks the panel's best voltage" in capsys.readouterr().out


def test_a_slip_and_an_imitated_chip_are_refused():
    with pytest.raises(BadInput, match="parts.input_volts = 'trak' must be .*track"):
        config.parse(SMALL.settings({}, "trak"))
    with pytest.raises(BadInput, match="Only generic can track"):
        config.parse(rig.table("HM4053", {"parts.input_volts": "track"}))


# The plant that the score rests on


@pytest.mark.parametrize(("light", "volts"), [(60, 17), (110, 20.5), (100, 19)])
def test_the_stage_gives_out_less_than_it_takes_in_while_its_inductor_empties(
    simulate, light, volts
):
    sim = simulate(NODE.settings({"supply.sun": 200, "supply.temp_c": 0}, volts), exact=True)
    sim.run(0.3)
    sim.set({"supply.sun": light})
    sim.run(0.7)
    drawn_percent(sim, 1)
    plant = sim.plant
    assert 0 < plant.ibat_a < plant.buck.ripple_a / 2
    taken_j = plant.supply_j - plant.buck.parts.idle_amps * plant.vin_v
    assert 0.9 < plant.charged_as * plant.vbat_v / taken_j < 1
