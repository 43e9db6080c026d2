"""The `sweep` command and `picocharger.sweep()`."""

import csv
import itertools
import json
import os
import signal
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from host_tests.docs.manual import ROOT, blocks
from host_tests.sweep.benches import HM4053, HM4089, write

import picocharger
from picocharger import cli, workers
from picocharger.sweeps import plot
from picocharger.sweeps.grid import Axis, Grid


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "cell.toml", HM4053)


@pytest.fixture
def nothing_runs(monkeypatch):
    monkeypatch.setattr(workers, "run", lambda *_: pytest.fail("a run was begun"))


@pytest.fixture
def in_process(monkeypatch):
    """Saves the start of a worker."""

    def run(function, items, jobs):
        yield from reversed(list(enumerate(map(function, items))))

    monkeypatch.setattr(workers, "run", run)


def vary(*options):
    return [word for option in options for word in ("--vary", option)]


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_every_combination_is_run_in_order_and_equals_sim(file, tmp_path, capsys):
    options = vary("parts.R_CS=60m,0R12,6m", "seed=1,2")
    assert cli.main(["sweep", file, *options, "--json", "--jobs", "2", "--csv", "runs.csv"]) == 0
    out, err = capsys.readouterr()
    runs = json.loads(out)["runs"]
    pairs = list(itertools.product(["60m", "0R12", "6m"], "12"))
    assert [run["values"] for run in runs] == [{"parts.R_CS": r, "seed": s} for r, s in pairs]
    assert [run["peak_ibat_a"] for run in runs[:4]] == pytest.approx([2, 2, 1, 1], rel=0.06)
    assert "6 of 6 runs" in err

    other = write(tmp_path / "other.toml", HM4053 | {"parts": {"r_cs": 0.12}})
    assert cli.main(["sim", other, "--json", "--seed", "2"]) == 0
    alone = json.loads(capsys.readouterr().out)
    assert {key: runs[3][key] for key in alone} == alone
    assert runs[2]["charged_ah"] != alone["charged_ah"]

    assert runs[4].keys() == runs[3].keys() and runs[4]["charged_ah"] is None
    assert runs[4]["ending"] == "refused" and "parts.r_cs" in runs[4]["error"]
    written = rows("runs.csv")
    assert [(row["parts.R_CS"], row["seed"]) for row in written] == pairs
    assert float(written[3]["peak_vbat_v"]) == pytest.approx(alone["peak_vbat_v"], abs=1e-6)
    assert written[4]["error"] == runs[4]["error"] and written[0]["guard_acted"] == "false"


