"""What `plot` says that a log adds up to, and its limits."""

import json

from pytest import approx

from picocharger.logs import plot
from picocharger.logs.logfile import Row
from picocharger.logs.trace import Trace

# An hour at 2 A from 3 V to 4 V, and half an hour at -1 A and 3.5 V.
CYCLE = "time_s,vbat_v,ibat_a\n100,3,2\n3700,4,2\n3700,3.5,-1\n5500,3.5,-1\n"
NO_AMPS = "Time (min),Battery (mV),Left\n0,4000,90\n30,3800,60\n"


def test_the_totals_in_words_and_as_json(run, totals):
    assert run(CYCLE)[1].splitlines()[-4:-1] == [
        "duration    1:30:00.000 in 4 rows",
        "charged     2.000 Ah, 7.000 Wh",
        "discharged  0.500 Ah, 1.750 Wh",
    ]
    expected = {"rows": 4, "duration_s": 5400, "end_v": 3.5, "end_a": -1, "warnings": ""}
    expected |= {"charged_ah": 2, "discharged_ah": 0.5, "charged_wh": 7, "discharged_wh": 1.75}
    assert expected.items() <= totals(CYCLE).items()


def test_a_missing_reading_does_not_spoil_them(totals):
    found = totals("t/s,U/V,I/A\n0,4,1\n1200,,1\n2400,4,\n3600,4,1\n3600,,\n")
    assert [found[key] for key in ("charged_ah", "charged_wh", "end_a")] == approx([1, 4, 1])


def test_a_long_gap_under_current_is_named(totals):
    times = [*range(60), *range(3659, 3720)]
    found = totals("t/s,U/V,I/A\n" + "".join(f"{time},4,1\n" for time in times))
    assert "no row for 1:00:00.000 after 0:00:59.000" in found["warnings"]
    assert "1.000 Ah" in found["warnings"]


def test_a_log_with_no_current(run, totals, refusal, tmp_path):
    assert "--current none" in refusal(NO_AMPS)
    found = totals(NO_AMPS, "--current none")
    assert (found["duration_s"], found["end_v"]) == approx((1800, 3.8))
    assert found["end_a"] is found["charged_ah"] is found["discharged_wh"] is None
    assert totals(CYCLE, "--current none")["end_a"] is None

    (tmp_path / "volts.csv").write_text(NO_AMPS)
    logs = json.loads(run("log.csv volts.csv --current none --json")[1])["logs"]
    assert [log["charged_ah"] for log in logs] == [2, None]


def test_the_limits(run, refusal):
    def states(count):
        return "time_s,state,vbat_v,ibat_a\n" + "".join(f"{n},s{n},4,1\n" for n in range(count))

    def wide(count, mark):
        more = range(count - 3)
        rows = (
            ["t/s", "U/V", "I/A", *(f"c{n}" for n in more)],
            ["0", "4", "1", *("0" for _ in more)],
        )
        return "".join(mark.join(row) + "\n" for row in rows)

    assert run(states(50))[0] == 0
    assert "line 52: the state column is over the limit of 50" in refusal(states(2000))
    for mark in ", ":
        assert run(wide(1000, mark))[0] == 0
        assert "1,001 columns are over the limit of 1,000" in refusal(wide(1001, mark))
    assert run(CYCLE.replace("\n", "," * 5000 + "\n"))[0] == 0  # empty ones do not count
    assert run("log.csv " * 20)[0] == 0
    assert "over the limit of 20" in refusal("missing.csv " * 21)


def test_no_two_logs_of_a_full_overlay_look_alike():
    trace = Trace()
    trace.add_row(Row(0, "cc", "", "", 12, 4, 1, 25, 0, 0, 0))
    figure = plot.draw_overlay([plot.Layer("a", trace, 0)] * plot.MAX_LAYERS, "")
    looks = {(int(line.get_color()[1:]) % 10, line.get_ls()) for line in figure.axes[0].lines}
    assert len(looks) == plot.MAX_LAYERS
