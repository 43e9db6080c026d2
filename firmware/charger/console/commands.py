"""What each console command does. To add one, write a handler and give it a row in TABLE.

A handler takes the console and the rest of the line. It returns the members of its reply, or an
iterator over the reply's JSON text where that is long; it refuses by raising Invalid. No pass runs
while a handler does, so a slow one first turns the stage off with `charger.stand_by()`.
"""

from micropython import const

from charger.hal import clock
from charger.report.events import KEPT
from charger.sensing import calibration
from charger.settings import store
from charger.spec import units
from charger.spec.units import Invalid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, Protocol

    from charger.assembly import Charger
    from charger.settings import Settings

    Reply = dict[str, Any] | Iterator[str]

    class Console(Protocol):
        """What a handler may use of the console."""

        charger: Charger
        echo: bool
        dropped: int

        def set_rate(self, hz: float) -> None: ...


MAX_RATE_HZ = const(20)


def refusal(message: str) -> "dict[str, Any]":
    return {"error": message, "cause": "input"}


def _settings(console: "Console") -> "Settings":
    settings = console.charger.settings
    if settings is None:
        raise store.Missing("there are no settings: put them on with `picocharger flash FILE`")
    return settings


def _store(console: "Console", name: str, data: "dict[str, Any]") -> "Reply":
    console.charger.pause()
    clock.slow_down()
    try:
        store.save(name, data)
    except OSError as error:
        raise store.Corrupt("the flash write failed (%s); the old %s file is kept" % (error, name))
    finally:
        clock.speed_up()
    console.charger.note(name, saved=True)
    return {"saved": name}


def _help(console: "Console", rest: str) -> "Reply":
    return {"commands": {(name + " " + row[1]).strip(): row[2] for name, row in TABLE.items()}}


def _status(console: "Console", rest: str) -> "Reply":
    status = console.charger.status()
    status["dropped"] = console.dropped
    return status


def _start(console: "Console", rest: str) -> "Reply":
    _settings(console)
    console.charger.start()
    return {}


def _stop(console: "Console", rest: str) -> "Reply":
    console.charger.stop()
    return {}


def _clear(console: "Console", rest: str) -> "Reply":
    console.charger.clear()
    return {}


def _get(console: "Console", key: str) -> "Reply":
    value: Any = _settings(console).raw
    if not key:
        return {"settings": value}
    for word in key.lower().split("."):
        if not isinstance(value, dict) or word not in value:
            raise Invalid("%s is not among the settings; `get` alone lists them" % key)
        value = value[word]
    return {"key": key.lower(), "value": value}


def _assignments(rest: str) -> "list[list[str]]":
    """The [key, value] pairs of `KEY VALUE` or `KEY=VALUE KEY=VALUE`. A value may hold spaces."""
    pieces = rest.split("=")
    if len(pieces) == 1:
        return [rest.split(None, 1)]
    words = [pieces[0]]
    for piece in pieces[1:-1]:  # each holds one key's value, and then the next key
        value, _, key = piece.strip().rpartition(" ")
        words += [value, key]
    words.append(pieces[-1])
    return [words[at : at + 2] for at in range(0, len(words), 2)]


def _set(console: "Console", rest: str) -> "Reply":
    values: dict[str, object] = {}
    for pair in _assignments(rest):
        if len(pair) != 2 or len(pair[0].split()) != 1 or not pair[1].strip():
            raise Invalid(
                "usage: set KEY VALUE, such as `set parts.r_cs 60m`, or set KEY=VALUE KEY=VALUE"
            )
        key = pair[0].strip().lower()
        if key in values:
            raise Invalid("%s is given twice; nothing was done" % key)
        values[key] = pair[1].strip().strip('"')
    console.charger.stand_by()
    settings = _settings(console).changed_together(values)
    warnings = settings.warnings
    console.charger.note("settings", saved=False)
    console.charger.configure(settings)
    return {"key": " ".join(sorted(values)), "warnings": warnings}


def _save(console: "Console", rest: str) -> "Reply":
    return _store(console, "settings", _settings(console).raw)


