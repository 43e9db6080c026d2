"""How the cycle tells a battery from an empty output, a short, and a drop in long leads."""

import pytest
from host_tests.unit.parts import same
from host_tests.unit.stages import Charge, records

AT_VOLTAGE = {"at_voltage": True, "near_voltage": True}


def test_detection_draws_50_ma_for_375_ms():
    rig = Charge("HM4089A").sees(vbat_mv=9000)
    rig.ms_until("detect")
    same(rig.out, ma=-50, probe=False, timer_ms=0)
    assert rig.ms_until("cc") == 373  # 375 ms with the first pass and this one
    assert Charge("HM4089A").reach("detect").jump(1000) == "cc"


@pytest.mark.parametrize(("mv", "shown"), [(12_001, "absent"), (12_000, "cc"), (8000, "precharge")])
def test_a_low_output_is_fed_30_ma_and_is_empty_if_that_lifts_it(mv, shown):
    rig = Charge("HM4089A").reach("detect")
    assert rig.run(10, vbat_mv=8999) == "detect"
    same(rig.out, ma=30, probe=True)
    assert rig.ms_until(shown, vbat_mv=mv) == 374
    if shown == "absent":
        assert (rig.out.ma, rig.run(370), rig.run(10)) == (-50, "absent", "cc")


@pytest.mark.parametrize("mv", [11_000, 5000])
def test_detection_starts_again_after_a_hold(mv):
    rig = Charge("HM4089A").reach("detect", vbat_mv=mv)
    rig.run(300)
    rig.guard_says(held=True)
    assert (rig.run(1000), rig.out.ma) == ("detect", -50)
    rig.guard_says(held=False)
    assert rig.run(370) == "detect"


def test_the_hb6292_only_probes_a_short():
    rig = Charge("HB6292").in_cc().reach("detect", vbat_mv=999).reach("short")
    currents = set()
    for _ in range(100):
        assert rig.run(10) == "short"
        currents.add(rig.out.ma)
    assert currents == {-50, 30}
    rig.reach("precharge", vbat_mv=1000)


def test_10_ma_for_160_ms_confirm_that_a_battery_has_filled():
    rig = Charge("HM4089A").tapered()
    assert rig.out.ma == -10
    assert rig.ms_until(lambda: rig.out.ma == 0, vbat_mv=12_400) == 159
    assert rig.shown == "done"
    rig = Charge("HM4089A").tapered()
    assert (rig.run(200, 100), rig.out.ma) == ("done", 0)


@pytest.mark.parametrize(("last_mv", "shown"), [(8999, "absent"), (9000, "done")])
def test_an_output_that_goes_on_falling_then_is_empty(last_mv, shown):
    rig = Charge("HM4089A").tapered()
    assert rig.jump(12, vbat_mv=11_000) == "done"
    assert rig.jump(12, vbat_mv=last_mv) == shown
    rig = Charge("HM4089A").tapered()
    assert rig.jump(23, vbat_mv=8000) == "done"
    assert rig.jump(2, vbat_mv=7000) == "absent"


def test_one_that_drops_at_once_and_stays_is_a_battery_on_bad_leads():
    rig = Charge("HM4089A").tapered()
    assert rig.run(50, vbat_mv=8000) == "done"
    assert {rig.run(10) for _ in range(20)} <= {"done", "detect"}


def pulled(mv=4200):
    """The current has stopped abruptly, and the check has seen the output before its drain."""
    rig = Charge("HM4053").in_cv()
    rig.ms_until(rig.checks, 10, ibat_ma=0)
    assert rig.run(10, vbat_mv=mv) == "cv" and rig.checks()
    return rig


def absent():
    rig = pulled()
    assert rig.run(10, vbat_mv=2000) == "absent"
    return rig


@pytest.mark.parametrize(
    ("falls", "shown"),
    [
        ([4200], "done"),
        ([4150], "done"),  # 5 mV a millisecond
        ([4149], "cv"),
        ([4000, 3960], "done"),
        ([3500, 2801], "cv"),
        ([3500, 2800], "absent"),  # it has lost a third, and still falls
    ],
)
def test_an_abrupt_end_is_checked_with_a_drain(falls, shown):
    rig = pulled()
    assert [rig.run(10, vbat_mv=mv) for mv in falls][-1] == shown
    assert rig.checks() == (shown == "cv")


