"""What a release offers to scripts, as lines of text: flags, keys, and the members of objects.

The same code writes a snapshot and looks at the present tree, so it uses only what both have.
A later release may add lines, but may lose none.
"""

import argparse
import io
import json
import tomllib
from contextlib import redirect_stdout
from importlib import import_module

from picocharger.sim.keys import KEYS

import picocharger
from picocharger import cli, config, firmware
from picocharger.sim.simulation import Simulation

CHARGER = """
chip = "HB6292"
parts = { r_ref = "35k", c_ref = "20n" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 1 }
sim = { duration = "0.5s", cell = { model = "source" } }
"""
PROTECTOR = """
chip = "none"
protector = "HM5405"
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
"""
CONSOLE = (
    "help",
    "status",
    "get",
    "get parts.r_ref",
    "set parts.r_ref 70k",
    "set guard.max_temp_c=40 guard.min_temp_c=5",
    "set guard.min_temp_c default",
    "set guard.max_charge_ratio=1.2 guard.backstop=20h guard.load_amps=0.01",
    "set guard.confirm_cells=true battery.max_amps=1 battery.max_cell_volts=4.3 battery.ntc=103at",
    "save",
    "events",
    "echo on",
    "echo off",
    "ping",
    "ping token",
    "cal raw",
    "cal set vbat 1.002 1.5",
    "cal",
    "cal save",
    "cal reset",
    "stop",
    "clear",
    "start",
    "nonsense",
    "rate 20",
)
# The commands with `--json` that are quick to run. FILE stands for a settings file.
JSON_COMMANDS = (
    "check FILE",
    "sim FILE",
    "chips",
    "design --amps 1 --capacity 2 --chemistry li-ion",
)
_KINDS = {bool: "flag", int: "number", float: "number", str: "text"}


def boot(text, **options):
    return Simulation(config.parse(tomllib.loads(text)), **options)


def shape(value, path=""):
    """Each key of some JSON, with the kind of its value. A null says nothing of the kind."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from shape(inner, f"{path}.{key}")
    elif isinstance(value, list):
        yield f"{path} list".lstrip()
        for inner in value:
            yield from shape(inner, f"{path}[]")
    elif value is not None:
        yield f"{path} {_KINDS[type(value)]}"


def _flags():
    for name in cli.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"picocharger.commands.{name}").add_arguments(parser)
        places = (action for action in parser._actions if not action.option_strings)
        yield f"command {name}"
        for number, action in enumerate(places):
            yield f"command {name} argument {number + 1}"
            if action.nargs in ("?", "*"):
                yield f"command {name} argument {number + 1} is optional"
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"command {name} {flag}{'' if action.nargs == 0 else ' VALUE'}"
                yield from (f"command {name} {flag} {word}" for word in action.choices or ())


def _json(folder):
    (folder / "charger.toml").write_text(CHARGER)
    for command in JSON_COMMANDS:
        words = [str(folder / "charger.toml") if w == "FILE" else w for w in command.split()]
        with redirect_stdout(io.StringIO()) as printed:
            assert cli.main([*words, "--json"]) == 0
        reply = json.loads(printed.getvalue())
        yield from (f"json {words[0]}: {line}" for line in shape(reply))
        for figure in reply.get("figures", ()):
            yield f"json {words[0]}: figure {figure['name']} in {figure['unit']}"


def _console():
    sim, printed = boot(CHARGER), bytearray()
    sim.on_serial = printed.extend
    sim.run(1)
    for command in CONSOLE:
        reply = sim.command(command)
        reply.get("settings", {}).pop("board", None)  # the stored files have its every key
        yield from (f"console {command}: {line}" for line in shape(reply))
    sim.run(0.2)
    for line in printed.split(b"\n")[:-1]:
        message = json.loads(line) if line.startswith(b"{") else {"ok": "an echo"}
        if not message.keys() & {"ok", "error"}:
            kind = f"event {message['event']}" if "event" in message else "telemetry"
            yield from (f"{kind}: {line}" for line in shape(message))
    sim = boot(PROTECTOR)
    sim.run(0.2)
    yield from (f"console status: {line}" for line in shape(sim.command("status")))
    sim = boot(CHARGER.replace('model = "source"', "connected = false"))
    sim.pico.usb.feed(b"selftest\n")
    printed = bytearray()
    sim.on_serial = printed.extend
    assert sim.run(10, lambda: b'"selftest"' in printed and printed.endswith(b"\n"))
    reply = next(json.loads(line) for line in printed.split(b"\n") if b'"selftest"' in line)
    for name, check in reply.pop("checks").items():
        yield f"console selftest: check {name}"
        yield from (f"console selftest: {line}" for line in shape(check, "each check"))
    yield from (f"console selftest: {line}" for line in shape(reply))


def _members():
    result = picocharger.simulate(tomllib.loads(CHARGER))
    yield from (f"column {number + 1}: {name}" for number, name in enumerate(result.columns))
    yield from (f"Status: {key}" for key in picocharger.Status.__annotations__)
    yield from (f"Result.summary: {line}" for line in shape(result.summary))
    yield from (f"Result.transitions: {line}" for line in shape(result.transitions))
    raw = config.parse(tomllib.loads(CHARGER)).settings
    battery = firmware.load("charger.settings").validate(raw).battery
    for thing in (result, battery, firmware.load("charger.readings").Readings()):
        names = {*dir(thing), *getattr(type(thing), "__annotations__", ())}
        own = (name for name in names if name[0] != "_" and hasattr(thing, name))
        yield from (f"{type(thing).__name__}.{name}" for name in own)


def interface(folder):
    """`folder` is for temporary files."""
    keys = (f"sim key {key}" for key in KEYS)
    return sorted({*_flags(), *_json(folder), *_console(), *_members(), *keys})
