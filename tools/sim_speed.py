"""Time the simulator beside release 7db2d29, and compare its quick modes with its slow ones.

    python tools/sim_speed.py               # the speed, in about ten minutes
    python tools/sim_speed.py ten-weeks     # that time and memory keep in step, in fifteen
    python tools/sim_speed.py agreement     # strides against --exact, in about an hour
    python tools/sim_speed.py seeds         # the same where noise decides, in twenty minutes

Each figure is the CPU time of a whole `picocharger sim` command. It needs a clone with the
project's history, and the `weather` extra. It exits with 1 if a target is missed.

The December week is slow because its load drains the cell to 0 V. When the sun returns, the
firmware goes between sleep and precharge about three times a second, and no stride may hide that.

A slow taper can end early with strides, because its current lies within the noise of the end
threshold for minutes. Two low readings with a stride between them then satisfy a filter that needs
three in an exact run. The solar day's peak is the overshoot of one restart, which noise decides.
"""

import argparse
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "7db2d29"
DEMO = ROOT / "examples" / "hm4053.toml"
FLOAT = ROOT / "examples" / "lead-acid-float.toml"
CASES = ROOT / "tools" / "speed_cases"
SOLAR_DAY = CASES / "solar-day.toml"
WEATHER = ROOT / "examples" / "weather"
NEARLY_FULL = """
chip = "generic"
parts = { amps = 1 }
battery = { chemistry = "lead-acid", cells = 6, capacity_ah = 4 }
sim = { duration = "31min", cell = { soc = 0.975 } }
"""


class Run(NamedTuple):
    cpu_s: float
    megabytes: float
    summary: dict[str, Any]


class Figure(NamedTuple):
    name: str
    result: str
    target: str
    met: bool


def simulate(settings: Path, *flags: str, tree: Path = ROOT, plain: bool = False) -> Run:
    environment = os.environ | {
        "PYTHONPATH": str(tree / "tools"),
        "PICOCHARGER_PLAIN": str(int(plain)),
        "PYTHONDONTWRITEBYTECODE": "",  # an installed package has its bytecode
    }
    command = [sys.executable, "-m", "picocharger", "sim", str(settings), "--json", *flags]
    with tempfile.TemporaryFile() as said:
        child = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=said)
        assert child.stdout
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            said.seek(0)
            sys.exit(f"{settings} failed:\n{said.read().decode()[-2000:]}")
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return Run(usage.ru_utime + usage.ru_stime, kilobytes / 1024, json.loads(printed))


def side_by_side(settings: Path, release: Path, *flags: str) -> tuple[float, float]:
    """The least of three turns each, for the release and for this tree."""
    turns = [
        (simulate(settings, *flags, tree=release).cpu_s, simulate(settings, *flags).cpu_s)
        for _ in range(3)
    ]
    return min(old for old, _ in turns), min(new for _, new in turns)


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"this needs a clone that has commit {RELEASE}: {archive.stderr.decode()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / RELEASE, filter="data")
    return folder / RELEASE


def lasting(settings: Path, duration: str, folder: Path) -> Path:
    """A copy of an example that runs for this long."""
    text = re.sub(r"(?m)^duration = .*\n", "", settings.read_text(encoding="utf-8"))
    text += "" if "[sim]" in text else "[sim]\n"
    copy = folder / f"{settings.stem}-{duration}.toml"
    copy.write_text(text.replace("[sim]\n", f'[sim]\nduration = "{duration}"\n'), encoding="utf-8")
    return copy


def solar_node(start: str, days: int, folder: Path) -> Path:
    place = Path(tempfile.mkdtemp(dir=folder))
    options = ["--start", start, "--days", str(days), "-o", str(place / "weather.csv")]
    script = [sys.executable, str(WEATHER / "make_profile.py")]
    subprocess.run(script + options, check=True, stdout=subprocess.DEVNULL)
    return Path(shutil.copy(CASES / "node.toml", place))


