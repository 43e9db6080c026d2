"""What `monitor` shows: plain lines for a pipe, a full screen for a terminal."""

import json
import sys
import textwrap
from collections import deque
from itertools import chain

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from picocharger.device import progress
from picocharger.device.chart import History, draw
from picocharger.device.link import Message
from picocharger.device.shown import duration, figure, has, moment, phase, word
from picocharger.device.watch import reading
from picocharger.logs.phases import clock
from picocharger.terminal import printable, warn

_STATE_STYLES = {
    "fault": "bold red",
    "suspended": "bold yellow",
    "done": "bold green",
    "float": "bold green",
    "discharge": "bold magenta",
}
_READINGS = (
    ("battery", "vbat_v", "{:z.3f} V"),
    ("current", "ibat_a", "{:z.3f} A"),
    ("supply", "vin_v", "{:z.2f} V"),
    ("cell", "temp_c", "{:z.1f} C"),
    ("duty", "duty", "{:z.1%}"),
)
_TOTALS = (("charged", "ah", "{:z.3f} Ah"), ("energy", "wh", "{:z.3f} Wh"))
_TIMERS = {
    "timer_s": "timer",
    "precharge_timer_s": "precharge",
    "taper_timer_s": "taper",
    "backstop_s": "backstop",
}


def _battery(status: Message) -> list[tuple[str, str]]:
    """The present battery's own figures and the output's, as far as the board knows them."""
    pairs = []
    if has(status, "charge_ah"):
        amounts = (
            figure(status, "charge_ah", "{:z.3f} Ah"),
            figure(status, "charge_wh", "{:z.3f} Wh"),
        )
        took = duration(status, "charge_s")
        pairs.append(("this battery", f"{' '.join(amounts)} in {took}"))
    if has(status, "soc"):
        pairs.append(("soc", figure(status, "soc", "{:z.0%}")))
    if status.get("output") is not None:
        text = "on" if status["output"] else "off"
        if status.get("output_reason"):
            text += f" ({word(status['output_reason'])})"
        if has(status, "output_a"):
            text += figure(status, "output_a", " {:z.3f} A")
        pairs.append(("output", text))
    return pairs


def _program(status: Message) -> list[progress.Pairs]:
    """A program's figures, a line of the screen at a time. There are none without a program."""
    lines = (
        progress.names(status) + progress.findings(status),
        progress.step(status),
        progress.so_far(status),
    )
    return [pairs for pairs in lines if pairs]


def _describe(event: Message) -> str:
    return f"{moment(event):>10}  {in_words(event)}"


def in_words(event: Message) -> str:
    if event.get("event") == "step":
        return progress.ended(event)
    known = ("event", "time_s", "state", "reason", "protector") if "state" in event else ()
    details = [
        word(value) if key in ("detail", "message") else f"{word(key)} {word(value)}"
        for key, value in event.items()
        if key not in ("event", "time_s", *known) and value not in (None, "")
    ]
    what = phase(event) if event.get("event") == "state" else word(event.get("event"))
    if known and event.get("event") != "state" and event.get("reason"):
        what += f" ({word(event['reason'])})"
    return "; ".join([what, *details])


def _answer(command: str, reply: Message) -> str:
    """Such as "set parts.r_cs 60m: ok; key parts.r_cs"."""
    if "error" in reply:
        return printable(f"{command}: refused: {reply['error']}")
    details = [
        f"{key} {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for key, value in reply.items()
        if key != "ok" and value not in (None, "", [])
    ]
    return printable("; ".join([f"{command}: ok", *details]))


class Lines:
    _headed = False
    _halt = ""

    def sample(self, status: Message) -> None:
        """A pipe gets only the rows, so what a program waits for goes to standard error."""
        halt, before = progress.halt(status), self._halt
        self._halt = halt
        if halt and halt != before:
            print(f"{halt}. To send it, type start and Enter.", file=sys.stderr, flush=True)

    def row(self, status: Message) -> None:
        shown = _READINGS + _TOTALS[:1]
        if not self._headed:  # on standard error, so that a script gets only rows
            self._headed = True
            labels = "  ".join(f"{label:>9}" for label, _, _ in shown)
            print(f"{'time':>10}  {labels}  state", file=sys.stderr, flush=True)
        figures = "  ".join(f"{figure(status, *spec[1:]):>9}" for spec in shown)
        pairs = chain(_battery(status), *_program(status))
        words = "  ".join([phase(status), *map(" ".join, pairs)])
        print(f"{moment(status):>10}  {figures}  {words}", flush=True)

    def event(self, event: Message) -> None:
        print(f"{moment(event):>10}  event: {in_words(event)}", flush=True)

    def reply(self, command: str, reply: Message) -> None:
        print(f"{'':>10}  reply: {json.dumps(reply)}", flush=True)
        if "error" in reply:
            warn(_answer(command, reply))

    def connection(self, up: bool, text: str) -> None:
        print(("connected to " if up else "") + printable(text), file=sys.stderr)

    def notice(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)


