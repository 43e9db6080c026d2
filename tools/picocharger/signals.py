"""Signals that end a command, delivered as KeyboardInterrupt to the command itself.

Python raises in whichever greenlet is running. Simulated firmware runs in one of its own, and
would take the signal for a Ctrl-C typed on its console.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import greenlet


def ctrl_c_reaches_us() -> AbstractContextManager[None]:
    return _interrupt_on("SIGINT")


def hangup_as_ctrl_c() -> AbstractContextManager[None]:
    """A closed terminal or a `kill` gets the clean-up that Ctrl-C gets."""
    return _interrupt_on("SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def _interrupt_on(*names: str) -> Iterator[None]:
    """A signal that is ignored or handled already is left alone, so `nohup` still holds."""
    ours, taken = greenlet.getcurrent(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                taken[number] = signal.signal(number, lambda *_: ours.throw(KeyboardInterrupt))
    try:
        yield
    finally:
        for number, usual in taken.items():
            signal.signal(number, usual)
