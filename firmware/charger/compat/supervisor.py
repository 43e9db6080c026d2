"""charger.supervisor.Charger: the very class that runs, with its old attributes."""

import charger.compat.guard  # noqa: F401  # its guard gets the old attributes too
from charger.assembly import Charger
from charger.compat import extend, part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class _Demand:
    """Reads as the Demand that the charger's last pass would have left."""

    def __init__(self, running: Charger) -> None:
        self._charger = running

    def __getattr__(self, name: str) -> "Any":
        running = self._charger
        status, allowance, cycle = running.display.status, running.guard.allowance, running.cycle
        if name == "state" or name == "reason":
            return getattr(status, name)
        if name == "limit" and allowance.stop:
            return "guard" if status.guarded else ""
        if name == "timer_running":
            return cycle is not None and cycle.charging and cycle.chip.timer_ms > 0
        return getattr(allowance if hasattr(allowance, name) else running.program.wish, name)


extend(
    Charger,
    {
        "demand": property(_Demand),
        "detail": part("display", "detail"),
        "state": part("events", "state"),
        "reason": part("events", "reason"),
        "protector_state": part("events", "protector"),
        "resets": part("kept", "resets"),
        "unsaved": part("kept", "unsaved"),
        "chip_state": property(lambda c: c.program.state if c.cycle else ""),
        "chip_reason": property(lambda c: c.program.reason if c.cycle else ""),
        "worst_gap_us": property(lambda c: c.lifeline.worst_gap_us if c.settings else 0),
        "monitor_mv": property(Charger.monitor_pin_mv),
    },
)
