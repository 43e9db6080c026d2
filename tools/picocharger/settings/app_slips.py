"""Warnings about an app, from reading its source. They miss a number that is worked out."""

import ast
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from picocharger.settings import app, free_pins

_SIGNALS = {"I2C": ("sda", "scl"), "UART": ("tx", "rx"), "SPI": ("sck", "mosi", "miso")}
_THE_CHARGERS = {
    "ADC": "the ADC",
    "WDT": "the watchdog",
    "lightsleep": "the clock",
    "deepsleep": "the clock",
    "start_new_thread": "the second core",
}
_SLEEP_MS = {"sleep": 1000, "sleep_ms": 1, "sleep_us": 0.001}
_STEP_MS = 30
_ENDLESS = "this loop never ends, so the charger would never start; move its body into step"
_SEE = "`picocharger check` lists what is free"

Known = dict[str, float]  # the constants of a module


def warnings(trees: dict[Path, ast.Module], board: dict[str, Any]) -> list[str]:
    free, beside = free_pins.of(board), {path.stem for path in trees}
    found = []
    for path, tree in trees.items():
        slips = [
            (line, f"MicroPython has no {module}, so put {module}.py beside the app. Otherwise it "
             "has to be installed on the Pico, and `sim` cannot import it")
            for module, line in app.imports(tree)
            if not (app.is_built_in(module) or module in beside)
        ]  # fmt: skip
        slips += [(node.lineno, _ENDLESS) for node in tree.body if _endless(node)]
        known, at_import = _constants(tree), set(app.top_level(tree))
        for node in ast.walk(tree):
            if isinstance(node, ast.Call):
                texts = [*_slips(node, free, known), *_delays(node, known, node not in at_import)]
                slips += [(node.lineno, text) for text in texts]
        found += [f"{path.name} line {line}: {text}" for line, text in sorted(set(slips))]
    return found


def _slips(call: ast.Call, free: free_pins.Free, known: Known) -> Iterator[str]:
    whole = ast.unparse(call.func)
    name = whole.rpartition(".")[2]
    first = _number(call.args[0], known) if call.args else None
    given = {word.arg: word.value for word in call.keywords}
    pins = [first] if name == "Pin" else []
    if name in _SIGNALS:
        pins += [_number(given[signal], known) for signal in _SIGNALS[name] if signal in given]
        if None not in given and not given.keys() >= set(_SIGNALS[name]):
            signals = " and ".join(_SIGNALS[name])
            yield f"give {name} its {signals}, or it takes default pins that are the charger's"
        if name == "I2C" and first is not None and first not in [bus["id"] for bus in free["i2c"]]:
            yield f"I2C({first}) is not free on this board; {_SEE}"
    for pin in pins:
        if pin is not None and pin not in free["pins"]:
            yield f"GP{pin} is not free on this board; {_SEE}"
    if name == "PWM" and first in free["pins"] and first not in free["pwm"]:
        yield f"GP{first} shares its PWM slice with the charger; {_SEE}"
    if name == "StateMachine" and first is not None and first not in free["state_machines"]:
        yield f"state machine {first} is in PIO0, which guards the gate; use one from 4 to 7"
    if name in _THE_CHARGERS:
        yield f"{_THE_CHARGERS[name]} is the charger's, so an app cannot use {name}"
    if whole in ("freq", "machine.freq") and call.args:
        yield "the clock is the charger's, so an app cannot set its frequency"
    if "sys.stdout" in whole or whole == "sys.print_exception" and len(call.args) == 1:
        yield f"use print, since {whole} can block and can break the console's lines"


def _delays(call: ast.Call, known: Known, in_function: bool) -> Iterator[str]:
    name = ast.unparse(call.func).rpartition(".")[2]
    if name in ("Timer", "irq"):
        yield f"a callback of {name} holds up the charger, so let it set a flag and no more"
    if not in_function:
        return  # the import has 8 s, with the gate off
    if name in _SLEEP_MS and call.args:
        if _SLEEP_MS[name] * (_number(call.args[0], known) or 0) >= _STEP_MS:
            yield (
                f"this {name} is too long for a step, which has {_STEP_MS} ms; "
                "return instead, and let a later step look at time.ticks_ms()"
            )
    if name == "open":
        modes = call.args[1:2] + [word.value for word in call.keywords if word.arg == "mode"]
        if any(isinstance(m, ast.Constant) and set(str(m.value)) & set("wax+") for m in modes):
            yield "writing a file stalls both cores and stops the charge; use print or a UART"


def _endless(node: ast.stmt) -> bool:
    return (
        isinstance(node, ast.While)
        and isinstance(node.test, ast.Constant)
        and bool(node.test.value)
        and not any(isinstance(inner, ast.Break) for inner in ast.walk(node))
    )


def _constants(tree: ast.Module) -> Known:
    """The module's names that are given a number once, and nothing else anywhere."""
    bound = Counter(
        node.arg if isinstance(node, ast.arg) else node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.arg) or isinstance(node, ast.Name) and type(node.ctx) is ast.Store
    )
    known: Known = {}
    for node in tree.body:
        if not isinstance(node, ast.Assign):
            continue
        pairs = [(node.targets[0], node.value)]
        if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
            pairs = list(zip(node.targets[0].elts, node.value.elts, strict=False))
        for target, value in pairs:
            number = _number(value, known)
            if isinstance(target, ast.Name) and bound[target.id] == 1 and number is not None:
                known[target.id] = number
    return known


def _number(node: ast.expr, known: Known) -> float | None:
    """The value of a literal or a constant, also from within const() or Pin()."""
    if isinstance(node, ast.Call) and node.args:
        wraps = ast.unparse(node.func).rpartition(".")[2] in ("const", "Pin")
        return _number(node.args[0], known) if wraps else None
    if isinstance(node, ast.Name):
        return known.get(node.id)
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return node.value
    return None
