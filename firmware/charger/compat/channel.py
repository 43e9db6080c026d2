"""charger.channel: a channel whose caller, and not core 1, marks each conversion's start."""

from charger.sensing import channel
from charger.sensing.channel import ADS_VOLTS_PER_CODE, FULL, loading  # noqa: F401
from charger.tick import words


class Channel(channel.Channel):
    _began = 0

    def begin(self) -> None:
        """Call this as the ADS1115 starts a conversion."""
        self._began = words[self._index]

    def finish(self, code: int, window: "int | None" = None) -> bool:
        """Without a window, the on-chip readings at begin() and now stand for the whole of it."""
        if window is None:
            now = words[self._index]
            window = (now + self._began >> 1) + (abs(now - self._began) >> 6 << 18)
        return super().finish(code, window)

    def untrimmed_for(self, value: int) -> int:
        return ((value - self._offset) << self._shift) // self._scale << 2
