"""What each URL of the page answers with."""

import asyncio
import json
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from picocharger.device.link import is_stop
from picocharger.device.session import Session
from picocharger.errors import BadInput, Failure
from picocharger.logs import bdf
from picocharger.web import operations
from picocharger.web.access import Access
from picocharger.web.bench import Bench
from picocharger.web.feed import Feed
from picocharger.web.live import Live

MAX_BODY_BYTES = 65_536
_MOST_WAITING = 12  # requests that wait for the board; as many more are kept for `stop`
_MOST_COLUMNS = 4000
_PIECE_BYTES = 65_536
_STATIC = Path(__file__).parent / "static"
_LIBRARY = ("uPlot.iife.js", "uPlot.min.css")
# Windows takes these from its registry, where they can be wrong.
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".html": "text/html",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; object-src 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Routes:
    def __init__(
        self, access: Access, session: Session, live: Live, log: Path, bench: Bench | None
    ) -> None:
        self.feed = Feed(session, live, bench)
        self._access, self._live, self._log = access, live, log
        self._operations: dict[str, Callable[[operations.Body], operations.Body]] = {
            name: partial(operation, session) for name, operation in operations.TABLE.items()
        }
        if bench:
            self._operations["bench"] = lambda body: bench.change(
                body.get("key"), body.get("value")
            )
        self._assets = _assets()
        self._threads = ThreadPoolExecutor(2 * _MOST_WAITING, "page")
        self._waiting = 0

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/", self._asset)
        app.router.add_get("/static/{name}", self._asset, name="public")
        app.router.add_get("/api/live", self.feed.serve)
        app.router.add_get("/api/state", self._state)
        app.router.add_get("/api/chart", self._chart)
        app.router.add_get("/api/log", self._download)
        app.router.add_post("/api/{name}", self._operate)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._access.check(request, public=request.match_info.route.name == "public")
        try:
            return await handler(request)
        except (BadInput, Failure) as error:
            status = 400 if isinstance(error, BadInput) else 503
            return web.json_response({"error": str(error)}, status=status)

    async def _asset(self, request: web.Request) -> web.Response:
        if not (path := self._assets.get(request.match_info.get("name", "index.html"))):
            raise web.HTTPNotFound
        return web.Response(
            body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8"
        )

    async def _state(self, request: web.Request) -> web.Response:
        return web.json_response(self.feed.state())

    async def _chart(self, request: web.Request) -> web.Response:
        from_s, to_s = _number(request, "from", 0), _number(request, "to", math.inf)
        columns = int(min(max(_number(request, "columns", 1000), 10), _MOST_COLUMNS))
        window = await asyncio.to_thread(self._live.timeline.window, from_s, to_s, columns)
        return web.json_response(window)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        """The log as it is now. Each row is written whole, so its present length ends one."""
        ending = bdf.ENDING if bdf.is_named(self._log) else ".csv"
        name = "simulated" if self.feed.state()["simulated"] else "picocharger"
        response = web.StreamResponse()
        response.content_type = "text/csv"
        response.headers["Content-Disposition"] = f'attachment; filename="{name}{ending}"'
        if not self._log.is_file():
            raise Failure("the log has been moved or is not a plain file, so it cannot be read")
        with open(self._log, "rb") as file:
            response.content_length = left = os.fstat(file.fileno()).st_size
            await response.prepare(request)
            while piece := await asyncio.to_thread(file.read, min(left, _PIECE_BYTES)):
                left -= len(piece)
                await response.write(piece)
        return response

    async def _operate(self, request: web.Request) -> web.Response:
        if not (operation := self._operations.get(request.match_info["name"])):
            raise web.HTTPNotFound
        body = _parse(await request.read())
        if self._waiting >= _MOST_WAITING and not is_stop(str(body.get("line"))):
            raise Failure("the board is busy: try again in a moment")
        self._waiting += 1
        try:
            reply = await asyncio.wrap_future(self._threads.submit(operation, body))
        finally:
            self._waiting -= 1
        return web.json_response(reply)


def _assets() -> dict[str, Path]:
    """The page's own files, and the chart library's from its package, which is never imported."""
    spec = find_spec("uplot")
    library = Path(spec.origin if spec and spec.origin else "").parent / "static"
    own = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
    return own | {name: library / name for name in _LIBRARY}


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _number(request: web.Request, name: str, default: float) -> float:
    try:
        value = float(request.query.get(name, default))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise BadInput(f"{name} must be a number")
    return min(max(value, -1e12), 1e12)


def _parse(data: bytes) -> dict[str, Any]:
    try:
        body = json.loads(data or b"{}")
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise BadInput("the request must be one JSON object")
    return body
