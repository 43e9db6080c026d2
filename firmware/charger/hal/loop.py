"""A DMA transfer between a buffer and a peripheral that repeats for ever, with no CPU."""

from array import array

import rp2
import uctypes

from charger.hal import registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Loop:
    """One channel moves the data. At its end a second one points it at the start again."""

    def __init__(
        self, buffer: int, count: int, size: int, register: int, request: int, inward: bool
    ) -> None:
        self._start = array("I", (buffer,))
        data: Any = rp2.DMA()  # the stubs lack its registers
        rewind: Any = rp2.DMA()
        self._data, self._rewind = data, rewind
        trigger = registers.DMA_WRITE_TRIGGER if inward else registers.DMA_READ_TRIGGER
        rewind.config(
            read=uctypes.addressof(self._start),
            write=trigger + registers.DMA_CHANNEL_BYTES * data.channel,
            count=1,
            ctrl=rewind.pack_ctrl(inc_read=False, inc_write=False),
        )
        data.config(
            read=register if inward else buffer,
            write=buffer if inward else register,
            count=count,
            ctrl=data.pack_ctrl(
                size=size,
                inc_read=not inward,
                inc_write=inward,
                treq_sel=request,
                chain_to=rewind.channel,
            ),
            trigger=True,
        )

    def close(self) -> None:
        # Closing a channel zeroes its registers, so the other must not be able to restart it.
        self._rewind.ctrl = 0
        self._data.close()
        self._rewind.close()
