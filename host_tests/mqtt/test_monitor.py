"""The whole command, between a served board and a real broker."""

import csv
import os
import signal
import subprocess
import sys

import pytest
from host_tests.mqtt.broker import PASSWORD, USER, Charger, login
from host_tests.web.site import Site, eventually


@pytest.fixture
def run(stack, tmp_path):
    """run(*words, **environment) gives the process. What it prints is in the file `printed`."""

    def start(*words, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "picocharger", "monitor", *map(str, words)],
            stdin=subprocess.DEVNULL,
            stdout=stack.enter_context(open(tmp_path / "printed", "w")),
            stderr=subprocess.STDOUT,
            env=os.environ | environment,
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    return start


def test_the_terminal_the_page_mqtt_and_the_log_follow_one_board(
    serve, start_broker, stack, tmp_path, capfd
):
    board, broker, log = serve(), start_broker(login(tmp_path)), tmp_path / "log.csv"
    charger = Charger(broker, "simulated")
    url = f"mqtt://{USER}@127.0.0.1:{broker.guarded_port}"
    words = ["--port", board.port, "--web", 0, "--csv", log, "--mqtt", url, "--mqtt-control"]
    site = Site("monitor", *words, PICOCHARGER_MQTT_PASSWORD=PASSWORD)
    stack.callback(site.close)
    charger.reaches(state="cc")
    assert "simulated" in charger.configs()[-1]["device"]["name"]
    assert not {"soc", "output", "step"} & set(charger.configs()[-1]["components"])

    eventually(lambda: site.get("state")["status"]["wh"] > 0.003)
    charger.command("stop")
    before_wh = charger.reaches(state="disabled")["energy_wh"]
    site.reaches(state="disabled")
    assert before_wh > 0 and abs(board.meter()["ibat_a"]) < 0.01

    board.bench("fault.reset true")
    charger.reaches(state="cc")  # a reset forgets a stop
    energies = [state["energy_wh"] for state in charger.states()]
    assert energies == sorted(energies)

    broker.stop()
    broker.start()
    eventually(lambda: broker.retained().get("picocharger/simulated/availability") == "online")
    charger.command("stop")
    charger.reaches(state="disabled")
    charger.command("start")
    charger.reaches(state="cc")

    site.process.terminate()
    rows = site.process.communicate(timeout=30)[0]
    assert site.process.returncode == 0
    charger.becomes("offline")
    with log.open() as file:
        assert {"cc", "disabled"} <= {row["state"] for row in csv.DictReader(file)}
    notices = capfd.readouterr().err
    assert " disabled" in rows and "MQTT: lost" in notices and PASSWORD not in rows + notices


def test_a_silent_board_and_a_killed_monitor_are_offline(serve, broker, run, tmp_path):
    board, charger = serve(), Charger(broker, "simulated")
    monitor = run("--port", board.port, "--mqtt", broker.url, "--mqtt-control")
    charger.reaches(state="cc")
    charger.command("stop")
    charger.reaches(state="disabled")

    board.process.send_signal(signal.SIGSTOP)
    try:
        charger.command("start")
        charger.becomes("offline")
    finally:
        board.process.send_signal(signal.SIGCONT)
    charger.becomes("online")
    eventually(lambda: "`start` failed" in (tmp_path / "printed").read_text())
    assert charger.states()[-1]["state"] == "disabled"

    monitor.kill()
    charger.becomes("offline")
