"""Copy the firmware over MicroPython's raw REPL, so that a cut at any point is safe.

main.py goes first and comes back last, after everything else has been read back. In between, the
board starts to a Python prompt with its gate off.
"""

import ast
import contextlib
import hashlib
import io
import time
from collections.abc import Callable, Iterator
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from picocharger import firmware
from picocharger.device import bundle, link, ports
from picocharger.device.stored import Stored, set_aside
from picocharger.errors import Failure

Report = Callable[[str], None]

RESTART_S = 15.0  # for the host to see the USB device go and come back
_DRAFT = "flash.new"
_SOURCE_MARK = "charger/hal/safe.py"  # our firmware, copied by hand and not compiled
_CHUNK_BYTES = 1024
_SILENCE_S = 2.0
_CUT_SHORT = "the flash was cut short ({}). Flash it again; a half-written board does not charge."
_OWN_CODE = (
    "to run your own code beside the charger, give it a step(charger) function and name its file "
    'in the settings, as in app = "my_app.py" (see docs/jobs/own-code.md)'
)
_WIRED_AS_A_PICO = ("Pico with RP2040", "Pico W with RP2040")
_HEAP_BYTES = 220_000  # what the firmware needs, with room for `set` and the self-test

# Runs on the board. Whatever ran before may have left the watchdog armed (CTRL.ENABLE), which
# would reset the board in mid-copy. It may also have left the clock at 200 MHz, and then each
# write would run the flash at 100 MHz for a moment, which not every board's flash allows.
_HELPERS = """
import binascii, hashlib, machine, os, sys
machine.mem32[0x40058000] &= ~(1 << 30)
machine.freq(125_000_000)
def digest(name):
    total = hashlib.sha256()
    with open(name, 'rb') as file:
        while True:
            data = file.read(512)
            if not data:
                return binascii.hexlify(total.digest()).decode()
            total.update(data)
def head(name, size):
    with open(name, 'rb') as file:
        return file.read(size)
def tree(folder):
    for entry in os.ilistdir(folder):
        name = folder + '/' + entry[0]
        if entry[1] == 0x4000:
            print(repr((name, None)))
            tree(name)
        else:
            print(repr((name, digest(name))))
"""


def flash(
    port: str | None, settings_raw: dict[str, Any], report: Report, change_board: bool = False
) -> link.Message:
    """Put the firmware and settings on the board, restart it, and return its status."""
    files = bundle.files(settings_raw)
    name = ports.find(port)
    with raw_repl(name) as board:
        check_micropython(board, report)
        report(f"{name}: stopped, gate off")
        board.exec(_HELPERS)
        install(board, files, report, change_board)
        board.exec_raw_no_follow("import time\ntime.sleep_ms(100)\nmachine.reset()")
    report("restarting")
    if "app" in settings_raw:
        # An app that hangs in its first step restarts the board once more.
        with contextlib.suppress(link.Lost):
            return _first_status(port)
    return _first_status(port)


def _first_status(port: str | None) -> link.Message:
    with _reconnect(port) as console:
        stored = console.ask("get chip")
        if "error" in stored:
            status = console.do("status")
            reason = status.get("detail") or status.get("reason")
            raise Failure(f"the firmware is on the board, but will not charge: {reason}")
        return console.do("status")


def install(
    board: SerialTransport, files: dict[str, bytes], report: Report, change_board: bool = False
) -> None:
    root = board.eval("os.listdir()")
    stored = Stored(board, root)
    store = firmware.load("charger.settings.store")
    if settings := files.get(store.path("settings")):
        stored.check_board(store.decode("settings", settings)["board"], change_board)
    present = _tree(board, bundle.PACKAGE) if bundle.PACKAGE in root else {}
    if any(present.values()) and present.keys().isdisjoint([*files, _SOURCE_MARK]):
        raise Failure(
            f"the folder {bundle.PACKAGE} on the board is another program's, and no file was "
            f"changed. Keep it with `mpremote cp -r :{bundle.PACKAGE} .`, remove it with "
            f"`mpremote rm -r :{bundle.PACKAGE}`, and flash again."
        )
    for script in ("main.py", "boot.py"):
        if script not in root:
            continue
        # Ours, of any version, begin with the same docstring.
        first_line = files[script].splitlines()[0]
        if board.eval(f"head({script!r}, {len(first_line)})") != first_line:
            backup = set_aside(board, root, script, script)
            report(f"another program's {script} is kept as {backup}")
            if script == "main.py":
                report(_OWN_CODE)
        elif script == "main.py":
            board.exec("os.remove('main.py')")
    if bundle.PACKAGE not in root:
        board.exec(f"os.mkdir({bundle.PACKAGE!r})")

    folders = bundle.folders(list(files))
    # Left-overs must go: MicroPython prefers a stray .py to the .mpy beside it.
    for name in sorted(set(present) - set(files) - set(folders), reverse=True):
        board.exec(f"os.{'remove' if present[name] else 'rmdir'}({name!r})")
    for folder in folders:
        if folder != bundle.PACKAGE and folder not in present:
            board.exec(f"os.mkdir({folder!r})")

    stored.prepare(report)
    changed = [name for name in files if present.get(name) != _digest(files[name])]
    for count, name in enumerate(sorted(changed, key=lambda name: name == "main.py"), 1):
        report(f"[{count}/{len(changed)}] {name}")
        board.fs_writefile(_DRAFT, files[name], chunk_size=_CHUNK_BYTES)
        if board.eval(f"digest({_DRAFT!r})") != _digest(files[name]):
            raise Failure(
                f"{name} did not read back as written. The board will not charge: flash it again."
            )
        board.exec(f"os.rename({_DRAFT!r}, {name!r})")


