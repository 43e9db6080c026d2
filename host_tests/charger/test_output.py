"""The switched output: when it goes off, when it comes back, and what it outlasts.

The default levels are those of docs/output.md. Every judgement is by the plant's true values.
"""

import pytest
from host_tests.charger.rig import mean_amps, until

from picocharger.settings import config
from picocharger.sim import record

# The cells, and a cell's default levels: off, and on again.
BATTERIES = {"li-ion": (3, 3.3, 3.6), "lifepo4": (4, 3.0, 3.25), "lead-acid": (6, 1.95, 2.1)}
RESETS = ("fault.reset", "fault.soft_reset", "fault.supervisor_exception", "fault.supervisor_hang")


def node(chemistry="li-ion", capacity_ah=5, amps=1, output=None, **sim):
    bench = {"cell.soc": 0.6, "load.on": "output", "load.amps": 0.5, "supply.volts": 20}
    cells = BATTERIES[chemistry][0]
    return {
        "chip": "generic",
        "board": "buck30",
        "parts": {"amps": amps},
        "battery": {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah},
        "sim": bench | {key.replace("_", ".", 1): value for key, value in sim.items()},
    } | ({"output": output} if output else {})


def source(volts, **sim):
    table = node(cell_model="source", cell_volts=3 * volts, **{"supply_volts": 0} | sim)
    del table["sim"]["cell.soc"]
    return table


class Watched:
    """A simulation whose output has had time to come on, and the times at which it has moved."""

    def __init__(self, sim):
        self.sim, self.moves = sim, []
        sim.run(1.5)
        self.on = sim.plant.output.on
        sim.on_pass = self._look

    def _look(self):
        if self.sim.plant.output.on != self.on:
            self.on = not self.on
            self.moves.append(self.sim.now_s)

    def comes(self, on, seconds):
        """The time that it takes."""
        began_s = self.sim.now_s
        assert self.sim.run(seconds, lambda: self.on == on), self.status()
        return self.sim.now_s - began_s

    def stays(self, on, seconds):
        moves = len(self.moves)
        self.sim.run(seconds)
        assert (self.on, self.moves[moves:]) == (on, []), self.status()

    def status(self):
        return self.sim.command("status")

    def reason(self):
        self.sim.run(0.1)
        return self.status()["output_reason"]


@pytest.fixture
def watch(simulate):
    return lambda table, **options: Watched(simulate(table, **options))


@pytest.mark.parametrize("seed", range(4))
def test_it_comes_on_unasked_and_its_current_is_measured(watch, seed):
    out = watch(node(load_amps=0.02), seed=seed)
    assert out.on and out.status()["output"] is True
    assert out.status()["output_a"] == pytest.approx(0.02, abs=0.003)
    out.sim.set({"load.amps": 2})
    out.sim.run(0.06)
    assert out.status()["output_a"] == pytest.approx(2, rel=0.01)


def test_an_imitated_chip_has_it_too(watch):
    table = node(supply_volts=9) | {"chip": "HM4053", "parts": {"r_cs": "120m"}}
    table["battery"]["cells"] = 1
    assert watch(table).on


@pytest.mark.parametrize("chemistry", BATTERIES)
@pytest.mark.parametrize("c_rate", [0.05, 0.3])
def test_a_flat_battery_sheds_its_load_once_and_takes_it_back_when_charged(
    watch, chemistry, c_rate
):
    cells, off_v, on_v = BATTERIES[chemistry]
    soc = {"li-ion": 0.3, "lifepo4": 0.15, "lead-acid": 0.4 + c_rate}[chemistry]
    out = watch(node(chemistry, amps=1.5, cell_soc=soc, load_amps=5 * c_rate, supply_volts=0))
    sim = out.sim
    out.comes(False, 6 * 3600)
    least_v = max(off_v - c_rate, 1.8) if chemistry == "lead-acid" else off_v
    assert least_v - 0.02 < sim.wiring.min_vbat_v / cells < off_v + 0.01
    assert out.reason() == "low_battery" and sim.plant.cell.soc > 0.03
    out.stays(False, 3600)  # the rebound
    flat_soc = sim.plant.cell.soc
    sim.set({"supply.volts": 20, "load.amps": 0.1})
    out.comes(True, 4 * 3600)
    assert sim.plant.cell.soc > flat_soc + 0.07
    out.stays(True, 60)
    sim.set({"supply.volts": 0})
    out.stays(True, 600)
    assert sim.plant.vbat_v / cells > on_v - 0.04
    told = [e["reason"] for e in sim.command("events")["events"] if e["event"] == "output"]
    assert told == ["", "low_battery", ""]


