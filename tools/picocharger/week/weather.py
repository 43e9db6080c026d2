"""A made week of weather, from the sun's path and a fixed run of fair and dull days.

The clear sky is Haurwitz's (1945), its split into direct and diffuse light is that of Erbs, Klein
and Duffie (1982), and the panel's temperature is Faiman's (2008).

The winter week is meant to be a poor one, but not the worst. This table sets it against every real
week within a month of the solstice, in the typical years that come with pvlib. Light is in kWh/m2 a
day, at a tilt of the latitude.

    Place            Made week  Dullest real  Median real  Made air  Real air
    Miami, 26        2.6        3.2           4.1          19 C      20 C
    Greensboro, 36   2.0        1.2           3.4          12 C       3 C
    Sand Point, 55   0.57       0.30          1.3          -1 C       0 C
"""

from dataclasses import replace
from math import cos, exp, pi, radians, sin
from typing import NamedTuple

from picocharger.errors import BadInput
from picocharger.settings.scenario import Scenario, Track
from picocharger.settings.values import as_bad_input, units

DAYS = 7.0
DAY_S = 86_400
LATITUDE = 45.0
START_SOC = 0.8  # unless the file gives cell.soc

_START_H = 12  # a Pico that runs from its panel needs daylight to start
_ROW_H = 0.5
_ABOVE_THE_AIR = 1366.0  # W/m2
_GROUND = 0.2  # the share of the light that it reflects
_PANEL_C_PER_W = 1 / (25 + 6.84 * 2)  # in a wind of 2 m/s
_WARMEST_H = 15
_SWING_C = 4.0  # either side of the mean, under a clear sky
_TROPICS_C, _TROPICS_LATITUDE = 27.0, 15.0
_STEEPEST = 60.0


class Season(NamedTuple):
    declination: float  # towards the panel's own pole
    skies: tuple[float, ...]  # each day's light on the ground, as a share of a clear sky's
    c_per_degree: float  # how much colder each degree of latitude is, beyond the tropics


SEASONS = {
    "winter": Season(-23.44, (0.9, 0.6, 0.25, 0.25, 0.25, 0.6, 0.9), 0.7),
    "summer": Season(23.44, (0.9, 0.9, 0.6, 0.25, 0.6, 0.9, 0.9), 0.2),
}


class Week(NamedTuple):
    season: str
    latitude: float = LATITUDE
    tilt: float = LATITUDE  # from flat, towards the equator

    def __str__(self) -> str:
        return f"a {self.season} week at latitude {self.latitude:g}"

    def sun(self, hour: float) -> float:
        """W/m2 on the panel, so many hours of solar time after the first midnight."""
        season, latitude = SEASONS[self.season], abs(self.latitude)
        height = _facing(latitude, season.declination, hour)
        if height < 0.01:
            return 0.0
        ground = self._sky(hour) * 1098 * height * exp(-0.059 / height)
        diffuse = ground * _diffuse_share(ground / (_ABOVE_THE_AIR * height))
        # A tilted panel sees the sun as level ground does that much nearer to the equator.
        facing = max(_facing(latitude - self.tilt, season.declination, hour), 0.0)
        sky = (1 + cos(radians(self.tilt))) / 2
        return (ground - diffuse) * facing / height + diffuse * sky + _GROUND * ground * (1 - sky)

    def air_c(self, hour: float) -> float:
        beyond = max(abs(self.latitude) - _TROPICS_LATITUDE, 0.0)
        mean_c = _TROPICS_C - SEASONS[self.season].c_per_degree * beyond
        return mean_c + _SWING_C * self._sky(hour) * cos(2 * pi * (hour - _WARMEST_H) / 24)

    def sun_hours(self) -> float:
        """A mean day's light on the panel, in hours of the 1000 W/m2 that a label is for."""
        return sum(map(self.sun, _hours()[1:])) * _ROW_H / 1000 / 7

    def profile(self) -> dict[str, Track]:
        """From noon on the first day, for seven days."""
        hours = _hours()
        times_s = [3600 * (hour - _START_H) for hour in hours]
        sun, air = [self.sun(hour) for hour in hours], [self.air_c(hour) for hour in hours]
        panel = [air_c + _PANEL_C_PER_W * light for air_c, light in zip(air, sun, strict=True)]
        columns = {"supply.sun": sun, "supply.temp_c": panel, "cell.temp_c": air}
        return {key: Track(times_s, [round(v, 1) for v in row]) for key, row in columns.items()}

    def _sky(self, hour: float) -> float:
        return SEASONS[self.season].skies[int(hour // 24) % 7]


def read(season: object, latitude: object, tilt: object, prefix: str = "") -> Week | None:
    """The week that these options ask for, if any. `prefix` begins each one's name."""
    if season is None:
        for name, value in (("latitude", latitude), ("tilt", tilt)):
            if value is not None:
                raise BadInput(f"{prefix}{name} is for a made week, so give {prefix}week too")
        return None
    with as_bad_input():
        name = units.choice(f"{prefix}week", season, SEASONS)
        degrees = LATITUDE if latitude is None else latitude
        degrees = units.number(f"{prefix}latitude", degrees, "", -90, 90)
        tilt = min(abs(degrees), _STEEPEST) if tilt is None else tilt
        return Week(name, degrees, units.number(f"{prefix}tilt", tilt, "", 0, 90))


def apply(week: Week, scenario: Scenario) -> Scenario:
    """The scenario in that week. A temperature that the file gives for the battery is kept."""
    if set(scenario.values_of("supply.model")) != {"panel"}:
        raise BadInput(
            'a made week is for a solar panel: give supply.model = "panel" under [sim], as '
            "`design --input-volts track` does. To try a power cut, set supply.volts in an event"
        )
    if "supply.sun" in scenario.profile:
        raise BadInput(
            "the file has its own weather, since its profile gives supply.sun: run it without a "
            "made week, or take that column out"
        )
    events = [event for event in scenario.events if "supply.sun" not in event.set]
    warnings = scenario.warnings
    if len(events) < len(scenario.events):
        warnings = [*warnings, "the events that set supply.sun are left out of a made week"]
    moved = {*scenario.profile, *(key for event in events for key in event.set)}
    kept = moved | scenario.sim.keys() & {"cell.temp_c"}
    tracks = {key: track for key, track in week.profile().items() if key not in kept}
    first = {key: track.values[0] for key, track in tracks.items()}
    return replace(
        scenario,
        sim={"cell.soc": START_SOC} | scenario.sim | first,
        profile=scenario.profile | tracks,
        events=events,
        warnings=warnings,
        duration_s=DAYS * DAY_S,
    )


def _hours() -> list[float]:
    return [_START_H + _ROW_H * row for row in range(round(7 * 24 / _ROW_H) + 1)]


def _facing(latitude: float, declination: float, hour: float) -> float:
    """The cosine of the sun's angle from the zenith."""
    north, sun = radians(latitude), radians(declination)
    return sin(north) * sin(sun) + cos(north) * cos(sun) * cos(2 * pi * (hour - 12) / 24)


def _diffuse_share(clearness: float) -> float:
    if clearness <= 0.22:
        return 1 - 0.09 * clearness
    k = min(clearness, 0.8)
    return 0.9511 - 0.1604 * k + 4.388 * k**2 - 16.638 * k**3 + 12.336 * k**4
