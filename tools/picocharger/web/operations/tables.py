"""The tables that `picocharger history` prints, in the form that the page draws."""

from picocharger.logs import history
from picocharger.web.operations.request import Body

_HEADINGS = {
    "V": "Volts",
    "C": "°C",
    "mohm": "mΩ",
    "end V": "Last V",
    "end": "Ended by",
    "full": "Time full",
    "text": "What",
}


def table(records: list[history.Record], kind: str, without: tuple[str, ...] = ()) -> Body:
    columns = [column for column in history.cells(records, kind) if column[0] not in without]
    return {
        "headings": [_HEADINGS.get(head, head[:1].upper() + head[1:]) for head, _, _ in columns],
        "numeric": [side == ">" for _, side, _ in columns],
        "rows": [list(row) for row in zip(*(texts for _, _, texts in columns), strict=True)],
    }