def test_the_users_levels_hold_at_any_load(watch):
    levels = {"off_volts_per_cell": 3.5, "on_volts_per_cell": "3.8 V"}
    out = watch(source(3.7, cell_ohms=0, leads_ohms=0.001, output=levels))
    for volts, on in ((3.52, True), (3.48, False), (3.78, False), (3.82, True)):
        out.sim.set({"cell.volts": 3 * volts})
        out.sim.run(45)
        assert out.on == on
    assert len(out.moves) == 2


def test_the_lift_of_a_charge_is_no_recovery(watch):
    out = watch(source(3.5, cell_ohms=1.5, load_amps=0.2))
    out.sim.set({"cell.volts": 9.9})
    out.comes(False, 10)
    out.sim.run(10)
    out.sim.set({"supply.volts": 20})
    out.stays(False, 3600)
    assert out.sim.plant.vbat_v > 3 * 3.7


def test_a_weak_battery_that_rebounds_past_the_level_does_not_chatter(watch):
    out = watch(source(3.7, cell_ohms=1.5, load_amps=1))
    out.comes(False, 10)
    out.stays(False, 3600)


def test_a_full_battery_that_only_sagged_gets_a_lighter_load_back(watch):
    out = watch(node("lead-acid", 7, cell_soc=0.98, cell_temp_c=0, load_amps=2.9, supply_volts=0))
    out.comes(False, 60)
    out.sim.set({"load.amps": 0.02})
    out.comes(True, 180)
    out.stays(True, 60)


def test_a_sag_to_the_level_of_harm_is_cut_short(watch):
    out = watch(source(3.7))
    out.sim.set({"cell.volts": 7})
    assert out.comes(False, 10) < 2.2


@pytest.mark.parametrize("chemistry, soc", [("li-ion", 0.25), ("lead-acid", 0.5)])
def test_a_motor_may_start_again_and_again(watch, chemistry, soc):
    out = watch(node(chemistry, 10, cell_soc=soc, supply_volts=0, leads_ohms=0.1))
    for _ in range(4):
        out.sim.set({"load.amps": 7.5})
        out.stays(True, 3)
        assert out.sim.plant.vbat_v < BATTERIES[chemistry][0] * BATTERIES[chemistry][1]
        out.sim.set({"load.amps": 0.3})
        out.stays(True, 30)


@pytest.mark.parametrize(
    "load, reason, seconds",
    [
        ({"load.amps": 1.2}, "overload", 9),
        ({"load.amps": 8}, "overload", 4.2),
        ({"load.ohms": 0.05}, "short", 0.1),
    ],
)
def test_it_retries_ever_more_slowly_until_the_fault_has_gone(watch, load, reason, seconds):
    out = watch(node(output={"max_amps": 1}))
    out.sim.set(load)
    out.comes(False, seconds)
    assert out.reason() == reason
    out.sim.run(170)
    tries = [e for e in out.sim.command("events")["events"] if e["event"] == "output"][2::2]
    assert len(tries) == 4  # after 10, 20, 40 and 60 s
    out.sim.set({"load.amps": 0.9, "load.ohms": "open"})
    out.comes(True, 61)
    out.stays(True, 60)
    assert out.sim.state == "cc"


def test_pulses_whose_mean_is_over_the_limit_are_an_overload(watch):
    pulses = [(2, 8), (2.2, 0.5)]
    events = [{"at": at, "every": 0.45, "set": {"load.amps": amps}} for at, amps in pulses]
    out = watch(source(3.9, event=events))
    out.comes(False, 40)
    assert out.reason() == "overload"


@pytest.mark.parametrize(
    "upset",
    [{"ntc.state": "short"}, {"fault.high_side": "short"}, {"fault.stuck_low": "run"}, "stop"],
)
def test_it_is_looked_after_while_the_charge_is_stopped(watch, upset):
    out = watch(source(3.7, supply_volts=20))
    out.sim.command(upset) if upset == "stop" else out.sim.set(upset)
    out.stays(True, 5)
    assert out.sim.state != "cc"
    out.sim.set({"fault.reset": True})
    out.stays(True, 5)
    out.sim.set({"cell.volts": 9.3})
    out.comes(False, 9)


@pytest.mark.parametrize(
    "fault, mended",
    [
        ({"fault.i2c": "nack"}, "ok"),
        ({"fault.ads_gain": 1.2}, 1),
        ({"fault.adc_gain": 1.2}, 1),
        ({"fault.ads2_stuck": True}, False),
        ({"fault.output": "amplifier_low"}, "ok"),
        ({"fault.output": "amplifier_high"}, "ok"),
    ],
)
def test_it_is_off_while_the_readings_cannot_be_believed(watch, fault, mended):
    out = watch(node(supply_volts=0))
    out.sim.set(fault)
    out.comes(False, 3)
    out.stays(False, 30)
    assert out.reason() == "sensor_fault"
    out.sim.set(dict.fromkeys(fault, mended))
    out.comes(True, 12)


