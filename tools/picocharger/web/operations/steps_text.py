"""A program as the page's editor has it: a step a line, and repeats from `Repeat 3` to `End`."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from picocharger.errors import BadInput
from picocharger.settings import program, sentence

MOST_LINES = 1000
_REPEAT = re.compile(r"repeat\b\s*(.*?)\s*(?:times?|x)?\s*:?", re.I)


class Problem(NamedTuple):
    line: int  # counted from 1
    text: str


def read(text: str) -> tuple[list[Any], list[Problem]]:
    """The steps as a settings file has them, and what is wrong with any line."""
    lines = text.rstrip().split("\n")
    if len(lines) > MOST_LINES:
        raise BadInput(f"a program may have at most {MOST_LINES:,} lines: use a repeat")
    whole: list[Any] = []
    unclosed = [(0, whole)]  # the line and the steps of each repeat that is open
    problems = []
    for number, line in enumerate(map(sentence.plain, lines), 1):
        try:
            if line.lower().rstrip(".") == "end":
                _close(unclosed)
            elif repeat := _REPEAT.fullmatch(line):
                steps: list[Any] = []
                outer = unclosed[-1][1]
                unclosed.append((number, steps))
                outer.append({"repeat": repeat[1], "steps": steps})
                if not re.fullmatch("[1-9][0-9]{0,3}", repeat[1]):
                    raise BadInput('a repeat needs a count, as in "Repeat 3 times"')
            elif line:
                unclosed[-1][1].append(line)
                sentence.parse(line)
        except BadInput as error:
            problems.append(Problem(number, str(error)))
    problems += [Problem(at, 'close this repeat with the line "End"') for at, _ in unclosed[1:]]
    return whole, sorted(problems)


def place(text: str, refusal: str) -> list[Problem]:
    """The firmware's refusal, at the first line that has the step which it quotes."""
    for number, line in enumerate(text.split("\n"), 1):
        if why := refusal.partition(f' ("{program.stored_text(line)}"): ')[2]:
            return [Problem(number, why)]
    return []


def written(records: list[dict[str, Any]], indent: str = "") -> Iterator[str]:
    """The lines of a program that the board has."""
    for record in records:
        if "steps" in record:
            yield f"{indent}Repeat {record['repeat']} times"
            yield from written(record["steps"], indent + "  ")
            yield f"{indent}End"
        else:
            yield f"{indent}{record.get('text') or record['do']}"


def _close(unclosed: list[tuple[int, list[Any]]]) -> None:
    if len(unclosed) == 1:
        raise BadInput("there is no repeat for this to close")
    if not unclosed.pop()[1]:
        raise BadInput("this repeat has no steps")
