"""What the guard counts over a charge: a dead cell's time, charge, the backstop and timeouts."""

import pytest
from host_tests.charger import rig
from host_tests.charger.rig import CHIPS, boot, charging, conducting, until

from picocharger import paths


@pytest.mark.parametrize("chip", CHIPS)
def test_a_dead_cell_gets_50_ma_for_ten_minutes(chip, tmp_path):
    root, limit_s = paths.FIRMWARE, 600
    if chip == "HB6292":
        # It only ever probes such a cell, and ten minutes of that cannot be strided over.
        root, limit_s = (
            rig.changed_firmware(tmp_path, "guard/totals.py", "_DEAD_CELL_MS = 4000\n"),
            4,
        )
    sim = boot(chip, {"cell.volts": 0.9 * CHIPS[chip][1]}, firmware_root=root)
    assert until(sim, 1.1 * limit_s, "fault", "dead_cell") == pytest.approx(limit_s, rel=0.03)
    assert 0.025 < sim.wiring.peak_ibat_a <= 0.05
    assert sim.wiring.min_ibat_a >= -0.05
    assert not conducting(sim)


def test_the_protectors_diode_does_not_hide_a_dead_cell():
    sim = boot("HM4053", {"protector": "HM5405", "cell.volts": 0.8})
    until(sim, 700, "fault", "dead_cell")
    assert sim.wiring.peak_vbat_v > 1.4 and 0.04 < sim.wiring.peak_ibat_a <= 0.05


@pytest.mark.parametrize(
    "chip, bench",
    [
        ("HM4053", {"cell.volts": 0.9, "cell.ohms": 3}),
        ("HM4053", {"cell.volts": 0.8, "cell.ohms": 8, "protector": "HM5405"}),
        ("HB6292", {"cell.volts": 0.9, "cell.ohms": 8}),
    ],
)
def test_its_own_resistance_does_not_hide_a_dead_cell(chip, bench, tmp_path):
    root = rig.changed_firmware(tmp_path, "guard/totals.py", "_DEAD_CELL_MS = 2000\n")
    sim = boot(chip, bench, firmware_root=root)
    assert until(sim, 3, "fault", "dead_cell") == pytest.approx(2, abs=0.25)
    assert sim.wiring.peak_ibat_a <= 0.05


def test_a_cell_that_rests_over_1_v_is_no_longer_dead():
    sim = boot("HM4053", {"cell.volts": 0.9})
    sim.run(0.5)
    sim.set({"cell.volts": 1.05})
    sim.run(1)
    assert sim.plant.ibat_a == pytest.approx(0.175 * 2, rel=0.05)  # the chip's precharge


def test_a_dead_cell_needs_no_current_sensor():
    sim = boot("HM4053", {"cell.volts": 0.5, "fault.current_gain": 0.3})
    assert 0.04 < rig.extremes(sim, 0.3, lambda: sim.plant.ibat_a)[1] <= 0.05


def test_charge_is_counted_against_capacity():
    sim = boot("HM4053", {"battery.capacity_ah": 0.02, "battery.max_amps": 2})
    until(sim, 60, "fault", "capacity_exceeded")
    assert sim.plant.charged_as / 3600 == pytest.approx(1.3 * 0.02, rel=0.02)


SMALL = {"battery.capacity_ah": 0.004, "battery.max_amps": 2}  # 2 A passes 130 % in 9.4 s
STOP, START, AWAY, BACK = "stop", "start", {"cell.connected": False}, {"cell.connected": True}


def do(sim, step):
    """Type a command, change the bench, or wait so many seconds."""
    {str: sim.command, dict: sim.set}.get(type(step), sim.run)(step)


@pytest.mark.parametrize(
    "steps, anew",
    [
        ([STOP, AWAY, 8, BACK, START], True),
        ([STOP, {"supply.volts": 0}, 3660, {"supply.volts": 12}, START], True),
        ([STOP, {"supply.volts": 0}, 61, {"supply.volts": 12}, START], False),
        ([STOP, "clear", START], True),
        ([AWAY | {"ntc.state": "open"}, 8, BACK | {"ntc.state": "ok"}], True),
        ([STOP, AWAY, 3, BACK, START], False),
        ([STOP, 8, START], False),
        ([{"ntc.state": "open"}, 8, {"ntc.state": "ok"}], False),
        (["clear"], False),
    ],
)
def test_another_battery_gets_its_own_count_and_a_pause_does_not(steps, anew):
    sim = charging("HM4053", SMALL)
    sim.run(4)
    first_as = sim.plant.charged_as
    for step in steps:
        do(sim, step)
        sim.run(0.05)
    until(sim, 12, "fault", "capacity_exceeded")
    assert sim.plant.charged_as - anew * first_as == pytest.approx(1.3 * 0.004 * 3600, rel=0.03)


@pytest.mark.parametrize(
    "bench, pause",
    [
        ({"cell.volts": 3.05, "cell.ohms": 0.6}, [0.5]),
        ({"cell.volts": 1.2, "cell.ohms": 2}, [2]),
        ({"leads.ohms": 0.5}, [0.5, {"load.amps": 5}, 0.5, {"load.amps": 0}]),
        ({"protector": "HM5405"}, [0.5, {"load.amps": 5}, 2, {"load.amps": 0}, 0.5]),
    ],
    ids=["resistive", "damaged", "loaded", "protector_open"],
)
def test_a_battery_whose_voltage_falls_in_a_pause_keeps_its_count(bench, pause):
    sim = boot("HM4053", bench | {"guard.backstop": "3s"})
    for step in [2, STOP, *pause, START]:
        do(sim, step)
    until(sim, 1.6, "fault", "backstop_timeout")


