"""The Pico has little time and heap to spare, so a steady charge has to stay cheap."""

import ast
from collections import Counter

import pytest
from host_tests.unit.stages import Diagnosed, Guard, Guarded, records, rule

from picocharger import firmware, paths

STOPS = firmware.load("charger.guard.rules").STOPS
# These watch something that can do harm within a pass or two.
QUICK = (
    "converters_disagree shorted_fet overcurrent no_current reversed_battery input_overvoltage "
    "battery_overvoltage current_spike latch_overvoltage reverse_current i2c_error"
).split()


@pytest.mark.parametrize(
    "part", ["guard/*", "diagnosis/*", "chips/cycle", "chips/supply", "programs/charge"]
)
def test_the_code_of_a_pass_makes_no_float(part):
    """On the Pico, each float is an allocation."""
    files = list((paths.FIRMWARE / "charger").glob(part + ".py"))
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            assert not isinstance(node, ast.Div), path.name
            assert not (isinstance(node, ast.Constant) and type(node.value) is float), path.name


def looks(wish, dt_ms):
    """How often each rule runs in twelve passes, after the first."""
    rig, seen = Guarded().wants(**wish), Counter()

    class Counting(rule.Stop):
        def broken(self, now):
            seen[self.reason] += 1
            return False

    rules = [type("Rule", (Counting,), {"reason": r.reason, "slow": r.slow}) for r in STOPS]
    guard = Guard(rig.guard.limits, rig.findings, rules)
    guard.step(rig.now, rig.wish, "", dt_ms)
    assert len(seen) == len(STOPS)
    seen.clear()
    for _ in range(12):
        guard.step(rig.now, rig.wish, "", dt_ms)
    return seen


@pytest.mark.parametrize(("wish", "dt_ms"), [({}, 10), ({}, 20), ({"ma": 1}, 10)])
def test_in_a_steady_charge_a_rule_on_something_slow_sits_out_every_second_pass(wish, dt_ms):
    assert looks(wish, dt_ms) == {r.reason: 12 if r.reason in QUICK else 6 for r in STOPS}


@pytest.mark.parametrize(
    ("wish", "dt_ms"), [({}, 21), ({"ma": 0}, 10), ({"ma": -50}, 10), ({"probe": True}, 10)]
)
def test_at_any_other_time_and_in_a_late_pass_every_rule_runs(wish, dt_ms):
    assert looks(wish, dt_ms) == {r.reason: 12 for r in STOPS}


def work(rig):
    """How often four passes look at each reading and finding, and copy the wish."""
    seen = Counter()

    def spy(record):
        def look(self, name):
            seen[name] += 1
            return object.__getattribute__(self, name)

        return type("Spy", (type(record),), {"__getattribute__": look})

    kinds = {record: type(record) for record in (rig.now, rig.findings, rig.program.wish)}
    for record in kinds:
        record.__class__ = spy(record)
    for _ in range(4):
        rig.step(10)
    found = dict(seen)
    for record, kind in kinds.items():
        record.__class__ = kind
    return found


def settled():
    rig = Diagnosed(on="buck60", cells=3, capacity_ah=20).charging()
    rig.run(100)
    return rig


def test_a_steady_charge_leaves_the_diagnosis_next_to_nothing_to_do():
    rig = settled()
    rig.guard.step = lambda *args: None
    assert not {"vbat_mv", "battery_mv", "precharge_ma"} & set(work(rig))


@pytest.mark.parametrize(
    ("wish", "fields"),
    [
        ({"ma": 0}, {}),
        ({"request": records.CHECK_BATTERY}, {}),
        ({"request": records.BETWEEN_CHARGES}, {}),
        ({}, {"battery_dc": 600}),
        ({}, {"ntc_ohms": 10**7}),
        ({}, {"peak_mv": 15_000}),
        ({}, {"high_mv": 12_800}),
        ({}, {"vbat_mv": 2000}),
        ({}, {"halted": True, "collapsed": True}),
        ({"ma": -50}, {"halted": True, "tripped": "latch_overvoltage"}),
        ({}, {"lagging": True}),
    ],
)
def test_after_any_trouble_it_becomes_as_cheap_as_before(wish, fields):
    rig, untroubled = settled(), settled()
    rig.wants(**wish).run(100, **fields)
    for each in (rig, untroubled):
        each.wants(ma=2000, request=0).mended().run(14_000, 100)
        each.run(100)
    assert work(rig) == work(untroubled)


def integers(thing, seen):
    """Every integer in this part of the firmware, and in the parts that it holds."""
    if type(thing) is int:
        yield thing
    elif id(thing) not in seen:
        seen.add(id(thing))
        ours = type(thing).__module__.startswith("charger.")
        for member in vars(thing).values() if ours else thing if type(thing) is list else ():
            yield from integers(member, seen)


@pytest.mark.parametrize(
    ("wish", "fields"),
    [
        ({}, {"near_voltage": True, "vbat_mv": 12_600}),
        ({"ma": 0}, {}),
        ({"ma": 0, "off": True}, {}),
        ({}, {"battery_dc": 600}),
        ({}, {"vbat_mv": 13_000}),
        ({}, {"problem": "converters_disagree"}),
    ],
)
def test_no_clock_outgrows_a_small_integer_in_a_month(wish, fields):
    """MicroPython keeps an integer of 30 bits or more on the heap."""
    rig = settled().has(buck_ma=0).wants(**wish)
    rig.run(30 * 86_400_000, 43_200_000, **fields)
    found = list(integers([rig.guard, rig.diagnosis], set()))
    assert len(found) > 100 and max(map(abs, found)) < 2**30
