import json

import pytest

from picocharger import cli
from picocharger.logs import plot


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """`plot` on a log, given as text or as a file's name, without the time that drawing takes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plot, "save_figure", lambda drawing, path: None)

    def run(log, flags=""):
        if "\n" in log:
            (tmp_path / "log.csv").write_text(log, encoding="utf-8")
        status = cli.main(["plot", *("log.csv" if "\n" in log else log).split(), *flags.split()])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def totals(run):
    """The first entry of `logs` in `plot --json`, with the warnings."""

    def totals(log, flags=""):
        status, out, err = run(log, flags + " --json")
        assert status == 0, err
        return json.loads(out)["logs"][0] | {"warnings": err}

    return totals


@pytest.fixture
def refusal(run):
    def refusal(log, flags=""):
        status, _, err = run(log, flags)
        assert status == 2
        return err

    return refusal
