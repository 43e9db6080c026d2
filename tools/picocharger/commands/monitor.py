"""`picocharger monitor`: watch a charger live, log it, and pass commands on to it."""

import argparse
import contextlib
import math
import sys
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live

from picocharger import web
from picocharger.commands import outputs
from picocharger.device import keyboard, link, ports, views
from picocharger.device.session import Mailbox, Session
from picocharger.device.watch import failed
from picocharger.errors import BadInput
from picocharger.logs.logfile import LogWriter, check_to_add
from picocharger.mqtt import options as mqtt
from picocharger.settings.values import as_bad_input, units
from picocharger.signals import hangup_as_ctrl_c
from picocharger.web import address

if TYPE_CHECKING:
    from picocharger.web.page import Page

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
    parser.add_argument(
        "--web",
        nargs="?",
        const="",
        metavar="ADDRESS",
        help=f"also serve a page, at a port, a host or both (default: {address.LOOPBACK})",
    )
    parser.add_argument(
        "--mqtt",
        metavar="URL",
        help="also publish for Home Assistant, at mqtt://[USER@]HOST[:PORT] or mqtts://...; the "
        f"password is ${mqtt.PASSWORD_VARIABLE}, and a private CA's file ${mqtt.CA_VARIABLE}",
    )
    parser.add_argument("--mqtt-control", action="store_true", help="obey start and stop over MQTT")
    # argparse would quote a word that it does not expect, and a URL may hold a password.
    parser.add_argument("stray", nargs="*", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    if args.stray:
        raise BadInput("each value needs its option in front, as in --port P or --mqtt URL")
    if args.mqtt_control and args.mqtt is None:
        raise BadInput("--mqtt-control needs a broker: add --mqtt URL")
    broker = None if args.mqtt is None else mqtt.read(args.mqtt)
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
    if args.web is not None:
        rate_hz = _MAX_HZ  # the page's lights follow the samples
    hints = "   ".join(f"{key} {word}" for key, word in (KEYS | {QUIT_KEY: "quit"}).items())
    screen = views.Screen(f"{keyboard.PROMPT_KEY} command   {hints} (charging goes on)")
    view: views.Screen | views.Lines = screen if live else views.Lines()
    mail = Mailbox()

    with (
        hangup_as_ctrl_c(),
        contextlib.ExitStack() as stack,
        contextlib.suppress(KeyboardInterrupt),
    ):
        page = None if args.web is None else stack.enter_context(_page(args.web, args.csv))
        first = stack.enter_context(link.connect(args.port))
        path = page.log if page else args.csv
        log = stack.enter_context(LogWriter(path, flush=True, append=True)) if path else None
        reconnect = partial(link.connect, args.port)
        session = Session(first, reconnect, log, rate_hz, every_s, whole=bool(page or broker))
        session.views.append(mail)
        stack.callback(mail.deliver, view)
        if page:
            stack.enter_context(page.showing(session))
            screen.url = page.url
        if broker:
            from picocharger.mqtt.publisher import Publisher

            publisher = Publisher(broker, session, args.mqtt_control, every_s, mail.notice)
            session.views.append(stack.enter_context(publisher))
        stack.enter_context(session)
        terminal_side = _Terminal(session, mail, view, time.monotonic() + duration_s)
        if live:
            terminal_side.show(screen, terminal)
        else:
            terminal_side.print_lines()
    return 0


def _page(where: str, csv: Path | None) -> "Page":
    web.require()
    from picocharger.web.page import Page

    return Page(where, address.REAL_PORTS, csv)


class _Terminal:
    """The terminal's side of the session. If it is held up, the other views and the log go on."""

    def __init__(
        self, session: Session, mail: Mailbox, view: views.Screen | views.Lines, end_s: float
    ) -> None:
        self._session, self._mail, self._view, self._end_s = session, mail, view, end_s

    def print_lines(self) -> None:
        lines = keyboard.LineReader()
        while self._goes_on() and self._obey(lines.next()):
            pass

    def show(self, screen: views.Screen, terminal: Console) -> None:
        display = Live(screen, console=terminal, screen=True, auto_refresh=False)
        prompt = keyboard.Prompt()
        piped = None if sys.stdin and sys.stdin.isatty() else keyboard.LineReader()
        with display, keyboard.presses() as typed:
            drawn_s = 0.0
            while self._goes_on():
                key, line = prompt.feed(typed())
                screen.typing = prompt.text
                if key == QUIT_KEY or not self._obey(piped.next() if piped else line):
                    return
                if key in KEYS and "error" in (reply := self._session.ask(KEYS[key])):
                    screen.event(failed(KEYS[key], reply))
                if (now_s := time.monotonic()) - drawn_s >= 0.5 / _SCREEN_HZ:
                    display.refresh()
                    drawn_s = now_s

    def _goes_on(self) -> bool:
        self._mail.deliver(self._view, ports.READ_TIMEOUT_S)
        self._session.check()
        return time.monotonic() < self._end_s

    def _obey(self, line: str) -> bool:
        """Run a typed or piped line, if there is one. False when it ends the monitor."""
        line = line.strip()
        if line.lower() == QUIT_WORD:
            return False
        if line and not line.startswith("#"):
            self._view.reply(line, self._session.ask(line))
        return True
