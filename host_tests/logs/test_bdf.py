"""The Battery Data Format, and adding to a log that exists."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import picocharger
from picocharger import cli
from picocharger.errors import BadInput
from picocharger.logs import logfile
from picocharger.logs.logfile import LogReader, LogWriter

RELEASED = Path(__file__).parents[1] / "release/7db2d29/log.csv"
SETTINGS = """
chip = "generic"
board = "buck20"
parts = { amps = 1 }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 2 }
[sim]
duration = "3s"
cell = { soc = 0.5 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One run, as `sim` and the Python API write it in each format."""
    folder = tmp_path_factory.mktemp("bdf")
    (folder / "a.toml").write_text(SETTINGS)
    assert cli.main(["sim", str(folder / "a.toml"), "--csv", str(folder / "sim.bdf.csv")]) == 0
    result = picocharger.simulate(folder / "a.toml", columns="all")
    result.to_csv(folder / "api.BDF.csv")
    result.to_csv(folder / "plain.csv")
    return folder


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def monitor(settings, *logs):
    command = [sys.executable, "-m", "picocharger", "sim", settings, "--serve"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            for log in logs:
                words = ["--port", port, "--csv", log, "--duration", "0.3"]
                client = [sys.executable, "-m", "picocharger", "monitor", *words]
                subprocess.run(client, stdin=subprocess.DEVNULL, check=True)
        finally:
            server.kill()


def test_a_charge_is_positive_under_the_formats_labels(folder):
    first, *_, last = rows(folder / "sim.bdf.csv")
    assert list(last)[:3] == ["Test Time / s", "Voltage / V", "Current / A"]
    assert (float(last["Test Time / s"]), float(last["Current / A"])) == approx((3, 1), rel=0.02)
    assert first["Step Count / 1"] == "1" and last["state"] == "cc"


def test_it_reads_back_as_the_plain_log_does(folder):
    plain, labelled = (
        list(LogReader(folder / name, pytest.fail).wide_rows())
        for name in ("plain.csv", "api.BDF.csv")
    )
    assert repr(labelled) == repr(plain) and plain[-1].charge_ah > 0


def test_the_formats_own_validator_passes_it(folder):
    bdf = pytest.importorskip("bdf")
    for name in ("sim.bdf.csv", "api.BDF.csv"):
        report = bdf.validate(folder / name)
        assert report["ok"] and report["time_stats"]["monotonic"] and not report["legacy_labels"]
        assert [label for label in report["extras"] if "/" in label] == []
    shutil.copy(folder / "plain.csv", folder / "plain.bdf.csv")
    assert not bdf.validate(folder / "plain.bdf.csv")["ok"]


def test_time_and_steps_go_on_through_a_reset_and_a_later_session(tmp_path):
    path = tmp_path / "a.bdf.csv"
    sessions = [[], [(50, "cc"), (60, "cc"), (59.9, "cv"), (1, "cv"), (11, "cv")], [(5, "cv")] * 2]
    for session in sessions:
        with LogWriter(path, append=True) as log:
            for time_s, state in session:
                log.write({"time_s": time_s, "state": state, "vbat_v": 4.0, "ibat_a": 1.0})
    assert [row["Test Time / s"] for row in rows(path)] == "50 60 60 60 70 70 70".split()
    assert "".join(row["Step Count / 1"] for row in rows(path)) == "1122233"


def test_a_table_that_is_no_log_is_refused_before_the_file_is_touched(tmp_path):
    with pytest.raises(BadInput, match="plain .csv"):
        LogWriter(tmp_path / "a.bdf.csv", columns=["day", "ah"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["1,2", "some,words\n"])
def test_a_damaged_log_is_not_added_to(folder, tmp_path, ending):
    (tmp_path / "a.bdf.csv").write_text((folder / "sim.bdf.csv").read_text() + ending)
    with pytest.raises(BadInput, match="not a whole log"):
        logfile.check_to_add(tmp_path / "a.bdf.csv")


def test_monitor_writes_it_and_adds_to_a_released_log_under_any_name(folder, tmp_path):
    old = [tmp_path / "old.csv", tmp_path / "old.bdf.csv"]
    for path in old:
        shutil.copy(RELEASED, path)
    monitor(folder / "a.toml", *old, tmp_path / "new.bdf.csv")
    for path in old:
        assert path.read_text().startswith(RELEASED.read_text())
        added = rows(path)[len(rows(RELEASED)) :]
        assert added and all(None not in (*row, *row.values()) for row in added)
    assert 3 < float(rows(tmp_path / "new.bdf.csv")[-1]["Voltage / V"]) < 4.2
