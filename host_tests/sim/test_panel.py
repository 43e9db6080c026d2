"""The solar panel against pvlib, and the energy that a run counts."""

import numpy as np
import pytest

from picocharger.sim.bench.panel import Panel

pvsystem = pytest.importorskip("pvlib.pvsystem")  # it does not install on the newest Python

LIGHT_AND_HEAT = [(sun, temp_c) for sun in (50, 100, 200, 500, 1000) for temp_c in (0, 25, 60)]
PARAMETERS = "alpha_sc a_ref I_L_ref I_o_ref R_sh_ref R_s Adjust".split()


@pytest.fixture(scope="module")
def modules():
    """Every crystalline module of the California Energy Commission's list."""
    table = pvsystem.retrieve_sam("CECMod").T
    table = table[table.Technology.isin(["Mono-c-Si", "Multi-c-Si"])]
    return table[[*PARAMETERS, "V_oc_ref", "I_sc_ref"]].astype(float)


@pytest.fixture(scope="module")
def example(modules):
    """The module that pvlib's own tutorials use."""
    return modules.loc["Canadian_Solar_Inc__CS5P_220M"]


def diode_model(module, sun, temp_c):
    return pvsystem.calcparams_cec(sun, temp_c, *(module[name] for name in PARAMETERS))


def exposed(sun, temp_c=25, shade=0):
    panel = Panel()
    panel.expose(sun, temp_c, shade)
    return panel


@pytest.mark.parametrize("sun, temp_c", LIGHT_AND_HEAT)
def test_its_best_power_is_that_of_the_median_module(modules, sun, temp_c):
    best = pvsystem.max_power_point(*diode_model(modules, sun, temp_c), method="newton")["p_mp"]
    errors = exposed(sun, temp_c).best_w(1, 1) * modules.V_oc_ref * modules.I_sc_ref / best - 1
    assert abs(errors.median()) < 0.01
    assert (errors.abs() < 0.03).mean() > 0.4  # the label does not say how good a module is


@pytest.mark.parametrize("sun, temp_c", LIGHT_AND_HEAT)
@pytest.mark.parametrize("share", [0.3, 0.55])
def test_its_power_at_a_held_voltage_is_that_of_the_median_module(modules, sun, temp_c, share):
    amps = pvsystem.i_from_v(share * modules.V_oc_ref, *diode_model(modules, sun, temp_c))
    ours = exposed(sun, temp_c).amps(1, 1, share, 0)
    assert ours == pytest.approx(np.median(amps / modules.I_sc_ref), rel=0.03)


@pytest.mark.parametrize("shade", [0.2, 0.5, 0.9])
def test_a_shaded_string_gives_the_curve_of_three_strings_in_series(example, shade):
    amps = np.linspace(0, 0.999 * example.I_sc_ref, 2000)
    bright_v, dim_v = (
        pvsystem.v_from_i(amps, *diode_model(example, sun, 25)) / 3
        for sun in (1000, 1000 * (1 - shade))
    )
    volts = 2 * bright_v + np.maximum(dim_v, -0.5)  # the bypass diode's drop
    panel, label = exposed(1000, shade=shade), (example.V_oc_ref, example.I_sc_ref)
    assert panel.best_w(*label) == pytest.approx(max(amps * volts), rel=0.05)
    for share in (0.3, 0.75):  # with that string bypassed, and in series
        true_a = np.interp(share * label[0], volts[::-1], amps[::-1])
        assert panel.amps(*label, share * label[0], 0) == pytest.approx(true_a, rel=0.03)


@pytest.mark.parametrize("shade", [0, 0.3, 1])
@pytest.mark.parametrize("sun, temp_c", [(0.01, 100), (50, 60), (1500, -50)])
def test_the_best_power_is_the_top_of_its_own_curve_from_any_start(sun, temp_c, shade):
    panel = exposed(sun, temp_c, shade)
    volts = np.random.default_rng(0).permutation(np.linspace(0, 30, 3000))
    watts = [v * panel.amps(21.6, 1.2, v, 0) for v in volts]
    assert min(watts) == 0 and panel.best_w(21.6, 1.2) == pytest.approx(max(watts), rel=0.001)


def test_it_gives_nothing_in_the_dark():
    assert exposed(0).amps(21.6, 1.2, 0, 0) == exposed(0).best_w(21.6, 1.2) == 0


def node(supply):
    return {
        "chip": "generic",
        "parts": {"amps": 4, "input_volts": 16},
        "battery": {"chemistry": "li-ion", "cells": 1, "capacity_ah": 10},
        "sim": {"supply": {"model": "panel", "volts": 21.6, "limit_amps": 0.6} | supply},
    }


def test_a_cold_panel_rises_over_its_label(simulate):
    """Crystalline silicon gains about a third of a percent of its voltage for each degree."""
    sim = simulate(node({"temp_c": -5}))
    sim.command("stop")
    sim.run(1)
    assert sim.plant.vin_v == pytest.approx(21.6 * (1 + 30 / 300), rel=0.015)


def test_the_energy_taken_is_the_held_voltage_times_the_panels_current(simulate):
    sim = simulate(node({"sun": 500}))
    sim.run(3600)
    sim.plant.catch_up()
    # At 16 V a panel is still within 3 % of being a current source.
    assert 0.96 < sim.plant.supply_j / (3600 * 16 * 0.3) < 1
    assert sim.plant.available_j == pytest.approx(3600 * 0.76 * 21.6 * 0.3, rel=0.02)
