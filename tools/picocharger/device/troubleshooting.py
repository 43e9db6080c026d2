"""Why a charge has stopped or is held down, and what to do, read from the manual itself."""

from functools import cache
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from picocharger import paths


class Manual(NamedTuple):
    """The last column of each of its tables, by the words in the first."""

    guard: dict[str, str]
    other: dict[str, str]
    limit: dict[str, str]
    state: dict[str, str]
    protector: dict[str, str]

    def reasons(self, limit: object = "guard") -> dict[str, str]:
        """The guard and a chip share some words, such as battery_hot. `limit` says whose it is."""
        return self.other | self.guard if limit == "guard" else self.guard | self.other


@cache
def manual() -> Manual:
    """A table is known by its first heading. Only the guard's reasons have an outcome."""
    tokens = MarkdownIt().enable("table").parse(paths.TROUBLESHOOTING.read_text("utf-8"))
    tables: dict[str, dict[str, str]] = {name: {} for name in Manual._fields}
    for table in SyntaxTreeNode(tokens).children:
        if table.type != "table":
            continue
        headings, *rows = (row.children for row in table.walk() if row.type == "tr")
        name = _text(headings[0]).strip("`")
        if name == "reason":
            name = "guard" if "Outcome" in map(_text, headings) else "other"
        for row in rows if name in tables else ():
            named = (node.content for node in row[0].walk() if node.type == "code_inline")
            tables[name] |= dict.fromkeys(named, _text(row[-1]).removesuffix(".") + ".")
    return Manual(**tables)


def _text(cell: SyntaxTreeNode) -> str:
    """Without its links. Code keeps its backticks, as in the firmware's own messages."""
    forms = {"text": "{}", "code_inline": "`{}`"}
    return "".join(
        forms[node.type].format(node.content) for node in cell.walk() if node.type in forms
    )