@pytest.mark.parametrize(("mv", "shown"), [(1063, "cv"), (1062, "absent"), (0, "absent")])
def test_an_output_at_a_quarter_of_the_batterys_limit_needs_no_drain(mv, shown):
    rig = Charge("HM4053").in_cv()
    rig.ms_until(rig.checks, 10, ibat_ma=0)
    assert rig.run(10, vbat_mv=mv) == shown


def test_a_check_that_is_refused_its_drain_gives_up_after_0_1_s():
    rig = Charge("HM4053").in_cv()
    rig.ms_until(rig.checks, 10, ibat_ma=0)
    rig.guard_says(held=True)
    assert rig.ms_until("done") == 100


@pytest.mark.parametrize(
    ("cc_ms", "cc_ma", "cv_ms", "last_ma", "checked"),
    [
        (500, 2000, 150, 160, False),
        (500, 2000, 150, 159, True),  # under half of the termination current
        (500, 2000, 149, 300, True),  # no taper is so short
        (250, 300, 150, 300, True),  # a capacitor fills within 0.4 s
        (251, 300, 150, 300, False),
        (20, 1320, 150, 300, True),  # and takes 20 mC at most
        (21, 1320, 150, 300, False),
        (1, 20_321, 150, 300, False),
    ],
)
def test_only_an_end_that_a_capacitor_could_give_is_checked(cc_ms, cc_ma, cv_ms, last_ma, checked):
    rig = Charge("HM4053")
    rig.ms_until("cc")
    rig.jump(cc_ms, ibat_ma=cc_ma, at_voltage=True, near_voltage=True)
    rig.jump(cv_ms - 16, ibat_ma=320)
    rig.run(16, 1, ibat_ma=last_ma)
    assert (rig.shown, rig.checks()) == (("cv", True) if checked else ("done", False))


def saw(rig, rest_ms):
    """One tooth of an empty output's sawtooth, which takes 40 ms and its rest."""
    rig.run(10, vbat_mv=4200, at_voltage=True, near_voltage=True)
    rig.ms_until(lambda: rig.out.ma <= 0, 10)
    was_checked = rig.checks()
    if not was_checked:
        rig.jump(rest_ms)
        rig.sees(at_voltage=False, near_voltage=False, vbat_mv=3900)
        rig.ms_until(lambda: rig.out.ma > 0, 10)
    return was_checked


def test_an_absence_is_believed_for_10_s_of_sawing():
    rig = absent()
    rig.run(30, vbat_mv=3900, at_voltage=False)
    assert [saw(rig, 3300) for _ in range(4)] == [False, False, False, True]
    assert rig.shown == "absent"


@pytest.mark.parametrize(("ms", "checked"), [(9999, False), (10_000, True), (10_001, True)])
def test_those_10_s_run_from_the_check_to_the_end_of_a_charge(ms, checked):
    rig = absent()
    began_ms = rig.ms
    rig.run(30, vbat_mv=3900, at_voltage=False)
    assert not (saw(rig, 4800) or saw(rig, 4900))
    rig.run(10, vbat_mv=4200, at_voltage=True, near_voltage=True, ibat_ma=320)
    rig.jump(ms - 16 - (rig.ms - began_ms))
    rig.run(16, 1, ibat_ma=0)
    assert rig.checks() == checked


def test_time_in_which_nothing_is_delivered_does_not_show_a_battery():
    rig = absent().sees(vbat_mv=3700, at_voltage=False).guard_says(held=True)
    assert rig.run(500, 1) == "absent"
    assert rig.guard_says(held=False).ms_until("cc") == 400


def test_the_next_charge_may_be_another_batterys_once_this_one_is_full_or_gone():
    between = records.BETWEEN_CHARGES
    assert Charge("HM4053").in_cv().program.request == 0
    assert Charge("HM4053").tapered().program.request == between
    assert Charge("HM4089A").tapered().program.request == between
    assert absent().program.request == between


@pytest.mark.parametrize(("rest_ms", "shown"), [(5000, "absent"), (5001, "done")])
def test_an_output_that_holds_its_voltage_for_5_s_has_a_battery(rest_ms, shown):
    rig = absent()
    rig.ms_until(lambda: rig.out.ma == 0, 10, vbat_mv=4200)
    assert rig.jump(rest_ms) == shown


def test_so_has_one_that_takes_a_real_charge_and_a_supply_cycle_forgets_an_absence():
    rig = absent().sees(vbat_mv=3700, at_voltage=False)
    assert (rig.run(10), rig.run(30, ibat_ma=2000)) == ("absent", "cc")
    rig = absent().sees(vbat_mv=3700, at_voltage=False)
    rig.run(50, vin_mv=0)
    assert rig.run(40, vin_mv=12_000) == "cc"


