"""Find and open the Pico's serial port, and say what to do where that fails."""

import argparse
import errno
import os
import sys

import serial
from serial.tools import list_ports

from picocharger.errors import Failure

PORT_VARIABLE = "PICOCHARGER_PORT"
MICROPYTHON_ON_PICO = (0x2E8A, 0x0005)  # USB vendor and product; also of the Pico W and the Pico 2
# Pimoroni's Pico LiPo and Waveshare's RP2040-Plus, which have the Pico's pins.
_OTHER_BOARDS = ((0x2E8A, 0x1002), (0x2E8A, 0x1020))
READ_TIMEOUT_S = 0.05
WRITE_TIMEOUT_S = 2.0


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        metavar="P",
        default=os.environ.get(PORT_VARIABLE) or None,
        help=f"serial port (default: ${PORT_VARIABLE}, or the one Pico that is plugged in)",
    )


def find(port: str | None) -> str:
    if port:
        return port
    known = (MICROPYTHON_ON_PICO, *_OTHER_BOARDS)
    picos = sorted(p.device for p in list_ports.comports() if (p.vid, p.pid) in known)
    if not picos:
        raise Failure(
            "no Pico with MicroPython is plugged in. Use a USB cable that carries data. If a drive "
            "called RPI-RP2 appears, copy a MicroPython 1.28 UF2 onto it first. Another "
            "RP2040 board may need --port. Without hardware, run `picocharger sim FILE --serve` "
            "and give its port with --port."
        )
    if len(picos) > 1:
        raise Failure(f"several Picos are plugged in ({', '.join(picos)}): choose with --port")
    return picos[0]


def open_port(port: str) -> serial.Serial:
    try:
        return serial.Serial(
            port, 115200, timeout=READ_TIMEOUT_S, write_timeout=WRITE_TIMEOUT_S, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise Failure(_advice(port, error)) from error


def _advice(port: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    # On Windows pyserial gives only text, and a port in use is "access denied".
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return (
            f"{port} is in use: close the other program that has it open "
            "(picocharger monitor, mpremote, Thonny, a terminal)"
        )
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {port}: join its group with "
            f"`sudo usermod -aG {_group(port)} $USER`, then log out and in again"
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        return f"there is no port {port}: plug the board in, or leave out --port to search for it"
    return f"{port} does not open as a serial port ({error}): check the name given with --port"


def _group(port: str) -> str:
    if sys.platform != "win32":
        import grp

        try:
            if gid := os.stat(port).st_gid:  # never advise joining root's group
                return grp.getgrgid(gid).gr_name
        except (OSError, KeyError):
            pass
    return "dialout"
