"""The sheets of an Excel workbook, as the lines that a CSV file of each would have."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.datetime import to_excel

from picocharger.errors import BadInput

MAX_UNPACKED_BYTES = 200_000_000
MAX_SHEETS = 100
_PADDED = 1000  # a stray cell far to the right must not widen every later row
_MAX_ROWS = 1_048_576  # Excel's own limit


def sheets(path: Path, wanted: str) -> Iterator[tuple[str, Iterator[tuple[int, str]]]]:
    with _refusing(path):
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise BadInput(
                    f"{path}: over the limit of {MAX_UNPACKED_BYTES // 1_000_000} MB when "
                    "unpacked; save the log's sheet as CSV"
                )
        # From memory, so that no file is left open while the rows wait to be read.
        packed = io.BytesIO(path.read_bytes())
        with warnings.catch_warnings(action="ignore"):  # of styles, which are not needed
            book = openpyxl.load_workbook(packed, read_only=True, data_only=True, keep_links=False)
    chosen = [s for s in book.worksheets if wanted.casefold() in ("", s.title.casefold())]
    if wanted and not chosen:
        names = ", ".join(repr(name[:40]) for name in book.sheetnames[:40])
        raise BadInput(f"{path} has no sheet {wanted!r}: give --sheet with one of {names}")
    if len(chosen) > MAX_SHEETS:
        raise BadInput(f"{path}: over the limit of {MAX_SHEETS} sheets; name one with --sheet")
    for sheet in chosen:
        yield sheet.title, _lines(path, sheet)


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except BadInput:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise
        if isinstance(error, OSError) and error.strerror:
            raise BadInput(f"cannot read {path}: {error.strerror}") from None
        raise BadInput(
            f"{path}: not a workbook, or a damaged or encrypted one; save it again, or as CSV"
        ) from None


def _lines(path: Path, sheet: Any) -> Iterator[tuple[int, str]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    width = 0
    with _refusing(path):
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _MAX_ROWS:
                raise BadInput(f"{path}: a sheet is over the limit of {_MAX_ROWS:,} rows")
            if row.count(None) < len(row):
                texts = [_text(value) for value in row]
                while texts and not texts[-1]:
                    texts.pop()
                width = max(width, len(texts))  # a sheet does not store a row's empty last cells
                yield number, _line(texts + [""] * (min(width, _PADDED) - len(texts)))


def _line(texts: list[str]) -> str:
    if not any(texts[1:]):  # perhaps a whole line of a log, pasted into the first column
        return "".join(texts) + "\n"
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(texts)
    return line.getvalue()


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.year == 1900:  # a duration of a day or more
        value = timedelta(days=to_excel(value))
    if isinstance(value, timedelta):
        minutes, ms = divmod(round(value.total_seconds() * 1000), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{ms / 1000:06.3f}"
    return "" if value is None else re.sub(r"[^\S\t]", " ", str(value))
