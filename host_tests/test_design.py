"""`picocharger design` against the datasheets' worked examples and formulas."""

import json

import pytest

from picocharger import cli
from picocharger.design import series
from picocharger.design.parts import thm_network
from picocharger.settings import config


@pytest.fixture
def run(capsys):
    def run(line):
        status = cli.main(line.split())
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def design(run):
    """The parts, the firmware's figures and the sizing, in one table."""

    def design(line):
        status, out, err = run(f"design {line} --json")
        assert status == 0, err
        report = json.loads(out)
        rows = {row["name"]: row["value"] for row in report["figures"] + report["sizing"]}
        return report["parts"] | rows | {"chip": report["chip"], "warnings": report["warnings"]}

    return design


def exact_of(out, key):
    line = next(line for line in out.splitlines() if line.split()[:1] == [key])
    return " ".join(line.split()[-2:])


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("HM4053 --amps 4", "r_cs", "30 mohm"),
        ("HM4089A --cells 3 --amps 5", "r_iset", "40 kohm"),
        ("HM4089A --cells 3 --amps 10", "r_iset", "20 kohm"),
        ("HM4089A --cells 3 --amps 5 --end-amps 1", "r_iset2", "40 kohm"),
        ("HM4089A --cells 3 --amps 5 --time 3.3h", "c_ttc", "25 nF"),
        ("HB6292 --amps 600mA", "r_ref", "35 kohm"),
        ("HB6292 --amps 300mA --usb", "r_ref", "35 kohm"),
        ("HB6292 --amps 600mA --time 6.99h", "c_ref", "20 nF"),
        ("HX8355 --amps 230mA", "r_prog", "5 kohm"),
        ("HX8355 --amps 575mA", "r_prog", "2 kohm"),
    ],
)
def test_the_datasheets_examples_before_rounding(run, line, key, value):
    status, out, _ = run(f"design {line} --capacity 10")
    assert (status, exact_of(out, key)) == (0, value)


@pytest.mark.parametrize(("ma", "ohms"), [(383.4, 3000), (480, 2400), (575, 2000)])
def test_the_hx8355s_table(design, ma, ohms):
    assert design(f"HX8355 --amps {ma}mA --capacity 1 --series E24")["r_prog"] == ohms


# The project's B3950 table has 51.8 k at -10 C, so `design --cold -10` gives a larger resistor than
# the datasheet's example does.
def test_the_hm4089s_thermistor_example():
    """Its NTC is 3.325 k at 52 C and 55.6 k at -10 C; it wants 680 to 1000 ohms, and 251 k."""
    in_series, parallel = thm_network(3325, 55600)
    assert 680 <= in_series <= 1000
    assert parallel == pytest.approx(251e3, rel=0.005)


@pytest.mark.parametrize("ntc", ["b3950", "103at"])
def test_the_hm4089s_network_puts_both_thresholds_where_asked(design, ntc):
    got = design(f"HM4089 --cells 4 --amps 2 --capacity 5 --cold -15 --hot 62 --ntc {ntc}")
    assert (got["fifth_current_temp"], got["hot_temp"]) == pytest.approx((-15, 62), abs=0.5)


def test_the_hb6292s_divider_equals_the_thermistor_at_minus_ten(design):
    got = design("HB6292 --amps 0.5 --capacity 1 --cold -10 --ntc 103at")
    assert got["r_temp"] == pytest.approx(42470, rel=0.012)  # Semitec's table
    assert got["cold_temp"] == pytest.approx(-10, abs=0.3)
    assert design("HB6292 --amps 0.5 --capacity 1 --hot 45")["hot_temp"] == pytest.approx(
        45, abs=0.4
    )


@pytest.mark.parametrize("chip", ["HM4053", "HB6292", "HM4089A --cells 2"])
def test_the_guard_keeps_a_window_that_the_chip_cannot_and_says_so(design, chip):
    got = design(f"{chip} --amps 0.5 --capacity 2 --cold 5 --hot 30")
    assert (got["guard_min_temp"], got["guard_max_temp"]) == (5, 30)
    assert any(text.startswith("--hot 30") and "guard" in text for text in got["warnings"])


