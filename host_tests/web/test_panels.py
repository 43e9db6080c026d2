"""The five panels in a browser. They share one simulated board, whose settings each test sets."""

import re

import pytest
from host_tests.web.contrast import assert_legible
from host_tests.web.site import simulated

expect = pytest.importorskip("playwright.sync_api").expect

SETTINGS = """
chip = "generic"
board = "buck30"
parts = { amps = 1 }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
sim = { cell = { model = "source", volts = 3.7, ohms = 0.05 } }
"""
MARKUP = "<img src=x onerror=alert(1)><b>x</b>"
PHONE = {"viewport": {"width": 360, "height": 740}}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with simulated(SETTINGS, tmp_path_factory.mktemp("panels")) as site:
        yield site


@pytest.fixture
def board(served):
    command(served, "set chip=generic parts.amps=1 program=default battery.name=default")
    return served


def command(site, line):
    outcome = site.post("command", line=line)
    if "confirm" in outcome:
        outcome = site.post("command", line=line, confirmed=outcome["confirm"])
    assert "ok" in outcome["reply"], outcome
    return outcome["reply"]


def panel(page, name):
    page.click(f"#tab-{name}")
    return page.locator(f"#panel-{name}")


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def field(page, key):
    return page.locator(f'[id="setting-{key}"]')


