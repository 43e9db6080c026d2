"""The rules for the latch's switches, the discharge path, the output and the night jumper.

They are loaded only for a board that has one of them. boards/README.md explains each key.
"""

from charger.spec.table import Table
from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_LABEL = 16
_MOST_STEPS = 7

# Rows of keys, unit, lowest, highest.
_LEVEL = (
    ("threshold_volts lifepo4_threshold_volts", "V", 1, 3.3),
    ("lift_volts", "V", 0.1, 1),
    ("threshold_ohms", "ohm", 10, 10e3),
    ("tap_top tap_series", "ohm", 1e3, 1e6),
)
_PATHS = {
    "discharge": (
        ("ohms", "ohm", 0.1, 100),
        ("path_ohms", "ohm", 1e-3, 10),
        ("henries", "H", 4.7e-6, 470e-6),
        ("diode_volts", "V", 0.1, 1.5),
        ("hz", "Hz", 20e3, 500e3),
        ("amps_max", "A", 0.05, 50),
        ("watts_max", "W", 0.1, 500),
        ("cutoff_share", "", 0.3, 0.85),
    ),
    "output": (
        ("amps_max trip_amps", "A", 0.05, 100),
        ("ohms shunt_ohms", "ohm", 1e-4, 1),
        ("shunt_tolerance", "", 0, 0.05),
        ("amp_gain", "", 1, 500),
        ("amp_zero_volts", "V", 0.2, 1.7),
        ("trip_s", "s", 1e-7, 1e-3),
        ("volts_per_s", "V/s", 1e3, 1e6),
        ("bleed_ohms", "ohm", 1e3, 1e6),
    ),
    "night": (
        ("watts", "W", 0.01, 5),
        ("flat_share", "", 0.3, 0.85),
        ("flat_s", "s", 0.01, 60),
        ("min_volts", "V", 1.8, 20),
        ("off_amps", "A", 0, 0.01),
    ),
}
_OPTIONAL = ("henries", "diode_volts", "cutoff_share")


def clean(given: "Any", board: "dict[str, Any]") -> None:
    """Add what `given` has of these parts to `board`, whose other tables are clean already."""
    latch = board.get("latch", {})
    if latch:
        _clean_latch(Table("board.latch", given["latch"], given["latch"]), latch)
    for name, rows in _PATHS.items():
        if name in given:
            keys = " ".join(row[0] for row in rows).split()
            board[name] = _numbers(Table("board." + name, given[name], keys), rows)
            if name == "discharge" and "cutoff_share" not in board[name]:
                continue
            part = name + ".cutoff_share" * (name == "discharge")
            if "tap_top" not in latch:
                _refuse("%s needs a latch whose level is read: give latch.tap_top" % part)
            if "probe" not in board:
                _refuse("%s needs the probes: give the table board.probe" % part)
    if "tap_top" in latch and (
        "protector" in board or not board["sense"].get("second_converter", True)
    ):
        _refuse("latch.tap_top needs sense.second_converter, and no protector to take its inputs")
    if "discharge" in board:
        _check_discharge(board["discharge"], board)
    if "output" in board:
        _check_output(board["output"], board["sense"]["ref_volts"])


def _refuse(message: str) -> None:
    raise Invalid("board." + message)


def _numbers(table: Table, rows: "Any") -> "dict[str, Any]":
    for keys, unit, low, high in rows:
        for key in keys.split():
            table.number(key, unit, low, high, 0 if key in _OPTIONAL else None)
    return table.clean


def _clean_latch(table: Table, latch: "dict[str, Any]") -> None:
    given = table.given
    level = " ".join(row[0] for row in _LEVEL).split() + ["lifepo4_switch", "enforced"]
    measured = any(key in given for key in level)
    if measured:
        latch.update(_numbers(table, _LEVEL))
        if latch["lifepo4_threshold_volts"] > 0.92 * latch["threshold_volts"]:
            _refuse("latch.lifepo4_threshold_volts must be 8 % or more under threshold_volts")
        if latch["steps"] > _MOST_STEPS:
            _refuse("latch.steps: the tap tells at most %d added cells apart" % _MOST_STEPS)
        latch["lifepo4_switch"] = _label("lifepo4_switch", given.get("lifepo4_switch"))
        if "enforced" in given:
            latch["enforced"] = given["enforced"]
            if not isinstance(given["enforced"], bool):
                _refuse("latch.enforced must be true or false")
    if measured or "cell_switches" in given:
        labels, count = given.get("cell_switches"), 0
        while latch["steps"] >> count:
            count += 1
        if not isinstance(labels, list) or len(labels) != count:
            _refuse(
                "latch.cell_switches must list %d names for latch.steps = %d: the switch that "
                "adds one cell, then two, then four" % (count, latch["steps"])
            )
        latch["cell_switches"] = [_label("cell_switches", label) for label in labels or ()]


def _label(key: str, label: "Any") -> str:
    if not (
        isinstance(label, str)
        and 0 < len(label) <= _LONGEST_LABEL
        and all(" " <= letter <= "~" and letter not in '"\\' for letter in label)
    ):
        _refuse(
            'latch.%s: give the name on the silkscreen, such as "JP401", in up to %d plain '
            "characters" % (key, _LONGEST_LABEL)
        )
    return label


def _check_discharge(path: "dict[str, Any]", board: "dict[str, Any]") -> None:
    if board["stage"]["synchronous"]:
        _refuse("discharge needs a stage with no low FET: leave out stage.synchronous")
    if ("henries" in path) != ("diode_volts" in path):
        _refuse("discharge.henries and diode_volts go together: give both, or neither")
    if "henries" not in path:
        # The amplifier sees the whole of each pulse, and a clipped one would read too low.
        sense = board["sense"]
        seen = 0.97 * sense["amp_zero_volts"] / (sense["shunt_ohms"] * sense["amp_gain"])
        least = board["limits"]["vout_max"] / seen
        if path["ohms"] + path["path_ohms"] < least:
            _refuse(
                "discharge.ohms: with no inductor, its pulses would pass the %.3g A that can be "
                "sensed: use over %.3g ohm" % (seen, least)
            )


def _check_output(output: "dict[str, Any]", ref_volts: float) -> None:
    if output["trip_amps"] <= output["amps_max"]:
        _refuse("output.amps_max must be under trip_amps")
    if output["shunt_ohms"] > output["ohms"]:
        _refuse("output.ohms includes the shunt, so it cannot be under shunt_ohms")
    seen = (ref_volts - output["amp_zero_volts"]) / (output["shunt_ohms"] * output["amp_gain"])
    if output["amps_max"] >= 0.97 * seen:
        _refuse(
            "output.amps_max is too near the %.3g that can be sensed: lower output.shunt_ohms"
            % seen
        )