def test_the_hm4053s_sizing_rules(design):
    got = design("HM4053 --amps 4 --capacity 5 --series E24 --supply 9..15 --fet-temp 85")
    assert got["inductor_min_for_ripple"] == pytest.approx(8.4e-6)  # 3.024 V / 300 kHz / 1.2 A
    assert got["inductor_min_for_supply"] == pytest.approx(54e-6)  # 5 uH x 10.8 V
    assert got["inductor"] == 56e-6
    assert got["ripple_peak_to_peak"] == pytest.approx(0.18)
    assert got["input_capacitor_rms_current"] == 2
    assert got["high_fet_loss"] == pytest.approx(0.3397, abs=1e-4)  # 4.2 / 9 x 35m x 16 x 1.3


def test_ripple_is_sized_where_the_battery_passes_half_the_supply(design):
    got = design("HM4089D --cells 6 --amps 10 --capacity 50 --supply 24")
    assert got["inductor_min_for_ripple"] == pytest.approx(24 / 4 / 400e3 / 3)


def test_a_linear_chip_heats_most_at_the_end_of_precharge(design):
    got = design("HX8355 --amps 575mA --capacity 1 --supply 5")
    assert got["chip_loss"] == pytest.approx((5 - 2.8) * 0.575)


@pytest.mark.parametrize(
    ("options", "theta", "ambient", "held_c"),
    [
        ("TP4056 --amps 1 --supply 5..8", 60, 25, (140, 150)),
        ("TP4056 --amps 1 --supply 5 --theta-ja 125 --ambient 50", 125, 50, (140, 150)),
        ("HX8355 --amps 0.5 --supply 6", 125, 25, (119, 121)),
        ("HB6292 --amps 0.6 --cells 2 --supply 12", 125, 25, (100, 106)),
    ],
)
def test_a_hot_die_and_the_current_that_it_allows_are_given(
    design, options, theta, ambient, held_c
):
    got = design(f"{options} --capacity 2")
    drop_v = got["chip_loss"] / got["charge_current"]
    least, most = ((temp_c - ambient) / theta / drop_v for temp_c in held_c)
    assert least <= got["heat_limited_current"] <= most
    assert held_c[0] <= got["die_temp"] <= held_c[1]
    (warning,) = (text for text in got["warnings"] if "heat allows" in text)
    assert f"die to {ambient + theta * got['chip_loss']:.0f} C" in warning
    assert ("assumed" in warning) == ("--theta-ja" not in options)


def test_a_cool_die_gets_no_warning_and_only_a_given_die_goes_into_the_file(run, design):
    got = design("TP4056 --amps 0.5 --capacity 2 --supply 5 --series E24")
    assert (got["die_temp"], got["heat_limited_current"]) == (25 + 60 * 1.05, 0.5)
    assert "heat" not in str(got["warnings"])
    report = json.loads(run("design TP4056 --amps 0.5 --capacity 2 --theta-ja 80 --json")[1])
    assert report["parts"]["theta_ja"] == 80
    assert "not a linear chip" in run("design HM4053 --amps 1 --capacity 2 --theta-ja 80")[2]


@pytest.mark.parametrize("ntc", ["b3950", "103at"])
@pytest.mark.parametrize(
    ("options", "cold", "hot"),
    [("--cold 0 --hot 45", 0, 45), ("--cold -10 --hot 60", -10, 60), ("--hot 50", 0, 50)],
)
def test_the_tp4056_gets_the_resistors_for_its_window(design, ntc, options, cold, hot):
    got = design(f"TP4056 --capacity 1200mAh --amps 0.8 --ntc {ntc} {options}")
    assert (got["cold_temp"], got["hot_temp"]) == pytest.approx((cold, hot), abs=1)
    assert not [text for text in got["warnings"] if text.startswith("--")]


def test_the_tp4056s_resistors_put_temp_at_the_datasheets_shares(design):
    got = design("TP4056 --capacity 1200mAh --amps 0.8 --cold 0 --hot 45")
    for ntc_ohms, share in ((31_770, 0.8), (4363, 0.45)):  # the B3950's table
        lower = 1 / (1 / ntc_ohms + 1 / got["r_temp_bottom"])
        assert lower / (lower + got["r_temp_top"]) == pytest.approx(share, abs=0.007)


