"""The page of `sim --web`, with its bench."""

import json
import re

import pytest
from host_tests.device.served import SETTINGS
from host_tests.web.contrast import assert_legible
from host_tests.web.site import eventually, simulated
from playwright.sync_api import expect


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with simulated(SETTINGS, tmp_path_factory.mktemp("bench")) as site:
        yield site


@pytest.fixture
def sim(started):
    usual = {"speed": 1, "cell.connected": True, "supply.volts": 12, "ntc.state": "ok"}
    for key, value in usual.items():
        started.post("bench", key=key, value=value)
    started.post("command", line="start")
    started.reaches(state="cc")
    return started


def bench_value(sim, key):
    return sim.get("state")["bench"]["values"][key]


def test_on_a_phone_the_lights_answer_the_plug(sim, tab):
    page = tab(sim, viewport={"width": 360, "height": 640}, has_touch=True)
    expect(page.locator("#light-red")).to_have_text("Red on")
    page.get_by_role("button", name="Pull the battery out").tap()
    expect(page.locator("#state")).to_have_text("No battery")
    expect(page.locator("#meter-volts")).to_contain_text("Of the empty output")
    expect(page.locator("#light-red")).not_to_have_text("Red on")
    for part in ("#plug", "#lights", "#state"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    page.get_by_role("button", name="Plug the battery in").tap()
    expect(page.locator("#state")).to_have_text("Charging at constant current")

    page.get_by_text("Faults").tap()
    page.locator("#true-meter").scroll_into_view_if_needed()
    for part in ("#simulated", "#small-lights", "#controls"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.title().startswith("SIMULATED")
    expect(page.locator("#icon")).to_have_attribute("href", "/static/icon-simulated.svg")


def test_two_tabs_follow_each_other_but_a_held_slider_stays(sim, tab):
    one, other = tab(sim), tab(sim)
    one.get_by_role("button", name="Stop").click()
    expect(other.locator("#notes")).to_contain_text("stopped")

    slider = one.get_by_role("group", name="Supply").get_by_role("slider", name="Voltage")
    field = other.get_by_role("group", name="Supply").get_by_role("spinbutton", name="Voltage")
    slider.hover(position={"x": slider.bounding_box()["width"] / 3, "y": 10})
    one.mouse.down()
    held = slider.input_value()
    assert float(held) == pytest.approx(20, abs=2)  # a third of the way to 60 V
    expect(field).to_have_value(held)
    field.fill("9")
    field.press("Enter")
    expect(one.locator("#true-meter dd").first).to_have_text(re.compile(r"^(9\.0|8\.9)"))
    began = one.locator(".elapsed").inner_text()
    expect(one.locator(".elapsed")).not_to_have_text(began)
    assert slider.input_value() == held
    one.mouse.up()
    expect(slider).to_have_value("9")

    field.fill("-5")
    field.press("Enter")
    expect(other.locator("#bench .error:not(:empty)")).to_contain_text("supply.volts")
    expect(field).to_have_value("9")
    assert bench_value(sim, "supply.volts") == 9


def test_a_fault_blinks_and_every_text_can_be_read_in_both_themes(sim, tab):
    page = tab(sim)
    page.get_by_text("Faults").click()
    page.get_by_label("Thermistor").select_option("open")
    expect(page.locator("#bench summary")).to_have_text("Faults 1 set")
    expect(page.locator("#notes")).to_contain_text("thermistor_open")
    expect(page.locator("#light-red")).to_have_text("Red blinking, 5 a second")
    expect(page.locator("#events")).to_contain_text("Paused (thermistor_open)")
    assert_legible(page, 80)

    page.get_by_role("button", name="10\N{MULTIPLICATION SIGN}").click()
    eventually(lambda: sim.get("state")["bench"]["speed"] == 10)
    expect(page.locator("#light-red")).to_have_text("Red blinking in simulated time")
    expect(page.locator("#light-red .lamp")).to_have_attribute("data-look", "blinking")


def test_a_speed_that_is_not_reached_is_told(sim, tab):
    state = sim.get("state")
    state["bench"] |= {"speed": 3600, "reached_speed": 1234.5}
    page = tab(sim)
    expect(page.locator("#pace")).to_have_text("In real time.")
    page.route_web_socket(re.compile("/api/live"), lambda socket: socket.send(json.dumps(state)))
    page.reload()
    expect(page.locator("#pace")).to_contain_text("This computer reaches only 1200")
    expect(page.locator("#bench [aria-pressed=true]")).to_contain_text("3600")


def test_the_log_is_downloaded(sim, tab):
    page = tab(sim)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the log").click()
    assert download.value.suggested_filename == "simulated.csv"
    assert "vbat_v" in download.value.path().read_text().splitlines()[0]


def test_a_pico_with_no_power_is_explained_and_comes_to_life(site, tab, tmp_path):
    file = tmp_path / "dark.toml"
    file.write_text(SETTINGS.replace("sim = {", 'sim = { pico.power = "supply", supply.volts = 0,'))
    sim = site("sim", file, "--web", 0)
    page = tab(sim)
    expect(page.locator("#old")).to_contain_text("The simulated Pico has no power")
    tag = "node => getComputedStyle(node, '::after').content"
    assert page.locator("#true-meter dt").first.evaluate(tag) == "none"  # the meter is not old
    sim.post("bench", key="supply.volts", value=12)
    expect(page.locator("#state")).to_have_text("Charging at constant current")
