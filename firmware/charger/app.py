"""Builds the parts from what is stored, and runs them."""

import gc
from time import sleep_us, ticks_add, ticks_diff, ticks_us

import micropython
from micropython import const

from charger import settings, unload
from charger.assembly import Charger
from charger.console import Console
from charger.hal import clock
from charger.hal.watchdog import Watchdog
from charger.readings import PASS_MS
from charger.settings.errors import Missing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TIDY_BYTES = const(20_480)  # of garbage between two collections, while the parts are built
_CONSOLE_SLICE_US = const(1500)
_BOOT_ONLY = (
    "charger.spec.board_rules",
    "charger.spec.path_rules",
    "charger.spec.output_rules",
    "charger.spec.rule_figures",
    "charger.spec.battery_rules",
    "charger.settings.reader",
    "charger.settings.rules",
    "charger.settings.store",
    "charger.sensing.calibration",
    "charger.sensing.level_codes",
)


def build() -> Charger:
    """Build the charger. With bad calibration or no valid settings, it stays off and says why."""
    watchdog = Watchdog()
    chosen, table, why = _load()
    # The parts that stay then fill the room that the rules took, and the end of the heap is left
    # in one piece.
    for name in _BOOT_ONLY:
        unload(name)
    gc.collect()
    gc.threshold(_TIDY_BYTES)
    return Charger(chosen, table, why, watchdog)


def _load() -> "tuple[settings.Settings | None, dict[str, Any], str]":
    """The settings, the calibration, and why there are no settings."""
    # These two are unloaded after the boot, so no global may keep them.
    from charger.sensing import calibration
    from charger.settings import store

    name, chosen, why = "calibration", None, ""
    table = {}
    try:
        try:
            table = calibration.check(store.load(name))
        except Missing:
            pass  # the nominal scaling is good to 0.5 %
        name = "settings"
        chosen = settings.validate(store.load(name))
    except Missing as error:
        why = "no_settings: %s" % error
    except ValueError as error:
        why = "bad_%s: %s" % (name, error)
    return chosen, table, why


def _loop(charger: Charger, console: Console) -> None:
    gc.collect()
    gc.threshold(-1)  # from now on a collection holds up passes, so it should be rare
    charger.heap_free = gc.mem_free()
    while True:
        # No extra pass follows a late one, since it would only see the same readings again.
        due_us = ticks_add(ticks_us(), 1000 * PASS_MS)
        charger.step()
        while console.poll() and ticks_diff(due_us, ticks_us()) > _CONSOLE_SLICE_US:
            pass
        sleep_us(max(0, ticks_diff(due_us, ticks_us())))


def run() -> None:
    charger, asked = build(), False
    try:
        for name in _BOOT_ONLY:
            unload(name)
        if not (charger.settings and charger.settings.board.straps):
            # A strap that moves needs these within a pass.
            unload("charger.spec.table")
            unload("charger.chips.generic_rules")
        if charger.settings and "app" in charger.settings.raw:
            from charger.own.runner import Runner

            Runner(charger).run(_loop)
        else:
            _loop(charger, Console(charger))
    except KeyboardInterrupt:
        asked = True
        raise
    finally:
        micropython.kbd_intr(-1)  # a second Ctrl-C must not cut the clean-up short
        try:
            charger.close()
        except KeyboardInterrupt:  # one that came just before that line is still delivered
            charger.close()
        if asked and charger.history and charger.history.has_news():
            # `flash` and mpremote begin with Ctrl-C, and end with a reset.
            charger.kept.watchdog.start(patient=True)
            clock.slow_down()
            charger.history.write()
