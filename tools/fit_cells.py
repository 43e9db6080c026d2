"""Fit the built-in cells to measurements and rewrite picocharger/sim/bench/cell_tables.py.

    python tools/fit_cells.py FOLDER [MODEL ...]

A model that is not named keeps its parameters. `pouch` is what `picocharger fit` makes of one log.
The three that it leans on join several kinds of measurement, so each has a recipe here, on the same
solver and replay. One charge does not fix the lead-acid's parameters well,
so those move from run to run.

FOLDER holds the files below, which come from the GitHub repositories in docs/simulator.md.
The tests of the cells compare whole curves if PICOCHARGER_MEASUREMENTS names the same folder.
These four are used as they are:

    A123_OCV_P25_S1.csv and A123_OCV_P25_S3.csv, from ocv_data/ in batterysim/esctoolbox-python.
    arbin_example.csv, from tests/files/ in ROVI-org/battery-data-toolkit. The file does not name
        its cell, but the voltages are LiFePO4's.
    melasta.csv, which is the one SINTEF__SLPBA842124HV file in docs/examples/reference/ in
        battery-data-alliance/battery-data-format.

The others are extracts. Each has a header row of the columns in brackets, and charge is positive.

    charge_lgm50_25c.csv (time_s, voltage_v, current_a, temp_c)
        From data/25degC/Cell786_0p5C_25degC.csv in brosaplanella/TEC-reduced-model. Take Prog Time,
        Voltage, Current and LogTemp001 for 18535 s, with time 0 at 29041.2 s.
    ocv_lgm50_25c.csv (soc_pct, ocv_v, hysteresis_v)
        From Examples/parameterEstimation_TECMD/Data/ in WDWidanage/Simscape-Battery-Library. Take
        the table in LGM50_5Ah_OCV.mat, from 0 to 100 %.
    pulse_lgm50.csv (ambient_c, soc_index, temp_c, rest_v, r_first_ohm, r_last_ohm)
        From LGM50_5Ah_Pulse.mat in the same folder, with a row for each 2.5 A discharge pulse.
        Index 1 is the emptiest. A resistance is the fall from rest_v over the current, at the
        pulse's first or last sample.
    charge_leadacid_12v17ah.csv (time_s, voltage_v, current_a)
        From inputs/telemetry_861508033133471_2017-03-25_2017-04-04.csv in
        valentinsulzer/faster-lead-acid. Take 2017-04-01 15:54:25, as time 0, to 03:59:59 the next
        day, and change the current's sign.
    ntc_10k_b3950.csv (temp_c, ohms)
        From the thermistor's table in Maxfooo/AZM, with a row for each degree. Only a test uses it.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from picocharger.cellfit import curve, fitting
from picocharger.cellfit.chemistries import CHEMISTRIES
from picocharger.cellfit.replay import replay
from picocharger.cellfit.runs import Run
from picocharger.cellfit.solver import Array, least_squares
from picocharger.logs.logfile import LogReader
from picocharger.sim.bench import cell_tables
from picocharger.sim.bench.cell_kinds import Acceptance, Kind, Knot
from picocharger.sim.bench.cells import KINDS, Chemical, soc_at

Guesses = dict[str, tuple[float, float, float]]  # lowest, first and highest value

HEADER = '''"""Cell parameters, written by tools/fit_cells.py, which says which are assumed.

