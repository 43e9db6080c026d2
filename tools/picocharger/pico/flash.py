"""The flash file system. As in littlefs, a file changes whole when it is closed."""

import errno
import io
import posixpath
from collections.abc import Callable, Iterator
from typing import Any

SECTOR_BYTES = 4096
SECTORS = 352
_FOLDER, _FILE = 0x4000, 0x8000


def _error(code: int) -> OSError:
    return OSError(code, errno.errorcode[code])


def _key(path: str) -> str:
    return posixpath.normpath("/" + path).lstrip("/")


class Flash:
    def __init__(self, stall: Callable[[int], None]) -> None:
        self.files: dict[str, bytes] = {}  # by path, with no leading slash
        self.folders: set[str] = set()
        self.sector_us = 45_000  # to erase and write one, with interrupts masked; up to 400 000
        self.before_write: Callable[[str], None] = lambda step: None  # a test can cut power here
        self._stall = stall

    def open(self, path: str, mode: str = "r") -> Any:
        name = _key(path)
        if "r" in mode:
            data = self._get(name)
            return io.BytesIO(data) if "b" in mode else io.StringIO(data.decode())
        self._check_place(name)
        self._write("open")
        self.files.setdefault(name, b"")  # the name is committed at once, and the contents later
        return _Draft(self, name, self.files[name] if "a" in mode else b"")

    def commit(self, name: str, data: bytes) -> None:
        self._write("close", 1 + len(data) // SECTOR_BYTES)
        self.files[name] = data

    def os_names(self) -> dict[str, Any]:
        return {
            "stat": self._stat,
            "statvfs": self._statvfs,
            "rename": self._rename,
            "remove": self._remove,
            "mkdir": self._mkdir,
            "rmdir": self._remove,
            "ilistdir": self._entries,
            "listdir": lambda path="": [entry[0] for entry in self._entries(path)],
            "getcwd": lambda: "/",
        }

    def _stat(self, path: str) -> tuple[int, ...]:
        name = _key(path)
        kind, size = (_FOLDER, 0) if self._is_folder(name) else (_FILE, len(self._get(name)))
        return (kind, 0, 0, 0, 0, 0, size, 0, 0, 0)

    def _statvfs(self, path: str) -> tuple[int, ...]:
        used = 2 * (1 + len(self.folders))
        used += sum(-(-len(data) // SECTOR_BYTES) for data in self.files.values())
        free = max(SECTORS - used, 0)
        return (SECTOR_BYTES, SECTOR_BYTES, SECTORS, free, free, 0, 0, 0, 0, 255)

    def _entries(self, path: str = "") -> Iterator[tuple[str, int, int, int]]:
        folder = _key(path)
        if not self._is_folder(folder):
            raise _error(errno.ENOENT)
        for name in sorted([*self.files, *self.folders]):
            if posixpath.dirname(name) == folder:
                stat = self._stat(name)
                yield posixpath.basename(name), stat[0], 0, stat[6]

    def _rename(self, old: str, new: str) -> None:
        self._get(_key(old))
        self._check_place(_key(new))
        self._write("rename")
        self.files[_key(new)] = self.files.pop(_key(old))

    def _remove(self, path: str) -> None:
        name = _key(path)
        if name not in self.folders:
            self._get(name)
        elif any(self._entries(name)):
            raise _error(errno.ENOTEMPTY)
        self._write("remove")
        self.folders.discard(name)
        self.files.pop(name, None)

    def _mkdir(self, path: str) -> None:
        name = _key(path)
        if name in self.files or self._is_folder(name):
            raise _error(errno.EEXIST)
        self._check_place(name)
        self._write("mkdir")
        self.folders.add(name)

    def _is_folder(self, name: str) -> bool:
        return not name or name in self.folders

    def _check_place(self, name: str) -> None:
        if self._is_folder(name):
            raise _error(errno.EISDIR)
        if not self._is_folder(posixpath.dirname(name)):
            raise _error(errno.ENOENT)

    def _get(self, name: str) -> bytes:
        if name not in self.files:
            raise _error(errno.EISDIR if self._is_folder(name) else errno.ENOENT)
        return self.files[name]

    def _write(self, step: str, sectors: int = 1) -> None:
        self.before_write(step)
        self._stall(sectors * self.sector_us)


class _Draft:
    def __init__(self, flash: Flash, name: str, data: bytes) -> None:
        self._flash, self._name, self._data = flash, name, data

    def write(self, data: bytes | str) -> int:
        self._data += data.encode() if isinstance(data, str) else bytes(data)
        return len(data)

    def close(self) -> None:
        self._flash.commit(self._name, self._data)

    def __enter__(self) -> "_Draft":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None or issubclass(kind, Exception):  # power loss and resets close nothing
            self.close()
