# mypy: ignore-errors
"""Runs on the Pico: a read-only folder whose files the host sends when they are opened.

They travel as text. The binary protocol of `mpremote mount` would be typed into the prompt after
a failure, and a Ctrl-D in it would start the Pico's own program.
"""

import binascii
import io
import sys

import vfs


class Remote:
    def __init__(self, sizes: dict) -> None:
        """`sizes` has each file's size, and None for each folder."""
        self._sizes = sizes
        vfs.mount(self, "/remote")

    def mount(self, readonly: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def chdir(self, path: str) -> None:
        pass

    def ilistdir(self, path: str) -> None:
        raise OSError(2)  # only the history's folder is ever listed, and there is none

    def stat(self, path: str) -> tuple:
        if path.lstrip("/") not in self._sizes:
            raise OSError(2)
        size = self._sizes[path.lstrip("/")]
        return (0x4000 if size is None else 0x8000, 0, 0, 0, 0, 0, size or 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> io.BytesIO:
        size = self.stat(path)[6]
        file = io.BytesIO(size)
        while file.tell() < size:
            print(path.lstrip("/"), file.tell())
            file.write(binascii.a2b_base64(sys.stdin.buffer.readline()))
        file.seek(0)
        return file
