"""Is there a battery, is it alive, and has it as many cells as the settings say?

test_cycle_output.py has the check for a battery as a chip's charge uses it.
"""

import pytest
from host_tests.unit.parts import battery
from host_tests.unit.stages import Diagnosed, records

FULL, SMALL, DRAIN = (2000, ""), (45, "dead_cell"), (-20, "")


@pytest.fixture
def rig():
    return Diagnosed().charging()


def test_no_fact_is_known_at_first():
    found = vars(records.Findings())
    facts = "battery cell_alive cells_fit fet_sound output_quiet switch_sound amplifier_sound"
    assert [found[name] for name in facts.split()] == [None] * 7
    assert not any(found.values())


def asked(rig, **fields):
    """The program has asked for a check, and its drain has just been allowed."""
    rig.wants(request=records.CHECK_BATTERY).run(10, **fields)
    return rig.wants(request=0)


def test_a_battery_is_known_from_a_check_until_a_charge_flows(rig):
    asked(rig.wants(ma=0, mv=4100, hz=400_000, trip_mv=4400, watch_mv=4000, watch_ma=50))
    assert rig.given == DRAIN and rig.findings.pending
    out = rig.allowed
    assert (out.mv, out.hz, out.trip_mv, out.watch_mv, out.watch_ma) == (4100, 400_000, 4400, 0, 0)
    assert not out.probe and rig.wish.ma == 0
    assert rig.gives(30) == [DRAIN, (0, ""), (0, "")]
    assert rig.findings.battery is True and not (rig.findings.checking or rig.findings.pending)
    rig.wants(ma=1, probe=True).run(20)
    assert rig.findings.battery is None


def test_each_check_is_counted_once_and_the_count_stays_small(rig):
    rig.findings.checks = 0xFFFE
    for count in (0xFFFF, 0, 1, 2):
        asked(rig).run(100)
        assert rig.findings.checks == count


def test_a_second_request_does_not_restart_a_check_that_is_refused_its_drain(rig):
    rig.run(50, battery_dc=600)
    rig.wants(request=records.CHECK_BATTERY).run(10)
    assert rig.ms_until(lambda: rig.findings.checks) == 100
    assert rig.findings.battery is None


def test_a_check_is_dropped_when_the_chip_turns_off(rig):
    asked(rig).wants(off=True, ma=0).run(10)
    found = rig.findings
    assert (rig.allowed.ma, found.checking, found.pending) == (0, False, False)
    assert rig.wants(off=False).gives(30) == [(0, "")] * 3 and found.checks == 0


def test_a_load_that_pulses_does_not_pass_for_a_fall(rig):
    asked(rig.wants(ma=0)).run(10, vbat_mv=3700)
    rig.run(10, vbat_mv=2500, high_mv=3700)
    assert rig.findings.checks == 1 and rig.findings.battery is True


@pytest.mark.parametrize("cause", [{"ntc_ohms": 10**7}, {"peak_mv": 5000}])
def test_a_stop_that_a_missing_battery_would_explain_is_named_after_one_check(rig, cause):
    rig.ms_until(rig.stops, 10, **cause)
    assert (rig.shown, rig.allowed.ma) == ("cc", 0)
    assert (rig.run(10), rig.given) == ("cc", DRAIN)
    assert rig.run(20).endswith(rig.allowed.stop)
    assert {ma for ma, _ in rig.gives(500)} == {0} and rig.findings.checks == 1
    rig.mended().run(1100, 100)
    rig.charging().ms_until(rig.stops, 10, **cause)
    assert rig.run(10) and rig.given == DRAIN  # a new doubt gets a new check


def test_a_check_that_was_refused_leaves_the_last_answer_to_go_by(rig):
    rig.run(100, ntc_ohms=10**7)
    rig.run(30, vbat_mv=0)
    assert rig.findings.battery is False
    rig.run(50, stage_dc=1400)
    asked(rig, vbat_mv=2000).run(200)
    rig.ms_until(rig.checks, 10, stage_dc=250)


