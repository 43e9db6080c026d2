"""The built wheel, away from the checkout."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from picocharger.emulator import native

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def python(site, *args):
    environment = os.environ | {"PYTHONPATH": str(site)}
    command = [sys.executable, *args]
    return subprocess.run(command, cwd=site.parent, env=environment, capture_output=True, text=True)


def test_it_designs_simulates_and_serves_the_page_from_its_own_files(site):
    data = site / "picocharger" / "data"
    code = "from picocharger.paths import *; print(FIRMWARE, BOARDS, TROUBLESHOOTING, sep='\\n')"
    used = map(Path, python(site, "-c", code).stdout.splitlines())
    assert list(used) == [data / "firmware", data / "boards", data / "docs" / "troubleshooting.md"]
    tried = python(site, ROOT / ".github" / "smoke.py", sys.executable, "-m", "picocharger")
    assert tried.returncode == 0, tried.stderr


def test_it_has_every_file_of_the_page_and_of_the_service(site):
    static = Path("picocharger", "web", "static")
    assert set(os.listdir(site / static)) == set(os.listdir(ROOT / "tools" / static))
    for name in ("py.typed", "data/examples/hm4053.toml", "data/examples/picocharger.service"):
        assert (site / "picocharger" / name).is_file()


@pytest.mark.parametrize("command", ["monitor --port none", "sim hm4053.toml"])
def test_without_the_extra_the_page_says_what_to_install(site, command):
    words = command.replace("hm4053", "site/picocharger/data/examples/hm4053").split()
    code = (
        "import sys; sys.modules.update(aiohttp=None, uplot=None)\n"
        "import picocharger.cli, picocharger.mqtt.publisher; sys.exit(picocharger.cli.main())"
    )
    done = python(site, "-c", code, *words, "--web")
    assert done.returncode == 1 and "`pip install aiohttp uplot-python`" in done.stderr


def test_nothing_leads_to_a_package_of_this_name_on_pypi(site):
    """The project is not there, so whatever has its name would be a stranger's."""
    (metadata,) = site.glob("*.dist-info/METADATA")
    assert not re.search("Requires-Dist: picocharger", metadata.read_text())
    texts = [*site.rglob("*.py"), *site.rglob("*.md"), *ROOT.glob("docs/**/*.md")]
    advice = re.compile(r"(pipx?|tool) install (-\S+ )*['\"]?picocharger(?![\w/-])")
    for path in [*texts, ROOT / "README.md"]:
        assert not advice.search(path.read_text("utf-8")), path


def test_the_emulators_advice_installs_what_its_extra_would():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (needed,) = project["optional-dependencies"]["emulator"]
    assert f"'{needed}'" in native.INSTALL
