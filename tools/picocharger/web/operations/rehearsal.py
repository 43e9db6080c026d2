"""Runs lines through the firmware's own commands on this side, to see what they would do."""

from typing import Any

from picocharger import firmware
from picocharger.device.link import Message
from picocharger.web.about import RULES


class StandIn:
    """As much of a charger and its console as `set`, `program` and `cal` need."""

    heap_free = None
    tester = None

    def __init__(self, settings: Any, calibration: Message | None = None) -> None:
        self.charger = self
        self.settings = settings
        self.calibration = calibration or {}

    def rehearse(self, lines: list[str]) -> Message | None:
        """The refusal of the first line that gets one."""
        with RULES:
            commands = firmware.load("charger.console.commands")
            replies = (commands.run(self, line) for line in lines)
            return next((reply for reply in replies if "error" in reply), None)

    # The firmware calls the rest.

    def configure(self, settings: Any) -> None:
        self.settings = settings

    def calibrate(self, calibration: Message) -> None:
        self.calibration = calibration

    def stand_by(self) -> None:
        pass

    def note(self, name: str, saved: bool) -> None:
        pass
