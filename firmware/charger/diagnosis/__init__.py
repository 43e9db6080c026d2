"""The tests that use the stage, and the facts that they find.

A test that needs the stage puts its own wish in place of the program's, and that wish goes through
the guard like any other. A board gets only the tests that it has the parts for, and the facts of
the others stay unknown.
"""

from charger.diagnosis.battery import BatteryCheck, DeadCellTest, Removal
from charger.diagnosis.stage import AmplifierTest, LatchTest, QuietTest, SwitchTest
from charger.records import CHECK_BATTERY, Evidence, Wish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.diagnosis.cells import CellCountTest
    from charger.diagnosis.test import Test
    from charger.readings import Readings
    from charger.records import Allowance, Findings
    from charger.spec.board import Board
    from charger.spec.limits import Limits


class Diagnosis:
    def __init__(
        self, board: "Board", limits: "Limits", findings: "Findings", last: "Allowance"
    ) -> None:
        self.findings = findings
        self._now = Evidence(limits, findings, last)
        self._trial = self._now.wish = Wish()
        self._check = BatteryCheck()
        if not board.probe:
            from charger.diagnosis.resting import RestingCheck

            self._check = RestingCheck(board.bleed_ms())
        self._cells: CellCountTest | None = None
        self._busy = True  # some test is under way or due
        quiet = QuietTest()
        # When several tests want the stage, the first one gets it.
        self._tests: list[Test] = [self._check, quiet, DeadCellTest(), Removal()]
        # While the buck charges steadily and no test is busy, only these have anything to look at.
        self._steady: list[Test] = [quiet]
        if board.probe:
            self._steady.append(AmplifierTest())
        elif not board.synchronous:
            from charger.diagnosis.sign import SignTest

            self._steady.append(SignTest())
        self._tests += self._steady[1:]
        if board.probe and "series_switch" in board.pins:
            self._tests.insert(2, SwitchTest())
            if "discharge" in board.pins:
                from charger.diagnosis.discharge import DischargeTest

                self._steady.append(DischargeTest(board.raw["discharge"]["ohms"]))
                self._tests.insert(3, self._steady[-1])
            if board.latch:
                self._tests.insert(0, LatchTest())

    def configure(self) -> None:
        """Call this when the limits have been set. Only a pack has cells to count."""
        if self._now.limits.cells > 1 and not self._cells:
            from charger.diagnosis import cells

            self._cells = cells.CellCountTest()
            self._tests.insert(self._tests.index(self._check) + 1, self._cells)
        self._busy = True

    def forget_cells(self) -> None:
        """Have the cells counted again before the next charge."""
        self.findings.cells_fit = None
        self._busy = True

    def confirm_cells(self) -> None:
        """The user has said that the battery is what the settings say."""
        if self.findings.cells_fit is False:
            self.findings.cells_fit = True

    def run(self, test: "Test") -> None:
        """Give the stage to one more test whenever the others leave it, until `drop`."""
        self._tests.append(test)
        self._busy = True

    def drop(self, test: "Test") -> None:
        self._tests.remove(test)

    def observe(self, readings: "Readings", dt_ms: int) -> None:
        """Bring the findings up to date with these readings."""
        now, findings = self._now, self.findings
        now.readings, now.dt_ms = readings, dt_ms
        if now.last.ma > 0 and not (self._busy or now.last.probe):
            self._look(self._steady)
            return
        findings.checking = findings.pending = self._busy = False
        # The guard has heard of any fault of the last pass. If it was asleep and did not latch, a
        # real fault will be found again.
        findings.fet_sound = findings.fet_sound or None
        findings.output_quiet = findings.amplifier_sound = None
        self._look(self._tests)

    def tested(self, wish: Wish, request: int) -> Wish:
        """The wish for the guard to judge: a test's if one needs the stage, or else the program's.

        `request` is what the program asks of the diagnosis, or 0.
        """
        now = self._now
        now.wish = wish
        if request == CHECK_BATTERY or now.last.doubt:
            self._check.begin(now, request == CHECK_BATTERY)
        elif request and self._cells:
            self.forget_cells()
            self._cells.postponed = True
        return self._offer(wish) if self._busy or self.findings.checking else wish

    def _look(self, tests: "list[Test]") -> None:
        for test in tests:
            if test.look(self._now):
                self._busy = True

    def _offer(self, wish: Wish) -> Wish:
        self._busy = True
        self._trial.copy(wish)
        for test in self._tests:
            if test.take(self._now, self._trial):
                return self._trial
        return wish
