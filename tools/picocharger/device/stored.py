"""What `flash` does with the settings and the calibration that are on the Pico already."""

import math
from collections.abc import Callable
from typing import Any

from mpremote.transport_serial import SerialTransport

from picocharger import firmware
from picocharger.errors import BadInput

# The keys of a board's [sense] table that a calibration corrects.
_CALIBRATED = ("_top", "_bottom", "ref_volts", "shunt_ohms", "amp_gain", "amp_zero_volts")


def difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """Why these two describe different boards, or None if they are the same one.

    A key that only one of them has is a later release's addition, and changes no hardware.
    """
    old, new = (board.get("name", "custom") for board in (stored, wanted))
    if old != new:
        return f"the Pico is set up for board {old}, and this file is for {new}"
    for section in ("pins", "sense"):
        for key, was in stored.get(section, {}).items():
            if section == "sense" and not key.endswith(_CALIBRATED):
                continue
            # A Pico that has saved its settings has rounded them to single precision.
            if not math.isclose(was, now := wanted[section].get(key, was), rel_tol=1e-5):
                return (
                    f"the Pico is set up for a board {old} with {section}.{key} = {was:g}, and "
                    f"this file's has {now:g}"
                )
    return None


class Stored:
    def __init__(self, pico: SerialTransport, root: list[str]) -> None:
        self._pico, self._root = pico, root
        self._store = firmware.load("charger.settings.store")
        self._settings, self._calibration = self._read("settings"), self._read("calibration")
        self._foreign = ""  # why the calibration may be another board's

    def check_board(self, wanted: dict[str, Any], change_board: bool) -> None:
        """Refuse settings for another board, unless that is what the user has asked for."""
        why = self._difference(wanted)
        if why and not change_board:
            raise BadInput(
                f"{why}. No file was changed. If the Pico is still in the same board, name that "
                "one in the file with `board =`. If it has moved, add --change-board. The charger "
                "is off, and answers no other command until it is flashed or `mpremote reset` "
                "restarts it."
            )
        if why:
            self._foreign = "the calibration is of the board that the Pico was in before"
        elif why is None:
            self._foreign = "without stored settings, nothing says which board was calibrated"

    def prepare(self, report: Callable[[str], None]) -> None:
        """Call before the settings are replaced, so that a cut never mixes two boards' files."""
        if isinstance(self._settings, self._store.Newer):
            kept = set_aside(self._pico, self._root, self._store.path("settings"), "settings")
            report(f"warning: the settings of a later firmware are kept as {kept}")
        path = self._store.path("calibration")
        if self._calibration is None:
            return
        if self._foreign:
            kept = set_aside(self._pico, self._root, path, "calibration")
            report(
                f"warning: {self._foreign}, so the nominal scaling is used. Run `picocharger "
                f"calibrate`. If it is this very board's, `mpremote cp :{kept} :{path} + reset` "
                "brings it back."
            )
        elif isinstance(self._calibration, Exception):
            report(
                f"warning: {self._calibration}. The board will not charge with it; "
                f"`mpremote rm {path} + reset` goes back to nominal scaling."
            )
        else:
            report("the calibration is kept")

    def _difference(self, wanted: dict[str, Any]) -> str | None:
        """Empty for the same board, and None if the Pico does not say which it is in."""
        try:
            return difference(self._settings["board"], wanted) or ""
        except (TypeError, KeyError, AttributeError):
            return None

    def _read(self, name: str) -> Any:
        """Its contents, the error that it gives, or None if there is no such file."""
        path = self._store.path(name)
        if path not in self._root:
            return None
        try:
            return self._store.decode(name, bytes(self._pico.fs_readfile(path, 1024)))
        except self._store.Corrupt as error:
            return error


def set_aside(pico: SerialTransport, root: list[str], path: str, stem: str) -> str:
    """Rename a file without replacing any other. Returns its new name."""
    kept = stem + ".old"
    while kept in root:
        kept += ".old"
    pico.exec(f"os.rename({path!r}, {kept!r})")
    return kept
