"""Every figure and rule that the charge cycle asks a chip for, with a default for each.

A chip's file overrides what its datasheet has. A threshold of 0 means that the chip lacks it.
"""

from charger.readings import OFF, ON, WEAK  # noqa: F401  # a chip's file takes all three from here

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.readings import Readings
    from charger.spec.battery import Battery
    from charger.spec.table import Table


class Chip:
    PARTS: "tuple[str, ...]" = ()
    BOARD = "buck28"  # the default board; "" means the smallest one that suits the settings
    CURRENT_PART = ""  # named when the current does not suit the battery or the board
    VOLTAGE_PART = ""
    CELLS_PART = ""
    INPUT_PARTS: "tuple[str, ...]" = ()  # these set input_floor_mv; `design` solves for the first
    CYCLE: "type | None" = None  # a cycle of its own, in place of the datasheets'
    MEMORY: "tuple[str, ...]" = ()  # the attributes that keep their values when the parts change

    # Both have to match [battery], so a chip for any pack copies them from it in __init__.
    chemistry = "li-ion"
    cells = 1
    disabled = ""  # the reason, where a strap turns the chip off

    # Supply
    supply_mv = (4500, 28000)  # the datasheet's operating range
    lockout_mv = 0
    lockout_fall_mv = 0
    sleep_mv = 0  # Vin - Vbat, falling
    wake_mv = 0
    vin_low_mv = 0
    vin_high_mv = 0
    input_floor_mv = 0  # the current is lowered to keep the supply at this, as a solar panel needs
    tracks = False  # the regulator finds a solar panel's best voltage by itself
    pulse_limit_ma = 0

    # Charge
    charge_ma = 0
    regulation_mv = 4200
    top_mv = 0  # the most that voltage_mv() can add to regulation_mv
    short_mv = 0
    short_ma = 0  # with 0, a chip that has short_mv feeds a short nothing
    precharge_mv = 0
    precharge_fall_mv = 0
    precharge_ma = 0
    term_ma = 0
    cool_ma = 0  # the most that a cool battery gets, where the settings give that in amps
    taper_ma = 0
    taper_ms = 0
    float_mv = 0  # if set, this voltage is held after the charge, in place of `done`
    restart_mv = 0
    overvoltage_mv = 0
    overvoltage_clear_mv = 0
    delay_ms = 20  # on every comparator; where a datasheet gives none, this rides out noise
    quick_delay_us = 0  # if set, the tick times termination and restart with this delay

    # Timers
    timer_ms = 0
    precharge_timer_ms = 0
    recovery_ma = 0  # fed after a timeout; with 0, a timeout waits for the battery's removal

    # Battery detection
    probe_ms = 0
    sink_ms = 0  # set for a board with no probe sink, whose drain has to last longer
    probe_sink_ma = 0
    probe_source_ma = 0
    confirm_ms = 0
    confirm_ma = 0

    # (red, green) by state, by cause, or by "charging"; anything not listed is dark.
    lights: "dict[str, tuple[int, int]]" = {"charging": (ON, OFF), "done": (OFF, ON)}
    active_high = False

    def __init__(self, name: str, parts: "Table", battery: "Battery") -> None:
        self.name = name

    def suspension(self, readings: "Readings", dt_ms: int) -> str:
        """Why the charge and its timers pause, or ""."""
        return ""

    def current_ma(self, readings: "Readings", phase_ma: int) -> int:
        """This phase's current after any derating."""
        return phase_ma

    def voltage_mv(self, readings: "Readings", dt_ms: int) -> int:
        """The voltage limit while charging. `dt_ms` is the time since the last pass."""
        return self.regulation_mv

    def float_voltage_mv(self, readings: "Readings") -> int:
        """The voltage limit in float."""
        return self.float_mv

    def switching_hz(self, vin_mv: int) -> int:
        """The stage's clock at this input voltage."""
        return 300_000

    def low_side_ma(self) -> int:
        """The current under which a synchronous stage's low side stays off."""
        return 0

    def monitor_mv(self, ibat_ma: int) -> int:
        """The voltage on the pin that reports the current."""
        return 0

    def figures(self) -> "list[tuple[str, float, str]]":
        """(name, value, unit) of every threshold and time that the chip has."""
        from charger.chips import figures  # only the host and a corner ask for them

        return figures.rows(self)
