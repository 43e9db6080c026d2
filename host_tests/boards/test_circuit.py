"""The rules that the circuits must keep, checked on their nets."""

import math
import re
import tomllib
from collections import Counter

import pytest
from boards.circuit import kinds
from boards.circuit.__main__ import BOARDS
from boards.circuit.build import build
from boards.circuit.designs import DESIGNS, LATCHED, NAMES
from boards.circuit.shapes import shape
from boards.circuit.wiring import wire
from host_tests.boards.measure import Bench, shunt_input


@pytest.fixture(scope="module", params=LATCHED)
def circuit(request):
    return build(request.param)


@pytest.fixture(scope="module", params=NAMES)
def any_circuit(request):
    return build(request.param)


@pytest.fixture(scope="module", params=DESIGNS)
def large(request):
    return build(request.param)


def description(circuit):
    return tomllib.loads((BOARDS / circuit.name / "board.toml").read_text(encoding="utf-8"))


def driver(circuit, net):
    (part,) = [part for part, pin in circuit.on(net) if pin in ("Y", "/Y", "OUT")]
    return part


def held_low(circuit, net):
    return any(
        part.component.symbol == "resistor"
        and "GND" in part.nets.values()
        and part.component.value <= 1e4
        for part, _ in circuit.on(net)
    )


def test_no_net_ends_at_one_pin(any_circuit):
    pins = Counter(net for part in any_circuit.parts for net in part.nets.values())
    assert [net for net, count in pins.items() if count < 2] == []


def test_every_power_path_is_gated_as_the_firmware_expects(circuit):
    expected = {
        "HIGH_ON": {"GATE_HIGH", "GATE_ENABLE", "ALLOW"},
        "SERIES_ON": {"SERIES_SWITCH", "UPRIGHT", "ALLOW"},
        "ALLOW": {"RUN", "CURRENT_OK", "VOLTAGE_OK"},
        "SINK_PWM": {"PROBE_SINK", "PROBE_LEVEL", "RUN"},
        "SOURCE_PWM": {"PROBE_SOURCE", "PROBE_LEVEL", "RUN"},
    }
    if description(circuit)["stage"]["synchronous"]:
        expected["LOW_ON"] = {"GATE_LOW", "GATE_ENABLE", "ALLOW"}
    if "discharge" in description(circuit):
        expected["DISCHARGE_ON"] = {"DISCHARGE", "ALLOW", "OVER_CUTOFF"}
    if "protector" in description(circuit):
        expected["CHARGE_ON"] = {"CHARGE_FET", "RUN", "3V3"}
        expected["DISCHARGE_ON"] = {"DISCHARGE_FET", "RUN", "3V3"}
    gates = [part.nets for part in circuit.parts if part.component.symbol == "and"]
    assert {n["Y"]: {n["A"], n["B"], n["C"]} for n in gates if "Y" in n} == expected


def test_no_pin_of_the_pico_can_fight_what_holds_the_stage_off(circuit):
    held = {"UNDER_AMPS", "UNDER_VOLTS", "CURRENT_OK", "VOLTAGE_OK", "ALLOW", "UPRIGHT", "REARM"}
    held |= {"IBAT_OUT", "LATCH_TAP", "TRIP_LEVEL", "HIGH_ON", "SERIES_ON"}
    assert all(circuit.on(net) for net in held)
    assert held.isdisjoint(circuit.part("pico").nets.values())


def test_every_driver_is_off_with_the_pico_unpowered_or_in_reset(circuit):
    inputs = [
        (net, part)
        for part in circuit.having("driver")
        for pin, net in part.nets.items()
        if pin in ("INP", "INA", "INB", "HI", "LI", "EN")
    ]
    inputs += [(p.nets["G"], p) for p in circuit.having("gate_drive") if "G" in p.nets]
    assert len(inputs) >= 3 and held_low(circuit, "RUN")
    for net, part in inputs:
        # A driver on the Pico's own rail goes off with it.
        assert held_low(circuit, net) or part.nets.get("VDDP") == "3V3"
        # The output is meant to outlast a reset. test_buck30_paths.py shows that it starts off.
        assert net == "LOAD_ON" or {"RUN", "ALLOW"} & set(driver(circuit, net).nets.values())


def test_only_chips_on_the_picos_own_rail_drive_its_adc(large):
    circuit = large
    for gpio in ("GP26", "GP27", "GP28"):
        net = circuit.part("pico").nets[gpio]
        (resistor,) = [part for part, _ in circuit.on(net) if part.component.prefix == "R"]
        source = driver(circuit, resistor.nets["1"]).nets
        assert source.get("V+", source.get("VS")) == "3V3"


def test_the_comparators_rest_on_the_right_side(circuit):
    bench = Bench(circuit)
    # The self-test needs a trip at 0 % with no current; the TLV3201's offset is a few mV.
    assert 20 * bench.trip("UNDER_LIMIT", shunt_input(circuit)) < -0.015
    polarity = (
        "UPRIGHT" if driver(circuit, "UPRIGHT").component.symbol == "comparator" else "REVERSED"
    )
    assert -0.5 < bench.idle["P+"] + bench.trip(polarity, "P+") < -0.2
    volts = bench.volts({"LIMIT_LEVEL": 1})
    for output in (polarity, "UNDER_LIMIT", "UNDER_AMPS", "UNDER_VOLTS"):
        inputs = driver(circuit, output).nets
        assert (volts[inputs["+"]] > volts[inputs["-"]]) == (output != "REVERSED")
    inverter = driver(circuit, ({"UPRIGHT", "REVERSED"} - {polarity}).pop()).nets
    assert inverter.get("A", inverter.get("-")) == polarity


