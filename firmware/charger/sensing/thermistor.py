"""10 k thermistors, by Steinhart-Hart fits to their makers' tables.

Nothing checks the gain of the second ADS1115. Each 1 % that it reads low is worth 1 C.
"""

from array import array
from math import exp, log

from micropython import const

# 1/T = a + b ln R + c (ln R)^3. The plain beta formula is 5 % out at 0 C, where a limit lies.
KINDS = {
    "b3950": (1.181480e-3, 2.238590e-4, 1.452269e-7),
    "103at": (8.882716e-4, 2.512860e-4, 1.937635e-7),
}

_STEPS = const(16)  # points to an octave of resistance
_OCTAVES = const(18)
_MOST_OHMS = const(2_000_000)  # colder than -60 C


def _kelvin(kind: str, ohms: int) -> float:
    a, b, c = KINDS[kind]
    x = log(max(ohms, 1))
    return 1 / (a + x * (b + c * x * x))


def decicelsius(kind: str, ohms: int) -> int:
    return round(10 * _kelvin(kind, ohms) - 2731.5)


class Curve:
    """A table of decicelsius() for use in a pass. Floats allocate, so each point is cached."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._centikelvin = array("H", bytes(2 * _STEPS * _OCTAVES))  # 16 ohms is under 655 K

    def decicelsius(self, ohms: int) -> int:
        """A straight line between two points 6 % apart strays by under 0.03 C."""
        ohms = _STEPS if ohms < _STEPS else ohms if ohms < _MOST_OHMS else _MOST_OHMS
        shift = 0
        while ohms >> shift >= 2 * _STEPS:
            shift += 1
        step = ohms >> shift
        at, table = _STEPS * (shift - 1) + step, self._centikelvin
        low, high = table[at], table[at + 1]
        if not (low and high):
            low = table[at] = round(100 * _kelvin(self._kind, step << shift))
            high = table[at + 1] = round(100 * _kelvin(self._kind, step + 1 << shift))
        return (low + ((high - low) * (ohms - (step << shift)) >> shift) - 27310) // 10


def ohms_at(kind: str, celsius: float) -> int:
    a, b, c = KINDS[kind]
    x = 9.0
    for _ in range(4):  # Newton's method on a curve that is nearly straight
        x -= (a + x * (b + c * x * x) - 1 / (celsius + 273.15)) / (b + 3 * c * x * x)
    return round(exp(x))
