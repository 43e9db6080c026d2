"""MicroPython's two prompts on a simulated Pico: enough of them for mpremote.

What is typed runs on the host's Python, against the mock modules.
"""

import struct

from picocharger.pico import Pico

_RAW, _FRIENDLY, _INTERRUPT, _END, _PASTE = b"\x01", b"\x02", b"\x03", b"\x04", b"\x05"
_ERASE = (b"\x08", b"\x7f")
_ERASE_LINE = b"\x15"
_BANNER = b"MicroPython v1.28.0; Simulated Pico with RP2040\r\n"
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_PROMPT = b">>> "
_WINDOW_BYTES = 4096
_IDLE_US = 2000


class Repl:
    def __init__(self, pico: Pico) -> None:
        self._pico = pico
        self._send = pico.usb.stdout.buffer.write
        self._raw_on: object = None  # the raw mode outlives a soft reset, but not the chip
        self._reboot = False
        pico.on_prompt = self._run

    def after_pass(self) -> None:
        """A program cannot replace its own interpreter, so a soft reset is done from outside."""
        if self._reboot:
            self._reboot = False
            self._pico.soft_reset(run_main=not self._raw)

    @property
    def _raw(self) -> bool:
        return self._raw_on is self._pico.chip

    def _run(self) -> None:
        usb = self._pico.usb
        usb.set_interrupt(-1)
        try:
            while self._raw_prompt() if self._raw else self._friendly_prompt():
                self._raw_on = None if self._raw else self._pico.chip
        except SystemExit:
            pass
        self._send(b"MPY: soft reboot\r\n")
        usb.set_interrupt(ord(_INTERRUPT))
        self._reboot = True

    def _friendly_prompt(self) -> bool:
        """True to change to the other prompt, False for a soft reset."""
        self._send(_BANNER + _PROMPT)
        line = b""
        while True:
            key = self._key()
            if key in (_RAW, _END) and not line:
                self._send(b"\r\n")
                return key == _RAW
            if key in (b"\r", _INTERRUPT, _ERASE_LINE):
                self._send(b"\r\n")
                if key == b"\r" and line.strip():
                    self._send(self._execute(line, "single"))
                line = b""
                self._send(_PROMPT)
            elif key in _ERASE:
                self._send(b"\b \b" if line else b"")
                line = line[:-1]
            elif key >= b" ":
                self._send(key)
                line += key

    def _raw_prompt(self) -> bool:
        self._send(_RAW_BANNER)
        code = bytearray()
        while True:
            key = self._key()
            if key not in (_RAW, _FRIENDLY, _INTERRUPT, _END):
                code += key
                continue
            if key == _FRIENDLY:
                self._send(b"\r\n")
                return True
            if key == _RAW and code == _PASTE + b"A":
                self._paste()
            elif key == _RAW:
                self._send(_RAW_BANNER)
            elif key == _END and not code:
                self._send(b"OK\r\n")
                return False
            elif key == _END:
                self._send(b"OK")
                self._finish(self._execute(bytes(code), "exec"))
            code.clear()

    def _paste(self) -> None:
        self._send(b"R\x01" + struct.pack("<H", _WINDOW_BYTES) + _RAW)
        code = bytearray()
        while (key := self._key()) not in (_END, _INTERRUPT):
            code += key
            if len(code) % _WINDOW_BYTES == 0:
                self._send(_RAW)
        self._send(_END)
        self._finish(
            self._execute(bytes(code), "exec") if key == _END else b"KeyboardInterrupt\r\n"
        )

    def _finish(self, traceback: bytes) -> None:
        self._send(_END + traceback + _END + b">")

    def _execute(self, source: bytes, mode: str) -> bytes:
        """Run it, and return the traceback if there is one."""
        usb, names = self._pico.usb, self._pico.runtime.globals
        usb.set_interrupt(ord(_INTERRUPT))
        report = ""
        try:
            if mode == "single" and _is_expression(source):
                if (value := eval(source, names)) is not None:
                    usb.stdout.write(f"{value!r}\n")
            else:
                exec(compile(source, "<stdin>", "exec", dont_inherit=True), names)
        except (Exception, KeyboardInterrupt) as error:
            kind = OSError if isinstance(error, OSError) else type(error)  # it has no subclasses
            report = f"Traceback (most recent call last):\r\n{kind.__name__}: {error}\r\n"
        usb.set_interrupt(-1)
        return report.encode()

    def _key(self) -> bytes:
        usb = self._pico.usb
        while not usb.pending():
            self._pico.sleep(_IDLE_US)
        return bytes(usb.stdin.buffer.read(1))


def _is_expression(source: bytes) -> bool:
    try:
        compile(source, "<stdin>", "eval")
    except (SyntaxError, ValueError):
        return False
    return True
