"""buck30's discharge path, switched output and night jumper: their hardware, and its self-test."""

import pytest
from host_tests.charger.rig import extremes, mean_amps, named, until
from host_tests.charger.test_level import charger

from picocharger.errors import BadInput
from picocharger.settings import config, free_pins

UPSETS = ("fault.ctrl_c", "fault.soft_reset", "fault.reset", "fault.supervisor_exception")


def upset(sim):
    """Everything that stops or restarts the firmware."""
    for command in ("stop", "start", "save"):
        assert "ok" in sim.command(command)
    for key in UPSETS:
        sim.set({key: True})
        sim.run(0.4)


def switch_on(sim):
    assert sim.run(1, lambda: sim.plant.output.on)
    sim.run(0.1)  # the firmware has left the pin to its keeper by then


def bare(cells=1, board="buck30", **sim):
    return charger(board, cells=cells, cell_connected=False, **sim)


def test_neither_path_is_ever_on_unless_it_is_in_use(simulate):
    seen = set()

    def watch(sim):
        sim.wiring.on_step = lambda: seen.add((sim.plant.discharge.duty, sim.plant.output.on))

    upset(simulate(charger() | {"output": {"enabled": False}}, prepare=watch))
    assert seen == {(0, False)}


def test_an_output_that_is_on_outlasts_every_reset_and_a_flash_write(simulate):
    sim, seen = simulate(charger(load_on="output", load_amps=2)), set()
    switch_on(sim)
    assert mean_amps(sim, 0.1) == pytest.approx(-1, rel=0.05)
    sim.wiring.on_step = lambda: seen.add(sim.plant.output.on)
    upset(sim)
    assert seen == {True}


@pytest.mark.parametrize(
    "change, on",
    [
        ({"load.amps": 8}, True),
        ({"load.ohms": 0.05}, False),
        ({"load.ohms": 0.05, "fault.output": "no_trip"}, True),
        ({"cell.reversed": True}, False),
        ({"fault.output": "keeper_open"}, False),
        ({"pico.power": "supply", "supply.volts": 0}, False),
    ],
)
def test_what_turns_the_output_off(simulate, change, on):
    sim = simulate(charger(cells=2, load_on="output"))
    switch_on(sim)
    sim.set({"fault.ctrl_c": True})  # the hardware is on its own
    sim.run(0.1)
    sim.set(change)
    sim.run(0.5)
    assert sim.plant.output.on == on


def test_a_pin_that_is_held_high_does_not_undo_a_trip(simulate):
    sim = simulate(charger(load_on="output", load_ohms=0.05, fault_stuck_high="output"))
    sim.run(0.1)
    sim.set({"load.ohms": 10})
    sim.run(0.1)
    assert (sim.plant.output.on, sim.plant.output.trips) == (False, 1)


@pytest.mark.parametrize("volts, duty, amps", [(2.9, 1, 1.32), (4.1, 1, 1.87), (16.8, 0.27, 0.53)])
def test_the_discharge_path_draws_what_its_resistor_allows(simulate, volts, duty, amps):
    """By hand: D (D V - (1 - D) 0.45 V) / (2.128 + D x 0.066 ohm)."""
    table = charger(cells=round(volts / 4), cell_model="source", cell_volts=volts, cell_ohms=0)
    plant = simulate(table | {"sim": table["sim"] | {"leads.ohms": 0}}).plant
    plant.switch_on, plant.source_a, plant.sink_a, plant.latch.tripped = True, 0, 0, False
    plant.discharge.duty = duty
    plant.discharge.update()
    for _ in range(20):
        plant.step(100e-6, 0, 0)
    assert plant.ibat_a == pytest.approx(-amps, rel=0.02)


@pytest.mark.parametrize("fault", [{"fault.discharge": "short"}, {"fault.stuck_high": "discharge"}])
@pytest.mark.parametrize(
    "cells, amps, seconds", [(1, 0.3, 0.1), (1, 3, 70), (2, 2, 0.1), (3, 1, 0.1), (4, 3, 0.1)]
)
def test_a_discharge_fet_that_sticks_is_named_and_stopped(simulate, fault, cells, amps, seconds):
    sim = simulate(charger(cells=cells, amps=amps, cell_soc=0.4))
    sim.run(0.5)
    sim.set(fault)
    until(sim, seconds, "fault", "shorted_discharge")
    assert -0.001 < mean_amps(sim, 0.5) < 0
    sim.command("clear")
    sim.run(2.5)  # it is found again before the next charge
    assert named(sim) == ("fault", "shorted_discharge")
    sim.set({"board.discharge_ohms": "open"})
    sim.command("clear")
    sim.run(2.5)
    assert mean_amps(sim, 0.2) == pytest.approx(amps, rel=0.03)


