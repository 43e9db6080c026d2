"""The dialogue of `picocharger test`: one battery after another, each with the user's say-so."""

import contextlib
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator, Mapping

from picocharger.device import keyboard, progress
from picocharger.device.link import Message
from picocharger.device.shown import figure, phase, word
from picocharger.device.tester import Tester, is_under_way, still_connected
from picocharger.errors import BadInput, Failure
from picocharger.logs.history_steps import Record
from picocharger.logs.results import Sheet, is_named
from picocharger.terminal import warn

_LINE_EVERY_S = 60.0  # where no terminal lets one line be written over
_YES = ("y", "yes")
_QUIT = ("quit", "exit")  # "q" may be a battery's name


class Box:
    def __init__(
        self,
        tester: Tester,
        steps: str | list[Record] | None,
        sheet: Sheet | None,
        advice: Mapping[str, str],
    ) -> None:
        """`steps` replaces the board's own program. `advice` explains the board's reasons."""
        self._advice = advice
        self.rows: list[Record] = []
        self._tester, self._steps, self._sheet = tester, steps, sheet
        self._settings: Message = {}  # the board's, once it has the program

    def run(self, names: Iterator[str] | None, now: bool) -> None:
        """Go on until the user or `names` ends. With `now`, the first battery is connected."""
        status = self._tester.status()
        if is_under_way(status):
            say(f"{word(status.get('battery_name'))} is under test, so this follows it to its end.")
            self._test(None)
            now = False
            if names:
                names = (name for name in names if name != status.get("battery_name"))
        elif not still_connected(status):  # a new program would make the board forget that
            self._prepare()
        with contextlib.suppress(EOFError):
            if names is None:
                self._ask_for_names()
            for name in names or ():
                self._offer(name, now)
                now = False

    def _ask_for_names(self) -> None:
        while name := ask("Connect a battery and type its name to start, or press Enter to end:"):
            if name.lower() in _QUIT:
                return
            if self._is_meant(name):
                self._prepare()
                try:
                    self._test(name)
                except BadInput as error:  # the board has refused the name
                    warn(str(error))

    def _offer(self, name: str, now: bool) -> None:
        """Test or skip the battery of a name that was given beforehand."""
        question = f"Connect {word(name)} and press Enter to start, or type skip or quit:"
        while (answer := "" if now else ask(question).lower()) not in ("s", "skip"):
            if answer in ("q", *_QUIT):
                raise EOFError
            if answer in ("", *_YES) and self._is_meant(name):
                self._prepare()
                self._test(name)
                return
            now = False

    def _is_meant(self, name: str) -> bool:
        """Ask again wherever a slip could test a battery twice, or pass over a fault."""
        status = self._tester.status()
        last, earlier = word(status.get("battery_name")), self._sheet.rows if self._sheet else []
        if still_connected(status):
            paused = status.get("state") != "done" and name == status.get("battery_name")
            question = f"The board has seen no swap since {last or 'its last test'}. Test anyway?"
            if not _agrees(f"Go on with {last} where it stopped?" if paused else question):
                return False
        elif any(is_named(r, name) and r["end"] == "done" for r in (*earlier, *self.rows)):
            if not _agrees(f"{word(name)} has a result already. Test it again?"):
                return False
        if fault := self._tester.last_fault():
            say(f"The board had the fault {fault}.")
            self._explain(fault)
            if not _agrees("Clear the fault, and start?"):
                return False
            self._tester.link.do("clear")
        return True

    def _prepare(self) -> None:
        """Give the board the program once, and see that every battery gets the same settings."""
        if (chip := self._tester.status().get("chip")) and chip != "generic":
            raise BadInput(
                f'the board has chip = "{word(chip)}", which runs no program: '
                'flash a file with chip = "generic" and program = "capacity"'
            )
        if not self._settings and self._steps:
            for text in self._tester.load(self._steps):
                warn(text)
        settings = self._tester.settings()
        if "program" not in settings:
            raise BadInput("the board has no program: give one, as in --program capacity")
        settings["battery"] = dict(settings.get("battery", {}), name="")
        if self._settings and settings != self._settings:
            raise Failure(
                "the board has restarted, and lost the settings that were not saved: "
                "set them again, and run this command again"
            )
        self._settings = settings

    def _test(self, name: str | None) -> None:
        try:
            with Display() as display:
                result = self._tester.run(name, progress=display)
        except KeyboardInterrupt:
            say("\nThe board is stopped.")
            if (result := self._tester.result("halted", "stopped"))["step"]:
                self._keep(result)
            raise
        self._keep(result)
        keyboard.discard_typed()  # an Enter of hours ago is no say-so for the next battery

    def _keep(self, result: Record) -> None:
        self.rows.append(result)
        try:
            if self._sheet:
                self._sheet.add(result)
        except (BadInput, Failure) as error:  # a spreadsheet may have locked it, or saved over it
            warn(f"{error}; `picocharger test --history --csv F` writes this result later")
        end = word(result["end"]) + (f" ({word(result['reason'])})" if result["reason"] else "")
        if result["end"] != "done" and result["step"]:
            end += f" at step {progress.place(result)}"
        figures = map(" ".join, progress.findings(result))
        say(f"{word(result['battery'])}: {', '.join([end, *figures])}")
        self._explain(result["reason"])

    def _explain(self, reason: str) -> None:
        if text := self._advice.get(reason):
            say(f"  {text}")
            if "`start`" in text or "`clear`" in text:  # no other command can have the port now
                say("  Here, the next test sends that for you.")


class Display:
    """Shows a test's progress on standard error: each step's result, and a line that moves."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._said: deque[str] = deque(maxlen=3)
        self._steps: set[object] = set()
        self._width = 0  # of the line that moves
        self._due_s = 0.0

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *exception: object) -> None:
        self._write("")

    def __call__(self, status: Message) -> None:
        for step in status["steps"]:
            if step["step"] not in self._steps:
                self._steps.add(step["step"])
                self._say(progress.ended(step))
        if "lost" in status:
            self._say(f"{word(status['lost'])}; waiting for it")
            return
        news = [word(status.get("detail"))]
        if is_under_way(status):
            news += map(" ".join, progress.step(status))
        for text in filter(None, news):
            if text not in self._said:
                self._said.append(text)
                self._say(text)
        parts = [
            phase(status),
            figure(status, "vbat_v", "{:z.3f} V"),
            figure(status, "ibat_a", "{:z.3f} A"),
            figure(status, "temp_c", "{:z.1f} C"),
            *map(" ".join, progress.so_far(status)[-1:]),
        ]
        if self._terminal:
            self._write("  ".join(["", *parts]))
        elif time.monotonic() >= self._due_s and status.get("state") != "disabled":
            self._due_s = time.monotonic() + _LINE_EVERY_S
            self._say("  ".join(parts))

    def _say(self, text: str) -> None:
        self._write("")
        say(f"  {text}")

    def _write(self, text: str) -> None:
        if text or self._width:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = len(text)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def ask(question: str) -> str:
    """The end of the input raises EOFError, and so does Ctrl-C, since nothing runs meanwhile."""
    print(question, end=" ", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline() if sys.stdin else ""
    except (KeyboardInterrupt, OSError):
        line = ""
    if not (line and sys.stdin.isatty()):
        say("")  # no Enter has been echoed
    if not line:
        raise EOFError
    return line.lstrip("\ufeff").strip()


def _agrees(question: str) -> bool:
    return ask(f"{question} [y/N]").lower() in _YES
