"""What the form says of each setting. Its range, words and default come from the firmware."""

from typing import NamedTuple


class Field(NamedTuple):
    label: str
    unit: str = ""
    help: str = ""
    blank: str = ""  # what an empty field stands for, where the firmware's rules give no value
    words: tuple[str, ...] = ()  # its choices, where they give none


_FLAG = ("true", "false")
# Each group's title, by the first word of its keys.
GROUPS = {
    "chip": "Chip",
    "protector": "Chip",
    "history": "Chip",
    "parts": "Parts",
    "battery": "Battery",
    "guard": "Guard",
    "output": "Switched output",
    "corner": "Datasheet corner",
}
# fmt: off
FIELDS = {
    "chip": Field("Charger", "", "The chip that the board acts as. Another one has other parts."),
    "protector": Field("Protector", "", "For one lithium-ion cell, on a board that has its FETs."),
    "history": Field("Keep a history", "", "Of days, charges and steps, on the Pico.", "true",
                     _FLAG),
    "corner.all": Field("Every figure", "", "Which sample of the chip the board acts as."),

    "battery.name": Field("Name", "", "For the history. Up to 40 characters.", "none"),
    "battery.chemistry": Field("Chemistry", "", "The guard's defaults follow from it."),
    "battery.cells": Field("Cells in series", "", "From 1 to 24."),
    "battery.capacity_ah": Field("Capacity", "Ah", "As on the label. 2600m is 2600 mAh."),
    "battery.max_amps": Field("Highest current", "A", "The most that its datasheet allows."),
    "battery.max_cell_volts": Field("Highest cell voltage", "V", "The guard stops above this."),
    "battery.min_cell_volts": Field("Lowest cell voltage", "V", "No discharge goes under this."),
    "battery.ntc": Field("Thermistor", "", "With none, no temperature is watched."),
    "battery.protected": Field("Has its own protection", "", "A board with no latch needs that."),
    "battery.leads_ohms": Field("Resistance of the leads", "ohm",
                                "It is taken off each resistance that a program measures."),

    "guard.min_temp_c": Field("Lowest temperature", "C", "It does not charge under this."),
    "guard.max_temp_c": Field("Highest temperature", "C", "It does not charge over this."),
    "guard.max_charge_ratio": Field("Most charge", "", "As a multiple of the capacity."),
    "guard.backstop": Field("Longest charge", "s", "A fault stops any charge that takes longer.",
                            "automatic"),
    "guard.load_amps": Field("Load on the battery", "A", "Its average current."),
    "guard.confirm_cells": Field("Confirm the cell count", "",
                                 "Wait for Start if the voltage also fits fewer cells."),

    "output.enabled": Field("In use", "", "A program keeps it off in any case.", "true", _FLAG),
    "output.off_volts_per_cell": Field("Off below", "V", "For each cell.", "automatic"),
    "output.on_volts_per_cell": Field("Back on at", "V", "For each cell, at rest.", "automatic"),
    "output.max_amps": Field("Highest current", "A", "More is an overload."),

    "parts.amps": Field("Charge current", "A", "With a program, the most that a hold gives."),
    "parts.volts_per_cell": Field("Charge voltage", "V", "For each cell."),
    "parts.end_amps": Field("End current", "A", "The charge ends under this."),
    "parts.restart_volts_per_cell": Field("Restart voltage", "V",
                                          "A new charge begins under this, for each cell."),
    "parts.float_volts_per_cell": Field("Float voltage", "V",
                                        "It is held after the charge, for each cell.", "none"),
    "parts.mv_per_c": Field("Temperature compensation", "mV/C",
                            "For each cell. Lead-acid only.", "none"),
    "parts.time_limit": Field("Time limit", "s", "Precharge gets a quarter of it.", "none"),
    "parts.input_volts": Field("Panel voltage", "V",
                               "The supply is held at this, or `track` finds the best.", "none"),
    "parts.cool_c": Field("Cool below", "C", "The current is lower there. Lithium only.", "none"),
    "parts.cool_amps": Field("Current when cool", "A", "It needs the temperature for it.", "none"),
    "parts.warm_c": Field("Warm above", "C", "The voltage is lower there. Lithium only.", "none"),
    "parts.warm_volts_per_cell": Field("Voltage when warm", "V",
                                       "For each cell. It needs the temperature for it.", "none"),

    "parts.r_cs": Field("Sense resistor", "ohm", "The current is 120 mV over this."),
    "parts.r_x": Field("Trim resistor", "ohm", "Each kilohm adds 9 mV to the 4.2 V."),
    "parts.r_mppt_top": Field("Panel divider, top", "ohm",
                              "The panel is held at 1.205 V times (1 + top / bottom).", "none"),
    "parts.r_mppt_bottom": Field("Panel divider, bottom", "ohm", "Give both or neither.", "none"),
    "parts.r_prog": Field("PROG resistor", "ohm",
                          "A smaller one gives more current. `open` disables the chip."),
    "parts.r_temp_top": Field("TEMP divider, top", "ohm", "From the supply to TEMP.", "grounded"),
    "parts.r_temp_bottom": Field("TEMP divider, bottom", "ohm", "Across the thermistor.", "none"),
    "parts.theta_ja": Field("Thermal resistance", "C/W",
                            "Of a modelled die, whose heat lowers the current. 0 is none."),
    "parts.ambient_c": Field("Air temperature", "C", "Around the modelled die."),
    "parts.prog_gain": Field("PROG gain", "V", "The current is this over the PROG resistor."),
    "parts.precharge_ratio": Field("Precharge share", "", "Of the charge current."),
    "parts.term_ratio": Field("End share", "", "The charge ends under this share of its current."),
    "parts.t_blink": Field("Blink period", "s", "Of the red light, with no battery."),
    "parts.no_blink": Field("No blink", "", "`high` keeps the red light dark with no battery."),

    "parts.cell": Field("CELL pin", "", "Its level sets the number of cells."),
    "parts.pdn": Field("PDN pin", "", "`gnd` disables the chip."),
    "parts.toen": Field("TOEN pin", "", "`gnd` disables the timers."),
    "parts.vsel": Field("VSEL pin", "", "`gnd` selects USB, and its lower current."),
    "parts.r_ref": Field("RREF resistor", "ohm",
                         "A smaller one gives more current. It may be `gnd` or `high`."),
    "parts.c_ref": Field("Timer capacitor", "F", "Each 20 nF gives 6.99 h.", "none"),
    "parts.temp": Field("TEMP pin", "", "`off` disables the chip's thermistor input."),
    "parts.r_temp": Field("TEMP resistor", "ohm", "It is above the thermistor.", "none"),
    "parts.v_sleep": Field("Sleep headroom", "V", "It sleeps with the supply this near the cell."),
    "parts.v_wake": Field("Wake headroom", "V", "It wakes with the supply this far over it."),
    "parts.v_trim": Field("Voltage trim", "V", "It is added for each cell."),
    "parts.v_short": Field("Short threshold", "V", "A cell under this counts as shorted."),
    "parts.i_grounded": Field("Current with RREF grounded", "A", "The datasheet says 0.1 at most."),
    "parts.f_fault": Field("Blink rate on a timeout", "Hz", "Of the red light."),
    "parts.f_temp": Field("Blink rate when hot or cold", "Hz", "Of the red light."),

    "parts.r_sns": Field("Shunt", "ohm", "Both currents follow from it."),
    "parts.r_iset": Field("ISET resistor", "ohm",
                          "A smaller one gives more current. `open` or `gnd` disables the chip."),
    "parts.r_iset2": Field("ISET2 resistor", "ohm", "It sets the end current."),
    "parts.r_trim": Field("Trim resistor", "ohm",
                          "It moves the voltage. One to SRN is negative, and lowers it.", "open"),
    "parts.r_comp": Field("Lead compensation", "ohm", "The resistance to make up for."),
    "parts.c_ttc": Field("Timer capacitor", "F", "Each 25 nF gives 3.3 h. `gnd` disables it."),
    "parts.thm": Field("THM pin", "", "`gnd` disables the chip's thermistor input."),
    "parts.r_thm_series": Field("THM series resistor", "ohm", "In series with the thermistor."),
    "parts.r_thm_parallel": Field("THM parallel resistor", "ohm", "Across the two."),
    "parts.v_clock_hysteresis": Field("Clock hysteresis", "V", "Around its change at 30 V in."),
    "parts.comp_max": Field("Most lead compensation", "", "As a share of the charge voltage."),
    "parts.t_taper": Field("Taper time", "s", "The longest that the end of a charge may take."),
    "parts.v_thm_hot": Field("THM hot threshold", "V", "It pauses with the pin under this."),

    "parts.riov_ratio": Field("Protector's release share", "",
                              "A load counts as gone with VM under this share of the cell."),
    "parts.t_overcharge": Field("Overcharge delay", "s", "Before the protector opens."),
    "parts.t_overdischarge": Field("Overdischarge delay", "s", "Before the protector opens."),
    "parts.t_overcurrent": Field("Overcurrent delay", "s", "Before the protector opens."),
    "parts.t_short": Field("Short-circuit delay", "s", "Before the protector opens."),
}
# fmt: on
