"""The publisher against a real broker. The tests make the session's calls themselves."""

import json
import signal
import threading
import time
from contextlib import contextmanager

import pytest
from host_tests.mqtt.broker import PASSWORD, USER, Charger, certificate, login
from host_tests.web.site import eventually

from picocharger import Failure
from picocharger.mqtt import options, publisher

STATUS = {"id": "e661", "time_s": 10, "state": "cc", "reason": "", "vbat_v": 3.9, "wh": 2.0}


class Monitor:
    """A publisher, and the session and the link that it uses."""

    def __init__(self, url, control=False, every_s=1, **environment):
        self.notices, self.asked, self.turns = [], [], []
        self.busy, self.refusal = threading.Lock(), ""
        read = options.read(url, {f"PICOCHARGER_MQTT_{k}": v for k, v in environment.items()})
        self.view = publisher.Publisher(read, self, control, every_s, self.notices.append)

    def sample(self, **changes):
        self.view.sample(STATUS | changes)

    def says(self, text):
        eventually(lambda: any(text in notice for notice in self.notices))

    @contextmanager
    def turn(self, first, asked_s):
        self.turns.append(first)
        with self.busy:
            if self.refusal:
                raise Failure(self.refusal)
            yield self

    def ask(self, line):
        self.asked.append(line)
        return {"ok": line}


