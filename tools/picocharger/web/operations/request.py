"""The members of a request, each of the type that it must have."""

from typing import Any

from picocharger.errors import BadInput

Body = dict[str, Any]

_MOST_CHANGES = 100


def text(body: Body, name: str) -> str | None:
    if name in body and not isinstance(body[name], str):
        raise BadInput(f"{name} must be text")
    return body.get(name)


def changes(body: Body) -> dict[str, str]:
    """The text of each dotted key. An empty one removes its key, as "default" does."""
    given = body.get("changes", {})
    if not (isinstance(given, dict) and all(isinstance(each, str) for each in given.values())):
        raise BadInput('changes must give text for each key, as in {"parts.r_cs": "60m"}')
    if len(given) > _MOST_CHANGES:
        raise BadInput(f"changes may have at most {_MOST_CHANGES} keys")
    return {key: value.strip() or "default" for key, value in given.items()}


def confirmed(body: Body) -> list[str]:
    given = body.get("confirmed", [])
    if not (isinstance(given, list) and all(isinstance(each, str) for each in given)):
        raise BadInput("confirmed must be the list of sentences that were asked")
    return given
