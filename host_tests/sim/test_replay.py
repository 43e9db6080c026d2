"""The measured LG M50 charge, repeated by the real firmware on the simulated board."""

import os
from pathlib import Path

import numpy as np
import pytest

from picocharger.settings import config
from picocharger.sim import record
from picocharger.sim.bench.cells import KINDS, soc_at

DATA = Path(os.environ.get("PICOCHARGER_MEASUREMENTS", Path(__file__).parents[3] / "shared/data"))
LOG = DATA / "charge_lgm50_25c.csv"


def test_the_firmware_repeats_the_measured_charge():
    """The cycler sensed at the cell, hence no leads. It ended at 15 %; the HM4053 ends at 16 %."""
    scenario = {
        "chip": "HM4053",
        "parts": {"r_cs": 0.12 / 1.6696},
        "battery": {"chemistry": "li-ion", "cells": 1, "capacity_ah": 5},
        "sim": {
            "board.tolerance": 0,
            "leads.ohms": 0,
            "cell": {"soc": soc_at(KINDS["lgm50"], 3.0899), "temp_c": 24.4},
        },
    }
    rows = []
    result = record.run(config.parse(scenario), every_s=10, on_row=rows.append)
    assert [entry["state"] for entry in result["transitions"]][-3:] == ["cc", "cv", "done"]
    start_s, cv_s, done_s = (entry["time_s"] for entry in result["transitions"][-3:])
    print(f"CC {cv_s - start_s:.0f} s, CV {done_s - cv_s:.0f} s, {result['charged_ah']:.3f} Ah")
    assert cv_s - start_s == pytest.approx(9240, rel=0.03)
    assert done_s - cv_s == pytest.approx(2094, rel=0.15)
    assert result["charged_ah"] == pytest.approx(4.786, rel=0.03)

    if not LOG.exists():
        pytest.skip(f"times and Ah agree; for the voltage, get {LOG.name} as fit_cells.py says")
    log = np.genfromtxt(LOG, delimiter=",", names=True)
    times, volts = np.transpose([(r.time_s, r.vbat_v) for r in rows if start_s < r.time_s < done_s])
    errors = volts - np.interp(times - start_s, log["time_s"], log["voltage_v"])
    rms_v = np.sqrt(np.mean(errors**2))
    print(f"{rms_v * 1e3:.1f} mV rms")
    assert rms_v < 0.025
