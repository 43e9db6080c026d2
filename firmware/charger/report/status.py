"""The state as it is shown, and the reply to `status`."""

from charger import tick
from charger.hal.serial import serial_number
from charger.report.telemetry import live
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from charger.report.watched import Charger


class Status:
    """The state as it is shown. Only the display writes it, and no decision reads it."""

    def __init__(self) -> None:
        self.state, self.reason = "sleep", "starting"
        self.guarded = False  # the state and the reason are those of the guard's stop
        self.doubting = False  # the guard keeps an output that may be empty from being filled


def report(charger: "Charger") -> "dict[str, Any]":
    """The telemetry's values, and those that change more rarely."""
    readings, settings, allowance = charger.readings, charger.settings, charger.guard.allowance
    status, level_mv = live(charger), readings.latch_low_mv
    stage_known = settings and "stage_pullup" in settings.board.sense and readings.stage_sensor_ok
    status.update(
        id=serial_number(),
        chip=settings.raw["chip"] if settings else None,
        detail=charger.display.detail,
        chip_state=charger.program.state if charger.cycle else "",
        chip_reason=charger.program.reason if charger.cycle else "",
        set_v=allowance.mv / 1000,
        set_a=allowance.ma / 1000,
        stage_c=readings.stage_dc / 10 if stage_known else None,
        monitor_v=charger.monitor_pin_mv() / 1000,
        latch_v=level_mv / 1000 if 0 < level_mv == readings.latch_high_mv else None,
        unsaved=sorted(charger.kept.unsaved),
        watchdog_resets=charger.kept.resets,
        tick_worst_us=words[tick.WORST_US],
        tick_overruns=words[tick.OVERRUNS],
        gap_worst_us=charger.lifeline.worst_gap_us if settings else 0,
        heap_free=charger.heap_free,
    )
    for key in ("soc", "output", "output_a", "output_reason", "step", "resistance_ohms"):
        status[key] = None  # unless one of the extras has it
    if settings and settings.protector:
        status.update(
            cell_v=readings.cell_mv / 1000,
            cell_a=readings.cell_ma / 1000,
            vm_v=readings.vm_mv / 1000,
        )
    charger.account.describe(status)
    status["history"] = charger.history.state() if charger.history else "off"
    for extra in charger.extras:
        extra.describe(status)
    return status
