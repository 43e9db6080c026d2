"""The records of the ready-made programs. The Pico unloads this once it has booted.

The rates are those at which labels state a capacity: five hours for lithium, and twenty for
lead-acid.
"""

from charger.spec.plan import CHARGE, DISCHARGE, HOLD, REST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Record = dict[str, Any]

# The columns are: the rate at which the capacity is stated, and the one that ends a charge, in C;
# and a cell's mV for storage. Lead-acid has none, since it is stored full.
_CHEMISTRIES = {
    "li-ion": (0.2, 0.02, 3800),
    "lifepo4": (0.2, 0.02, 3300),
    "lead-acid": (0.05, 0.01, 0),
}
_LEAD_END_MV = 1750  # a cell's, where its capacity is stated
_LITHIUM_HOLD_S = 3 * 3600  # an old battery may never taper to the end current
_LEAD_HOLD_S = 8 * 3600
_SETTLE_S = 600


class ReadyMade:
    """Makes the steps from the battery's label, and keeps each within what the board can do."""

    def __init__(self, bounds: "Any", chip: "Any") -> None:
        self._bounds, self._charge_ma, self._full_mv = bounds, chip.charge_ma, chip.regulation_mv
        battery = bounds.battery
        rate, end_rate, storage_mv = _CHEMISTRIES[battery.chemistry]
        self._rated_ma = round(1000 * rate * battery.capacity_ah)
        self._end_ma = max(round(1000 * end_rate * battery.capacity_ah), 2 * bounds.least_end_ma)
        self._storage_mv = min(battery.cells * storage_mv, self._full_mv)
        self._hold_s = _LITHIUM_HOLD_S if storage_mv else _LEAD_HOLD_S
        self._empty_mv = max(
            bounds.min_mv, battery.min_mv, 0 if storage_mv else battery.cells * _LEAD_END_MV
        )

    def capacity(self) -> "list[Record]":
        steps = self._fill(self._full_mv) + [_rest(_SETTLE_S)]
        steps += [self._discharge(self._rated_ma, self._empty_mv), _rest(60)]
        return steps + self._fill(max(self._storage_mv or self._full_mv, self._empty_mv))

    def storage(self) -> "list[Record]":
        """A step whose end is already met is skipped, so these work from either side."""
        if not self._storage_mv:
            return self._fill(self._full_mv)
        mv = max(self._storage_mv, self._empty_mv)
        return [self._discharge(self._charge_ma, mv)] + self._fill(mv)

    def resistance(self) -> "list[Record]":
        """The larger step is the more exact, but may take a tired cell to its end voltage."""
        bounds, steps = self._bounds, []
        for share in (4, 1):
            if bounds.min_mv:
                ma = bounds.most_out_ma(self._empty_mv) // share
                pulse = self._discharge(ma, self._empty_mv, 2)
            else:
                pulse = _step(
                    CHARGE, max(self._charge_ma // share, bounds.least_ma), self._full_mv, 2
                )
            steps += [_rest(5), pulse]
        return steps

    def _fill(self, mv: int) -> "list[Record]":
        end_ma = min(self._end_ma, self._charge_ma // 2)
        return [_step(CHARGE, self._charge_ma, mv), _step(HOLD, end_ma, mv, self._hold_s)]

    def _discharge(self, ma: int, mv: int, seconds: int = 0) -> "Record":
        bounds = self._bounds
        if bounds.min_mv:
            ma = min(ma, bounds.most_out_ma(mv))
        return _step(DISCHARGE, max(ma, bounds.least_ma), mv, seconds)


def _rest(seconds: int) -> "Record":
    return {"do": REST, "s": seconds, "text": "Rest for " + _time(seconds)}


def _step(kind: str, ma: int, mv: int, seconds: int = 0) -> "Record":
    record: Record = {"do": kind, "amps": ma / 1000, "volts": mv / 1000}
    at, until = "%g A" % (ma / 1000), "%g V" % (mv / 1000)
    if kind == HOLD:
        at, until = until, at
    lasting = ""
    if seconds:
        record["s"], lasting = seconds, "for %s or " % _time(seconds)
    record["text"] = "%s%s at %s %suntil %s" % (kind[0].upper(), kind[1:], at, lasting, until)
    return record


def _time(seconds: int) -> str:
    units = ((3600, "hour"), (60, "minute"), (1, "second"))
    size, unit = [row for row in units if seconds % row[0] == 0][0]
    return "%d %s%s" % (seconds // size, unit, "" if seconds == size else "s")
