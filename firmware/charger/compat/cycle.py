"""charger.cycle: a cycle that makes a whole pass in step(), and finds an absent battery itself."""

from charger.chips import cycle
from charger.chips.cycle import TIMEOUTS  # noqa: F401
from charger.compat.demand import ProbeClock, complete
from charger.diagnosis.battery import BatteryCheck
from charger.programs.charge import Charge
from charger.records import CHECK_BATTERY, Allowance, Evidence, Findings
from charger.spec.limits import SMALL_MA, Limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.compat.demand import Demand
    from charger.readings import Readings


class Cycle(cycle.Cycle):
    """The datasheet's cycle, with the charge program and the battery check that now surround it."""

    def __init__(self, chip: "Chip") -> None:
        super().__init__(chip)
        self._now = Evidence(Limits(), Findings(), Allowance())
        self._now.limits.probe_ma = SMALL_MA  # every board had a probe sink
        self._program = Charge(chip, self._now.findings)
        self._program.cycle = self
        self._check, self._probe = BatteryCheck(), ProbeClock()

    def step(self, readings: "Readings", dt_ms: int, held: bool, demand: "Demand") -> None:
        """One pass. `demand` comes with what the last pass allowed, and leaves with the wish."""
        now, program = self._now, self._program
        last, findings = now.last, now.findings
        last.mv, last.ma, last.limit, last.probe = demand.mv, demand.ma, demand.limit, demand.probe
        last.stop = "held" if held else ""
        complete(readings)
        self._probe.step(readings, last, dt_ms)
        now.readings, now.dt_ms, now.limits.max_mv = readings, dt_ms, self.chip.regulation_mv

        findings.checking = findings.pending = False
        self._check.look(now)
        program.step(readings, findings, last, dt_ms)
        if program.request == CHECK_BATTERY:
            self._check.begin(now, True)
        demand.copy(program.wish)
        self._check.take(now, demand)
        demand.state, demand.reason = program.state, program.reason
        demand.timer_running = self.charging and self.chip.timer_ms > 0