@pytest.mark.parametrize(
    ("options", "kept", "missed"),
    [("--cold 10 --hot 30", ("cold_temp", 10), "--hot 30"), ("--hot 25", ("hot_temp", 25), None)],
)
def test_a_window_too_narrow_for_the_tp4056_keeps_one_end(design, options, kept, missed):
    got = design(f"TP4056 --capacity 1 --amps 0.5 {options}")
    assert got[kept[0]] == pytest.approx(kept[1], abs=0.5)
    said = [text.partition(":")[0] for text in got["warnings"] if text.startswith("--")]
    assert said == ([missed] if missed else [])


PACKS = [
    ("HM4053", 0.01, 4, (4.2, 4.23, 4.35)),
    ("HX8355", 0.01, 0.7, (4.2,)),
    ("HB6292", 0.025, 0.8, (4.15, 4.2, 4.35)),
    ("HB6292 --usb --cells 2", 0.025, 0.8, (8.3, 8.4, 8.7)),
    *((f"HM4089 --cells {n}", 0.1, 10, (4.1 * n, 4.2 * n, 4.25 * n)) for n in range(2, 11)),
    *((f"HM4089D --cells {n}", 0.1, 10, (2.3 * n, 2.4 * n, 2.45 * n)) for n in (6, 9, 12)),
]


@pytest.mark.parametrize(("chip", "least", "most", "voltages"), PACKS)
@pytest.mark.parametrize(("name", "step"), [("E96", 0.031), ("E12", 0.25)])
def test_rounding_comes_within_a_step_and_never_over(
    design, chip, least, most, voltages, name, step
):
    limit = 2.5 if "4089D" in chip else 4.4
    lowest = design(f"{chip} --amps {least} --capacity 1 --series {name}")["charge_current"]
    assert least <= lowest <= least * (1 + step)  # the one place where it has to round up
    for amps, volts in zip((1.25 * least, (least * most) ** 0.5, most), voltages * 3, strict=False):
        got = design(
            f"{chip} --amps {amps} --volts {volts:.3f} --capacity 40 --series {name} "
            f"--max-cell-volts {limit}"
        )
        assert amps / (1 + step) - 5e-4 <= got["charge_current"] <= amps + 5e-4
        assert volts * (1 - 0.05 * step) <= got["regulation_voltage"] <= volts + 5e-4


@pytest.mark.parametrize("chip", ["HB6292", "HM4089B --cells 7"])
def test_the_timer_is_never_shorter_than_asked_and_can_be_off(design, chip):
    line = f"{chip} --amps 0.5 --capacity 1"
    assert 5 <= design(f"{line} --time 5h")["timer"] / 3600 <= 5 * 1.25
    assert "timer" not in design(f"{line} --time off")
    assert not [text for text in design(line)["warnings"] if "timer" in text]


def test_the_written_file_gives_what_was_shown_and_is_not_replaced_unasked(run, tmp_path):
    path = tmp_path / "pack.toml"
    line = f"design hm4089 --cells 7 --amps 2,5 --capacity 5000mAh --volts 28.7 --hot 40 -o {path}"
    shown = json.loads(run(f"{line} --json")[1])
    status, out, _ = run(f"check {path} --json")
    assert (status, shown["chip"]) == (0, "HM4089B")
    assert json.loads(out)["figures"] == shown["figures"]

    path.write_text("mine")
    status, _, err = run(line)
    assert (status, path.read_text(), "--force" in err) == (2, "mine", True)
    assert run(f"{line} --force")[0] == 0
    assert "HM4089B" in path.read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("HM4054 --amps 1", "HM4053"),
        ("HM4053 --amps 5", "10 mA to 4 A"),
        ("HM4053 --amps nan", "--amps"),
        ("HM4053 --amps 3", "--max-amps"),
        ("HM4053 --amps 1 --volts 4.1", "--volts"),
        ("HM4053 --amps 1 --volts 4.35", "--max-cell-volts"),
        ("HM4053 --amps 1 --time 3h", "no timer"),
        ("HM4053 --amps 1 --end-amps 0.1", "fixed share"),
        ("HM4053 --amps 1 --usb", "VSEL"),
        ("HX8355 --amps 0.5 --fet-ohms 20m", "no outside FET"),
        ("HM4053 --amps 1 --supply 12..30", "28 V"),
        ("HM4053 --amps 1 --cold 30 --hot 20", "--cold"),
        ("HM4053 --amps 1 --cold 5 --ntc none", "thermistor"),
        ("HM4053 --amps 1 --series E7", "E96"),
        ("HM4089 --amps 1", "2 to 10"),
        ("HM4089B --amps 1 --cells 6", "5, 7 or 9"),
        ("HM4089A --amps 1 --cells 4 --supply 15", "--supply"),
        ("HM4089A --amps 1 --cells 4 --board buck28", "another board"),
        ("HB6292 --amps 0.5 --time 10m", "ambiguous"),
        ("HB6292 --amps 0.5 --cells 2 --protector", "HM5405"),
    ],
)
def test_what_cannot_be_built_is_refused_and_writes_nothing(run, tmp_path, line, words):
    status, out, err = run(f"design {line} --capacity 2 -o {tmp_path / 'x.toml'}")
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert words in err


