"""A session with a board that is busy, silent or odd, and what a session costs a board."""

import json
import math
import time
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest
from host_tests.device.test_session import Recorder
from host_tests.device.test_views import render
from host_tests.web.scripted import SETTINGS
from host_tests.web.site import eventually

from picocharger import Failure
from picocharger.device import link, views, watch
from picocharger.device.link import Link, Lost
from picocharger.device.session import Session
from picocharger.logs.logfile import COLUMNS, LogWriter
from picocharger.mqtt import entities
from picocharger.web.feed import Feed
from picocharger.web.live import Live

STATUS = {"time_s": 0, "state": "cc", "limit": "current", "charge_ah": 1}
LONG = b"x" * 2000  # a piece of a reply that is still coming


class Actor:
    """A port that answers by `replies`, where None is silence, and prints what is put in `out`."""

    in_waiting = 0

    def __init__(self):
        self.heard, self.out, self.idle = [], deque(), b""
        self.replies = {"status": STATUS, "battery": {"charge_ah": 1}, "get": {"settings": {}}}

    def say(self, message):
        self.out.append(json.dumps(message).encode() + b"\n")

    def write(self, data):
        name, *rest = data.strip(b"\x15").decode().split()
        self.heard.append(name)
        reply = self.replies.get(name, {"token": "".join(rest)})
        if isinstance(reply, bytes):
            self.out.append(reply)
        elif reply is not None:
            self.say(reply if "error" in reply else {"ok": name} | reply)

    def read(self, size=1):
        if self.out:
            return self.out.popleft()
        time.sleep(0.002)
        return self.idle

    def close(self):
        pass


@pytest.fixture
def port():
    return Actor()


def session_on(port, *views, log=None):
    def reconnect():
        return link.begin(Link(port, "port"))

    session = Session(Link(port, "port"), reconnect, log, 20, 1, whole=True)
    session.views += views
    return session


@pytest.fixture
def clock(monkeypatch):
    """The session's time, which passes only when the test says so."""
    clock = SimpleNamespace(s=0.0, sleep=lambda seconds: None)
    clock.monotonic = lambda: clock.s
    for module in ("session", "watch"):
        monkeypatch.setattr(f"picocharger.device.{module}.time", clock)
    return clock


def test_a_start_that_waited_is_dropped_after_a_stop_or_a_while(port, clock):
    session = session_on(port)

    def start(asked_s):
        with session.turn("start", asked_s) as console:
            console.ask("start")

    clock.s = 1
    session.ask("stop")
    with pytest.raises(Failure, match="`stop` came after"):
        start(0.5)
    clock.s = 60
    with pytest.raises(Failure, match="send it again"):
        start(2)
    assert "start" not in port.heard
    start(59)
    assert port.heard[-1] == "start"


def test_a_start_behind_a_long_reply_does_not_undo_a_later_stop(port, monkeypatch):
    session, waiting, turn_for = session_on(port), [], Link.turn_for
    monkeypatch.setattr(watch, "FRESH_S", math.inf)
    with ThreadPoolExecutor(2) as pool:
        with session.turn():
            monkeypatch.setattr(Link, "turn_for", lambda *a: waiting.append(a) or turn_for(*a))
            start = pool.submit(session.ask, "start")
            eventually(lambda: waiting)
            time.sleep(0.02)  # the clock of some systems is as coarse as that
            pool.submit(session.ask, "stop")
            eventually(lambda: "stop" in port.heard)
        assert "`stop` came after" in start.result()["error"]
    assert "start" not in port.heard


def test_a_silent_board_is_left_no_start_to_find(port, monkeypatch):
    monkeypatch.setattr(link, "ANSWER_S", 0.05)
    port.replies["ping"] = None
    assert "did not answer" in session_on(port).ask("start")["error"]
    assert port.heard == ["ping"]


def test_the_end_does_not_wait_for_a_long_reply(port):
    port.replies["history"] = LONG
    with ThreadPoolExecutor(1) as pool:
        with session_on(port) as session:
            history = pool.submit(session.ask, "history")
            eventually(lambda: "history" in port.heard)
            port.idle = b"x"
        assert "closed" in history.result()["error"]
    assert port.heard[-1] == "rate"