def _tree(board: SerialTransport, folder: str) -> dict[str, str | None]:
    """Each file's digest, and None for each folder.

    They come a line at a time. Kept on the Pico, they would leave no large block of its heap free.
    """
    lines = board.exec(f"tree({folder!r})").splitlines()
    return dict(ast.literal_eval(line.decode()) for line in lines)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_micropython(board: SerialTransport, report: Report) -> str:
    """Refuse a board that the firmware cannot run on. Returns what the board says that it is."""
    board.exec("import gc, sys\ngc.collect()")
    name, version, machine, mpy, heap = board.eval(
        "(sys.implementation.name, tuple(sys.implementation.version[:2]),"
        " getattr(sys.implementation, '_machine', sys.platform),"
        " getattr(sys.implementation, '_mpy', 0), gc.mem_free())"
    )
    found = f"{name} {version[0]}.{version[1]} on {machine}"
    if problem := _problem(name, version, machine, mpy) or _too_little(heap):
        board.exit_raw_repl()
        raise Failure(f"the board runs {found}, and no file was changed. {problem}")
    if warning := bundle.later_warning(version):
        report(f"warning: {warning}")
    if not machine.endswith(_WIRED_AS_A_PICO):
        report(
            f"warning: {machine} is not a Pico. The firmware drives GP0 to GP8 from its start, "
            "and needs every pin in the board file to be free of other parts."
        )
    return found


def _problem(name: str, version: tuple[int, ...], machine: str, mpy: int) -> str | None:
    if "RP2350" in machine:
        return (
            "That is a Pico 2 or another RP2350 board, whose registers are at other addresses "
            "than those that the firmware writes. Use a Pico with an RP2040."
        )
    if "RP2040" not in machine:
        return "The firmware runs only on an RP2040, such as a Raspberry Pi Pico."
    oldest, newest = ("{}.{}".format(*known) for known in (bundle.MICROPYTHON, bundle.NEWEST_KNOWN))
    fix = (
        f"The firmware needs MicroPython {oldest} or {newest}: hold BOOTSEL while plugging the "
        "board in, and copy the UF2 of {}.{} onto the drive that appears."
    ).format(*bundle.RECOMMENDED)
    if name != "micropython" or version < bundle.MICROPYTHON:
        return fix
    loads = (mpy & 0xFF, mpy >> 8 & 3)
    if version > bundle.NEWEST_KNOWN and loads != bundle.MPY:
        return "It loads .mpy files of version {}.{}, not {}.{}. {}".format(
            *loads, *bundle.MPY, fix
        )
    return None


def _too_little(heap: int | None) -> str | None:
    if heap is None or heap >= _HEAP_BYTES:
        return None
    return (
        f"It has {heap // 1000} kB of free heap, and the firmware needs {_HEAP_BYTES // 1000}. On "
        "a Pico W the radio's driver takes the rest: copy the plain Pico's MicroPython (RPI_PICO) "
        "onto it, which leaves the radio off, and flash again."
    )


@contextlib.contextmanager
def raw_repl(name: str, cut_short: str = _CUT_SHORT) -> Iterator[SerialTransport]:
    ports.open_port(name).close()  # mpremote would hide why a port does not open
    board = None
    try:
        board = SerialTransport(name)
        board.serial.timeout = board.serial.write_timeout = _SILENCE_S
        # Ctrl-C ends main.py, which turns the gate off. mpremote prints what it did not expect.
        with contextlib.redirect_stdout(io.StringIO()):
            board.enter_raw_repl(timeout_overall=link.ANSWER_S)
    except (TransportError, OSError) as error:
        if board:
            board.serial.close()
        raise Failure(
            f"MicroPython does not answer on {name}, and no file was changed: "
            "unplug the board, plug it in again and retry"
        ) from error
    try:
        yield board
    except (TransportError, OSError) as error:
        detail = str(error)
        if isinstance(error, TransportExecError):
            detail = error.error_output.strip().splitlines()[-1]
        raise Failure(cut_short.format(detail)) from error
    finally:
        board.serial.close()


def _reconnect(port: str | None) -> link.Link:
    deadline = time.monotonic() + RESTART_S
    time.sleep(0.3)  # or the port of the board that is about to reset would be opened again
    while True:
        try:
            return link.connect(port)
        except Failure as error:
            if time.monotonic() > deadline:
                raise Failure(
                    f"the files are on the board and verified, but it has not come back: {error}"
                ) from error
            time.sleep(0.2)
