"""Where the firmware, boards and examples are: beside the package in a wheel, else in the clone."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent

FIRMWARE = _ROOT / "firmware"
BOARDS = _ROOT / "boards"
EXAMPLES = _ROOT / "examples"
TROUBLESHOOTING = _ROOT / "docs" / "troubleshooting.md"  # the tools take their advice from there
