"""Each rule that lets the charge go on with less. See docs/safety.md."""

import pytest
from host_tests.unit.stages import Guarded

FULL = (2000, "")
SMALL = (45, "dead_cell")


@pytest.fixture
def rig():
    rig = Guarded()
    rig.run(20)
    return rig


@pytest.mark.parametrize(("pack", "most"), [({}, 4000), ({"max_amps": 1.5}, 1500)])
def test_the_battery_and_the_board_cap_the_current_either_way(pack, most):
    rig = Guarded(**pack).sees(ibat_ma=0)
    for ma, given in (
        (most, (most, "")),
        (most + 1, (most, "battery_current")),
        (-most - 1, (-most, "battery_current")),
        (1 - most, (1 - most, "")),
    ):
        rig.wants(ma=ma).run(10)
        assert rig.given == given


@pytest.mark.parametrize(
    ("mv", "trim_mv", "given"),
    [
        (4225, 0, (4225, "")),  # 0.6 % under 4.25 V
        (4226, 0, (4225, "battery_voltage")),
        (5000, 30, (4225, "battery_voltage")),
        (5000, -30, (4195, "battery_voltage")),
        (4195, -30, (4195, "")),
        (3000, -30, (3000, "")),
    ],
)
def test_the_voltage_ceiling_holds_by_whichever_converter_reads_higher(rig, mv, trim_mv, given):
    rig.wants(mv=mv).run(10, trim_mv=trim_mv)
    assert (rig.out.mv, rig.out.voltage_limit) == given


def test_a_programs_own_reason_stays_until_a_rule_allows_less(rig):
    rig.wants(ma=45, limit="chip_temperature").run(10, vbat_mv=500)
    assert rig.given == (45, "chip_temperature")
    rig.wants(ma=46).run(10)
    assert rig.given == SMALL


def test_the_lowest_of_several_rules_wins(rig):
    rig.run(10, stage_dc=1300, vbat_mv=500)
    assert rig.given == SMALL
    rig.run(10, stage_dc=1349)
    assert rig.given == (20, "stage_temperature") and rig.out.probe
    rig.wants(ma=9000).run(10, stage_dc=1300, vbat_mv=3700)
    assert rig.given == (2000, "stage_temperature") and not rig.out.probe


@pytest.mark.parametrize(("dc", "ma"), [(1251, 1979), (1300, 999), (1350, 0), (1400, 0)])
def test_a_hot_stage_gets_less_from_125_c_and_nothing_at_135(rig, dc, ma):
    rig.wants(ma=1999).run(10, stage_dc=1250)
    assert rig.given == (1999, "")
    rig.run(10, stage_dc=dc)
    assert rig.given == (ma, "stage_temperature")


@pytest.mark.parametrize(
    ("ma", "given"), [(1, (0, "stage_temperature")), (0, (0, "")), (-50, (-50, ""))]
)
def test_a_hot_stage_lowers_only_a_charge(rig, ma, given):
    rig.wants(ma=ma).run(10, stage_dc=1300)
    assert rig.given == given


def test_the_battery_never_feeds_a_supply_that_is_under_it(rig):
    for vin_mv, given in ((3700, FULL), (3699, (0, "input")), (0, (0, "input"))):
        rig.run(10, vin_mv=vin_mv)
        assert rig.given == given
    rig.run(10, vin_high_mv=12_000)  # a rectified supply, in a trough
    assert rig.given == FULL


@pytest.mark.parametrize(
    ("high_mv", "mean_ma", "ma"),
    [
        (4243, 800, 1400),  # within 0.2 % of the limit: an eighth off twice the mean
        (4250, 800, 1400),
        (4251, 800, 800),  # over it: half
        (4251, 3000, 2000),
        (4251, 0, 23),
    ],
)
def test_peaks_near_the_batterys_limit_lower_the_current(rig, high_mv, mean_ma, ma):
    rig.wants(ma=4000).run(50, high_mv=4242, mean_ma=mean_ma)
    assert rig.given == (4000, "")
    rig.run(10, high_mv=high_mv)
    assert rig.given == (ma, "voltage_peaks")


def test_it_falls_further_while_they_last_and_grows_back_within_5_s(rig):
    rig.run(10, high_mv=4300, mean_ma=800)
    rig.run(10)
    assert rig.out.ma == 403
    rig.run(20, high_mv=4000)
    assert rig.out.ma == 413
    assert 3000 < rig.ms_until(lambda: rig.given == FULL, 10, 5000) < 4000
    rig.wants(ma=4000).run(10)
    assert rig.given == (4000, "")


