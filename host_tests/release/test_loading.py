"""The adapters are loaded only for an old name, and work under the real MicroPython."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from host_tests.release.interface import CHARGER, CONSOLE, PROTECTOR, boot
from host_tests.release.test_names import WORKAROUNDS

from picocharger import config, paths

HERE = Path(__file__).parent


def adapters(pico):
    return {name for name in pico.runtime.modules if name.startswith("charger.compat")}


def test_a_charge_a_fault_and_every_command_load_no_adapter():
    sim = boot(CHARGER)
    assert sim.run(2, lambda: sim.state == "cc")
    sim.set({"cell.volts": 4.2}, 1)
    assert sim.run(5, lambda: sim.state == "done")
    sim.set({"cell.connected": False})
    assert sim.run(5, lambda: sim.state == "absent")
    for command in CONSOLE:
        sim.command(command)
    sim.pico.usb.feed(b"selftest\n")
    sim.run(4)
    assert sim.command("start")["ok"]
    sim.set({"fault.i2c": "nack"})
    assert sim.run(2, lambda: sim.reason == "i2c_error")
    assert adapters(sim.pico) == set()


@pytest.mark.parametrize("example", ["hm4089", "lead-acid-float", "cn3791", "tp4056"])
def test_no_other_chip_loads_an_adapter(simulate, example):
    sim = simulate((paths.FIRMWARE.parent / f"examples/{example}.toml").read_text("utf-8"))
    sim.run(1)
    assert sim.command("status")["chip_state"]
    assert adapters(sim.pico) == set()


def test_the_protector_loads_no_adapter():
    sim = boot(PROTECTOR)
    assert sim.command("status")["protector"] == "normal"
    assert adapters(sim.pico) == set()


def test_an_old_name_loads_only_its_own_adapter(pico):
    assert pico.load("charger.readings").Demand().ma == 0
    assert adapters(pico) == {"charger.compat", "charger.compat.demand"}


def test_a_name_that_never_existed_is_still_an_error(pico):
    with pytest.raises(ImportError):
        pico.load("charger.nothing")
    guard = pico.load("charger.guard").Guard()
    for owner in (pico.load("charger.guard"), pico.load("charger.supervisor"), guard):
        assert not hasattr(owner, "nothing")
    assert not hasattr(guard, "max_ma")  # until it is configured


def test_the_old_names_work_under_micropython():
    pytest.importorskip("micropython_unix", reason="the unix port is built for Linux")
    lines = (HERE / "82cecbd/names.txt").read_text(encoding="utf-8").splitlines()
    names = [line.partition("(")[0] for line in lines if line.startswith("charger")]
    # Only an object of the class has Fets.shorted.
    names = [n for n in names if n not in WORKAROUNDS and not n.endswith("Fets.shorted")]
    given = {"names": names, "settings": config.parse(tomllib.loads(CHARGER)).settings}
    launch = "import sys, micropython_unix; sys.exit(micropython_unix.main())"
    done = subprocess.run(
        [sys.executable, "-c", launch, HERE / "on_micropython.py", paths.FIRMWARE],
        input=json.dumps(given) + "\n",
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout.splitlines() == [
        "loaded at start: False",
        "running: sleep 0 1000 0x49",
        "cc 600",
        "suspended 0 door_open",
        "channel: 2005",
        "duty: 0 blind: False scanner: -1",
        f"found {len(names)} names",
    ], done.stderr
