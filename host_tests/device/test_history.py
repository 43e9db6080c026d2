"""`picocharger history`, `Board.history()`, and the battery's own figures in `monitor`."""

import csv
import json
import time
from datetime import date

import pytest
from host_tests.device.test_python import Recorder
from host_tests.device.test_views import HOSTILE, render

import picocharger
from picocharger import Board, Failure, cli
from picocharger.device import link, views
from picocharger.device.link import Link
from picocharger.logs import history_plot
from picocharger.logs.history_steps import program_runs

NAME = '=1+1, "$x^$" [b]電池'
NOON_S = 1_798_718_400


def test_a_served_board_is_printed_exported_and_plotted(serve, tmp_path, capsys):
    port = serve(speed=20).port
    with picocharger.connect(port) as board:
        board.set({"battery.name": NAME, "guard.max_temp_c": 44})
        list(board.telemetry(duration=10))
        board.stop()
        list(board.telemetry(duration=4))
        (charge,) = board.history()["charges"]
    assert (charge["end"], charge["reason"], charge["battery"]) == ("disabled", "stopped", NAME)
    assert charge["ah"] == pytest.approx(2 * charge["duration_s"] / 3600, abs=0.002)
    assert charge["time"] == pytest.approx(time.time(), abs=3600)

    table, picture = tmp_path / "history.csv", tmp_path / "history.svg"
    assert cli.main(["history", "--port", port, "--csv", str(table), "--plot", str(picture)]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[-1].endswith(f"disabled (stopped)  {NAME}")
    assert f"wrote {table}\nwrote {picture}\n" in err
    day, row = csv.DictReader(table.read_text("utf-8").splitlines())
    assert (day["kind"], day["end"], row["battery"]) == ("day", "open", "'" + NAME)
    assert float(row["ah"]) == charge["ah"] and '"$x^$" [b]' in picture.read_text("utf-8")
    assert cli.main(["history", "--port", port, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["charges"][0]["battery"] == NAME

    assert cli.main(["monitor", "--port", port, "--duration", "0.3"]) == 0
    assert f"this battery {charge['ah']:.3f} Ah" in capsys.readouterr().out


def test_the_steps_are_shown_by_run_and_summed_up(monkeypatch, tmp_path, capsys):
    def step(test, number, end, ah, ohms=None, program="capacity"):
        figures = {"duration_s": 60, "ah": ah, "wh": ah and 3.5 * ah, "ohms": ohms, "end": end}
        place = {"test": test, "step": number, "steps_total": 3, "program": program}
        return figures | place | {"battery": f"cell {test}", "text": "=Rest"}

    steps = [step(1, 1, "voltage", -0.5, 0.05), step(1, 2, "battery_flat", -2)]
    steps += [step(1, 3, "voltage", 1, 0.09), step(2, 1, "time", -1), step(2, 2, "reset", None)]
    steps += [step(3, 1, "voltage", -1, program="storage")]
    keys = ("battery", "capacity_ah", "capacity_wh", "resistance_ohms", "end")
    assert [[run[key] for key in keys] for run in program_runs(steps)] == [
        ["cell 1", 2, 7, 0.05, "done"],
        ["cell 2", None, None, None, "reset"],
        ["cell 3", None, None, None, "unfinished"],
    ]
    port = Recorder(days=[], charges=[], steps=steps)
    monkeypatch.setattr(link, "connect", lambda name: Link(port, "port"))
    assert cli.main(["history", "--csv", str(tmp_path / "a.csv")]) == 0
    lines = capsys.readouterr().out.splitlines()
    at = lines.index("test 1  cell 1  capacity  2.000 Ah  7.00 Wh  50.0 mohm  done")
    assert lines[at + 2].split() == "1 0:01:00 -0.5000 -1.750 50.0 voltage =Rest".split()
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["kind"], row["test"], row["text"]) for row in rows[2:4]] == [
        ("step", "1", "'=Rest"),
        ("step", "2", "'=Rest"),
    ]


def test_one_record_with_a_time_dates_the_others_of_its_run():
    days = [
        {"number": 1, "run": 1, "uptime_s": 0, "time": None, "duration_s": 9000},
        {"number": 2, "run": 2, "uptime_s": 0, "time": None, "duration_s": 86_400},
        {"number": 5, "run": 2, "uptime_s": 3 * 86_400, "time": NOON_S, "duration_s": 0},
    ]
    board = Board(Link(Recorder(days=days, charges=[], damaged=2), "port"))
    with pytest.warns(UserWarning) as told:
        found = board.history()["days"]
    assert [day["time"] for day in found] == [None, NOON_S - 3 * 86_400, NOON_S]
    assert found[2]["date"] == date.fromtimestamp(NOON_S).isoformat()
    assert ["damaged" in str(each.message) for each in told] == [True, False]
    assert "days that are missing between the others: 2" in str(told[1].message)


@pytest.mark.parametrize(
    "reply, words",
    [({"error": "unknown command `history`"}, "keeps no history"), ({"days": 3}, "flash it again")],
)
def test_a_board_that_gives_no_history_is_named(reply, words):
    with pytest.raises(Failure, match=words):
        Board(Link(Recorder(**reply), "port")).history()


@pytest.mark.parametrize("value", [HOSTILE, 10**400, [[]], None, -5])
def test_whatever_the_board_says_stays_text(value, monkeypatch, tmp_path, capsys):
    keys = "number run uptime_s time duration_s ah min_v max_v end battery faults".split()
    keys += "test program step text ohms".split()
    records = [dict.fromkeys(keys, value)]
    port = Recorder(days=records, charges=records, steps=records)
    monkeypatch.setattr(link, "connect", lambda name: Link(port, "port"))
    monkeypatch.setattr(history_plot, "save", lambda found, path: history_plot.draw(found))
    files = ["--csv", str(tmp_path / "a.csv"), "--plot", str(tmp_path / "a.png")]
    assert cli.main(["history", *files]) == 0
    text = capsys.readouterr().out + (tmp_path / "a.csv").read_text()
    assert text.replace("\n", "").isprintable() and ",=" not in text


@pytest.mark.parametrize("words", ["--plot a.txt", "--csv -", "--csv a.png --plot a.png"])
def test_a_bad_output_is_refused_before_the_board_is_asked(words, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(link, "connect", pytest.fail)
    assert cli.main(["history", *words.split()]) == 2


def test_the_monitor_shows_the_battery_and_the_output_only_where_they_are_known(capsys):
    status = {"time_s": 1, "state": "cc", "charge_ah": 1.5, "charge_wh": 6, "charge_s": 3661}
    screen = views.Screen("")
    for known in (True, False):
        more = {"soc": 0.55, "output": False, "output_a": 0.0}
        sample = status | (more if known else dict.fromkeys(more))
        screen.sample(sample)
        views.Lines().row(sample)
        for text in (render(screen), capsys.readouterr().out):
            assert "this battery 1.500 Ah 6.000 Wh in 1:01:01" in text
            assert ("soc 55%  output off 0.000 A" in text, "output" in text) == (known, known)
