"""The switched output's pin, which a keeper holds while the Pico leaves it alone."""

from machine import Pin, mem32
from micropython import const

from charger.hal import registers

_VBUS = const(24)  # a Pico's own divider from its USB socket; a Pico W has none on this pin


class OutputPin:
    """Making one leaves the output as it is."""

    def __init__(self, number: int) -> None:
        self._pin = pin = Pin(number, Pin.IN, Pin.PULL_DOWN)
        self.is_on = pin.value  # until release(), it only shows what is being driven
        self.on_usb = Pin(_VBUS).value

    def drive(self, on: bool) -> None:
        self._pin.init(Pin.OUT, value=on)

    def release(self) -> None:
        self._pin.init(Pin.IN, Pin.PULL_DOWN)


def recall(index: int) -> int:
    """One of two words that outlast every reset but a loss of power and the RUN pin's."""
    return mem32[registers.OUTPUT_SCRATCH[index]]


def keep(index: int, value: int) -> None:
    mem32[registers.OUTPUT_SCRATCH[index]] = value
