"""The state of charge: a count from the last time that the battery was full.

Two shunts that differ by 1 % would lose ten points in a month of cycles. So the gauge learns how
this battery's voltage lies to a typical one's while the count is fresh, and afterwards leans the
count towards that. It leans by no more than the shunts could be wrong by.

Lithium counts as full by its voltage near the top, so a charge to 4.05 V ends near 0.85. Lead-acid
is full once a charge has ended and it takes next to no current. The typical curves come from the
same measurements as the simulated cells, so the simulator flatters the gauge.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.output.flow import Flow

FULL = const(1_000_000)  # every share here is in millionths of the capacity
_GASSING = const(100_000)  # over this last part, lead-acid turns ever more of its charge into gas
_SMALL_RATE = const(1250)  # C/8
_TAPER_RATE = const(100)
_CLIMB_MV = const(4)  # in a block
_FLOAT_MV = const(2200)
_FLOAT_RATE_PER_MV = const(2)  # C/50 for each 100 mV by which a full lead-acid cell is held up
_FULL_MS = const(3000)
_LEARNED = const(600_000)  # the charge each way for which the count is fresh
_LEAN_SHIFT = const(5)  # a 32nd of what is counted
_LEAN_STEP = const(4000)
_TURN = const(50_000)  # so much charge takes a cell from one branch of its hysteresis to the other
_STRAY = const(80_000)
_STRAY_MS = const(60_000)


class Gauge:
    def __init__(self, flow: "Flow") -> None:
        self._flow = flow
        self._uas = self._full_ms = self._strayed_ms = self._moved = self._branch = 0
        # For a discharge and for a charge: the mean excess over the curve, and the charge seen.
        self._bias_uv, self._seen = [0, 0], [0, 0]
        self.begin(0)

    def begin(self, mv: int) -> None:
        """Take another battery, which rests at this voltage."""
        self.soc = -1  # not known
        self._earned_mv = mv // self._flow.spec.cells

    def step(self, ended: bool) -> None:
        """Take a block. `ended` says that the charger holds the battery to be full."""
        flow = self._flow
        rest_uv = 1000 * flow.mv // flow.spec.cells - flow.drop_uv
        if self._is_full(rest_uv // 1000, ended):
            self.soc = FULL if flow.spec.lead_acid else self._soc_at(rest_uv // 1000)
            self._seen[0] = self._seen[1] = self._moved = self._strayed_ms = 0
        elif self.soc >= 0:
            self._count()
            if abs(self._moved) >= _LEAN_STEP:
                self._lean(rest_uv - self._uv_at(self.soc))
            else:
                self._check(rest_uv)

    def _is_full(self, rest_mv: int, ended: bool) -> bool:
        flow, spec = self._flow, self._flow.spec
        if spec.lead_acid:
            # A sulphated battery reads the same, and only the whole charge tells them apart.
            mv = flow.mv // spec.cells
            full = ended and mv > _FLOAT_MV
            full = full and abs(flow.rate) < _FLOAT_RATE_PER_MV * (mv - spec.curve[-1])
        else:
            least_mv = spec.ended_mv if ended and self.soc < 0 else spec.full_mv
            full = self._is_earned(rest_mv) and rest_mv >= least_mv and abs(flow.rate) < _SMALL_RATE
        self._full_ms = min(self._full_ms + flow.ms, _STRAY_MS) if full else 0
        return self._full_ms > max(flow.ms, _FULL_MS)

    def _is_earned(self, rest_mv: int) -> bool:
        """A voltage that has jumped up with no charge is the charger's own, with no battery."""
        flow = self._flow
        if rest_mv < self._earned_mv + flow.spec.slack_mv or not self._earned_mv:
            self._earned_mv = rest_mv
        elif flow.rate > _TAPER_RATE:
            self._earned_mv += _CLIMB_MV
        return rest_mv == self._earned_mv

    def _count(self) -> None:
        flow = self._flow
        uas, room = flow.uas, FULL - self.soc
        if uas > 0 and flow.spec.lead_acid and room < _GASSING:
            uas = uas // 100 * (room // (_GASSING // 100))
        self._uas += 10 * uas
        moved = self._uas // (36 * flow.spec.capacity_mah)
        self._uas %= 36 * flow.spec.capacity_mah
        self._moved += moved
        self.soc = max(0, min(self.soc + moved, FULL))

    def _lean(self, excess_uv: int) -> None:
        way, moved, self._moved = int(self._moved > 0), abs(self._moved), 0
        self._branch = max(0, min(self._branch + (moved if way else -moved), _TURN))
        if self._branch != way * _TURN or not 100_000 < self.soc < 850_000:
            return  # batteries differ most after a turn, and at the ends of the curve
        if self._seen[0] < _LEARNED or not self._seen[way]:
            self._seen[way] += moved
            self._bias_uv[way] += (excess_uv - self._bias_uv[way]) // (self._seen[way] // moved)
        elif excess_uv > self._bias_uv[way]:
            self.soc += moved >> _LEAN_SHIFT
        else:
            self.soc -= moved >> _LEAN_SHIFT

    def _check(self, rest_uv: int) -> None:
        """Give the count up once the voltage plainly belongs to another state of charge."""
        flow = self._flow
        slack_uv = 1000 * flow.spec.slack_mv + abs(flow.drop_uv)
        if rest_uv < self._uv_at(self.soc):
            strays = rest_uv + slack_uv < self._uv_at(self.soc - _STRAY)
        else:
            # Lead-acid near full is lifted far by any charge, and stays so for a while.
            lifted = flow.spec.lead_acid and self.soc > 700_000
            strays = not lifted and rest_uv - slack_uv > self._uv_at(self.soc + _STRAY)
        self._strayed_ms = self._strayed_ms + flow.ms if strays else 0
        if self._strayed_ms > _STRAY_MS:
            self.soc, self._strayed_ms = -1, 0

    def _uv_at(self, soc: int) -> int:
        return _between(self._flow.spec.curve, 0, soc // 1000)

    def _soc_at(self, mv: int) -> int:
        return min(_between(self._flow.spec.curve, 1, mv), FULL)


def _between(curve: "tuple[int, ...]", at: int, value: int) -> int:
    """Look `value` up in column `at` of the curve. Returns a thousand times the other column."""
    while at < len(curve) - 4 and curve[at + 2] < value:
        at += 2
    rise = 1000 * (curve[(at ^ 1) + 2] - curve[at ^ 1])
    return 1000 * curve[at ^ 1] + rise // (curve[at + 2] - curve[at]) * (value - curve[at])
