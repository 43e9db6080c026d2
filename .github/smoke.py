"""Try an installed picocharger in an empty folder: design, check, sim and sim --web.

The arguments are the command, as in `python .github/smoke.py picocharger`. It needs the extra
`web`. This script uses only the standard library, and no pseudo-terminal, so it suits any system.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

TOKEN = "a-token-for-the-smoke-test"
PATIENCE_S = 600  # the first simulation compiles the simulator
BATTERY = "--chemistry lifepo4 --cells 4 --capacity 6Ah --amps 2"
SHORT_CHARGE = """
chip = "HM4053"
parts = { r_cs = "60m" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
sim = { duration = 2, cell = { soc = 0.5 } }
"""


def try_commands(command: list[str], folder: str) -> None:
    def run(words: str) -> bytes:
        return subprocess.check_output([*command, *words.split()], cwd=folder, timeout=PATIENCE_S)

    run(f"design {BATTERY} -o my.toml")
    assert b"on buck30" in run("check my.toml")
    result = json.loads(run("sim short.toml --json"))
    assert result["final_state"] == "cc" and result["charged_ah"] > 0, result


def try_page(command: list[str], folder: str) -> None:
    words = [*command, "sim", "short.toml", "--web", "0"]
    environment = os.environ | {"PICOCHARGER_TOKEN": TOKEN}
    with subprocess.Popen(words, cwd=folder, env=environment, stdout=subprocess.PIPE) as server:
        watchdog = threading.Timer(PATIENCE_S, server.kill)
        watchdog.start()
        try:
            root = server.stdout.readline().decode().partition("/?")[0]
            assert root.startswith("http://127.0.0.1:"), "it printed no URL"
            assets = re.findall(r'"/?(static/[\w.-]+)"', fetch(root, ""))
            assert assets and all(fetch(root, path) for path in [*assets, "static/uPlot.iife.js"])
            wait_for_state(root, "cc")
            fetch(root, "api/command", json.dumps({"line": "stop"}).encode())
            # The page takes its advice from docs/troubleshooting.md, which the wheel has to carry.
            advice = wait_for_state(root, "disabled")["words"]["notes"][0]["text"]
            assert "`start`" in advice, advice
        finally:
            watchdog.cancel()
            server.terminate()


def fetch(root: str, path: str, body: bytes | None = None) -> str:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{root}/{path}?token={TOKEN}", body, timeout=60) as reply:
        return reply.read().decode()


def wait_for_state(root: str, wanted: str) -> dict:
    deadline = time.monotonic() + 120
    while (state := json.loads(fetch(root, "api/state")))["status"].get("state") != wanted:
        assert time.monotonic() < deadline, f"the state never became {wanted}: {state}"
        time.sleep(0.1)
    return state


if __name__ == "__main__":
    # On Windows the simulator's process can hold the folder for a moment after its parent's end.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        Path(scratch, "short.toml").write_text(SHORT_CHARGE)
        try_commands(sys.argv[1:], scratch)
        try_page(sys.argv[1:], scratch)
    print("design, check, sim and sim --web work")
