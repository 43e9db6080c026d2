"""Leaks, sulphation, a pack's own protection and the supercapacitor, by physics."""

from math import exp

import pytest

from picocharger.sim.bench.cells import make_cell

BLEED_S = 2 / 66.4e3  # buck28's two dividers


def settings(cell, chemistry="li-ion", cells=1, capacity_ah=5, **bench):
    return {
        "chip": "generic",
        "parts": {"amps": 1},
        "battery": {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah},
        "sim": {"cell": cell, "board.tolerance": 0} | bench,
    }


def settled(sim, seconds):
    sim.run(seconds)
    sim.plant.catch_up()
    return sim.plant


@pytest.mark.parametrize(
    ("chemistry", "cells", "nominal_v"), [("li-ion", 1, 3.7), ("lifepo4", 4, 12.8), ("AGM", 6, 12)]
)
def test_a_leak_empties_a_battery_with_nothing_at_its_terminals(
    simulate, chemistry, cells, nominal_v
):
    cell = {"soc": 0.6, "leak_amps": 0.2, "connected": False}
    sim = simulate(settings(cell, chemistry, cells, supply={"volts": 0}))
    volts = []
    sim.sample(10, lambda _: volts.append(sim.plant.cell.emf))
    plant = settled(sim, 3600)
    lost_ah = 0.2 * sum(volts) / len(volts) / nominal_v
    assert plant.charged_as == 0
    assert 5 * (0.6 - plant.cell.soc) == pytest.approx(lost_ah, rel=0.002)
    assert plant.cell.temp_c > 25.2  # the leak is a resistor inside it


def test_a_leak_takes_its_current_through_the_terminals_in_float(simulate):
    amps = []
    for leak_a in (0, 0.05):
        cell = {"soc": 1, "leak_amps": leak_a}
        sim = simulate(settings(cell, "AGM", 6, 7) | {"parts": {"amps": 1, "mv_per_c": 0}})
        before_as = settled(sim, 3000).charged_as
        amps.append((settled(sim, 600).charged_as - before_as) / 600)
        assert sim.state == "float"
    assert amps[1] - amps[0] == pytest.approx(0.05 * 13.8 / 12, rel=0.03)


def test_a_leak_stays_when_an_event_changes_the_battery(simulate):
    sim = simulate(settings({"soc": 0.6, "leak_amps": 1}, supply={"volts": 0}))
    sim.set({"cell.capacity_ah": 10})
    assert 10 * (0.6 - settled(sim, 360).cell.soc) == pytest.approx(0.1, rel=0.03)


def test_sulphation_takes_capacity_and_adds_resistance():
    figures = []
    for share in (0, 0.5, 0.9, 1):
        cell = make_cell("lead-acid", 6, 12, 2, 0.5, 25)
        cell.sulphate(share)
        rested_v, ohms = cell.emf, cell.ohms
        cell.step(-0.01, 360)
        figures.append((0.001 / (0.5 - cell.soc), ohms, rested_v))
    capacities, resistances, volts = zip(*figures, strict=True)
    assert capacities == pytest.approx([12, 6.3, 1.74, 0.6])  # at 1, 95 % is lost
    assert [ohms / resistances[0] for ohms in resistances] == pytest.approx(
        [1, 3.6, 48, 400], rel=0.02
    )
    assert len(set(volts)) == 1  # a voltmeter does not show it


def test_a_sulphated_battery_reaches_its_voltage_at_once_and_takes_little(simulate):
    sim = simulate(settings({"soc": 0.05, "sulphation": 1}, "AGM", 6, 12))
    plant = settled(sim, 10)
    assert plant.vbat_v > 13.5 and plant.ibat_a < 0.25 and plant.cell.soc < 0.06


@pytest.mark.parametrize(
    ("blocks", "charges", "discharges"),
    [("none", 1, 1), ("charge", 0, 1), ("discharge", 1, 0), ("both", 0, 0)],
)
def test_a_pack_blocks_one_direction(simulate, blocks, charges, discharges):
    cell = {"soc": 0.5, "blocks": blocks}
    assert settled(simulate(settings(cell)), 10).charged_as == pytest.approx(10 * charges, abs=0.3)
    plant = settled(simulate(settings(cell, supply={"volts": 0}, load={"amps": 0.5})), 10)
    assert plant.charged_as == pytest.approx(-5 * discharges, abs=0.01)
    assert (plant.vbat_v > 3.5) if discharges else (plant.vbat_v < 0.01)


def test_a_reversed_pack_that_blocks_discharge_shows_no_voltage(simulate):
    cell = {"blocks": "discharge", "reversed": True}
    assert settled(simulate(settings(cell, supply={"volts": 0})), 1).vbat_v == pytest.approx(0)


@pytest.mark.parametrize("farads", [0.1, 1, 25])
def test_a_supercapacitor_starts_empty_and_holds_what_it_was_given(simulate, farads):
    sim = simulate(settings({"model": "capacitor", "farads": farads}))
    assert sim.plant.vbat_v < 0.2
    first_v = sim.plant.cell.emf
    assert sim.run(2000, lambda: sim.state == "done" or sim.plant.vbat_v > 4.19)
    plant = settled(sim, 1)
    assert plant.cell.emf == pytest.approx(4.2, abs=0.06)
    assert plant.charged_as == pytest.approx(farads * (plant.cell.emf - first_v), rel=1e-3)
    assert sim.wiring.peak_vbat_v < 4.25


def test_a_supercapacitor_empties_into_a_resistor_and_its_own_leak(simulate):
    cell = {"model": "capacitor", "volts": 4, "leak_amps": 0.037}  # 100 ohm
    sim = simulate(settings(cell, supply={"volts": 0}, load={"ohms": 50}))
    siemens = 1 / 100 + 1 / 50.06 + BLEED_S
    assert settled(sim, 300).cell.emf == pytest.approx(4 * exp(-300 * siemens / 10), rel=0.002)