@pytest.mark.parametrize("name", ["HM4053", "HM4089A"])
def test_an_overvoltage_stops_at_once_and_is_named_if_there_is_a_battery(name):
    rig = Charge(name).in_cv()
    trip_mv, clear_mv = (4494, 4284) if name == "HM4053" else (13_734, 12_000)
    assert rig.run(50, peak_mv=trip_mv - 1) == "cv"
    assert rig.run(10, vbat_mv=trip_mv) == "cv" and rig.checks()
    assert rig.run(30, vbat_mv=trip_mv + 1) == "fault overvoltage"
    for mv in (trip_mv + 500, clear_mv):
        assert (rig.run(10, vbat_mv=mv), rig.out.ma) == ("fault overvoltage", 0)
    assert rig.run(10, vbat_mv=clear_mv - 1) in ("cc", "detect")


def test_a_battery_that_is_pulled_in_full_current_shows_no_fault():
    rig = Charge("HM4053").in_cc()
    assert [rig.run(10, vbat_mv=mv) for mv in (4700, 4600, 3800, 3000)] == ["cc"] * 3 + ["absent"]


def test_the_guards_doubt_gets_one_check_and_another_when_the_output_has_sunk():
    rig = Charge("HM4053").in_cc().sees(vbat_mv=4000)
    rig.guard_says(doubted=True)
    assert rig.run(10) == "cc" and rig.checks()
    rig.run(20)
    for mv, checked in ((4000, False), (3500, False), (3499, True)):
        assert (rig.run(10, vbat_mv=mv), rig.checks()) == ("cc", checked)
    assert rig.run(10, vbat_mv=0) == "absent"
    for mv, checked in ((1062, False), (1063, True)):
        assert (rig.run(10, vbat_mv=mv), rig.checks()) == ("absent", checked)
    assert rig.run(80, vbat_mv=3700) == "cc"


def test_behind_the_protectors_open_fet_the_cell_itself_is_checked():
    rig = Charge("HM4053").in_cc()
    rig.guard_says(doubted=True)
    assert rig.run(60, vbat_mv=0, cell_mv=3700, cut_off=True) != "absent"
    assert not any(rig.run(10) and rig.checks() for _ in range(5))
    assert rig.run(20, cell_mv=0) == "absent"


def test_a_thermistor_that_has_gone_with_its_pack_is_not_cold():
    rig = Charge("HB6292").in_cc()
    assert rig.run(50, ntc_ohms=10**7) == "suspended battery_cold"
    rig.guard_says(doubted=True)
    assert rig.run(50) == "suspended battery_cold"
    assert rig.run(50, vbat_mv=0) == "absent"


def test_a_check_ends_with_the_supply():
    rig = Charge("HM4089A").in_cc()
    rig.guard_says(doubted=True)
    assert (rig.run(50, vin_mv=64_000), rig.allowed.ma) == ("sleep input_high", 0)


def bounce(rig):
    """From `done`, the voltage drops and stays, the charge restarts, and it reaches CV again."""
    rig.reach("cc", vbat_mv=4000)
    return rig.run(500, vbat_mv=4200, ibat_ma=rig.cycle.chip.term_ma, **AT_VOLTAGE)


def ends_under_ma(rig):
    """Lower the current a milliamp a step until the charge ends."""
    ma = rig.now.ibat_ma
    while rig.run(40, 20, ibat_ma=ma).startswith("cv"):
        ma -= 1
    rig.sees(ibat_ma=0, at_voltage=False, near_voltage=False)
    return ma + 1


def test_each_restart_by_the_drop_in_the_leads_halves_the_termination():
    rig = Charge("HM4053", r_cs=0.24).tapered()
    for ma in (40, 20, 10, 5):
        assert bounce(rig) == "cv lead_resistance"
        assert ends_under_ma(rig) == ma
        assert rig.shown == "done lead_resistance"
    assert bounce(rig) == "cv"  # under 5 mA, no drop can be blamed on the leads


@pytest.mark.parametrize(
    ("after_ms", "mv", "leads"),
    [
        (110, 4000, True),
        (111, 4000, False),  # so late a fall is a load's
        (20, 4058, True),  # three quarters of the way to the restart voltage
        (20, 4059, False),
    ],
)
def test_only_a_prompt_and_deep_drop_is_the_leads(after_ms, mv, leads):
    rig = Charge("HM4053").tapered()
    rig.jump(after_ms - 10)
    rig.run(200 if mv > 4011 else 20, vbat_mv=mv)
    rig.reach("cc", vbat_mv=min(mv, 4010))
    shown = rig.run(500, vbat_mv=4200, ibat_ma=320, **AT_VOLTAGE)
    assert shown == ("cv lead_resistance" if leads else "cv")


