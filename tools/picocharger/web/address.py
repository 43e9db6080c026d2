"""Where the page listens."""

import errno
import ipaddress
import re
import socket
from typing import NamedTuple

from picocharger.errors import BadInput, Failure
from picocharger.settings.values import units

LOOPBACK = "127.0.0.1"
# A tab that was left open on a simulated board must not come back on a real one, so each has ports
# of its own. The first that is free is taken.
REAL_PORTS, SIMULATED_PORTS = range(8400, 8420), range(8420, 8440)
_ADDRESS = re.compile(
    r"(?:http://)?(?:(?P<alone>\d{1,9})"
    r"|(?:\[(?P<ipv6>[\w:.%]{2,64})\]|(?P<host>[\w.-]{1,253}))?(?::(?P<port>\d{1,9}))?)/?",
    re.ASCII,
)


class Listener(NamedTuple):
    socket: socket.socket
    host: str  # as it was given

    @property
    def is_loopback(self) -> bool:
        return self._ip.is_loopback

    @property
    def root(self) -> str:
        """The page's URL, without its token."""
        host = socket.gethostname() if self._ip.is_unspecified else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.socket.getsockname()[1]}/"

    @property
    def _ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
        return ipaddress.ip_address(self.socket.getsockname()[0])


def listen(address: str, usual_ports: range) -> Listener:
    """`address` is a port, a host, both or "". Port 0 stands for any that is free."""
    host, port = _parse(address)
    try:
        found = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise BadInput(f"--web: there is no host {host}; give one of this computer's") from None
    family, _, _, _, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    for number in usual_ports if port is None else [port]:
        try:
            bound = socket.create_server((place[0], number, *place[2:]), family=family)
            return Listener(bound, host)
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                raise BadInput(f"--web: {host} is not an address of this computer") from None
            why = "is in use" if error.errno == errno.EADDRINUSE else "is not open to this user"
    raise Failure(f"--web: port {number} {why}; name another, or 0 for any that is free")


def _parse(address: str) -> tuple[str, int | None]:
    if not (match := _ADDRESS.fullmatch(address.strip())):
        raise BadInput(
            f"--web: {units.quote(address)} is no address; write a port, a host or both, as in "
            "8080, 0.0.0.0 or [::1]:8080"
        )
    port = match["alone"] or match["port"]
    if port and int(port) > 65535:
        raise BadInput(f"--web: there is no port {port}; the highest is 65535")
    return match["ipv6"] or match["host"] or LOOPBACK, int(port) if port else None
