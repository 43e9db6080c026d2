"""The state of charge, against the plant's. month.py has the whole month on the whole board."""

import pytest
from host_tests.charger import month
from host_tests.charger.month import CELLS, HOUR_S, table


def full(simulate, chemistry="li-ion", capacity_ah=2, parts=None, guard=None, seed=0, **sim):
    settings = table(chemistry, capacity_ah, **{"cell_soc": 0.99} | sim) | {"guard": guard or {}}
    settings["parts"] = {"amps": 0.3 * capacity_ah} | (parts or {})
    sim = simulate(settings, seed=seed)
    assert sim.run(4 * HOUR_S, lambda: sim.state in ("done", "float"))
    sim.run(30)
    return sim


def soc(sim):
    return sim.command("status")["soc"]


def is_right(sim, within=0.03):
    return soc(sim) == pytest.approx(sim.plant.cell.soc, abs=within)


@pytest.mark.parametrize("chemistry", CELLS)
def test_the_gauge_alone_keeps_within_five_points_for_a_month(chemistry):
    assert month.worst_points(month.by_gauge(chemistry, 4, 30)) < 5


@pytest.mark.parametrize("chemistry", CELLS)
def test_it_is_known_from_the_first_full_charge_and_follows_a_partial_cycle(simulate, chemistry):
    sim = full(simulate, chemistry, seed=2)
    assert is_right(sim)
    sim.set({"supply.volts": 0, "load.amps": 0.3})
    sim.run(3 * HOUR_S)
    assert sim.plant.cell.soc < 0.6 and is_right(sim)
    sim.set({"supply.volts": 20, "load.amps": 0.1})
    sim.run(HOUR_S)
    assert sim.plant.cell.soc > 0.7 and is_right(sim)


@pytest.mark.parametrize("chemistry", CELLS)
def test_until_then_it_is_not_known(simulate, chemistry):
    sim = simulate(table(chemistry, cell_soc=0.8))
    sim.run(60)
    assert soc(sim) is None


def test_a_charge_to_a_lower_voltage_is_not_called_full(simulate):
    sim = full(simulate, parts={"volts_per_cell": 4.05}, cell_soc=0.8)
    assert sim.plant.cell.soc < 0.87 and is_right(sim)


@pytest.mark.parametrize(
    "power, jumper", [("usb", False), ("usb", True), ("supply", True)], ids=str
)
@pytest.mark.parametrize("panel", [False, True])
def test_the_boards_own_draw_counts_only_where_the_battery_feeds_it(simulate, power, jumper, panel):
    supply = {"supply_model": "panel", "supply_limit_amps": 1} if panel else {}
    sim = full(simulate, capacity_ah=0.4, pico_power=power, board_night=jumper, **supply)
    sim.set({"supply.sun": 0}, over_s=600) if panel else sim.set({"supply.volts": 0})
    sim.run(1.5 * HOUR_S)
    assert (sim.plant.cell.soc < 0.93) == jumper and is_right(sim)


@pytest.mark.parametrize("chemistry", CELLS)
def test_a_load_that_it_cannot_see_ends_the_count(simulate, chemistry):
    sim = full(simulate, chemistry)
    sim.set({"supply.volts": 0, "load.on": "battery", "load.amps": 0.3})
    sim.run(2 * HOUR_S)
    assert soc(sim) is None


@pytest.mark.parametrize("share, hours", [(0.9, 1), (1, 3)])
def test_a_sulphated_battery_is_not_taken_for_full(simulate, share, hours):
    sim = simulate(table("lead-acid", 7, cell_soc=0.3, cell_sulphation=share))
    sim.run(hours * HOUR_S)
    assert sim.plant.cell.soc < 0.9 and soc(sim) is None


@pytest.mark.parametrize("chemistry", ["li-ion", "lifepo4"])
@pytest.mark.parametrize("change", [{"cell.blocks": "charge"}, {"cell.connected": False}])
def test_the_chargers_own_voltage_is_not_a_full_battery(simulate, chemistry, change):
    sim = simulate(table(chemistry, cell_soc=0.4, load_amps=0.2))
    sim.run(5)
    sim.set(change)
    for _ in range(4):
        sim.run(8)
        assert soc(sim) is None


def test_long_leads_do_not_make_a_battery_look_full(simulate):
    sim = simulate(table("li-ion", 5, cell_soc=0.8, leads_ohms=1))
    sim.run(600)
    assert sim.state == "cv" and soc(sim) is None


@pytest.mark.parametrize("place", ["battery", "output"])
def test_a_declared_load_has_to_show_on_the_output(simulate, place):
    sim = full(simulate, guard={"load_amps": 0.02}, load_amps=0.02, load_on=place)
    assert soc(sim) is None if place == "battery" else is_right(sim)


@pytest.mark.parametrize("supply_v", [0, 20])
@pytest.mark.parametrize("gap_s", [0, 10])
def test_another_battery_is_not_known(simulate, supply_v, gap_s):
    sim = full(simulate)
    sim.set({"supply.volts": supply_v, "cell.connected": False})
    sim.run(gap_s)
    sim.set({"cell.soc": 0.5, "cell.connected": True})
    sim.run(70)
    assert soc(sim) is None


def test_the_count_outlasts_the_watchdog_but_not_a_stop_of_unknown_length(simulate):
    sim = full(simulate)
    sim.set({"supply.volts": 0, "load.amps": 1})
    sim.run(1800)
    sim.command("set output.max_amps 2")
    sim.command("save")
    sim.set({"fault.supervisor_exception": True})
    sim.run(600)
    assert sim.command("status")["watchdog_resets"] == 1 and is_right(sim)
    sim.set({"fault.soft_reset": True})
    sim.run(5)
    assert soc(sim) is None


def test_a_board_with_no_output_cannot_know(simulate):
    settings = table("li-ion", load_on="battery") | {"board": "buck60"}
    status = simulate(settings).command("status")
    assert [status[key] for key in ("soc", "output", "output_a")] == [None] * 3
