"""charger.scanner: a scanner that is given a converter, and is polled for one result at a time."""

from micropython import const

from charger import tick
from charger.compat.ads1115 import RANGE_4V, RANGE_6V
from charger.sensing import scanner
from charger.sensing.scanner import TURNS, WITNESS
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.compat.ads1115 import Ads1115

NONE = const(-1)


class Turns:
    """Takes a converter's turns through its driver while core 1 does not scan.

    A program needed no ticks to read a converter. The results go where core 1 would put them.
    """

    def __init__(self, converter: "Ads1115") -> None:
        self._converter = converter
        self.block = tick.SECOND if converter.address & 1 else tick.FIRST
        self._at = self._code = 0
        self._running = self._accepted = NONE

    def take(self) -> None:
        converter, block, done = self._converter, self.block, self._running
        if words[tick.SCAN] and words[tick.COMMAND] == tick.RUN:
            self._running = NONE
            return
        if done != NONE and not converter.ready():
            return
        self._at = (self._at + 1) % TURNS
        step = words[block + tick.SCHEDULE + self._at]
        words[block + tick.MISSES] = min(words[block + tick.MISSES] + 1, TURNS)
        try:
            if done != NONE:
                self._accept(done, converter.read())
            converter.start(step & 3, RANGE_6V if step & tick.WIDE else RANGE_4V)
            self._running, words[block + tick.SILENT] = step, 0
        except OSError:
            self._running, words[block + tick.SILENT] = NONE, 1

    def _accept(self, step: int, code: int) -> None:
        if code == self._code and step != self._accepted:
            self._accepted = NONE  # a converter that has stopped gives one code for every input
            return
        self._code, self._accepted = code, step
        at = self.block + tick.RESULTS + step
        words[at] = words[at] + 0x10000 & 0xFF0000 | code + tick.CODE_BIAS
        words[self.block + tick.MISSES] = 0


class Scanner(scanner.Scanner):
    def __init__(self, converter: "Ads1115", schedule: bytes) -> None:
        self._turns = Turns(converter)
        super().__init__(self._turns.block, schedule)
        self._ain = 0

    def poll(self) -> int:
        """Collect one result. Returns the input that `code` is from, or NONE."""
        self._turns.take()
        # Core 1 may convert faster than the caller polls, so the inputs take turns to go first.
        for _ in range(WITNESS):
            self._ain = (self._ain + 1) % WITNESS
            if self.fresh(self._ain):
                return self._ain
        return NONE

    @property
    def problem(self) -> str:
        """Why a whole round of the schedule has given no result, or ""."""
        if words[self.misses_at] < TURNS:
            return ""
        return "i2c_error" if words[self.silent_at] else "adc_stuck"
