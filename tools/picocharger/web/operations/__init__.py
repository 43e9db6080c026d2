"""What the page can ask for. Each runs in a thread of its own, and may wait for the board.

An operation takes the session and the request's JSON object, and returns the reply's. It refuses by
raising BadInput or Failure. One that can change the board replies as `sending.send` does.
"""

from collections.abc import Callable

from picocharger.device.session import Session
from picocharger.web.operations import form, history, programs, selftest, sending
from picocharger.web.operations.request import Body

__all__ = ["TABLE", "Body"]

Operation = Callable[[Session, Body], Body]

# Each is reached by a POST to /api/NAME.
TABLE: dict[str, Operation] = {
    "command": sending.command,
    "apply": sending.apply,
    "form": form.describe,
    "program": programs.describe,
    "load": programs.load,
    "history": history.describe,
    "selftest": selftest.run,
}
