"""A command that serves the page, in a process of its own."""

import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from host_tests.device.served import end

TOKEN = "a-token-for-the-tests"
PATIENCE_S = 60


def eventually(condition):
    """Returns the first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


class Site:
    def __init__(self, *words, token=TOKEN, **environment):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "picocharger", *map(str, words)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PICOCHARGER_TOKEN": token} | environment,
        )
        self.url = self.process.stdout.readline().strip()
        assert self.url.startswith("http://")
        self.root, _, self.token = self.url.partition("?token=")
        self.port = urlsplit(self.url).port

    def fetch(self, path, body=None, headers=None, token=True):
        """The status, the bytes and the headers. With a body it is a POST."""
        given = ({"Authorization": f"Bearer {self.token}"} if token else {}) | (headers or {})
        data = body if isinstance(body, bytes | None) else json.dumps(body).encode()
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            reply = opener.open(urllib.request.Request(self.root + path, data, given), timeout=60)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return reply.status, reply.read(), reply.headers

    def get(self, name):
        return json.loads(self.fetch(f"api/{name}")[1])

    def post(self, name, /, **body):
        return json.loads(self.fetch(f"api/{name}", body)[1])

    def reaches(self, **expected):
        """Wait until the status has these values, and return the whole state."""

        def state():
            found = self.get("state")
            return found if expected.items() <= found["status"].items() else None

        return eventually(state)

    def close(self):
        if self.process.returncode is None:  # a test may have killed it
            end(self.process)


@contextmanager
def simulated(settings, folder):
    """`sim --web` on these settings, for the tests of one module to share."""
    file = folder / "charger.toml"
    file.write_text(settings)
    with closing(Site("sim", file, "--web", 0)) as site:
        yield site
