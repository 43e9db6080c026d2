import csv
import json

import pytest

from picocharger import cli

FILE = """\
chip = "HM4053"
parts = { r_cs = "60m" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
[sim]
duration = "3s"
cell = { model = "source", volts = 3.6, ohms = 0.05 }
[[sim.event]]
at = 2
set = { "parts.r_cs" = "120 m\u03a9" }
"""


@pytest.fixture
def sim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(FILE, encoding="utf-8")

    def sim(options):
        return cli.main(["sim", "a.toml", *options.split()]), *capsys.readouterr()

    return sim


def test_json_csv_and_plot_of_one_run(sim, tmp_path):
    status, out, err = sim("--json --csv a.csv --plot a.png --every 250ms")
    result = json.loads(out)
    assert (status, result["final_state"]) == (0, "cc") and "simulating" in err
    assert result["simulated_s"] == pytest.approx(3, abs=0.01)
    with open(tmp_path / "a.csv") as log:
        amps = {round(float(row["time_s"]), 2): float(row["ibat_a"]) for row in csv.DictReader(log)}
    assert set(amps) >= {quarter / 4 for quarter in range(13)}
    assert (amps[1.75], amps[3]) == pytest.approx((2, 1), rel=0.02)  # 120 mV over each r_cs
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_seed_repeats_and_another_differs(sim):
    first, again, other = (sim(f"--json --seed {seed}")[1] for seed in (1, 1, 2))
    assert first == again != other


def test_the_phases_are_printed(sim):
    status, out, _ = sim("")
    assert status == 0 and "HM4053 on buck28" in out and "cc after 0:00:03" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--csv old.csv --every 10m", "ambiguous"),
        ("--csv old.csv --every 0", "out of range"),
        ("--csv old.csv --seed -1", "whole number"),
        ("--csv old.csv --plot a.gif", ".png"),
        ("--csv old.csv --plot missing/a.png", "cannot write"),
        ("--csv old.csv --serve", "does not go with --serve"),
        ("--csv missing/a.csv --plot a.png", "cannot write"),
        ("--csv ./a.toml", "different files"),
        ("--columns all", "needs --csv"),
        ("--speed 2", "needs --serve"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(sim, tmp_path, options, message):
    (tmp_path / "old.csv").write_text("kept")
    status, out, err = sim(options)
    assert (status, out) == (2, "") and message in err
    assert {path.read_text(encoding="utf-8") for path in tmp_path.iterdir()} == {FILE, "kept"}


@pytest.mark.parametrize(
    ("series", "volts", "warned"), [(3, 14.4, True), (3, 10, False), (4, 14.4, False)]
)
def test_overcharging_a_pack_with_too_few_cells_is_reported(sim, tmp_path, series, volts, warned):
    (tmp_path / "a.toml").write_text(f"""
        chip = "generic"
        parts.amps = 1
        battery = {{ chemistry = "li-ion", cells = 4, capacity_ah = 5 }}
        sim.duration = 0.2
        sim.cell = {{ model = "source", series = {series}, volts = {volts}, ohms = 0.01 }}
    """)
    status, out, err = sim("--json")
    assert status == 0 and ("each cell reached" in err) == ("each cell reached" in out) == warned
    assert not warned or "reached 4.8" in err  # 14.4 V over three cells


def test_the_warning_to_calibrate_names_the_key_that_ends_it(tmp_path, capsys):
    text = """
        chip = "TP4056"
        board = "buck5"
        parts = { r_prog = "4k" }
        battery = { chemistry = "li-ion", cells = 1, capacity_ah = 1, protected = true }
        [sim]
        duration = 0.5
    """
    for line, warned in (("", True), ("board.calibrated = true", False)):
        (tmp_path / "a.toml").write_text(text + line)
        assert cli.main(["sim", str(tmp_path / "a.toml")]) == 0
        err = capsys.readouterr().err
        assert ("calibrate" in err, "board.calibrated = true" in err) == (warned, warned)
