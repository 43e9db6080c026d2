"""Logs that are not one plain table under one header."""

import datetime
import zipfile

import openpyxl
import pytest
from pytest import approx

from picocharger.logs import sensors, workbook


def ending(found):
    return approx(tuple(found[key] for key in ("rows", "duration_s", "end_v", "end_a")))


CYCLE_HEAD = "Cycle,In (Ah),Out (Ah)\n"
STEP_HEAD = ",Step,Type,Time,Voltage (V),Current (A)\n"
RECORD_HEAD = ",,Record,Total Time,Voltage (V),Current (A),Ah\n"
RECORDS = """\
1,1,0.5
,1,CC_Chg,0:20:00,4.1,3
,,1,0:10:00,3.9,3,0
,,2,0:20:00,4.1,3,0
,2,CC_DChg,0:20:00,3.4,-1.5
,,3,0:30:00,3.6,-1.5,0
,,4,0:40:00,3.4,-1.5,0
"""
LEVELS = CYCLE_HEAD + STEP_HEAD + RECORD_HEAD + RECORDS


@pytest.mark.parametrize(
    "text",
    [
        LEVELS,
        LEVELS.replace(",", "\t"),
        LEVELS.replace(",", ";").replace(".", ","),
        LEVELS.replace("-1.5", "1.5"),
        LEVELS.replace(",2,CC_D", CYCLE_HEAD + "2,0,0\n" + STEP_HEAD + ",2,CC_D"),
        "".join(line[1:] for line in LEVELS.splitlines(True) if line[0] == ","),
        CYCLE_HEAD + "1,1,0.5\n" + STEP_HEAD + RECORD_HEAD + RECORDS.partition("\n")[2],
    ],
    ids=["plain", "tabs", "commas", "no sign", "headers again", "two levels", "a row between"],
)
def test_rows_for_cycles_and_steps_among_the_records(totals, text):
    found = totals(text)
    assert (ending(found), found["warnings"]) == ((4, 2400, 3.4, -1.5), "")
    assert found["discharged_ah"] == approx(1.5 * 15 / 60)


def test_levels_that_differ_only_in_their_width(totals):
    found = totals("Step,Type,Ah\nNo,t/s,U/V,I/A\n1,Discharge,1\n1,0,4,2\n2,1800,3,2\n")
    assert ending(found) == (2, 1800, 3, -2)
    assert "line 3: a row with the cells of another header" in found["warnings"]


def test_an_unnamed_first_column_is_not_a_level(totals):
    assert totals("Cell,seven\n,t/s,U/V,I/A\n0,0,4,1\n1,60,4,1\n")["rows"] == 2


STREAM = "".join(f"$1;2;{10 * n}.0;{3900 + n};750;0\n" for n in range(5))
BY_NUMBER = "--time 3 --time-unit s --voltage 4 --voltage-unit mV --current 5 --current-unit mA"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (STREAM, ""),
        (STREAM.replace(".", ","), ""),
        (STREAM.replace(";", ","), ""),
        (STREAM.replace(";", " "), ""),
        (STREAM.replace("$1;2", "1;2").replace(";", "\t"), ""),
        ("# one, two, three, four, five and six\n" + STREAM, ""),
        ("a;b;c;d;e;f\n" + STREAM, ""),
        ("the charger is now ready to go\n" + STREAM, "line 1: a row with another number"),
        ("2;0.0;3899;750;0\n" + STREAM, "line 1: a row with another number"),
        (STREAM + "$1;2;50.0;39", "line 6: a row with another number"),
        (STREAM + "$2;2;45.0;12000;100;0\n", "another --channel than $1"),
    ],
    ids=range(11),
)
def test_a_stream_with_no_header(totals, text, warning):
    found = totals(text, BY_NUMBER)
    assert ending(found) == (5, 40, 3.904, 0.75)
    assert warning in found["warnings"] and bool(warning) == bool(found["warnings"])


def test_a_stream_needs_its_columns_and_may_have_another_channel(totals, refusal):
    assert "If it has no header, give the numbers" in refusal(STREAM)
    found = totals(STREAM + "$2;2;45.0;12000;100;0\n", BY_NUMBER + " --channel 2")
    assert ending(found) == (1, 0, 12, 0.1)
    assert totals("0,4.1\n5,4\n", "--time 1 --time-unit s --voltage 2 --current none")["rows"] == 2


READINGS = [
    ("sensor.shed_battery_voltage", "12.5", "10:00:00"),
    ("sensor.shed_battery_voltage", "unavailable", "10:20:00"),
    ("sensor.shed_battery_voltage", "13.0", "10:30:00"),
    ("sensor.shed_battery_current", "4", "10:00:00"),
    ("sensor.shed_battery_current", "-1", "10:45:00"),
    ("sensor.shed_battery_current", "-2", "11:00:00"),
    ("sensor.shed_panel_voltage", "19", "09:00:00"),
    ("sensor.shed_battery_max_voltage", "14.4", "09:00:00"),
    ("light.shed", "on", "12:00:00"),
]


