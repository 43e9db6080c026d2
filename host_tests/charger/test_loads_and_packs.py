"""A sound charger with loads on its battery, and with packs that come and go."""

from itertools import pairwise

import pytest
from host_tests.charger import rig
from host_tests.charger.rig import CHIPS, boot, charging, mean_amps, named, states, until
from pytest import approx


def pulses(amps, hz, share=0.5, at_s=0.3):
    on = {"at": at_s, "every": 1 / hz, "set": {"load.amps": amps}}
    return {"event": [on, on | {"at": at_s + share / hz, "set": {"load.amps": 0}}]}


@pytest.mark.parametrize("hz", [1, 50, 100, 125, 250, 490, 500, 860, 2500, 5000, 10_000, 20_000])
def test_a_dimmed_load_does_not_stop_the_charge(hz):
    sim = boot("HM4053", {"cell.volts": 3.8, "cell.ohms": 0.08} | pulses(2, hz))
    sim.run(0.3)
    load_a = 1 if hz > 1 else 2 * 0.5 / 0.6
    assert mean_amps(sim, 0.6) + load_a == approx(2, rel=0.05)
    assert states(sim) == ["cc"]


@pytest.mark.parametrize("hz", [12.5, 50, 100, 490])
def test_the_peaks_of_a_pulsed_load_are_kept_under_the_limit_without_a_stop(hz):
    sim = boot("HM4053", {"cell.volts": 4.12, "cell.ohms": 0.15} | pulses(1.2, hz), exact=True)
    over = []
    sim.wiring.on_step = lambda: over.append(sim.plant.cell_v > 4.25)
    sim.run(1.2)
    assert sum(over) / len(over) * 1.2 < 0.03
    assert set(states(sim)) <= {"cc", "cv"}
    # With the load off, this much takes the cell to its limit.
    assert mean_amps(sim, 0.4) + 0.6 > 0.7 * (4.25 - 4.12) / 0.16


@pytest.mark.parametrize(("chip", "volts"), [("HM4053", 4.18), ("HX8355", 4.205)])
def test_a_modems_bursts_restart_a_full_battery_and_it_is_never_absent(chip, volts):
    sim = boot(chip, {"cell.volts": volts, "cell.ohms": 0.1} | pulses(2, 0.5, 0.02, 1.5))
    sim.run(5.4)
    assert states(sim).count("done") == 3 and "absent" not in states(sim)


UPS = {"cell.volts": 4.2, "cell.ohms": 0.2, "load.amps": 0.5}
UPS |= {"battery.capacity_ah": 0.0002, "battery.max_amps": 2, "guard.backstop": "5s"}


def test_a_standing_load_that_is_not_declared_is_named_in_the_stop():
    sim = boot("HM4053", UPS)
    until(sim, 3, "fault", "capacity_exceeded")
    assert "guard.load_amps" in sim.warnings[0]
    assert "guard.load_amps" in sim.command("status")["detail"]
    sim.command("clear")
    assert sim.command("status")["detail"] == ""


def test_a_declared_load_is_carried_for_good_and_a_leak_on_top_is_still_caught():
    sim = boot("HM4053", UPS | {"guard.load_amps": 0.5})
    assert not sim.run(30, lambda: sim.state == "fault")
    assert (sim.state, sim.plant.vbat_v) == ("cv", approx(4.2, rel=0.005))
    sim.set({"load.amps": 0.8})
    took_s = until(sim, 5, "fault", "capacity_exceeded") - 30
    assert took_s == approx(1.3 * 0.0002 * 3600 / 0.3, rel=0.12)


def test_a_pack_whose_protector_recloses_is_retried_ever_more_slowly():
    sim = charging("HM4053", {"cell.volts": 4.05, "cell.ohms": 0.05})
    starts_s = []
    for _ in range(4):
        sim.set({"cell.connected": False})
        sim.run(0.3)
        sim.set({"cell.connected": True})
        assert sim.run(10, lambda: sim.plant.cell_a > 1.9)
        starts_s.append(sim.now_s)
    assert [b - a for a, b in pairwise(starts_s)] == approx([2, 4, 8], abs=0.3)
    assert "fault" not in states(sim)
    sim.run(6)  # the pack has stayed, so the next stop is a first one
    sim.set({"cell.connected": False})
    sim.run(0.3)
    sim.set({"cell.connected": True})
    assert sim.run(1, lambda: sim.plant.cell_a > 1.9)


