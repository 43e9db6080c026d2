"""The settings check and the console both warn of guard.load_amps. A user hears it once."""

import json

import pytest

import picocharger
from picocharger import cli

SETTINGS = """
chip = "HM4053"
parts = { r_cs = "60m" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
guard = { load_amps = 20 }
sim = { duration = 1 }
"""


def naming_it(texts):
    return sum("guard.load_amps" in str(text) for text in texts)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "load.toml").write_text(SETTINGS)
    return tmp_path / "load.toml"


def test_sim_warns_once(file, capsys):
    assert cli.main(["sim", str(file), "--json"]) == 0
    out, err = capsys.readouterr()
    assert (naming_it(err.splitlines()), naming_it(json.loads(out)["warnings"])) == (1, 1)


def test_simulate_warns_once(file):
    with pytest.warns(UserWarning) as caught:
        result = picocharger.simulate(file)
    assert (naming_it(w.message for w in caught), naming_it(result.summary["warnings"])) == (1, 1)
