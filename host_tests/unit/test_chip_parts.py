"""No value of any part of any chip raises anything but a refusal, when it is built or in use."""

from math import isfinite
from random import Random

import pytest
from host_tests.unit.parts import Invalid, Table, battery, chip, chips, figures, readings
from host_tests.unit.stages import ChipsCharge, records
from hypothesis import given, settings
from hypothesis import strategies as st

from picocharger import firmware

protector = firmware.load("charger.chips.hm5405")
NAMES = [*chips.CHARGERS, "HM5405"]
PACKS = [{}, {"ntc": "none"}, {"ntc": "103at", "chemistry": "lifepo4", "cells": 4}]
PACKS += [{"chemistry": "lead-acid", "cells": 6, "capacity_ah": ah} for ah in (1e-5, 7, 1000)]
# Resistors as they are sold, and every whole number up to 99 in each decade. A formula's pole
# often lies on such a round value.
ROUND = [float(f"{n}e{power}") for power in range(-13, 9) for n in range(10, 100)]


class AnyParts(Table):
    """Gives a part a value when the chip asks for it, from the range that the chip names."""

    def __init__(self, keys, rng):
        super().__init__("parts", {key: None for key in keys if rng.random() < 0.8}, keys)
        self.rng, self.asked = rng, {}

    def _fill(self, key, values):
        if self.given.get(key, 0) is None:
            self.given[key] = self.rng.choice(values)

    def number(self, key, unit, low, high, default=None):
        self.asked[key] = low, high
        if default is None:
            self.given.setdefault(key, None)
        rng = self.rng
        inside = [x for x in rng.sample(ROUND, 200) for x in (x, -x) if low <= x <= high]
        self._fill(key, [float(low), float(high), rng.uniform(low, high), *inside[:3]])
        return super().number(key, unit, low, high, default)

    def word(self, key, words, default=None):
        self._fill(key, words)
        return super().word(key, words, default)

    def instead(self, key, *words):
        self._fill(key, [*words, *[None] * 8])
        return super().instead(key, *words)


def build(name, parts, pack):
    if name == "HM5405":
        return protector.HM5405(parts)
    return chips.find(name)(name, parts, battery(**pack))


def keys_of(name):
    return protector.PARTS if name == "HM5405" else chips.find(name).PARTS


def use(part, rng, passes):
    """Ask for its figures, and take it through passes with wild readings."""
    assert all(isfinite(value) for value in figures(part).values())
    findings, allowed = records.Findings(), records.Allowance()
    allowed.stop = ""
    program = None if isinstance(part, protector.HM5405) else ChipsCharge(part, findings)
    for _ in range(passes):
        mv = round(getattr(part, "regulation_mv", 4200) * rng.choice((0, 0.5, 0.9, 1, 1, 1.2)))
        ma, full = rng.choice((-500, 0, 3, 20_000)), rng.random() < 0.6
        now = readings(vbat_mv=mv, peak_mv=mv, cell_mv=mv, ibat_ma=ma, mean_ma=ma)
        now.vin_mv, now.at_voltage, now.near_voltage = mv + rng.choice((0, 9000, 9000)), full, full
        now.ntc_ohms = rng.choice((-1, 0, 3000, 10_000, 10_000, 10_000, 10**7))
        now.battery_dc, now.stage_dc = rng.choice((-600, 250, 3000)), rng.choice((250, 250, 1700))
        for dt_ms in (10, 200, 400, rng.choice((0, 200, 10**8))):
            if not program:
                part.step(now, dt_ms)
                continue
            program.step(now, findings, allowed, dt_ms)
            values = (*vars(program.wish).values(), part.monitor_mv(ma), part.low_side_ma())
            assert float not in map(type, values)  # on the Pico, a float allocates


@pytest.mark.parametrize("name", NAMES)
def test_any_accepted_parts_work(name):
    accepted = []

    @settings(derandomize=True, deadline=None, max_examples=40)
    @given(st.integers(0, 2**32))
    def works(seed):
        rng = Random(seed)
        parts, pack = AnyParts(keys_of(name), rng), rng.choice(PACKS)
        if name == "generic":
            jeita = ("cool_c", "cool_amps", "warm_c", "warm_volts_per_cell")
            for key in jeita if pack.get("chemistry") == "lead-acid" else ("mv_per_c",):
                parts.given.pop(key, None)
        try:
            part = build(name, parts, pack)
        except Invalid:
            return
        accepted.append(set(parts.clean))
        use(part, rng, 8)

    works()
    assert set().union(*accepted) == set(keys_of(name))


@pytest.mark.parametrize("name", ["HM4089A", "HB6292", "TP4056", "CN3791", "HX8355"])
def test_every_round_value_of_each_resistor_works(name):
    others = {"TP4056": {"r_temp_top": 1000}, "CN3791": {"r_mppt_top": 1e4, "r_mppt_bottom": 1e4}}
    accepted = set()
    for key in (key for key in keys_of(name) if key.startswith("r_")):
        for ohms in (ohms for ohms in ROUND if 1000 <= ohms < 1e6):
            try:
                part = chip(name, **others.get(name, {}) | {key: ohms})
            except Invalid:
                continue
            accepted.add((key, ohms))
            assert all(isfinite(value) for value in figures(part).values())
    assert accepted


@pytest.mark.parametrize(("ohms", "coldest_ma"), [(29e3, 5000), (46e3, 2500)])
def test_a_network_that_only_just_reaches_a_threshold_never_passes_it(ohms, coldest_ma):
    """The HM4089's 50 uA give exactly its 1.45 V across 29 kohm, and its 2.3 V across 46 kohm."""
    part = chip("HM4089A", r_thm_parallel=ohms)
    use(part, Random(1), 8)
    now = readings(ntc_ohms=10**7)
    assert [part.suspension(now, 100) for _ in range(5)][-1] == ""
    assert part.current_ma(now, 5000) == coldest_ma
