"""The I2C bus, and the registers of the controller for a program that fills its FIFO itself."""

from functools import cache
from typing import Any

from picocharger.native import compiled

BASES = (0x40044000, 0x40048000)

# Registers, in words.
_TARGET, _DATA, _CLEAR_ABORT, _ENABLE = 0x04 >> 2, 0x10 >> 2, 0x54 >> 2, 0x6C >> 2
_STATUS, _RECEIVED, _ABORT_SOURCE = 0x70 >> 2, 0x78 >> 2, 0x80 >> 2
_READ, _STOP, _RESTART = 1 << 8, 1 << 9, 1 << 10
_BUSY = 1 << 5
_ABORT = 1 << 1  # in the enable register
_ADDRESS_NACK, _USER_ABORT = 1, 1 << 16
_CLOCKS_TO_FREE = 9  # the most that a device can need: a byte and its acknowledge
_FIFO_DEPTH = 16


@compiled
class Bus:
    def __init__(self) -> None:
        self.devices: dict[int, Any] = {}
        self.fault = "ok"  # or "nack", or "timeout" for a clock line that is held low
        self.errors = 0  # so many transfers fail from now
        self.sda, self.scl = 16, 17  # the pins that it is wired to
        # A device that has lost its place in a byte holds SDA low until it has had its clocks.
        # It then answers nothing until it has seen a STOP.
        self.wedged = False
        self.clocks_owed = 0
        self._sda_high = self._scl_high = True

    def set_fault(self, fault: str) -> None:
        """Only the Pico can undo "wedged". Each other fault lasts until the next is set."""
        self.fault = "ok" if fault == "wedged" else fault
        if fault == "wedged":
            self.wedged, self.clocks_owed = True, _CLOCKS_TO_FREE
            self._sda_high = self._scl_high = True

    def watch(self, sda_high: bool, scl_high: bool) -> None:
        """Take the levels at which the Pico leaves the two lines, when it drives them by hand."""
        if self.clocks_owed:
            if scl_high and not self._scl_high:
                self.clocks_owed -= 1
        elif scl_high and self._scl_high and sda_high and not self._sda_high:
            self.wedged = False
        self._sda_high, self._scl_high = sda_high, scl_high

    def answering(self, address: int) -> Any:
        """The device that acknowledges this address, or None."""
        if self.errors:
            self.errors -= 1
            return None
        return self.devices.get(address) if self.fault == "ok" else None


@compiled
class Controller:
    """Indexed by word, as viper's ptr32 is. A transfer takes no time, and happens at its STOP."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self.wired = False  # machine.I2C has set its pins and its clock
        self._enabled = self._held = False
        self._jammed = False  # it has met a wedged bus, and stays busy until it is reset
        self._target = self._aborted = 0
        self._commands: list[int] = []
        self._received: list[int] = []

    def reset(self) -> None:
        """What machine.I2C does: it resets the block, and then sets it up."""
        self.wired = self._enabled = True
        self._held = self._jammed = False
        self._target = self._aborted = 0
        self._commands, self._received = [], []

    def stuck(self) -> bool:
        """Begin a transfer. True if it cannot go on."""
        self._jammed = self._jammed or self._bus.wedged
        self._held = self._bus.fault == "timeout"
        return self._jammed or self._held

    def __getitem__(self, index: int) -> int:
        if index == _DATA:
            return self._received.pop(0) if self._received else 0
        if index == _STATUS:
            self._held = self._held and self._bus.fault == "timeout"
            return _BUSY if self._held or self._jammed or self._commands else 0
        if index == _RECEIVED:
            return len(self._received)
        if index == _ABORT_SOURCE:
            return self._aborted
        if index != _CLEAR_ABORT:
            raise NotImplementedError(f"the mock I2C block has no register {4 * index:#x} to read")
        self._aborted = 0
        return 0

    def __setitem__(self, index: int, value: int) -> None:
        if index == _DATA:
            # After an abort the FIFO takes nothing until the abort has been cleared.
            if self._enabled and not self._aborted and len(self._commands) < _FIFO_DEPTH:
                self._commands.append(value)
                if value & _STOP:
                    self._transfer()
        elif index == _ENABLE:
            if self._aborted and not value & 1:
                return  # the block cannot be disabled until the abort has been cleared
            if self._enabled and value & _ABORT:
                self._aborted |= _USER_ABORT
            self._enabled = bool(value & 1)
            if value != 1:
                self._commands, self._received = [], []
        elif index != _TARGET:
            raise NotImplementedError(f"the mock I2C block has no register {4 * index:#x} to write")
        elif not self._enabled:
            self._target = value

    def _transfer(self) -> None:
        commands, self._commands = self._commands, []
        if self.stuck():
            return
        device = self._bus.answering(self._target) if self.wired else None
        if not device:
            self._aborted, self._received = _ADDRESS_NACK, []
            return
        for reading, data in _messages(tuple(commands)):
            if reading:
                self._received += device.read(len(data))
            else:
                device.write(data)


@cache
def _messages(commands: tuple[int, ...]) -> list[tuple[int, bytearray]]:
    """The bytes between two starts, each with its direction."""
    messages: list[tuple[int, bytearray]] = []
    for command in commands:
        if not messages or command & _RESTART or command & _READ != messages[-1][0]:
            messages.append((command & _READ, bytearray()))
        messages[-1][1].append(command & 0xFF)
    return messages
