"""What a tick and a pass have come to, as a line of text. Both interpreters run this file."""

from binascii import crc32


def of_tick(tick):
    """The duty, and a checksum of all words but those of the wait, which is not replayed."""
    words = tick.words[:]
    for index in (tick.COMMAND, tick.RUNNING, tick.WORST_US, tick.OVERRUNS):
        words[index] = 0
    return f"duty={words[tick.DUTY]} words={crc32(words)}"


def of_pass(charger):
    """What was reported, and every integer and word that the deciding stages hold."""
    events = charger.events
    fields = [f"reported={events.state},{events.reason},{events.protector}"]
    seen = set()
    for name in ("readings", "findings", "program", "guard", "diagnosis"):
        _collect(name, getattr(charger, name), fields, seen)
    return " ".join(fields)


def _collect(path, value, fields, seen):
    if value is None or isinstance(value, (bool, int, str)):
        fields.append(f"{path}={value}")
    elif isinstance(value, (list, tuple)):
        for index, item in enumerate(value):
            _collect(f"{path}.{index}", item, fields, seen)
    elif hasattr(value, "__dict__") and not callable(value) and id(value) not in seen:
        seen.add(id(value))
        for name in sorted(value.__dict__):
            _collect(f"{path}.{name}", getattr(value, name), fields, seen)
