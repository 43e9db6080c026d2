"""A whole board, through the faults of the RP2040 and its bus."""

import pytest
from host_tests.charger import rig

PROTECTED = {"protector": "HM5405", "battery.ntc": "b3950"}
BOARDS = [("HM4053", {}), ("HM4053", PROTECTED), ("HM4089A", {})]
PHASES_S = (0, 0.0013, 0.0026, 0.0039, 0.0052, 0.0065, 0.0078, 0.0091)  # across a pass
STOCK_HZ = 125_000_000


def amps(sim):
    return sim.plant.ibat_a


@pytest.mark.parametrize(("chip", "changes"), BOARDS)
def test_a_wedged_bus_is_freed_and_the_charge_goes_on(chip, changes):
    sim = rig.charging(chip, changes)
    sim.run(0.5)
    before = list(sim.transitions)
    for phase_s in PHASES_S:
        sim.run(phase_s)
        sim.set({"fault.i2c": "wedged"})
        currents = rig.extremes(sim, 0.1, lambda: amps(sim))
        assert not sim.pico.i2c.wedged
        assert currents == pytest.approx([rig.CHIPS[chip][2]] * 2, rel=0.05)
    assert list(sim.transitions) == before


def test_the_protector_sees_an_overcurrent_after_the_bus_is_freed():
    sim = rig.charging("HM4053", PROTECTED)
    sim.set({"fault.i2c": "wedged"})
    sim.run(0.1)
    assert 0.005 <= rig.last_on_s(sim, {"load.amps": 6.5}, 0.05, lambda s: s.plant.discharge_fet)
    assert not sim.plant.discharge_fet


def test_a_bus_that_is_wedged_at_boot_is_freed():
    sim = rig.charging("HM4053", {"fault.i2c": "wedged"})
    assert "fault" not in rig.states(sim)


@pytest.mark.parametrize(("chip", "changes"), BOARDS)
def test_a_bus_that_cannot_be_freed_latches(chip, changes):
    sim = rig.charging(chip, changes)
    assert rig.last_on_s(sim, {"fault.i2c": "timeout"}, 1) < 0.08
    assert rig.named(sim) == ("fault", "i2c_error")
    assert not rig.anything_on(sim)

    # The clock is let go with the bus wedged. That is freed, but only `clear` restarts the charge.
    sim.set({"fault.i2c": "wedged"})
    sim.run(2)
    assert rig.named(sim) == ("fault", "i2c_error")
    sim.command("clear")
    rig.until(sim, 2, "cc")


@pytest.mark.parametrize("errors", [1, 2, 3, 7])
def test_after_a_missing_acknowledge_no_converter_is_taken_for_the_other(errors):
    sim = rig.charging("HM4053", PROTECTED)
    tick = sim.pico.load("charger.tick")
    results = [block + tick.RESULTS + n for block in (tick.FIRST, tick.SECOND) for n in range(4)]

    def codes():
        return [tick.words[index] & 0xFFFF for index in results]

    sim.run(0.3)
    usual, seen = codes(), []
    sim.wiring.on_step = lambda: seen.append(codes())
    for phase_s in PHASES_S:
        sim.set({"fault.i2c_errors": errors})
        sim.run(0.04 + phase_s)
    for lowest_or_highest in (min, max):
        assert list(map(lowest_or_highest, *seen)) == pytest.approx(usual, abs=200)  # 12 mV
    assert sim.state == "cc"


@pytest.mark.parametrize("errors", range(30, 46))
def test_a_run_of_bus_errors_is_not_blamed_on_a_stuck_converter(errors):
    sim = rig.charging("HM4053")
    sim.set({"fault.i2c_errors": errors})
    sim.run(0.1)
    assert rig.named(sim) in (("cc", ""), ("fault", "i2c_error"))


@pytest.mark.parametrize("name", ["vbat", "ibat", "vin"])
@pytest.mark.parametrize(("chip", "changes"), [BOARDS[0], BOARDS[2]])
def test_a_failed_conversion_changes_nothing(chip, changes, name):
    runs = []
    for fault in ({}, {"fault.adc_error": name}):
        sim = rig.charging(chip, changes, exact=True)
        sim.run(0.4)
        sim.set(fault)
        runs.append((rig.extremes(sim, 0.05, lambda sim=sim: amps(sim)), rig.states(sim)))
    assert not sim.pico.adc.spoiling
    assert runs[1][0] == pytest.approx(runs[0][0], rel=0.005)
    assert runs[1][1] == runs[0][1]


def test_failed_conversions_do_not_upset_the_search_for_a_battery():
    def heard(*events):
        sim = rig.boot("HM4053", {"event": list(events)}, exact=True)
        sim.run(0.6)
        return [(round(each.time_s, 2), each.state, each.reason) for each in sim.transitions]

    assert heard({"at": 0, "every": 0.0031, "set": {"fault.adc_error": "ibat"}}) == heard()


@pytest.mark.parametrize("gap_ms", [0.05, 0.5, 1, 1.5, 2, 2.5, 3])
@pytest.mark.parametrize(("chip", "changes"), [BOARDS[1], BOARDS[2]])
def test_two_ctrl_c_leave_the_charger_off_and_the_watchdog_stopped(chip, changes, gap_ms):
    sim = rig.charging(chip, changes)
    first = sim.pico.chip
    for wait_s in (gap_ms / 1000, 0.01):
        sim.set({"fault.ctrl_c": True})
        sim.run(wait_s)
    assert [first.output(pin) for pin in range(9)] == [0] * 9
    assert not first.watchdog_us and not sim.pico.core1.running
    assert not sim.run(3, lambda: rig.anything_on(sim))
    assert sim.pico.chip is first and rig.named(sim) == ("disabled", "firmware_stopped")


def test_the_flash_is_never_written_at_the_full_clock():
    """A write leaves the flash at half of that clock, and not every board's takes 100 MHz."""
    sim = rig.charging("HM4053")
    sim.command("set guard.max_temp_c 44")
    assert sim.command("save")["saved"] == "settings"
    assert set(sim.pico.flash_writes_hz) == {STOCK_HZ}
    assert sim.pico.chip.clock_hz == 200_000_000
    sim.run(1)
    assert rig.mean_amps(sim, 0.1) == pytest.approx(2, rel=0.03)


def test_nor_is_a_file_that_is_copied_onto_a_charger_that_was_running():
    sim = rig.charging("HM4053")
    sim.set({"fault.ctrl_c": True})
    sim.run(0.01)
    sim.pico.soft_reset(run_main=False)  # as mpremote does
    sim.run(0.01)
    sim.pico.flash.commit("my_app.py", b"")
    assert sim.pico.flash_writes_hz == [STOCK_HZ]
