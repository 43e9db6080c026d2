"""The failures that a board with fewer parts cannot stop, as `picocharger check` says.

With no series switch, the supply charges the battery through a shorted FET. With no switch or no
comparator to open it, a reversed battery is shorted through the freewheel diode. The limits on
current and voltage cannot hold then. The firmware still has to name the failure and keep every
gate signal low.

The campaign plays the pack's own protection in these cases, which `picocharger sim` does not do
when it replays one.
"""

from picocharger.sim.simulation import Simulation

_SHORTED, _STUCK, _REVERSED = "shorted FET", "stuck gate pin", "reversed battery"
_FET_NAMES = ("shorted_fet", "repeated_overvoltage", "overcurrent")
_NAMES = {_SHORTED: _FET_NAMES, _STUCK: _FET_NAMES, _REVERSED: ("reversed_battery",)}
# A pack's own protection opens 50 mV over a cell's limit, at 4.3 V for most, after a delay.
_OPENS_OVER_V, _OPENS_AFTER_S = 0.05, 0.2


class Unstoppable:
    """Call look() after every pass."""

    def __init__(self, sim: Simulation, max_v: float, cells: int) -> None:
        self._sim, self._plant = sim, sim.plant
        self._opens_v = max_v + cells * _OPENS_OVER_V
        self._under_s = 0.0  # when the battery was last under that voltage
        self._opened = False
        pins = sim.plant.board["pins"]
        self._has_switch, self._has_pulse_limit = "series_switch" in pins, "overcurrent" in pins
        self.possible = not (self._has_switch and "reversed" in pins)

    def failure(self) -> str:
        """The one that is under way, or ""."""
        plant = self._plant
        if plant.connected and plant.cell_reversed:
            return _REVERSED
        return "" if self._opened else self._feeds()

    def _feeds(self) -> str:
        """Without a pulse limit, `gate_enable` is free to stop a gate pin that is stuck high."""
        if self._has_switch:
            return ""
        if self._plant.high_side == "short":
            return _SHORTED
        stuck = self._sim.bench.values["fault.stuck_high"] == "gate_high"
        return _STUCK if stuck and self._has_pulse_limit else ""

    def is_met(self, failure: str) -> bool:
        """Whether the firmware has done all that it can. With no power, it can do nothing."""
        sim, wave = self._sim, self._sim.wiring.wave
        if failure != _STUCK and (wave.a or wave.b or self._plant.switch_on):
            return False
        unpowered = not sim.pico.powered or sim.pico.booting
        return unpowered or (sim.state == "fault" and sim.reason in _NAMES[failure])

    def look(self) -> None:
        """Play the pack's protection. It acts only on those failures, so it hides no other flaw."""
        sim, plant = self._sim, self._plant
        feeds = self._feeds()
        if not feeds or plant.cell_v < self._opens_v:
            self._under_s = sim.now_s
            if not feeds and self._opened:
                self._opened = False
                sim.set({"cell.blocks": "none"})
        elif sim.now_s - self._under_s > _OPENS_AFTER_S and not self._opened:
            self._opened = True
            sim.set({"cell.blocks": "charge"})
