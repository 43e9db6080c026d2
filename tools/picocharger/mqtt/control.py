"""Pass `start` and `stop` from the broker to the board, at once or not at all."""

import threading
import time
from collections.abc import Callable
from typing import Self

from picocharger.device.session import Session
from picocharger.errors import Failure
from picocharger.mqtt.entities import COMMANDS


class Control:
    """Only the latest command counts.

    The board may be busy for a minute with another view's command, so neither is sent from the
    broker's thread. Each has a thread of its own, or a `start` could hold up a `stop`.
    """

    def __init__(self, session: Session, say: Callable[[str], None]) -> None:
        self._session, self._say = session, say
        self._latest = "", 0.0  # and when it arrived
        self._wanted = {command: threading.Event() for command in COMMANDS}
        self._ended = False

    def __enter__(self) -> Self:
        for command in COMMANDS:
            threading.Thread(target=self._serve, args=[command], name=command, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended, self._latest = True, ("", 0.0)
        for wanted in self._wanted.values():
            wanted.set()

    def take(self, command: str, retained: bool) -> None:
        if retained:
            self._say("a retained command is never obeyed: publish it without the retain flag")
        elif command not in COMMANDS:
            self._say("a command was ignored: the only ones are `start` and `stop`")
        else:
            self._latest = command, time.monotonic()
            self._wanted[command].set()

    def _serve(self, command: str) -> None:
        while self._wanted[command].wait() and not self._ended:
            self._wanted[command].clear()
            try:
                refusal = self._send(command)
            except Failure as error:
                refusal = str(error)
            if refusal:
                self._say(f"`{command}` failed: {refusal}")

    def _send(self, command: str) -> str:
        """Why it failed, or ""."""
        latest, arrived_s = self._latest
        if latest != command:
            return ""
        with self._session.turn(command, arrived_s) as link:
            return str(link.ask(command).get("error", "")) if self._latest[0] == command else ""
