"""Whatever can wish for a current: a chip's charge, the self-test, or nothing at all."""

from charger.records import Wish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.records import Allowance, Findings


class Program:
    """A program is policy: readings and findings in, a wish out. This one wishes for nothing."""

    def __init__(self) -> None:
        self.wish = Wish()
        self.request = 0  # what it asks of the diagnosis in this pass
        # What it would have the user see.
        self.state = "disabled"
        self.reason = ""

    def step(
        self, readings: "Readings", findings: "Findings", last: "Allowance", dt_ms: int
    ) -> None:
        """`last` is what the guard allowed in the last pass."""
        self.reason = readings.problem or "no_chip"