NO_BATTERY_LIGHTS = {
    "HM4053": {(1, 0), (0, 1), (1, 1)},
    "HX8355": {(1, 1), (0, 1)},
    "HB6292": {(0, 0)},
    "HM4089A": {(0, 0)},
}


@pytest.mark.parametrize("thermistor", ["ok", "open"])
@pytest.mark.parametrize("chip", CHIPS)
def test_a_pulled_pack_is_absent_with_no_done_or_fault_on_the_way(chip, thermistor):
    sim = charging(chip)
    seen = set()
    sim.on_light = lambda time_s, red, green: seen.add((red, green))
    sim.set({"cell.connected": False, "ntc.state": thermistor})
    sim.run(1.3)
    assert [state for state in states(sim) if state not in ("detect", "cc", "cv")] == ["absent"]
    assert seen and seen <= NO_BATTERY_LIGHTS[chip]
    sim.set({"cell.connected": True})
    if thermistor == "open":
        until(sim, 0.3, "suspended", "thermistor_open")
        sim.set({"ntc.state": "ok"})
    until(sim, 1.5, "cc")


@pytest.mark.parametrize("chip", CHIPS)
def test_with_no_pack_and_no_thermistor_nothing_is_fed(chip):
    sim = boot(chip, {"cell.connected": False, "ntc.state": "open"})
    assert rig.extremes(sim, 0.5, lambda: sim.plant.ibat_a)[1] <= 0
    assert states(sim)[-1] == "absent"


def test_a_cell_behind_the_protectors_open_fet_is_not_absent_and_a_pulled_one_is():
    sim = boot("HM4053", {"protector": "HM5405", "cell.volts": 2.4})
    sim.run(0.3)
    sim.set({"ntc.state": "open"})
    sim.run(0.4)
    assert named(sim) == ("suspended", "thermistor_open") and "absent" not in states(sim)
    sim = charging("HM4053", {"protector": "HM5405"})
    sim.set({"cell.connected": False})
    sim.run(0.5)
    assert [state for state in states(sim) if state not in ("cc", "cv", "absent")] == []
    assert sim.state == "absent"


def test_the_hx8355s_third_circuit_keeps_red_off_with_no_battery():
    sim = boot("HX8355", {"cell.connected": False, "parts.no_blink": "high"})
    until(sim, 1, "absent")
    assert not sim.run(2.1, lambda: sim.lights != (0, 1))
    sim.set({"cell.connected": True})
    assert sim.run(1, lambda: sim.lights == (1, 0))


def test_a_full_cell_that_gets_hot_shows_the_temperature_code():
    sim = boot("HB6292", {"cell.volts": 4.21})
    until(sim, 1, "done")
    sim.set({"cell.temp_c": 65})
    sim.run(1.2)
    rises_s = [time_s for time_s, red, green in sim.light_edges if red and not green][-2:]
    assert named(sim) == ("suspended", "battery_hot")
    assert rises_s[1] - rises_s[0] == approx(0.5, abs=0.02)
    sim.set({"cell.temp_c": 25})
    until(sim, 0.2, "done")


@pytest.mark.parametrize(
    ("chip", "amps", "threshold_v"),
    [("HM4053", 0.35, 2.793), ("HX8355", 0.05, 2.8), ("HB6292", 0.075, 3)],
)
def test_a_flat_cell_behind_the_protector_gets_the_precharge(chip, amps, threshold_v):
    sim = boot(chip, {"protector": "HM5405", "cell.volts": 2.4, "cell.ohms": 0.02})
    sim.run(1)
    assert (sim.state, sim.protector) == ("precharge", "overdischarge")
    assert sim.plant.ibat_a == approx(amps, rel=0.1) and sim.wiring.peak_ibat_a < 1.5 * amps + 0.03
    sim.set({"cell.volts": threshold_v - 0.04})
    assert rig.extremes(sim, 0.4, lambda: sim.plant.ibat_a)[1] < 1.5 * amps + 0.03
    sim.set({"cell.volts": threshold_v + 0.03})
    assert sim.run(0.5, lambda: sim.plant.ibat_a > 0.95 * CHIPS[chip][2])


@pytest.mark.parametrize(
    ("volts", "warned"), [(3 * 4.1, True), (2 * 4.0, True), (4 * 3.4, False), (4 * 2.2, False)]
)
def test_a_voltage_that_fits_fewer_cells_is_warned_of_before_the_charge(volts, warned):
    sim = boot("HM4089A", {"cell.volts": volts})
    assert sim.run(1, lambda: sim.plant.ibat_a > 0.5)
    assert ["battery.cells" in warning for warning in sim.warnings] == [True] * warned


