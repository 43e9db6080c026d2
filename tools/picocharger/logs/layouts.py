"""Find how a log is laid out: under a header, with none, or with a row for each sensor.

Where cycles, steps and records each have their own header, only the records are read. In a serial
stream, lines of another width are left out, and of lines that begin with `$1`, `$2` and so on, the
commonest kind is read.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from picocharger.logs import cells, columns, sensors, table
from picocharger.logs.columns import Choices
from picocharger.logs.order import Unreadable
from picocharger.logs.source import Line
from picocharger.logs.table import Header, Table

MAX_COLUMNS = 1000
_MOST_HEADINGS = 10_000  # that are tried, in all the title rows together

Layout = Table | sensors.Sensors


def find(head: Sequence[Line], choices: Choices) -> tuple[Layout, int] | None:
    """From a log's first lines: its layout, and how many of those lines come before its rows."""
    lines = [text for _, text in head]
    header, complete = _best_header(head, choices)
    stream = _stream(lines, choices)
    if stream and not (header and complete and _heads(header, *stream)):
        return _headless(head, *stream, choices), 0
    if header is None:
        return None
    try:
        if complete and not _complete(header, choices):
            return sensors.Sensors(header, choices), header.number
        sample = [table.split(line, header.delimiter) for line in lines[header.number :]]
        levels = _levels(header, lines, sample)
        found = Table(header.headings, header.units, header.delimiter, choices, sample, levels)
    except ValueError as error:
        raise Unreadable(head[header.number - 1][0], error) from None
    for line in lines[: header.number - 1]:
        found.note_step(table.split(line, header.delimiter))
    return found, header.number


def _best_header(head: Sequence[Line], choices: Choices) -> tuple[Header | None, bool]:
    """The header that names the most of what is needed, and whether it names it all."""
    best, best_score, needed = None, 0, len(choices.needed)
    for header in _headers(head):
        if best and best_score == needed:
            # Only the header of a deeper level, on the next line, can be better still.
            if header.number > best.number + 1:
                break
            if table.indent(header.headings) > table.indent(best.headings):
                best = header if _complete(header, choices) else best
            continue
        score = _score(header, choices)
        if score < needed and sensors.places(header, choices):
            return header, True
        if score == 1 and (header.units or len(header.under) < needed):
            continue  # one telling word is too little, unless numbers stand below it
        if score > best_score:
            best, best_score = header, score
    return best, best_score == needed


def _headers(head: Sequence[Line]) -> Iterator[Header]:
    lines = [text for _, text in head]
    tried = 0
    for number, (in_file, line) in enumerate(head, 1):
        filled = line.strip(",;|\t \n")
        width = 1 + max(map(filled.count, ",;|\t"))
        if width > MAX_COLUMNS:
            raise _too_wide(in_file, width)
        for header in table.headers(lines, number) if filled else ():
            width = sum(map(bool, header.headings))
            if width > MAX_COLUMNS:
                raise _too_wide(in_file, width)
            yield header
            tried += width
        if tried > _MOST_HEADINGS:
            return


def _too_wide(line_number: int, width: int) -> Unreadable:
    return Unreadable(
        line_number,
        f"{width:,} columns are over the limit of {MAX_COLUMNS:,}; delete those that are not drawn",
    )


def _score(header: Header, choices: Choices) -> int:
    headings = header.headings[: 2 * MAX_COLUMNS]
    return sum(bool(columns.candidates(n, headings, header.units, choices)) for n in choices.needed)


def _complete(header: Header, choices: Choices) -> bool:
    return _score(header, choices) == len(choices.needed)


def _levels(header: Header, lines: Sequence[str], sample: list[list[str]]) -> table.Levels:
    """A cycler may put rows for its cycles and steps among the readings, each with a header."""
    above = [table.split(line, header.delimiter) for line in lines[: header.number - 1]]
    uppers = [
        row
        for row in above[-4:]
        if sum(map(bool, row)) > 1 and not any(map(cells.is_number, row)) and row[0][:1] != "#"
    ]
    indent = table.indent(header.headings)
    if any(table.indent(row) < indent for row in uppers):
        if any(any(row) and table.indent(row) == indent for row in sample):
            return table.Levels(indent=indent)
    widths = {len(row) for row in uppers if len(row) > 2} - {len(header.headings)}
    return table.Levels(widths=frozenset(widths))


def _stream(lines: Sequence[str], choices: Choices) -> tuple[str, list[list[str]]] | None:
    """If every needed column was given by its number: the delimiter, and the rows that fit."""
    places = []
    for name in choices.needed:
        numbers = [text for text in choices.headings.get(name, ()) if text.strip().isdecimal()]
        if not numbers or len(numbers[0]) > 9:
            return None
        places.append(int(numbers[0]) - 1)
    found = []
    for delimiter in ";\t|, ":  # a comma may be a decimal mark, so it comes after the others
        rows = [table.split(line, delimiter) for line in lines if not line.startswith("# ")]
        rows = [row for row in rows if len(row) > max(places)]
        rows = [row for row in rows if all(cells.starts_a_number(row[p]) for p in places)]
        found.append((delimiter, rows))
    best = max(found, key=lambda pair: len(pair[1]))
    return best if best[1] else None


def _heads(header: Header, delimiter: str, rows: list[list[str]]) -> bool:
    """Whether this is the rows' header, and not a title or a message that has as many words."""
    if columns.is_ours(header.headings):
        return True
    filled = max((index + 1 for index, text in enumerate(rows[-1]) if text), default=0)
    spoken = header.headings[0].startswith(("# ", "$")) and len(header.headings) != filled
    return header.delimiter == delimiter and len(header.headings) >= filled and not spoken


def _headless(
    head: Sequence[Line], delimiter: str, rows: list[list[str]], choices: Choices
) -> Table:
    """A stream may begin in mid-line, and mix channels that a first cell such as $1 tells apart."""
    tags = Counter(row[0] for row in rows if row[0].startswith("$"))
    tag = choices.channel and "$" + choices.channel.removeprefix("$")
    tag = tag or (tags.most_common(1)[0][0] if tags else "")
    rows = [row for row in rows if row[0] == tag] or rows
    width = Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]
    headings = [f"column {number + 1}" for number in range(width)]
    try:
        return Table(headings, [], delimiter, choices, rows, stream=table.Stream(tag))
    except ValueError as error:
        raise Unreadable(head[0][0], error) from None
