"""`machine`, with the habits of the rp2 port that firmware can trip over."""

import errno
from collections.abc import Callable
from typing import Any

from picocharger.pico import pwm, rp2040
from picocharger.pico.mocks.host import Host
from picocharger.pico.rp2040 import Rp2040

UNIQUE_ID = b"SIMULATE"  # by this the host can tell a simulated board from a real one
_UNSET: Any = object()
_LED = 25
_I2C_PINS = ((4, 5), (6, 7))  # SDA and SCL of each block, if none are given
_WATCHDOG_MAX_MS = 8388
_WATCHDOG_ARMED = 0x6AB73121  # what the Pico SDK's watchdog_enable() leaves


class Part:
    """Each boot makes its own subclass, bound to the chip as it then is."""

    pico: Host
    chip: Rp2040


class Pin(Part):
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = rp2040.PULL_UP, rp2040.PULL_DOWN
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, number: Any, mode: Any = None, pull: Any = _UNSET, **options: Any) -> None:
        number = _LED if number == "LED" else number
        if not 0 <= number < rp2040.GPIO_COUNT:
            raise ValueError("invalid pin")
        self.number = number
        self._open_drain = False
        if mode is not None or pull is not _UNSET or options:
            self.init(mode, None if pull is _UNSET else pull, **options)

    def init(self, mode: int | None = None, pull: int | None = None, *, value: Any = None) -> None:
        self.pico.charge_pin()
        chip, bit = self.chip, 1 << self.number
        if mode is not None:
            if chip.function[self.number] == rp2040.I2C:
                chip.i2c[self.number >> 1 & 1].wired = False
            chip.function[self.number] = rp2040.SIO
            chip.enabled = chip.enabled | bit if mode == self.OUT else chip.enabled & ~bit
            self._open_drain = mode == self.OPEN_DRAIN
            if value is not None:
                self.value(value)
        chip.pull[self.number] = pull  # leaving it out removes the pull-down of a reset
        chip.touch()

    def value(self, level: Any = _UNSET) -> int | None:
        chip, bit = self.chip, 1 << self.number
        if level is _UNSET:
            return chip.inputs() >> self.number & 1
        if self._open_drain:
            chip.enabled = chip.enabled & ~bit if level else chip.enabled | bit
            chip.touch()
            level = 0
        chip.write_outputs(chip.out | bit if level else chip.out & ~bit)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    high, low = on, off

    def toggle(self) -> None:
        self.value(not self.chip.out >> self.number & 1)

    def irq(
        self, handler: Any = None, trigger: int = IRQ_FALLING | IRQ_RISING, hard: bool = False
    ) -> None:
        """Only what `pico.outside` does to the pin makes an edge."""
        last = self.value()

        def look() -> None:
            nonlocal last
            was, last = last, self.value()
            if handler and was != last and trigger & (last and self.IRQ_RISING or self.IRQ_FALLING):
                self.pico.schedule(handler, self)

        self.pico.outside.on_edge[self.number] = look


def pin_number(pin: Any, default: int) -> int:
    """A bus takes a Pin or its number, and has a pin of its own choice for one that is left out."""
    return default if pin is None else getattr(pin, "number", pin)


