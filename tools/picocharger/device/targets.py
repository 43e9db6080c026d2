"""What `bench` measures, on the emulator or on a Pico, and the target for each figure."""

from typing import Any, NamedTuple

from picocharger.terminal import columns

Figures = dict[str, Any]

TELEMETRY_HZ = 20
SET = "set guard.max_temp_c 44"


class Target(NamedTuple):
    key: str
    title: str
    unit: str
    least: float | None = None
    most: float | None = None

    def met(self, figures: Figures) -> bool:
        value = figures[self.key]
        return all(
            (self.least is None or each >= self.least) and (self.most is None or each <= self.most)
            for each in (value if isinstance(value, list) else [value])
        )

    def worst(self, values: list[Any]) -> Any:
        if isinstance(values[0], list):  # each is a shortest and a longest
            return [min(map(min, values)), max(map(max, values))]
        low_is_bad = self.least is not None or self.key in ("baseline_tick_us", "heap_least_bytes")
        return (min if low_is_bad else max)(values)

    def limit(self) -> str:
        if self.least is None:
            return "" if self.most is None else f"<= {self.most:g}"
        return f">= {self.least:g}" if self.most is None else f"{self.least:g} to {self.most:g}"


TARGETS = (
    Target("tick_us", "Worst tick", "us", most=25),
    Target("tick_mean_us", "Mean tick", "us"),
    Target("baseline_tick_us", "The same law as a plain float loop", "us"),
    Target("speedup", "The worst tick is faster by", "times", least=20),
    Target("tick_hz", "Control rate", "Hz", least=10_000),
    Target("ticks_missed", "Ticks missed", "", most=0),
    Target("tick_alloc_bytes", "Allocation in the tick", "B", most=0),
    Target("cpu_percent", "Core 0 load, steady, telemetry at 20 Hz", "%", most=60),
    Target("moving_cpu_percent", "The same while the supply moves", "%", most=60),
    Target("aged_cpu_percent", "The same after a collection and commands", "%", most=60),
    Target("decide_ms", "Mean pass, up to the watchdog's feed", "ms"),
    Target("act_ms", "Mean pass, from there to its end", "ms"),
    Target("pass_worst_ms", "Longest pass, console included", "ms"),
    Target("pass_period_ms", "Longest pass period", "ms", most=15),
    Target("gap_ms", "  without commands", "ms"),
    Target("status_gap_ms", "  during `status`", "ms"),
    # These two have to stay inside the leases under which core 1 goes on without a pass.
    Target("set_gap_ms", "Gap in passes during `set`, stage off", "ms", most=2000),
    Target("collection_gap_ms", "Gap in passes across a collection", "ms", most=80),
    Target("overcurrent_ms", "Protector's overcurrent delay", "ms", least=5, most=20),
    Target("gate_off_ms", "Gate off after the tick stops", "ms", most=2),
    Target("boot_s", "Reset to first current", "s", most=3),
    Target("heap_free_bytes", "Free heap in a charge", "B", least=55_000),
    Target("heap_least_bytes", "The same once `set` has loaded its code", "B"),
    Target("heap_fall_bytes", "Its fall in a steady charge", "B"),
)

# The protector is the most work for the supervisor, and a synchronous stage for the tick.
CASES = {
    "HM4053 and HM5405 on buck28": """
        chip = "HM4053"
        protector = "HM5405"
        parts = { r_cs = "60m" }
        battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
        sim = { supply = { volts = 12 }, cell = { soc = 0.4 } }
    """,
    "HM4089A on buck60": """
        chip = "HM4089A"
        parts = { cell = "high", r_iset = "50k", r_iset2 = "80k", c_ttc = "25n" }
        battery = { chemistry = "li-ion", cells = 4, capacity_ah = 5 }
        sim = { supply = { volts = 24 }, cell = { soc = 0.4 } }
    """,
}

# The optional parts cost time and heap, so a node that uses them all has targets of its own.
NODE_NAME = "generic on buck30 with tracking, the output and the history"
NODE = """
    chip = "generic"
    board = "buck30"
    battery = { chemistry = "lifepo4", cells = 4, capacity_ah = 10 }
    guard = { load_amps = 0.3 }
    output = { max_amps = 1 }
    [parts]
    amps = 3
    input_volts = "track"
    float_volts_per_cell = 3.375
    cool_c = 10
    warm_c = 40
    [sim]
    supply = { model = "panel", volts = 21.6, limit_amps = 1.5 }
    cell = { soc = 0.4 }
    load = { amps = 0.3, on = "output" }
"""
NODE_TARGETS = tuple(
    target._replace(most=75)
    if target.key.endswith("cpu_percent")
    else target._replace(least=35_000)
    if target.key == "heap_free_bytes"
    else target
    for target in TARGETS
)


def summarise(cases: dict[str, Figures], targets: tuple[Target, ...] = TARGETS) -> Figures:
    """The worst of each figure that any case has, the targets that are missed, and the cases."""
    worst: Figures = {}
    for target in targets:
        if values := [case[target.key] for case in cases.values() if target.key in case]:
            worst[target.key] = target.worst(values)
    missed = [target.key for target in targets if target.key in worst and not target.met(worst)]
    return worst | {"missed": missed, "cases": cases}


def table(figures: Figures, targets: tuple[Target, ...] = TARGETS) -> list[str]:
    rows = [("", "Measured", "", "Target", "")]
    for target in targets:
        if target.key in figures:
            value, limit = figures[target.key], target.limit()
            shown = " to ".join(f"{x:g}" for x in (value if isinstance(value, list) else [value]))
            verdict = "MISSED" if target.key in figures["missed"] else "ok" if limit else ""
            rows.append((target.title, shown, target.unit, limit, verdict))
    return list(columns(rows, "<><><"))
