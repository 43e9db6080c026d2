"""`check --spread`, and what `design` makes of it, against the datasheets' tables and formulas."""

import json

import pytest
from host_tests.charger.rig import states

from picocharger import cli
from picocharger.settings import config
from picocharger.sim.simulation import Simulation

CELL = 'battery = { chemistry = "li-ion", cells = 1, capacity_ah = 3 }\n'
HM4053 = 'chip = "HM4053"\nparts = { r_cs = "60m" }\n' + CELL
HB6292 = 'chip = "HB6292"\nparts = { r_ref = "35k", c_ref = "20n" }\n' + CELL
OWN = """
from charger.chips.chip import Chip


class Mine(Chip):
    PARTS = ("r_top", "r_bottom", "r_set")
    ref_mv_min, ref_mv, ref_mv_max = 990, 1000, None

    def __init__(self, name, parts, battery):
        super().__init__(name, parts, battery)
        top, bottom = (parts.number(key, "ohm", 1e3, 1e6) for key in self.PARTS[:2])
        self.regulation_mv = round(self.ref_mv * (1 + top / bottom))
        self.charge_ma = round(1e6 / parts.number("r_set", "ohm", 1000, 10e3))
        self.term_ma = 100
"""


def hm4089(parts="", r_iset="100k"):
    return (
        f'chip = "HM4089A"\nbattery = {{ chemistry = "li-ion", cells = 3, capacity_ah = 3 }}\n'
        f'[parts]\nr_iset = "{r_iset}"\nr_iset2 = "200k"\nc_ttc = "25n"\n{parts}\n'
    )


@pytest.fixture
def check(tmp_path, capsys):
    def check(text, *options):
        (tmp_path / "my.toml").write_text(text)
        return cli.main(["check", str(tmp_path / "my.toml"), *options]), *capsys.readouterr()

    return check


@pytest.fixture
def spread(check):
    def spread(text, *options):
        status, out, err = check(text, "--spread", "--json", *options)
        assert status == 0, err
        report = json.loads(out)
        assert all(row["min"] <= row["typ"] <= row["max"] for row in report["figures"])
        return {row["name"]: row for row in report["figures"]} | {"said": str(report["warnings"])}

    return spread


