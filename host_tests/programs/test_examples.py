"""The example that runs one program in the simulator and in PyBaMM."""

import runpy

import pytest
from pytest import approx

from picocharger import paths


@pytest.mark.filterwarnings("ignore:resolution")
def test_the_same_steps_agree_with_pybamm(tmp_path, monkeypatch, capsys):
    """The limits are those of docs/figures.md for a whole charge: 5 % on charge, 10 % on time.

    The two models divide a charge differently between its constant current and its hold, so those
    two steps are compared as one.
    """
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    pytest.importorskip("pybamm", reason="needs the optional extra: pip install .[pybamm]")
    folder = paths.EXAMPLES / "pybamm"
    compare = runpy.run_path(str(folder / "compare.py"))["compare"]
    both = compare(folder / "steps.toml", tmp_path / "both.png")
    for steps in slice(0, 2), slice(3, 4):
        for name, limit in ("ah", 0.05), ("wh", 0.05), ("duration_s", 0.1):
            ours, theirs = (sum(step[name] for step in run[steps]) for run in both)
            assert ours == approx(theirs, rel=limit), (steps, name)
    assert capsys.readouterr().out.count("PyBaMM") == 5
    assert (tmp_path / "both.png").read_bytes().startswith(b"\x89PNG")
