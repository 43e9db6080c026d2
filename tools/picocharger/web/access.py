"""Who may use the page. It can start a charge, so another site in the same browser must not."""

import contextlib
import hmac
import ipaddress
import os
import re
import secrets
import socket
from pathlib import Path

import platformdirs
from aiohttp import web

from picocharger.errors import BadInput
from picocharger.terminal import warn
from picocharger.web.address import Listener

TOKEN_VARIABLE = "PICOCHARGER_TOKEN"
_TOKEN = re.compile(r"[\w-]{16,200}", re.ASCII)
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", re.ASCII)


def token_file() -> Path:
    return platformdirs.user_state_path("picocharger", appauthor=False) / "token"


def token() -> str:
    """It is the same at each start, so that a bookmark or an open tab outlives the server."""
    if given := os.environ.get(TOKEN_VARIABLE):
        if not _TOKEN.fullmatch(given):
            raise BadInput(f"{TOKEN_VARIABLE} must be 16 to 200 letters, digits, - or _")
        return given
    path = token_file()
    with contextlib.suppress(OSError, ValueError):
        if _TOKEN.fullmatch(stored := path.read_text("ascii").strip()):
            return stored
    fresh = secrets.token_urlsafe(24)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(fresh + "\n")
    except OSError as error:
        warn(f"cannot write {path} ({error.strerror}), so the page's URL holds for this run only")
    return fresh


class Access:
    def __init__(self, listener: Listener, secret: str) -> None:
        self._secret = secret.encode()
        self._loopback = listener.is_loopback
        self._names = {"localhost", listener.host.lower()}
        if not self._loopback:
            name = socket.gethostname().lower()
            self._names |= {name, name.partition(".")[0] + ".local"}

    def check(self, request: web.Request, public: bool) -> None:
        """Raise the refusal. What is `public` is the same for every board, and needs no token."""
        host = request.headers.get("Host", "").lower()
        if not self._is_ours(host):
            raise web.HTTPForbidden(
                text="This page does not answer to that name. Use the computer's IP address, or "
                "give the name to --web."
            )
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
            raise web.HTTPForbidden(text="Another site may not use this page.")
        given = request.headers.get("Authorization", "").removeprefix("Bearer ")
        given = given or request.query.get("token", "")
        if not (public or hmac.compare_digest(given.encode(errors="replace"), self._secret)):
            raise web.HTTPForbidden(
                text="This page needs its token. Open the whole URL that picocharger printed."
            )

    def _is_ours(self, host: str) -> bool:
        """A stranger can point a name of their own at this computer, but not an IP address.

        The port is not compared, since a tunnel has another.
        """
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or not self._loopback
        except ValueError:
            return name in self._names
