"""The page of `monitor --web` comes back by itself, whatever was lost."""

from playwright.sync_api import expect


def kill(site):
    site.process.kill()
    site.process.communicate()


def test_through_an_unplug_a_reset_and_a_killed_server(serve, site, tab, tmp_path):
    board, port = serve(), tmp_path / "port"
    port.symlink_to(board.port)
    server = site("monitor", "--port", port, "--web", 0)
    page = tab(server)
    old, events, state = (page.locator(part) for part in ("#old", "#events", "#state"))
    expect(state).to_have_text("Charging at constant current")
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#bench")).to_be_hidden()

    board.close()
    port.unlink()
    expect(old).to_contain_text("The board is lost")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#answer")).to_contain_text("Stop failed")
    board = serve()
    port.symlink_to(board.port)
    expect(old).to_be_hidden()
    expect(page.locator(".band.lost").first).to_be_attached()

    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#notes")).to_contain_text("stopped")
    board.bench("fault.reset true")
    expect(state).to_have_text("Charging at constant current")  # a reset forgets the stop
    expect(events).to_contain_text("(stopped)")

    kill(server)
    expect(old).to_contain_text("The server does not answer")
    expect(page.locator("#light-red")).to_have_text("Red not known")
    server = site("monitor", "--port", port, "--web", server.port)
    expect(state).to_have_text("Charging at constant current")
    expect(old).to_be_hidden()
    expect(events).not_to_contain_text("(stopped)")

    kill(server)
    site("monitor", "--port", port, "--web", server.port, token="another-token-for-the-tests")
    expect(old).to_contain_text("Open the new URL")
