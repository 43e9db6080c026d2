"""Each name that a release offered still imports, and takes the arguments that it took."""

import inspect
from collections import defaultdict
from functools import reduce
from pathlib import Path

import pytest
from host_tests.release import surface

# 82cecbd had these for its watch passes and for `roomy`, which were never offered.
WORKAROUNDS = (
    "charger.readings:Delay.counting",
    "charger.sensors:Sensors.battery_waiting",
    "charger.sensors:Sensors.doubtful",
    "charger.supervisor:Charger.make_room",
    "charger.supervisor:Charger.shorter_next",
)
# A class that binds some of its methods as it is made is checked on an instance of it.
INSTANCES = {"charger.hal.fets:Fets.shorted": lambda kind: kind(defaultdict(int))}
SNAPSHOTS = sorted(Path(__file__).parent.glob("*/names.txt"))


def refusal(arguments, present):
    """Why a call that fits the old `arguments` would not fit the `present` parameters, or ""."""
    old = inspect.signature(eval(f"lambda {arguments.replace('=', '=None')}: None")).parameters
    new = inspect.Signature(present)
    kinds = {p.kind for p in present}
    by_place = [p for p in old.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    by_name = [p for p in old.values() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    only_placed = [p.name for p in by_place if p not in by_name]
    if any(p.kind not in kinds for p in old.values() if p not in by_place + by_name):
        return "it takes no further arguments"
    try:
        new.bind(*only_placed, **{p.name: 0 for p in by_name})
        new.bind(*only_placed, **{p.name: 0 for p in by_name if p.default is p.empty})
        placed = new.bind_partial(*(p.name for p in by_place)).arguments
    except TypeError as error:
        return str(error)
    moved = [p.name for p in by_place if p in by_name and placed.get(p.name) != p.name]
    return f"{moved[0]} has moved" if moved else ""


def breach(line):
    """What has become of this line of a snapshot, or "" if it still holds."""
    name, _, rest = line.partition(":")
    path, call, arguments = rest.removesuffix(")").partition("(")
    *owners, leaf = path.split(".")
    try:
        owner = reduce(getattr, owners, surface.load(name))
        if make := INSTANCES.get(f"{name}:{path}"):
            owner = make(owner)
        if leaf:
            getattr(owner, leaf)
        return refusal(arguments, surface.parameters(owner, leaf)) if call else ""
    except (ImportError, AttributeError, TypeError) as error:
        return str(error)


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.parent.name)
def test_every_name_of_a_release_still_works(snapshot):
    lines = snapshot.read_text(encoding="utf-8").splitlines()
    assert len(lines) > 100
    lines = [line for line in lines if line.partition("(")[0] not in WORKAROUNDS]
    broken = [f"{line}: {why}" for line in lines if (why := breach(line))]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("present", "fits"),
    [
        (lambda a, b=0: 0, True),
        (lambda a=0, b=0, c=0: 0, True),
        (lambda a, b: 0, False),
        (lambda a: 0, False),
        (lambda a, c=0: 0, False),
        (lambda a, c=0, b=0: 0, False),
        (lambda a, *, b=0: 0, False),
        (lambda a, b=0, *, c: 0, False),
    ],
)
def test_the_check_tells_a_wider_signature_from_a_changed_one(present, fits):
    assert (refusal("a, b=", inspect.signature(present).parameters.values()) == "") == fits


@pytest.mark.parametrize(
    "line", ["charger.nothing", "picocharger.config:nothing", "charger.readings:Delay.over(a)"]
)
def test_the_check_sees_what_is_not_there(line):
    assert breach(line)