def test_with_confirm_cells_each_doubtful_pack_waits_for_start():
    sim = boot("HM4089A", {"cell.volts": 12.3, "guard.confirm_cells": True})
    for _ in range(2):
        assert rig.extremes(sim, 1.2, lambda: sim.plant.ibat_a)[1] < 0.05
        assert named(sim) == ("disabled", "confirm_cells")
        sim.command("start")
        assert sim.run(0.5, lambda: sim.plant.ibat_a > 4.8)
        sim.set({"cell.connected": False})
        until(sim, 1, "absent")
        sim.run(1)
        sim.set({"cell.connected": True})
    sim.set({"cell.volts": 14.8})
    assert sim.run(1.5, lambda: sim.plant.ibat_a > 4.8)


def generic(chemistry, cells, changes):
    battery = {"battery.chemistry": chemistry, "battery.cells": cells, "battery.capacity_ah": 10}
    return boot("generic", battery | {"parts.amps": 2, "guard.confirm_cells": True} | changes)


def test_a_doubtful_pack_that_is_plugged_in_live_is_judged_at_rest():
    sim = generic("li-ion", 4, {"cell.connected": False, "cell.volts": 12.55, "cell.ohms": 0.4})
    until(sim, 1.5, "absent")
    sim.set({"cell.connected": True})
    until(sim, 3, "disabled", "confirm_cells")
    assert sim.plant.charged_as < 0.1


def test_a_pack_that_is_swapped_with_the_supply_off_has_its_cells_counted():
    sim = charging("HM4089A", {"guard.confirm_cells": True})
    sim.set({"supply.volts": 0})
    sim.run(0.5)
    sim.set({"cell.connected": False})
    sim.run(5)
    sim.set({"cell.connected": True, "cell.volts": 12.3, "supply.volts": 24})
    until(sim, 1, "disabled", "confirm_cells")


def test_a_battery_that_is_swapped_in_float_is_noticed():
    sim = generic("lead-acid", 6, {"cell.volts": 14.5, "cell.ohms": 1})
    until(sim, 1, "float")
    sim.set({"cell.volts": 6.4})
    until(sim, 1, "disabled", "confirm_cells")
    sim = generic("lead-acid", 6, {"cell.volts": 14.5, "cell.ohms": 1})
    until(sim, 1, "float")
    sim.set({"cell.connected": False})
    until(sim, 32, "absent")


def test_another_pack_clears_the_timeout_of_a_chip_with_no_probe():
    sim = generic("li-ion", 1, {"parts.time_limit": 60})
    until(sim, 62, "fault", "charge_timeout")
    sim.set({"load.amps": 10})
    assert not sim.run(0.5, lambda: sim.state != "fault")
    sim.set({"load.amps": 0, "cell.connected": False})
    until(sim, 5, "absent")
    sim.set({"cell.connected": True})
    until(sim, 1, "cc")


def test_a_load_on_a_cell_that_the_protector_has_cut_off_does_not_make_it_dead():
    sim = boot("HM4053", {"protector": "HM5405", "cell.volts": 2.65, "load.amps": 0.2})
    sim.run(0.6)
    assert mean_amps(sim, 0.2) == approx(0.175 * 2 - 0.2, rel=0.15)


def test_a_declared_load_is_credited_while_the_supply_is_away():
    """The cell gets 0.45 A for 1 s, and then gives as much to the load."""
    sim = boot("HM4053", UPS | {"cell.volts": 3.7, "load.amps": 1.55, "guard.load_amps": 1.55})
    for _ in range(4):
        sim.run(1)
        sim.set({"supply.volts": 0})
        sim.run(0.3)
        sim.set({"supply.volts": 12})
    assert "fault" not in states(sim)


def test_a_packs_absence_is_named_although_its_cells_wait_to_be_counted():
    pack = {"battery.chemistry": "lead-acid", "battery.cells": 12, "battery.capacity_ah": 45}
    sim = boot("generic", pack | {"parts.amps": 5, "cell.volts": 17.3, "supply.volts": 50})
    sim.run(0.4)
    sim.set({"cell.connected": False, "ntc.state": "open"})
    until(sim, 1.2, "absent")