@pytest.mark.parametrize("seed", [3, 5])
def test_noise_on_a_0_v_cell_is_not_its_removal(seed):
    sim = boot("HM4053", {"cell.volts": 0, "guard.backstop": "3s"}, seed=seed)
    for step in [2, STOP, 4, START]:
        do(sim, step)
    until(sim, 1.6, "fault", "backstop_timeout")


@pytest.mark.parametrize("off_s, anew", [(10, False), (61, False), (3660, True)])
def test_a_chip_that_its_pin_keeps_off_begins_a_new_count(off_s, anew):
    sim = charging("HX8355", {"battery.capacity_ah": 0.001, "battery.max_amps": 1})
    sim.run(4)
    sim.set({"parts.r_prog": "open"})
    sim.run(off_s)
    first_as = sim.plant.charged_as
    sim.set({"parts.r_prog": "2k3"})
    until(sim, 12, "fault", "capacity_exceeded")
    assert sim.plant.charged_as - anew * first_as == pytest.approx(1.3 * 3.6, rel=0.03)


def test_a_protector_that_is_taken_away_leaves_no_reading_behind():
    sim = boot("HM4053", {"protector": "HM5405", "cell.volts": 0.5})
    sim.run(0.5)
    sim.command("set protector none")
    sim.set({"load.ohms": 1000})  # its FETs are open now, so the output holds only this
    assert sim.run(1, lambda: sim.plant.vbat_v > 4.1)
    sim.set({"load.ohms": 10})
    sim.run(0.4)
    assert sim.plant.ibat_a > 0.3  # not the 45 mA of a dead cell


def test_the_default_backstop_is_twice_the_fill_and_four_hours():
    left_s = charging("HM4053").command("status")["backstop_s"]
    assert left_s == pytest.approx((2 * 5 / 2 + 4) * 3600, abs=2)


def test_the_backstop_never_undercuts_a_chips_running_timer():
    changes = {"parts.c_ref": "3p", "guard.backstop": "1s"}
    ends_s = until(boot("HB6292", changes), 20, "fault", "charge_timeout")
    assert ends_s == pytest.approx(2**23 * 1.5e5 * 3e-12, abs=0.5)
    ends_s = until(boot("HB6292", changes | {"parts.toen": "gnd"}), 20, "fault", "backstop_timeout")
    assert ends_s == pytest.approx(1, abs=0.5)


def test_recovery_from_a_timeout_gets_an_hour():
    sim = boot("HM4089A", {"parts.c_ttc": "10p", "cell.volts": 11})
    start_s = until(sim, 3, "fault", "precharge_timeout")
    assert until(sim, 3700, "fault", "recovery_timeout") - start_s == pytest.approx(3600, rel=0.01)
    assert not conducting(sim)


@pytest.mark.parametrize(
    "steps",
    [[{"supply.volts": 0}, 2, {"supply.volts": 24}], [AWAY, 6, BACK], ["clear"]],
    ids=["supply_cycle", "another_pack", "clear"],
)
def test_what_clears_the_chips_timeout_clears_the_guards_too(steps, tmp_path):
    root = rig.changed_firmware(tmp_path, "guard/totals.py", "_RECOVERY_MS = 500\n")
    sim = boot("HM4089A", {"parts.c_ttc": "10p", "cell.volts": 11}, firmware_root=root)
    until(sim, 3, "fault", "recovery_timeout")
    for step in steps:
        do(sim, step)
    until(sim, 2, "precharge")
    began_s = until(sim, 1, "fault", "precharge_timeout")
    assert until(sim, 1, "fault", "recovery_timeout") - began_s == pytest.approx(0.6, abs=0.1)


def test_each_timeout_is_cleared_as_the_datasheet_says_and_the_count_bounds_the_total():
    small = {"battery.capacity_ah": 0.0003, "battery.max_amps": 1}  # 1.4 As: 2.3 s of the charge
    sim = boot("HB6292", small | {"parts.c_ref": "1p"})  # a timer of 1.26 s
    until(sim, 2, "fault", "charge_timeout")
    for step in [{"parts.pdn": "gnd"}, 10, {"parts.pdn": "open"}]:
        do(sim, step)
    until(sim, 1, "cc")
    until(sim, 2, "fault", "capacity_exceeded")
    assert sim.plant.charged_as == pytest.approx(1.3 * 0.0003 * 3600, rel=0.05)


def test_a_second_and_a_third_timeout_are_the_chips_own():
    sim = boot("HB6292", {"parts.c_ref": "1p"})
    for off, on in [
        ({"parts.pdn": "gnd"}, {"parts.pdn": "open"}),
        ({"supply.volts": 0}, {"supply.volts": 5}),
    ]:
        until(sim, 2, "fault", "charge_timeout")
        for step in [off, 0.5, on]:
            do(sim, step)
        until(sim, 1, "cc")
    until(sim, 2, "fault", "charge_timeout")


def test_a_sound_battery_ends_the_latch_of_a_dead_one(tmp_path):
    root = rig.changed_firmware(tmp_path, "guard/totals.py", "_DEAD_CELL_MS = 500\n")
    sim = boot("HM4053", {"cell.volts": 0.5}, firmware_root=root)
    until(sim, 1, "fault", "dead_cell")
    sim.set({"cell.volts": 1.6})
    assert not sim.run(0.5, lambda: conducting(sim))
    sim.set({"cell.volts": 3.6})
    until(sim, 0.2, "cc")


def test_the_backstop_leaves_out_the_time_in_which_a_hot_stage_halves_the_current():
    sim = boot("HM4053", {"guard.backstop": "1s", "stage.temp_c": 130})
    assert not sim.run(2, lambda: sim.state == "fault")
    sim.set({"stage.temp_c": 25})
    assert until(sim, 2, "fault", "backstop_timeout") == pytest.approx(3, abs=0.15)
