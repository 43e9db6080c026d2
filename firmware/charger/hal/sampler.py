"""The on-chip ADC, running free over Vbat, current and Vin into the tick's words."""

import uctypes
from machine import ADC, Pin, mem32

from charger import tick
from charger.hal import registers
from charger.hal.loop import Loop

_CS_ENABLE = 1
_CS_START_MANY = 1 << 3
_CS_ROUND_ROBIN = 0b111 << 16
_FCS_REQUEST_EACH = 1 | 1 << 3 | 1 << 24
_FCS_MARK_ERRORS = 1 << 2  # the sample of a failed conversion has its top bit set
_FIFO_DEPTH = 8
# The 24 samples fill one tick exactly, so a load that is pulsed in step with the tick is averaged.
_CYCLES = 48_000_000 // (24 * tick.HZ)


class Sampler:
    def __init__(self) -> None:
        for number in (26, 27, 28):
            ADC(Pin(number))  # by its pin, which also removes the pad's pull-down
        # One stale sample would put every later one in the wrong channel's place.
        mem32[registers.ADC_CS] = _CS_ENABLE
        mem32[registers.ADC_DIV] = _CYCLES - 1 << 8
        mem32[registers.ADC_FCS] = _FCS_REQUEST_EACH | _FCS_MARK_ERRORS
        for _ in range(min(_FIFO_DEPTH, mem32[registers.ADC_FCS] >> 16 & 15)):
            mem32[registers.ADC_FIFO]  # noqa: B018
        mem32[registers.ADC_CS] = (
            _CS_ENABLE  # select input 0 again, in case a late conversion has moved on
        )
        address = uctypes.addressof(tick.words) + 4 * tick.SAMPLES
        self._loop = Loop(address, 24, 1, registers.ADC_FIFO, registers.ADC_REQUEST, inward=True)
        mem32[registers.ADC_CS] = _CS_ENABLE | _CS_START_MANY | _CS_ROUND_ROBIN

    def close(self) -> None:
        mem32[registers.ADC_CS] = _CS_ENABLE
        self._loop.close()
        mem32[registers.ADC_FCS] = 0
