"""The guard's promise, for any wish, any readings and findings, and any order of its rules.

The limits here come from docs/safety.md, for a 2.5 A lithium cell on buck28. Each property is also
run on a guard with a fault in it, and has to fail there.
"""

from functools import cache
from random import Random
from types import SimpleNamespace

import pytest
from host_tests.unit.parts import battery, change, readings
from host_tests.unit.stages import Guard, board, limits_for, records
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from picocharger import firmware

rules = firmware.load("charger.guard.rules")
MAX_MA, MAX_MV = 2500, 4250
CEILING_MV, TRIP_MV = 4225, 4590  # 0.6 % under the limit, and 8 % over it
GUARD = {"confirm_cells": True, "max_charge_ratio": 0.1, "backstop": 600}
LIMITS = limits_for(board("buck28"), battery(GUARD, max_amps=MAX_MA / 1000))
STOPS = {rule.reason for rule in rules.STOPS} | {"latch_overcurrent", "stopped"}
LOWERINGS = {rule.reason for rule in rules.LOWERINGS} | {"battery_current", "guard"}

# The readings of a sound charge, and values on each side of each rule's threshold.
SOUND = {"ntc_ohms": 10_000, "mean_ma": 500, "vin_mv": 12_000, "vin_high_mv": 12_000}
SOUND |= dict.fromkeys(("vbat_mv", "battery_mv", "peak_mv", "high_mv", "check_mv"), 3700)
EDGES = {
    **dict.fromkeys(("vin_mv", "vin_high_mv"), (0, 3699, 30_001)),
    **dict.fromkeys(("vbat_mv", "peak_mv", "high_mv", "check_mv"), (0, 4245, 4251, 5000)),
    **dict.fromkeys(("ibat_ma", "mean_ma"), (-300, 20, 2000, 4000)),
    "battery_mv": (0, 999, 1751),
    "cell_mv": (500, 2500),
    "trim_mv": (-40, 40),
    "ntc_ohms": (-1, 0, 10**7),
    "battery_dc": (-1, 451),
    "stage_dc": (1300, 1349, 1351),
    "problem": ("i2c_error", "adc_stuck", "converters_disagree"),
    "tripped": ("latch_overvoltage", "latch_overcurrent"),
}
DT_MS = (1, 10, 10, 10, 30, 200, 1000, 700_000, 40_000_000)


def any_value(rng, name, usual):
    """Of the kind that this field holds, so that a field which is added later is drawn too."""
    if usual is None:
        return rng.choice((None, True, False))
    if isinstance(usual, bool):
        return not usual
    if isinstance(usual, str):
        return rng.choice(EDGES.get(name, ("", "its_own_reason")))
    if name in EDGES and rng.random() < 0.8:
        return rng.choice(EDGES[name])
    return rng.choice((-1, 1)) * rng.randrange(1 << rng.choice((1, 6, 12, 13, 29)))


def drawn(rng, record, count):
    """A few of the record's fields take any value."""
    for name in rng.sample(sorted(vars(record)), count):
        setattr(record, name, any_value(rng, name, getattr(record, name)))
    return record


def any_wish(rng):
    wish = change(records.Wish(), off=False, mv=4200, ma=rng.choice((2000, 2000, 45, 0, -20)))
    drawn(rng, wish, rng.choice((0, 2, len(vars(wish)))))
    return change(wish, path=rng.randrange(3))


@cache
def history(seed):
    """Spells of a few passes each. The wish changes in every pass, and the rest in every spell."""
    rng, cases = Random(seed), []
    for _ in range(8):
        now = drawn(rng, readings(**SOUND), rng.choice((0, 1, 2, 4, 12)))
        facts = drawn(rng, records.Findings(), rng.choice((0, 0, 1, 3)))
        facts.checking = rng.random() < 0.5
        if rng.random() < 0.15:
            now.battery_mv, facts.cell_alive = 500, False
        spell = {"readings": now, "facts": vars(facts), "dt_ms": rng.choice(DT_MS)}
        spell["stopped"] = rng.choice(("",) * 7 + ("stopped",))
        order = rng.choice(("", "", "", "clear", "clear", "end_waits", "interrupt"))
        for _ in range(rng.randint(1, 5)):
            cases.append(SimpleNamespace(**spell, wish=any_wish(rng), order=order))
            order = ""
    return cases


def passes(kind, seed, stops=rules.STOPS, lowerings=rules.LOWERINGS):
    """Each pass of this history, with what a guard of this kind has allowed in it."""
    findings = records.Findings()
    guard = kind(LIMITS, findings, stops, lowerings)
    for case in history(seed):
        vars(findings).update(case.facts)
        if case.order:
            getattr(guard, case.order)(*["control_stalled"] * (case.order == "interrupt"))
        inputs = (case.readings, case.wish, findings)
        before = [dict(vars(record)) for record in inputs]
        guard.step(case.readings, case.wish, case.stopped, case.dt_ms)
        assert [vars(record) for record in inputs] == before
        case.latched = guard.latched
        yield case, SimpleNamespace(**vars(guard.allowance))