def test_preferred_values():
    assert series.SERIES["E12"] == (100, 120, 150, 180, 220, 270, 330, 390, 470, 560, 680, 820)
    assert {100, 102, 249, 301, 402, 499, 604, 681, 750, 976} < set(series.SERIES["E96"])
    assert series.at_least("E96", 9.8e3) == 10e3
    assert series.at_most("E24", 0.0999) == 0.091
    assert series.at_least("E24", 0.1 + 0.2) == series.at_most("E24", 0.3) == 0.3
    assert series.nearest("E12", 5.14e-9) == 5.6e-9  # by ratio, as tolerances are


@pytest.mark.parametrize("chip", ["HB6292", "HM4089A --cells 2", "HM4089D --cells 6"])
@pytest.mark.parametrize("capacity", [2, 3, 5, 10, 20])
def test_the_default_timer_outlasts_a_flat_battery(design, chip, capacity):
    warnings = design(f"{chip} --amps 0.5 --capacity {capacity}")["warnings"]
    assert not [text for text in warnings if "timer" in text]


def test_a_time_that_the_guard_cuts_short_is_pointed_out(design):
    line = "HM4089A --cells 4 --amps 2 --capacity 5 --time"
    assert "guard.backstop" in design(f"{line} 30h")["warnings"][-1]
    assert "backstop" not in str(
        design(f"{line} 8h")["warnings"] + design(f"{line} off")["warnings"]
    )


@pytest.mark.parametrize("supply", ["9-15", "9V-15V", "9\u201315", "9...15"])
def test_ranges_and_negative_values_as_people_type_them(design, supply):
    line = "HM4053 --amps 1 --capacity 2"
    assert design(f"{line} --supply {supply} --cold -10C") == design(
        f"{line} --supply 9..15 --cold -10"
    )


@pytest.mark.parametrize(
    ("line", "board", "volts"),
    [
        ("--chemistry lifepo4 --cells 4", "buck30", 14.4),
        ("--chemistry AGM --cells 6 --max-amps 2 --input-volts 18", "buck30", 14.4),
        ("generic --chemistry LiPo --volts 3.85 --end-amps 100m --time 5h", "buck20", 3.85),
        ("HM4089 --chemistry SLA --cells 6 --max-amps 2", "buck30", 14.4),
        ("CN3791 --chemistry nmc --input-volts 18", "buck30", 4.2),
    ],
)
def test_a_file_for_a_battery_charges_as_it_stands(run, tmp_path, simulate, line, board, volts):
    path = tmp_path / "my.toml"
    assert run(f"design {line} --capacity 6Ah --amps 2 -o {path}")[0] == 0
    sim = simulate(path.read_text())
    sim.run(1)
    assert (sim.plant.board["name"], sim.state) == (board, "cc")
    assert sim.plant.ibat_a == pytest.approx(2, rel=0.03)
    assert sim.command("status")["set_v"] == pytest.approx(volts, abs=0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give --chemistry"),
        ("--chemistry nimh", "--chemistry = 'nimh'"),
        ("--chemistry gel", "a 12 V lead-acid battery has 6"),
        ("--chemistry lfp --cells 4 --volts 3.6", "--volts"),
        ("--chemistry lfp --cells 4 --volts 15", "--max-cell-volts"),
        ("HM4089C --chemistry lead-acid --cells 6", "charges li-ion, not lead-acid"),
        ("HM4089D --chemistry li-ion --cells 6", "charges lead-acid, not li-ion"),
        ("HM4089 --chemistry lfp --cells 4", "not lifepo4"),
        ("TP4056 --chemistry lfp", "not lifepo4"),
        ("TP4056 --input-volts 5", "--input-volts"),
    ],
)
def test_what_a_chip_cannot_charge_is_refused(run, line, message):
    status, _, err = run(f"design {line} --capacity 6Ah --amps 1")
    assert status == 2 and message in err


