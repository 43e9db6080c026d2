"""A battery that leaks is charged no further than its limit, whatever the supply does meanwhile."""

import pytest
from host_tests.charger import rig
from host_tests.charger.rig import boot, named, until
from pytest import approx

from picocharger.cli import main
from picocharger.settings import config
from picocharger.sim.simulation import Simulation

HOUR = 3600


def lead_acid(amps, ratio, **sim):
    battery = {"chemistry": "lead-acid", "cells": 6, "capacity_ah": 7}
    table = {"chip": "generic", "parts": {"amps": amps}, "battery": battery}
    table["guard"] = {"max_charge_ratio": ratio}
    return Simulation(config.parse(table | {"sim": {"cell.soc": 1.0} | sim}))


def outages(volts, every_s, lasting_s):
    return [
        {"at": every_s, "every": every_s, "set": {"supply.volts": 0}},
        {"at": every_s + lasting_s, "every": every_s, "set": {"supply.volts": volts}},
    ]


def given_ah(sim):
    """Through the shunt, since a load across the battery plays the leak."""
    return sim.command("status")["ah"]


def test_the_step_down_to_float_after_each_dip_is_not_a_full_battery():
    bench = {"supply.volts": 16.5, "load.ohms": 24, "event": outages(16.5, 2.1 * HOUR, 0.5)}
    sim = lead_acid(1, 0.2, **bench)
    until(sim, 4.5 * HOUR, "fault", "capacity_exceeded")
    assert given_ah(sim) == approx(0.2 * 7, rel=0.03)


def test_one_low_reading_in_float_is_not_one_either():
    leak = {"at": 20, "set": {"load.ohms": 50}}
    sim = lead_acid(2, 0.1, **{"supply.volts": 19, "event": [leak, *outages(19, 2 * HOUR, 0.02)]})
    until(sim, 3.5 * HOUR, "fault", "capacity_exceeded")
    assert given_ah(sim) == approx(0.1 * 7, rel=0.03)


def test_a_sound_battery_floats_through_the_same_dips():
    sim = lead_acid(2, 0.1, **{"supply.volts": 19, "event": outages(19, 2 * HOUR, 0.5)})
    sim.run(5 * HOUR)
    assert "fault" not in rig.states(sim) and sim.state == "float"


@pytest.mark.parametrize("outage_s", [10, 62])
def test_short_outages_take_little_off_the_count(outage_s):
    small = {"battery.capacity_ah": 0.015, "battery.max_amps": 1.1, "guard.max_charge_ratio": 0.1}
    bench = {"cell.volts": 4.199, "cell.ohms": 0.1, "load.ohms": 14, "supply.volts": 5}
    sim = boot("HX8355", small | bench)
    for volts, seconds in ((5, 12), (0, outage_s)) * 2:
        sim.set({"supply.volts": volts})
        sim.run(seconds)
    assert "capacity_exceeded" in [transition.reason for transition in sim.transitions]
    assert given_ah(sim) <= 0.002


def test_a_pause_for_heat_at_the_top_voltage_keeps_the_count():
    bench = {"cell.volts": 4.15, "cell.ohms": 0.1, "guard.max_temp_c": 70}
    sim = boot("HB6292", bench | {"battery.capacity_ah": 0.001, "battery.max_amps": 1})
    sim.run(5)
    assert sim.state == "cv"
    sim.set({"cell.temp_c": 60})
    sim.run(600)
    assert named(sim) == ("suspended", "battery_hot")
    sim.set({"cell.temp_c": 25})
    until(sim, 20, "fault", "capacity_exceeded")
    assert sim.plant.charged_as == approx(1.3 * 3.6, rel=0.04)


MILLIAMPS = """
chip = "generic"
parts = { amps = 1 }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 2 }
guard = { load_amps = 20 }
sim = { duration = 1 }
"""


@pytest.mark.parametrize("command", ["check", "sim"])
def test_a_declared_load_that_turns_the_counts_off_is_warned_of_once(command, tmp_path, capsys):
    (tmp_path / "load.toml").write_text(MILLIAMPS)
    assert main([command, str(tmp_path / "load.toml")]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("guard.load_amps") == 1
    assert "backstop" not in printed.out and "max charge" not in printed.out.replace("_", " ")


def test_the_console_warns_of_it_too():
    sim = boot("HM4053", {"guard.load_amps": 20})
    sim.run(0.2)
    status = sim.command("status")
    assert "guard.load_amps" in status["detail"] and status.get("backstop_s") is None
    assert not sim.command("set guard.load_amps 20m")["warnings"][1:]
    assert "guard.load_amps" in " ".join(sim.command("set guard.load_amps 3")["warnings"])


def test_a_reset_after_an_hour_of_recovery_feed_does_not_make_the_cell_dead():
    sim = boot("HM4089A", {"parts.c_ttc": "10p", "cell.volts": 4 * 1.6, "guard.backstop": "2h"})
    until(sim, 3700, "fault", "recovery_timeout")
    sim.set({"supply.volts": 0})
    sim.run(2)
    sim.set({"fault.reset": True})
    sim.run(3)
    sim.set({"supply.volts": 24})
    until(sim, 3, "precharge")
    sim.run(0.2)
    assert "dead_cell" not in [transition.reason for transition in sim.transitions]


def test_what_is_shown_follows_the_chip_out():
    sim = rig.charging("HM4053", {"protector": "HM5405"})
    sim.command("set chip none")
    sim.run(1)
    status = sim.command("status")
    assert (status["state"], status["red"], status["set_a"]) == ("disabled", 0, 0)
    assert sim.plant.ibat_a == approx(0, abs=0.002) and sim.protector == "normal"


def lithium(amps, capacity_ah, **sim):
    battery = {"chemistry": "li-ion", "cells": 1, "capacity_ah": capacity_ah}
    table = {"chip": "generic", "parts": {"amps": amps}, "battery": battery}
    return Simulation(config.parse(table | {"sim": {"supply.volts": 12} | sim}))


@pytest.mark.parametrize("outage", [False, True], ids=["stopped", "outage"])
def test_a_battery_that_is_used_soon_after_its_charge_gets_a_whole_one_again(outage):
    sim = lithium(1, 1, **{"cell.soc": 0.1})
    until(sim, 3 * HOUR, "done")
    sim.run(30)
    sim.set({"supply.volts": 0}) if outage else sim.command("stop")
    sim.set({"load.amps": 3})
    sim.run(16 * 60)
    sim.set({"load.amps": 0, "supply.volts": 12})
    sim.command("start")
    until(sim, HOUR, "cc")  # it has to cool first
    until(sim, 3 * HOUR, "done")
    assert "fault" not in rig.states(sim)


def test_outages_of_a_few_minutes_do_not_hide_a_leak():
    """Each could hide a load that took 4 % of the battery, but it is back at the top at once."""
    leak = {"cell.soc": 1.0, "cell.leak_amps": 0.09, "event": outages(12, HOUR, 180)}
    sim = lithium(0.5, 2.6, **leak)
    ended_s = until(sim, 20 * HOUR, "fault", "backstop_timeout")
    assert ended_s == approx((2 * 2.6 / 0.5 + 4) * HOUR * 60 / 57, rel=0.03)
