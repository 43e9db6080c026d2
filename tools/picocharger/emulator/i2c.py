"""The I2C block as a master, with devices on its pins. Each byte takes its time on the bus.

It replaces rp2040py's, which takes no time and forgives what the chip does not. From the RP2040
datasheet, section 4.3: the target address can be changed only while the block is disabled;
disabling it empties both FIFOs; and so does a missing acknowledge, after which commands are
dropped until TX_ABRT is cleared. The ABORT bit ends a transfer after its present byte, and sets
TX_ABRT too. Users of the chip report that it cannot be disabled while TX_ABRT is set.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from rp2040py.peripherals.peripheral import BasePeripheral

from picocharger.pico.i2c import Bus

CON, TAR, DATA_CMD, HCNT, LCNT, RAW_INTR_STAT = 0x00, 0x04, 0x10, 0x1C, 0x20, 0x34
CLR_INTR, CLR_TX_ABRT, CLR_STOP_DET, ENABLE, STATUS = 0x40, 0x54, 0x60, 0x6C, 0x70
TXFLR, RXFLR, TX_ABRT_SOURCE, ENABLE_STATUS, SPKLEN = 0x74, 0x78, 0x80, 0x9C, 0xA0
READ, STOP, RESTART = 1 << 8, 1 << 9, 1 << 10
TX_EMPTY, TX_ABRT, STOP_DET = 1 << 4, 1 << 6, 1 << 9
ABORT = 1 << 1  # in ENABLE
ADDRESS_NOT_ACKNOWLEDGED, USER_ABORT = 1, 1 << 16  # in TX_ABRT_SOURCE

_ONLY_WHILE_DISABLED = (CON, TAR, HCNT, LCNT, SPKLEN)
_CLEARS = {CLR_INTR: TX_ABRT | STOP_DET, CLR_TX_ABRT: TX_ABRT, CLR_STOP_DET: STOP_DET}
_FIRST_DATA_BYTE = 1 << 11
_DEPTH = 16
_BITS_PER_BYTE = 9  # with the acknowledge
_EXTRA_CYCLES = 8  # the block stretches each period by this, beside its spike filter


class I2c(BasePeripheral):
    def __init__(self, mcu: Any, bus: Bus, cycle_ns: Callable[[], float]) -> None:
        super().__init__(mcu, "I2C0")
        self.bus = bus
        self.devices = bus.devices  # by address; one that is taken out no longer acknowledges
        self.cut_short = 0  # how often it was disabled or aborted in the middle of a transfer
        self._cycle_ns = cycle_ns
        self._alarm = mcu.clock.create_alarm(self._advance)
        self.reset()

    def reset(self) -> None:
        self._alarm.cancel()
        self._registers = {CON: 0x65, TAR: 0x55, HCNT: 6, LCNT: 13, SPKLEN: 7, ENABLE: 0}
        self._commands: deque[int] = deque()
        self._received: deque[int] = deque()
        self._flags = self._abort_source = 0
        self._transfer: Iterator[int] | None = None
        self._shifting = False  # False while it is idle, or holds the bus for want of a command
        self._ending = False

    def read_uint32(self, offset: int) -> int:
        if offset == RXFLR:
            return len(self._received)
        if offset == DATA_CMD:
            return self._received.popleft() if self._received else 0
        if offset in _CLEARS:
            was, self._flags = self._flags, self._flags & ~_CLEARS[offset]
            return int(was != self._flags)
        if offset == TXFLR:
            return len(self._commands)
        if offset == RAW_INTR_STAT:
            return self._flags | (0 if self._commands or self._shifting else TX_EMPTY)
        if offset == TX_ABRT_SOURCE:
            return self._abort_source if self._flags & TX_ABRT else 0
        if offset == ENABLE_STATUS:
            return int(bool(self._registers[ENABLE] & 1 or self._transfer))
        if offset == STATUS:
            waiting, received = len(self._commands), len(self._received)
            active = self._transfer is not None
            bits = (active, waiting < _DEPTH, not waiting, received > 0, received == _DEPTH, active)
            return sum(bit << n for n, bit in enumerate(bits))
        return self._registers.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        enabled = self._registers[ENABLE] & 1
        if offset == DATA_CMD:
            if enabled and not self._flags & TX_ABRT and len(self._commands) < _DEPTH:
                self._commands.append(value)
        elif offset == ENABLE:
            self._write_enable(value)
        elif not (enabled and offset in _ONLY_WHILE_DISABLED):
            self._registers[offset] = value
        if not self._shifting:
            self._advance()

    def _write_enable(self, value: int) -> None:
        if self._flags & TX_ABRT and not value & 1:
            return
        old = self._registers[ENABLE]
        aborting = (old | value) & ABORT if old & 1 else 0  # only the block can clear this bit
        self._registers[ENABLE] = value & 1 | aborting
        if aborting or not value & 1:
            self._commands.clear()
            self._received.clear()
            if self._transfer and not self._ending:
                self._ending = True
                self.cut_short += 1

    def _abort(self, source: int) -> None:
        self._flags |= TX_ABRT
        self._abort_source = source
        self._commands.clear()
        self._received.clear()

    def _advance(self) -> None:
        bits = next(self._transfer, None) if self._transfer else None
        if bits is None:
            self._ending = False
            if self._registers[ENABLE] & ABORT:
                self._registers[ENABLE] &= ~ABORT
                self._abort(USER_ABORT)
            self._transfer = self._run() if self._commands else None
            bits = next(self._transfer) if self._transfer else 0
        self._shifting = bits > 0
        if bits:
            cycles = _EXTRA_CYCLES + sum(self._registers[n] for n in (HCNT, LCNT, SPKLEN))
            self._alarm.schedule(bits * cycles * self._cycle_ns())

    def _run(self) -> Iterator[int]:
        """From a start to its stop. Yields the bits to wait for, or 0 to wait for a command."""
        address = self._registers[TAR] & 0x7F
        device: Any = None
        direction = None
        written, unread = bytearray(), bytearray()
        while not self._ending:
            if not self._commands:
                yield 0
                continue
            command = self._commands.popleft()
            yield from self._wait_for_the_bus()
            first = bool(command & RESTART) or command & READ != direction
            if first:
                if written:
                    device.write(bytes(written))
                    written.clear()
                direction = command & READ
                yield 1 + _BITS_PER_BYTE
                device = device or self.bus.answering(address)
                if not device:
                    self._abort(ADDRESS_NOT_ACKNOWLEDGED)
                    break
                unread = bytearray(device.read(2) if direction else b"")
            yield _BITS_PER_BYTE
            if not direction:
                written.append(command & 0xFF)
            elif not self._ending and len(self._received) < _DEPTH:
                byte = unread.pop(0) if unread else 0xFF
                self._received.append(byte | first * _FIRST_DATA_BYTE)
            if command & STOP:
                break
        if written:
            device.write(bytes(written))
        self._ending = True
        yield 1
        self._flags |= STOP_DET

    def _wait_for_the_bus(self) -> Iterator[int]:
        """A held clock stops the block until it is let go, and a wedged bus until a reset."""
        jammed = self.bus.wedged
        while jammed or self.bus.fault == "timeout":
            yield _BITS_PER_BYTE