@pytest.fixture
def design(capsys):
    def design(line):
        assert cli.main(["design", *line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return design


def ends(row):
    return pytest.approx((row["min"], row["max"]), rel=5e-4)


def given(row):
    return row["min_from_datasheet"], row["max_from_datasheet"]


def test_with_exact_parts_the_ends_are_the_datasheets(spread):
    got = spread(HM4053)
    assert ends(got["charge_current"]) == (0.110 / 0.06, 0.130 / 0.06)
    assert ends(got["regulation_voltage"]) == (4.158, 4.242)
    assert given(got["charge_current"]) == (True, True)
    assert (ends(got["guard_max_voltage"]), given(got["guard_max_voltage"])) == (
        (4.25, 4.25),
        (False, False),
    )


def test_without_the_flag_a_figure_is_as_it_was(check):
    figure = json.loads(check(HM4053, "--json")[1])["figures"][0]
    assert figure == {"name": "charge_current", "value": 2, "unit": "A"}


@pytest.mark.parametrize("words", ["1%", "1 %", "0.01", "0,01", "\u00b11%", "+/-1.0%"])
def test_a_tolerance_as_people_write_it(spread, words):
    got = spread(HM4053, "--tolerance", words)
    assert ends(got["charge_current"]) == (0.110 / 0.0606, 0.130 / 0.0594)
    assert ends(got["regulation_voltage"]) == (4.158, 4.242)


@pytest.mark.parametrize(
    ("words", "fix"),
    [("1", "write 1%"), ("0.5", "write 0.5%"), ("-1%", "0% to 50%"), ("100%", "0% to 50%")]
    + [(words, "--tolerance") for words in ("nan", "", "tight", "1e99")],
)
def test_a_doubtful_tolerance_is_refused(check, words, fix):
    status, out, err = check(HM4053, "--spread", "--tolerance", words)
    assert (status, out) == (2, "") and fix in err


def test_several_parts_take_their_worst_combination_and_a_default_part_counts(spread):
    got = spread(hm4089('r_trim = "-6M"'), "--tolerance", "5%")
    assert ends(got["charge_current"]) == (2 * 0.96 / 1.05**2, 2 * 1.04 / 0.95**2)
    low, high = (12.6 * ohms / (ohms + 60e3) for ohms in (5.7e6, 6.3e6))
    assert ends(got["regulation_voltage"]) == (0.995 * low, 1.005 * high)


def test_parts_that_pull_opposite_ways_go_to_opposite_ends(spread):
    text = 'chip = "CN3791"\nparts = { r_cs = 0.1, r_mppt_top = "90k", r_mppt_bottom = "10k" }\n'
    got = spread(text + CELL, "--tolerance", "2%")["input_floor_voltage"]
    assert ends(got) == (1.18 * (1 + 9 * 0.98 / 1.02), 1.23 * (1 + 9 * 1.02 / 0.98))


def test_capacitors_may_have_their_own_tolerance(spread):
    typical_s = 2**22 * 2 * 3e-3  # the timer counts periods of 2.4 to 3.6 ms
    both = spread(HB6292, "--tolerance", "1%")
    assert ends(both["timer"]) == (typical_s * 0.8 * 0.99, typical_s * 1.2 * 1.01)
    own = spread(HB6292, "--tolerance", "1%", "--capacitor-tolerance", "10%")
    assert ends(own["timer"]) == (typical_s * 0.8 * 0.9, typical_s * 1.2 * 1.1)
    assert own["charge_current"] == both["charge_current"]


def test_where_the_datasheet_has_no_limit_none_is_invented(spread, check):
    assert ends(spread(hm4089())["timer"]) == (3.3 * 3600, 3.3 * 3600)
    timer = spread(hm4089(), "--tolerance", "10%")["timer"]
    assert (ends(timer), given(timer)) == ((2.97 * 3600, 3.63 * 3600), (False, False))
    text = " ".join(check(hm4089(), "--tolerance", "10%")[1].split())
    assert "Charge time limit 2.97 h * 3.3 h 3.63 h *" in text
    assert "Taper time limit not given 20 min not given" in text
    assert "Charge voltage 12.54 V 12.6 V 12.66 V" in text and "the datasheet has no limit" in text


@pytest.mark.parametrize(
    ("text", "name", "expected", "said"),
    [
        # 30 mohm is the least that the HM4053 takes.
        (HM4053.replace("60m", "30m").replace("= 3", "= 5"), "charge_current", 0.13 / 0.0285, ""),
        # Over 800 kohm, ISET turns the chip off.
        (hm4089(r_iset="790k"), "charge_current", 1.04 * 2e5 / 790e3 / 0.95**2, "turned off"),
        # Under 1.52 Mohm to SRN, the voltage is too near the restart's 12 V.
        (
            hm4089('r_trim = "-1.54M"'),
            "regulation_voltage",
            1.005 * 12.6 * 1617 / 1677,
            "parts.r_trim at its lowest",
        ),
    ],
)
def test_a_part_may_leave_the_chips_range(spread, text, name, expected, said):
    got = spread(text, "--tolerance", "5%")
    assert got[name]["max"] == pytest.approx(expected, rel=2e-3) and said in got["said"]
    assert (got[name]["min"] == 0) == (said == "turned off")


def test_a_temperature_that_some_samples_never_reach_is_pointed_out(spread):
    got = spread(hm4089('r_thm_parallel = "47k"'), "--tolerance", "5%")  # 50 uA x 46k is 2.3 V
    assert "never reaches its fifth_current_temp" in got["said"]


@pytest.mark.parametrize("text", [HM4053, 'chip = "none"\n' + CELL])
def test_the_protector(spread, text):
    got = spread('protector = "HM5405"\n' + text, "--tolerance", "1%")
    assert ends(got["protector_overcharge_voltage"]) == (4.25, 4.35)
    assert ends(got["protector_discharge_current"]) == (2.7, 4.5)


def test_a_users_own_chip(spread, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    text = 'chip = "mine.py"\nparts = { r_top = "32k", r_bottom = "10k", r_set = "1k" }\n'
    got = spread(text + CELL, "--tolerance", "1%")
    volts = got["regulation_voltage"]
    assert ends(volts) == (0.99 * (1 + 3.2 * 0.99 / 1.01), 1 + 3.2 * 1.01 / 0.99)
    assert given(volts) == (True, False)
    assert ends(got["charge_current"]) == (0.99, 1.01)
    assert "strongest sample charges to 4.265 V" in got["said"]


@pytest.mark.parametrize("more", ["parts = { amps = 1 }\n", 'program = "capacity"\n'])
def test_generic_has_no_spread(spread, check, more):
    text = 'chip = "generic"\n' + more + CELL
    got = spread(text, "--tolerance", "5%")
    assert "sample" not in got.pop("said")
    assert all(row["min"] == row["value"] == row["max"] for row in got.values())
    assert "generic has no limits from a datasheet" in check(text, "--spread")[1]


def test_a_corner_moves_the_value_and_not_the_spread(spread, check):
    text = HM4053 + 'corner = { charge_current = "min" }\n'
    plain, cornered = (
        spread(each, "--tolerance", "1%")["charge_current"] for each in (HM4053, text)
    )
    assert cornered == plain | {"value": 1.833}
    assert "Corner: charge_current at min" in check(text)[1]
    shown = " ".join(check(text, "--spread")[1].split())
    assert "most this corner Charge current 1.833 A 2 A 2.167 A 1.833 A" in shown


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("HM4089 --cells 3S --capacity 3 --amps 0.5C", []),
        ("HM4089 --cells 3S --capacity 3 --amps 1C", ["max_amps"]),  # 2.94 A and 6 % more
        ("HM4089 --cells 3S --capacity 3 --amps 2.9 --tolerance 0", []),  # 2.87 A and 4 % more
        ("HM4053 --capacity 3 --amps 1 --volts 4.23", ["max_cell_volts"]),  # 1 % more is 4.27 V
        ("HM4053 --capacity 3 --amps 1 --volts 4.23 --max-cell-volts 4.3", []),
        ("TP4056 --capacity 0.5 --amps 0.47", ["max_amps"]),
        ("--chemistry li-ion --capacity 1 --amps 1C", []),
    ],
)
def test_design_warns_where_the_strongest_sample_passes_the_battery(design, line, keys):
    said = [text for text in design(line)["warnings"] if "strongest sample" in text]
    assert len(said) == len(keys)
    assert all(f"battery.{key}" in text for key, text in zip(keys, said, strict=True))


def test_design_keeps_a_timer_that_is_long_enough_or_that_was_asked_for(design):
    line = "HM4089 --cells 4S --capacity 5 --amps 2.5"
    assert design(line)["parts"]["c_ttc"] == 33e-9  # 4 h is 30.3 nF
    short = design(f"{line} --time 3h")  # 3.56 h is enough for the typical chip alone
    assert short["parts"]["c_ttc"] == 27e-9
    assert [text[:41] for text in short["warnings"] if "timer" in text] == [
        "the slowest sample's precharge timer runs",
        "the slowest sample's charge timer runs ou",
    ]


def test_the_slowest_sample_fills_a_flat_battery_within_designs_timer(design):
    """docs/jobs/design-in.md does the same for the HM4089."""
    report = design("HB6292 --capacity 0.8 --amps 0.7 --board buck28")
    assert "timer" not in str(report["warnings"])
    table = {key: report[key] for key in ("chip", "board", "parts", "battery")}
    assert table["parts"]["c_ref"] > 10e-9  # that would do for the typical chip's 3.3 h
    table["parts"]["r_ref"] *= 1.01
    table["parts"]["c_ref"] *= 0.9
    corner = {"charge_current": "min", "timer": "min", "precharge_voltage": "max"}
    sim = Simulation(config.parse(table | {"corner": corner, "sim": {"cell.soc": 0}}))
    assert sim.run(4 * 3600, lambda: sim.state in ("done", "fault"))
    assert "precharge" in states(sim) and sim.state == "done"


def test_design_says_so_when_no_capacitor_is_large_enough(design):
    report = design("HB6292 --capacity 30 --amps 0.5")
    assert report["parts"]["c_ref"] == 470e-9
    assert "slowest sample's precharge timer" in str(report["warnings"])