@pytest.mark.parametrize(("mv", "leads"), [(4087, True), (4088, False)])
def test_that_depth_goes_by_the_chips_restart_voltage(mv, leads):
    rig = Charge("HX8355").tapered()
    rig.run(200, vbat_mv=mv)
    rig.reach("cc", vbat_mv=4049)
    assert rig.run(500, vbat_mv=4200, ibat_ma=50, **AT_VOLTAGE).endswith("resistance") == leads


@pytest.mark.parametrize("falls", [(4000, 3900, 3800), (600, 600, 600)])
def test_an_output_that_goes_on_falling_or_has_collapsed_is_not_on_long_leads(falls):
    rig = Charge("HM4053").tapered()
    for mv in falls:
        rig.run(10, vbat_mv=mv)
    assert rig.run(500, vbat_mv=4200, ibat_ma=320, **AT_VOLTAGE) == "cv"


@pytest.mark.parametrize(
    ("falls", "leads"),
    [
        ((4000, 3950, 3900), True),  # 5 mV a millisecond
        ((4000, 3949, 3898), False),
        ((698, 698, 698), True),  # a quarter of the precharge voltage
        ((697, 697, 697), False),
    ],
)
def test_how_fast_and_how_far_a_battery_on_long_leads_may_fall(falls, leads):
    rig = Charge("HM4053").tapered()
    for mv in falls:
        rig.run(10, vbat_mv=mv)
    shown = rig.run(500, vbat_mv=4200, ibat_ma=320, **AT_VOLTAGE)
    assert shown == ("cv lead_resistance" if leads else "cv")


@pytest.mark.parametrize(
    ("ms", "mv", "ma"), [(23, 8999, -10), (24, 8999, 0), (25, 5000, 0), (24, 9000, -10)]
)
def test_the_chips_own_drain_ends_early_if_the_leads_take_it_under_the_precharge(ms, mv, ma):
    rig = Charge("HM4089A").tapered()
    rig.jump(12, vbat_mv=mv)
    assert (rig.jump(ms - 12), rig.out.ma) == ("done", ma)


def test_a_restart_by_a_load_forgets_the_leads_and_a_pause_keeps_its_own_reason():
    rig = Charge("TP4056", r_temp_top=5500).tapered()
    assert bounce(rig) == "cv lead_resistance"
    assert rig.run(200, ntc_ohms=1000) == "suspended battery_hot"
    rig.reach("done lead_resistance", ntc_ohms=10_000, ibat_ma=49).run(500, ibat_ma=0)
    assert bounce(rig) == "cv"


def test_the_termination_is_not_halved_under_5_ma():
    rig = Charge("HX8355", r_prog=11_500).tapered()  # it ends at 10 mA
    for _ in range(3):
        assert bounce(rig) == "cv lead_resistance"
        assert rig.out.watch_ma == 3  # three quarters of 5 mA
        rig.reach("done lead_resistance", ibat_ma=5, watch_fired=True)
        rig.sees(ibat_ma=0, watch_fired=False, at_voltage=False, near_voltage=False)


def test_an_absence_forgets_the_leads():
    for name in ("HM4053", "HM4089A"):
        rig = Charge(name).tapered()
        rig.run(300, vbat_mv=rig.cycle.chip.restart_mv - 10)
        assert rig.run(900, **AT_VOLTAGE, ibat_ma=rig.cycle.chip.term_ma) == "cv lead_resistance"
        rig.guard_says(doubted=True)
        assert rig.run(20, vbat_mv=0) == "absent"
        rig.guard_says(doubted=False)
        assert rig.run(1500, vbat_mv=rig.cycle.chip.regulation_mv) == "cv"


def test_a_larger_current_or_a_supply_cycle_forgets_the_leads():
    rig = Charge("HM4053").tapered()
    bounce(rig)
    assert (rig.run(10, ibat_ma=480), rig.run(10, ibat_ma=481)) == ("cv lead_resistance", "cv")
    rig = Charge("HM4053").tapered()
    bounce(rig)
    rig.run(50, vin_mv=0)
    assert rig.run(100, vin_mv=12_000) == "cv"