@pytest.fixture
def monitor(stack, monkeypatch):
    monkeypatch.setattr(publisher, "FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(publisher, "LAST_RETRY_S", 0.05)
    monkeypatch.setattr(publisher, "PERIOD_S", 1000)

    def start(url, status=(), **choices):
        started = Monitor(url, **choices)
        stack.enter_context(started.view)
        started.sample(**dict(status))
        return started

    return start


@pytest.fixture
def charger(broker):
    return Charger(broker, "e661")


def test_a_newcomer_finds_one_device_and_its_state(broker, charger, monitor):
    running = monitor(broker.url)
    charger.becomes("online")
    kept = broker.retained()
    config = json.loads(kept.pop(charger.config_topic))
    assert kept.pop(config["availability_topic"]) == "online"
    state = json.loads(kept.pop(config["components"]["state"]["state_topic"]))
    assert not kept and set(state) == set(config["components"])
    assert (state["vbat_v"], state["temp_c"], state["energy_wh"]) == (3.9, None, 0)
    assert config["device"]["identifiers"] == ["picocharger_e661"]
    energy = config["components"]["energy_wh"]
    assert (energy["device_class"], energy["state_class"]) == ("energy", "total_increasing")
    running.view.__exit__()
    charger.becomes("offline")


def test_a_change_of_phase_is_published_at_once_and_a_reading_waits(broker, charger, monitor):
    running = monitor(broker.url)
    charger.becomes("online")
    running.sample(vbat_v=4.0)
    monitor(broker.url, {"id": "other"})
    Charger(broker, "other").becomes("online")  # meanwhile the first has had its chance
    running.sample(vbat_v=4.1, reason="battery_hot")
    charger.reaches(reason="battery_hot")
    running.sample(vbat_v=4.2, state="cv")
    charger.reaches(state="cv")
    assert [state["vbat_v"] for state in charger.states()] == [3.9, 4.1, 4.2]


def test_readings_come_no_faster_than_every(broker, charger, monitor, monkeypatch):
    monkeypatch.setattr(publisher, "PERIOD_S", 0)
    monitor(broker.url, every_s=1000)
    charger.becomes("online")
    monitor(broker.url, {"id": "fast"}, every_s=0.05)
    eventually(lambda: len(Charger(broker, "fast").states()) > 4)
    assert len(charger.states()) == 1


def test_it_announces_again_to_home_assistant_and_after_a_stale_will(broker, charger, monitor):
    monitor(broker.url)
    charger.becomes("online")
    broker.publish("homeassistant/status", "online")
    eventually(lambda: len(charger.configs()) == 4 and len(charger.heard("availability")) == 2)
    broker.publish("picocharger/e661/availability", "offline", retain=True)
    eventually(lambda: charger.heard("availability")[2:] == ["offline", "online"])


def test_nothing_is_kept_for_a_broker_that_is_away(broker, charger, monitor):
    running = monitor(broker.url)
    charger.becomes("online")
    broker.stop()
    running.says("cannot reach")
    for step in range(1000):
        running.sample(reason=str(step), wh=2 + step / 1000)
    broker.start()
    running.says("is back")
    eventually(lambda: charger.config_topic in broker.retained())
    broker.publish("homeassistant/status", "online")
    charger.reaches(energy_wh=0.999)
    assert {state["reason"] for state in charger.states()} == {"999"}
    assert sum("cannot reach" in notice for notice in running.notices) == 1


def test_nothing_piles_up_for_a_broker_that_has_stalled(broker, charger, monitor):
    running = monitor(broker.url)
    charger.becomes("online")
    broker.process.send_signal(signal.SIGSTOP)
    for step in range(6):
        running.sample(reason=str(step))
        time.sleep(publisher.POLL_S)  # a slower machine can only publish less
    broker.process.send_signal(signal.SIGCONT)
    charger.reaches(reason="5")
    assert len(charger.states()) <= 3


def test_a_board_that_went_while_the_broker_was_away_is_offline(broker, charger, monitor):
    running = monitor(broker.url)
    charger.becomes("online")
    broker.stop()
    running.says("cannot reach")
    running.view.connection(False, "lost")
    broker.start()
    eventually(lambda: broker.retained() == {"picocharger/e661/availability": "offline"})


def test_another_board_on_the_port_is_another_device(broker, charger, monitor):
    running = monitor(broker.url)
    charger.becomes("online")
    running.sample(id="e662", wh=50)
    Charger(broker, "e662").reaches(energy_wh=0)
    assert charger.heard("availability") == ["online", "offline"]
    running.sample(id=None)
    running.says("PICOCHARGER_MQTT_ID")
    Charger(broker, "e662").becomes("offline")


def test_the_later_of_two_monitors_with_one_id_has_it(broker, charger, monitor):
    earlier = monitor(broker.url, control=True)
    charger.becomes("online")
    later = monitor(broker.url, control=True)
    earlier.says("taken over")
    charger.command("stop")
    eventually(lambda: later.asked)
    earlier.view.__exit__()
    later.sample(state="cv")
    charger.reaches(state="cv")
    assert "offline" not in charger.heard("availability") and not earlier.asked


def test_without_control_nothing_is_subscribed_and_old_buttons_go(broker, charger, monitor):
    first = monitor(broker.url, control=True)
    charger.becomes("online")
    components = charger.configs()[-1]["components"].values()
    assert [each["payload_press"] for each in components if "command_topic" in each] == [
        "start",
        "stop",
    ]
    first.view.__exit__()
    charger.becomes("offline")
    subscriptions = broker.log.read_text().count("e661/command")
    monitor(broker.url)
    charger.becomes("online")
    removing, staying = (config["components"] for config in charger.configs()[-2:])
    assert removing["start"] == removing["stop"] == {"platform": "button"}
    assert "command" not in json.dumps(staying)
    assert broker.log.read_text().count("e661/command") == subscriptions > 0


def test_only_a_live_start_or_stop_is_obeyed(broker, charger, monitor):
    charger.command("start", retain=True)
    running = monitor(broker.url, control=True)
    charger.becomes("online")
    charger.command("start", retain=True)
    running.says("retained")
    for payload in ("clear", "start\rclear", "set chip x", "", "start" * 10_000, "stop"):
        charger.command(payload)
    eventually(lambda: running.asked)
    assert running.turns == running.asked == ["stop"]
    charger.command("start")
    eventually(lambda: running.asked == ["stop", "start"])


def test_a_command_is_not_kept_for_a_lost_board(broker, charger, monitor):
    running = monitor(broker.url, control=True)
    charger.becomes("online")
    running.view.connection(False, "lost")
    charger.becomes("offline")
    charger.command("start")
    running.sample()
    charger.becomes("online")
    charger.command("stop")
    eventually(lambda: running.asked)
    assert running.turns == ["stop"]


def test_a_start_holds_up_no_stop_and_its_refusal_is_said(broker, charger, monitor):
    running = monitor(broker.url, control=True)
    charger.becomes("online")
    with running.busy:
        charger.command("start")
        eventually(lambda: running.turns)
        charger.command("stop")
        eventually(lambda: len(running.turns) == 2)
    eventually(lambda: running.asked)
    running.refusal = "it came too late"
    charger.command("start")
    running.says("`start` failed: it came too late")
    assert running.asked == ["stop"]


def test_tls_and_the_login_are_checked_and_each_failure_is_said_once(
    start_broker, monitor, tmp_path
):
    tls, ca = certificate(tmp_path)
    broker = start_broker(tls + login(tmp_path))
    right = {"PASSWORD": PASSWORD, "CA": str(ca)}
    url = f"mqtts://{USER}@localhost:{broker.guarded_port}"
    failures = [
        (monitor(url, **right | {"PASSWORD": PASSWORD + "x"}), "PICOCHARGER_MQTT_PASSWORD"),
        (monitor(url, PASSWORD=PASSWORD), "PICOCHARGER_MQTT_CA"),
        (monitor(url.replace("localhost", "127.0.0.1"), **right), "mismatch"),
        (monitor(url.replace("mqtts", "mqtt"), PASSWORD=PASSWORD), "write mqtts://"),
        (monitor(broker.url.replace("mqtt", "mqtts"), CA=str(ca)), "write mqtt://"),
    ]
    eventually(lambda: broker.log.read_text().count("not authorised") > 3)
    for failing, fix in failures:
        failing.says(fix)
        assert len(failing.notices) == 1 and PASSWORD not in failing.notices[0]
    assert broker.heard == []
    monitor(url, **right)
    Charger(broker, "e661").becomes("online")


def test_a_topic_that_the_user_may_not_write_is_said(start_broker, monitor, tmp_path):
    (tmp_path / "rights").write_text("topic readwrite picocharger/#\n")
    broker = start_broker(f"allow_anonymous true\nacl_file {tmp_path}/rights")
    monitor(f"mqtt://127.0.0.1:{broker.guarded_port}").says("homeassistant/#")
