"""What has been published over one connection, and what is due."""

import json
import math
import time

from picocharger.device.link import Message
from picocharger.mqtt import entities
from picocharger.mqtt.connection import Connection
from picocharger.mqtt.entities import COMMANDS, ONLINE, Device


class Feed:
    def __init__(
        self, broker: Connection, device: Device, monitor: str, control: bool, period_s: float
    ) -> None:
        self._broker, self._device, self._monitor = broker, device, monitor
        self._commands = COMMANDS if control else ()
        self._period_s = period_s
        self._announced: list[str] = []
        self._phase: list[object] = []
        self._published_s = -math.inf

    def announce_again(self) -> None:
        self._announced = []

    def update(self, status: Message) -> None:
        broker, device = self._broker, self._device
        if broker.busy:
            return
        values = entities.values(status)
        keys = [*values, *self._commands]
        phase = [values.get(key) for key in ("state", "reason", "output", "step")]
        news = keys != self._announced
        if news:
            broker.publish(device.topic("monitor"), self._monitor, retain=False)
            for payload in entities.announcements(device, keys):
                broker.publish(device.config_topic, json.dumps(payload))
        if news or phase != self._phase or time.monotonic() - self._published_s >= self._period_s:
            broker.publish(device.topic("state"), json.dumps(values))
            self._phase, self._published_s = phase, time.monotonic()
        if news:  # after the state, or an old one would be shown as live
            broker.publish(device.topic("availability"), ONLINE)
            self._announced = keys