def _events(console: "Console", rest: str) -> "Iterator[str]":
    events = console.charger.events
    count = events.count
    yield '{"ok":"events","events":['
    lead = ""
    for number in range(max(0, count - KEPT), count):
        line = events.line(number)
        if line:  # with a slow host, newer events may have overwritten this one by now
            yield lead + line
            lead = ","
    yield "]}"


def _rate(console: "Console", rest: str) -> "Reply":
    hz = units.number("rate", rest, "Hz", 0, MAX_RATE_HZ)
    if 0 < hz < 0.001:
        raise Invalid("rate: the slowest is 0.001 Hz; 0 turns telemetry off")
    console.set_rate(hz)
    return {"hz": hz}


def _echo(console: "Console", rest: str) -> "Reply":
    console.echo = units.choice("echo", rest, ("on", "off")) == "on"
    return {}


def _selftest(console: "Console", rest: str) -> "Reply":
    console.charger.stand_by()
    from charger.console import selftest

    return selftest.run(console.charger)


def _ping(console: "Console", rest: str) -> "Reply":
    return {"token": rest}


def _cal(console: "Console", rest: str) -> "Reply":
    charger = console.charger
    words = rest.lower().split()
    if words == ["save"]:
        return _store(console, "calibration", charger.calibration)
    if words == ["raw"]:
        _settings(console)
        return {"raw": charger.sensors.raw()}
    if words == ["reset"]:
        charger.note("calibration", saved=False)
        charger.calibrate(calibration.check({}))
    elif len(words) > 1 and words[0] == "set" and len(words) % 3 == 1:
        charger.stand_by()
        table = dict(charger.calibration)
        for at in range(1, len(words), 3):
            table[words[at]] = words[at + 1 : at + 3]
        table = calibration.check(table)
        charger.note("calibration", saved=False)
        charger.calibrate(table)
    elif words:
        raise Invalid("usage: cal " + TABLE["cal"][1])
    return {"calibration": charger.calibration}


# name: (handler, arguments, summary)
TABLE: "dict[str, tuple[Callable[[Console, str], Reply], str, str]]" = {
    "help": (_help, "", "this list"),
    "status": (_status, "", "state, readings and timers"),
    "start": (_start, "", "allow charging"),
    "stop": (_stop, "", "stop charging until `start` or a reset"),
    "clear": (_clear, "", "release a latch; after `stop`, reset timers and counts"),
    "get": (_get, "[KEY]", "show the settings, or one"),
    "set": (_set, "KEY VALUE", "change a setting now; KEY=VALUE KEY=VALUE changes several as one"),
    "save": (_save, "", "store the settings"),
    "events": (_events, "", "the last events"),
    "rate": (_rate, "HZ", "telemetry lines a second, 0 to 20"),
    "echo": (_echo, "on|off", "show what is typed"),
    "selftest": (_selftest, "", "check a new board, with nothing on its output"),
    "ping": (_ping, "[TOKEN]", "answer with the token"),
    "cal": (_cal, "[raw | set NAME GAIN OFFSET ... | reset | save]", "calibration"),
}


def run(console: "Console", line: str) -> "Reply | None":
    """Carry out one line. A refused line changes nothing; a blank one has no reply."""
    words = line.split(None, 1)
    if not words:
        return None
    name = words[0].lower()
    rest = words[1].strip() if len(words) > 1 else ""
    if name not in TABLE:
        return refusal("unknown command `%s`; `help` lists them" % name[:24])
    handler, arguments, _ = TABLE[name]
    try:
        if rest and not arguments:
            raise Invalid("%s takes no argument; nothing was done" % name)
        if not rest and arguments and arguments[0] != "[":
            raise Invalid("usage: %s %s" % (name, arguments))
        reply = handler(console, rest)
    except Invalid as error:
        return refusal(str(error))
    except (store.Missing, store.Corrupt) as error:
        return {"error": str(error), "cause": "device"}
    if isinstance(reply, dict):
        reply["ok"] = name
    return reply
