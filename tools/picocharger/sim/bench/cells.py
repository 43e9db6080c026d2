"""Batteries, as the Thevenin source that the power stage sees. See docs/simulator.md."""

from bisect import bisect_right
from math import exp, inf

from picocharger.native import compiled
from picocharger.sim.bench.cell_kinds import Acceptance, Kind
from picocharger.sim.bench.cell_tables import LEAD_ACID, LGM50, LIFEPO4, POUCH

KINDS = {"lgm50": LGM50, "lead-acid": LEAD_ACID, "lifepo4": LIFEPO4, "pouch": POUCH}
_SOURCE_OHMS = 0.05
_KELVIN = 273.15
_EXPLICIT_SHARE = 0.5  # of the series resistance; at 1 the plant would be on the edge of ringing
_MOST_SULPHATED = 0.95  # the share of the plates that a sulphation of 1 covers
_RETUNE_C = 0.01  # a smaller change of temperature moves the resistances by under 0.1 %


class Cell:
    """A whole pack: its terminals are at `emf + ohms * amps`, with charge positive."""

    emf: float
    ohms: float
    soc: float
    temp_c: float
    ambient_c: float
    capacity_ah: float = inf
    has_soc: bool = False  # `soc` follows the charge
    leak_siemens: float = 0.0  # of a leak inside it

    def step(self, amps: float, dt_s: float) -> None:
        """Carry `amps` for `dt_s`. step(0, 0) only takes in attributes that were written."""
        raise NotImplementedError


@compiled
class Source(Cell):
    """A bench battery simulator: `volts` behind `ohms`, with no charge and no heat of its own."""

    def __init__(self, volts: float, ohms: float, soc: float, temp_c: float) -> None:
        self.emf = volts
        self.ohms = ohms
        self.soc = soc
        self.temp_c = self.ambient_c = temp_c

    @property
    def volts(self) -> float:
        return self.emf

    @volts.setter
    def volts(self, volts: float) -> None:
        self.emf = volts

    def step(self, amps: float, dt_s: float) -> None:
        self.temp_c = self.ambient_c


@compiled
class Capacitor(Cell):
    """A supercapacitor: an ideal capacitor behind a resistance."""

    def __init__(self, farads: float, volts: float, ohms: float, soc: float, temp_c: float) -> None:
        self.farads = farads
        self.emf = volts
        self.ohms = self.series_ohms = ohms
        self.soc = soc
        self.temp_c = self.ambient_c = temp_c

    def step(self, amps: float, dt_s: float) -> None:
        per_amp = dt_s / self.farads
        self.emf = (self.emf + amps * per_amp) / (1 + self.leak_siemens * per_amp)
        self.ohms = max(self.series_ohms, per_amp)  # with less, the plant's steps would ring
        self.temp_c = self.ambient_c