Fitted to measurements by Brosa Planella, Sheikh and Widanage (2021) and by W. D. Widanage for the
LG M50, and by Sulzer, Chapman, Please, Howey and Monroe (2019) for lead-acid. LiFePO4 is fitted to
Gregory Plett's slow cycle of an A123 cell and to a charge published in battery-data-toolkit. The
pouch cell is fitted to SINTEF's rate test of a Melasta SLPBA842124HV (CC BY 4.0).
"""

from picocharger.sim.bench.cell_kinds import Acceptance, Kind
'''

LGM50_KNOTS_PCT = (0, 1, 4, 8, 13, 17, 28, 34, 40, 47, 53, 63, 74, 86, 90, 94, 97, 100)
# Assumed: the data stop at 2.87 V and 4.175 V. Little charge lies under the first, and past the
# second the nickel-rich cathode is soon stripped.
LGM50_BELOW = ((-0.02, 0.0), (-0.019, 1.5), (-0.016, 2.1), (-0.01, 2.5))
LGM50_ABOVE = ((1.015, 4.2), (1.05, 4.3), (1.1, 4.5), (1.2, 5.0))
LGM50_GUESSES = {
    "hysteresis_soc": (0.002, 0.02, 0.1),
    "series_ohms": (0.01, 0.028, 0.05),
    "fast_ohms": (0.001, 0.01, 0.05),
    "fast_s": (5, 20, 100),
    "slow_ohms": (0.0001, 0.01, 0.05),
    "slow_s": (200, 1000, 10000),
    "lag_per_amp": (0.0001, 0.01, 0.1),
    "lag_s": (20, 300, 5000),
    "cold_share": (0.02, 0.2, 1),
    "activation_k": (1000, 4000, 7000),
    "celsius_per_watt": (2, 10, 40),
    "thermal_s": (200, 600, 3000),
}

# Assumed, as usual for a sealed 17 Ah block: the log has one row a minute, no temperature and no
# rest after the charge. The block's 6 kg share about 1 C/W.
LEAD_ACID_BELOW = ((-0.02, 0.0), (-0.018, 1.0), (-0.01, 1.6))
LEAD_ACID_ABOVE = ((0.02, 1.9), (1.0, 2.16))
LEAD_ACID_ASSUMED = {
    "series_ohms": 0.004,
    "fast_s": 10.0,
    "slow_s": 7200.0,
    "lag_per_amp": 0.0,  # on a straight open-circuit curve a lag is only one more relaxation
    "lag_s": 1.0,
    "float_ohms": 6.0,  # 1 mA an Ah at 2.27 V
    "gassing_volts": 0.55,
    "hysteresis_soc": 1.0,
    "cold_share": 0.5,
    "activation_k": 2500.0,
    "celsius_per_watt": 6.0,
    "thermal_s": 5000.0,
}
LEAD_ACID_GUESSES = {
    "fast_ohms": (0.001, 0.005, 0.05),
    "slow_ohms": (0.0001, 0.005, 0.05),
    "ohms": (0.0001, 0.005, 0.1),
    "power": (0.5, 1, 4),
    "gassing_soc": (0.01, 0.1, 0.5),
}

LIFEPO4_KNOTS_PCT = (0, 0.5, 1.5, 3, 5, 7, 10, 20, 30, 38, 60, 72, 78, 92, 96, 98, 99, 99.6, 100)
# Assumed: the data stop at 2 V and 3.6 V. The cathode is empty at the top, so a little more charge
# raises the voltage steeply, until the electrolyte begins to take it.
LIFEPO4_BELOW = ((-0.02, 0.0), (-0.018, 1.0), (-0.01, 1.8))
LIFEPO4_ABOVE = ((1.002, 3.65), (1.01, 4.0), (1.03, 4.5), (1.1, 5.0))
# Assumed, since the charge was measured at one temperature: the resistance doubles from 25 to 0 C.
LIFEPO4_ASSUMED = {"cold_share": 0.5, "activation_k": 3600.0}
LIFEPO4_SERIES_OHMS = 0.017  # as the cycler measured it, with a short pulse
LIFEPO4_GUESSES = {
    "capacity_ah": (1.05, 1.09, 1.15),
    "hysteresis_soc": (0.02, 0.05, 0.1),
    "fast_ohms": (0.001, 0.01, 0.05),
    "fast_s": (2, 20, 100),
    "slow_ohms": (0.0001, 0.01, 0.1),
    "slow_s": (100, 500, 10000),
    "lag_per_amp": (0.0001, 0.02, 0.2),
    "lag_s": (20, 200, 5000),
    "celsius_per_watt": (1, 4, 40),
    "thermal_s": (100, 300, 3000),
}


def read(path: Path) -> Array:
    return np.genfromtxt(path, delimiter=",", names=True)


def solve(guesses: Guesses, errors: Callable[[dict[str, float]], Array]) -> dict[str, float]:
    """Least squares over the logarithms, since every parameter is positive."""

    def named(logs: Array) -> dict[str, float]:
        return dict(zip(guesses, np.exp(logs).tolist(), strict=True))

    low, first, high = np.log(list(guesses.values())).T
    best = least_squares(lambda logs: errors(named(logs)), first, low, high)
    return {name: float(f"{value:.4g}") for name, value in named(best).items()}


def misses(
    kind: Kind, series: int, log: Array, held: tuple[float, float], ambient_c: float, dt_s: float
) -> tuple[Array, Array, Array]:
    """Errors in volts, amps and C, given the log's current, or its voltage while it was `held`."""
    times = np.arange(0, log["time_s"][-1], dt_s)
    volts = np.interp(times, log["time_s"], log["voltage_v"]) / series
    amps = np.interp(times - dt_s / 2, log["time_s"], log["current_a"])
    ambient = temps = np.full(len(times), ambient_c)
    if "temp_c" in (log.dtype.names or ()):
        temps = np.interp(times, log["time_s"], log["temp_c"])
    run = Run(times, volts, amps, ambient, np.cumsum(amps) * dt_s / 3600, np.arange(len(times)))
    model = replay(kind, run, soc_at(kind, volts[0]), held=(held[0] < times) & (times < held[1]))
    return series * (model.volts - volts)[1:], (model.amps - amps)[1:], (model.temp_c - temps)[1:]