def speed(folder: Path) -> Iterator[Figure]:
    release = unpack_release(folder)
    demo_s, new_s = side_by_side(DEMO, release)
    result = f"{new_s:.1f} s against {demo_s:.1f} s, {demo_s / new_s:.1f} times faster"
    yield Figure("The demo charge", result, "4 times", demo_s >= 4 * new_s)
    old_s, new_s = side_by_side(lasting(DEMO, "60s", folder), release, "--exact")
    result = f"{new_s:.1f} s against {old_s:.1f} s, {old_s / new_s:.1f} times faster"
    yield Figure("A minute of it with --exact", result, "10 times", old_s >= 10 * new_s)

    for name, settings, most in (
        ("A day of float", lasting(FLOAT, "24h", folder), 3),
        ("A summer day", solar_node("06-21", 1, folder), 3),
        ("A week in April, with its plot", solar_node("04-10", 7, folder), 15),
        ("A week in December, with its plot", solar_node("12-15", 7, folder), 15),
    ):
        run = simulate(settings, *(["--plot", str(folder / "week.png")] * ("plot" in name)))
        result = f"{run.cpu_s:.1f} s, {run.cpu_s / demo_s:.1f} demos, {run.megabytes:.0f} MB"
        met = run.cpu_s <= most * demo_s and run.megabytes < 200
        yield Figure(name, result, f"{most} of the release's demos, 200 MB", met)


def ten_weeks(folder: Path) -> Iterator[Figure]:
    one, ten = (
        simulate(solar_node("04-10", days, folder), "--plot", str(folder / "weeks.png"))
        for days in (7, 70)
    )
    ratio = ten.cpu_s / one.cpu_s
    yield Figure("Time", f"{ratio:.1f} weeks' worth", "10, give or take the weather", ratio < 12)
    result = f"{ten.megabytes:.0f} MB against {one.megabytes:.0f} MB"
    yield Figure("Memory", result, "no more", ten.megabytes < 1.05 * one.megabytes)


def difference(name: str, ours: dict[str, Any], true: dict[str, Any]) -> Figure:
    target = "the same states; 1 %, 0.2 %, 2 %"
    states, true_states = (
        [(t["state"], t["reason"]) for t in s["transitions"]] for s in (ours, true)
    )
    if states != true_states:
        return Figure(name, f"{states} against {true_states}", target, False)

    def percent(a: float, b: float) -> float:
        return 100 * abs(a / b - 1) if b else 0.0

    pairs = zip(ours["transitions"], true["transitions"], strict=True)
    time = max(percent(a["time_s"], b["time_s"]) for a, b in pairs)
    charge = percent(ours["charged_ah"], true["charged_ah"])
    peak = max(percent(ours[key], true[key]) for key in ("peak_vbat_v", "peak_ibat_a"))
    result = f"times {time:.2f} %, Ah {charge:.2f} %, peaks {peak:.2f} %"
    return Figure(name, result, target, time <= 1 and charge <= 0.2 and peak <= 2)


def agreement(folder: Path) -> Iterator[Figure]:
    for name, settings in (
        ("The demo charge", DEMO),
        ("Lead-acid into float", lasting(FLOAT, "7h", folder)),
        ("The short solar day", SOLAR_DAY),
    ):
        ours = simulate(settings).summary
        yield difference(f"{name}, against plain", ours, simulate(settings, plain=True).summary)
        yield difference(f"{name}, against --exact", ours, simulate(settings, "--exact").summary)


def seeds(folder: Path) -> Iterator[Figure]:
    """Noise decides when the first of these ends, and how high the second one peaks."""
    nearly_full = folder / "nearly-full.toml"
    nearly_full.write_text(NEARLY_FULL, encoding="utf-8")
    for name, settings in (("Nearly full lead-acid", nearly_full), ("The solar day", SOLAR_DAY)):
        for seed in map(str, range(8)):
            ours, true = (simulate(settings, "--seed", seed, *mode) for mode in ([], ["--exact"]))
            yield difference(f"{name}, seed {seed}", ours.summary, true.summary)


PARTS = {"speed": speed, "ten-weeks": ten_weeks, "agreement": agreement, "seeds": seeds}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=PARTS, default="speed")
    part, missed = PARTS[parser.parse_args().part], False
    with tempfile.TemporaryDirectory() as name:
        simulate(lasting(DEMO, "1s", Path(name)))  # any compiling is done here, and is not timed
        for figure in part(Path(name)):
            verdict = "" if figure.met else "  MISSED"
            print(f"{figure.name}: {figure.result} (target: {figure.target}){verdict}", flush=True)
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
