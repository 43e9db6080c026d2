"""A log's file as numbered lines, one for each row, from text or from a workbook's sheets."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from picocharger import textfile

_MOST_BREAKS = 100  # in one row; past that, the quote is taken for a stray one

Line = tuple[int, str]  # its number in the file, and its text

_OPENS = re.compile(r'(?:^|[,;\t|]) *+"(?:[^"]|"")*+$')
_CLOSES = re.compile(r'(?:[^"]|"")*+" *+(?:[,;\t|]|$)')


def sheets(path: Path, max_bytes: int, wanted: str) -> Iterator[tuple[str, Iterator[Line]]]:
    """The name and the lines of each sheet, or of the wanted one. Text is one nameless sheet."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        from picocharger.logs import workbook  # openpyxl is slow to load

        yield from workbook.sheets(path, wanted)
    else:
        yield "", _whole_rows(textfile.lines(path, max_bytes))


def _whole_rows(texts: Iterable[str]) -> Iterator[Line]:
    """A line break inside a quoted cell becomes a space."""
    lines = enumerate(texts, 1)
    ahead: deque[Line] = deque()
    while line := ahead.popleft() if ahead else next(lines, None):
        number, text = line
        if text.count('"') % 2 and _OPENS.search(text):
            ahead.extend(islice(lines, _MOST_BREAKS - len(ahead)))
            rest = [ahead.popleft()[1] for _ in range(_lines_to_close(ahead))]
            *parts, last = text, *rest
            text = " ".join([*(part.rstrip("\n") for part in parts), last])
        yield number, text


def _lines_to_close(lines: Iterable[Line]) -> int:
    """How many more lines belong to a row with an open quote. 0 if none closes it properly."""
    for count, (_, text) in enumerate(lines, 1):
        if '"' in text.replace('""', "") and not _CLOSES.match(text):
            break
        if text.count('"') % 2:
            return count
    return 0