def test_the_input_that_shows_the_second_converter_alive_is_not_at_ground(circuit):
    assert Bench(circuit).rest("ads_49", "AIN1") > 0.2


def test_the_parts_are_rated_for_the_limits(circuit):
    limits = description(circuit)["limits"]
    on_the_input = {
        part.ref: part.component.volts
        for net in ("FUSED", "VIN", "LX")
        for part, _ in circuit.on(net)
        if part.component.volts
    }
    drivers = [p for p in circuit.having("gate_drive") if p.ref[0] == "Q"] or circuit.having(
        "driver"
    )[:1]
    on_the_input |= {p.ref: p.component.volts for p in drivers + circuit.having("freewheel")}
    assert {ref: v for ref, v in on_the_input.items() if v < limits["vin_trip"]} == {}
    for part in circuit.having("cout"):
        assert part.component.volts >= limits["vout_peak"]
    # Open, the series switch stands between a shorted high FET and an empty output.
    for part in circuit.having("series_fet"):
        assert part.component.volts >= 1.25 * limits["vin_trip"]
    for role in ("inductor", "high_fet", "ideal_diode", "input_diode", "series_fet"):
        assert all(p.component.amps >= 1.25 * limits["amps_peak"] for p in circuit.having(role))
    assert (
        limits["amps_peak"] < circuit.part("output_fuse").component.value < 2 * limits["amps_max"]
    )


def test_the_input_ceramics_spare_the_electrolytics(circuit):
    """At half duty and 300 kHz, with the ceramics down to 40 % under their bias."""
    bank = {part.component.symbol: part for part in circuit.having("cin")}
    bulk, ceramics = bank["electrolytic"], bank["capacitor"]
    cans = sum(len(p.refs) for p in circuit.having("cin") if p.component == bulk.component)
    reactance = 1 / (2 * math.pi * 300e3 * 0.4 * ceramics.component.value * len(ceramics.refs))
    share = reactance / math.hypot(reactance, bulk.component.ohms / cans)
    amps_each = description(circuit)["limits"]["amps_max"] / 2 * share / cans
    assert amps_each**2 * bulk.component.ohms < 0.05  # watts: a few kelvin in a small can


def test_nothing_but_resistors_and_the_floating_driver_passes_the_open_protector():
    circuit = build("buck28")
    others = [part for part, _ in circuit.on("B-") if part.component.prefix not in "RCJ"]
    assert sorted(part.role for part in others) == ["driver", "protector_fet"]


def test_each_floating_driver_stands_on_its_fets_source(circuit):
    for fet in (p for r in ("series_fet", "protector_fet", "load_fet") for p in circuit.having(r)):
        drive = (fet.nets["G"], fet.nets["G"].replace("_GATE", "_DRIVE"))
        (chip,) = [part for part in circuit.parts if part.nets.get("VDRV") in drive]
        assert chip.nets["VSSS"] == fet.nets["S"]


def test_the_gate_drive_suits_the_bootstrap(large):
    circuit = large
    top, bottom = (circuit.part(f"drive_{end}").component.value for end in ("top", "bottom"))
    drive = circuit.part("boost").component.value * (1 + top / bottom)
    board = description(circuit)
    if board["stage"]["synchronous"]:
        assert 0.5 < drive - board["stage"]["boot_volts"] < 1.1  # the driver's own diode
    else:
        # Above the highest battery there must still be enough to turn a 2 V FET on.
        assert board["limits"]["vout_max"] + 0.6 + 2 < drive < 15


def test_the_drawn_wires_join_one_net_each_and_leave_no_pin_loose(any_circuit):
    for sheet in any_circuit.sheets:
        wiring = wire(sheet)
        pins = {
            cell: part.nets[pin]
            for part in sheet.parts
            for pin, (cell, _) in shape(part).pins.items()
            if pin in part.nets
        }
        ends = Counter(cell for edge in wiring.edges for cell in edge)
        crossings = {cell for cell, count in ends.items() if count == 4} - set(wiring.dots)
        islands = {}
        for a, b in wiring.edges:
            # Wires pass each other at a crossing, so each direction is a point of its own.
            points = [(cell, a[1] == b[1]) if cell in crossings else cell for cell in (a, b)]
            merged = set(points).union(*(islands.get(point, ()) for point in points))
            islands.update(dict.fromkeys(merged, merged))
        for island in islands.values():
            assert len({pins[cell] for cell in island if cell in pins}) == 1
        touching = Counter(
            cell for part in sheet.parts for cell, _ in shape(part).pins.values()
        ) + Counter(cell for cell, _, _ in wiring.flags)
        assert [cell for cell in pins if cell not in islands and touching[cell] < 2] == []


def test_part_numbers_follow_the_makers_schemes():
    assert kinds.precise(46.4e3).number == "RT0805BRD0746K4L"
    assert kinds.resistor(4.99).number == "RC0805FR-074R99L"
    assert kinds.resistor(1e6).number == "RC0805FR-071ML"
    assert kinds.capacitor(100e-9).number == "C0805C104K5RACTU"
    assert kinds.capacitor(22e-12).number == "C0805C220J5GACTU"


def test_the_readme_names_only_parts_that_exist(circuit):
    readme = (BOARDS / circuit.name / "README.md").read_text(encoding="utf-8")
    named = set(re.findall(r"\b(?:[CDFJLQRU]|JP|RN|RT)[1-9][0-2]\d\b", readme))
    assert named and named <= {ref for part in circuit.parts for ref in part.refs}


def test_the_manual_explains_every_key_of_the_description(any_circuit):
    manual = (BOARDS / "README.md").read_text(encoding="utf-8")
    tables = [table for table in description(any_circuit).values() if isinstance(table, dict)]
    assert [key for table in tables for key in table if f"`{key}`" not in manual] == []
