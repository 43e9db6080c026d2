import shutil
from contextlib import ExitStack

import pytest
from host_tests.device.served import serve, settings_file  # noqa: F401
from host_tests.web.site import PATIENCE_S, Site

_QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@pytest.fixture
def site():
    """site("sim", file, "--web", 0) runs that command until the test ends."""
    with ExitStack() as stack:

        def start(*words, **options):
            started = Site(*words, **options)
            stack.callback(started.close)
            return started

        yield start


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_QUIET.split())


@pytest.fixture
def tab(browser):
    """tab(site, **options) opens its page. A script's error or a foreign request fails the test."""
    problems = []
    with ExitStack() as stack:

        def open_tab(site, **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.set_default_timeout(1000 * PATIENCE_S)
            page.on("pageerror", problems.append)
            page.on("request", lambda sent: sent.url.startswith(site.root) or problems.append(sent))
            page.on(
                "console", lambda said: "Security Policy" in said.text and problems.append(said)
            )
            page.goto(site.url)
            return page

        yield open_tab
    assert problems == []
