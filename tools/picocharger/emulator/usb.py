"""The USB host: rp2040py's enumeration, with bulk endpoints that wait as real ones do.

It starts a frame every millisecond. MicroPython 1.28 takes an interrupt for that only in the 16 ms
after the port is opened, and while it has a packet waiting for the host.
"""

from typing import Any

from rp2040py.peripherals.usb import INTR_DEV_SOF, SOF_RD
from rp2040py.usb.cdc import USBCDC

_BUFFER_CONTROL = 0x80
_AVAILABLE = 1 << 10
_SERIAL_IN = _BUFFER_CONTROL + 8 * 2  # MicroPython's serial port is endpoint 2


class UsbHost:
    def __init__(self, mcu: Any) -> None:
        self.received = bytearray()
        self.connected = False
        self.reading = True  # False: the port stays open, and nothing is fetched
        self._controller = controller = mcu.usb_ctrl
        self._cdc = cdc = USBCDC(controller)
        self._unsent = bytearray()
        self._offered: tuple[int, int] | None = None  # an OUT buffer: its endpoint and size
        self._unfetched: int | None = None  # the IN buffer's control word
        self._cdc_read, self._cdc_reset = controller.on_endpoint_read, controller.on_reset
        self._dpram_updated = controller.dpram_updated
        self._read_register, controller.read_uint32 = controller.read_uint32, self._on_read
        cdc.on_serial_data = self.received.extend
        cdc.on_device_connected = lambda: setattr(self, "connected", True)
        controller.on_endpoint_read = self._on_out_buffer
        controller.on_reset = self._on_reset
        controller.dpram_updated = self._on_dpram

    def feed(self, data: bytes) -> None:
        self._unsent += data

    def take(self) -> bytes:
        data = bytes(self.received)
        self.received.clear()
        return data

    def poll(self, now_us: int) -> None:
        """One chance for a packet each way."""
        controller = self._controller
        if controller._sof_frame_number != now_us // 1000:  # rp2040py makes frames only as a host
            controller._sof_frame_number = now_us // 1000
            controller._int_raw |= INTR_DEV_SOF
            controller.check_interrupts()
        if self._offered and self._unsent:
            (endpoint, size), self._offered = self._offered, None
            controller.endpoint_read_done(endpoint, bytes(self._unsent[:size]))
            del self._unsent[:size]
        if self._unfetched is not None and self.reading:
            control, self._unfetched = self._unfetched, None
            self._dpram_updated(_SERIAL_IN, control)

    def _on_read(self, offset: int) -> int:
        if offset == SOF_RD:
            self._controller._int_raw &= ~INTR_DEV_SOF
            self._controller.check_interrupts()
        return self._read_register(offset)

    def _on_out_buffer(self, endpoint: int, size: int) -> None:
        # rp2040py would answer at once with an empty packet, and so with an interrupt, for ever.
        if endpoint:
            self._offered = (endpoint, size)
        else:
            self._cdc_read(endpoint, size)

    def _on_dpram(self, offset: int, value: int) -> None:
        # rp2040py would fetch the packet within the write that offers it.
        if offset == _SERIAL_IN and value & _AVAILABLE:
            self._unfetched = value
        else:
            self._dpram_updated(offset, value)

    def _on_reset(self) -> None:
        self._cdc_reset()
        self._unsent.clear()
        self._offered = self._unfetched = None
        self.connected = False
