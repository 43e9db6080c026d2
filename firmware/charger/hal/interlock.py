"""Starts the tick on core 1, and sets up the hardware that stops the stage when ticks do."""

import _thread
from time import sleep_us

import rp2
from machine import Pin

from charger import tick
from charger.hal import programs, registers
from charger.tick import words

_DEADMAN_HZ = 125_000  # four instructions a loop, so DEADMAN_LOOPS last 1.3 ms
_LEASE_MS = 80  # with the dead-man's own time, a hung supervisor loses the gate inside 100 ms
_TICKS_PER_MS = tick.HZ // 1000
_STACK_BYTES = 2048  # the least; the tick calls nothing
_END_TICKS = 20  # how long close() waits for a core 1 that may have hung


class Interlock:
    def __init__(self, pins: "dict[str, int]") -> None:
        self._run = Pin(pins["run"])
        self._deadman = rp2.StateMachine(0)
        self._limit = rp2.StateMachine(1)
        if "overcurrent" in pins:
            self._limit.init(
                programs.pulse_limit(pins["gate_high"]),
                in_base=Pin(pins["overcurrent"], Pin.IN, Pin.PULL_UP),  # a broken wire trips
                sideset_base=Pin(pins["gate_enable"]),
            )
            self._limit.active(1)
        words[tick.GPIO_IN] = registers.GPIO_IN
        words[tick.GPIO_SET] = registers.GPIO_SET
        words[tick.GPIO_CLEAR] = registers.GPIO_CLEAR
        words[tick.CLOCK] = registers.MICROSECONDS
        words[tick.DEADMAN] = registers.PIO_FIFO
        words[tick.I2C] = registers.I2C_BLOCKS[pins.get("sda", 0) >> 1 & 1]
        self.running = self._run.value  # whether the dead-man still lets anything conduct

    def start_ticks(self) -> None:
        launched = words[tick.COMMAND] != tick.STOP
        words[tick.COMMAND] = tick.RUN
        if not launched:
            _thread.stack_size(_STACK_BYTES)
            _thread.start_new_thread(tick.tick, (None,))

    def stop_ticks(self) -> None:
        """Core 1 stays in its loop, and waits for start_ticks()."""
        if words[tick.COMMAND] == tick.RUN:
            words[tick.COMMAND] = tick.PAUSE

    def arm(self) -> None:
        """Let `run` rise at the next tick."""
        self._deadman.init(programs.deadman, freq=_DEADMAN_HZ, set_base=self._run)
        self.renew()
        self._deadman.active(1)

    def renew(self, ms: int = _LEASE_MS) -> None:
        """Let the tick feed the dead-man for so long from now."""
        words[tick.LEASE] = ms * _TICKS_PER_MS
        words[tick.RENEW] = words[tick.RENEW] + 1 & 0xFFFF

    def disarm(self) -> None:
        self.renew(0)
        self.lower_run()

    def lower_run(self) -> None:
        self._run.init(Pin.OUT, value=0)
        self._deadman.active(0)

    def close(self) -> None:
        """Neither Ctrl-C nor an exception on core 0 stops core 1, so it has to be told."""
        words[tick.COMMAND] = tick.STOP
        self.disarm()
        self._limit.active(0)
        for _ in range(_END_TICKS):
            if words[tick.RUNNING]:
                sleep_us(1_000_000 // tick.HZ)
