"""A simulated board that keeps pace with the wall clock, with its bench open to changes."""

import time
from typing import Any

from picocharger.device import bundle, link
from picocharger.pico.repl import Repl
from picocharger.settings import keys
from picocharger.settings.scenario import Scenario
from picocharger.sim.simulation import Simulation

_SLICE_S = 0.01  # of wall time, between looks at the port
_MAX_BEHIND_S = 0.1  # of wall time; a host too slow for the speed asked runs up no debt


class Running:
    def __init__(self, scenario: Scenario, speed: float, seed: int | None) -> None:
        self.speed = speed
        self.printed = bytearray()  # what the board has sent, until its port takes it away
        self._board: dict[str, Any] = scenario.settings["board"]
        self.simulation = Simulation(scenario, seed=seed, prepare=self._prepare)
        self._due_s = time.monotonic()  # the wall time that the simulation is at

    @property
    def ahead_s(self) -> float:
        """How long the port may wait for input before `advance` is due."""
        return min(max(0.0, self._due_s - time.monotonic()), _SLICE_S)

    def advance(self) -> None:
        """Run up to the wall clock, but only until the board prints or a slice has passed."""
        simulation, now_s = self.simulation, time.monotonic()
        self._due_s = max(self._due_s, now_s - _MAX_BEHIND_S)
        if self._due_s < now_s + _SLICE_S:
            began_s, printed = simulation.now_s, len(self.printed)
            simulation.run(
                max(0.001, (now_s + _SLICE_S - self._due_s) * self.speed),
                lambda: len(self.printed) > printed or time.monotonic() > now_s + _SLICE_S,
            )
            self._due_s += (simulation.now_s - began_s) / self.speed

    def meter(self) -> dict[str, float]:
        """The true values, as a multimeter would show them."""
        plant = self.simulation.plant
        return {name: round(getattr(plant, name), 4) for name in ("vin_v", "vbat_v", "ibat_a")}

    def change(self, key: str, value: Any) -> None:
        """Set a key of [sim], or one of the chip's parts. A value may be written as in a file."""
        simulation = self.simulation
        if key.startswith("parts."):
            link.accepted(simulation.command(f"set {key} {value}"))
            return
        keys.refuse_start_only(key)
        keys.parse(key, value)
        keys.refuse_idle(key, simulation.bench.values["cell.model"] == "source", self._board)
        simulation.set({key: value})

    def _prepare(self, simulation: Simulation) -> None:
        """Fill the flash as `flash` would. A module's source runs only while its file is there."""
        pico, code = simulation.pico, bundle.served_code()
        pico.flash.files.update(code)
        pico.flash.folders.update(bundle.folders(list(code)))
        on_boot, built = pico.on_boot, set(code.items())

        def installed(source: str) -> bool:
            name = source if source in bundle.SCRIPTS else source.removesuffix(".py") + ".mpy"
            file = name, pico.flash.files.get(name)
            if file[1] and file not in built:  # the firmware may have been edited and flashed since
                built.update(bundle.served_code().items())
            return file in built

        def boot() -> None:
            pico.runtime.installed = installed
            on_boot()

        pico.on_boot = boot
        simulation.on_pass = Repl(pico).after_pass
        simulation.on_serial = self.printed.extend