def test_six_cells_with_no_chemistry_get_a_warning(run):
    line = "design HM4089 --cells 6 --capacity 7Ah --amps 2"
    assert "25.2 V lithium charger" in run(line)[2]
    assert "lithium charger" not in run(line + " --chemistry li-ion")[2]


def test_parts_that_are_found_by_trial_meet_the_datasheets_formulas(run):
    parts = json.loads(run("design TP4056 --amps 0.5 --capacity 2 --series E24 --json")[1])["parts"]
    assert parts == {"r_prog": 2400}
    line = "design CN3791 --amps 1 --capacity 2 --input-volts 9 --json"
    parts = json.loads(run(line)[1])["parts"]
    assert parts["r_cs"] == 0.121
    assert 9 <= 1.205 * (1 + parts["r_mppt_top"] / parts["r_mppt_bottom"]) < 9.2


def test_the_table_of_chips(run):
    rows = {
        line.split()[0]: " ".join(line.split()) for line in run("chips")[1].splitlines() if line
    }
    assert rows["TP4056"] == "TP4056 1 li-ion 0.012 to 1 A 4 to 8 V no yes no buck5, buck20"
    assert rows["CN3791"].startswith("CN3791 1 li-ion 0.01 to 4 A 4.5 to 28 V no no yes buck")
    assert rows["generic"].endswith("60 V yes yes yes buck5, buck20, buck30")
    assert rows["HM4089B"].endswith("buck60") and "28 V no no no" in rows["HM4053"]
    assert "12 V lead-acid" in rows["buck30"] and "reference circuits" in rows["buck28"]
    assert rows["HM4089D"] == "HM4089D 6, 9 or 12 lead-acid 0.1 to 10 A 8 to 60 V yes yes no buck30"


@pytest.mark.parametrize(
    ("battery", "confirms"),
    [("lipo", False), ("lipo --cells 3", True), ("lfp --cells 4", True), ("agm --cells 6", False)],
)
def test_several_lithium_cells_are_confirmed(run, battery, confirms):
    report = json.loads(run(f"design --chemistry {battery} --capacity 7 --amps 1 --json")[1])
    assert report["guard"].get("confirm_cells", False) is confirms


@pytest.mark.parametrize(
    "words, board",
    [
        ("HM4053 --amps 2", "buck20"),
        ("HX8355 --amps 0.5", "buck20"),
        ("HB6292 --amps 0.5 --cells 2", "buck20"),
        ("HM4053 --amps 0.3", "buck20"),
        ("HM4053 --amps 0.3 --protected", "buck5"),
        ("HM4053 --amps 0.3 --protected --supply 12", "buck20"),
        ("TP4056 --amps 0.5 --protected", "buck20"),
        ("HM4053 --amps 3", "buck30"),
        ("HM4053 --amps 4", "buck28"),
        ("HM4053 --amps 1 --supply 24", "buck30"),
        ("CN3791 --amps 1 --input-volts 9", "buck20"),
        ("CN3791 --amps 1 --input-volts 18", "buck30"),  # such a panel reaches 22 V
        ("HM4053 --amps 1 --supply 4.6", "buck28"),
        ("HM4053 --amps 1 --protector", "buck28"),
        ("HM4053 --amps 1 --board buck28", "buck28"),
        ("HM4089A --amps 1 --cells 2", "buck30"),
        ("HM4089A --amps 3 --cells 4", "buck30"),
        ("HM4089A --amps 3 --cells 4 --supply 36", "buck60"),
        ("HM4089B --amps 1 --cells 5", "buck60"),
    ],
)
def test_the_smallest_orderable_board_that_fits_is_picked(words, board, tmp_path):
    file = tmp_path / "my.toml"
    assert cli.main(["design", *words.split(), "--capacity", "5", "-o", str(file)]) == 0
    assert config.load(file).settings["board"]["name"] == board


