"""The watchdog, why the chip last reset, and the four words that survive a reset."""

from machine import WDT, mem32

from charger.hal import registers

_ENABLE = 1 << 30
_REASON_TIMER = 1  # machine.reset() sets the other bit, though both report WDT_RESET
# WDT() leaves this mark in scratch word 4. REASON alone says too little: the boot ROM ends a UF2
# copy by the same timer, and a soft reset leaves the register as it was.
_ARMED = 0x6AB73121

_RUNNING_MS = 1000
_PATIENT_MS = 8000  # a flash write masks interrupts for up to 400 ms a sector


def stop() -> None:
    """Stop the watchdog. It outlives a soft reset, and would restart the board in a file copy."""
    mem32[registers.WATCHDOG_CTRL_CLEAR] = _ENABLE
    mem32[registers.WATCHDOG_MARK] = 0


class Watchdog:
    def __init__(self) -> None:
        self.fired = (
            bool(mem32[registers.WATCHDOG_REASON] & _REASON_TIMER)
            and mem32[registers.WATCHDOG_MARK] == _ARMED
        )
        self.start(patient=True)

    def start(self, patient: bool = False) -> None:
        self.feed = WDT(timeout=_PATIENT_MS if patient else _RUNNING_MS).feed

    def recall(self, index: int) -> int:
        return mem32[registers.WATCHDOG_SCRATCH[index]]

    def keep(self, index: int, value: int) -> None:
        mem32[registers.WATCHDOG_SCRATCH[index]] = value
