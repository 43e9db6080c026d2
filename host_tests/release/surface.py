"""What a release offers to programs, as lines of text.

A line is a module, `module:name` for a constant or a property, or `module:name(arguments)`.
An argument that ends in `=` has a default. record.py writes the lines into a snapshot.
"""

import ast
import inspect
from fnmatch import fnmatch
from functools import cached_property
from importlib import import_module

import picocharger
from picocharger import firmware

NEVER_OFFERED = (
    "*.__main__",
    "charger.tick:*",
    "charger.roomy",
    "charger.hal.imports",
    "charger.hal.meanwhile",
    "picocharger.campaign[.:]*",
    "picocharger.commands[.:]*",
    "picocharger.conform[.:]*",
    "picocharger.emulator[.:]*",
    "*:TYPE_CHECKING",
)
# docs/maintainers/architecture.md lists these as public, with all that `picocharger` exports.
PUBLIC = {
    "picocharger.testing": "machine micropython pico rp2 simulate utime",
    "charger.chips": "CHARGERS",
    "charger.chips.chip": "Chip OFF ON WEAK",
    "charger.chips.cycle": "",
    "charger.chips.linear": "LinearChip",
    "charger.readings": "Readings",
    "charger.spec.battery": "Battery",
    "charger.spec.table": "Table",
}


def load(module):
    return firmware.load(module) if module.split(".")[0] == "charger" else import_module(module)


def parameters(owner, name):
    """What a caller gives to owner.name, so not `self`."""
    found = list(inspect.signature(getattr(owner, name)).parameters.values())
    bound = inspect.isclass(owner) and inspect.isfunction(inspect.getattr_static(owner, name))
    return found[bound:]


def _arguments(owner, name):
    try:
        found = parameters(owner, name)
    except (TypeError, ValueError):  # a PIO program, or an exception with no __init__ of its own
        return ""
    plain = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in found
    ]
    return str(inspect.Signature(plain)).replace("=Ellipsis", "=")


def _members(kind):
    """Its own and inherited methods, properties and class attributes."""
    ours = [base for base in kind.__mro__ if "charger" in base.__module__]
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        value = inspect.getattr_static(kind, name)
        method = inspect.isroutine(value) and not isinstance(value, cached_property)
        yield name + (_arguments(kind, name) if method else "")


def _lines(name, path):
    module = load(name)
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        match node:
            case ast.FunctionDef(own) | ast.ClassDef(own) if own[0] != "_":
                yield f"{name}:{own}{_arguments(module, own)}"
                if isinstance(node, ast.ClassDef):
                    yield from (f"{name}:{own}.{line}" for line in _members(getattr(module, own)))
            case ast.Assign([target]) | ast.AnnAssign(target):
                for part in ast.walk(target):
                    if isinstance(part, ast.Name) and part.id[0] != "_":
                        yield f"{name}:{part.id}"


def _offered(line):
    return not any(fnmatch(line.partition("(")[0], pattern) for pattern in NEVER_OFFERED)


def surface(root):
    """Every name in the tree, as for 82cecbd, whose manual set none apart."""
    for folder in (root / "firmware/charger", root / "tools/picocharger"):
        for path in sorted(folder.rglob("*.py")):
            name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            name = name.removesuffix(".__init__")
            if _offered(name):
                yield name
                yield from filter(_offered, _lines(name, path))


def public():
    """The names that the manual offers."""
    for name, owns in ({"picocharger": " ".join(picocharger.__all__)} | PUBLIC).items():
        yield name
        for own in owns.split():
            value = getattr(load(name), own)
            # A Board or a Result is only ever returned, so the manual offers no way to make one.
            called = inspect.isfunction(value) or inspect.isclass(value) and name != "picocharger"
            yield f"{name}:{own}{_arguments(load(name), own) if called else ''}"
            if inspect.isclass(value):
                yield from (f"{name}:{own}.{line}" for line in _members(value))
