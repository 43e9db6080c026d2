"""pytest fixtures. Installing the package registers them, so a test only has to name one."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from picocharger.pico import Pico
    from picocharger.pico.ssd1306 import Ssd1306
    from picocharger.sim.simulation import Simulation

# The warnings and the app's printed lines, for each board that the running test has booted.
_said: list[tuple[Sequence[str], Sequence[str]]] = []
_LAST_LINES = 20


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Iterator[None]:
    """Put what each board said into the test's report, since an app's exception fails no test."""
    yield
    for warnings, printed in _said:
        lines = [f"app: {line}" for line in list(printed)[-_LAST_LINES:]]
        lines += [f"warning: {line}" for line in warnings[-_LAST_LINES:]]
        item.add_report_section("call", "board", "\n".join(lines))


def pytest_runtest_teardown() -> None:
    _said.clear()


@pytest.fixture
def pico() -> "Pico":
    """A bare Pico on a virtual clock. pico.load("charger.x") imports firmware onto it."""
    from picocharger.pico import Pico

    return Pico()


@pytest.fixture
def machine(pico: "Pico") -> ModuleType:
    return pico.load("machine")


@pytest.fixture
def rp2(pico: "Pico") -> ModuleType:
    return pico.load("rp2")


@pytest.fixture
def micropython(pico: "Pico") -> ModuleType:
    return pico.load("micropython")


@pytest.fixture
def utime(pico: "Pico") -> ModuleType:
    """MicroPython's `time`. Sleeping moves the virtual clock, and timers fire."""
    return pico.load("time")


@pytest.fixture
def ssd1306() -> "Ssd1306":
    """A 128 by 64 display, to attach to an app's I2C bus."""
    from picocharger.pico.ssd1306 import Ssd1306

    return Ssd1306()


@pytest.fixture
def simulate() -> Callable[..., "Simulation"]:
    """simulate(settings, exact=False, seed=None) boots a board from a path, a dict or TOML text.

    `i2c={address: device}` attaches devices to an app's bus before it is imported.
    """
    import tomllib

    from picocharger.api.result import read_scenario, read_seed
    from picocharger.errors import BadInput
    from picocharger.sim.simulation import Simulation

    def boot(
        settings: str | os.PathLike[str] | Mapping[str, Any],
        *,
        seed: int | None = None,
        i2c: dict[int, Any] | None = None,
        prepare: Callable[[Simulation], None] | None = None,
        **options: Any,
    ) -> Simulation:
        def attach(sim: Simulation) -> None:
            _said.append((sim.warnings, sim.printed))
            sim.pico.outside.i2c.update(i2c or {})
            if prepare:
                prepare(sim)

        if isinstance(settings, str) and "=" in settings and not os.path.isfile(settings):
            try:
                settings = tomllib.loads(settings)
            except tomllib.TOMLDecodeError as error:
                raise BadInput(f"the settings are neither a file nor valid TOML: {error}") from None
        return Simulation(read_scenario(settings), seed=read_seed(seed), prepare=attach, **options)

    return boot
