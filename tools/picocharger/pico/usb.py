"""The USB serial port, seen from both ends."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

IN_CONTROL = 0x50100090
FRAME = 0x50110048
CTRL_C = 3

_FIFO_BYTES = 256
_PACKET_BYTES = 64
_BLOCKED_US = 500_000
_POLLIN, _POLLOUT = 1, 4


class Usb:
    def __init__(self, block: Callable[[int], None]) -> None:
        self._block = block
        self.host_reading = True  # False: the port is held open, and nobody reads it
        self.suspended = False  # the host is asleep, or the cable was pulled with the port open
        self.blocked_writes = 0
        self.on_poll: Callable[[], None] = lambda: None
        self.interrupted = False  # Ctrl-C has come, and has yet to be raised
        self._interrupt = CTRL_C
        self._to_device = bytearray()
        self._to_host = bytearray()
        self._fifo = bytearray()
        self._packet = b""  # in the endpoint, waiting for the host to fetch it
        self._packets = 0
        self._frame = 0
        self.stdin = SimpleNamespace(
            read=lambda count=1: self._read(count).decode(),
            readline=self._readline,
            buffer=SimpleNamespace(read=self._read, readinto=self._readinto),
        )
        self.stdout = SimpleNamespace(
            write=lambda text: self._write(text.replace("\n", "\r\n").encode()),
            buffer=SimpleNamespace(write=self._write),
        )

    # The host's end

    def feed(self, data: bytes) -> None:
        for byte in data:
            if byte == self._interrupt:
                self.interrupted = True
                self._to_device.clear()
            else:
                self._to_device.append(byte)

    def take(self) -> bytes:
        self._drain()
        data = bytes(self._to_host)
        self._to_host.clear()
        return data

    def pending(self) -> bool:
        """Whether the device has input that it has not read."""
        return bool(self._to_device)

    # The device's end

    def set_interrupt(self, byte: int) -> None:
        self._interrupt = byte

    def drop_input(self) -> None:
        self._to_device.clear()

    def reset(self) -> None:
        self._interrupt, self.interrupted = CTRL_C, False
        self._to_device.clear()
        self._fifo.clear()
        self._packet = b""

    def in_control(self) -> int:
        self._drain()
        return (self._packets & 1) << 13 | bool(self._packet) << 10

    def frame(self, now_us: int) -> int:
        if not self.suspended:
            self._frame = now_us // 1000 & 0x7FF
        return self._frame

    def poll(self) -> "Poll":
        return Poll(self)

    def events(self) -> int:
        """POLLOUT promises room for one byte, and on a suspended bus not even that."""
        self._drain()
        room = len(self._fifo) < _FIFO_BYTES or self.suspended
        return (_POLLIN if self._to_device else 0) | (_POLLOUT if room else 0)

    def _drain(self) -> None:
        while (self._packet or self._fifo) and not self.suspended:
            if not self._packet:
                self._packet = bytes(self._fifo[:_PACKET_BYTES])
                del self._fifo[:_PACKET_BYTES]
                self._packets += 1
            if not self.host_reading:
                return
            self._to_host += self._packet
            self._packet = b""

    def _write(self, data: bytes, start: int = 0, count: int | None = None) -> int:
        data = data[start : None if count is None else start + count]
        self._fifo += data
        self._drain()
        if len(self._fifo) > _FIFO_BYTES:
            del self._fifo[_FIFO_BYTES:]
            self.blocked_writes += 1
            self._block(_BLOCKED_US)
        return len(data)

    def _read(self, count: int = 1) -> bytes:
        while len(self._to_device) < count:
            self._block(1000)
        data = bytes(self._to_device[:count])
        del self._to_device[:count]
        return data

    def _readinto(self, buffer: bytearray) -> int:
        buffer[:] = self._read(len(buffer))
        return len(buffer)

    def _readline(self) -> str:
        line = b""
        while not line.endswith((b"\r", b"\n")):
            line += self._read()
        return line.decode()


class Poll:
    def __init__(self, usb: Usb) -> None:
        self._usb = usb
        self._wanted: list[tuple[Any, int]] = []

    def register(self, stream: Any, mask: int = _POLLIN | _POLLOUT) -> None:
        self._wanted.append((stream, mask))

    def poll(self, timeout_ms: int = 0) -> list[tuple[Any, int]]:
        self._usb.on_poll()
        events = self._usb.events()
        return [(stream, mask & events) for stream, mask in self._wanted if mask & events]

    ipoll = poll
