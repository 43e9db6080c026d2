"""The page of a board whose every word a test chooses. It passes for a real one."""

import threading
import tomllib
from contextlib import contextmanager

from host_tests.device import served
from host_tests.web.site import TOKEN, eventually

from picocharger.settings import config
from picocharger.web.access import TOKEN_VARIABLE
from picocharger.web.page import Page

SETTINGS = config.parse(tomllib.loads(served.SETTINGS)).settings
CHARGING = {
    "state": "cc",
    "reason": "",
    "vin_v": 12.0,
    "vbat_v": 3.812,
    "ibat_a": 1.998,
    "temp_c": 26.4,
    "red": 1,
    "green": 0,
    "set_v": 4.2,
    "set_a": 2.0,
    "unsaved": [],
}
STEP_S = 0.05


class Scripted:
    """It stands in for the session. Replace `status` or `settings` to change what the board says.

    A value in `status` may be a function of the board's time.
    """

    def __init__(self, page, before):
        self.settings, self.status, self.views = SETTINGS, CHARGING, []
        self.reply, self.asked, self.quiet = {"ok": True}, [], False
        self.url, self.root = page.url, page.url.partition("?")[0]
        self.live, self.ending = None, threading.Event()
        # Playwright has an event loop in the test's thread, so the page's begins in another.
        self.thread = threading.Thread(target=self._run, args=(page, before))
        self.thread.start()

    @contextmanager
    def turn(self, first=""):
        yield self

    def ask(self, line):
        self.asked.append(line.strip())
        return self.reply

    def _run(self, page, before):
        with page.showing(self) as live:
            live.connection(True, "a port")
            before(live)
            count = 0
            while not self.ending.wait(STEP_S):
                time_s = (count := count + 1) * STEP_S
                said = {k: v(time_s) if callable(v) else v for k, v in self.status.items()}
                if not self.quiet:
                    live.sample(said | {"time_s": time_s})
                self.live = live


@contextmanager
def scripted(monkeypatch, before=lambda live: None):
    """`before(live)` can give the session a past."""
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    with Page("0", range(0), None) as page:
        board = Scripted(page, before)
        try:
            eventually(lambda: board.live)
            yield board
        finally:
            board.ending.set()
            board.thread.join()
