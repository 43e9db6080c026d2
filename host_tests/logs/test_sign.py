"""A discharge must never pass for a charge in silence, nor a charge raise a false alarm."""

import json
import random

import pytest
from pytest import approx


def ramp(mode, rows, first_v, last_v, first_a, last_a=None):
    shares = [n / (rows - 1) for n in range(rows)]
    last_a = first_a if last_a is None else last_a
    return [
        (first_v + x * (last_v - first_v), first_a + x * (last_a - first_a), mode) for x in shares
    ]


def log(rows, heading="", words=("", "", ""), amps=abs, noise_v=0.0):
    """A row every 36 s, so that each is worth 0.01 Ah for each ampere."""
    noise = random.Random(1)
    return f"Time (s),Voltage (V),Current (A),{heading}\n" + "".join(
        f"{36 * n},{volts + noise.gauss(0, noise_v):.4f},{amps(a):.4f},{words[mode]}\n"
        for n, (volts, a, mode) in enumerate(rows)
    )


def rest(volts):
    return ramp(0, 5, volts, volts, 0)


OUT, IN = ramp(-1, 100, 4.0, 3.0, -1), ramp(1, 60, 3.5, 4.2, 2)
TAPER = ramp(1, 40, 4.2, 4.2, 2, 0)
CYCLE = rest(4.1) + OUT + rest(3.3) + IN + rest(4.1)  # 1 Ah out, and 1.2 Ah in


def ah(found):
    return approx((found["charged_ah"], found["discharged_ah"]), abs=0.025)


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Mode", ("Rest", "Charge", "Discharge")),
        ("Step Type", ("Rest", "CCCV_Chg", "CC_DChg")),
        ("MD", ("R", "C", "D")),
        ("Work mode", ("", "C-CV", "D-CC")),
        ("Battery status", ("Not charging", "CHARGING", "DISCHARGING")),
        ("What", ("wait", "chg", "dischg")),
        ("Betriebsart", ("Pause", "Laden", "Entladen")),
    ],
)
@pytest.mark.parametrize("amps", [abs, float, lambda a: -a, lambda a: -abs(a)])
def test_a_mode_column_gives_the_sign(totals, heading, words, amps):
    found = totals(log(CYCLE, heading, words, amps))
    assert (ah(found), found["warnings"]) == ((1.2, 1), "")


def test_it_says_where_the_sign_came_from_and_can_be_told_not_to(run, totals, refusal):
    text = log(CYCLE, "Mode", "RCD")
    assert "A; sign: from Mode" in run(text)[1]
    assert ah(totals(text, "--mode none")) == (2.2, 0)
    assert ah(totals(text, "--sign logged")) == (2.2, 0)
    assert "--mode Typo: no log has" in refusal(text, "--mode Typo")


def test_modes_in_numbers(totals):
    text = log(CYCLE, "Code", "012")
    assert "--sign" in totals(text)["warnings"]
    assert ah(totals(text, "--mode code --discharge-mode 2")) == (1.2, 1)


def test_a_mode_that_never_changes_is_checked_against_the_voltage(totals):
    assert "voltage rises" in totals(log(IN, "Cell type", "DDD"))["warnings"]
    assert "voltage falls" in totals(log(OUT, "Program", ["Charge"] * 3))["warnings"]
    assert totals(log(OUT, "Mode", "RCD"))["warnings"] == ""


def test_a_signed_log_keeps_a_row_that_is_at_odds_with_its_mode(totals):
    assert totals(log([*OUT, (3.0, 0.5, -1)], "Mode", "RCD", float))["end_a"] == 0.5


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (CYCLE, (1.2, 1)),
        (OUT, (0, 1)),
        (OUT + IN, (1.2, 1)),
        (IN + ramp(1, 40, 4.2, 4.2, 2, 0.1) + OUT + IN, (2.82, 1)),
        (ramp(-1, 100, 4.0, 3.0, -1, -0.75), (0, 0.875)),  # into a resistor
        (ramp(-1, 100, 3.30, 3.25, -1), (0, 1)),  # on the plateau of LiFePO4
        ((rest(3.7) + ramp(-1, 5, 3.6, 3.6, -2)) * 10 + rest(3.7), (0, 1)),  # in pulses
    ],
    ids=range(7),
)
@pytest.mark.parametrize("noise_v", [0, 0.003])
def test_with_no_mode_there_is_a_warning_and_a_flag(totals, rows, expected, noise_v):
    text = log(rows, noise_v=noise_v)
    assert "--sign voltage" in totals(text)["warnings"]
    found = totals(text, "--sign voltage")
    assert (ah(found), found["warnings"]) == (expected, "")
    assert totals(text, "--sign logged")["warnings"] == ""


@pytest.mark.parametrize("rows", [CYCLE, IN], ids=["cycle", "charge"])
def test_a_log_in_which_a_charge_is_negative(totals, rows):
    text = log(rows, amps=lambda a: -a)
    assert "--sign reversed" in totals(text)["warnings"]
    assert totals(text, "--sign reversed")["charged_ah"] == approx(1.2, abs=0.025)


@pytest.mark.parametrize(
    "rows",
    [
        CYCLE,
        OUT,
        IN + TAPER + ramp(0, 50, 4.2, 4.1, 0),
        ramp(1, 50, 12, 14.4, 2) + ramp(1, 50, 14.4, 14.4, 2, 0.3) + ramp(1, 99, 13.6, 13.6, 0.1),
        ramp(1, 50, 12.5, 13.8, 0.5, 3) + ramp(1, 50, 13.8, 12.9, 3, 0.2),  # a day of sun
        ramp(1, 90, 1.3, 1.5, 1) + ramp(1, 10, 1.5, 1.49, 1),  # a nickel cell's dip when full
        ramp(1, 200, 5, 5, 1),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("noise_v", [0, 0.003, 0.03])
def test_a_log_with_the_right_signs_gets_no_warning(totals, rows, noise_v):
    assert totals(log(rows, amps=float, noise_v=noise_v))["warnings"] == ""


def test_the_charge_is_aligned_and_our_own_log_keeps_its_signs(run, tmp_path):
    ours = "time_s,state,protector,vbat_v,ibat_a\n0,cc,,3.5,1\n3600,cc,,4,1\n"
    (tmp_path / "ours.csv").write_text(ours)
    (tmp_path / "theirs.csv").write_text(log(CYCLE))

    def logs(sign):
        return json.loads(run(f"ours.csv theirs.csv --align charge --json --sign {sign}")[1])[
            "logs"
        ]

    assert [found["charge_start_s"] for found in logs("voltage")] == [0, 36 * 110]
    assert logs("logged")[1]["charge_start_s"] == 36 * 5
    assert run("ours.csv --sign discharge")[0] == 2


def test_a_whole_log_can_be_called_a_discharge(totals):
    assert ah(totals(log(ramp(-1, 101, 3.3, 3.3, -1)), "--sign discharge")) == (0, 1)


def test_signs_stay_with_their_rows_in_a_long_log(totals):
    found = totals(log(CYCLE * 130, "Mode", "RCD"))
    assert (found["rows"], ah(found)) == (175 * 130, (156, 130))