def assert_fits_and_is_text(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("[role=tabpanel]:visible :is(img, b)").count() == 0
    assert_legible(page, 50)


def test_a_setting_is_refused_asked_about_applied_and_saved(board, tab):
    page = tab(board, **PHONE)
    form, amps = panel(page, "settings"), field(page, "parts.amps")
    expect(field(page, "guard.max_temp_c")).to_have_attribute("placeholder", "45")
    amps.fill("9")
    expect(form).to_contain_text("1 edited, not applied")
    press(form, "Apply")
    expect(amps).to_have_accessible_description(re.compile("parts.amps sets 9 A"))

    amps.fill("2")
    amps.press("Enter")
    dialog = page.get_by_role("alertdialog")
    expect(dialog).to_contain_text("Charge current: from 1 A to 2 A.")
    assert_fits_and_is_text(page)
    page.keyboard.press("Enter")
    expect(form).to_contain_text("Nothing was changed.")
    expect(amps).to_be_focused()
    assert command(board, "get parts.amps")["value"] == 1

    press(form, "Apply")
    press(dialog, "Go on")
    expect(form).not_to_contain_text("edited, not applied")
    expect(form).to_contain_text("Applied, not saved")
    assert command(board, "get parts.amps")["value"] == 2
    press(form, "Save")
    expect(form).not_to_contain_text("Applied, not saved")
    assert_fits_and_is_text(page)


@pytest.mark.parametrize("options", [{}, PHONE], ids=["desk", "phone"])
def test_stop_can_be_reached_while_a_question_is_open(board, tab, options):
    page = tab(board, **options)
    line = panel(page, "console").get_by_label("Command")
    line.fill("set battery.cells=2 battery.capacity_ah=9 battery.ntc=none parts.amps=3")
    line.press("Enter")
    dialog = page.get_by_role("alertdialog")
    expect(dialog.get_by_role("button", name="Go on")).to_be_in_viewport(ratio=1)
    press(page, "Stop")
    board.reaches(reason="stopped")
    for _ in range(2):  # past Clear, and past all that the question covers
        page.keyboard.press("Tab")
    expect(dialog.locator(":focus")).to_have_count(1)
    page.keyboard.press("Escape")
    expect(line).to_be_focused()
    command(board, "start")


def test_what_has_not_been_sent_outlasts_a_reload(board, tab):
    page = tab(board)
    programs = panel(page, "programs")
    programs.get_by_label("Your own steps").check()
    programs.get_by_label("Battery's name").fill("cell 7")
    page.fill("#steps", "Rest for 3 s")
    form = panel(page, "settings")
    field(page, "guard.max_temp_c").fill("40")
    for _ in range(2):
        page.reload()
        expect(field(page, "guard.max_temp_c")).to_have_value("40")
    press(form, "Revert")
    panel(page, "programs")
    expect(page.locator("#steps:visible")).to_have_value("Rest for 3 s")
    expect(programs.get_by_label("Battery's name")).to_have_value("cell 7")
    page.reload()
    panel(page, "settings")
    expect(field(page, "guard.max_temp_c")).to_have_value("")


def test_a_change_from_elsewhere_leaves_the_typing_alone(board, tab):
    page = tab(board)
    form, typed = panel(page, "settings"), field(page, "guard.max_temp_c")
    typed.press_sequentially("4")
    command(board, f"set battery.name {MARKUP}")
    expect(field(page, "battery.name")).to_have_value(MARKUP)
    page.keyboard.type("0")
    expect(typed).to_have_value("40")

    field(page, "chip").select_option("HM4053")
    expect(field(page, "parts.r_cs")).to_have_attribute("placeholder", "required")
    expect(field(page, "parts.amps")).to_have_count(0)
    press(form, "Revert")
    expect(field(page, "parts.amps")).to_have_value("1")
    expect(typed).to_have_value("")
    assert_fits_and_is_text(page)


def test_a_program_is_written_run_found_in_the_history_and_removed(board, tab):
    page = tab(board, **PHONE)
    programs, dialog = panel(page, "programs"), page.get_by_role("alertdialog")
    programs.get_by_label("Your own steps").check()
    programs.get_by_label("Battery's name").fill(MARKUP)
    page.fill("#steps", f"Rest for 1 s\nRest for {MARKUP}")
    press(programs, "Load")
    expect(programs.get_by_role("alert")).to_contain_text("Line 2:")
    assert_fits_and_is_text(page)

    # A period in brackets is ignored, so any text gets through in one.
    page.fill("#steps", "Repeat 2 times\nRest for 1 s (<b>x</b> period)\nEnd\nRest for 1 hour")
    press(programs, "Load")
    expect(programs.locator(".steps li")).to_have_count(3)
    press(programs, "Start program")
    expect(programs.locator("[aria-current=step]")).to_contain_text("Rest for 1 hour")
    expect(programs.locator(".steps li").nth(1)).to_contain_text("(<b>x</b> period)Took 0:00:01")
    assert_fits_and_is_text(page)

    history = panel(page, "history")
    expect(history.get_by_role("region", name="Days")).to_be_visible()
    history.get_by_label("By battery").check()
    expect(history.locator("details").filter(has_text=MARKUP)).to_contain_text("<b>x</b> period")
    assert_fits_and_is_text(page)
    with page.expect_download() as download:
        press(history, "Download CSV")
    assert MARKUP in download.value.path().read_text()

    press(panel(page, "programs"), "Remove")
    expect(dialog).to_contain_text("Abandon the test that is under way?")
    expect(dialog).to_contain_text("begins an ordinary charge")
    press(dialog, "Go on")
    expect(programs).to_contain_text("No program")
    command(board, "set chip=HM4053 parts.r_cs=120m")
    expect(programs).to_contain_text("cannot run a program")


def test_the_console_asks_recalls_and_shows_replies_as_text(board, tab):
    page = tab(board, **PHONE)
    console = panel(page, "console")
    line, log = console.get_by_label("Command"), console.get_by_role("log")
    line.fill(f"ping {MARKUP}")
    line.press("Enter")
    expect(log).to_contain_text(f"token: {MARKUP}")
    line.fill("set parts.amps 3")
    line.press("Enter")
    expect(page.get_by_role("alertdialog")).to_contain_text("from 1 A to 3 A")
    page.keyboard.press("Escape")
    expect(log).to_contain_text("Not sent.")
    assert command(board, "get parts.amps")["value"] == 1
    for key in ("ArrowUp", "ArrowUp", "ArrowDown"):
        page.keyboard.press(key)
    expect(line).to_have_value("set parts.amps 3")
    assert_fits_and_is_text(page)

    page.route("**/api/command", lambda route: route.fulfill(json={"reply": {"ok": "ping"}}))
    line.evaluate(
        "line => { for (let n = 0; n < 110; n++) { line.value = n; line.form.requestSubmit(); } }"
    )
    expect(log.locator("> *")).to_have_count(100)
    page.unroute_all(behavior="ignoreErrors")


def test_the_selftest_warns_first_and_finds_the_battery(board, tab):
    page = tab(board, **PHONE)
    selftest = panel(page, "selftest")
    expect(selftest).to_contain_text("needs an empty output")
    press(selftest, "Run the self-test")
    expect(selftest.get_by_role("status")).to_contain_text("The output is not empty")
    expect(selftest.locator("li").first).to_contain_text("Fail")
    expect(selftest.locator("li").filter(has_text="The supply")).to_contain_text("Pass")
    assert_fits_and_is_text(page)


def test_a_wrong_type_is_a_bad_request(served):
    for name in ("command", "apply", "form", "load"):
        assert served.fetch(f"api/{name}", {"line": 1, "changes": [], "steps": {}})[0] == 400