def paused(rig, ma=0):
    rig.wants(ma=ma).run(10)
    return rig


def gone(rig):
    return rig.findings.battery is False


@pytest.mark.parametrize("reading", ["vbat_mv", "cell_mv"])
def test_an_output_that_sinks_to_half_in_a_pause_has_lost_its_battery(rig, reading):
    paused(rig).run(199, 1, **{reading: 4100})
    rig.jump(1, **{reading: 3800})  # where it rests
    rig.run(5000, 500, **{reading: 1850})
    assert not gone(rig)
    assert rig.filter_ms(lambda: gone(rig), **{reading: 1849}) == 1000


def test_each_pause_finds_its_own_resting_voltage(rig):
    paused(rig).run(300, 100, vbat_mv=4200)
    rig.run(900, 100, vbat_mv=1900)
    rig.wants(ma=1, probe=True).run(10)
    paused(rig).run(3000, 150)
    assert not gone(rig)
    rig.run(900, 150, vbat_mv=0)
    assert not gone(rig)
    rig.run(300, 150)
    assert gone(rig)


def test_a_drop_in_the_first_fifth_of_a_second_is_across_a_resistance(rig):
    paused(rig).run(199, 1, vbat_mv=4200)
    rig.run(3000, 100, vbat_mv=1500)
    assert not gone(rig)


@pytest.mark.parametrize("rest", [True, False])
@pytest.mark.parametrize(("mv", "empty"), [(2900, False), (2899, True), (1200, True)])
def test_so_has_one_that_loses_a_quarter_to_a_chips_own_drain(rig, rest, mv, empty):
    if rest:
        paused(rig).run(20, vbat_mv=4200)
        rig.run(10, vbat_mv=4000)
    paused(rig, -50).run(10, vbat_mv=4000)
    for falling_mv in (3500, mv):
        assert not gone(rig)
        rig.run(10, vbat_mv=falling_mv)
    assert gone(rig) == empty


def test_a_chips_drain_that_goes_on_after_a_check_is_watched_afresh(rig):
    asked(rig.wants(ma=-50)).run(50)
    assert rig.findings.battery is True
    rig.run(10, vbat_mv=2500)
    assert gone(rig)


def test_a_load_that_takes_a_quarter_off_at_rest_is_no_removal(rig):
    paused(rig).run(300)
    rig.run(2000, 100, vbat_mv=2000)
    assert not gone(rig)


@pytest.mark.parametrize(("high_mv", "empty"), [(4000, False), (3500, False), (3499, True)])
def test_nor_is_a_loads_pulse_that_leaves_it_within_an_eighth_in_the_same_pass(rig, high_mv, empty):
    paused(rig, -50).run(50, vbat_mv=4000)
    rig.run(10, vbat_mv=2500, high_mv=high_mv)
    assert gone(rig) == empty


def dead(cells=1, **fields):
    rig = Diagnosed(on="buck60", cells=cells).sees(**{"vbat_mv": 900 * cells} | fields)
    rig.ms_until(lambda: rig.given == SMALL, 10)
    rig.run(50)
    assert rig.findings.cell_alive is False and rig.allowed.probe
    return rig


@pytest.mark.parametrize("cells", [1, 3])
def test_a_cell_is_plainly_alive_over_1_5_volts(cells):
    rig = dead(cells)
    rig.run(10, vbat_mv=1500 * cells)
    assert rig.given == SMALL
    rig.jump(1, vbat_mv=1500 * cells + 1)
    assert rig.given == FULL and rig.findings.cell_alive is True


@pytest.mark.parametrize(("mv", "alive"), [(999, False), (1000, True), (1200, True)])
def test_it_is_doubted_under_a_volt(rig, mv, alive):
    paused(rig).run(10, vbat_mv=mv)
    assert rig.findings.cell_alive is alive


