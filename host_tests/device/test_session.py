"""One session with a board, used from several threads."""

import json
import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from host_tests.web.site import eventually

from picocharger import Failure
from picocharger.device import link, watch
from picocharger.device.link import Link, Lost
from picocharger.device.session import Mailbox, Session
from picocharger.logs.logfile import LogWriter


class Puppet:
    """A port whose replies the test gives."""

    in_waiting = 0

    def __init__(self):
        self.heard, self._out = queue.SimpleQueue(), queue.SimpleQueue()

    def say(self, **message):
        self._out.put(json.dumps(message).encode() + b"\n")

    def write(self, data):
        self.heard.put(data.strip().decode())

    def read(self, size=1):
        try:
            return self._out.get(timeout=0.01)
        except queue.Empty:
            return b""


class Recorder:
    def __init__(self):
        self.samples, self.connections, self.threads = [], [], set()

    def sample(self, status):
        self.samples.append(status)
        self.threads.add(threading.get_ident())

    def connection(self, up, text):
        self.connections.append(up)

    def row(self, status):
        pass

    def event(self, event):
        pass


def begin(board, *views, log=None, **options):
    session = Session(link.connect(board.port), pytest.fail, log, 20, 0.1, **options)
    session.views += views
    return session


def test_a_stop_does_not_wait_for_another_threads_long_reply():
    port = Puppet()
    console = Link(port, "port")
    with ThreadPoolExecutor(2) as pool:
        history = pool.submit(console.ask, "history")
        assert port.heard.get(timeout=60) == "history"
        stop = pool.submit(console.ask, "stop")
        assert port.heard.get(timeout=60) == "stop" and not history.done()
        port.say(ok="history")
        assert history.result() == {"ok": "history"}
        assert port.heard.get(timeout=60) == "stop"
        port.say(ok="stop")
        assert stop.result() == {"ok": "stop"}

        status = pool.submit(console.ask, "status")
        assert port.heard.get(timeout=60) == "status"
        port.say(ok="stop")  # the second one's
        port.say(ok="status")
        assert status.result() == {"ok": "status"}


def test_nothing_else_is_sent_ahead_with_a_stop():
    port = Puppet()
    console = Link(port, "port")
    console.turn = SimpleNamespace(acquire=lambda blocking=True: blocking, release=lambda: None)
    for line in ("stop if 0 else print(1)", " STOP "):  # Python's prompt would run the first
        with console.turn_for(line):
            pass
    assert port.heard.get_nowait() == "stop" and port.heard.empty()


def test_a_reply_that_was_given_up_on_is_not_taken_for_the_next(monkeypatch):
    port = Puppet()
    console = Link(port, "port")
    with monkeypatch.context() as patch, pytest.raises(Lost):
        patch.setattr(link, "ANSWER_S", 0)
        console.ask("events")
    port.say(ok="events")
    port.say(ok="status")
    assert console.ask("status") == {"ok": "status"}


def test_threads_get_their_own_replies_while_the_views_get_every_sample(serve):
    first, second = Recorder(), Recorder()
    with begin(serve(), first, second) as session, ThreadPoolExecutor(4) as pool:
        tokens = [str(number) for number in range(40)]
        assert list(pool.map(lambda token: session.ask(f"ping {token}")["token"], tokens)) == tokens
        eventually(lambda: len(first.samples) > 10)
    times = [sample["time_s"] for sample in first.samples]
    assert first.samples == second.samples and times == sorted(times)
    assert len(first.threads - {threading.get_ident()}) == 1


def test_a_whole_session_follows_the_settings_and_the_set_points(serve):
    with begin(serve(), whole=True) as session:
        eventually(lambda: session.status["set_a"] == pytest.approx(0.120 / 0.060))
        assert "error" not in session.ask("set parts.r_cs 120m")
        eventually(lambda: session.status["set_a"] == pytest.approx(0.120 / 0.120))
        eventually(lambda: session.settings["parts"]["r_cs"] == pytest.approx(0.120))
        assert session.status["unsaved"] == ["settings"]


def test_a_view_that_is_never_served_does_not_hold_up_the_log(serve, tmp_path, monkeypatch):
    monkeypatch.setattr("picocharger.device.session._MOST_MAIL", 5)
    mail, late, path = Mailbox(), Recorder(), tmp_path / "log.csv"
    with LogWriter(path, flush=True) as log, begin(serve(speed=5), mail, log=log) as session:
        eventually(lambda: len(path.read_text().splitlines()) > 20)
    mail.deliver(late)
    assert 0 < len(late.samples) <= 5 and late.samples[-1] is session.status


def test_a_log_that_cannot_be_written_is_told_to_the_owner(serve):
    class Full:
        rows = 0

        def write(self, row):
            self.rows += 1
            if self.rows > 2:
                raise Failure("the disk is full")

    with begin(serve(), log=Full()) as session, pytest.raises(Failure, match="full"):
        eventually(session.check)


def test_the_silence_of_a_long_reply_is_not_taken_for_a_reset(serve):
    view = Recorder()
    with begin(serve(), view) as session:
        eventually(lambda: len(view.samples) > 2)
        with session.turn() as console:
            console.ask("rate 0")
            until_s = console.ask("status")["time_s"] + watch.SILENCE_S + 0.5
            eventually(lambda: console.ask("status")["time_s"] > until_s)
            console.ask("rate 20")
        count = len(view.samples)
        eventually(lambda: len(view.samples) > count + 2)
    assert view.connections == [True]
