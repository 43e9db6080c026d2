"""Rids the firmware of the names that it does not need, before it is compiled for the Pico.

MicroPython keeps every distinct name in RAM for good, in tables that double in size. The private
names would take 8 kB, and with the larger chargers one more table of 14 kB. So they share a few
short ones. Two may do that only if they cannot meet in one module or on one object, so the
program's meaning does not change.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count

_PRIVATE = re.compile(r"\b_[A-Za-z0-9]\w*")
_FOR_TYPES = re.compile(r"^TYPE_CHECKING = False\b.*$", re.MULTILINE)
_OF_NUMBERS = ("charger/tick.py", "charger/hal/registers.py")
_NUMBER = re.compile(r"^(\w+) = (const\(.*?|[\d(].*?) *(?:#.*)?$", re.MULTILINE)
_CONST_IMPORT = "from micropython import const\n"  # the compiler knows `const` without it
_OPEN_CLASS = "Chip"  # a user's file may build on any chip
_OPEN_FOLDER = "charger/compat/"  # it adds its members to other files' classes


def shorten(sources: dict[str, str], outside: Iterable[str] = ()) -> dict[str, str]:
    """The sources by path, shortened. A name that an `outside` source has stays as it is."""
    outside = list(outside)
    for path in _OF_NUMBERS:
        sources = _inline(path, sources, outside) if path in sources else sources
    trees = {path: ast.parse(source) for path, source in sources.items()}
    names = {path: set(_PRIVATE.findall(source)) for path, source in sources.items()}
    classes = [
        (path, node)
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]
    kept = {name for source in outside for name in _PRIVATE.findall(source)}
    families = []
    for path, tree in trees.items():
        kept.update(_reached_from_afar(tree))
        line = _with_ancestors([each for each in classes if each[0] == path], classes)
        if path.startswith(_OPEN_FOLDER) or any(node.name == _OPEN_CLASS for _, node in line):
            kept |= names[path]
        families.append(names[path].union(*(names[file] for file, _ in line)))

    short = _share([family - kept for family in families], kept)
    return {
        path: _stripped(_PRIVATE.sub(lambda name: short.get(name[0], name[0]), source))
        for path, source in sources.items()
    }


def _inline(path: str, sources: dict[str, str], outside: list[str]) -> dict[str, str]:
    """Put this module's numbers in place of their names, which is also quicker to run."""
    module = path.removesuffix(".py").replace("/", ".")
    values: dict[str, object] = {}
    for name, expression in _NUMBER.findall(sources[path]):
        values[name] = eval(expression, {"const": int}, values)  # it is our own firmware's
    use = re.compile(rf"\b{module.rpartition('.')[2]}\.(\w+)")
    found = {
        file: use.sub(lambda name: str(values.get(name[1], name[0])), source)
        for file, source in sources.items()
    }
    imports = re.findall(rf"from {module} import (\([^)]*|.*)", "\n".join(sources.values()))
    needed = set(re.findall(r"\w+", "\n".join(imports + outside)))
    hidden = {name for name in values if name[0] != "_" and f"_{name}" not in values} - needed
    # A private constant takes no room.
    text = _NUMBER.sub(
        lambda line: f"{line[1]} = const({values[line[1]]})" if line[1] in hidden else line[0],
        found[path],
    )
    return found | {path: re.sub(r"\w+", lambda word: "_" * (word[0] in hidden) + word[0], text)}


def _reached_from_afar(tree: ast.Module) -> Iterator[str]:
    """The private names that are imported, spelt in a string, or used on another object."""
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            if not (isinstance(node.value, ast.Name) and node.value.id == "self"):
                yield node.attr
        elif isinstance(node, ast.Import | ast.ImportFrom):
            yield from _PRIVATE.findall(ast.unparse(node))
        elif isinstance(node, ast.Constant) and id(node) not in docstrings:
            yield from _PRIVATE.findall(str(node.value))


def _with_ancestors(
    some: list[tuple[str, ast.ClassDef]], classes: list[tuple[str, ast.ClassDef]]
) -> list[tuple[str, ast.ClassDef]]:
    """A base is found by its name alone, so this may hold too many but never too few."""
    line = list(some)
    for _, node in line:
        bases = {ast.unparse(base).rpartition(".")[2] for base in node.bases}
        line += [each for each in classes if each[1].name in bases and each not in line]
    return line


def _share(families: list[set[str]], kept: set[str]) -> dict[str, str]:
    """Give each name the first short one that no other name in any of its families has."""
    uses = Counter(name for family in families for name in family)
    taken: list[set[str]] = [set() for _ in families]
    short = {}
    for name in sorted(uses, key=lambda name: (-uses[name], name)):
        own = [used for used, family in zip(taken, families, strict=True) if name in family]
        candidates = map("_{}".format, count())
        short[name] = next(x for x in candidates if all(x not in used for used in [kept, *own]))
        for used in own:
            used.add(short[name])
    return short


def _stripped(source: str) -> str:
    """The compiler leaves out the body of an `if False`, and so the names of the types."""
    source = source.replace(_CONST_IMPORT, "\n")
    return re.sub(r"\bTYPE_CHECKING\b", "False", _FOR_TYPES.sub("", source))
