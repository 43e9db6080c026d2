"""Writes a release's snapshot, by running that release. A snapshot is never edited afterwards.

    PYTHONPATH=RELEASE/tools python -m host_tests.release.record host_tests/release/COMMIT

RELEASE is a folder with that commit's files.
"""

import json
import re
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from host_tests.release import surface
from host_tests.release.interface import CHARGER, boot, interface

from picocharger import cli, config, paths
from picocharger.sim.simulation import Simulation

ROOT = paths.FIRMWARE.parent
PAGES = ("python.md", "maintainers/adding-a-chip.md", "simulator.md")
STORED = ("cn3791", "hm5405", "lead-acid-float", "tp4056", "ups")

# A battery that stays flat, on a chip that feeds it after its timeout.
FLAT = """
chip = "HM4089A"
parts = { cell = "gnd", r_iset = "80k", r_iset2 = "80k", c_ttc = "25n" }
battery = { chemistry = "li-ion", cells = 2, capacity_ah = 20 }
sim = { cell = { model = "source", volts = 5.5 } }
"""


def _write(path, text):
    path.write_text(text, encoding="utf-8", newline="\n")


def _manual():
    text = "# Examples from this release's manual\n"
    for page in PAGES:
        source = (ROOT / "docs" / page).read_text(encoding="utf-8")
        blocks = re.findall(r"```(?:python|toml)\n.*?```", source, re.DOTALL)
        text += "\n\n".join([f"\n## {page}", *blocks]) + "\n"
    return text


def _without_comments(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return filter(None, (re.sub(r"(^| +)#.*", "", line) for line in lines))


def _examples():
    """The example settings files in one. A line that begins with ### names each."""
    for path in sorted((ROOT / "examples").rglob("*.toml")):
        yield f"### {path.stem}"
        yield from _without_comments(path)


def _stored(folder):
    """What `save` and `cal save` write."""
    folder.mkdir(exist_ok=True)
    _write(folder / ".gitattributes", "*.dat -text\n")
    for name in STORED:
        sim = Simulation(config.load(ROOT / f"examples/{name}.toml"))
        del sim.pico.flash.files["settings.dat"]
        assert "ok" in sim.command("save")
        (folder / f"{name}.dat").write_bytes(sim.pico.flash.files["settings.dat"])
    assert "ok" in sim.command("cal set vbat 1.002 -2.5 ibat_fast 0.999 1")
    assert "ok" in sim.command("cal save")
    (folder / "calibration.dat").write_bytes(sim.pico.flash.files["calibration.dat"])


def _scratch():
    """The watchdog's words, which outlast the reset that ends `flash`, and what they stood for."""

    def case(settings, sim):
        status = sim.command("status")
        shown = {key: status[key] for key in ("state", "reason", "timer_s", "backstop_s")}
        return {"settings": settings, "words": list(sim.pico.chip.scratch[:4]), "status": shown}

    sim = boot(CHARGER)
    sim.run(600)
    cases = {"charging": case(CHARGER, sim)}
    sim.set({"fault.i2c": "nack"})
    sim.run(1)
    cases["latched"] = case(CHARGER, sim)
    sim = boot(FLAT)
    assert sim.run(86_400, lambda: sim.reason == "precharge_timeout")
    sim.run(55 * 60)
    return cases | {"fed for 55 minutes after a timeout": case(FLAT, sim)}


def _log(folder):
    """A log, and what `plot` said of it."""
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        source = str(ROOT / "examples/hm4053.toml")
        assert cli.main(["sim", source, "--every", "10min", "--csv", "log.csv"]) == 0
        with (folder / "plot.txt").open("w", newline="\n") as said, redirect_stdout(said):
            assert cli.main(["plot", "log.csv"]) == 0
        (folder / "log.csv").write_bytes(Path("log.csv").read_bytes())


def record(folder):
    folder.mkdir(exist_ok=True)
    _write(folder / "names.txt", "\n".join(surface.public()) + "\n")
    with tempfile.TemporaryDirectory() as scratch:
        _write(folder / "interface.txt", "\n".join(interface(Path(scratch))) + "\n")
    _write(folder / "manual.md", _manual())
    _write(folder / "examples.txt", "\n".join(_examples()) + "\n")
    _write(folder / "scratch.json", json.dumps(_scratch(), indent=1) + "\n")
    board = next((ROOT / "boards/buck20").glob("*.toml"))
    _write(folder / "board.toml", "\n".join(_without_comments(board)) + "\n")
    _stored(folder / "stored")
    _log(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