@pytest.mark.parametrize(
    ("wish", "forgotten"),
    [
        ({"ma": 805}, True),
        ({"ma": 1}, True),
        ({"ma": 0}, False),
        ({"ma": -50}, False),
        ({"ma": 30, "probe": True}, False),
    ],
)
def test_that_limit_outlasts_a_pause_but_not_a_charge_that_keeps_under_it(rig, wish, forgotten):
    rig.run(10, high_mv=4300, mean_ma=800)
    rig.wants(**wish).run(10, high_mv=4000)
    assert rig.given == (rig.wish.ma, "")
    rig.wants(state="cc", ma=2000, probe=False).run(10)
    assert rig.given == (FULL if forgotten else (805, "voltage_peaks"))


@pytest.mark.parametrize(
    ("battery", "blocked", "forgotten"),
    [(False, False, True), (None, True, True), (True, False, False), (None, False, False)],
)
def test_a_peak_from_a_pulled_battery_or_an_opening_fet_is_no_loads(
    rig, battery, blocked, forgotten
):
    rig.run(10, high_mv=4300, mean_ma=800)
    rig.finds(battery=battery).run(10, high_mv=4000, blocked=blocked)
    assert rig.given == (FULL if forgotten else (805, "voltage_peaks"))


def test_that_limit_does_not_grow_while_the_guard_holds_the_charge(rig):
    rig.run(10, high_mv=4300, mean_ma=800)
    rig.run(6000, high_mv=4000, battery_dc=600)
    rig.ms_until(rig.goes, 10, battery_dc=250)
    assert 800 < rig.out.ma < 850


@pytest.mark.parametrize(
    ("vbat_mv", "high_mv", "lowered"),
    [(4230, 4246, False), (4229, 4246, True), (4250, 4255, False), (4251, 4255, True)],
)
def test_a_steady_voltage_just_under_the_limit_is_no_peak(rig, vbat_mv, high_mv, lowered):
    rig.run(10, vbat_mv=vbat_mv, high_mv=high_mv, mean_ma=500)
    assert (rig.given != FULL) == lowered


def test_peaks_with_no_charge_flowing_lower_nothing(rig):
    rig.wants(ma=0).run(10)
    rig.run(10, high_mv=4300, mean_ma=0)
    rig.wants(ma=2000).run(10, high_mv=4000)
    assert rig.given == FULL


def test_behind_the_protectors_diode_the_cells_own_voltage_ends_the_precharge(rig):
    rig.wants(precharge_mv=2800, precharge_ma=350)
    for cell_mv, vbat_mv, flat in (
        (0, 3100, False),  # there is no protector
        (2500, 2800, False),
        (2500, 2801, True),
        (2799, 2850, True),
        (2800, 3500, False),
        (2700, 2750, False),
        (3000, 3700, False),
    ):
        shown = rig.run(10, cell_mv=cell_mv, vbat_mv=vbat_mv)
        assert (shown, rig.given) == (("precharge", (350, "flat_cell")) if flat else ("cc", FULL))
    for state in ("cv", "absent"):
        assert rig.wants(state=state).run(10, cell_mv=2500) == state
    for ma in (350, 100):
        rig.wants(ma=ma).run(10)
        assert rig.given == (ma, "")


@pytest.mark.parametrize("cells", [1, 3])
def test_under_a_volt_a_cell_the_probe_source_gives_45_ma(cells):
    rig = Guarded(on="buck60", cells=cells)
    rig.run(10, vbat_mv=1000 * cells, ibat_ma=0)
    assert rig.given == FULL
    rig.run(10, vbat_mv=1000 * cells - 1)
    assert rig.given == SMALL and rig.out.probe
    for ma in (45, 30, -44):
        rig.wants(ma=ma).run(10)
        assert rig.given == (ma, "")
    for alive, given in ((False, SMALL), (None, FULL), (True, FULL)):
        rig.wants(ma=2000).finds(cell_alive=alive).run(10, vbat_mv=1200 * cells)
        assert rig.given == given


def test_the_protectors_diode_does_not_hide_a_dead_cell(rig):
    rig.run(10, vbat_mv=1200, cell_mv=500, battery_mv=500)
    assert rig.given == SMALL


def test_an_output_that_the_protector_has_cut_off_is_no_dead_cell(rig):
    rig.run(10, vbat_mv=0, cell_mv=3700, battery_mv=3700, cut_off=True)
    assert rig.given == FULL
