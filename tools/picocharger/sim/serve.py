"""The simulated board behind a pseudo-terminal, for the same programs that talk to a real one."""

import json
import os
import select
import sys
import time
from contextlib import suppress
from typing import Self

from picocharger.errors import BadInput, Failure
from picocharger.settings.scenario import Scenario
from picocharger.signals import hangup_as_ctrl_c
from picocharger.sim.running import Running
from picocharger.terminal import warn

_MAX_BACKLOG_BYTES = 1 << 20
_UNREAD_S = 2.0


def serve(scenario: Scenario, speed: float, seed: int | None) -> int:
    """Run until Ctrl-C, a `kill` or a closed terminal."""
    with Server(scenario, speed, seed) as server, suppress(KeyboardInterrupt), hangup_as_ctrl_c():
        print(server.port, flush=True)
        print(
            f"Try `picocharger monitor --port {server.port}` in another terminal. Here, type "
            "`meter` for the true\nvalues, or change the bench, as in `supply.volts 9` or "
            "`cell.connected false`. Ctrl-C ends it.",
            file=sys.stderr,
        )
        if scenario.steps:
            test = f"picocharger test --port {server.port}"
            print(f"The program waits for `{test}`, or for `send start`.", file=sys.stderr)
        bench = _Bench(server.running)
        while True:
            server.step()
            bench.step()
    return 0


class Server:
    def __init__(self, scenario: Scenario, speed: float = 1.0, seed: int | None = None) -> None:
        if sys.platform == "win32":
            raise Failure("--serve needs a pseudo-terminal, which Windows lacks: run it under WSL")
        import tty

        self.running = Running(scenario, speed, seed)
        self.simulation, self._backlog = self.running.simulation, self.running.printed
        self._in_line = False  # the port has taken the beginning of a line, and not its end
        # Holding the far end open too lets programs come and go.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.fchmod(self._far, 0o600)  # whoever can write here can run Python as this user
        os.set_blocking(self._near, False)
        self.port = os.ttyname(self._far)
        self._read_s = time.monotonic()  # when the client last kept up

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._near)
        os.close(self._far)

    def step(self) -> None:
        """Take input, run the board up to the wall clock, and send what it printed."""
        usb = self.simulation.pico.usb
        if select.select([self._near], [], [], self.running.ahead_s)[0] and not usb.pending():
            usb.feed(os.read(self._near, 65536))
        self.running.advance()
        self._send(time.monotonic())

    def _send(self, now_s: float) -> None:
        try:
            if self._backlog:
                count = os.write(self._near, self._backlog)
                self._in_line = not self._backlog.endswith(b"\n", 0, count)
                del self._backlog[:count]
            self._read_s = now_s
        except BlockingIOError:
            if now_s - self._read_s > _UNREAD_S or len(self._backlog) > _MAX_BACKLOG_BYTES:
                self._drop_lines()

    def _drop_lines(self) -> None:
        """Nobody is reading. Only whole lines go, or a client that came back would get a splice."""
        backlog = self._backlog
        del backlog[backlog.find(b"\n") + 1 if self._in_line else 0 : backlog.rfind(b"\n") + 1]
        if len(backlog) > _MAX_BACKLOG_BYTES:  # it is not lines at all
            backlog.clear()


class _Bench:
    """Standard input stands in for the knobs and the multimeter."""

    def __init__(self, running: Running) -> None:
        self._running = running
        self._open = sys.stdin is not None
        self._partial = b""

    def step(self) -> None:
        if not self._open or not select.select([0], [], [], 0)[0]:
            return
        try:
            if os.isatty(0) and os.tcgetpgrp(0) != os.getpgrp():
                return  # a background job that reads its terminal is stopped
            data = os.read(0, 4096)
        except OSError:
            data = b""
        self._open = bool(data)
        *lines, rest = (self._partial + data).split(b"\n")
        self._partial = rest[-4096:]
        for line in lines:
            self._obey(line.decode(errors="replace").replace("=", " ").split(None, 1))

    def _obey(self, words: list[str]) -> None:
        if len(words) == 2:
            try:
                self._running.change(words[0].lower().strip('"'), words[1].strip().strip('"'))
            except (BadInput, Failure) as error:
                warn(str(error))
        elif words and words[0].lower() == "meter":
            print(json.dumps(self._running.meter()), flush=True)
        elif words:
            warn("type `meter`, or a key of [sim] and its value")