@compiled
class Chemical(Cell):
    """Equal cells in series: open-circuit voltage, three relaxations, and self-heating.

    A cell too small for `rated_amps` gets the resistance and cooling of one that is large enough,
    and its time constants shrink with its capacity: it is that cell, played faster.

    `series_ohms`, when not None, is the pack's series resistance at any temperature.
    """

    _soc_per_coulomb: float
    _speed: float
    _lag_per_amp: float
    _discharge_lag: float
    _celsius_per_watt: float
    _gassing_v: float
    _empty_soc: float
    _branch_per_soc: float
    _inner_v: float
    # These follow from the length of the last step.
    _soc_per_amp: float
    _fast_part: float
    _slow_part: float
    _lag_part: float
    _thermal_part: float
    # These follow from the temperature.
    _tuned_c: float
    _ohms_scale: float
    _ohms: float
    _fast_ohms: float
    _slow_ohms: float
    # These follow from the state of charge.
    _segment_low: float
    _segment_high: float
    _intercept_v: float
    _slope_v: float
    _gap_v: float
    _gap_slope_v: float

    def __init__(
        self,
        kind: Kind,
        series: int,
        capacity_ah: float,
        rated_amps: float,
        soc: float,
        temp_c: float,
        series_ohms: float | None = None,
    ) -> None:
        size_ah = max(capacity_ah, rated_amps / kind.rated_c)
        self.soc = soc
        self.temp_c = self.ambient_c = temp_c
        self.series_ohms = series_ohms
        self.has_soc = True
        self.emf = 0.0
        self._sound_ah = capacity_ah
        self._kind = kind
        self._series = series
        self._smallness: float = kind.capacity_ah / size_ah
        self._speed = size_ah / capacity_ah
        self._lag_per_amp = kind.lag_per_amp * self._smallness
        self._discharge_lag = kind.discharge_lag
        self._celsius_per_watt = kind.celsius_per_watt * self._smallness / series
        self._acceptance = kind.acceptance
        self._gassing_v = kind.acceptance.gassing_volts * series if kind.acceptance else inf
        self._knots = [knot[0] for knot in kind.ocv]
        self._empty_soc = self._knots[0]
        self._fast_v = self._slow_v = self._lag = 0.0
        self._branch = 0.0  # of the hysteresis: 1 after a charge, -1 after a discharge
        self._branch_per_soc = 1 / kind.hysteresis_soc
        self._find_segment(soc)
        self.sulphate(0.0)

    def sulphate(self, share: float) -> None:
        """Cover some of the plates. What is left is a smaller battery, behind more resistance."""
        self._left: float = 1 - _MOST_SULPHATED * share
        self.capacity_ah = self._sound_ah * self._left
        self._soc_per_coulomb = 1 / (3600 * self.capacity_ah)
        self._tune()
        self._set_step(0.0)
        self.step(0, 0)

    def step(self, amps: float, dt_s: float) -> None:
        if dt_s != self._dt_s:
            self._set_step(dt_s)
        if not -_RETUNE_C < self.temp_c - self._tuned_c < _RETUNE_C or not dt_s:
            self._tune()
        terminal_amps, leak_amps = amps, self.leak_siemens * self.emf
        amps -= leak_amps
        stored_amps: float
        fast_ohms: float
        fast_part: float
        stored_amps, fast_ohms, fast_part = amps, self._fast_ohms, self._fast_part
        if self._acceptance is not None and (amps > 0 or self._fast_v > 0):
            stored_amps, fast_ohms, fast_part = self._accept(self._acceptance, amps)

        moved = stored_amps * self._soc_per_amp
        soc = self.soc + moved
        self.soc = soc = soc if soc > self._empty_soc else self._empty_soc
        moved *= self._branch_per_soc
        self._branch = branch = (self._branch + moved) / (1 + abs(moved))
        lag_per_amp = self._lag_per_amp * (self._discharge_lag if amps < 0 else 1.0)
        self._lag += (stored_amps * lag_per_amp - self._lag) * self._lag_part
        self._slow_v += (amps * self._slow_ohms - self._slow_v) * self._slow_part
        fast_v = self._fast_v + (amps * fast_ohms - self._fast_v) * fast_part
        self._fast_v = fast_v = fast_v if fast_v < self._gassing_v else self._gassing_v
        surface = soc + self._lag
        if not self._segment_low <= surface < self._segment_high:
            self._find_segment(surface)
        slope_v = self._slope_v + branch * self._gap_slope_v
        polarisation_v = fast_v + self._slow_v
        emf = self._intercept_v + branch * self._gap_v + slope_v * surface + polarisation_v
        self._inner_v = emf
        ohms = self._ohms

        watts = terminal_amps * terminal_amps * ohms + amps * polarisation_v + leak_amps * emf
        settled_c = self.ambient_c + watts * self._celsius_per_watt
        self.temp_c += (settled_c - self.temp_c) * self._thermal_part

        # The plant holds each current for a whole step. Where such a step moves the emf as much as
        # the series resistance drops, constant voltage would ring; so all but a safe part of the
        # next step's response is shown as resistance, which makes the plant's step implicit.
        soc_per_amp = self._soc_per_amp + lag_per_amp * self._lag_part
        step_ohms = (
            fast_ohms * fast_part + self._slow_ohms * self._slow_part + slope_v * soc_per_amp
        )
        safe_ohms = _EXPLICIT_SHARE * ohms
        if step_ohms > safe_ohms:
            excess_ohms = step_ohms - safe_ohms * safe_ohms / step_ohms
            decay_v = fast_v * fast_part + self._slow_v * self._slow_part
            decay_v += slope_v * self._lag * self._lag_part
            emf -= decay_v * excess_ohms / step_ohms
            ohms += excess_ohms
        self.emf = emf if emf > 0 else 0.0
        self.ohms = ohms

    def volts_at(self, amps: float) -> float:
        """The terminals' voltage at this instant. `emf` and `ohms` look a long step ahead."""
        return self._inner_v + amps * self._ohms

    def surface(self) -> tuple[float, float]:
        """The state of charge at which the curve is read, and the branch of the hysteresis."""
        return self.soc + self._lag, self._branch

    def _accept(self, acceptance: Acceptance, amps: float) -> tuple[float, float, float]:
        """The current that is stored, the fast resistance, and its relaxation in one step."""
        room = max(0.0, 1 - self.soc)
        siemens = room**acceptance.power / acceptance.ohms + 1 / acceptance.float_ohms
        ohms = self._fast_ohms + self._ohms_scale / siemens
        # The plates' capacitance stays as it is, so a full battery keeps its surface charge long.
        part = 1 - (1 - self._fast_part) ** (self._fast_ohms / ohms)
        if amps > 0:
            amps *= room / max(room, acceptance.gassing_soc, amps * self._soc_per_amp)
        return amps, ohms, part

    def _set_step(self, dt_s: float) -> None:
        """The part of the way to its end that each relaxation goes in one step."""
        kind, cell_s = self._kind, dt_s * self._speed
        self._dt_s = dt_s
        self._soc_per_amp = dt_s * self._soc_per_coulomb
        self._fast_part = 1 - exp(-cell_s / kind.fast_s)
        self._slow_part = 1 - exp(-cell_s / kind.slow_s)
        self._lag_part = 1 - exp(-cell_s / kind.lag_s)
        self._thermal_part = 1 - exp(-cell_s / kind.thermal_s)

    def _tune(self) -> None:
        """The pack's resistances at its present temperature."""
        kind = self._kind
        self._tuned_c = self.temp_c
        cold = exp(kind.activation_k * (1 / (self.temp_c + _KELVIN) - 1 / (25 + _KELVIN)))
        scale = self._series * self._smallness * (1 + kind.cold_share * (cold - 1)) / self._left
        self._ohms_scale = scale
        own_ohms = kind.series_ohms * scale / self._left
        self._ohms = own_ohms if self.series_ohms is None else self.series_ohms
        self._fast_ohms = kind.fast_ohms * scale
        self._slow_ohms = kind.slow_ohms * scale

    def _find_segment(self, soc: float) -> None:
        """The straight piece of the pack's open-circuit voltage that holds `soc`."""
        last = len(self._knots) - 1
        index = min(bisect_right(self._knots, soc), last)
        if index == 0:
            self._segment_low, self._segment_high = -inf, self._empty_soc
            self._intercept_v = self._slope_v = self._gap_v = self._gap_slope_v = 0.0
            return
        low, low_v, low_gap = self._kind.ocv[index - 1]
        high, high_v, high_gap = self._kind.ocv[index]
        self._segment_low, self._segment_high = low, inf if index == last else high
        self._slope_v = self._series * (high_v - low_v) / (high - low)
        self._intercept_v = self._series * low_v - self._slope_v * low
        self._gap_slope_v = self._series * (high_gap - low_gap) / (high - low)
        self._gap_v = self._series * low_gap - self._gap_slope_v * low


def soc_at(kind: Kind, cell_volts: float) -> float:
    """The state of charge at which one newly made cell shows `cell_volts`."""
    index = bisect_right([knot[1] for knot in kind.ocv], cell_volts, 1, len(kind.ocv) - 1)
    (low, low_v, _), (high, high_v, _) = kind.ocv[index - 1 : index + 1]
    return low + (high - low) * (cell_volts - low_v) / (high_v - low_v)


@compiled
def make_cell(
    model: str,
    series: int,
    capacity_ah: float,
    rated_amps: float,
    soc: float,
    temp_c: float,
    volts: float | None = None,
    ohms: float | None = None,
    farads: float = 10.0,
) -> Cell:
    """A rested pack at ambient. `volts` is a source's or a capacitor's; `ohms` is the pack's."""
    if model not in ("source", "capacitor"):
        return Chemical(KINDS[model], series, capacity_ah, rated_amps, soc, temp_c, ohms)
    ohms = _SOURCE_OHMS if ohms is None else ohms
    if model == "capacitor":
        return Capacitor(farads, volts or 0.0, ohms, soc, temp_c)
    if volts is None:
        raise ValueError("a source needs cell.volts")
    return Source(volts, ohms, soc, temp_c)
