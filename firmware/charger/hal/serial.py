"""The USB serial port, without ever waiting for the host.

A write that does not fit TinyUSB's 256-byte FIFO blocks for 500 ms. POLLOUT does not rule that
out: it promises one byte, and it stays true on a suspended bus (a sleeping laptop, or the cable
pulled while the port was open), where the FIFO fills and nothing drains it. So the USB controller
is asked as well, and gets one packet at a time.
"""

import select
import sys

import micropython
from machine import mem32, unique_id
from micropython import const

from charger.hal.registers import USB_FRAME, USB_IN_CONTROL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET_BYTES = const(63)  # a short packet ends the host's read with no empty one after it

_WAITING = const(1 << 10)  # AVAILABLE: the host has not fetched the last packet


def serial_number() -> str:
    """The flash chip's own number, which the USB port has too. It was read when the Pico booted."""
    return unique_id().hex()


class Serial:
    def __init__(self) -> None:
        self._in: Any = sys.stdin.buffer
        self._out: Any = sys.stdout.buffer  # its write() takes an offset and a length
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._control = -1
        self._frame = -1

    def read(self) -> int:
        """The next byte from the host, or -1."""
        for _ in self._readable.ipoll(0):
            self._in.readinto(self._byte)
            return self._byte[0]
        return -1

    @micropython.native
    def write(self, data: "bytes | bytearray", start: int) -> int:
        """Send up to one packet of data[start:]; returns how many bytes went, possibly none."""
        control = mem32[USB_IN_CONTROL]
        if control & _WAITING:
            return 0
        # Each packet flips the DATA0/DATA1 bit in `control`. If that has not changed, the last
        # write is still in the FIFO, and more may follow it only once the host's frames resume.
        frame = mem32[USB_FRAME]
        if control == self._control and frame == self._frame:
            return 0
        # Polling runs the USB stack, which moves up to 64 bytes from the FIFO to the idle endpoint.
        for _ in self._writable.ipoll(0):
            self._control = control
            self._frame = frame
            return self._out.write(data, start, _PACKET_BYTES)
        return 0
