"""What the page can ask for. Each runs in a thread of its own, and may wait for the board.

An operation takes the session and the request's JSON object, and returns the reply's. It refuses by
raising BadInput or Failure.
"""

from collections.abc import Callable
from typing import Any

from picocharger.device.session import Session
from picocharger.web import console

Body = dict[str, Any]
Operation = Callable[[Session, Body], Body]


def command(session: Session, body: Body) -> Body:
    line = console.checked(body.get("line"))
    with console.turn(session, line) as ask:
        return {"reply": ask(line)}


# Each is reached by a POST to /api/NAME.
TABLE: dict[str, Operation] = {"command": command}
