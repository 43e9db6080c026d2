"""The page's server, which runs in a thread beside the session."""

import asyncio
import logging
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError

from picocharger.device import troubleshooting
from picocharger.device.session import Session
from picocharger.terminal import warn
from picocharger.web import access, address
from picocharger.web.bench import Bench
from picocharger.web.live import Live
from picocharger.web.routes import Routes

_GOODBYE_S = 0.1  # for the requests that are under way at the end


class Page:
    """It takes its port at once, so that a bad address is refused before the board is touched."""

    def __init__(self, where: str, usual_ports: range, csv: Path | None) -> None:
        secret = access.token()
        self._listener = address.listen(where, usual_ports)
        self._access = access.Access(self._listener, secret)
        self.url = f"{self._listener.root}?token={secret}"
        self._stack = ExitStack()
        self._stack.callback(self._listener.socket.close)
        # The session has to write this log, which is what the page offers for download.
        self.log = csv or self._scratch_folder() / "session.csv"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @contextmanager
    def showing(self, session: Session, bench: Bench | None = None) -> Iterator[Live]:
        """Serve the page, and print its URL. The session must not have begun."""
        troubleshooting.manual()  # now, so that the first tab does not wait for it
        live, loop = Live(bench.now_s if bench else time.monotonic), asyncio.new_event_loop()
        routes = Routes(self._access, session, live, self.log, bench)
        # The access log would have the token, and a stranger's bad request is no news.
        for name in ("aiohttp.server", "asyncio"):
            logging.getLogger(name).addFilter(_is_our_fault)
        runner = web.AppRunner(routes.application(), access_log=None, shutdown_timeout=_GOODBYE_S)
        loop.run_until_complete(runner.setup())
        loop.run_until_complete(web.SockSite(runner, self._listener.socket).start())

        def wake() -> None:
            with suppress(RuntimeError):  # the loop has been closed
                loop.call_soon_threadsafe(routes.feed.wake)

        live.on_change = wake
        session.views.append(live)
        thread = threading.Thread(target=loop.run_forever, name="page", daemon=True)
        thread.start()
        try:
            print(self.url, flush=True)
            if not self._listener.is_loopback:
                warn(
                    "the page is open to the network and is not encrypted: whoever sees its URL or "
                    "its traffic can operate the charger"
                )
            yield live
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()

    def _scratch_folder(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="picocharger-")))


def _is_our_fault(record: logging.LogRecord) -> bool:
    error = record.exc_info and record.exc_info[1]
    return not isinstance(error, HttpProcessingError | ConnectionError)
