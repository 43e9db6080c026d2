"""One connection to the broker, used by one thread. It keeps nothing for the next one.

It needs MQTT 5. Under 3.1.1, a subscriber cannot tell that a live message was published retained.
"""

import ssl
import time
from collections.abc import Callable
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from picocharger.mqtt.options import CA_VARIABLE, PASSWORD_VARIABLE, Options

POLL_S = 0.1
_KEEPALIVE_S = 15
_ANSWER_S = 5.0
_MOST_BYTES_IN = 4096  # the broker keeps any longer message from us
_LOGIN_REFUSED = ("Bad user name or password", "Not authorized")


class Trouble(Exception):
    """There is no connection. str() of it is a sentence for the user."""


class Connection:
    """If it ends in any way but `leave`, the broker publishes `will`, a topic and its payload."""

    def __init__(
        self, options: Options, client_id: str, will: tuple[str, str], say: Callable[[str], None]
    ) -> None:
        self._options, self._say = options, say
        self._answer: ReasonCode | None = None
        self._inbox: list[MQTTMessage] = []
        self._unconfirmed: list[MQTTMessageInfo] = []
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv5)
        client.connect_timeout = _ANSWER_S
        client.will_set(*will, qos=1, retain=True)
        if options.user:
            password: Any = options.password or None  # paho takes bytes too
            client.username_pw_set(options.user, password)
        if options.tls:
            client.tls_set_context(options.tls)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = lambda _client, _data, message: self._inbox.append(message)

    def __enter__(self) -> Self:
        try:
            self._open()
            self._log_in()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        if socket := self._client.socket():
            socket.close()

    @property
    def busy(self) -> bool:
        """The broker has yet to confirm something. Publishing more would only make a queue."""
        self._unconfirmed = [each for each in self._unconfirmed if not each.is_published()]
        return bool(self._unconfirmed)

    def subscribe(self, topics: list[str]) -> None:
        """To what others publish from now on. No message is kept for us while we are away."""
        how = SubscribeOptions(
            noLocal=True,
            retainAsPublished=True,
            retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND,
        )
        self._client.subscribe([(topic, how) for topic in topics])

    def publish(self, topic: str, payload: str, retain: bool = True) -> None:
        sent = self._client.publish(topic, payload, qos=1, retain=retain)
        if sent.rc:
            raise self._lost()
        self._unconfirmed.append(sent)

    def poll(self) -> list[MQTTMessage]:
        """What has arrived, after waiting a moment if nothing has."""
        if self._client.loop(POLL_S):
            raise self._lost()
        arrived, self._inbox = self._inbox, []
        return arrived

    def leave(self) -> None:
        deadline = time.monotonic() + _ANSWER_S
        while self.busy:
            self.poll()
            if time.monotonic() > deadline:
                raise self._lost()
        self._client.disconnect()

    def _open(self) -> None:
        options, limits = self._options, Properties(PacketTypes.CONNECT)
        limits.MaximumPacketSize = _MOST_BYTES_IN
        try:
            self._client.connect(
                options.host, options.port, _KEEPALIVE_S, clean_start=True, properties=limits
            )
        except ssl.SSLCertVerificationError as error:
            raise Trouble(
                f"{options.broker} failed the TLS check ({error.verify_message.rstrip('.')}): use "
                f"the name that is in its certificate, and give a private CA in {CA_VARIABLE}"
            ) from None
        except (ssl.SSLError, ConnectionResetError):
            raise self._misunderstood() from None
        except OSError as error:
            raise Trouble(
                f"cannot reach {options.broker} ({error.strerror or 'no answer'}): check the host "
                "and the port, and that it is running"
            ) from None

    def _log_in(self) -> None:
        broker, deadline = self._options.broker, time.monotonic() + _ANSWER_S
        while self._answer is None:
            failed = self._client.loop(POLL_S) or time.monotonic() > deadline
            if failed and self._answer is None:
                raise self._misunderstood()
        if str(self._answer) in _LOGIN_REFUSED:
            raise Trouble(
                f"{broker} refused the login: give the user as in mqtt://USER@HOST, and the "
                f"password in {PASSWORD_VARIABLE}"
            )
        if self._answer.is_failure:
            raise Trouble(
                f"{broker} refused the connection ({self._answer}): it has to offer MQTT 5, with "
                "retained messages"
            )

    def _misunderstood(self) -> Trouble:
        tls = self._options.tls
        guess = "has no TLS, write mqtt://" if tls else "needs TLS, write mqtts://"
        return Trouble(
            f"{self._options.broker} did not answer in MQTT 5{' over TLS' if tls else ''}: check "
            f"the port, and if it {guess} in the URL"
        )

    def _lost(self) -> Trouble:
        return Trouble(f"lost {self._options.broker}")

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        self._answer = code

    def _on_publish(self, _client: Any, _data: Any, _id: int, code: ReasonCode, _: Any) -> None:
        self._check_allowed(code)

    def _on_subscribe(
        self, _client: Any, _data: Any, _id: int, codes: list[ReasonCode], _: Any
    ) -> None:
        for code in codes:
            self._check_allowed(code)

    def _check_allowed(self, code: ReasonCode) -> None:
        if code.is_failure:
            self._say(
                f"{self._options.broker} refused a topic ({code}): let this user read and write "
                "picocharger/# and homeassistant/#"
            )
