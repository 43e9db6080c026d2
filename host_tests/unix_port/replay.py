"""Runs under MicroPython: feeds a recorded trace to the real firmware, and prints what it did.

    replay.py FIRMWARE_FOLDER TRACE_FILE

The pages that the tick addresses directly have been mapped by whoever started the interpreter.
"""

import json
import struct
import sys

import micropython
import outcome
import uctypes

gpio_in = uctypes.bytearray_at(0xD0000004, 4)
i2c_blocks = [uctypes.bytearray_at(address, 0x100) for address in (0x40044000, 0x40048000)]
now = {"ms": 0, "us": 0, "pins": 0}


class Anything:
    """A peripheral whose doings the trace already holds."""

    channel = 0

    def __init__(self, *args, **options):
        pass

    def __call__(self, *args, **options):
        return 0

    def __getattr__(self, name):
        return self


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP, PULL_DOWN = 0, 1, 2, 1, 2

    def __init__(self, number, *args, **options):
        self.number = number

    def init(self, *args, **options):
        pass

    def value(self, level=None):
        return now["pins"] >> self.number & 1

    __call__ = value


class Registers(dict):
    def __getitem__(self, address):
        return self.get(address, 0)


class machine:
    Pin, mem32 = Pin, Registers()
    PWM = ADC = WDT = I2C = Anything
    freq = staticmethod(lambda: 200_000_000)
    unique_id = staticmethod(lambda: bytes(8))


class rp2:
    StateMachine = DMA = Anything
    PIO = Anything()

    @staticmethod
    def asm_pio(**options):
        return lambda program: program


class time:
    ticks_ms = staticmethod(lambda: now["ms"])
    ticks_us = staticmethod(lambda: now["us"])
    ticks_add = staticmethod(lambda a, b: a + b)
    ticks_diff = staticmethod(lambda a, b: a - b)
    sleep_us = sleep_ms = Anything()


def replay_tick(tick, pins, samples, i2c_reads):
    words = tick.words
    struct.pack_into("<I", gpio_in, 0, pins)
    for index, word in enumerate(samples):
        words[tick.SAMPLES + index] = word
    for index, value in i2c_reads:
        for block in i2c_blocks:
            struct.pack_into("<I", block, 4 * index, value)
    command, words[tick.COMMAND] = words[tick.COMMAND], tick.STOP  # so that it ticks only once
    micropython.heap_lock()
    tick.tick(None)
    micropython.heap_unlock()
    words[tick.COMMAND] = command


def rows(trace):
    """The port's readline() makes a system call for each byte, so this reads in blocks."""
    rest = ""
    while block := trace.read(16_384):
        *lines, rest = (rest + block).split("\n")
        for line in lines:
            yield json.loads(line)


def main(folder, trace_file):
    sys.modules.update({"machine": machine, "rp2": rp2, "time": time})
    sys.modules.update({"uctypes": Anything(), "_thread": Anything()})
    sys.path.insert(0, folder)
    from charger import settings, tick
    from charger.assembly import Charger
    from charger.hal.watchdog import Watchdog

    with open(trace_file) as trace:
        chosen = settings.validate(json.loads(trace.readline()))
        for kind, pins, *rest in rows(trace):
            if kind == "tick":
                replay_tick(tick, pins, *rest)
                print(outcome.of_tick(tick))
                continue
            now.update({"pins": pins, "ms": rest[0], "us": rest[1]})
            if kind == "boot":
                charger = Charger(chosen, {}, "", Watchdog())
            else:
                charger.step()
                print(outcome.of_pass(charger))
    try:
        micropython.heap_lock()
        bytearray(100)
    except MemoryError:
        micropython.heap_unlock()
        print("the lock holds")


main(*sys.argv[1:])
