"""`sim --week`: the made weather against pvlib's, and the verdict on a run with a load."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import picocharger
from picocharger import cli
from picocharger.settings import config
from picocharger.week import weather
from picocharger.week.weather import Week

NODE = """
chip = "generic"
board = "buck30"
parts = { amps = 1, input_volts = "track" }
battery = { chemistry = "lifepo4", cells = 4, capacity_ah = 2 }
guard = { load_amps = 0.1 }
output = { max_amps = 1 }
[sim]
supply = { model = "panel", volts = 21.6, limit_amps = 0.6 }
pico.power = "supply"
load = { amps = 0.1, on = "output" }
"""
UPS = """
chip = "generic"
parts = { amps = 1 }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 2 }
guard = { load_amps = 0.5 }
[sim]
duration = "1h"
supply.volts = 0
load.amps = 0.5
"""


@pytest.fixture
def sim(tmp_path, capsys):
    def sim(text, options=""):
        (tmp_path / "node.toml").write_text(text)
        status = cli.main(["sim", str(tmp_path / "node.toml"), *options.split()])
        return status, *capsys.readouterr()

    return sim


@pytest.mark.parametrize("season", weather.SEASONS)
@pytest.mark.parametrize(("latitude", "tilt"), [(5, 5), (45, 45), (45, 0), (60, 90)])
def test_the_light_is_what_pvlibs_models_give(season, latitude, tilt):
    pvlib, np = pytest.importorskip("pvlib"), pytest.importorskip("numpy")
    pd = pytest.importorskip("pandas")
    hours = np.arange(0.25, 168, 0.5)
    declination, skies, _ = weather.SEASONS[season]
    angles = np.radians(latitude), np.radians(15 * (hours % 24 - 12)), np.radians(declination)
    zenith = pvlib.solarposition.solar_zenith_analytical(*angles)
    azimuth = np.degrees(pvlib.solarposition.solar_azimuth_analytical(*angles, zenith))
    zenith = pd.Series(np.degrees(zenith))
    ghi = pvlib.clearsky.haurwitz(zenith)["ghi"] * np.repeat(skies, 48)
    split = pvlib.irradiance.erbs(ghi, zenith, 93)  # the day of the sun's mean distance
    light = pvlib.irradiance.get_total_irradiance(
        tilt, 180, zenith, azimuth, split["dni"], ghi, split["dhi"], albedo=0.2
    )["poa_global"]
    ours = [Week(season, latitude, tilt).sun(hour) for hour in hours]
    assert ours == pytest.approx(list(light), abs=10)


@pytest.mark.parametrize("file", ["723170TYA.CSV", "703165TY.csv"])
def test_the_winter_week_is_among_the_dullest_quarter_of_real_ones(file):
    """These are the typical years of Greensboro, at 36 degrees, and of Sand Point, at 55."""
    pvlib, np = pytest.importorskip("pvlib"), pytest.importorskip("numpy")
    path = Path(pvlib.__file__).parent / "data" / file
    year, site = pvlib.iotools.read_tmy3(path, coerce_year=2001, map_variables=True)
    year.index -= np.timedelta64(30, "m")
    latitude = site["latitude"]
    sun = pvlib.solarposition.get_solarposition(year.index, latitude, site["longitude"])
    light = pvlib.irradiance.get_total_irradiance(
        latitude, 180, sun["zenith"], sun["azimuth"], year["dni"], year["ghi"], year["dhi"]
    )["poa_global"]
    days = light.to_numpy().reshape(365, 24).sum(axis=1) / 1000
    weeks = [days.take(range(day, day + 7), mode="wrap").mean() for day in range(321, 382)]
    assert min(weeks) < Week("winter", latitude, latitude).sun_hours() < np.percentile(weeks, 25)


def test_the_south_mirrors_the_north_and_the_poles_are_dark():
    assert Week("winter", -50, 40).profile() == Week("winter", 50, 40).profile()
    assert Week("winter", 70, 60).sun_hours() == 0


def test_the_file_keeps_its_own_load_charge_and_temperature(tmp_path):
    (tmp_path / "load.csv").write_text("time (h),load.amps\n0,0.1\n5,0.2\n")
    own = 'profile = "load.csv"\ncell = { soc = 0.3, temp_c = 20 }\n'
    own += 'event = { at = 1, set = { "supply.sun" = 5 } }'
    (tmp_path / "node.toml").write_text(NODE + own)
    scenario = weather.apply(Week("winter"), config.load(tmp_path / "node.toml"))
    assert scenario.profile.keys() == {"load.amps", "supply.sun", "supply.temp_c"}
    assert (scenario.sim["cell.soc"], scenario.duration_s) == (0.3, 7 * 86_400)
    assert not scenario.events and "left out" in scenario.warnings[-1]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (UPS, "--week winter", 'supply.model = "panel"'),
        (NODE + 'profile = "sun.csv"', "--week winter", "own weather"),
        (NODE, "--week spring", "winter, summer"),
        (NODE, "--week winter --latitude 91", "--latitude"),
        (NODE, "--tilt 30", "give --week too"),
    ],
)
def test_a_week_that_cannot_be_run_is_refused(sim, tmp_path, text, options, words):
    (tmp_path / "sun.csv").write_text("time (h),supply.sun\n0,0\n5,900\n")
    status, _, err = sim(text, options)
    assert status == 2 and words in err


def test_a_battery_that_lasts_passes_and_the_energy_adds_up(sim):
    verdict = json.loads(sim(UPS + "cell.soc = 0.8", "--json")[1])["verdict"]
    assert verdict["passed"] and (verdict["load_off_s"], verdict["supply_wh"]) == (0, 0)
    assert verdict["min_soc"] == pytest.approx(0.8 - 0.5 / 2, abs=0.01)
    assert verdict["load_wh"] == pytest.approx(0.5 * 3.85, rel=0.03)
    assert verdict["battery_wh"] == pytest.approx(-verdict["load_wh"], rel=0.01)


def test_a_battery_that_runs_empty_fails(sim):
    out = sim(UPS + "cell.soc = 0.1")[1]
    assert "No, it does not get through this run. After 0.4 h the battery was empty." in out
    assert "load without power      0.6 h" in out


def test_a_cut_after_a_charge_is_reported_though_the_start_was_lower(sim):
    cut = 'cell.soc = 0.3\nevent = { at = "45min", set = { "supply.volts" = 0 } }'
    out = sim(UPS.replace("supply.volts = 0", "supply.volts = 12") + cut)[1]
    assert "lowest state of charge  30 %, at the start" in out
    top, bottom = map(int, re.search(r"largest fall is from (\d+) % to (\d+) %", out).groups())
    assert top == pytest.approx(30 + 100 * (1 - 0.5) * 0.75 / 2, abs=1.5)
    assert top - bottom == pytest.approx(100 * 0.5 * 0.25 / 2, abs=1)


@pytest.mark.parametrize(("light", "warned"), [("", True), (", sun = 800", False)])
def test_a_node_that_is_run_without_weather_is_pointed_to_the_week(sim, light, warned):
    text = NODE.replace("limit_amps = 0.6", "limit_amps = 0.6" + light) + "duration = 0.1"
    status, _, err = sim(text)
    assert (status, "--week winter" in err) == (0, warned)


@pytest.fixture
def one_evening(monkeypatch):
    """The week ends at 19:00 on its first day."""
    monkeypatch.setattr(weather, "DAY_S", 3600)


def test_a_node_with_no_night_jumper_loses_its_load_at_dusk(sim, one_evening):
    # A fixed voltage is quicker to simulate than tracking.
    status, out, _ = sim(NODE.replace('"track"', "17"), "--week winter --json")
    result = json.loads(out)
    verdict = result["verdict"]
    assert (status, verdict["passed"]) == (0, False) and "board.night" in verdict["text"]
    # At that latitude the winter's sun sets at 16:17.
    assert 3.5 < verdict["first_off_s"] / 3600 < 4.3
    assert verdict["load_off_s"] == pytest.approx(result["output_off_s"], abs=20)
    assert verdict["load_wh"] == pytest.approx(0.1 * 13.4 * verdict["first_off_s"] / 3600, rel=0.05)


def test_a_node_in_the_polar_night_never_starts(one_evening):
    table = tomllib.loads(NODE + "board.night = true")
    verdict = picocharger.simulate(table, every="1h", week="winter", latitude=-80).summary[
        "verdict"
    ]
    assert verdict["text"].startswith("No, it does not get through a winter week at latitude -80")
    assert verdict["load_off_s"] == pytest.approx(7 * 3600, abs=20)
