"""Warnings about settings that are valid, but will not do what their author expects."""

from charger import borrow
from charger.settings import keeping
from charger.spec.limits import LOAD_ADVICE, ceiling_mv
from charger.spec.units import show

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from charger.chips.chip import Chip
    from charger.chips.hm5405 import HM5405
    from charger.spec.battery import Battery
    from charger.spec.board import Board
    from charger.spec.limits import Limits
    from charger.spec.plan import Plan

    class Settings(Protocol):
        battery: Battery
        board: Board
        chip: Chip | None
        protector: HM5405 | None
        program: Plan | None
        raw: dict[str, Any]

        def limits(self) -> Limits: ...


# The share of a flat battery's capacity that goes in before it passes the precharge threshold.
_PRECHARGE_SHARE = 0.03


def warnings(settings: "Settings") -> "list[str]":
    chip = settings.chip
    found = _capacity(settings.battery, chip.charge_ma if chip else 0)
    if "corner" in settings.raw:
        found += borrow("charger.settings.corner").warnings(settings)
    if not chip:
        return found
    if chip.disabled:
        return found + ["the chip is turned off by its %s pin" % chip.disabled.upper()]
    found += _battery(settings, chip) + _guard(settings)
    if settings.program:
        for key in ("end_amps", "restart_volts_per_cell", "float_volts_per_cell", "time_limit"):
            if key in settings.raw["parts"]:
                found.append("parts.%s does nothing, since each step has its own end" % key)
        if settings.raw.get("output", {}).get("enabled", "output" in settings.raw):
            found.append("the output is off while there is a program: no step could count its load")
    elif not settings.limits().counts_off:  # that warning says all there is to say of the load
        found += keeping.warnings(settings.battery, chip)
    return found + _board(settings.board, chip, not settings.program) + _latch(settings, chip)


def _guard(settings: "Settings") -> "list[str]":
    limits = settings.limits()
    found = [LOAD_ADVICE] if limits.counts_off else []
    c_rate = limits.worst_ma / 1000 / settings.battery.capacity_ah
    if c_rate > 2 and "overcurrent" in settings.board.pins:
        found.append(
            "if the current amplifier fails, the board's pulse limit lets %s (%.1fC) into this "
            "battery until a test finds that" % (show(limits.worst_ma / 1000, "A"), c_rate)
        )
    return found


def _latch(settings: "Settings", chip: "Chip") -> "list[str]":
    board = settings.board
    steps = board.latch_steps(chip.regulation_mv / 1000)
    if board.latch and not board.latch_clears(steps, chip.regulation_mv / 1000):
        level = show(board.latch_volts(steps), "V")
        return ["the board's latch trips at %s, and will stop the charge short of full" % level]
    return []


def _capacity(battery: "Battery", charge_ma: int) -> "list[str]":
    """Small cells are labelled in mAh, and such a number is easily entered as Ah."""
    ah = battery.capacity_ah
    # Few batteries that a 10 A charger could serve are this large.
    huge = ah >= (100 if battery.chemistry == "li-ion" else 400)
    takes_days = ah >= 10 and 0 < 100 * charge_ma < 1000 * ah
    if not (huge or takes_days):
        return []
    return [
        'battery.capacity_ah is %g Ah: if the label says mAh, write "%gmAh", since the guard\'s '
        "limits on current, charge and time follow the capacity" % (ah, ah)
    ]


def _battery(settings: "Settings", chip: "Chip") -> "list[str]":
    battery, found = settings.battery, []
    if battery.ntc == "none":
        found.append('battery.ntc = "none": nothing watches the battery\'s temperature')
    capacity_mas = 3.6e6 * battery.capacity_ah
    for name, limit_ms, share, ma in (
        ("precharge", chip.precharge_timer_ms, _PRECHARGE_SHARE, chip.precharge_ma),
        ("charge", chip.timer_ms, 1.1, chip.charge_ma),
    ):
        needed_s = share * capacity_mas / max(ma, 1)
        if 0 < limit_ms < 1000 * needed_s and not settings.program:
            found.append(
                "the %s timer runs out after %s, and a flat battery needs about %s: "
                "use a longer timer or more current"
                % (name, show(limit_ms / 1000, "s"), show(needed_s, "s"))
            )
    if chip.term_ma >= chip.charge_ma:
        found.append("the termination current is over the charge current, so there is no taper")
    told = "corner" in settings.raw and chip.regulation_mv > ceiling_mv(battery.max_mv)
    if chip.regulation_mv + chip.top_mv > ceiling_mv(battery.max_mv) and not told:
        found.append(
            "the guard holds the voltage near %s, to leave room for sensor error under "
            "battery.max_cell_volts" % show(ceiling_mv(battery.max_mv) / 1000, "V")
        )
    if settings.protector and chip.charge_ma > 0.95 * settings.protector.allows_ma():
        found.append("the charge current will trip the protector's charge overcurrent")
    return found


def _board(board: "Board", chip: "Chip", on_chip: bool) -> "list[str]":
    limits, found = board.limits, []
    volts, amps = chip.regulation_mv / 1000, chip.charge_ma / 1000
    vin = min(limits["vin_max"], chip.supply_mv[1] / 1000)
    ripple = board.ripple_amps(vin, volts)
    # An imitated chip's datasheet advises a ripple under 30 %. It is judged at a likely supply.
    usual_vin = min(vin, max(12, 1.5 * volts))
    usual_ripple = board.ripple_amps(usual_vin, volts)
    if chip.BOARD and usual_ripple > max(0.3 * amps, 0.3):
        found.append(
            "ripple is %s at %s in, over 30 %% of the current: a larger inductor lowers it"
            % (show(usual_ripple, "A"), show(usual_vin, "V"))
        )
    pulse_limit = min(0.96 * limits["amps_peak"], chip.pulse_limit_ma / 1000 or 1e3)
    if amps + ripple / 2 > pulse_limit:
        found.append("the pulse limit of %s will cut the current short" % show(pulse_limit, "A"))
    if volts > limits["duty_max"] * vin:
        found.append("the board's highest input cannot bring the battery to its full voltage")
    if chip.BOARD and limits["vin_max"] < chip.supply_mv[1] / 1000:
        found.append(
            "keep the supply under %s, this board's limit; the real chip takes more"
            % show(vin, "V")
        )
    # When the battery is pulled, the inductor empties into the output capacitor.
    surge_ohms = (board.stage["henries"] / board.stage["cout_farads"]) ** 0.5
    if limits["vout_peak"] < volts + amps * surge_ohms:
        found.append("pulling the battery at full current would overshoot limits.vout_peak")
    step_ma = 1000 * board.sense["ref_volts"] / 4096 / board.volts_per_amp()
    if not on_chip:
        return found  # a program measures with the ADS1115, whose steps are six times finer
    if chip.term_ma < 5 * step_ma:
        found.append(
            "resolution: termination at %s is under five steps of this board's current reading"
            % show(chip.term_ma / 1000, "A")
        )
    if 3 * volts < board.full_volts("vbat", board.needs_wide_range(chip.regulation_mv * 11 // 10)):
        found.append("resolution: the battery uses under a third of this board's voltage range")
    return found
