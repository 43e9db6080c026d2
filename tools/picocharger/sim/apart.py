"""A running board in a process of its own, so that it cannot hold up the program that shows it.

One pipe carries the console's bytes and the bench's changes. It needs no pseudo-terminal, and no
other program can open it.
"""

import multiprocessing
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Self

from picocharger.device import link, ports
from picocharger.errors import BadInput, Failure
from picocharger.settings.scenario import Scenario
from picocharger.sim.running import Running

NAME = "the simulated board"
SPEED = "speed"  # given to `change` like a key of the bench
_LOOK_S = 0.25  # between two looks at the bench
_CHANGE_S = 10.0
_MAX_UNREAD_BYTES = 1 << 20


class Look(NamedTuple):
    """The bench at one moment."""

    values: dict[str, Any]  # each key that has been given a value, and SPEED
    meter: dict[str, float]
    speed: float  # what the computer manages of the speed that was asked for
    powered: bool  # the Pico
    now_s: float  # simulated time, which goes on through a reset


class Apart:
    """The board lasts as long as the `with` block. `load` is pickled, and called over there."""

    def __init__(self, load: Callable[[], Scenario], speed: float, seed: int | None) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, self._far = context.Pipe()
        self._process = context.Process(target=_run, args=(self._far, load, speed, seed))
        self._sending, self._changing = threading.Lock(), threading.Lock()
        self._unread = bytearray()
        self._arrived = threading.Condition()
        self._refusals: SimpleQueue[str] = SimpleQueue()
        self._why_ended = ""
        self.look = Look({}, {}, 0, False, 0)

    def __enter__(self) -> Self:
        # Ctrl-C reaches the child too. This way it ignores that even while it is still importing.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        self._far.close()
        threading.Thread(target=self._listen, name="simulator", daemon=True).start()
        try:
            while not self.look.values:  # the first start compiles the simulator
                self.check()
                time.sleep(0.02)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        self._process.join()

    def check(self) -> None:
        if self._why_ended:
            raise Failure(f"the simulator has ended: {self._why_ended}")

    def connect(self) -> link.Link:
        return link.begin(link.Link(self, NAME))

    def change(self, key: str, value: Any) -> None:
        """As `Running.change`. Afterwards `look` has the new value."""
        with self._changing:
            try:
                self._send("change", (key, value))
                refusal = self._refusals.get(timeout=_CHANGE_S)
            except (OSError, Empty):
                raise Failure("the simulator does not answer: start it again") from None
        if refusal:
            raise BadInput(refusal)

    # A link takes these four for those of a serial port.

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def read(self, size: int = 1, /) -> bytes:
        with self._arrived:
            self._arrived.wait_for(lambda: self._unread, ports.READ_TIMEOUT_S)
            data = bytes(self._unread[:size])
            del self._unread[:size]
        return data

    def write(self, data: bytes, /) -> None:
        self._send("serial", data)

    def close(self) -> None:
        pass  # the board goes on, and `connect` gives another link

    def _send(self, kind: str, content: object) -> None:
        with self._sending:
            self._pipe.send((kind, content))

    def _listen(self) -> None:
        why = "its process has gone"
        with suppress(EOFError, OSError):
            while True:
                kind, content = self._pipe.recv()
                if kind == "serial":
                    with self._arrived:
                        self._unread += content
                        del self._unread[:-_MAX_UNREAD_BYTES]
                        self._arrived.notify()
                elif kind == "look":
                    self.look = content
                elif kind == "refusal":
                    self._refusals.put(content)
                else:
                    why = content
        self._why_ended = why


def _run(pipe: Any, load: Callable[[], Scenario], speed: float, seed: int | None) -> None:
    """The other process. It ends when the pipe does, and leaves Ctrl-C to its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Windows, this is not inherited
    try:
        _Child(pipe, Running(load(), speed, seed)).run()
    except Exception as error:
        with suppress(OSError):
            pipe.send(("ended", f"{type(error).__name__}: {error}"))


class _Child:
    def __init__(self, pipe: Any, running: Running) -> None:
        self._pipe, self._running = pipe, running
        self._looked = time.monotonic(), running.simulation.now_s
        self._speed = running.speed

    def run(self) -> None:
        pipe, running = self._pipe, self._running
        self._look()
        while True:
            if pipe.poll(running.ahead_s):
                kind, content = pipe.recv()
                if kind == "serial":
                    running.simulation.pico.usb.feed(content)
                else:
                    self._change(*content)
            running.advance()
            if running.printed:
                pipe.send(("serial", bytes(running.printed)))
                running.printed.clear()
            if (spent_s := time.monotonic() - self._looked[0]) >= _LOOK_S:
                speed = (running.simulation.now_s - self._looked[1]) / spent_s
                self._speed += (speed - self._speed) / 4
                self._looked = time.monotonic(), running.simulation.now_s
                self._look()

    def _change(self, key: str, value: Any) -> None:
        refusal = ""
        if key == SPEED:
            self._running.speed = self._speed = value
            self._looked = time.monotonic(), self._running.simulation.now_s
        else:
            try:
                self._running.change(key, value)
            except (BadInput, Failure) as error:
                refusal = str(error)
        self._look()
        self._pipe.send(("refusal", refusal))

    def _look(self) -> None:
        running, simulation = self._running, self._running.simulation
        bench = simulation.bench
        values = bench.values | {"cell.soc": bench.present("cell.soc"), SPEED: running.speed}
        values["cell.model"] = str(values["cell.model"])  # a fitted cell carries its whole table
        look = Look(values, running.meter(), self._speed, simulation.pico.powered, simulation.now_s)
        self._pipe.send(("look", look))