def test_the_tests_of_that_fet_leave_a_whole_charge_as_it_was(simulate):
    table = charger(amps=3, cell_soc=0.75)
    table["battery"]["capacity_ah"] = 3
    sim = simulate(table)
    until(sim, 7200, "done")
    assert [t.state for t in sim.transitions] == ["cc", "cv", "done"]


def at_dusk(simulate, **sim):
    table = charger(cells=4, pico_power="supply", cell_capacity_ah=0.2, **sim)
    sim = simulate(table | {"output": {"enabled": False}})
    sim.run(5)
    sim.set({"supply.volts": 0})
    sim.run(2)
    return sim


def test_with_the_jumper_the_battery_runs_the_pico_until_it_is_flat(simulate):
    sim = at_dusk(simulate, board_night=True)
    assert -0.305 < mean_amps(sim, 10) * sim.plant.vbat_v < -0.28
    assert extremes(sim, 100, lambda: sim.plant.switch_on) == (False, False)
    assert sim.command("status")["state"] == "sleep"
    until(sim, 10 * 3600, "sleep", "unpowered")
    assert 11.9 < sim.plant.vbat_v < 12.3 and -0.0001 < mean_amps(sim, 600) < 0
    assert sim.reason == "unpowered"
    sim.set({"supply.volts": 24})
    until(sim, 3, "cc")


@pytest.mark.parametrize("dusk_s", [0, 5])
@pytest.mark.parametrize("cells", [1, 4])
def test_the_series_switch_never_closes_onto_an_input_under_the_battery(simulate, cells, dusk_s):
    """The battery would fill the input's capacitors through the clamp diode, with no limit."""
    sim = simulate(charger(cells=cells, board_night=True, supply_volts=24))
    plant, closings, was = sim.plant, [], [False]

    def watch():
        if plant.switch_on and not was[0]:
            closings.append(plant.vin_v - plant.vbat_v)
        was[0] = plant.switch_on

    sim.wiring.on_step = watch
    sim.run(4)
    sim.set({"supply.volts": 0}, over_s=dusk_s)
    sim.run(60)
    for command in ("stop", "clear", "start", "selftest", "start"):
        sim.command(command)
    sim.set({"fault.reset": True})
    sim.run(1)
    assert closings and min(closings) > -0.1 and not plant.switch_on


@pytest.mark.parametrize(
    "bench",
    [
        {},
        {"board_night": True, "fault_night": "open"},
        {"board_night": True, "fault_output": "fuse"},
    ],
)
def test_without_that_path_the_pico_stops_and_the_battery_keeps_its_charge(simulate, bench):
    sim = at_dusk(simulate, **bench)
    assert sim.reason == "unpowered" and -0.0001 < mean_amps(sim, 10) < 0


def test_a_battery_alone_starts_the_pico_only_through_a_stuck_relay(simulate):
    sim = simulate(charger(cells=4, pico_power="supply", supply_volts=0, board_night=True))
    sim.run(10)
    assert sim.reason == "unpowered"
    sim.set({"fault.night": "stuck"})
    sim.run(2)
    assert sim.pico.running