def no_charge_passes_a_stop(kind, seed, stops, lowerings):
    hot_ms = 0
    for case, allowed in passes(kind, seed, stops, lowerings):
        now = case.readings
        # A battery that has been too hot for 50 ms after the first pass that could see it.
        hot = now.battery_dc > 450 and now.ntc_ohms >= 100
        hot_ms = hot_ms + min(case.dt_ms, 25) if hot else 0
        if case.stopped or case.latched or now.reversed or hot_ms >= 100:
            assert allowed.stop
        if allowed.stop:
            assert allowed.ma <= 0
            assert allowed.ma == 0 or case.facts["checking"] and not (case.latched or case.stopped)


def neither_limit_is_exceeded(kind, seed, stops, lowerings):
    for case, allowed in passes(kind, seed, stops, lowerings):
        wish = case.wish
        assert max(min(wish.ma, 0), -MAX_MA) <= allowed.ma <= min(max(wish.ma, 0), MAX_MA)
        # The on-chip ADC alone reads `trim_mv` less than the corrected voltage.
        assert max(allowed.mv, allowed.mv - case.readings.trim_mv) <= CEILING_MV
        assert allowed.mv <= wish.mv and 0 < allowed.trip_mv <= TRIP_MV


def order_changes_only_the_reason(kind, seed, stops, lowerings):
    for (_, usual), (_, other) in zip(
        passes(kind, seed), passes(kind, seed, stops, lowerings), strict=True
    ):
        for allowed in (usual, other):
            allowed.stop, allowed.limit = allowed.stop != "", allowed.limit != ""
        assert usual == other


def every_lowering_and_stop_has_its_reason(kind, seed, stops, lowerings):
    for case, allowed in passes(kind, seed, stops, lowerings):
        wish = case.wish
        assert allowed.limit in (LOWERINGS if allowed.ma != wish.ma else {wish.limit})
        assert allowed.limit != "guard" or allowed.stop
        assert allowed.voltage_limit == ("battery_voltage" if allowed.mv != wish.mv else "")
        assert allowed.stop in STOPS | {""}


def check(promise, kind):
    @settings(derandomize=True, deadline=None, max_examples=150, phases=[Phase.generate])
    @given(st.integers(0, 2**32))
    def holds(seed):
        rng = Random(seed)
        orders = [rng.sample(listed, len(listed)) for listed in (rules.STOPS, rules.LOWERINGS)]
        promise(kind, seed, *orders)

    holds()


@pytest.mark.parametrize(
    "promise",
    [
        no_charge_passes_a_stop,
        neither_limit_is_exceeded,
        order_changes_only_the_reason,
        every_lowering_and_stop_has_its_reason,
    ],
)
def test_the_guard_keeps_its_promise(promise):
    check(promise, Guard)


def with_fault(fault):
    """A guard whose clamp ends with this fault."""

    class Broken(Guard):
        def step(self, readings, wish, stopped, dt_ms):
            super().step(readings, wish, stopped, dt_ms)
            change(self.allowance, **fault(self.allowance, wish))

    return Broken


FAULTS = {
    "a doubt lets a charge through": (
        no_charge_passes_a_stop,
        lambda out, wish: {"ma": min(wish.ma, MAX_MA)} if out.doubt and wish.ma > 0 else {},
    ),
    "a probe is not stopped": (
        no_charge_passes_a_stop,
        lambda out, wish: {"ma": 1} if wish.probe and wish.ma > 0 else {},
    ),
    "heat stops nothing": (
        no_charge_passes_a_stop,
        lambda out, wish: {"stop": ""} if out.stop == "battery_hot" else {},
    ),
    "a milliamp too much": (
        neither_limit_is_exceeded,
        lambda out, wish: {"ma": MAX_MA + 1} if out.ma == MAX_MA else {},
    ),
    "a drain has no limit": (
        neither_limit_is_exceeded,
        lambda out, wish: {"ma": wish.ma} if out.ma < 0 else {},
    ),
    "the ceiling ignores the trim": (
        neither_limit_is_exceeded,
        lambda out, wish: {"mv": min(wish.mv, CEILING_MV)},
    ),
    "the reason that is named decides on the drain": (
        order_changes_only_the_reason,
        lambda out, wish: {"doubt": True} if out.stop == "battery_overvoltage" else {},
    ),
    "a lowering has no reason": (
        every_lowering_and_stop_has_its_reason,
        lambda out, wish: {"limit": wish.limit} if out.limit == "battery_current" else {},
    ),
    "a lower voltage has no reason": (
        every_lowering_and_stop_has_its_reason,
        lambda out, wish: {"voltage_limit": ""},
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_broken_clamp_breaks_it(name):
    promise, fault = FAULTS[name]
    with pytest.raises(AssertionError):
        check(promise, with_fault(fault))


def test_the_histories_reach_every_rule():
    named = set()

    def note(*history):
        for _, allowed in passes(*history):
            named.update((allowed.stop, allowed.limit))

    check(note, Guard)
    assert (STOPS | LOWERINGS) - named == set()


@pytest.mark.parametrize("stops", [rules.STOPS, rules.STOPS[::-1]])
def test_a_latch_that_releases_itself_does_not_take_another_with_it(stops):
    findings, wish = records.Findings(), change(records.Wish(), off=False, ma=45)
    guard = Guard(LIMITS, findings, stops)
    guard.counts.dead_ms, findings.fet_sound = 600_000, False
    guard.step(readings(**SOUND | {"battery_mv": 500}), wish, "", 10)
    findings.fet_sound = None
    guard.step(readings(**SOUND), wish, "", 10)
    assert guard.allowance.stop == "shorted_fet"
