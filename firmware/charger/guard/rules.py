"""The list of the guard's rules. Each is a small class, and rule.py has what they share."""

import charger.guard.board as board
import charger.guard.supply as supply
import charger.guard.temperature as temperature
import charger.guard.totals as totals
import charger.guard.voltage as voltage

# When several rules stop the charge, the first one names the reason.
STOPS = (
    board.ConverterSilent,
    board.ConverterStuck,
    board.ConvertersDisagree,
    board.ShortedFet,
    board.ShortedSwitch,
    board.Overcurrent,
    board.NoCurrent,
    board.CurrentSensor,
    board.RepeatedOvervoltage,
    totals.DeadCell,
    totals.CapacityExceeded,
    totals.BackstopTimeout,
    voltage.ReversedBattery,
    supply.InputOvervoltage,
    voltage.BatteryOvervoltage,
    board.CurrentSpike,
    voltage.LatchTripped,
    temperature.ThermistorOpen,
    temperature.ThermistorShort,
    temperature.BatteryHot,
    temperature.BatteryCold,
    temperature.StageSensor,
    temperature.StageHot,
    totals.RecoveryTimeout,
    voltage.CellCount,
    supply.ReverseCurrent,
    board.ControlStalled,
)
LOWERINGS = (
    temperature.StageTemperature,
    voltage.FlatCell,
    voltage.VoltagePeaks,
    voltage.DeadCellCurrent,
    supply.InputUnderBattery,
)
