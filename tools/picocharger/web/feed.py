"""What the open tabs are sent, over a WebSocket each.

Nothing is queued for a tab. When it is ready for more, it gets those parts of the present state
that differ from what it last had. So a slow one skips samples, and costs no memory.
"""

import asyncio
import secrets
import time
from contextlib import suppress
from typing import Any

from aiohttp import web

from picocharger.device.link import Message
from picocharger.device.session import Session, is_simulated
from picocharger.web import about, advice
from picocharger.web.bench import Bench
from picocharger.web.live import Live

MOST_TABS = 32
STALLED_S = 10.0  # a tab that takes nothing for so long is dropped, and comes back by itself
_QUIET_S = 0.5  # a message goes this often even if nothing changes, to show that the server lives
_SOONEST_S = 0.02


class Feed:
    def __init__(self, session: Session, live: Live, bench: Bench | None) -> None:
        self._session, self._live, self._bench = session, live, bench
        self._run = secrets.token_hex(4)
        self._tabs: set[asyncio.Event] = set()  # each is set when there is news for its tab
        self._settings: Message | None = None
        self._about: dict[str, Any] = {}
        self._revision = 0

    def wake(self) -> None:
        for news in self._tabs:
            news.set()

    def state(self) -> dict[str, Any]:
        live, status = self._live, self._live.status
        if (settings := self._session.settings) is not self._settings:
            self._settings, self._about = settings, about.describe(settings)
            self._revision += 1
        simulated, old = bool(self._bench) or is_simulated(status), live.is_old
        bench = self._bench.state() if self._bench else None
        return {
            "run": self._run,  # another one means that the server has been started again
            "simulated": simulated,
            "fast": simulated and self._is_fast(bench),
            "began_unix": live.began_unix,
            "now_s": round(live.timeline.end_s, 3),
            "link": live.link,
            "old": old,
            "old_since_unix": live.heard_unix if old else None,
            "status": status,
            "lights": live.lights,
            "words": advice.words(status),
            "about": self._about,
            "settings_revision": self._revision,
            "events": live.events,
            "knobs": self._bench and self._bench.knobs,
            "bench": bench,
        }

    def _is_fast(self, bench: dict[str, Any] | None) -> bool:
        """Whether simulated time outruns this computer's. A served board does not say so."""
        if bench:
            return bool(bench["speed"] > 1)
        return self._live.timeline.end_s > 1.5 * (time.time() - self._live.began_unix) + 1

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if len(self._tabs) >= MOST_TABS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_TABS} tabs are open already.")
        news = asyncio.Event()
        self._tabs.add(news)
        try:
            socket = web.WebSocketResponse(heartbeat=2 * STALLED_S, max_msg_size=64, compress=False)
            await socket.prepare(request)
            sending = asyncio.create_task(self._send(request, socket, news))
            try:
                await socket.receive()  # a tab says nothing, so this returns at its end
            finally:
                sending.cancel()
        finally:
            self._tabs.discard(news)
        return socket

    async def _send(
        self, request: web.Request, socket: web.WebSocketResponse, news: asyncio.Event
    ) -> None:
        sent: dict[str, Any] = {}
        try:
            with suppress(TimeoutError, ConnectionError):
                while True:
                    news.clear()
                    state = self.state()
                    changed = {key: state[key] for key in state if state[key] != sent.get(key, ...)}
                    async with asyncio.timeout(STALLED_S):
                        await socket.send_json(changed)
                    sent = state
                    await asyncio.sleep(_SOONEST_S)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_QUIET_S):
                            await news.wait()
        finally:
            if request.transport and not socket.closed:
                request.transport.abort()
