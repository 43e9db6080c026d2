"""The view of a session that Home Assistant sees. A thread of its own talks to the broker."""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple, Self

from paho.mqtt.client import MQTTMessage

from picocharger.device.link import Message
from picocharger.device.session import Session
from picocharger.device.watch import reading
from picocharger.mqtt import entities
from picocharger.mqtt.connection import POLL_S, Connection, Trouble
from picocharger.mqtt.control import Control
from picocharger.mqtt.energy import Energy
from picocharger.mqtt.entities import HOME_ASSISTANT_TOPIC, OFFLINE, Device
from picocharger.mqtt.feed import Feed
from picocharger.mqtt.options import ID_VARIABLE, Options

PERIOD_S = 5.0  # between two states, unless the phase changes
FIRST_RETRY_S, LAST_RETRY_S = 0.5, 10.0
_AGAIN_S = 60.0  # a notice is repeated only if it has not applied for so long
_GOODBYE_S = 3.0  # after this, the last will has to say that we are offline


class _Board(NamedTuple):
    device: Device
    status: Message


class Publisher:
    """Add it to the session's views. It publishes until the `with` block ends.

    It is connected to the broker only while the board is there. So no command can wait for a lost
    board, and the last will is always that of the board which is on the port.
    """

    def __init__(
        self,
        options: Options,
        session: Session,
        control: bool,
        every_s: float,
        notice: Callable[[str], None],
    ) -> None:
        self._options, self._notice = options, notice
        self._control = Control(session, self._say) if control else None
        self._period_s = max(PERIOD_S, every_s)
        # Other monitors are told this name. One that starts later has a greater one.
        self._name = f"{time.time_ns():020}-{secrets.token_hex(4)}"
        self._board: _Board | None = None  # replaced and never changed, so any thread may read it
        self._energy, self._energy_of = Energy(), object()
        self._online: Device | None = None  # the one that the broker has yet to hear is offline
        self._ceded: Device | None = None  # to another monitor
        self._said: dict[str, float] = {}
        self._saying = threading.Lock()
        self._troubled = False
        self._retry_s = FIRST_RETRY_S
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._control:
            self._stack.enter_context(self._control)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ending.set()
        self._stack.close()
        self._thread.join(_GOODBYE_S)

    # The session calls these four.

    def sample(self, status: Message) -> None:
        if status.get("id") != self._energy_of:
            self._energy, self._energy_of = Energy(), status.get("id")
        self._energy.add(reading(status, "time_s"), reading(status, "wh"))
        if device := entities.identify(status, self._options.id):
            self._board = _Board(device, status | {"energy_wh": self._energy.wh})
        else:
            self._board = None
            self._say(
                "this board gives no usable id, so nothing is published: update it with "
                f"`picocharger flash`, or choose an id in {ID_VARIABLE}"
            )

    def row(self, status: Message) -> None:
        pass  # rows keep the board's time, which a simulated one can run through too fast

    def event(self, event: Message) -> None:
        pass  # the next sample has the change

    def connection(self, up: bool, text: str) -> None:
        if not up:
            self._board = self._ceded = None

    def _run(self) -> None:
        while not self._ending.is_set():
            board = self._board
            device = self._online or (board.device if board else None)
            if not device or device == self._ceded:
                self._ending.wait(POLL_S)
                continue
            try:
                self._serve(device)
            except Exception as error:  # whatever a broker does, the session has to go on
                unforeseen = f"{type(error).__name__} while talking to {self._options.broker}"
                self._say(f"{error if isinstance(error, Trouble) else unforeseen}; trying again")
                self._troubled = True
                self._ending.wait(self._retry_s)
                self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _serve(self, device: Device) -> None:
        """Publish for as long as this board is there, and no later monitor has the same id."""
        will = device.topic("availability"), OFFLINE
        with Connection(self._options, f"picocharger-{self._name}", will, self._say) as broker:
            back = "is back, and has" if self._troubled else "has"
            self._say(f"{self._options.broker} {back} this board as {device.topic('#')}")
            self._online, self._troubled, self._retry_s = device, False, FIRST_RETRY_S
            names = ["availability", "monitor", *(["command"] if self._control else [])]
            broker.subscribe([HOME_ASSISTANT_TOPIC, *map(device.topic, names)])
            feed = Feed(broker, device, self._name, bool(self._control), self._period_s)
            while device != self._ceded:
                arrived = broker.poll()
                board = self._board
                if self._ending.is_set() or not board or board.device != device:
                    broker.publish(*will)
                    break
                feed.update(board.status)
                for message in arrived:
                    self._hear(message, device, feed)
            broker.leave()
            self._online = None

    def _hear(self, message: MQTTMessage, device: Device, feed: Feed) -> None:
        topic, text = message.topic, message.payload.decode(errors="replace")
        if self._control and topic == device.topic("command"):
            self._control.take(text, message.retain)
        elif topic == device.topic("monitor") and text > self._name:
            self._ceded, self._online = device, None
            self._say(
                f"a later monitor has taken over the id {device.id}, so this one publishes no "
                f"more: start it again with another id in {ID_VARIABLE}"
            )
        elif (topic, text) != (HOME_ASSISTANT_TOPIC, OFFLINE):
            # Home Assistant has started, or an earlier monitor or its last will has spoken for us.
            feed.announce_again()

    def _say(self, text: str) -> None:
        with self._saying:
            now_s = time.monotonic()
            recent = {said: at_s for said, at_s in self._said.items() if now_s - at_s < _AGAIN_S}
            self._said = recent | {text: now_s}
        if text not in recent:
            self._notice(f"MQTT: {text}")
