"""Who may use the page, what can reach the board through it, and what a bad client can cost."""

import asyncio
import csv
import json
import socket
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web as aioweb
from aiohttp.test_utils import make_mocked_request
from host_tests.device.served import SETTINGS
from host_tests.web.site import eventually, simulated

from picocharger import BadInput, Failure, cli
from picocharger.device import link
from picocharger.device.session import Session
from picocharger.web import access, address, console, feed
from picocharger.web.page import Page

PRIVATE = ("", "api/state", "api/chart", "api/log", "api/live")
STOP = {"line": "stop"}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """No test of this one changes its state."""
    with simulated(SETTINGS, tmp_path_factory.mktemp("shared")) as site:
        site.reaches(state="cc")
        yield site
        assert site.post("command", line="status")["reply"]["state"] == "cc"


def test_it_listens_on_loopback_and_the_url_opens_it(shared):
    assert shared.url == f"http://127.0.0.1:{shared.port}/?token={shared.token}"
    status, text, headers = shared.fetch(f"?token={shared.token}", token=False)
    assert status == 200 and b"picocharger" in text
    assert "default-src 'self'" in headers["Content-Security-Policy"]


@pytest.mark.parametrize("query", ["", "?token=", "?token=wrong", "?token=%C3%A9%00%ff"])
def test_nothing_of_the_board_is_given_or_done_without_the_token(shared, query):
    assert {shared.fetch(path + query, token=False)[0] for path in PRIVATE} == {403}
    assert shared.fetch("api/command" + query, STOP, token=False)[0] == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "charger.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": "localhost.example:80"},
        {"Host": "192.0.2.1"},
        {"Host": ""},
        {"Origin": "http://charger.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_another_site_is_refused_even_with_the_token(shared, headers):
    assert {shared.fetch(path, None, headers)[0] for path in (*PRIVATE, "static/api.js")} == {403}
    assert shared.fetch("api/command", STOP, headers)[0] == 403


@pytest.mark.parametrize("host", ["localhost:9000", "[::1]:8400", "127.0.0.1"])
def test_a_tunnel_may_have_another_port(shared, host):
    assert shared.fetch("api/state", None, {"Host": host, "Origin": f"http://{host}"})[0] == 200


@pytest.mark.parametrize(
    "host, allowed",
    [("192.0.2.1:8400", True), ("shed", True), ("Shed.local:8400", True), ("shed.example", False)],
)
def test_on_the_network_it_answers_to_addresses_and_its_own_name(monkeypatch, host, allowed):
    monkeypatch.setattr(socket, "gethostname", lambda: "shed")
    door = access.Access(SimpleNamespace(is_loopback=False, host="0.0.0.0"), "secret")
    try:
        door.check(make_mocked_request("GET", "/?token=secret", {"Host": host}), public=False)
    except aioweb.HTTPForbidden:
        assert not allowed
    else:
        assert allowed


@pytest.mark.parametrize("name", ["..%2Froutes.py", "%2Fetc%2Fpasswd", "__init__.py", "none.js"])
def test_only_the_pages_own_files_are_served(shared, name):
    assert shared.fetch(f"static/{name}")[0] == 404


@pytest.mark.parametrize(
    "line",
    ["\x03", "ping\x03", "ping\rstop", "ping\nstop", "\x01", "ping \x7f", "ping \x9b", "\ud800"]
    + ["", "rate 0", " ECHO on", "ping " + "x" * 155, None, 3, ["stop"]],
    ids=ascii,
)
def test_a_line_that_is_not_one_plain_command_is_refused(shared, line):
    status, text, _ = shared.fetch("api/command", {"line": line})
    assert status == 400 and json.loads(text)["error"]


def test_the_longest_line_reaches_the_board(shared):
    token = "x" * (console.MAX_LINE_BYTES - len("ping "))
    assert shared.post("command", line=f"ping {token}")["reply"]["token"] == token


@pytest.mark.parametrize(
    "path, body, status",
    [
        ("api/command", b"{", 400),
        ("api/command", b"[" * 50_000, 400),
        ("api/command", b"\xff\xfe\xfd", 400),
        ("api/command", b" " * 70_000, 413),
        ("api/nothing", {}, 404),
        ("api/chart?from=nan", None, 400),
        ("api/chart?from=inf&to=-inf&columns=1e99", None, 200),
        ("api/bench", {"key": "cell.model", "value": "my-cell.toml"}, 400),
        ("api/bench", {"key": "fault.ctrl_c", "value": True}, 400),
        ("api/bench", {"key": "supply.volts", "value": 1000}, 400),
        ("api/bench", {"key": "speed", "value": 0}, 400),
        ("api/bench", {"key": ["speed"], "value": {}}, 400),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_a_bad_request_is_refused(shared, path, body, status):
    assert shared.fetch(path, body)[0] == status


def test_many_clients_each_get_their_own_reply(shared):
    def ping(number):
        return shared.post("command", line=f"ping {number}")["reply"]["token"]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ping, range(40))) == [str(number) for number in range(40)]


def test_the_log_goes_on_with_no_tab_open_and_can_be_downloaded(shared):
    def rows():
        return list(csv.DictReader(shared.fetch("api/log")[1].decode().splitlines()))

    before = len(rows())
    last = eventually(lambda: rows()[before + 1 :])[-1]
    assert float(last["ibat_a"]) == pytest.approx(0.120 / 0.060, rel=0.03)
    assert "simulated.csv" in shared.fetch("api/log")[2]["Content-Disposition"]


def test_there_is_a_limit_to_the_tabs(shared):
    async def open_tabs():
        async with aiohttp.ClientSession() as client:
            url = f"{shared.root}api/live?token={shared.token}"
            tabs = [await client.ws_connect(url) for _ in range(feed.MOST_TABS)]
            assert {(await tab.receive_json())["status"]["state"] for tab in tabs} == {"cc"}
            with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
                await client.ws_connect(url)

    asyncio.run(open_tabs())


def test_a_tab_that_does_not_read_is_dropped_and_holds_nothing_up(monkeypatch, capsys):
    monkeypatch.setenv(access.TOKEN_VARIABLE, "t" * 16)
    monkeypatch.setattr(feed, "STALLED_S", 0.5)
    session = SimpleNamespace(views=[], settings={})
    with Page("0", range(0), None) as page, page.showing(session) as live, socket.socket() as tab:
        port = int(page.url.split(":")[2].partition("/")[0])
        tab.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        tab.connect(("127.0.0.1", port))
        tab.sendall(
            f"GET /api/live?token={'t' * 16} HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n"
            "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n".encode()
        )
        assert tab.recv(12) == b"HTTP/1.1 101"
        times = iter(range(10**9))

        def dropped():
            for _ in range(5):  # far more than a board sends, to fill the system's buffers soon
                long = {f"key{n}": f"{next(times)} {'x' * 300}" for n in range(190)}
                live.sample({"time_s": next(times)} | long)
            try:
                tab.send(b"\x8a\x80\0\0\0\0")  # a pong, so that only the stall can end it
            except OSError:
                return True

        eventually(dropped)


def test_a_line_runs_no_code_when_the_firmware_has_ended(serve, monkeypatch):
    board, line = serve(), """print('{"ok": %d}' % (6 * 7))"""
    with link.connect(board.port) as port:
        board.bench("fault.ctrl_c true")
        eventually(lambda: port.pump() or port._at_prompt)
        assert port.ask(line) == {"ok": 42}  # so a line that does not come from the page is run
        monkeypatch.setattr(link, "ANSWER_S", 1)
        with pytest.raises(link.Lost), console.turn(Session(port, pytest.fail, None, 1, 1)) as ask:
            ask(line)


def test_a_served_board_is_known_for_a_simulated_one_and_has_no_bench(serve, site, tmp_path):
    log = tmp_path / "mine.bdf.csv"
    page = site("monitor", "--port", serve().port, "--web", 0, "--csv", log, "--every", "1h")
    state = page.reaches(state="cc")
    assert state["simulated"] and not state["knobs"]
    assert page.fetch("api/bench", {"key": "speed", "value": 2})[0] == 404
    assert page.fetch("api/log")[1].startswith(log.read_bytes()[:100])


@pytest.mark.parametrize(
    "given, host, port",
    [
        ("", "127.0.0.1", None),
        ("8080", "127.0.0.1", 8080),
        (":0", "127.0.0.1", 0),
        ("0.0.0.0", "0.0.0.0", None),
        ("http://localhost:81/", "localhost", 81),
        ("[::1]:8080", "::1", 8080),
    ],
)
def test_an_address_is_a_port_a_host_or_both(given, host, port):
    assert address._parse(given) == (host, port)


@pytest.mark.parametrize("given", ["65536", "a b", "::1", "https://localhost", "x" * 10_000])
def test_a_bad_address_is_refused(given):
    with pytest.raises(BadInput, match="--web"):
        address.listen(given, range(0))


def test_a_usual_port_that_is_taken_is_passed_over_but_a_named_one_is_not():
    with address.listen("0", range(0)).socket as taken:
        port = taken.getsockname()[1]
        with address.listen("", [port, 0]).socket as other:
            assert other.getsockname()[1] != port
        with pytest.raises(Failure, match="is in use"):
            address.listen(str(port), range(0))
    assert not set(address.REAL_PORTS) & set(address.SIMULATED_PORTS)


def test_the_token_is_kept_and_only_its_owner_can_read_it(monkeypatch, tmp_path):
    path = tmp_path / "state" / "token"
    monkeypatch.delenv(access.TOKEN_VARIABLE, raising=False)
    monkeypatch.setattr(access, "token_file", lambda: path)
    first = access.token()
    assert len(first) >= 32 and access.token() == first
    assert sys.platform == "win32" or stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_bytes(b"\xff")
    assert access.token() not in (first, "")
    monkeypatch.setenv(access.TOKEN_VARIABLE, "short")
    with pytest.raises(BadInput, match=access.TOKEN_VARIABLE):
        access.token()


@pytest.mark.parametrize("command", ["sim", "monitor"])
def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys, settings_file, command):
    monkeypatch.setattr("picocharger.web.find_spec", lambda name: name != "aiohttp")
    assert cli.main([command, *[str(settings_file)] * (command == "sim"), "--web"]) == 1
    assert "pip install '.[web]'" in capsys.readouterr().err


@pytest.mark.parametrize("words", ["--serve", "--json", "--plot a.png", "--speed 0.1"])
def test_what_does_not_go_with_a_simulated_page(settings_file, capsys, words):
    assert cli.main(["sim", str(settings_file), "--web", "0", *words.split()]) == 2
    assert words.split()[0] in capsys.readouterr().err