def without_hysteresis(points: tuple[tuple[float, float], ...]) -> tuple[Knot, ...]:
    return tuple((soc, volts, 0.0) for soc, volts in points)


def lgm50_ocv(table: Array) -> tuple[Knot, ...]:
    """The best straight pieces between the knots."""
    pieces = [
        np.interp(table["soc_pct"], LGM50_KNOTS_PCT, row) for row in np.eye(len(LGM50_KNOTS_PCT))
    ]
    columns = np.transpose([table["ocv_v"], table["hysteresis_v"]])
    best = np.linalg.lstsq(np.transpose(pieces), columns, rcond=None)[0].round(4).tolist()
    # The table's hysteresis is negative near full, which would be a source of energy.
    fitted = [
        (pct / 100, volts, max(0.0, gap_v))
        for pct, (volts, gap_v) in zip(LGM50_KNOTS_PCT, best, strict=True)
    ]
    return (*without_hysteresis(LGM50_BELOW), *fitted, *without_hysteresis(LGM50_ABOVE))


def pulse_errors(kind: Kind, pulses: Array) -> Array:
    """Errors in ohms at the start and end of the median 10 s pulse, from 30 to 80 % charge."""
    errors = []
    for ambient_c in np.unique(pulses["ambient_c"]):
        for index in range(3, 9):
            rows = pulses[(pulses["ambient_c"] == ambient_c) & (pulses["soc_index"] == index)]
            soc = soc_at(kind, float(np.median(rows["rest_v"])))
            cell = Chemical(kind, 1, kind.capacity_ah, 0, soc, float(np.median(rows["temp_c"])))
            errors.append(cell.ohms - np.median(rows["r_first_ohm"]))
            rest_v = cell.emf
            for _ in range(10):
                cell.step(-2.5, 1)
            errors.append(cell.ohms + (rest_v - cell.emf) / 2.5 - np.median(rows["r_last_ohm"]))
    return np.array(errors)


