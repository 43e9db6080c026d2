"""Each record has one writer. This reads the firmware's source for every assignment to a field."""

import ast

import pytest
from host_tests.unit.parts import readings
from host_tests.unit.stages import records

from picocharger import paths

CYCLES = ("chips/cycle.py", "chips/care.py")
# Each record, the names that the firmware gives to it, and the files that may write it.
RECORDS = {
    "Readings": (readings(), ("readings",), ("sensing/",)),
    "Findings": (records.Findings(), ("findings",), ("diagnosis/",)),
    # A program writes its own wish, and the diagnosis writes its own copy of that.
    "Wish": (records.Wish(), ("wish", "trial"), ("programs/", *CYCLES, "diagnosis/")),
    "Allowance": (records.Allowance(), ("allowance", "allowed", "last"), ("guard/guard.py",)),
    "Drive": (records.Drive(), ("drive",), ("control/regulator.py",)),
}
FIELDS = {field for record, _, _ in RECORDS.values() for field in vars(record)}
METHODS = ("ask", "copy")  # of a wish, which write it
# These are not records, although they have a field of the same name as one.
OTHERS = ("self", "cycle", "counts", "settings", "into", "chip", "spec")


def writes(source):
    """The name of each object that has a record's field written."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            holder = ast.unparse(node.value).rpartition(".")[2].lstrip("_")
            if isinstance(node.ctx, ast.Store) and node.attr in FIELDS:
                yield holder
            elif node.attr in METHODS and holder in RECORDS["Wish"][1]:
                yield holder
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "setattr":
            holder = ast.unparse(node.args[0]).rpartition(".")[2].lstrip("_")
            if any(holder in names for _, names, _ in RECORDS.values()):
                yield holder


def trespasses(file, source):
    """A record that goes under a name of no record counts too, so that an alias hides nothing."""
    own = [name for _, names, files in RECORDS.values() if file.startswith(files) for name in names]
    return {holder for holder in writes(source) if holder not in (*own, *OTHERS)}


def test_only_its_writer_writes_a_record():
    folder, found = paths.FIRMWARE / "charger", {}
    for path in folder.rglob("*.py"):
        file = path.relative_to(folder).as_posix()
        if not file.startswith("compat/"):  # its adapters fill records that their callers own
            found[file] = trespasses(file, path.read_text(encoding="utf-8"))
    assert "guard/guard.py" in found
    assert {file: holders for file, holders in found.items() if holders} == {}


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("guard/voltage.py", "now.readings.vbat_mv = 0"),
        ("guard/voltage.py", "now.last.ma += 1"),
        ("guard/guard.py", "wish.ask(0, '')"),
        ("guard/guard.py", "x, now.findings.battery = 1, None"),
        ("programs/charge.py", "found = findings; found.checking = True"),
        ("control/regulator.py", "setattr(allowed, 'ma', 5)"),
        ("sensing/stage.py", "self._drive.ma = 0"),
    ],
)
def test_a_second_writer_would_be_found(file, line):
    assert trespasses(file, line)
