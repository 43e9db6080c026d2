"""The supervisor's side of the scan: core 1 takes an ADS1115 round its inputs, and this collects.

Each converter has a turn every 2 ms, and a schedule of sixteen turns.
"""

import micropython
from micropython import const

from charger import tick
from charger.tick import words

# A step that a schedule may hold beside the four inputs: input 1 on the 6 V range. That input is
# never near zero, so its code differs between the ranges, and shows that the converter still works.
WITNESS = const(4)
TURNS = const(16)


class Scanner:
    def __init__(self, block: int, schedule: bytes) -> None:
        """`block` is tick.FIRST or tick.SECOND. A schedule of fewer than sixteen steps repeats."""
        for turn in range(TURNS):
            step = schedule[turn % len(schedule)]
            words[block + tick.SCHEDULE + turn] = step if step < WITNESS else 1 + tick.WIDE
        self._results = block + tick.RESULTS
        self._seen = [words[self._results + ain] for ain in range(4)]
        # Where core 1 keeps the turns in a row with no result, and whether the last one failed.
        self.misses_at, self.silent_at = block + tick.MISSES, block + tick.SILENT
        self.code = 0

    @micropython.native
    def fresh(self, ain: int) -> bool:
        """Whether this input has a result that has not been collected. If so it is in `code`."""
        result = words[self._results + ain]
        if result == self._seen[ain]:
            return False
        self._seen[ain] = result
        self.code = (result & 0xFFFF) - tick.CODE_BIAS
        return True
