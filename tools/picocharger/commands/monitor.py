"""`picocharger monitor`: watch a charger live, log it, and pass commands on to it."""

import argparse
import contextlib
import math
import sys
import time
from pathlib import Path

from rich.console import Console
from rich.live import Live

from picocharger.commands import outputs
from picocharger.device import keyboard, link, ports, views
from picocharger.device.watch import Watch
from picocharger.logs.logfile import LogWriter, check_to_add
from picocharger.settings.values import as_bad_input, units
from picocharger.signals import hangup_as_ctrl_c

# The port takes one program at a time, so the view has to offer what `send` would.
KEYS = {"s": "stop", "g": "start", "c": "clear"}
QUIT_KEY = "q"
QUIT_WORD = "quit"
_SCREEN_HZ = 10.0  # two samples a period of the fastest blink code
_MAX_HZ = 20.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    ports.add_option(parser)
    parser.add_argument("--csv", metavar="F", type=Path, help="log to F, or add to the log in F")
    parser.add_argument("--every", metavar="T", default="1s", help="time between rows (default 1s)")
    parser.add_argument("--duration", metavar="T", help="stop after this long (default: never)")
    parser.add_argument("--plain", action="store_true", help="print lines, as when piped")


def run(args: argparse.Namespace) -> int:
    with as_bad_input():
        every_s = units.number("--every", args.every, "s", 1 / _MAX_HZ, 3600)
        duration_s = math.inf
        if args.duration:
            duration_s = units.number("--duration", args.duration, "s", 0.1, 365 * 86400)
    if args.csv:
        outputs.check("--csv", args.csv)
        check_to_add(args.csv)
    terminal = Console()
    live = sys.stdout.isatty() and not (args.plain or terminal.is_dumb_terminal)
    rate_hz = min(_MAX_HZ, max(1 / every_s, 1.0))
    if live:
        rate_hz = _SCREEN_HZ if rate_hz <= 1 else _MAX_HZ
    hints = "   ".join(f"{key} {word}" for key, word in (KEYS | {QUIT_KEY: "quit"}).items())
    screen = views.Screen(f"{keyboard.PROMPT_KEY} command   {hints} (charging goes on)")

    with (
        hangup_as_ctrl_c(),
        contextlib.ExitStack() as stack,
        contextlib.suppress(KeyboardInterrupt),
    ):
        first = stack.enter_context(link.connect(args.port))
        log = args.csv and stack.enter_context(LogWriter(args.csv, flush=True, append=True))
        view: views.Screen | views.Lines = screen if live else views.Lines()
        watch = Watch(first, lambda: link.connect(args.port), view, log, rate_hz, every_s)
        stack.callback(watch.close)
        end_s = time.monotonic() + duration_s
        if live:
            _show(watch, screen, terminal, end_s)
        else:
            lines = keyboard.LineReader()
            while time.monotonic() < end_s:
                watch.step()
                if not _obey(lines.next(), watch, view):
                    break
    return 0


def _obey(line: str, watch: Watch, view: views.Screen | views.Lines) -> bool:
    """Run a typed or piped line, if there is one. False when it ends the monitor."""
    line = line.strip()
    if line.lower() == QUIT_WORD:
        return False
    if line and not line.startswith("#"):
        view.reply(line, watch.ask(line))
    return True


def _show(watch: Watch, screen: views.Screen, terminal: Console, end_s: float) -> None:
    display = Live(screen, console=terminal, screen=True, auto_refresh=False)
    prompt = keyboard.Prompt()
    piped = None if sys.stdin and sys.stdin.isatty() else keyboard.LineReader()
    with display, keyboard.presses() as typed:
        drawn_s = 0.0
        while (now_s := time.monotonic()) < end_s:
            watch.step()
            key, line = prompt.feed(typed())
            screen.typing = prompt.text
            if key == QUIT_KEY or not _obey(piped.next() if piped else line, watch, screen):
                return
            if key in KEYS:
                watch.command(KEYS[key])
            if now_s - drawn_s >= 0.5 / _SCREEN_HZ:
                display.refresh()
                drawn_s = now_s
