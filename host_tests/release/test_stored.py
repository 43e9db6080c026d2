"""What a release left on a board opens whole and works: its files, and the watchdog's words."""

import json
from pathlib import Path

import pytest
from host_tests.release.interface import boot
from pytest import approx

from picocharger import config
from picocharger.sim.simulation import Simulation

HERE = Path(__file__).parent
SCRATCH = json.loads((HERE / "7db2d29/scratch.json").read_text())
# The current that each datasheet gives for the stored parts. The HX8355's is what holds its die
# at 120 C: 95 C of rise, at 150 C/W and a drop of 1.27 V.
AMPS = {
    "82cecbd/hb6292": 0.6,
    "82cecbd/hm4053": 2,
    "82cecbd/hm4089": 2.5,
    "82cecbd/hm4089-lead-acid": 4,
    "82cecbd/hx8355": 0.5,
    "82cecbd/hm5405": 0,
    "7db2d29/cn3791": 2,
    "7db2d29/hm5405": 0,
    "7db2d29/lead-acid-float": 2,
    "7db2d29/tp4056": 1,
    "7db2d29/ups": 1.5,
}


def content(blob):
    return json.loads(blob.partition(b"\n")[2])


def leaves(table, path=()):
    if not isinstance(table, dict):
        return {path: table}
    return {at: v for key in table for at, v in leaves(table[key], (*path, key)).items()}


@pytest.mark.parametrize("name", AMPS)
def test_a_board_keeps_its_settings_and_calibration(name):
    release, file = name.split("/")
    files = {
        "settings.dat": (HERE / release / f"stored/{file}.dat").read_bytes(),
        "calibration.dat": (HERE / release / "stored/calibration.dat").read_bytes(),
    }
    stored = content(files["settings.dat"])
    bench = stored | {"board": stored["board"]["name"], "sim": {"cell": {"model": "source"}}}
    sim = Simulation(config.parse(bench), prepare=lambda sim: sim.pico.flash.files.update(files))
    sim.run(0.8)

    assert leaves(stored).items() <= leaves(sim.command("get")["settings"]).items()
    assert sim.command("cal")["calibration"] == content(files["calibration.dat"])
    assert sim.plant.ibat_a == approx(AMPS[name], rel=0.03, abs=0.001)
    assert sim.protector == ("normal" if stored["protector"] != "none" else "")
    assert sim.pico.flash.files.items() >= files.items()


def upgraded(name):
    """A board after the reset that ends `flash`, which leaves the watchdog's words as they were."""

    def prepare(sim):
        sim.pico.chip.scratch[:4] = SCRATCH[name]["words"]

    return boot(SCRATCH[name]["settings"], prepare=prepare)


@pytest.mark.parametrize("name", SCRATCH)
def test_a_timer_a_timeout_and_a_latch_outlast_an_upgrade(name):
    sim = upgraded(name)
    sim.run(1)
    status = sim.command("status")
    assert {key: status[key] for key in SCRATCH[name]["status"]} == approx(
        SCRATCH[name]["status"], abs=3
    )


def test_an_upgrade_does_not_lengthen_the_hour_of_feed_after_a_timeout():
    sim = upgraded("fed for 55 minutes after a timeout")
    assert sim.run(6 * 60, lambda: sim.reason == "recovery_timeout"), sim.transitions
    assert sim.now_s > 4 * 60 - 5  # the time is kept in whole minutes, rounded up
