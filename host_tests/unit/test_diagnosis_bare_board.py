"""With no probes, series switch or latch, facts stay unknown and nothing stops falsely."""

import pytest
from host_tests.unit.stages import Diagnosed, records

BARE = ("probe", "series_switch", "latch")
FULL = (2000, "")


def unknown(rig):
    found = rig.findings
    return found.battery is found.switch_sound is found.amplifier_sound is None


@pytest.fixture
def rig():
    rig = Diagnosed(without=BARE).has(switch_shorted=True)  # with no switch, the path never opens
    assert rig.gives(10) == [FULL]  # no test comes before the charge
    return rig


@pytest.mark.parametrize("without", [BARE, ("probe",), ("series_switch",)])
def test_a_switch_is_tested_only_if_there_is_one_and_a_probe_to_test_it_with(without):
    rig = Diagnosed(without=without).has(switch_shorted=True)
    for ma in (2000, 0, 2000):
        assert set(rig.wants(ma=ma).gives(100)) == {(ma, "")}
    assert rig.findings.switch_sound is None and rig.goes()


@pytest.mark.parametrize("fields", [{"input_limited": True}, {"lagging": True}])
def test_an_amplifier_that_cannot_be_tested_is_not_blamed(rig, fields):
    assert set(rig.has(buck_ma=0).gives(6000, **fields)) == {FULL}
    assert unknown(rig)


def test_a_check_for_the_battery_asks_for_no_drain_and_ends_at_once_with_no_answer(rig):
    rig.wants(request=records.CHECK_BATTERY).run(10)
    assert rig.given == (0, "")
    assert rig.wants(request=0).gives(10) == [FULL]
    assert rig.findings.checks == 1 and unknown(rig) and not rig.findings.pending


@pytest.mark.parametrize(
    ("cause", "shown"),
    [
        ({"ntc_ohms": 10**7}, "suspended thermistor_open"),
        ({"peak_mv": 5000}, "fault battery_overvoltage"),
    ],
)
def test_a_real_stop_is_still_named_and_ends_with_its_cause(rig, cause, shown):
    assert min(ma for ma, _ in rig.gives(100, **cause)) == 0
    assert rig.shown == shown and unknown(rig)
    assert rig.mended().charging().shown == "cc"


def test_an_output_that_has_emptied_by_itself_still_shows_a_missing_battery(rig):
    rig.run(100, ntc_ohms=10**7)
    rig.run(30, vbat_mv=500)
    assert rig.findings.battery is False


@pytest.mark.parametrize("news", [{"collapsed": True}, {"runaway": True}])
def test_the_charge_goes_on_after_a_collapse_or_one_bad_sample(rig, news):
    assert rig.once(**news).run(100) == "cc"
    assert rig.given == FULL and unknown(rig)


def test_a_shorted_fet_is_still_found(rig):
    assert rig.has(stray_ma=3000).once(runaway=True).run(100) == "fault shorted_fet"