@pytest.mark.parametrize(
    ("words", "note"),
    [
        ("TP4056 --amps 1 --supply 5", "may never finish"),
        ("TP4056 --amps 0.3", "buck5 will do: add --protected"),
        ("TP4056 --amps 0.3 --protected", "lists what buck5 cannot protect against"),
        ("TP4056 --amps 0.3 --protected", "Not imitated: less current from a hot die"),
        ("HM4053 --amps 4", "buck28 is a reference circuit"),
        ("HM4053 --amps 1 --supply 12", None),
    ],
)
def test_it_says_what_the_board_cannot_do(run, words, note):
    notes = json.loads(run(f"design {words} --capacity 5 --json")[1])["notes"]
    assert any(note in text for text in notes) if note else notes == []
    assert note is None or note in " ".join(run(f"design {words} --capacity 5")[1].split())


@pytest.mark.parametrize(
    ("words", "fix"),
    [
        ("TP4056 --capacity 2500 --amps 0.3", "write 2500mAh"),
        ("HB6292 --capacity 1.2 --amps 500", "write 500mA"),
        ("HM5405 --capacity 1 --amps 0.3", "add --protector"),
        ("HM4089 --cells 4 --capacity 5 --amps 1 --supply 12", "down to the battery's 16.8 V"),
        ("TP4056 --capacity 3 --amps 1 --board buck5 --protected", "400 mA: change --amps or"),
        ("--chemistry lipo --capacity 3 --amps 1 --board buck5 --protected", "change --amps or"),
    ],
)
def test_a_beginners_slip_is_told_its_fix(run, words, fix):
    status, _, errors = run(f"design {words}")
    assert status == 2 and fix in errors and "parts." not in errors


def test_a_ups_is_given_a_bound_and_its_next_command(run, tmp_path):
    file = tmp_path / "ups.toml"
    words = "--chemistry lead-acid --cells 6 --capacity 7Ah --load-amps 0.5 --supply 19"
    output = " ".join(run(f"design {words} -o {file}")[1].split())
    assert "lasts at most" in output and "goes off sooner" in output
    assert output.endswith(f"power cut? picocharger sim {file}")


def test_no_unit_is_suggested_that_would_be_refused_too(run):
    status, _, errors = run("design HB6292 --capacity 1.2 --amps 2")
    assert status == 2 and "write" not in errors


def test_it_says_when_the_file_leaves_the_dies_heat_out(run):
    line = "design HB6292 --cells 2 --capacity 1.2 --amps 0.5 --supply 9"
    assert "`sweep` leave out unless you give --theta-ja" in run(line)[2]
    errors = run(f"{line} --theta-ja 125")[2]
    assert "heat allows" in errors and "leave out" not in errors


@pytest.mark.parametrize("board", ["buck28", "buck30"])
def test_check_says_which_board_cannot_be_ordered(run, tmp_path, board):
    file = tmp_path / "my.toml"
    assert run(f"design HM4053 --capacity 3 --amps 1 --board {board} -o {file}")[0] == 0
    assert ("is a reference circuit" in run(f"check {file}")[1]) == (board == "buck28")


def test_a_file_that_names_no_board_keeps_its_reference_circuit():
    for chip, parts, cells, board in (
        ("TP4056", {"r_prog": 4000}, 1, "buck28"),
        ("generic", {"amps": 1}, 4, "buck60"),
    ):
        battery = {"chemistry": "li-ion", "cells": cells, "capacity_ah": 2}
        scenario = config.parse({"chip": chip, "parts": parts, "battery": battery})
        assert scenario.settings["board"]["name"] == board
