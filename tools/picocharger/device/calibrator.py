"""Guided calibration of the board's sensors against a multimeter.

Two points give a gain and an offset. Where no second voltage is to be had, one gives the gain,
which is nearly all of a divider's error.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from picocharger import firmware
from picocharger.device.link import Link
from picocharger.device.watch import reading
from picocharger.errors import BadInput, Failure
from picocharger.settings.values import as_bad_input, units

SAMPLES = 40
TRIES = 3
SETTLE_S = 0.3  # the ADS1115 takes its inputs in turn, and comes round within half of this
# 1 % parts put a reading out by 3 % at worst; more than this is a slip or a wiring fault.
MAX_ERROR = 0.05
MIN_SPAN = 0.2  # of the higher point: closer points magnify the meter's last digit
_LONE_SHARE = 0.65  # of a full battery: a lower point, alone, would magnify the converters' offsets
_SKIP = "skip"


class Quantity(NamedTuple):
    channel: str  # the ADS1115's; the on-chip ADC's is this with "_fast"
    unit: str
    slack: float  # the offset that an uncalibrated channel may have, in mV or mA
    least: float  # the smallest useful point
    drift: float  # how far a steady reading may move while it is sampled, as a fraction


BATTERY = Quantity("vbat", "V", 30, 1000, 0.001)
SUPPLY = Quantity("vin", "V", 100, 3000, 0.002)
CURRENT = Quantity("ibat", "A", 80, 200, 0.005)


class Point(NamedTuple):
    """In mV or mA."""

    true: float
    slow: float
    fast: float


class _Skipped(Exception):
    """The user has left a step or a point out, where a question allows that."""


class Calibrator:
    def __init__(self, link: Link, ask: Callable[[str], str], say: Callable[[str], None]) -> None:
        self._link = link
        self._ask = ask
        self._say = say

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return self._link.do("get")["settings"]

    @property
    def _one_supply(self) -> bool:
        """Whether the board takes too narrow a range of supplies for two points, as on USB."""
        limits = self._settings["board"]["limits"]
        return limits["vin_min"] > (1 - MIN_SPAN) * limits["vin_max"]

    def run(self, steps: list[str]) -> None:
        """Calibrate and save, or leave the calibration as it was. The charger ends stopped."""
        self._link.do("cal raw")  # refused where there are no settings
        status = self._link.do("status")
        if status.get("state") == "fault" and status.get("reason") != "converters_disagree":
            raise Failure(
                f"the charger has a fault ({status.get('reason')}): "
                "find its cause and `picocharger send clear` before calibrating"
            )
        before = self._link.do("cal")["calibration"]
        self._link.do("stop")
        self._say("The charger is stopped. Ctrl-C leaves the calibration as it was.")
        try:
            for name, step in STEPS.items():
                if name in steps:
                    step(self)
            self._link.do("cal save")
        except BaseException:
            self._restore(before)
            raise
        self._say("\nSaved. The charger stays stopped until `picocharger send start` or a reset.")

    def battery(self) -> None:
        self._say(
            "\nBattery voltage. Put the meter across the board's output terminals, and a bench "
            "supply or a resting battery on them. A charged supercapacitor serves too."
        )
        battery = firmware.load("charger.spec.battery").Battery(self._settings["battery"], {})
        least_mv = _LONE_SHARE * battery.max_mv
        if self._one_supply:
            self._say("One voltage is enough, and a full battery's is best. Use the 20 V range.")
            asks = (f"Have {least_mv / 1000:.1f} V or more on them", "Now the second voltage")
        else:
            asks = ("Set about an empty battery's voltage", "Now about a full battery's voltage")
        self._voltages(BATTERY, *asks, least_mv)

    def supply(self) -> None:
        if self._one_supply:
            self._say(
                "\nSupply voltage. Put the meter across the input capacitor. If USB feeds the "
                "board, that is between the Pico's VBUS (pin 40) and GND (pin 38)."
            )
            self._apply(SUPPLY, self._point(SUPPLY, "What does the meter read", None))
            return
        self._say("\nSupply voltage. Put the meter across the input capacitor, after the fuse.")
        asks = ("Set about the lowest supply you will use", "Now about the highest")
        self._voltages(SUPPLY, *asks, SUPPLY.least)

    def current(self) -> None:
        """The voltage's limit does not depend on this step, so it may be skipped."""
        limits = self._settings["board"]["limits"]
        most_ma = 1000 * limits["amps_max"]  # a small board has small errors and small currents
        quantity = CURRENT._replace(
            slack=min(CURRENT.slack, most_ma / 10), least=min(CURRENT.least, most_ma / 4)
        )
        self._say("\nCurrent. With the charger stopped, none flows: that is the first point.")
        self._settle()
        zero = Point(0, *self._sample(CURRENT))
        if max(abs(zero.slow), abs(zero.fast)) > quantity.slack:
            raise Failure(
                f"the board reads {zero.slow:.0f} mA with its gate off: "
                "check the shunt and its amplifier"
            )
        if self._one_supply:
            self._say(
                "A meter's mA range can drop a volt or more, and this supply has only a few tenths "
                "to spare. A supercapacitor fills too soon to be read. So skip this step unless "
                "you have a cell under 3.8 V, and a 10 A range that shows single milliamps."
            )
        self._say(f"To leave the current as it is, answer `{_SKIP}` to either question.")
        try:
            self._ask_or_skip(
                "Connect the supply, and a partly empty battery with the meter in series on its "
                "10 A range. Press Enter to start charging: "
            )
            self._link.do("clear")  # whatever the voltage steps themselves set off
            self._link.do("start")
            question = "Once the current is steady, what does the meter read"
            point = self._point(quantity, question, zero, [_SKIP])
        except _Skipped:
            self._link.do("stop")
            self._say("The current is left as it was.")
            return
        self._link.do("stop")
        self._apply(CURRENT, zero, point)
        self._say("Move the meter's lead back to its volts socket, or it will short what it meets.")

    def _voltages(self, quantity: Quantity, low: str, high: str, least_alone: float) -> None:
        points = [self._point(quantity, f"{low}. What does the meter read", None)]
        skips = [_SKIP]
        if points[0].true >= least_alone:
            self._say("That is enough. If you have no second voltage, press Enter.")
            skips.append("")
        with suppress(_Skipped):
            question = f"{high}. What does the meter read"
            points.append(self._point(quantity, question, points[0], skips))
        if not _apart(points[0], points[-1]) and points[0].true < least_alone:
            raise BadInput(
                f"one point alone needs at least {least_alone / 1000:.1f} V: charge the battery "
                "first, or give two voltages; the calibration is unchanged"
            )
        self._apply(quantity, *points)

    def _ask_or_skip(self, question: str, skips: Collection[str] = (_SKIP,)) -> str:
        answer = self._ask(question)
        if answer.strip().lower() in skips:
            raise _Skipped
        return answer

    def _point(
        self, quantity: Quantity, question: str, other: Point | None, skips: Collection[str] = ()
    ) -> Point:
        """`skips` are the answers that leave this point out."""
        for _ in range(TRIES):
            answer = self._ask_or_skip(f"{question}, in {quantity.unit}? ", skips)
            try:
                with as_bad_input():
                    true = 1000 * units.number("the reading", answer, quantity.unit, 0, 100)
                point = Point(true, *self._sample(quantity))
                self._judge(quantity, point, other)
                return point
            except BadInput as error:
                self._say(f"Refused: {error}.")
        raise BadInput(f"{TRIES} entries were refused; the calibration is unchanged")

    def _judge(self, quantity: Quantity, point: Point, other: Point | None) -> None:
        def show(milli: float) -> str:
            return str(units.show(milli / 1000, quantity.unit))

        for seen in (point.slow, point.fast):
            if abs(point.true - seen) > MAX_ERROR * point.true + quantity.slack:
                if quantity.channel == CURRENT.channel and seen < quantity.slack:
                    status = self._link.do("status")
                    raise BadInput(
                        f"no current flows: the charger is in {status.get('state')} "
                        f"({status.get('reason') or 'no reason given'})"
                    )
                if seen < quantity.slack:
                    raise BadInput(
                        "the board reads no voltage there: check that it is connected, and the "
                        "right way round"
                    )
                raise BadInput(
                    f"the board reads {show(seen)}, too far from {show(point.true)} for part "
                    "tolerances; check the entry, the meter's range and where its probes are"
                )
        if point.true < quantity.least:
            raise BadInput(f"a point needs at least {show(quantity.least)}")
        # Where one point is enough, a second that is near it only adds to the average.
        if other and not _apart(point, other) and not self._one_supply:
            raise BadInput(f"the two points must be at least {MIN_SPAN:.0%} apart")

    def _settle(self) -> None:
        """Let readings from before a stop pass, by the board's clock."""
        began_s = now_s = reading(self._link.do("status"), "time_s")
        while began_s <= now_s < began_s + SETTLE_S:
            now_s = reading(self._link.do("status"), "time_s")

    def _sample(self, quantity: Quantity) -> tuple[float, float]:
        raws = [self._link.do("cal raw")["raw"] for _ in range(SAMPLES)]
        slow = [reading(raw, quantity.channel) for raw in raws]
        fast = [reading(raw, quantity.channel + "_fast") for raw in raws]
        if any(value != value for value in slow + fast):
            raise Failure(f"the board has no {quantity.channel} reading: check the ADS1115")
        moved = abs(fmean(slow[: SAMPLES // 2]) - fmean(slow[SAMPLES // 2 :]))
        if moved > quantity.drift * abs(fmean(slow)) + quantity.slack / 20:
            raise BadInput("the reading is still moving; wait for it to settle")
        return fmean(slow), fmean(fast)

    def _apply(self, quantity: Quantity, *points: Point) -> None:
        first, second = points[0], points[-1]
        if _apart(first, second):
            slow = _line(first.slow, first.true, second.slow, second.true)
        else:
            slow = (first.true + second.true) / (first.slow + second.slow), 0.0
        if quantity is CURRENT:
            fast = _line(first.fast, first.true, second.fast, second.true)
        else:
            # The on-chip ADC has steps of 9 LSB in its line, which would tilt a fit through two
            # near points; its offset is smaller than that.
            fast = (first.true + second.true) / (first.fast + second.fast), 0.0
        try:
            self._set({quantity.channel: slow, quantity.channel + "_fast": fast})
        except BadInput as error:
            raise BadInput(
                f"the readings give no plausible line ({error}); the calibration is unchanged"
            ) from None
        self._say(f"Gain {slow[0]:.5f}, offset {slow[1]:+.1f} m{quantity.unit}.")

    def _set(self, lines: dict[str, tuple[float, float]]) -> None:
        words = (f"{name} {gain:.7f} {offset:.4f}" for name, (gain, offset) in lines.items())
        self._link.do("cal set " + " ".join(words))

    def _restore(self, before: dict[str, tuple[float, float]]) -> None:
        try:
            self._link.greet()  # Ctrl-C may have come between a command and its reply
            self._link.do("stop")
            self._link.do("cal reset")
            for name, line in before.items():
                self._set({name: line})
        except Failure:
            self._say("The board is out of reach. Reset it: it may be charging, half calibrated.")


def _apart(one: Point, other: Point) -> bool:
    return abs(one.true - other.true) >= MIN_SPAN * max(one.true, other.true)


def _line(raw_1: float, true_1: float, raw_2: float, true_2: float) -> tuple[float, float]:
    gain = (true_2 - true_1) / (raw_2 - raw_1)
    return gain, true_1 - gain * raw_1


# In this order: a board whose two voltage converters disagree will not pass a current.
STEPS = {"battery": Calibrator.battery, "supply": Calibrator.supply, "current": Calibrator.current}
