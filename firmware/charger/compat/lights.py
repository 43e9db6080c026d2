"""charger.lights: the light code for a Demand."""

from charger.report import lights
from charger.report.lights import DARK, GUARD  # noqa: F401
from charger.report.status import Status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.chips.chip import Chip
    from charger.compat.demand import Demand

_status = Status()


def code(chip: "Chip", demand: "Demand", chip_reason: str, charging: bool) -> "tuple[int, int]":
    _status.state, _status.reason = demand.state, demand.reason
    _status.guarded = demand.limit == "guard"
    return lights.code(chip, _status, chip_reason, charging)
