"""Firmware that stops, crashes or is reset leaves nothing conducting, and forgets nothing."""

import pytest
from host_tests.charger import rig
from host_tests.charger.rig import anything_on, boot, charging, conducting, last_on_s, named, until

from picocharger.pico import POWER_ON, WATCHDOG

PROTECTED = {"protector": "HM5405"}
# 25 pF gives 11.88 s, and precharge an eighth of it.
SHORT_TIMER = {"parts.c_ttc": "25p"}


def sourcing():
    sim = boot("HM4089A", {"cell.volts": 2})
    assert sim.run(1, lambda: sim.state == "short" and sim.plant.source_a)
    return sim


def drawing():
    sim = boot("HB6292")
    assert sim.run(1, lambda: sim.plant.sink_a)
    return sim


def protecting():
    sim = boot("none", PROTECTED | {"load.amps": 1})
    sim.run(0.1)
    assert sim.plant.charge_fet and sim.plant.cell_a < -0.9
    return sim


BENCHES = {
    "buck": lambda: charging("HM4053", PROTECTED),
    "synchronous": lambda: charging("HM4089A"),
    "probe_source": sourcing,
    "probe_sink": drawing,
    "protector": protecting,
}


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize(
    ("fault", "limit_s"),
    [
        ("ticks_stop", 0.002),
        ("tick_exception", 0.002),
        ("supervisor_hang", 0.1),
        ("supervisor_exception", 0.002),
        ("ctrl_c", 0.002),
        ("soft_reset", 0.002),
        ("reset", 0.002),
    ],
)
def test_reaction_to_a_software_failure(bench, fault, limit_s):
    sim = BENCHES[bench]()
    changes = {"fault." + fault: True}
    if fault.startswith("tick"):
        changes["fault.supervisor_hang"] = True  # so that no Python can help
    took_s = last_on_s(sim, changes, limit_s + 0.03, anything_on)
    print(f"reaction {fault} {1000 * took_s:.1f} ms")
    assert took_s <= limit_s
    assert not sim.wiring.shoot_through


def test_ticks_that_come_back_do_not_raise_run_by_themselves():
    sim = charging("HM4053")
    pico = sim.pico
    sim.set({"fault.supervisor_hang": True})
    pico._masked = True
    sim.run(0.005)
    pico._masked = False
    assert rig.extremes(sim, 0.05, lambda: sim.wiring.level("run")) == (0, 0)
    sim.set({"fault.supervisor_hang": False})
    until(sim, 0.1, "suspended", "control_stalled")
    assert not conducting(sim)
    until(sim, 1.2, "cc")
    assert rig.extremes(sim, 0.1, lambda: sim.plant.ibat_a)[1] == pytest.approx(2, rel=0.05)


def test_the_comparator_bounds_a_duty_that_software_has_got_wrong():
    sim = charging("HM4053", {"parts.r_cs": "30m", "supply.volts": 20})
    sim.set({"fault.vin_gain": 0.4})  # so the duty leaps to two and a half times its due
    _, peak_a = rig.extremes(sim, 0.003, lambda: sim.plant.ibat_a + sim.plant.buck.ripple_a / 2)
    assert 4.5 < peak_a <= 5


@pytest.mark.parametrize(("r_sns", "r_iset", "amps"), [("20m", "20k", 6.5), ("5m", "80k", 13)])
def test_the_pulse_limit_is_130_mv_or_the_boards_peak(r_sns, r_iset, amps):
    changes = {"parts.r_sns": r_sns, "parts.r_iset": r_iset, "parts.r_iset2": "40k"}
    sim = charging("HM4089A", changes | {"battery.max_amps": 20, "board.tolerance": 0})
    assert 0.95 * amps < sim.plant.buck.pulse_limit_a <= 1.001 * amps


@pytest.mark.parametrize("fault", ["ticks_stop", "supervisor_hang", "supervisor_exception"])
def test_the_watchdog_restarts_either_dead_loop_and_says_so(fault):
    sim = charging("HM4053")
    assert last_on_s(sim, {"fault." + fault: True}, 0.1) < 0.1
    if fault == "ticks_stop":
        assert named(sim) == ("suspended", "control_stalled")
    assert sim.run(1, lambda: sim.pico.chip.reset_reason == WATCHDOG)
    until(sim, 0.3, "cc")
    assert sim.command("status")["watchdog_resets"] == 1
    first = sim.command("events")["events"][0]
    assert (first["event"], first["reason"]) == ("reset", "watchdog")


def crash(sim):
    chip = sim.pico.chip
    sim.set({"fault.supervisor_hang": True})
    assert sim.run(1.1, lambda: sim.pico.chip is not chip)
    sim.run(0.25)


