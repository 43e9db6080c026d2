"""Fits to public measurements. Run with -s to see the table of docs/figures.md.

PICOCHARGER_MEASUREMENTS names a folder with these extracts, from the repositories that the page
credits. Each has the columns time_s, voltage_v and current_a, and temp_c where it is named.

    a123_1c.csv to a123_4c.csv: CCCV/A002_CCCV_1C.mat to 4C.mat, with Ts as temp_c.
    leaf_15a.csv: data/1C-Discharge-Bitrode-data.csv, columns 2, 10 and 9.
    leaf_10a.csv: data/NissanLeaf-cell-Low-Current-HPPC-25C-2.csv.
    18650pf_1c.csv and 18650pf_c20.csv: "03-09-17_19.03 3349_Charge2.mat" and the C20 OCV test at
        25 C, with Battery_Temp_degC as temp_c.
    m50t_c2.csv and m50t_1c.csv: the M50T's file in tests/reference/, from 9700 to 25072 s and from
        24800 to 33893 s after its first Timestamp.
    melasta_out.csv and melasta_in.csv: the melasta.csv of tools/fit_cells.py, from 14000 to
        57640 s and from 56000 to 71557 s, with its first temperature as temp_c.
"""

import numpy as np
import pytest
from host_tests.cellfit.judge import time_error
from host_tests.sim.test_cells import DATA, charge, measured, rested

import picocharger


def miss(*case):
    return pytest.param(*case, marks=pytest.mark.xfail(reason="docs/figures.md states this miss"))


@pytest.mark.parametrize(
    ("log", "other", "end_amps"),
    [
        ("a123_1c", "a123_2c", 0.125),
        ("a123_2c", "a123_1c", 0.125),
        miss("a123_1c", "a123_3c", 0.125),
        miss("a123_1c", "a123_4c", 0.125),
        ("leaf_15a", "leaf_10a", 1.5),
        ("leaf_10a", "leaf_15a", 1.5),
        ("m50t_c2", "m50t_1c", 0.26),
        ("m50t_1c", "m50t_c2", 0.26),
        ("melasta_out", "melasta_in", 0.66),
        # This cell's slow log counts 13 % less charge in than out.
        miss("18650pf_1c", "18650pf_c20", 0.14),
        miss("18650pf_c20", "18650pf_1c", 0.14),
    ],
)
def test_one_log_predicts_a_charge_at_another_current(tmp_path, log, other, end_amps):
    measured(f"{log}.csv")
    table = measured(f"{other}.csv")
    chemistry = "lifepo4" if log.startswith("a123") else "li-ion"
    fit = picocharger.fit(DATA / f"{log}.csv", chemistry, output=tmp_path / "cell.toml")
    rows = np.transpose([table[key] for key in ("time_s", "voltage_v", "current_a")])
    error = time_error(tmp_path / "cell.toml", rows, end_amps, table.get("temp_c", [25])[0])
    print(f"{log}: {fit.rms_mv:.1f} mV rms; {other}: {error:+.1%}")
    assert fit.rms_mv < 20
    assert abs(error) < 0.1


def test_the_built_in_pouch_cell_charges_like_the_measured_one():
    """SINTEF's cell took 12,116 s, of which 11,950 s were CC, and 7.295 Ah, from 3.223 V."""
    result = charge(rested("pouch", 3.223, temp_c=26.5), 2.181, 4.35, 0.655)
    print(f"CC {result.cc_s} s, CV {result.total_s - result.cc_s} s, {result.ah:.3f} Ah")
    assert result.cc_s == pytest.approx(11_950, rel=0.03)
    assert result.total_s == pytest.approx(12_116, rel=0.03)
    assert result.ah == pytest.approx(7.295, rel=0.03)
