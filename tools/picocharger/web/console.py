"""The one way from the page to the board's console."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from picocharger.device.link import Message
from picocharger.device.session import Session
from picocharger.device.watch import for_a_watched_board
from picocharger.errors import BadInput

MAX_LINE_BYTES = 159  # one less than the console takes, for the space that goes first

Ask = Callable[[str], Message]


def checked(line: object) -> str:
    """One line of text, with no control character."""
    text = for_a_watched_board(line if isinstance(line, str) else "")
    if len(text.encode()) > MAX_LINE_BYTES:
        raise BadInput(f"the line is over {MAX_LINE_BYTES} bytes; nothing was done")
    return text


@contextmanager
def turn(session: Session, first: str = "") -> Iterator[Ask]:
    """Gives a function that sends a line and returns the reply, be it a refusal.

    If the firmware has ended, the line reaches Python's prompt. So each line begins with a space,
    which the console skips, and for which Python refuses it as wrongly indented.
    """
    with session.turn(first) as link:
        yield lambda line: link.ask(" " + checked(line))
