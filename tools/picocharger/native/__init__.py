"""Turns plain Python into machine code, for the work that the simulator does on every tick.

A class or function that is marked `@compiled` stays exactly as it is written, and runs as it is.
`twins.py` translates all that are marked into one Cython module, and a simulation is built from
those twins when they can be had. A test that patches a marked class gets the plain code.

To write code that translates well:

- Annotate with `float`, `int`, `bool` or a marked class. Those become C types, in which an `int`
  has 64 bits. All else stays a Python object.
- An attribute takes the type of its annotation or its first value, so start a float at 0.0.
- Annotate a local that is read from a list, a tuple or an unmarked object.
- Keep lambdas and generators out of each tick's work, since their method is called through Python.
- A marked class may inherit attributes, but not methods.

Cython is used because mypyc reads the tick's array through Python, which makes the tick seventy
times slower, and Numba takes half a second to start.
"""

import sys
from array import array
from typing import Annotated, Any, TypeVar

T = TypeVar("T")

# Views of 16-bit words and of floats. A twin indexes them directly, and not through Python.
Halfwords = Annotated[memoryview, "ushort"]
Floats = Annotated["array[float]", "double"]

MARKED: list[Any] = []  # each comes after the marked ones that its module imports
_AS_WRITTEN: list[tuple[Any, dict[str, Any]]] = []


def compiled(thing: T) -> T:
    """Mark a class or a function as one to translate. It is returned unchanged."""
    MARKED.append(thing)
    for owner in (thing, sys.modules[thing.__module__]):
        names = {name: value for name, value in vars(owner).items() if name != "__doc__"}
        _AS_WRITTEN.append((owner, names))
    return thing


def patched() -> bool:
    """Whether a program has replaced a part of a marked class, or a name that it may use.

    A twin is made from the source, so it would ignore that.
    """
    return any(
        vars(owner).get(name) is not value
        for owner, names in _AS_WRITTEN
        for name, value in names.items()
    )