@pytest.mark.parametrize("chip", ["HM4053", "none"])
def test_three_watchdog_resets_in_a_row_latch_until_cleared(chip):
    sim = boot(chip, PROTECTED)
    for count in (1, 2, 3):
        crash(sim)
        assert (named(sim) == ("fault", "watchdog")) == (count == 3)
    on = anything_on if chip == "none" else conducting
    sim.set({"fault.reset": True})
    assert rig.extremes(sim, 0.4, lambda: on(sim)) == (0, 0)
    assert named(sim) == ("fault", "watchdog")
    sim.command("clear")
    assert sim.run(0.3, lambda: on(sim))


def test_watchdog_resets_ten_minutes_apart_are_not_in_a_row():
    sim = boot("HM4053", {"supply.volts": 0})
    crash(sim)
    crash(sim)
    assert sim.command("status")["watchdog_resets"] == 2
    sim.run(610)
    crash(sim)
    assert sim.command("status")["watchdog_resets"] == 1


def test_resets_on_purpose_are_not_counted():
    sim = boot("HM4053")
    crash(sim)  # REASON now says "watchdog" until the next hard reset
    for fault in ("soft_reset", "soft_reset", "reset", "reset"):
        sim.set({"fault." + fault: True})
        sim.run(0.25)
    assert (sim.state, sim.command("status")["watchdog_resets"]) == ("cc", 1)


def test_the_boot_roms_restart_after_a_uf2_copy_is_not_counted():
    sim = charging("HM4053")
    sim.pico.chip.scratch[4] = 0  # as the boot ROM leaves it, before it lets the timer run out
    sim.pico.reset(WATCHDOG)
    sim.run(0.25)
    assert (sim.state, sim.command("status")["watchdog_resets"]) == ("cc", 0)


def test_a_watchdog_reset_does_not_undo_stop():
    sim = charging("HM4053")
    sim.command("stop")
    sim.run(0.05)
    crash(sim)
    assert named(sim) == ("disabled", "stopped")


@pytest.mark.parametrize("change", ["set parts.r_cs 480m", "cal set ibat 1.01 0"])
def test_a_watchdog_reset_does_not_charge_on_what_unsaved_changes_replaced(change):
    sim = charging("HM4053")
    assert "ok" in sim.command(change)
    for _ in range(2):
        crash(sim)
        assert rig.extremes(sim, 0.2, lambda: conducting(sim)) == (0, 0)
        assert named(sim) == ("disabled", "changes_lost")
    sim.command("start")
    until(sim, 0.3, "cc")


def test_saved_changes_and_resets_on_purpose_leave_nothing_to_wait_for():
    sim = charging("HM4053")
    for line in ("set parts.r_cs 480m", "cal reset", "save"):
        sim.command(line)
    assert sim.command("status")["unsaved"] == ["calibration"]
    sim.command("cal save")
    crash(sim)
    assert sim.plant.ibat_a == pytest.approx(0.25, rel=0.1)
    sim.command("set parts.r_cs 240m")
    restart(sim, "reset")
    crash(sim)
    assert sim.plant.ibat_a == pytest.approx(0.25, rel=0.1)


def restart(sim, how):
    if how == "watchdog":
        crash(sim)
    else:
        sim.set({"fault." + how: True})
        sim.run(0.25)


@pytest.mark.parametrize("how", ["watchdog", "reset", "soft_reset"])
def test_a_reset_gives_a_timed_out_battery_no_fresh_timer(how):
    sim = boot("HM4089A", SHORT_TIMER | {"cell.volts": 11})
    until(sim, 3, "fault", "precharge_timeout")
    sim.run(0.05)
    restart(sim, how)
    assert rig.extremes(sim, 1, lambda: sim.plant.ibat_a)[1] < 0.005
    assert named(sim) == ("fault", "precharge_timeout")
    sim.pico.reset(POWER_ON)
    until(sim, 1.5, "precharge")


def test_resets_gain_a_running_timer_no_time():
    sim = boot("HB6292", {"parts.c_ref": "80p", "cell.volts": 2.5})
    limit_s = 2**23 * 1.5e5 * 80e-12 / 8
    for _ in range(3):
        until(sim, 2, "precharge")
        sim.run(3)
        restart(sim, "reset")
    until(sim, limit_s, "fault", "precharge_timeout")
    times = [t.time_s for t in sim.transitions]
    spells = zip(sim.transitions, times[1:], strict=False)
    spent_s = sum(end_s - t.time_s for t, end_s in spells if t.state == "precharge")
    assert limit_s - 3 * 1.3 < spent_s <= limit_s