def test_dividers_that_stay_connected_drain_a_stored_battery(simulate):
    sim = at_dusk(simulate, fault_dividers="closed")
    assert mean_amps(sim, 10) == pytest.approx(-sim.plant.vbat_v / 23e3, rel=0.1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("chemistry, cells", [("li-ion", 4), ("lifepo4", 1), ("lead-acid", 6)])
def test_the_self_test_passes_and_leaves_both_paths_off(simulate, chemistry, cells, seed):
    sim = simulate(charger("buck30", chemistry, cells, cell_connected=False), seed=seed)
    reply = sim.command("selftest")
    assert reply["passed"] and {"output_ohms", "cutoff_v", "latch_v"} < set(reply["checks"])
    assert [part.split(":")[0] for part in reply["skipped"].split("; ")] == ["output_trip", "night"]
    assert not (sim.plant.output.on or sim.plant.discharge.duty)


@pytest.mark.parametrize("cells", [1, 4])
@pytest.mark.parametrize(
    "fault, words",
    [
        ({"fault_discharge": "short"}, "discharge_off: the discharge FET is stuck on"),
        ({"fault_stuck_high": "discharge"}, "discharge_off: the discharge FET is stuck on"),
        ({"fault_discharge": "no_cutoff"}, "cutoff_v: check the discharge path's cut-off"),
        ({"board_discharge_ohms": 0}, "discharge_v: the discharge resistor is shorted"),
        ({"fault_output": "short"}, "output_ohms: switching the output changes nothing"),
        ({"fault_output": "fuse"}, "output_ohms: switching the output changes nothing"),
        ({"fault_output": "keeper_open"}, "check the keeper of GP22 (pin 29)"),
        ({"fault_output": "amplifier_low"}, "output_zero_v: check the output's amplifier"),
        ({"fault_output": "amplifier_high"}, "output_zero_v: check the output's amplifier"),
        ({"fault_stuck_high": "output"}, "output_off: the output stays on"),
        ({"fault_latch_tap": "open"}, "latch_set_v: the latch cannot see the battery"),
        ({"board_lifepo4": True}, "latch_set_v: the latch's level is too low: set SW401-1"),
        ({"fault_dividers": "first_open"}, "on GP26 (pin 31), reads nothing"),
        ({"fault_dividers": "second_open"}, "on A0, reads nothing"),
    ],
)
def test_the_self_test_names_each_failure(simulate, cells, fault, words):
    sim = simulate(bare(cells, **fault))
    assert words in sim.command("selftest")["failed"]
    assert sim.wiring.level("discharge") == (fault.get("fault_stuck_high") == "discharge")
    assert sim.plant.output.on == (fault.get("fault_stuck_high") == "output")


@pytest.mark.parametrize(
    "bench",
    [{"board_discharge_ohms": "open"}, {"fault_discharge": "open"}, {"fault_discharge": "cut_off"}],
)
def test_no_discharge_current_is_no_failure_but_is_said(simulate, bench):
    reply = simulate(bare(**bench)).command("selftest")
    assert reply["passed"] and "they need the 2 ohm discharge resistor" in reply["skipped"]


@pytest.mark.parametrize("path", ["output", "discharge"])
def test_ctrl_c_in_the_self_test_leaves_both_paths_off(simulate, path):
    sim = simulate(bare(4))
    plant = sim.plant
    sim.pico.usb.feed(b"selftest\n")
    assert sim.run(4, lambda: plant.output.on if path == "output" else plant.discharge.duty)
    sim.set({"fault.ctrl_c": True})
    sim.run(0.1)
    assert not (sim.pico.running or plant.output.on or sim.wiring.level("discharge"))


def test_with_a_battery_on_the_self_test_leaves_the_output_alone(simulate):
    sim = simulate(charger())
    switch_on(sim)
    assert sim.command("selftest")["failed"].startswith("empty_v") and sim.plant.output.on


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("volts, words", [(4.9, "too low or too weak"), (21, "too high")])
def test_buck20_s_self_test_blames_a_supply_that_is_out_of_range(simulate, seed, volts, words):
    table = bare(board="buck20", supply_volts=volts, supply_ohms=0.25)
    reply = simulate(table, seed=seed).command("selftest")
    assert f"the supply is {words}" in reply["failed"] or volts < 5 and reply["passed"]


def test_the_header_is_free_for_an_app_and_the_new_pins_are_not(tmp_path):
    free = free_pins.of(config.load_board("buck30"))
    assert free["pins"] == [14, 15, 20, 21, 25]
    assert free["i2c"] == [{"id": 1, "sda": [14], "scl": [15]}]
    assert free["uart"] == [{"id": 1, "tx": [20], "rx": [21]}]
    app = tmp_path / "mine.py"
    app.write_text("from machine import Pin\nPin(22)\nPin(7)\ndef step(charger):\n    pass\n")
    warnings = " ".join(config.parse(charger() | {"app": str(app)}).warnings)
    assert "GP22 is not free" in warnings and "GP7 is not free" in warnings


@pytest.mark.parametrize(
    "board, bench",
    [
        ("buck20", {"load_on": "output"}),
        ("buck20", {"board_night": True}),
        ("buck20", {"fault_stuck_high": "discharge"}),
        ("buck28", {"board_lifepo4": True}),
        ("buck30", {"board_first_revision": True}),
    ],
)
def test_a_bench_key_for_a_part_that_the_board_lacks_is_refused(board, bench):
    with pytest.raises(BadInput, match=f"board {board} has no"):
        config.parse(charger(board, **bench))