def test_the_table_marks_timers_and_the_guard(in_process):
    flat = HM4089 | {"sim": {"duration": "8s", "supply.volts": 19, "cell.soc": 0}}
    keys = {"parts.c_ttc": "100pF, 1nF, -1", "ntc.state": ["ok", "open"]}
    with pytest.warns(UserWarning) as caught:
        lines = str(picocharger.sweep(flat, keys, progress=False)).splitlines()
    assert str(caught[0].message).startswith("runs 1, 2: the precharge timer runs out")
    assert "ran out" in lines[3] and lines[3].endswith("fault precharge_timeout")
    assert "< 0:07:47  " in lines[5] and "< 0:00:51  " in lines[5]  # 475 s and 59 s, less 8 s
    assert lines[6].endswith("* thermistor_open") and lines[7].endswith("refused")
    assert any(line.startswith("run 5: parts.c_ttc") for line in lines)
    assert "acted in 2 of 6 runs" in lines[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (vary("parts.r_sc=60m,120m"), "nearest: parts.r_cs"),
        (vary("parts.r_cs=6m,60m,1k", "battery.capacty_ah=1,2"), "nearest: battery.capacity_ah"),
        (vary("suply.volts=9"), "nearest: supply.volts"),
        (vary("sim.cell.sco=1"), "nearest: sim.cell.soc"),
        (vary("board.tolerence=0"), "nearest: board.tolerance"),
        (vary("guard.max_temp=40"), "nearest: guard.max_temp_c"),
        (vary("r_cs=60m"), "as in parts.r_cs"),
        (vary("r_ref=40k"), "as in parts.r_ref"),
        (vary("chip.name=a"), "chip"),
        (vary("seed"), "KEY=A,B,C"),
        (vary("seed="), "a value is missing"),
        (vary("seed=1,,2"), "a value is missing"),
        (vary("seed=1", "sim.seed=2"), "varied twice"),
        (vary("parts.r_cs=6m,7m"), "no combination can run"),
        (vary(*(f"{key}={'1,' * 12}2" for key in ("seed", "load.amps", "duration"))), "2,000"),
        ([*vary("seed=1"), "--jobs", "0"], "--jobs"),
        ([*vary("seed=1"), "--csv", "cell.toml"], "would overwrite"),
        ([*vary("seed=1"), "--csv", "no/runs.csv"], "cannot write"),
        ([*vary("seed=1"), "--csv", "runs.bdf.csv"], "plain .csv"),
        ([*vary("seed=1"), "--plot", "runs.gif"], ".png"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(options, words, file, nothing_runs, capsys):
    assert cli.main(["sweep", file, *options]) == 2
    assert words in capsys.readouterr().err and os.listdir() == ["cell.toml"]


@pytest.mark.parametrize(
    "keys", [None, ["seed=1"], {}, {1: [1]}, {"seed": []}, {"seed": itertools.count()}]
)
def test_bad_arguments_are_bad_input(keys, nothing_runs):
    with pytest.raises(picocharger.BadInput):
        picocharger.sweep(HM4053, keys)


def test_values_are_taken_as_people_write_them():
    grid = Grid(
        [
            ("parts.r_cs", '"0,06", 120 m'),
            ("cell.soc", np.linspace(0, 1, 2)),
            ("board", "buck20"),
            ("board.calibrated", True),
            ("SIM.Seed", range(1)),
        ]
    )
    assert json.loads(json.dumps(grid.changes[1])) == {
        "parts.r_cs": "0,06",
        "sim.cell.soc": 1.0,
        "board": "buck20",
        "sim.board.calibrated": True,
        "sim.seed": 0,
    }


def test_chips_with_other_parts_can_be_compared(in_process):
    keys = {"chip": "HM4053,generic", "parts.r_cs": "default,60m", "parts.amps": "default,0.1C"}
    runs = picocharger.sweep(HM4053, keys, progress=False).runs
    amps = {at: run["peak_ibat_a"] for at, run in enumerate(runs) if not run["error"]}
    assert amps[2] == pytest.approx(2, rel=0.06) and amps[5] == pytest.approx(0.5, rel=0.06)


def test_users_text_stays_text(file, in_process, capsys):
    names = ["=1+1", "$x^$", "a\x1b[2Jb"]
    options = vary("battery.name=" + ",".join(names), "guard.min_temp_c=-10", "duration=10ms")
    assert cli.main(["sweep", file, *options, "--csv", "runs.csv", "--plot", "runs.svg"]) == 0
    assert "\x1b" not in "".join(capsys.readouterr())
    written = rows("runs.csv")
    assert [row["battery.name"] for row in written] == ["'=1+1", "$x^$", "a\\x1b[2Jb"]
    assert written[0]["guard.min_temp_c"] == "-10"
    with open("runs.svg", encoding="utf-8") as picture:
        assert "$x^$" in picture.read()


def made_runs(axes):
    blank = dict.fromkeys([*plot._PANELS, "timeout", "guard_acted"]) | {"ending": "done"}
    values = Grid((axis.name, axis.values) for axis in axes).values
    return [blank | {"values": each, "charged_ah": at} for at, each in enumerate(values)]


def test_the_plot_puts_numbers_in_their_places_and_rings_the_guards_runs():
    axes = [Axis("chip", "", ["a", "b"]), Axis("parts.r", "", ["10k", "4k7", 6800])]
    runs = made_runs(axes)
    runs[4]["guard_acted"] = True
    figure = plot.draw(axes, runs, "")
    first, second, ring = (line.get_xydata().tolist() for line in figure.axes[0].lines)
    assert first == [[4700, 1], [6800, 2], [10_000, 0]] and second[2] == [10_000, 3]
    assert ring == [[4700, 4]]
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend == ["chip = a", "chip = b", "the guard acted"]


def test_a_script_needs_no_main_guard_and_its_files_may_name_others(tmp_path):
    folder = tmp_path / "design"
    folder.mkdir()
    (folder / "day.csv").write_text("time,supply.volts\n0,12\n1,9\n")
    (folder / "mine.py").write_text("def step(charger):\n    charger.stop()\n")
    settings = HM4053 | {"chip": "generic", "board": "buck30", "parts": {"amps": 1}}
    write(folder / "cell.toml", settings | {"sim": {"profile": "day.csv", "cell.soc": 0.5}})
    (tmp_path / "script.py").write_text(
        "import multiprocessing, picocharger\n"
        "multiprocessing.set_start_method('spawn')\n"
        "keys = {'app': 'default,mine.py', 'program': ['default', ['Rest for 1 minute']]}\n"
        "runs = picocharger.sweep('design/cell.toml', keys, jobs=1).runs\n"
        "print([(run['final_state'], run['simulated_s']) for run in runs])\n"
    )
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=env, capture_output=True)
    states = ["cc", "rest", "disabled", "disabled"]
    assert done.stdout.decode().strip() == str([(state, 1.0) for state in states]), done.stderr


def test_a_chip_of_ones_own_is_swept(tmp_path, in_process):
    page = ROOT / "docs/maintainers/adding-a-chip.md"
    settings = tomllib.loads(blocks(page, "toml")[0])
    (tmp_path / settings["chip"]).write_text(blocks(page, "python")[0], encoding="utf-8")
    file = write(tmp_path / "own.toml", settings | {"sim": {"duration": 1, "cell.soc": 0.5}})
    runs = picocharger.sweep(file, {"cell.temp_c": [25, 47]}, progress=False).runs
    assert runs[0]["ending"] == "cc" and runs[1]["ending"] == "suspended battery_hot"


def test_ctrl_c_in_python_returns_what_has_finished(monkeypatch):
    def run(function, items, jobs):
        yield 1, function(items[1])
        raise KeyboardInterrupt

    monkeypatch.setattr(workers, "run", run)
    with pytest.warns(UserWarning, match="1 of 3 runs finished"):
        found = picocharger.sweep(HM4053, {"seed": np.arange(3)}, progress=False)
    assert found.interrupted and found.columns["seed"] == [1]


def test_a_run_that_raises_or_dies_loses_no_other():
    items = ["1", "1 / 0", "__import__('os')._exit(3)", "print('noise') or 4"]
    results = dict(workers.run(eval, items, 1))
    assert (results[0], results[3]) == (1, 4)
    assert "ZeroDivisionError" in results[1].why and "died, with status 3" in results[2].why


def test_a_failed_run_is_a_row_and_fails_the_command(file, monkeypatch, capsys):
    def run(function, items, jobs):
        yield from [(0, workers.Lost("its process died")), (1, function(items[1]))]

    monkeypatch.setattr(workers, "run", run)
    assert cli.main(["sweep", file, *vary("seed=1,2")]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[3].endswith("failed") and lines[4].endswith("cc")
    assert lines[-1] == "run 1: its process died"


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_ctrl_c_keeps_what_has_finished_and_leaves_no_worker(file):
    controller, terminal = os.openpty()  # on a terminal, every finished run is announced
    command = [sys.executable, "-m", "picocharger", "sweep", file, "--json", "--csv", "runs.csv"]
    command += [*vary("duration=1s,300h,2s"), "--exact", "--jobs", "1"]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    options = {"stdout": subprocess.PIPE, "stderr": terminal, "start_new_session": True}
    with subprocess.Popen(command, env=env, **options) as process:
        os.close(terminal)
        said = b""
        while b"1 of 3 runs" not in said:
            said += os.read(controller, 1000)
        os.killpg(process.pid, signal.SIGINT)
        report = json.loads(process.stdout.read())
    os.close(controller)
    assert process.returncode == 130 and report["interrupted"] and report["planned"] == 3
    assert [run["values"] for run in report["runs"]] == [{"duration": "1s"}]
    assert [row["duration"] for row in rows("runs.csv")] == ["1s"]
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