class PWM(Part):
    def __init__(
        self,
        pin: Pin,
        *,
        freq: int | None = None,
        duty_u16: int | None = None,
        invert: bool = False,
    ) -> None:
        self._slice = self.chip.slices[pin.number >> 1 & 7]
        self._channel = pin.number & 1
        self._invert = invert
        self._duty: int | None = None
        if freq is not None:
            self.freq(freq)
        if duty_u16 is not None:
            self.duty_u16(duty_u16)
        self.chip.function[pin.number] = rp2040.PWM
        self.chip.restream()

    def freq(self, hz: int | None = None) -> int | None:
        piece = self._slice
        if hz is None:
            return round(piece.hz())
        clock_hz = piece.clock_hz
        div = 16 if round(clock_hz / hz) < 65534 else -(-16 * clock_hz // (65534 * hz))
        if div >= 4096:
            raise ValueError("freq too small")
        piece.div, piece.top = div, int(16 * clock_hz / (div * hz) + 0.5) - 1
        if self._duty is not None:
            self.duty_u16(self._duty)
        self.chip.restream()
        return None

    def duty_u16(self, duty: int | None = None) -> int | None:
        piece, shift = self._slice, 16 * self._channel
        if duty is None:
            return round((piece.cc >> shift & 0xFFFF) * 65535 / (piece.top + 1))
        self._duty = duty
        # The port's arithmetic is unsigned, so a negative duty comes out far over TOP.
        level = ((min(duty, 65535) * (piece.top + 1) + 32767) & 0xFFFFFFFF) // 65535 & 0xFFFF
        if duty < 0:
            level = 0xFFFF
        invert = pwm.INVERT_A << self._channel
        cc = piece.cc & ~(0xFFFF << shift) | level << shift
        csr = (
            piece.csr & ~invert | (invert if self._invert else 0) | pwm.ENABLE
        )  # even after deinit
        if (cc, csr) != (piece.cc, piece.csr):
            piece.cc, piece.csr = cc, csr
            self.chip.touch()
        return None

    def deinit(self) -> None:
        self._slice.csr &= ~pwm.ENABLE
        self.chip.touch()


class ADC(Part):
    def __init__(self, source: Pin | int) -> None:
        number = source.number if isinstance(source, Pin) else source
        self._channel = number - 26 if number >= 26 else number
        if not 0 <= self._channel <= 4 or (isinstance(source, Pin) and number < 26):
            raise ValueError("Pin doesn't have ADC capabilities")
        if number >= 26:  # by its channel number, the pad's pull-down stays on
            self.chip.function[number] = rp2040.NONE
            self.chip.pull[number] = None
            self.chip.touch()

    def read_u16(self) -> int:
        code = self.chip.adc.convert(self._channel)
        return code << 4 | code >> 8


class I2C(Part):
    def __init__(
        self,
        number: int,
        *,
        scl: Any = None,
        sda: Any = None,
        freq: int = 400_000,
        timeout: int = 50_000,
    ) -> None:
        if number not in (0, 1):
            raise ValueError(f"I2C({number}) doesn't exist")
        sda, scl = map(pin_number, (sda, scl), _I2C_PINS[number])
        if sda % 4 != 2 * number or scl % 4 != 2 * number + 1:
            raise ValueError("bad SDA or SCL pin")
        self._timeout_us, self._hz = timeout, freq
        self._own = sda != self.pico.i2c.sda  # it is the user's bus, and not the converters'
        self._block = self.chip.i2c[number]
        self._block.reset()
        for pin in (sda, scl):
            self.chip.function[pin] = rp2040.I2C
            self.chip.pull[pin] = rp2040.PULL_UP
        self.chip.touch()

    def scan(self) -> list[int]:
        if self._own:
            return sorted(self._own_devices())
        return [] if self._block.stuck() else sorted(self.pico.i2c.devices)

    def writeto(self, address: int, data: Any, stop: bool = True) -> int:
        self._device(address, len(data)).write(bytes(data))
        return len(data)

    def writevto(self, address: int, pieces: Any, stop: bool = True) -> int:
        return self.writeto(address, b"".join(map(bytes, pieces)))

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        return bytes(self._device(address, count).read(count))

    def writeto_mem(self, address: int, register: int, data: Any) -> None:
        self.writeto(address, bytes((register, *data)))

    def readfrom_into(self, address: int, buffer: Any, stop: bool = True) -> None:
        buffer[:] = self.readfrom(address, len(buffer))

    def readfrom_mem_into(self, address: int, register: int, buffer: Any) -> None:
        device = self._device(address, 2 + len(buffer))
        device.write((register,))
        buffer[:] = device.read(len(buffer))

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        buffer = bytearray(count)
        self.readfrom_mem_into(address, register, buffer)
        return bytes(buffer)

    def _own_devices(self) -> dict[int, Any]:
        """On a Pico with no board, `i2c_devices` answer on any pins."""
        pico = self.pico
        return pico.outside.i2c | ({} if pico.board else pico.i2c.devices)

    def _device(self, address: int, count: int) -> Any:
        """On the user's bus, the address and each of `count` bytes take nine clocks."""
        pico = self.pico
        if self._own:
            device = self._own_devices().get(address)
            pico.block(9_000_000 * (1 + count * (device is not None)) // self._hz)
        elif self._block.stuck():
            pico.block(self._timeout_us)
            raise OSError(errno.ETIMEDOUT, "ETIMEDOUT")
        else:
            device = pico.i2c.answering(address)
        if device is None:
            raise OSError(errno.EIO, "EIO")
        return device


class Timer(Part):
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, number: int = -1, **options: Any) -> None:
        self.due_us = self.period_us = 0
        if options:
            self.init(**options)

    def init(
        self,
        *,
        mode: int = PERIODIC,
        freq: float | None = None,
        period: int = 0,
        callback: Callable[["Timer"], None],
        hard: bool = False,
    ) -> None:
        self.deinit()
        self.period_us = max(1, int(1e6 / freq) if freq else 1000 * period)
        self.due_us = self.chip.us + self.period_us
        self.callback, self.hard, self.repeats = callback, hard, mode == self.PERIODIC
        self.pico.start_timer(self)

    def deinit(self) -> None:
        self.pico.stop_timer(self)


class WDT(Part):
    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if timeout > _WATCHDOG_MAX_MS:
            raise ValueError(f"timeout exceeds {_WATCHDOG_MAX_MS}")
        self.chip.watchdog_us = 1000 * timeout
        self.chip.scratch[4] = _WATCHDOG_ARMED
        self.chip.watchdog_due_us = self.chip.us + self.chip.watchdog_us

    def feed(self) -> None:
        self.chip.watchdog_due_us = self.chip.us + self.chip.watchdog_us
        self.pico.charge_pass()


class Memory:
    def __init__(self, chip: Rp2040) -> None:
        self._chip = chip

    def __getitem__(self, address: int) -> int:
        return self._chip.read(address)

    def __setitem__(self, address: int, value: int) -> None:
        self._chip.write(address, value)


def bind(pico: Host, *kinds: type[Part]) -> dict[str, Any]:
    return {k.__name__: type(k.__name__, (k,), {"pico": pico, "chip": pico.chip}) for k in kinds}


def names(pico: Host) -> dict[str, Any]:
    chip = pico.chip

    def soft_reset() -> None:
        raise SystemExit

    return bind(pico, Pin, PWM, ADC, I2C, Timer, WDT) | {
        "mem32": Memory(chip),
        "PWRON_RESET": 1,
        "WDT_RESET": 3,
        "reset_cause": lambda: 3 if chip.reset_reason else 1,  # machine.reset() uses the watchdog
        "reset": pico.request_reset,
        "soft_reset": soft_reset,
        "freq": lambda hz=None: chip.clock_hz if hz is None else chip.set_clock(hz),
        "idle": lambda: pico.block(100),
        "unique_id": lambda: UNIQUE_ID,
    }
