"""The rules for a board's description. boards/README.md explains each key."""

from charger.spec import units
from charger.spec.table import Table
from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_POWER_PINS = (
    "gate_high gate_low gate_enable run series_switch probe_source probe_sink charge_fet "
    "discharge_fet discharge"
)
_PINS = "gate_high gate_enable run sda scl red green"
_PROBE_PINS = "probe_source probe_sink probe_level"
_PULSE_LIMIT_PINS = "limit_level overcurrent"
_PROTECTOR_PINS = "charge_fet discharge_fet vm_pull_up vm_pull_down short"
_PATHS = ("discharge", "output", "night")
_OPTIONAL_PINS = "series_switch reversed gate_low vbat_range sleep monitor"

# Rows of keys, unit, lowest, highest.
_NUMBERS = {
    "limits": (
        ("vin_min vin_max vin_trip vout_max vout_peak", "V", 1, 100),
        ("amps_min amps_max amps_peak", "A", 1e-3, 50),
        ("duty_max", "", 0.5, 0.98),
        ("stage_derate_c stage_max_c", "C", 40, 150),
    ),
    "stage": (
        ("henries", "H", 4.7e-6, 470e-6),
        ("cin_farads cout_farads", "F", 10e-6, 4.7e-3),
        ("inductor_ohms cout_ohms high_ohms low_ohms diode_ohms switch_ohms", "ohm", 1e-4, 1),
        ("diode_volts", "V", 0.1, 1.5),
        ("edge_s dead_time_s refresh_s stretch_s", "s", 1e-9, 300e-9),
        ("limit_delay_s", "s", 1e-9, 2e-6),
        ("node_farads", "F", 10e-12, 5e-9),
        ("boot_farads", "F", 10e-9, 10e-6),
        ("boot_volts boot_min_volts gate_volts", "V", 1, 20),
        ("boot_amps idle_amps", "A", 0, 0.2),
        ("celsius_per_watt", "C/W", 0.1, 200),
        ("thermal_s", "s", 1, 3600),
        ("saturation_amps", "A", 0.1, 200),
        ("input_diode_volts blocking_diode_volts", "V", 0.1, 1.5),
        ("input_ohms", "ohm", 1e-4, 1),
    ),
    "sense": (
        ("tolerance ref_tolerance shunt_tolerance", "", 0, 0.05),
        ("ref_volts", "V", 2, 3.3),
        ("filter_s", "s", 0, 30e-6),
        ("vin_top vin_bottom vbat_top vbat_bottom vbat_range_bottom", "ohm", 100, 10e6),
        ("check_top check_bottom ntc_pullup ntc_series stage_pullup", "ohm", 100, 10e6),
        ("shunt_ohms", "ohm", 1e-4, 1),
        ("amp_gain", "", 1, 500),
        ("amp_zero_volts", "V", 0.2, 1.7),
        ("limit_full_amps", "A", 0.1, 100),
    ),
    "probe": (("full_amps", "A", 0.05, 0.2), ("dropout_volts", "V", 0, 3)),
    "latch": (
        ("amps", "A", 0.1, 100),
        ("volts step_volts", "V", 1, 100),
        ("amps_tolerance volts_tolerance", "", 0, 0.1),
        ("delay_s", "s", 1e-7, 100e-6),
        ("rearm_s", "s", 1e-6, 0.02),
    ),
    "protector": (
        ("fet_ohms shunt_ohms", "ohm", 1e-4, 1),
        ("body_diode_volts amp_zero_volts vm_zero_volts", "V", 0.2, 3),
        ("amp_gain", "", 1, 500),
        ("cell_gain vm_gain", "", 0.01, 1),
        ("short_amps", "A", 6, 18),
        ("pull_up_ohms pull_down_ohms", "ohm", 100, 10e6),
    ),
}
_SYNCHRONOUS = "low_ohms dead_time_s refresh_s boot_farads boot_amps boot_volts boot_min_volts"
_SENSE_FLAGS = ("unbuffered", "second_converter", "switched")
_LEVEL = "threshold_volts lifepo4_threshold_volts threshold_ohms lift_volts tap_top tap_series"
_LATCH_EXTRAS = ("steps", "cell_switches", "lifepo4_switch", "enforced") + tuple(_LEVEL.split())
_STAGE_HEAT = "stage_derate_c stage_max_c"
_OPTIONAL = (
    "%s %s vbat_range_bottom saturation_amps input_diode_volts input_ohms blocking_diode_volts "
    "stretch_s gate_volts node_farads limit_delay_s "
    "ref_tolerance ntc_pullup ntc_series stage_pullup limit_full_amps" % (_SYNCHRONOUS, _STAGE_HEAT)
).split()