def fit_lgm50(folder: Path) -> Kind:
    ocv = lgm50_ocv(read(folder / "ocv_lgm50_25c.csv"))
    log, pulses = read(folder / "charge_lgm50_25c.csv"), read(folder / "pulse_lgm50.csv")

    def build(values: dict[str, float]) -> Kind:
        return Kind(5.0, 1.0, ocv, acceptance=None, **values)

    def errors(values: dict[str, float]) -> Array:
        kind = build(values)
        volts, amps, temps = misses(kind, 1, log, (9240, 11330), 24.4, 5)
        amps[: 11000 // 5] /= 4  # the end of the taper decides when a charge is done
        return np.concatenate(
            [volts / 0.01, amps / 0.005, temps / 1.0, pulse_errors(kind, pulses) / 2e-4]
        )

    return build(solve(LGM50_GUESSES, errors))


def fit_lead_acid(folder: Path) -> Kind:
    log = read(folder / "charge_leadacid_12v17ah.csv")
    log = log[log["time_s"] < 38000]  # after this, loads on the site disturb the float
    empty_v = round(float(log["voltage_v"][0]) / 6, 4)
    ocv = without_hysteresis((*LEAD_ACID_BELOW, (0.0, empty_v), *LEAD_ACID_ABOVE))

    def build(values: dict[str, float]) -> Kind:
        values = values | LEAD_ACID_ASSUMED
        acceptance = Acceptance(*(values.pop(name) for name in Acceptance._fields))
        return Kind(17.0, 0.3, ocv, acceptance=acceptance, **values)

    def errors(values: dict[str, float]) -> Array:
        volts, amps, _ = misses(build(values), 6, log, (24000, np.inf), 25, 5)
        return np.concatenate([volts / 0.06, amps / 0.03])

    return build(solve(LEAD_ACID_GUESSES, errors))


def lifepo4_ocv(folder: Path) -> tuple[Knot, ...]:
    """The mean of a 27-hour discharge and charge, and half of the gap between them."""
    socs, curves = np.array(LIFEPO4_KNOTS_PCT) / 100, []
    for script, counter in ((1, "Discharge_CapacityAh"), (3, "Charge_CapacityAh")):
        log = read(folder / f"A123_OCV_P25_S{script}.csv")
        log = log[log["Step_Index"] == 2]
        moved = log[counter] / log[counter][-1]
        curves.append(np.interp(socs if script == 3 else 1 - socs, moved, log["VoltageV"]))
    down, up = curves
    # Near either end the gap is mostly the slow current's own polarisation, and not hysteresis.
    gaps = np.minimum((up - down) / 2, np.median(up - down) / 2)
    means = np.where(socs < 0.5, (up + down) / 2, up - gaps)
    knots = np.transpose([socs, means, gaps]).round(4).tolist()
    fitted = [(soc, volts, gap_v) for soc, volts, gap_v in knots]
    return (*without_hysteresis(LIFEPO4_BELOW), *fitted, *without_hysteresis(LIFEPO4_ABOVE))


def fit_lifepo4(folder: Path) -> Kind:
    """To the log's one whole charge: 1C, 6C, a rest, then 1C and the hold at 3.6 V."""
    ocv = lifepo4_ocv(folder)
    log = read(folder / "arbin_example.csv")[["Test_Time", "Current", "Voltage", "Temperature"]]
    log = log[(log["Test_Time"] > 2700) & (log["Test_Time"] < 4808.4)]
    log.dtype.names = ("time_s", "current_a", "voltage_v", "temp_c")
    log["time_s"] -= log["time_s"][0]

    def build(values: dict[str, float]) -> Kind:
        values = values | LIFEPO4_ASSUMED | {"series_ohms": LIFEPO4_SERIES_OHMS}
        return Kind(rated_c=1.0, ocv=ocv, acceptance=None, **values)

    def errors(values: dict[str, float]) -> Array:
        volts, amps, temps = misses(build(values), 1, log, (1436, np.inf), 29, 1)
        volts[:900] /= 3  # a charger works nearer to the 1C at the end than to this 6C
        # The end of the taper decides when a charge is done, so a current's error is relative.
        measured = np.interp(np.arange(len(amps)), log["time_s"], log["current_a"])
        return np.concatenate([volts / 0.01, amps / (0.06 * measured + 1e-4), temps / 1.0])

    return build(solve(LIFEPO4_GUESSES, errors))


def fit_pouch(folder: Path) -> Kind:
    """The measured cell goes on to 4.35 V. The model counts as full where a 4.2 V cell does."""
    chemistry = CHEMISTRIES["li-ion"]
    kind = fitting.fit(
        [LogReader(folder / "melasta.csv", print)], chemistry, 1, None, print
    ).found.kind
    return curve.rounded(curve.rescaled(kind, 0, soc_at(kind, curve.volts_at(chemistry.usual, 1))))


FITS = {"lgm50": fit_lgm50, "lead-acid": fit_lead_acid, "lifepo4": fit_lifepo4, "pouch": fit_pouch}


def source_text(name: str, kind: Kind) -> str:
    lines = [f"\n{name} = Kind("]
    for field, value in kind._asdict().items():
        if field == "ocv":
            lines += ["    ocv=(", *(f"        {knot}," for knot in kind.ocv), "    ),"]
        elif isinstance(value, Acceptance):
            parts = (f"        {key}={number}," for key, number in value._asdict().items())
            lines += ["    acceptance=Acceptance(", *parts, "    ),"]
        elif value != Kind._field_defaults.get(field):
            lines.append(f"    {field}={value},")
    return "\n".join([*lines, ")\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the built-in cells to measurements.")
    parser.add_argument("folder", type=Path, help="the folder of measured CSV files")
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(FITS)} (default: all)")
    args = parser.parse_args()
    if unknown := set(args.models) - set(FITS):
        parser.error(f"there is no model {', '.join(unknown)}")
    kinds = KINDS | {model: FITS[model](args.folder) for model in args.models or FITS}
    names = (model.upper().replace("-", "_") for model in kinds)
    text = "".join(map(source_text, names, kinds.values()))
    Path(cell_tables.__file__).write_text(HEADER + text)


if __name__ == "__main__":
    main()
