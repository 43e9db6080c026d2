"""The chart, on a week of readings."""

import datetime
import math
import re
from urllib.parse import parse_qs, urlsplit

import pytest
from host_tests.web.scripted import scripted
from playwright.sync_api import expect

from picocharger.web.live import Live
from picocharger.web.timeline import Timeline

HOUR, DAY, WEEK = 3600, 86400, 7 * 86400
BEGAN = datetime.datetime(2024, 6, 3, 6, tzinfo=datetime.UTC).timestamp()
SPIKE_S = 3 * DAY + 7 * HOUR


def a_week(live):
    """It charges from 06:00 to 18:00 each day. There is too much to keep, so it is thinned."""
    live.began_unix, live.timeline = BEGAN, Timeline(most_points=20_000)
    for t in range(0, WEEK + 1, 10):
        amps = max(2 * math.sin(2 * math.pi * t / DAY), 0)
        live.timeline.add(t, [9 if t == SPIKE_S else 3.6 + amps / 4, amps, 18, 25])
        live.timeline.add_phase(t, "cc" if t % DAY < DAY / 2 else "sleep")
    live.timeline.add_event(SPIKE_S, "trip", "a spike")


@pytest.fixture(scope="module")
def week():
    with pytest.MonkeyPatch.context() as monkeypatch, scripted(monkeypatch, a_week) as board:
        yield board


def open_chart(tab, week, **options):
    page = tab(week, timezone_id="UTC", **options)
    expect(page.locator("#readout")).to_contain_text("3 Jun 06:00:00 to 10 Jun 06:0")
    page.locator("#surface").scroll_into_view_if_needed()
    return page


def place(page, share):
    box = page.locator("#surface").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def fetches(page, from_s, to_s, within_s=HOUR):
    """Waits for the chart to be sent about that window."""

    def is_it(response):
        query = parse_qs(urlsplit(response.url).query)
        asked = [float(query.get(name, ["nan"])[0]) for name in ("from", "to")]
        return asked == pytest.approx([from_s, to_s], abs=within_s)

    return page.expect_response(is_it)


def test_a_week_comes_as_few_points_with_its_peak_and_its_phases(week, tab):
    page = open_chart(tab, week)
    with fetches(page, 0, WEEK) as sent:
        page.get_by_role("button", name="All", exact=True).click()
    data, width = sent.value.json(), page.locator("#surface").bounding_box()["width"]
    assert width / 2 < len(data["t"]) <= 2 * width + 4
    assert max(data["vbat_v"]) == 9
    expect(page.locator(".band", has_text="CC")).to_have_count(7)
    expect(page.locator(".times")).to_contain_text(re.compile(r"4 Jun(12:00)?5 Jun"))

    page.mouse.move(*place(page, SPIKE_S / WEEK))
    expect(page.locator("#readout")).to_have_text(
        re.compile(r"6\sJun\s1[23]:.* · Constant current · a spike")
    )
    page.mouse.move(*place(page, 1.25 / 7))  # noon on the second day
    expect(page.locator(".lane.amps .value")).to_have_text(re.compile(r"2\.000|1\.99\d"))
    ink = page.locator(".lane.amps canvas").evaluate(
        """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
             .data.filter((red, at, all) => at % 4 == 0 && red > all[at + 2] + 100).length"""
    )
    assert ink > width  # of the line's orange pixels


def test_the_mouse_and_the_buttons_zoom_pan_and_follow(week, tab):
    page = open_chart(tab, week)
    follow = page.get_by_role("button", name="Follow")
    with fetches(page, DAY, 3 * DAY):
        page.mouse.move(*place(page, 1 / 7))
        page.mouse.down()
        page.mouse.move(*place(page, 3 / 7))
        page.mouse.up()
    expect(follow).to_have_attribute("aria-pressed", "false")
    for name, from_day, to_day in [("Later", 2, 4), ("Zoom in", 2.5, 3.5), ("Follow", 6, 7)]:
        with fetches(page, from_day * DAY, to_day * DAY):
            page.get_by_role("button", name=name).click()
    expect(follow).to_have_attribute("aria-pressed", "true")
    with fetches(page, 0, WEEK):
        page.get_by_role("button", name="All", exact=True).click()


def test_the_keys_do_too(week, tab):
    page = open_chart(tab, week)
    surface = page.locator("#surface")
    for key, from_day, to_day in [("+", 3.5, 7), ("ArrowLeft", 2.625, 6.125), ("Home", 0, 7)]:
        with fetches(page, from_day * DAY, to_day * DAY):
            surface.press(key)
    surface.press("Shift+ArrowLeft")
    expect(page.locator("#readout")).to_have_text(re.compile(r"10\sJun\s02:.* · Asleep"))


def test_a_finger_zooms_and_then_pans(week, tab):
    page = open_chart(tab, week, viewport={"width": 360, "height": 740}, has_touch=True)
    screen = page.context.new_cdp_session(page)

    def swipe(first, last):
        for kind, share in [("Start", first), ("Move", (first + last) / 2), ("Move", last)]:
            point = dict(zip("xy", place(page, share), strict=True))
            screen.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [point]}
            )
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    with fetches(page, 2 * DAY, 4 * DAY):
        swipe(2 / 7, 4 / 7)
    with fetches(page, 3 * DAY, 5 * DAY):
        swipe(0.75, 0.25)


def test_nothing_is_fetched_for_a_chart_that_is_not_seen(week, tab):
    page = open_chart(tab, week)
    with fetches(page, WEEK, WEEK):  # so close that it would be fetched twice a second
        for _ in range(12):
            page.locator("#surface").press("+")
    page.evaluate("""() => {
      Object.defineProperty(document, "hidden", { value: true, configurable: true });
      const plain = fetch;
      window.fetched = 0;
      window.fetch = (...words) => (fetched++, plain(...words));
    }""")
    status = week.status
    for volts in range(1, 6):  # each takes a turn of the digits, so the chart had several chances
        week.status = status | {"vbat_v": volts}
        expect(page.locator("#meter-volts .digits")).to_have_text(f"{volts}.000")
    week.status = status
    assert page.evaluate("fetched") == 0
    page.evaluate("delete document.hidden")
    page.wait_for_function("() => fetched > 0")


def test_the_guards_brief_tests_are_kept_but_make_no_comb_of_the_steady_current():
    timeline = Timeline()
    for count in range(20 * 600):  # a dip of 200 ms each minute, and a real stop at the end
        amps = 0 if count >= 20 * 590 else 0.045 if 600 <= count % 1200 < 604 else 0.3
        timeline.add(count / 20, [3.7, amps, 12, 25])
    wide = timeline.window(0, 570, 10)
    assert set(wide["ibat_a"]) == {0.045, 0.3} and set(wide["steady_a"]) == {0.3}
    close = timeline.window(589, 591, 1000)
    assert close["steady_a"] == close["ibat_a"] and set(close["ibat_a"]) == {0, 0.3}


def test_a_simulated_night_without_power_keeps_its_length():
    world_s = 100
    live = Live(lambda: world_s)
    live.sample({"time_s": 100})
    world_s += 8 * 3600
    live.connection(True, "the simulated board")
    live.sample({"time_s": 2})
    assert live.timeline.end_s == 8 * 3600
