"""What the page shows of each thing that a board can say."""

import json
import re

import pytest
from host_tests.web.contrast import assert_legible
from host_tests.web.scripted import CHARGING, SETTINGS, scripted
from host_tests.web.site import eventually
from playwright.sync_api import expect

from picocharger.device.troubleshooting import manual

PHONE = {"viewport": {"width": 360, "height": 640}, "has_touch": True}
HOSTILE = '<img src=x onerror="window.hit=1"><b id=hit>'
TRIPPED = CHARGING | {"state": "fault", "reason": "shorted_fet", "limit": "guard", "ibat_a": 0}
BLINKING = TRIPPED | {"red": lambda t: round(t * 20) // 2 % 2}  # 100 ms on, and 100 ms off
# Gathers each look that the red light takes, from now on.
WATCH_RED = """() => {
  const lamp = document.querySelector("#light-red .lamp");
  window.looks = [];
  new MutationObserver(() => looks.push(lamp.dataset.look)).observe(lamp, { attributes: true });
}"""


@pytest.fixture
def board(monkeypatch):
    with scripted(monkeypatch) as board:
        yield board


def fact(page, label):
    return page.locator(f"#facts dt:text-is('{label}') + dd")


def test_the_glance_follows_the_status(board, tab):
    board.status = CHARGING | {"charge_ah": 1.25, "charge_wh": 4.7, "charge_s": 2251}
    page = tab(board)
    expect(page.locator("#state")).to_have_text("Charging at constant current")
    expect(page.locator("#about")).to_contain_text("5 Ah · HM4053")
    expect(page.locator("#meter-volts")).to_contain_text(re.compile(r"3\.812 V.*Target 4\.2\sV"))
    expect(page.locator("#meter-amps")).to_contain_text(re.compile(r"1\.998 A.*Target 2\sA"))
    expect(page.locator("#meter-temperature")).to_contain_text("26.4 °CAllowed 0 to 45 °C")
    expect(page.locator("#meter-charge")).to_contain_text(re.compile(r"1\.250 Ah.*in 0:37:31"))
    for absent in (
        "#simulated",
        "#bench",
        "#plug",
        "#unsaved",
        "#old",
        "#meter-volts .old-tag",
        ".note",
    ):
        expect(page.locator(absent)).to_be_hidden()
    expect(fact(page, "Output")).to_be_hidden()
    assert "SIMULATED" not in page.title()

    board.status = CHARGING | {
        **{"limit": "input", "set_a": 0.5, "temp_c": None, "unsaved": ["settings"]},
        **{"soc": 0.42, "output": False, "output_reason": "low_battery", "timer_s": 3725},
        **{"protector": "normal", "cell_v": 3.7, "cell_a": -0.5},
        **{"program": "capacity", "step": 2, "steps_total": 7, "step_text": "Rest", "target_s": 90},
    }
    expect(page.locator(".note")).to_contain_text(manual().limit["input"].replace("`", ""))
    expect(page.locator("#meter-amps")).to_contain_text("Target 0.5 of 2 A")
    expect(page.locator("#meter-temperature .digits")).to_have_text("\N{EN DASH}")
    expect(page.locator("#unsaved")).to_be_visible()
    for label, text in {
        "State of charge": "42 %",
        "Output": "off, low battery",
        "Charge timer": "1:02:05 left",
        "Cell current": "\N{MINUS SIGN}0.50 A",
        "Program": "capacity, step 2 of 7: Rest",
    }.items():
        expect(fact(page, label)).to_have_text(text)


def test_a_light_blinks_with_the_samples_unless_motion_is_unwanted(board, tab):
    page = tab(board)
    expect(page.locator("#light-red")).to_have_text("Red on")
    expect(page.locator("#light-green")).to_have_text("Green off")
    fills = page.locator("#lights .lamp").evaluate_all(
        "lamps => lamps.map(lamp => getComputedStyle(lamp).backgroundImage != 'none')"
    )
    assert fills == [True, False]  # a disc and a ring, whatever their colours
    page.evaluate(WATCH_RED)
    board.status = BLINKING
    expect(page.locator("#light-red")).to_have_text("Red blinking, 5 a second")
    page.wait_for_function("() => looks.join().includes('off,on,off,on,off')")
    page.emulate_media(reduced_motion="reduce")
    expect(page.locator("#light-red .lamp")).to_have_attribute("data-look", "blinking")


def test_the_controls_tell_what_came_of_them(board, tab):
    board.status = TRIPPED
    page = tab(board)
    answer = page.locator("#answer")
    page.get_by_role("button", name="Start").click()
    expect(answer).to_contain_text("Start was taken, but nothing is charging yet")
    expect(answer).to_contain_text("shorted_fet")
    board.status = CHARGING
    expect(answer).to_be_empty()
    board.reply = {"error": "not now", "cause": "device"}
    page.get_by_role("button", name="Clear").click()
    expect(answer).to_contain_text("Clear failed: not now")
    page.route("**/api/command", lambda route: route.abort())
    page.get_by_role("button", name="Stop").click()
    expect(answer).to_contain_text("Stop failed: The server did not answer")
    assert board.asked == ["start", "clear"]


def test_text_stays_text_and_fits_a_phone(board, tab):
    name = HOSTILE + "W" * 20
    board.settings = SETTINGS | {"battery": SETTINGS["battery"] | {"name": name}}
    words = ("state", "reason", "detail", "app_message", "program", "step_text", "protector")
    board.status = CHARGING | dict.fromkeys(words, name) | {"step": 1, "unsaved": ["settings"]}
    board.live.event({"event": "warning", "detail": name})
    page = tab(board, **PHONE)
    for part in ("#about", "#state", "#notes", "#facts", "#events"):
        expect(page.locator(part)).to_contain_text(name)
    expect(page.locator(".band").first).to_be_attached()
    assert page.locator("img, #hit").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    for y in (0, 10_000):
        page.evaluate(f"scrollTo(0, {y})")
        expect(page.get_by_role("button", name="Stop")).to_be_in_viewport(ratio=1)


def test_the_keyboard_reaches_the_controls_and_the_tabs(board, tab):
    page = tab(board)
    expect(page.locator("#surface")).to_be_visible()
    for name in ("Start", "Stop"):
        page.keyboard.press("Tab")
        expect(page.get_by_role("button", name=name)).to_be_focused()
    expect(page.locator(":focus")).to_have_css("outline-style", "solid")
    with page.expect_response("**/api/command"):
        page.keyboard.press("Enter")
    assert board.asked == ["stop"]
    expect(page.locator("#answer")).to_be_empty()
    for key in ("Tab", "Tab", "ArrowLeft"):
        page.keyboard.press(key)
    expect(page.get_by_role("tab", selected=True)).to_have_text("Console")
    expect(page.get_by_role("tab", selected=True)).to_be_focused()
    expect(page.locator("#surface")).to_be_hidden()
    page.reload()
    expect(page.get_by_role("tab", selected=True)).to_have_text("Console")


def test_a_quiet_board_is_marked_until_it_speaks(board, tab):
    page = tab(board)
    expect(page.locator("#light-red")).to_have_text("Red on")
    board.quiet = True
    expect(page.locator("#old")).to_contain_text(re.compile(r"old, from .*\d\d:\d\d:\d\d.*quiet"))
    expect(page.locator("#light-red")).to_have_text("Red not known")
    expect(page.locator("#state")).to_have_text("Last seen: Charging at constant current")
    expect(page.locator("#meter-volts .old-tag")).to_be_visible()
    expect(page.get_by_role("button", name="Stop")).to_be_enabled()
    board.live.connection(False, "run `mpremote reset`")
    expect(page.locator("#old code")).to_have_text("mpremote reset")
    assert_legible(page, 40)
    board.live.connection(True, "a port")
    board.quiet = False
    expect(page.locator("#old")).to_be_hidden()


def test_one_tab_too_many_is_told_so_and_gets_the_next_place(board, tab, monkeypatch):
    monkeypatch.setattr("picocharger.web.feed.MOST_TABS", 1)
    first = tab(board)
    expect(first.locator("#light-red")).to_have_text("Red on")
    page = tab(board)
    expect(page.locator("#old")).to_contain_text("Too many tabs")
    first.close()
    expect(page.locator("#light-red")).to_have_text("Red on")


def test_a_silent_server_is_marked_but_a_sleeping_tab_is_no_alarm(board, tab):
    page = tab(board)
    state = page.request.get(board.url.replace("?", "api/state?")).json()
    sockets = []
    page.route_web_socket(re.compile("/api/live"), lambda socket: sockets.append(socket))
    page.clock.install(time=0)
    page.clock.pause_at(1000)
    page.reload()
    eventually(lambda: page.title() and sockets)  # any call lets Playwright deliver the socket
    sockets[0].send(json.dumps(state | {"old": False}))
    expect(page.locator("#light-red")).to_have_text("Red on")
    page.clock.fast_forward(60_000)  # each timer fires once, as in a tab in the background
    assert page.locator("#old").is_hidden()
    page.clock.run_for(3500)
    expect(page.locator("#old")).to_contain_text("The server does not answer")
    sockets[0].send("{}")
    expect(page.locator("#old")).to_be_hidden()
