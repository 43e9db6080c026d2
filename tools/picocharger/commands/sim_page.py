"""`picocharger sim FILE --web`: a simulated board and its bench on the page."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from picocharger import web
from picocharger.device.session import Session
from picocharger.logs.logfile import LogWriter
from picocharger.settings.scenario import Scenario
from picocharger.signals import hangup_as_ctrl_c
from picocharger.sim.apart import Apart
from picocharger.web import address

_LINES_HZ = 20.0  # of telemetry, in this computer's time
_SLOWEST_HZ = 0.01  # in the board's


def run(
    where: str,
    scenario: Scenario,
    load: Callable[[], Scenario],
    speed: float,
    seed: int | None,
    csv: Path | None,
) -> int:
    """Run until Ctrl-C. `load` gives the same scenario again, in the simulator's process."""
    web.require()
    from picocharger.web.bench import Bench
    from picocharger.web.page import Page

    with hangup_as_ctrl_c(), ExitStack() as stack, suppress(KeyboardInterrupt):
        page = stack.enter_context(Page(where, address.SIMULATED_PORTS, csv))
        log = stack.enter_context(LogWriter(page.log, flush=True))
        board = stack.enter_context(Apart(load, speed, seed))
        rate_hz = _rate_hz(speed)
        first = board.connect() if board.look.powered else None
        session = Session(first, board.connect, log, rate_hz, 1, whole=True)
        stack.enter_context(page.showing(session, Bench(board, scenario)))
        stack.enter_context(session)
        print("Open that in a browser. Ctrl-C ends it.", file=sys.stderr)
        while True:
            time.sleep(0.1)
            board.check()
            session.check()
            wanted_hz = _rate_hz(board.look.speed)
            if not 2 / 3 < wanted_hz / rate_hz < 3 / 2 or rate_hz < wanted_hz == _LINES_HZ:
                session.set_rate(rate_hz := wanted_hz)
    return 0


def _rate_hz(speed: float) -> float:
    """A fast board is asked for fewer lines, since each takes it time."""
    return _LINES_HZ if speed < 2 else max(_LINES_HZ / speed, _SLOWEST_HZ)
