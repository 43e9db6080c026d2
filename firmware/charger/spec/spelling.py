"""Finds the word that a mistyped one was meant to be."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterable


def unknown_key(shown: str, key: str, table_name: str, allowed: "Collection[str]") -> str:
    """The message for a key that is not one of `allowed`. It is quoted as `shown`."""
    if not allowed:
        return f"unknown key {shown}; {table_name} takes no keys here"
    prefix = table_name + "." if table_name else ""
    message = f"unknown key {shown}; nearest: {prefix}{nearest(key.lower(), allowed)}"
    if len(allowed) <= 16:
        message += f" (known: {', '.join(sorted(allowed))})"
    if prefix + key == "parts.input_volts":
        message += '. Only generic can track a panel or take that key: set chip = "generic"'
    elif table_name == "parts":
        message += ". Each chip has its own parts, so take out any that are left from another"
    return message


def nearest(word: str, words: "Iterable[str]") -> str:
    # A word that holds the other comes first: "capacity" means "capacity_ah", three slips away.
    return min((not (word in w or w in word), _slips(word, w.lower()), w) for w in words)[2]


def _slips(a: str, b: str) -> int:
    """Edit distance."""
    row = list(range(len(b) + 1))
    for i, letter in enumerate(a):
        diagonal, row[0] = row[0], i + 1
        for j, other in enumerate(b):
            best = min(row[j] + 1, row[j + 1] + 1, diagonal + (letter != other))
            diagonal, row[j + 1] = row[j + 1], best
    return row[-1]
