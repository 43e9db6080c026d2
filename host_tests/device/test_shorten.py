"""The firmware's private names are shortened for the Pico, which must change nothing else."""

import re
import shutil
from difflib import SequenceMatcher
from pathlib import Path

import pytest

from picocharger import paths
from picocharger.device import bundle
from picocharger.device.shorten import shorten

BASE = "class Base:\n    def __init__(self):\n        self._mine, self._shared = 1, 2\n"
CHILD = """
class Child(Base):
    def __init__(self):
        super().__init__()
        self._first, self._second = 10, 20

    def total(self):
        return self._first + self._second + self._shared + sum(vars(self).values())
"""
NODE = """
chip = "generic"
board = "buck30"
parts = { amps = 2, input_volts = "track" }
battery = { chemistry = "lifepo4", cells = 4, capacity_ah = 10 }
sim = { supply = { model = "panel", volts = 21.6, limit_amps = 1.2 }, cell = { soc = 0.5 } }
"""
PROTECTED = """
chip = "HM4053"
protector = "HM5405"
parts = { r_cs = "60m" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
"""


def run(*sources):
    names = {}
    for source in sources:
        exec(source, names)
    return names


def test_unrelated_files_share_names_and_a_subclass_does_not():
    other = "class Other:\n    _third = _fourth = 0\n"
    short = shorten({"base.py": BASE, "child.py": CHILD, "other.py": other})
    assert not re.search(r"\b_[a-z]", "".join(short.values()))
    assert len(set(re.findall(r"\b_\d+", "".join(short.values())))) == 4
    assert run(short["base.py"], short["child.py"])["Child"]().total() == 32 + 33


@pytest.mark.parametrize(
    "user",
    [
        "def peek(base):\n    return base._mine\n",
        "def peek(base):\n    return getattr(base, '_mine')\n",
    ],
)
def test_a_name_that_is_reached_from_afar_stays(user):
    for short in (shorten({"base.py": BASE, "user.py": user}), shorten({"base.py": BASE}, [user])):
        names = run(short["base.py"], user)
        assert names["peek"](names["Base"]()) == 1


def test_a_chip_keeps_its_names_for_a_file_that_builds_on_it():
    assert "def _set_thermistor" in bundle.modules()["charger/chips/tp4056.py"]


def test_the_tick_compiles_to_the_same_machine_code(tmp_path):
    (short := tmp_path / "tick.py").write_text(bundle.modules()["charger/tick.py"], "utf-8")
    long = paths.FIRMWARE / "charger/tick.py"
    code = [bundle.compile_file(file, Path("tick.mpy"), "-O3") for file in (long, short)]
    same = SequenceMatcher(None, *code, autojunk=False).find_longest_match().size
    assert same > 0.75 * len(code[1]) and len(code[1]) < len(code[0])


@pytest.mark.parametrize("settings", [NODE, PROTECTED])
def test_the_shortened_firmware_says_the_same_to_the_byte(simulate, tmp_path, settings):
    root = shutil.copytree(paths.FIRMWARE, tmp_path / "firmware")
    for path, text in bundle.modules().items():
        if path != "charger/tick.py":  # another tick would have to be compiled
            (root / path).write_text("const = lambda value: value\n" + text, "utf-8")
    said = []
    for firmware in (paths.FIRMWARE, root):
        sim, output = simulate(settings, firmware_root=firmware), bytearray()
        sim.on_serial = output.extend
        sim.run(4)
        for line in ("status", "set guard.max_temp_c 44", "save", "history", "set parts.x 1"):
            sim.command(line)
        sim.set({"cell.connected": False})
        sim.run(1)
        sim.command("selftest")
        said.append(bytes(output))
    assert said[0] == said[1] and b'"ok":"selftest"' in said[0]
