"""The simulated board's own process."""

import signal

import pytest

from picocharger import Failure
from picocharger.sim.apart import Apart


class CtrlC:
    """It is pressed while the child unpickles its work, and so imports the simulator."""

    def __reduce__(self):
        return signal.raise_signal, (signal.SIGINT,)


def test_ctrl_c_is_left_to_the_parent_from_the_start(capfd):
    before = signal.getsignal(signal.SIGINT)
    with pytest.raises(Failure, match="not callable"), Apart(CtrlC(), 1, None):
        pass
    assert capfd.readouterr().err == "" and signal.getsignal(signal.SIGINT) is before
