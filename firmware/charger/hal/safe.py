"""Turns the gates and switches off, on any board and from any state."""

from machine import Pin


def all_off() -> None:
    """Drive GP0 to GP8 low, where every board has its gates and switches.

    Stopping a PWM slice or a state machine would freeze its pin at either level. So each pin is
    taken away from them, and made a plain output.
    """
    for number in range(9):
        Pin(number, Pin.OUT, value=0)


def hold_low(number: int) -> None:
    Pin(number, Pin.OUT, value=0)
