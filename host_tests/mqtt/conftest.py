from contextlib import ExitStack

import pytest
from host_tests.device.served import serve, settings_file  # noqa: F401
from host_tests.mqtt.broker import Broker


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_broker(tmp_path, stack):
    def start(guard=""):
        started = Broker(tmp_path, guard)
        stack.callback(started.stop)
        return started

    return start


@pytest.fixture
def broker(start_broker):
    return start_broker()