def history(readings, header="entity_id,state,last_changed", row="{0},{1},2026-03-01T{2}Z"):
    return "\n".join([header, *(row.format(*reading) for reading in readings)]) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        history(READINGS),
        history(READINGS[::-1]),
        history(sorted(READINGS, key=lambda r: r[2]), "Time;Sensor;Value", "{2};{0};{1}"),
        history(READINGS, ",_time,_value,_field,_measurement", ",2026-03-01 {2},{1},{0},shed"),
        history(READINGS).replace("sensor.", "home/").replace("_", "/").replace("y/id", "y_id"),
    ],
    ids=range(5),
)
def test_sensors_are_joined_by_their_stamps_and_hold_their_values(totals, text):
    found = totals(text)
    assert (ending(found), found["warnings"]) == ((5, 3600, 13, -2), "")
    assert (found["charged_ah"], found["discharged_ah"]) == approx((3, 0.25))


def test_a_sensor_is_picked_by_its_flag(totals, refusal):
    text = history([*READINGS, ("sensor.car_battery_voltage", "12", "10:00:00")])
    assert "could each be the voltage" in refusal(text)
    assert totals(text, "--voltage sensor.car_battery_voltage")["end_v"] == 12
    assert totals(text, "--voltage shed_panel_voltage")["duration_s"] == 7200
    assert "--current none" in refusal(history(READINGS[:3]))
    assert ending(totals(history(READINGS[:3]), "--current none")) == (3, 1800, 13, None)


def test_sensors_with_units_and_a_mode(totals):
    text = "t/s,name,value,unit\n0,a,3900,mV\n0,b,500,mA\n0,state,discharging,\n3600,a,3.5,V\n"
    found = totals(text)
    assert (ending(found), found["discharged_ah"]) == ((2, 3600, 3.5, -0.5), 0.5)


def test_too_many_sensors_or_readings(refusal, monkeypatch):
    assert "limit of 1,000 sensors" in refusal(history((n, 1, "10:00:00") for n in range(1001)))
    monkeypatch.setattr(sensors, "MAX_READINGS", 8)
    assert "line 10: over the limit" in refusal(history(READINGS))


@pytest.mark.parametrize("zero_s", [0, 500, 1.8e9])
@pytest.mark.parametrize("step_s", [0.002, 1])
def test_stamps_that_overlap_are_not_restarts(totals, zero_s, step_s):
    """Packets of five samples, of which every second one is stamped three samples early."""
    steps = [n - 3 * (n // 5 % 2) for n in range(105)]
    found = totals(
        "time_s U/V I/A\n" + "".join(f"{zero_s + step_s * n:.3f} 5.0 1\n" for n in steps)
    )
    assert (found["rows"], found["warnings"]) == (105, "")
    assert found["duration_s"] == approx(104 * step_s, rel=1e-4)


def test_a_step_time_still_restarts_and_a_reversed_log_is_still_refused(totals, refusal):
    def log(times):
        return "t/s,U/V,I/A\n" + "".join(f"{time},4,1\n" for time in times)

    assert totals(log([0, 1, 2, 3] * 5))["duration_s"] == 15
    assert "sort the rows" in refusal(log(range(1_800_000_020, 1_800_000_000, -1)))


def test_line_breaks_in_quoted_cells(totals, refusal):
    text = 't/s,"Voltage\n(mV)",Note,I/A\n0,3500,"a ""new""\n\n9,9,cell",1\n60,3600,5" lead,1\n'
    assert ending(totals(text)) == (2, 60, 3.6, 1)
    assert "line 7: " in refusal(text + "120,high,,1\n")
    stray = 't/s,U/V,I/A,Note\n0,4,1,"open\n1,4,1,\n2,4,1,"whole"\n3,4,1,\n'
    assert totals(stray)["rows"] == 4


def save(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "times",
    [
        (0, 90_000),
        ("0", "90\u00a0000"),
        (datetime.datetime(2026, 1, 2), datetime.datetime(2026, 1, 3, 1)),
        (datetime.timedelta(0), datetime.timedelta(hours=25)),
        (datetime.time(0), datetime.datetime(1900, 1, 1, 1)),
    ],
)
def test_a_workbook(totals, tmp_path, times):
    rows = [["Cell 7"], [], ["Test Time", "Voltage\n(V)", "Current\uff08mA\uff09", "Temp (C)"]]
    rows += [[times[0], 3.125, 1.125], [times[1], "4.125", 1e-05, 25]]
    save(tmp_path / "a.xlsx", info=[["Operator", "me"]], data=rows)
    found = totals("a.xlsx")
    assert (ending(found), found["warnings"]) == ((2, 90_000, 4.125, 1e-8), "")


def test_a_workbook_with_two_logs(totals, refusal, tmp_path):
    head = ["t/s", "U/V", "I/A"]
    save(tmp_path / "a.xlsx", one=[head, [0, 3, 1]], two=[head, [0, 4, 1]], bad=[head, [0, "x", 1]])
    assert "--sheet" in totals("a.xlsx")["warnings"]
    assert totals("a.xlsx", "--sheet TWO")["end_v"] == 4
    assert "sheet 'bad' row 2" in refusal("a.xlsx", "--sheet bad")
    assert "'one', 'two'" in refusal("a.xlsx", "--sheet three")


def test_a_workbook_that_cannot_be_read(refusal, tmp_path, monkeypatch):
    save(tmp_path / "a.xlsx", one=[["t/s", "U/V", "I/A"], [0, 3, 1]])
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:2000])
    with zipfile.ZipFile(tmp_path / "other.xlsx", "w") as archive:
        archive.writestr("a.txt", "text")
    assert "damaged" in refusal("cut.xlsx") and "damaged" in refusal("other.xlsx")
    assert "cannot read" in refusal("missing.xlsx")
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    assert "over the limit" in refusal("a.xlsx")
