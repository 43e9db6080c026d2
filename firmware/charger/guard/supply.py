"""The rules about the supply."""

from micropython import const

from charger.guard.rule import RETRY, Lowering, Stop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.guard.rule import Case

_HYSTERESIS_MV = const(500)


class InputOvervoltage(Stop):
    """The supply is over what the board's parts are rated to switch."""

    reason = "input_overvoltage"
    state = "sleep"

    def broken(self, now: "Case") -> bool:
        return now.readings.vin_mv > now.limits.vin_trip_mv - (_HYSTERESIS_MV if self.holds else 0)


class ReverseCurrent(Stop):
    """Current flows out of the battery during a charge, and could boost the input."""

    reason = "reverse_current"
    outcome = RETRY
    delay_ms = 12
    longest_wait_ms = 4000  # a failing supply causes this too, and its recovery must not wait long

    def broken(self, now: "Case") -> bool:
        reverse = now.readings.ibat_ma < -2 * now.limits.stray_ma
        return reverse and now.wish.ma > 0 and not self.holds


class InputUnderBattery(Lowering):
    """A chip takes up to 30 ms to sleep. Until then, the battery must not feed the input."""

    reason = "input"

    def most_ma(self, now: "Case") -> "int | None":
        return 0 if now.readings.vin_high_mv < now.readings.vbat_mv else None