def clean(given: "Any", last_power_pin: int, strap_names: "tuple[str, ...]") -> "dict[str, Any]":
    """The description as it is stored. A table that the board lacks is left out."""
    units.check_keys("board", given, ("name", "pins", "straps") + tuple(_NUMBERS) + _PATHS)
    board = {
        "limits": _numbers("limits", given.get("limits", {})),
        "stage": _numbers("stage", given.get("stage", {}), ("synchronous",)),
        "sense": _numbers("sense", given.get("sense", {}), _SENSE_FLAGS),
    }
    board["stage"]["synchronous"] = False
    _flag("stage", given, "synchronous", board["stage"])
    for key in _SENSE_FLAGS:
        _flag("sense", given, key, board["sense"])
    if "probe" in given:
        board["probe"] = _numbers("probe", given["probe"], ("chopped",))
        _flag("probe", given, "chopped", board["probe"])
    if "latch" in given:
        board["latch"] = _numbers("latch", given["latch"], _LATCH_EXTRAS)
        table = Table("board.latch", given["latch"], given["latch"])
        board["latch"]["steps"] = table.integer("steps", 0, 31)
    if "protector" in given:
        board["protector"] = _numbers("protector", given["protector"])
    if any(key in given for key in _PATHS) or any(
        key in given.get("latch", ()) for key in _LATCH_EXTRAS[1:]
    ):
        from charger.spec import path_rules

        path_rules.clean(given, board)
    _check_parts(board)
    pins = _clean_pins(given.get("pins", {}), board, last_power_pin)
    table = Table("board.straps", given.get("straps", {}), strap_names)
    straps = {key: table.integer(key, last_power_pin + 1, 22) for key in table.given}
    _check_pins(pins, straps)
    raw: dict[str, Any] = {"name": str(given.get("name", "custom"))[:32], "pins": pins}
    if straps:
        raw["straps"] = straps
    raw.update(board)
    return raw


def _numbers(section: str, given: "Any", extra: "tuple[str, ...]" = ()) -> "dict[str, Any]":
    rows = [(key, row) for row in _NUMBERS[section] for key in row[0].split()]
    table = Table("board." + section, given, [key for key, _ in rows] + list(extra))
    for key, (_, unit, low, high) in rows:
        table.number(key, unit, low, high, 0 if key in _OPTIONAL else None)
    return table.clean


def _flag(section: str, given: "Any", key: str, clean: "dict[str, Any]") -> None:
    """An optional true or false, stored only if it was given."""
    if key in given[section]:
        clean[key] = given[section][key]
        _require(isinstance(clean[key], bool), "%s.%s must be true or false" % (section, key))


def _require(condition: object, message: str) -> None:
    if not condition:
        raise Invalid("board." + message)


def _check_parts(board: "dict[str, Any]") -> None:
    """An optional part is described whole or not at all, and has the others that it relies on."""
    sense = board["sense"]
    for key in _STAGE_HEAT.split():
        _require(
            (key in board["limits"]) == ("stage_pullup" in sense),
            "limits.%s and sense.stage_pullup go together: give both for a thermistor on the "
            "stage, or neither" % key,
        )
    if not sense.get("second_converter", True):
        _require("protector" not in board, "protector needs sense.second_converter")
        _require(
            "ntc_pullup" not in sense or "stage_pullup" not in sense,
            "sense.second_converter = false leaves one input for a thermistor: "
            "leave out sense.stage_pullup or sense.ntc_pullup",
        )
    _require(
        "latch" not in board or "limit_full_amps" in sense,
        "latch needs the pulse limit's comparator: give sense.limit_full_amps",
    )
    _require(
        not (board["stage"]["synchronous"] and "blocking_diode_volts" in board["stage"]),
        "stage.blocking_diode_volts is for a stage with no low FET: leave it out",
    )