def test_the_surge_as_the_protectors_fet_closes_does_not_show_a_live_cell():
    rig = dead(vbat_mv=4000, cell_mv=500, battery_mv=500)
    rig.jump(1000, cell_mv=2000, battery_mv=2000)  # a late pass counts as two
    assert rig.ms_until(lambda: rig.given == FULL) == 40


def test_after_that_surge_the_doubt_is_as_long_as_ever():
    rig = dead(vbat_mv=4000, cell_mv=500, battery_mv=500)
    rig.run(50, cell_mv=2000, battery_mv=2000)
    assert rig.ms_until(lambda: rig.given != SMALL, cell_mv=1200, battery_mv=1200) == 499


def test_a_cell_that_the_current_lifts_has_to_stay_up_through_a_rest():
    rig = dead()
    assert rig.ms_until(lambda: rig.given != SMALL, vbat_mv=1000) == 499
    assert rig.given == (0, "dead_cell")
    rig.run(50, vbat_mv=999)
    assert rig.given == SMALL
    rig.run(500, vbat_mv=1200)
    assert rig.ms_until(lambda: rig.findings.cell_alive) == 99
    assert rig.charging().given == FULL


def test_that_doubt_ends_however_the_passes_fall():
    rig = dead()
    assert rig.ms_until(lambda: rig.findings.cell_alive, 17, vbat_mv=1200) == 595


@pytest.mark.parametrize(("ma", "given"), [(1, (0, "dead_cell")), (0, (0, "")), (-30, (-30, ""))])
def test_that_rest_takes_only_a_charge_away(ma, given):
    rig = dead()
    rig.run(490, vbat_mv=1200)
    rig.wants(ma=ma).run(10)
    assert rig.given == given


def pack(cells=3, confirm=True):
    return Diagnosed({"confirm_cells": confirm}, "buck60", cells=cells).wants(ma=0)


def started(rig, mv):
    rig.run(10, vbat_mv=mv)
    return rig.wants(ma=2000, request=0).run(100)


# A cell is flat up to 76 % of its limit, which is 3.23 V.
@pytest.mark.parametrize(
    ("cells", "mv", "doubted"),
    [
        (1, 3000, False),
        (2, 3230, False),
        (2, 3231, True),
        (2, 4249, True),
        (2, 4250, False),
        (2, 6400, False),
        (3, 6460, False),
        (3, 6461, True),
        (3, 8499, True),
        (3, 9000, False),
        (6, 19_380, True),
        (6, 19_381, False),
    ],
)
def test_a_voltage_that_also_fits_fewer_cells_is_doubted(cells, mv, doubted):
    assert started(pack(cells), mv) == ("disabled confirm_cells" if doubted else "cc")
    warning = pack(cells, confirm=False)
    assert started(warning, mv) == "cc"
    assert bool(warning.advice) == doubted
    assert warning.findings.cells_fit is (not doubted if cells > 1 else None)


@pytest.mark.parametrize(
    ("wish", "counted"),
    [
        ({"ma": 0}, False),
        ({"ma": -50}, False),
        ({"ma": 30, "probe": True}, False),
        ({"ma": 1}, True),
    ],
)
def test_the_cells_are_counted_only_as_a_charge_begins(wish, counted):
    rig = pack().wants(**wish)
    rig.run(50, vbat_mv=8200)
    rig.diagnosis.confirm_cells()  # it confirms only what has been doubted
    assert rig.findings.cells_fit is (True if counted else None)


def test_the_cells_are_counted_once_for_each_battery():
    rig = pack()
    assert started(rig, 8200) == "disabled confirm_cells"
    rig.diagnosis.confirm_cells()
    assert (rig.run(50), rig.advice, rig.allowed.ma) == ("cc", "", 2000)
    rig.diagnosis.forget_cells()
    assert rig.run(300) == "disabled confirm_cells"
    rig.run(50, vbat_mv=0)
    assert rig.run(200, vbat_mv=11_000) == "cc"