class Screen:
    """A renderable for rich. All of it is `Text`, so nothing the device says is read as markup."""

    def __init__(self, keys: str) -> None:
        self.url = ""  # the page's, which this screen would otherwise hide
        self.typing: str | None = None  # a command that is being typed, shown in place of `keys`
        self._keys = keys
        self._reply = Text()
        self._warning: object = None  # the board's message, while `_reply` shows it
        self._status: Message = {}
        self._history = History()
        self._events: deque[str] = deque(maxlen=100)
        self._results: deque[str] = deque(maxlen=100)  # of steps, which events would push away
        self._up = False
        self._connection = "connecting"

    def sample(self, status: Message) -> None:
        self._status = status
        if self._warning and status.get("detail", self._warning) != self._warning:
            self._reply, self._warning = Text(), None
        self._history.add(*(reading(status, key) for key in ("time_s", "vbat_v", "ibat_a")))

    def row(self, status: Message) -> None:
        pass  # the screen shows every sample

    def event(self, event: Message) -> None:
        if event.get("event") != "step":
            self._events.append(_describe(event))
        else:
            if event.get("step") == 1:
                self._results.clear()
            self._results.append(progress.ended(event))
        if event.get("event") == "warning":  # the list of events would cut its sentence short
            self._warning = event.get("message")
            self._reply = Text(f"warning: {word(self._warning)}", "bold yellow")

    def reply(self, command: str, reply: Message) -> None:
        self._warning = None
        self._reply = Text(_answer(command, reply), "bold red" if "error" in reply else "")

    def connection(self, up: bool, text: str) -> None:
        self._up, self._connection = up, printable(text)

    def notice(self, text: str) -> None:
        self._events.append(f"{moment(self._status):>10}  {printable(text)}")

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width, height = console.size
        lines = [self._title(), Text(), self._headline(options.ascii_only), *self._figures()]
        if halt := progress.halt(self._status):
            advice = textwrap.wrap(f"{halt}. Press g to send it.", width)
            lines[3:3] = [Text(line, "bold yellow") for line in advice]
        if has(self._status, "step"):
            lines += map(Text, list(self._results)[-max((height - len(lines)) // 4, 1) :])
        if not self._up:
            for line in lines[1:]:
                line.stylize("dim")  # stale
        foot = self._foot(width, max(height - len(lines) - 2, 1))
        spare = height - len(lines) - len(foot)
        event_rows = min(6, max(spare // 4, 1))
        chart_rows = (spare - event_rows - 3) // 2
        if chart_rows >= 2 and width >= 30:
            for column, unit, style in ((1, "V", "cyan"), (2, "A", "yellow")):
                chart = draw(self._history, column, unit, width, chart_rows, options.ascii_only)
                lines += [Text(), *(Text.assemble((a, "dim"), (b, style)) for a, b in chart)]
            lines.append(Text(f"last {clock(self._history.span_s)[:-2]}".center(width), "dim"))
        lines += map(Text, list(self._events)[-event_rows:])
        room = height - len(foot)
        lines = lines[:room] + [Text()] * (room - len(lines)) + foot
        for line in lines:
            line.truncate(width, overflow="crop")
            yield line

    def _foot(self, width: int, height: int) -> list[Text]:
        """The last reply, over the keys or the command that is being typed."""
        wrapped = textwrap.wrap(self._reply.plain, width)
        if len(wrapped) >= height:
            wrapped[max(height - 2, 0) :] = ["..."][: height - 1]
        lines = [Text(line, self._reply.style) for line in wrapped]
        if self.url and height > len(lines) + 2:
            lines += [Text(line, "dim") for line in textwrap.wrap(self.url, width)]
        if self.typing is None:
            return [*lines, Text(self._keys, "dim")]
        return [*lines, Text.assemble(f":{self.typing}"[1 - width :], (" ", "reverse"))]

    def _title(self) -> Text:
        return Text.assemble(
            ("picocharger  ", "bold"), (self._connection, "" if self._up else "bold red")
        )

    def _headline(self, ascii_only: bool) -> Text:
        status, line = self._status, Text()
        for colour in ("red", "green"):
            lit = bool(status.get(colour)) and self._up
            lamp = "o*"[lit] if ascii_only else "\u25cb\u25cf"[lit]
            line.append(f"{lamp} {colour}  ", f"bold bright_{colour}" if lit else "dim")
        line.append(" " + phase(status), _STATE_STYLES.get(word(status.get("state")), "bold"))
        if status.get("limit"):
            line.append(f"   limited by {word(status['limit'])}")
        return line

    def _figures(self) -> list[Text]:
        status = self._status
        first = [(label, figure(status, key, form)) for label, key, form in _READINGS]
        second = [(label, figure(status, key, form)) for label, key, form in _TOTALS]
        second.append(("up", duration(status, "time_s")))
        own = _battery(status)
        timers = [
            (f"{label} left", duration(status, key))
            for key, label in _TIMERS.items()
            if has(status, key)
        ]
        return [
            Text("  ").join(Text.assemble((f"{label} ", "dim"), value) for label, value in pairs)
            for pairs in (first, second, *filter(None, [own]), *(_program(status) or [timers]))
        ]
