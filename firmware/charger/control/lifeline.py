"""Lets each core vouch for the other.

The tick feeds the dead-man only while the supervisor renews its lease, and the supervisor feeds
the watchdog only while ticks come. So if either stops, the gate goes off and the board restarts.
"""

from time import sleep_us, ticks_diff, ticks_us

from micropython import const

from charger import tick
from charger.tick import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.hal.interlock import Interlock
    from charger.hal.watchdog import Watchdog

_ARMING_US = const(8000)  # ample, since the dead-man's `run` pin rises at the first tick
_ZERO_DUTY_US = const(200)  # one tick, and the switching cycles that it has laid out
_LONG_LEASE_MS = const(2000)


class Lifeline:
    def __init__(self, interlock: "Interlock", watchdog: "Watchdog") -> None:
        self._interlock, self._watchdog = interlock, watchdog
        self.paused = True
        self.ticking = False  # a tick has run since the last pass, so the fast readings are new
        self.live = False  # the dead-man lets the stage conduct
        self.held = False  # a test keeps `run` low on purpose
        self.worst_gap_us = 0
        self._count = self._arming_us = 0
        self._patient = True
        self._last_us = ticks_us()

    def pause(self) -> None:
        """Drop the dead-man, which turns off the stage and the protector's FETs; stop the ticks."""
        self.paused = True
        self._wait_longer()
        self._interlock.disarm()
        sleep_us(_ZERO_DUTY_US)
        self._interlock.stop_ticks()

    def resume(self) -> None:
        self.paused = False
        self._count = words[tick.COUNT]
        self.arm()
        self._interlock.start_ticks()
        self._last_us = ticks_us()

    def extend(self) -> None:
        """Keep the protector's FETs on through slow work. The stage has to be off already."""
        if not self.paused:
            self._wait_longer()
            self._interlock.renew(_LONG_LEASE_MS)

    def arm(self) -> None:
        """Let the dead-man raise its `run` pin again. The stage has to be off already."""
        self._arming_us, self.held = _ARMING_US, False
        self._interlock.arm()

    def hold(self, low: bool) -> None:
        """Keep `run` low for a test while the ticks go on, or let it rise again."""
        if low:
            self.held = True
            self._interlock.lower_run()
        else:
            self.arm()

    def check(self) -> bool:
        """Look at the other core and the dead-man. False if the dead-man has fallen."""
        now_us = ticks_us()
        gap_us = ticks_diff(now_us, self._last_us)
        self._last_us = now_us
        if gap_us > self.worst_gap_us:
            self.worst_gap_us = gap_us
        count = words[tick.COUNT]
        self.ticking, self._count = count != self._count, count
        self.live = self.held or bool(self._interlock.running())
        arming = self._arming_us > 0
        self._arming_us = self._arming_us - gap_us if arming and not self.live else 0
        return self.live or arming

    def renew(self) -> None:
        """Renew the tick's lease and feed the watchdog. Call it once the readings are judged."""
        self._interlock.renew()
        if self._patient:
            self._patient = False
            self._watchdog.start()
        if self.ticking:
            self._watchdog.feed()

    def _wait_longer(self) -> None:
        self._patient = True
        self._watchdog.start(patient=True)