@pytest.mark.parametrize(
    ("changes", "reason", "limit_s"),
    [
        ({"guard.backstop": "20s"}, "backstop_timeout", 20),
        ({"battery.capacity_ah": 0.01, "battery.max_amps": 2}, "capacity_exceeded", 23.4),
        ({"cell.volts": 0.5}, "dead_cell", 600),
    ],
)
def test_a_reset_forgets_neither_the_guards_accounts_nor_its_latch(changes, reason, limit_s):
    sim = boot("HM4053", changes)
    sim.run(limit_s / 2)
    restart(sim, "reset")
    assert until(sim, limit_s, "fault", reason) == pytest.approx(limit_s, rel=0.02, abs=1.3)
    sim.run(0.05)
    restart(sim, "soft_reset")
    assert named(sim) == ("fault", reason)


def test_ctrl_c_stops_the_watchdog_so_that_files_can_be_copied():
    sim = charging("HM4053")
    chip = sim.pico.chip
    sim.set({"fault.ctrl_c": True})
    assert rig.extremes(sim, 0.01, lambda: conducting(sim))[0] == 0
    sim.run(1.2)
    assert sim.pico.chip is chip and not chip.watchdog_us and not conducting(sim)


def test_boot_py_alone_turns_off_what_a_soft_reset_left_frozen(tmp_path):
    root = rig.changed_firmware(tmp_path, "assembly.py", "Charger.close = lambda self: None\n")
    (root / "main.py").write_text("from charger import app\napp.run()\n")
    sim = charging("HM4053", firmware_root=root)
    pico, chip = sim.pico, sim.pico.chip
    sim.set({"fault.ctrl_c": True})
    sim.run(0.001)
    pico.soft_reset(run_main=False)
    assert chip.output(0) == 1 and chip.watchdog_us
    sim.run(0.01)
    assert [chip.output(pin) for pin in range(9)] == [0] * 9
    assert not chip.watchdog_us


def test_a_flash_write_finds_everything_off_and_the_charge_resumes_softly():
    sim = charging("HM4053", PROTECTED)
    pico, chip, seen = sim.pico, sim.pico.chip, []
    pico.flash.sector_us = 400_000
    sim.wiring.on_step = lambda: pico._masked and seen.append(anything_on(sim))
    assert sim.command("save")["saved"] == "settings"
    assert len(seen) > 10_000 and not any(seen)
    assert rig.extremes(sim, 0.3, lambda: sim.plant.ibat_a)[1] == pytest.approx(2, rel=0.05)
    assert pico.chip is chip and sim.state == "cc"


def test_a_flash_write_that_nobody_announced_is_cut_off_by_hardware():
    sim = charging("HM4089A")
    sim.pico._masked = sim.pico.hung = True
    assert last_on_s(sim, {}, 0.045) <= 0.002


def test_the_guard_acts_while_the_host_reads_nothing():
    sim = charging("HM4053")
    sim.command("rate 20")
    sim.set({"fault.host_stalled": True})
    sim.run(1)
    assert last_on_s(sim, {"cell.temp_c": 60}, 0.1) < 0.05
    assert not sim.pico.usb.blocked_writes
    sim.set({"fault.host_stalled": False})
    until(sim, 0.2, "suspended", "battery_hot")


@pytest.mark.parametrize("clock", ["ticks_ms", "ticks_us", "timer_register"])
def test_a_clock_that_wraps_disturbs_neither_current_nor_timers(clock):
    def wind(sim):
        if clock == "timer_register":
            sim.pico.chip.us = 2**32 - 400_000
        else:
            sim.pico.boot_us -= 2**30 * (1000 if clock == "ticks_ms" else 1) - 400_000

    sim = charging("HM4053", {"guard.backstop": "1s"}, exact=True, prepare=wind)
    low_a, high_a = rig.extremes(sim, 0.4, lambda: sim.plant.ibat_a)
    assert 1.9 < low_a < high_a < 2.1
    status = sim.command("status")
    assert (status["tick_overruns"], status["gap_worst_us"]) == (0, 10_000)
    sim.exact = False
    # The guard begins to count while the readings still settle, just before time zero.
    assert until(sim, 1, "fault", "backstop_timeout") == pytest.approx(0.95, abs=0.05)


@pytest.mark.parametrize("slowdown", [1, 2])
def test_a_healthy_start_misses_no_tick_and_no_state_is_logged_before_its_cause(slowdown):
    sim = charging("HM4053", {"pico.slowdown": slowdown}, exact=True)
    for phase_s in (0, 0.003, 0.006, 0.009):
        sim.run(phase_s)
        caused_s = sim.now_s
        sim.set({"cell.reversed": True})  # it has no delay
        assert (
            0 <= until(sim, 0.1, "fault", "reversed_battery") - caused_s < 0.015 * slowdown + 0.001
        )
        sim.set({"cell.reversed": False})
        until(sim, 0.3, "cc")
    assert sim.command("status")["tick_overruns"] == 0