def counted():
    """Three cells that have been counted at a voltage that leaves no doubt."""
    rig = pack()
    assert started(rig, 9000) == "cc"
    return rig


@pytest.mark.parametrize(("ma", "given"), [(251, (0, "cell_count")), (250, (0, "guard"))])
def test_the_cells_are_counted_at_rest(ma, given):
    rig = counted().has(buck_ma=ma)
    rig.diagnosis.forget_cells()
    rig.run(10, vbat_mv=8200)
    assert rig.findings.cells_fit is (None if ma > 250 else False)
    assert ma <= 250 or rig.given == given


def test_they_are_not_counted_during_a_stop_in_which_there_may_be_no_battery():
    rig = pack()
    rig.run(50, battery_dc=600)
    assert started(rig, 8200) == "suspended battery_hot" and rig.findings.cells_fit is None
    assert rig.run(100, battery_dc=250, vbat_mv=11_000) == "cc"


@pytest.mark.parametrize(("request_", "again"), [(records.BETWEEN_CHARGES, True), (0, False)])
def test_a_restart_may_be_a_quick_swap_so_the_cells_are_counted_again(request_, again):
    rig = counted().wants(request=request_)
    assert set(rig.gives(50, vbat_mv=8200)) == {FULL}  # as in float
    assert rig.wants(request=0).run(100) == ("disabled confirm_cells" if again else "cc")


@pytest.mark.parametrize(
    ("falls", "again"),
    [
        ([(100, 8400)], False),
        ([(100, 8399)], True),
        ([(9800, 9000), (1, 8399)], True),
        ([(9801, 9000), (1, 8000)], False),
        ([(20_000, 9000), (9000, 8500), (1, 7874)], True),
        ([(20_000, 9000), (9800, 8500), (1, 7874)], True),
        ([(20_000, 9000), (9801, 8500), (1, 7874)], False),
    ],
)
def test_so_may_a_fall_of_an_eighth_within_10_s_of_a_pause(falls, again):
    rig = paused(counted())
    rig.run(199, 1, vbat_mv=12_000)
    rig.jump(1, vbat_mv=9600)
    for ms, mv in falls:
        rig.jump(ms, vbat_mv=mv)
    assert (rig.findings.cells_fit is None) == again


@pytest.mark.parametrize(("mv", "again"), [(5000, False), (5001, True), (8200, True)])
def test_so_may_a_rise_to_over_twice_the_voltage_and_a_volt(mv, again):
    rig = paused(counted())
    rig.run(300, vbat_mv=2000)
    rig.run(10, vbat_mv=mv)
    assert (rig.findings.cells_fit is None) == again


def test_a_fall_while_current_flows_is_no_swap():
    rig = paused(counted())
    rig.run(300, vbat_mv=12_000)
    rig.wants(ma=1, probe=True).run(10)
    rig.run(50, vbat_mv=8200)
    paused(rig).run(300)
    assert rig.findings.cells_fit is True


@pytest.mark.parametrize(
    ("cells", "shown"), [(3, "cc"), (4, "disabled confirm_cells"), (2, "disabled confirm_cells")]
)
def test_a_new_cell_count_in_the_settings_has_them_counted_again(cells, shown):
    rig = counted()
    rig.guard.limits.set(rig.board, battery({"confirm_cells": True}, cells=cells), 2000)
    rig.diagnosis.configure()
    assert rig.run(100, vbat_mv=8200 if cells > 2 else 4000) == shown


def test_the_pack_that_replaces_a_dead_one_is_counted():
    rig = pack()
    started(rig, 0)
    assert rig.run(700_000, 10_000) == "fault dead_cell"
    assert rig.run(200, vbat_mv=8200) == "disabled confirm_cells"
