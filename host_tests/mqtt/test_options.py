import subprocess
import sys

import pytest

from picocharger import cli
from picocharger.errors import BadInput
from picocharger.mqtt import options

PASSWORD = {"PICOCHARGER_MQTT_PASSWORD": "hunter2"}


@pytest.mark.parametrize(
    ("url", "host", "port", "user"),
    [
        ("mqtt://homeassistant.local", "homeassistant.local", 1883, ""),
        ("MQTTS://me@nas/", "nas", 8883, "me"),
        ("mqtt://me%40home@[::1]:1884", "::1", 1884, "me@home"),
    ],
)
def test_a_url_gives_the_broker(url, host, port, user):
    read = options.read(url, {})
    assert (read.host, read.port, read.user) == (host, port, user)
    assert bool(read.tls) == (port == 8883)


@pytest.mark.parametrize(
    "words",
    [
        "--mqtt mqtt://me:hunter2@localhost",
        "--mqtt mqtt://:hunter2@localhost",
        "--mqtt mqtt://me:hunter2",
        "--mqtt mqtt://me:hunter2/x@localhost",
        "--mqtt mqtt://me:a@hunter2@localhost",
        "--mqtt mqtt://me:hunter2@[::1",
        "--mqtt mqtt://localhost?password=hunter2",
        "--mqtt me:hunter2@localhost",
        "--mqtt http://me:hunter2@localhost",
        "--mqtt mqtt://localhost:65536",
        "--mqtt mqtt://me%00@localhost",
        "--mqtt=",
        "--mqtt-control mqtt://me:hunter2@localhost",
        "--mqtt-control",
    ],
)
def test_a_bad_url_is_refused_and_not_quoted(words, capsys, tmp_path):
    assert cli.main(["monitor", "--port", str(tmp_path / "none"), *words.split()]) == 2
    said = capsys.readouterr()
    assert "--mqtt" in said.err and "hunter2" not in said.out + said.err


@pytest.mark.parametrize(
    ("url", "environment"),
    [
        ("mqtt://localhost", PASSWORD),
        ("mqtt://me@localhost", {"PICOCHARGER_MQTT_PASSWORD": "hunter2" * 10_000}),
        ("mqtt://localhost", {"PICOCHARGER_MQTT_CA": "ca.pem"}),
        ("mqtts://localhost", {"PICOCHARGER_MQTT_CA": "absent.pem"}),
        ("mqtts://localhost", {"PICOCHARGER_MQTT_CA": __file__}),
        ("mqtt://localhost", {"PICOCHARGER_MQTT_ID": "shed/#"}),
    ],
)
def test_a_bad_variable_is_named(url, environment):
    with pytest.raises(BadInput, match=next(iter(environment))) as refusal:
        options.read(url, environment)
    assert "hunter2" not in str(refusal.value)


def test_the_password_is_not_in_the_repr():
    read = options.read("mqtt://me@localhost", PASSWORD)
    assert read.password == b"hunter2" and "hunter2" not in repr(read)


def test_paho_is_not_loaded_without_the_option():
    code = "import sys, picocharger.commands.monitor; sys.exit('paho' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
