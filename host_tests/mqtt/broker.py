"""A real mosquitto on loopback, and a client that hears all that is published there."""

import json
import shutil
import socket
import subprocess
import threading
from contextlib import suppress

import pytest
from host_tests.web.site import PATIENCE_S, eventually
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5

USER, PASSWORD = "charger", "p@ss w\u00f6rd:/#1"


def tool(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"no {name}")


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


class Broker:
    """`port` is open to anyone. `guarded_port` has the lines of configuration in `guard`."""

    def __init__(self, folder, guard=""):
        self.port, self.guarded_port = _free_port(), _free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log, self._file = folder / "mosquitto.log", folder / "mosquitto.conf"
        # It changes its user only if it is run by root, and then could not read the test's files.
        self._file.write_text(
            "user root\nper_listener_settings true\nlog_type all\nset_tcp_nodelay true\n"
            f"listener {self.guarded_port} 127.0.0.1\n{guard}\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        )
        self.heard = []
        self.start()

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen([tool("mosquitto"), "-c", self._file], stderr=log)
        self.heard = []
        self._client = self._listen(self.heard)

    def stop(self):
        """As a power cut would, so that no last will is sent and nothing stays retained."""
        self._client.disconnect()
        self._client.loop_stop()
        self.process.kill()
        self.process.wait()

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def payloads(self, topic):
        return [payload for heard, payload in list(self.heard) if heard == topic]

    def last(self, topic):
        return (self.payloads(topic) or [None])[-1]

    def retained(self):
        """What a newcomer is given."""
        heard = []
        client = self._listen(heard)
        client.publish("end", "")
        eventually(lambda: ("end", "") in heard)
        client.disconnect()
        client.loop_stop()
        return dict(heard[: heard.index(("end", ""))])

    def _listen(self, heard):
        client, ready = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5), threading.Event()
        client.on_message = lambda *said: heard.append((said[2].topic, said[2].payload.decode()))
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: ready.set()

        def connects():
            assert self.process.poll() is None, self.log.read_text()
            with suppress(ConnectionError):
                return not client.connect("127.0.0.1", self.port)

        eventually(connects)
        client.loop_start()
        assert ready.wait(PATIENCE_S)
        return client


class Charger:
    """One device's topics."""

    def __init__(self, broker, id):
        self._broker, self._root = broker, f"picocharger/{id}"
        self.config_topic = f"homeassistant/device/picocharger_{id}/config"

    def heard(self, name):
        return self._broker.payloads(f"{self._root}/{name}")

    def configs(self):
        return [json.loads(each) for each in self._broker.payloads(self.config_topic)]

    def states(self):
        return [json.loads(each) for each in self.heard("state")]

    def becomes(self, availability):
        eventually(lambda: self.heard("availability")[-1:] == [availability])

    def reaches(self, **expected):
        """Wait until the latest state has these values, and return it."""

        def state():
            return [each for each in self.states()[-1:] if expected.items() <= each.items()]

        return eventually(state)[0]

    def command(self, payload, retain=False):
        self._broker.publish(f"{self._root}/command", payload, retain)


def login(folder):
    """The configuration of a listener that takes only USER with PASSWORD."""
    file = folder / "passwords"
    subprocess.run([tool("mosquitto_passwd"), "-c", "-b", file, USER, PASSWORD], check=True)
    return f"password_file {file}\n"


def certificate(folder):
    """The configuration of a listener with TLS for the name localhost, and the file of its CA."""

    def make(name, subject, *options):
        command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj {subject}"
        files = f"-keyout {name}.key -out {name}.pem"
        words = [tool("openssl"), *command.split(), *files.split(), *options]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)

    make("ca", "/CN=ca", "-addext", "keyUsage=keyCertSign")
    signed = "-CA ca.pem -CAkey ca.key -addext subjectAltName=DNS:localhost"
    make("broker", "/CN=broker", *signed.split(), "-addext", "basicConstraints=CA:false")
    return f"certfile {folder}/broker.pem\nkeyfile {folder}/broker.key\n", folder / "ca.pem"
