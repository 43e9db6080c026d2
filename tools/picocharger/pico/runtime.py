"""The modules of one MicroPython interpreter, kept apart from the host's and from each other."""

import ast
import builtins
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from picocharger.native.viper import Constants
from picocharger.pico import metering
from picocharger.pico.mocks import lacking

# The mock cannot run an app's .mpy files, so it runs the source that lies beside them. That has
# this added to its name, because a Pico would prefer a .py file.
SOURCE_ENDING = ".txt"
# The host's own are close enough to MicroPython's. Anything else fails as it would on the Pico.
_HOST_MODULES = frozenset(
    "array binascii cmath collections errno hashlib heapq io json math re struct".split()
)
_OLD_NAMES = {"u" + name: name for name in (*_HOST_MODULES, "machine", "os", "random", "time")}


@cache
def _compile(path: Path, _modified_ns: int) -> CodeType:
    source = path.read_bytes()
    if b"@micropython.viper" not in source:  # only the tick runs often enough to repay the work
        return compile(source, str(path), "exec", dont_inherit=True)
    return compile(Constants().visit(ast.parse(source)), str(path), "exec", dont_inherit=True)


class Runtime:
    def __init__(self, root: Path, built_in: dict[str, ModuleType], names: dict[str, Any]) -> None:
        self.root = root
        self.modules = dict(built_in)
        self._built_in = built_in
        self.builtins = vars(self.modules.setdefault("builtins", ModuleType("builtins")))
        self.builtins.update({**vars(builtins), **names, "__import__": self._import})
        if "sys" in built_in:
            vars(built_in["sys"])["modules"] = self.modules
        self.globals: dict[str, Any] = {"__name__": "__main__", "__builtins__": self.builtins}
        self.installed: Callable[[str], bool] = lambda path: True  # is this file on the Pico?
        self.stored: dict[str, bytes] = {}  # the flash, for source that is not the firmware's
        self.own: list[str] = []  # the modules of the user's own code

    def run(self, file_name: str) -> None:
        """Run a script such as boot.py, if it is there."""
        code = self._code(file_name)
        if code:
            exec(code, self.globals)

    def load(self, name: str) -> ModuleType:
        """As `import` does, through any replacement of __import__ that its package makes."""
        self._load(name.partition(".")[0])
        return self.builtins["__import__"](name, None, None, ("__name__",), 0)

    def _load(self, name: str) -> ModuleType:
        if name in self.modules:
            return self.modules[name]
        if name in self._built_in:  # the program has unloaded it
            return self.modules.setdefault(name, self._built_in[name])
        if name in _OLD_NAMES:
            return self._load(_OLD_NAMES[name])
        if name in _HOST_MODULES:
            return import_module(name)
        parent_name, _, leaf = name.rpartition(".")
        parent = self._load(parent_name) if parent_name else None
        path = name.replace(".", "/")
        metered = None if parent else self._on_path(name)
        code = metered or self._code(path + "/__init__.py") or self._code(path + ".py")
        if not code and name.removeprefix("u") in lacking.MODULES:
            raise ImportError(lacking.words(name))
        if not code:
            raise ImportError(f"no module named '{name}'")
        module = self.modules[name] = ModuleType(name)
        vars(module)["__builtins__"] = self.builtins
        if metered:
            self.own.append(name)
        try:
            exec(code, vars(module))
        except BaseException:
            del self.modules[name]
            raise
        if parent:
            setattr(parent, leaf, module)
        return module

    def _on_path(self, name: str) -> CodeType | None:
        """The user's own code, from a folder of the flash that is in sys.path."""
        for folder in getattr(self.modules.get("sys"), "path", ()):
            file = f"{folder}/{name}.py".lstrip("/")
            source = self.stored.get(file, self.stored.get(file + SOURCE_ENDING))
            if folder and source is not None:
                return metering.compile_metered(source, file)
        return None

    def _code(self, relative: str) -> CodeType | None:
        path = self.root / relative
        if not (path.is_file() and self.installed(relative)):
            source = None if path.is_file() else self.stored.get(relative)
            return None if source is None else compile(source, relative, "exec", dont_inherit=True)
        return _compile(path, path.stat().st_mtime_ns)

    def _import(
        self, name: str, _g: Any = None, _l: Any = None, wanted: Any = (), level: int = 0
    ) -> ModuleType:
        module = self._load(name)
        if not wanted:
            return self._load(name.partition(".")[0])
        for leaf in wanted:
            if leaf != "*" and not hasattr(module, leaf):
                self.load(f"{name}.{leaf}")
        return module