def _clean_pins(pins: "Any", board: "dict[str, Any]", last_power_pin: int) -> "dict[str, int]":
    needed = _PINS.split()
    for names, fitted, part in (
        (_PROBE_PINS, "probe" in board, "the table board.probe"),
        ("discharge", "discharge" in board, "the table board.discharge"),
        ("output", "output" in board, "the table board.output"),
        (_PULSE_LIMIT_PINS, "limit_full_amps" in board["sense"], "sense.limit_full_amps"),
    ):
        for key in names.split():
            if fitted:
                needed.append(key)
            elif isinstance(pins, dict):
                _require(key not in pins, "pins.%s needs %s: give both, or neither" % (key, part))
    if "protector" in board:
        needed += _PROTECTOR_PINS.split()
    if board["stage"]["synchronous"]:
        needed.append("gate_low")
        for key in _SYNCHRONOUS.split():
            _require(key in board["stage"], "stage.%s is missing on a synchronous board" % key)
    if "vbat_range_bottom" in board["sense"]:
        needed.append("vbat_range")
    if "latch" in board:
        needed += ["tripped", "series_switch"]
    table = Table("board.pins", pins, needed + _OPTIONAL_PINS.split())
    power = _POWER_PINS.split()
    for key in set(needed) | set(pins):
        if key in power:
            table.integer(key, 0, last_power_pin)
        else:
            # A resistor lets `tripped` stand being driven low at boot, so any pin serves.
            table.integer(key, 0 if key == "tripped" else last_power_pin + 1, 22)
    return {key: table.clean[key] for key in pins}


def _check_pins(pins: "dict[str, int]", straps: "dict[str, int]") -> None:
    used = list(pins.values()) + list(straps.values())
    for number in used:
        _require(used.count(number) == 1, "pins: GP%d is used twice" % number)
    high = pins["gate_high"]
    _require(high % 2 == 0, "pins.gate_high must be an even pin, channel A of its PWM slice")
    _require(pins.get("gate_low", high + 1) == high + 1, "pins.gate_low must be gate_high + 1")
    _require(
        pins["sda"] % 2 == 0 and pins["scl"] == pins["sda"] + 1,
        "pins.sda must be an even pin, and pins.scl the next one",
    )
    if "discharge" in pins:  # it has a frequency of its own, and a slice has only one
        for key in ("gate_high", "limit_level", "probe_level", "monitor"):
            _require(
                key not in pins or pins[key] % 16 // 2 != pins["discharge"] // 2,
                "pins.discharge needs a PWM slice of its own: move it, or pins.%s" % key,
            )
    outputs = [high, high + 1]
    for key in ("limit_level", "probe_level", "monitor"):
        if key in pins:
            _require(pins[key] % 16 not in outputs, "pins.%s: that PWM output is taken" % key)
            outputs.append(pins[key] % 16)


def doubt_permille(board: "Any") -> int:
    """How far the parts alone may put a reading of the battery out, or 0 if that is under 0.5 %.

    A divider is worst with its two resistors wrong in opposite ways.
    """
    sense = board.sense
    ratio = max(board.divider("vbat", True)[0], board.divider("check")[0])
    share = 2 * sense["tolerance"] * (1 - 1 / ratio) + sense.get("ref_tolerance", 0.001)
    return round(1000 * share + 0.49) if share > 0.005 else 0


def check_ranges(board: "Any") -> None:
    """The limits have to be in order, and within what the converters can see."""
    limits, sense = board.limits, board.sense
    for low, high in (
        ("vin_min", "vin_max"),
        ("vin_max", "vin_trip"),
        ("vout_max", "vout_peak"),
        ("amps_min", "amps_max"),
        ("amps_max", "amps_peak"),
        ("stage_derate_c", "stage_max_c"),
    ):
        if low in limits:
            _require(limits[low] < limits[high], "limits.%s must be under %s" % (low, high))
    vin, vbat = board.full_volts("vin"), board.full_volts("vbat", True)
    amps = (sense["ref_volts"] - sense["amp_zero_volts"]) / board.volts_per_amp()
    # A limit that its converter cannot see past would never trip.
    for key, seen, fix in (
        ("vin_trip", vin, "raise sense.vin_top"),
        ("vout_max", vbat, "raise sense.vbat_top"),
        ("vout_max", board.full_volts("check"), "raise sense.check_top"),
        ("amps_peak", amps, "lower sense.shunt_ohms"),
        ("amps_peak", sense.get("limit_full_amps", amps), "raise sense.limit_full_amps"),
    ):
        _require(
            limits[key] < 0.97 * seen,
            "limits.%s is too near the %.3g that can be sensed: %s" % (key, seen, fix),
        )
    _require(vbat <= 1.5 * vin, "sense.vbat_top: Vbat's range may be 1.5 times Vin's at most")
    if board.latch:
        lowest = board.latch["amps"] * (1 - board.latch["amps_tolerance"])
        _require(lowest > limits["amps_peak"], "latch.amps must be clear of limits.amps_peak")
