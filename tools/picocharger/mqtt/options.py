"""Which broker to use and how, from the URL and the environment.

No message here quotes the URL, since one that cannot be understood may still hold a password.
"""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote

from picocharger.errors import BadInput

PASSWORD_VARIABLE = "PICOCHARGER_MQTT_PASSWORD"
CA_VARIABLE = "PICOCHARGER_MQTT_CA"
ID_VARIABLE = "PICOCHARGER_MQTT_ID"
ID = re.compile(r"[A-Za-z0-9_-]{1,40}")  # what may go into a topic

_USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MOST_PASSWORD_BYTES = 65535
_URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^\s:/@]{1,256})@)?"
    r"(?:\[(?P<ipv6>[0-9a-f:.]{2,45})\]|(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63}){0,16}\.?))"
    r"(?::(?P<port>\d{1,5}))?/?",
    re.ASCII | re.IGNORECASE,
)


@dataclass(frozen=True)
class Options:
    host: str
    port: int
    user: str = field(repr=False)
    password: bytes = field(repr=False)
    tls: ssl.SSLContext | None
    id: str  # stands in for the board's own, unless it is ""

    @property
    def broker(self) -> str:
        """Its name in a message."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"the broker at {host}:{self.port}"


def read(url: str, environment: Mapping[str, str] = os.environ) -> Options:
    match = _URL.fullmatch(url.strip())
    port = int(match["port"] or _USUAL_PORTS[match["scheme"].lower()]) if match else 0
    user = unquote(match["user"] or "") if match else ""
    if not match or not 0 < port <= 65535 or not user.isprintable():
        raise BadInput(
            "--mqtt: write mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS. The URL may hold no "
            f"password, which other users of this computer could see: put it in {PASSWORD_VARIABLE}"
        )
    password = os.fsencode(environment.get(PASSWORD_VARIABLE, ""))
    if password and not user:
        raise BadInput(f"--mqtt: {PASSWORD_VARIABLE} needs a user, as in mqtt://USER@HOST")
    if len(password) > _MOST_PASSWORD_BYTES:
        raise BadInput(f"{PASSWORD_VARIABLE} may have {_MOST_PASSWORD_BYTES} bytes at most")
    chosen_id = environment.get(ID_VARIABLE, "")
    if chosen_id and not ID.fullmatch(chosen_id):
        raise BadInput(f"{ID_VARIABLE} must be 1 to 40 letters, digits, - or _")
    ca, secure = environment.get(CA_VARIABLE), match["scheme"].lower() == "mqtts"
    if ca and not secure:
        raise BadInput(f"--mqtt: {CA_VARIABLE} is set, but mqtt:// has no TLS; write mqtts://")
    tls = _tls(ca) if secure else None
    return Options(match["ipv6"] or match["host"], port, user, password, tls, chosen_id)


def _tls(ca: str | None) -> ssl.SSLContext:
    """It verifies the certificate and the host's name, against `ca` or else the system's CAs."""
    try:
        return ssl.create_default_context(cafile=ca or None)
    except OSError as error:
        why = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise BadInput(f"{CA_VARIABLE} must name a CA's certificate in PEM form: {why}") from None