def test_a_board_at_pythons_prompt_is_said_to_be_there(port, clock):
    live, session = Live(), session_on(port)
    session.views.append(live)
    session._step()
    port.replies = dict.fromkeys(("ping", "stop", "status", "battery"), b"NameError\r\n>>> ")
    assert "Python prompt" in session.ask("stop")["error"]
    clock.s = 5
    session._step()
    assert "Python prompt" in live.link["text"] and "Python prompt" in session.ask("stop")["error"]


def test_a_new_cause_of_a_loss_is_told_once(clock):
    causes, view = [Failure("no port"), Lost("silent"), Lost("silent"), Lost("odd")], Recorder()

    def reconnect():
        raise causes.pop(0)

    watcher = watch.Watch(None, reconnect, view, None, 1, 1)
    while causes:
        watcher.step()
    assert view.connections == [False, False] and watcher.ask("status") == {"error": "odd"}


@pytest.mark.parametrize("name", ["rate", "events", "status"])
def test_a_refusal_after_a_reset_does_not_end_the_session(port, clock, name):
    view, replies = Recorder(), port.replies
    session = session_on(port, view)
    session._step()
    port.replies = replies | {name: {"error": "out of memory", "cause": "input"}}
    clock.s = 5  # a reset turns the telemetry off
    for _ in range(4):
        session._step()
    port.replies = replies
    session._step()
    assert view.connections == [True, False, True]


@pytest.mark.parametrize(("limits", "most"), [(["current"], 7), (["current", "input"], 121)])
def test_what_a_minute_of_watching_asks_of_the_board(port, clock, limits, most):
    session = session_on(port)
    session._step()
    port.heard.clear()
    for number in range(60 * 20):
        clock.s = number / 20
        port.say({"time_s": clock.s, "state": "cc", "limit": limits[number % len(limits)]})
        session._step()
    asked = Counter(port.heard)
    assert asked.keys() == {"status", "battery"}
    assert asked["status"] <= most and asked["battery"] <= 30


ODD = [None, True, "a\ud800", -1, 10**400, math.inf, [[]], {"a": {}}]
KEYS = {*COLUMNS, *watch._BATTERY, *entities._ALL, *STATUS}
KEYS |= {"id", "chip", "detail", "app_message", "unsaved", "message", "end", "text", "events"}


@pytest.mark.parametrize("value", ODD, ids=lambda value: ascii(value)[:12])
def test_no_value_of_the_wrong_type_breaks_a_view(port, clock, tmp_path, value):
    live, screen, times = Live(), views.Screen(""), count(1)
    with LogWriter(tmp_path / "log.bdf.csv") as log:
        session = session_on(port, live, screen, views.Lines(), log=log)
        feed = Feed(session, live, None)

        def hear(*messages):
            for message in messages:
                clock.s += 0.6
                line = json.dumps(message).replace("Infinity", "1e999")
                port.out.append(line.encode() + b"\n")
                session._step()
            json.dumps([feed.state(), entities.values(session.status)], allow_nan=False)

        hear(STATUS)
        for key in KEYS:
            odd = STATUS | {"time_s": next(times), "program": "storage", "step": 1, key: value}
            port.replies |= {"status": odd, "battery": odd, "events": odd}
            hear(
                *(odd | {"event": kind} for kind in ("state", "step", "warning", "app", value)), odd
            )
        render(screen)
        tables = [(name, SETTINGS[name]) for name in ("board", "battery", "parts")]
        changes = [{name: table | {key: value}} for name, table in tables for key in table]
        for change in changes + [{key: value} for key in SETTINGS]:
            port.replies |= {"status": STATUS, "get": {"settings": SETTINGS | change}}
            session.ask("clear")
            hear(STATUS | {"time_s": next(times)})
        json.dumps(live.timeline.window(0, math.inf, 100), allow_nan=False)
    assert live.status["time_s"] == next(times) - 1  # it has heard them all