def test_a_firmware_that_keeps_crashing_lets_go_of_the_load(watch):
    out = watch(node())
    for on in (True, True, False):
        out.sim.set({"fault.supervisor_exception": True})
        out.sim.run(3)
        assert out.on == on


def test_a_hot_battery_rests_until_it_has_cooled(watch):
    out = watch(source(3.7))
    for celsius, on in ((58, True), (62, False), (57, False), (53, True)):
        out.sim.set({"cell.temp_c": celsius})
        out.sim.run(6)
        assert out.on == on


def disturb(out, on):
    for line in ("set parts.amps 0.9", "set battery.ntc 103at", "save", "cal save", "version"):
        assert "ok" in out.sim.command(line)
    for key in RESETS:
        out.sim.set({key: True})
        out.sim.run(0.5)
        out.sim.set({key: False})
        out.stays(on, 15)
        out.sim.command("clear")  # or the third crash would count


def test_no_command_and_no_reset_drops_the_load(watch):
    out = watch(node(load_amps=0.02), seed=1)
    disturb(out, True)
    assert out.moves == [] and out.status()["output_a"] == pytest.approx(0.02, abs=0.003)


@pytest.mark.parametrize("reason", ["low_battery", "stopped"])
def test_nor_does_any_turn_on_what_was_off(watch, reason):
    out = watch(source(3.5))
    out.sim.command("output off") if reason == "stopped" else out.sim.set({"cell.volts": 9.6})
    out.comes(False, 9)
    out.sim.set({"cell.volts": 10.6})
    disturb(out, False)
    assert len(out.moves) == 1 and out.reason() == reason
    assert "ok" in out.sim.command("output on")
    out.comes(True, 1)


def test_the_user_cannot_put_a_load_on_a_flat_battery(watch):
    out = watch(source(3.2))
    out.sim.command("output on")
    out.stays(False, 5)
    assert out.reason() == "low_battery" and "error" in out.sim.command("output up")


@pytest.mark.parametrize("chemistry", BATTERIES)
def test_it_waits_for_a_battery(watch, chemistry):
    out = watch(node(chemistry, cell_connected=False))
    out.stays(False, 35)
    status = out.status()
    assert (status["state"], status["output_reason"], status["soc"]) == (
        "absent",
        "no_battery",
        None,
    )
    out.sim.set({"cell.connected": True})
    out.comes(True, 15)
    out.sim.set({"supply.volts": 0, "cell.connected": False})
    out.comes(False, 3)
    assert out.reason() == "no_battery"


def test_an_output_that_is_stuck_on_is_told_of(watch):
    out = watch(source(3.2, fault_output="short"))
    out.sim.run(15)
    assert ["stuck on" in text for text in out.sim.warnings] == [True]


def test_without_the_night_jumper_the_load_stops_with_the_supply(watch):
    out = watch(node(pico_power="supply"))
    out.sim.set({"supply.volts": 0})
    out.comes(False, 1)
    assert -0.0001 < mean_amps(out.sim, 3600) < 0
    out.sim.set({"supply.volts": 20})
    out.comes(True, 3)


def test_with_the_jumper_it_runs_through_the_night_until_the_battery_is_low(watch):
    out = watch(node(pico_power="supply", board_night=True, cell_soc=0.2))
    out.sim.run(3)
    out.sim.set({"supply.volts": 0})
    assert out.comes(False, 2 * 3600) > 1200
    assert out.reason() == "low_battery"


def test_the_settings_can_leave_it_off_and_load_none_of_its_code(watch):
    out = watch(node(output={"enabled": False}))
    out.stays(False, 5)
    assert [out.status()[key] for key in ("soc", "output", "output_a")] == [None] * 3
    assert "output.enabled" in out.sim.command("output on")["error"]
    out.sim.command("set output.enabled default")
    out.comes(True, 1)
    assert "output" not in out.sim.command("get")["settings"]
    out.sim.command("set output.enabled false")
    out.comes(False, 0.1)
    until(out.sim, 1, "cc")


def test_set_moves_a_level_and_save_keeps_it(watch):
    out = watch(source(3.5))
    out.sim.command("set output.off_volts_per_cell 3.55")
    out.sim.command("save")
    out.sim.set({"fault.reset": True})
    out.comes(False, 10)
    assert out.sim.command("get output")["value"] == {"off_volts_per_cell": 3.55}


@pytest.mark.parametrize("exact", [False, True])
def test_the_summary_has_the_time_off(exact):
    changes = [(2, 0.05), (3, "open")]
    table = source(3.7, duration=14, event=[{"at": s, "set": {"load.ohms": r}} for s, r in changes])
    # The start takes under a second, and the first retry comes after ten.
    assert 10 < record.run(config.parse(table), exact)["output_off_s"] < 11
