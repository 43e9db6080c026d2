"""What makes a day and a charge, on a scripted charger."""

import pytest
from host_tests.history.rig import DAY_S, Scripted


def numbers(records):
    return [record["number"] for record in records]


def test_the_last_60_days_and_100_charges_are_kept_and_older_files_go():
    board = Scripted()
    for _ in range(150):
        board.charge()
        board.run(DAY_S, "done", step_s=7200)
    for _ in range(2):
        assert numbers(board.ended("days")) == list(range(91, 151))
        assert numbers(board.ended()) == list(range(51, 151))
        board.boot(warm=True)
    assert sum(map(len, board.stored().values())) < 60_000


def test_a_pause_goes_on_with_the_same_charge():
    board = Scripted()
    for state in ("sleep", "suspended", "detect"):
        board.run(100, "cc", 3600, 3900)
        board.run(1000, state, step_s=10)
    board.run(4, "float")
    (charge,) = board.ended()
    assert (charge["ah"], charge["duration_s"], charge["end"]) == (0.3, 300, "float")
    assert charge["wh"] == pytest.approx(0.3 * 3.9, abs=0.001)


@pytest.mark.parametrize(
    "state, reason, end",
    [
        ("fault", "charge_timeout", "fault"),
        ("disabled", "stopped", "disabled"),
        ("absent", "", "removed"),
    ],
)
def test_how_a_charge_ended(state, reason, end):
    board = Scripted()
    board.charge(100, state, reason)
    (charge,), (day,) = board.ended(), board.listed()["days"]
    assert (charge["end"], charge["reason"]) == (end, reason)
    assert (day["faults"], day["last_fault"]) == ((1, reason) if state == "fault" else (0, ""))


@pytest.mark.parametrize("restart", [False, True])
def test_top_ups_are_counted_and_only_three_are_listed(restart):
    board = Scripted()
    board.charge(1000)
    for _ in range(50):
        board.charge(4)
        if restart:
            board.boot()
    board.charge(52)  # over 1 % of 5 Ah
    assert [charge["ah"] for charge in board.ended()] == [1, 0.004, 0.004, 0.004, 0.052]
    assert restart or board.listed()["days"][0]["charges"] == 52


def test_each_new_battery_gets_a_record_however_full_it_was():
    board = Scripted()
    for _ in range(10):
        board.charge(4)
        board.run(3, "absent")
    assert len(board.ended()) == 10


def test_a_loose_contact_does_not_fill_the_list():
    board = Scripted()
    for _ in range(50):
        board.charge(4, "absent")
    assert len(board.ended()) == 3


@pytest.mark.parametrize(
    "hours, warm, ends", [(3, False, ["power_lost"]), (1, False, []), (3, True, [])]
)
def test_a_loss_of_power_ends_a_day_of_two_hours_or_more(hours, warm, ends):
    board = Scripted()
    board.run(3600 * hours, "cc", 1000, step_s=60)
    board.boot(warm)
    days = board.listed()["days"]
    assert [day["end"] for day in days] == [*ends, "open"]
    assert days[0]["ah"] == min(hours, 2), "it was last stored after one hour, or two"
    assert days[-1]["resets"] == (0 if ends else 1)


@pytest.mark.parametrize(
    "mv, name, ends", [(3650, "", []), (3300, "", ["power_lost"]), (3700, "next", ["power_lost"])]
)
def test_a_charge_outlives_a_power_cut_unless_the_battery_is_another(mv, name, ends):
    board = Scripted()
    board.run(1800, "cc", 2000, 3700, step_s=60)
    board.name = name
    board.boot(mv=mv)
    board.run(1, "sleep")
    board.charge(100)
    assert [charge["end"] for charge in board.ended()] == [*ends, "done"]
    assert sum(charge["ah"] for charge in board.ended()) == 1.1
    assert board.account.mah == 100


def test_the_current_fading_at_dusk_brings_a_write():
    board = Scripted()
    board.run(7200 + 3000, "cc", 1000, step_s=60)
    board.run(10, "cc", 50)
    board.boot()
    assert board.ended("days")[0]["ah"] == pytest.approx(10_200 / 3600, abs=0.002)


def test_a_restart_loop_writes_nothing():
    board = Scripted()
    board.run(7200, "cc", 1000, step_s=60)
    board.charge(100, "fault", "battery_overvoltage")
    board.boot()
    board.run(10, "fault", reason="battery_overvoltage")
    writes = board.writes
    for _ in range(100):
        board.boot()
        board.run(1, "cc", 500)
        board.run(10, "fault", reason="battery_overvoltage")
    assert board.writes == writes


def test_the_ram_of_a_protector_is_bounded():
    board = Scripted(protector=True)
    for _ in range(130):
        board.charge()
        board.run(DAY_S, "done", step_s=21_600)
    assert not board.stored() and board.listed()["unsaved"] == 160
    listed = board.ended("days"), board.ended()
    board.history.write()
    board.boot(warm=True)
    assert (board.ended("days"), board.ended()) == listed
