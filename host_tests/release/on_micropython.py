"""Runs under MicroPython: uses the old names, with peripherals that do nothing.

Its argument is the firmware's folder. A line of JSON on its input has the names and the settings.
"""

import json
import sys


class Anything:
    channel = 0

    def __init__(self, *args, **options):
        pass

    def __call__(self, *args, **options):
        return 0

    def __getattr__(self, name):
        return self

    def __getitem__(self, address):
        return 0

    def __setitem__(self, address, value):
        pass


class Pin(Anything):
    IN = OUT = OPEN_DRAIN = PULL_UP = PULL_DOWN = 0


class machine:
    Pin, mem32 = Pin, Anything()
    PWM = ADC = WDT = I2C = Anything
    freq = staticmethod(lambda: 200_000_000)
    unique_id = staticmethod(lambda: bytes(8))


class rp2:
    StateMachine = DMA = Anything
    PIO = Anything()
    asm_pio = staticmethod(lambda **options: lambda program: program)


def running_charger(raw):
    import charger.app
    from charger import settings
    from charger.hal.watchdog import Watchdog

    chosen = settings.validate(raw)
    running = charger.app.Charger(chosen, {}, "", Watchdog())
    running.status()
    print("loaded at start:", "charger.compat" in sys.modules)
    address = hex(running.hardware.converters[1].address)
    print("running:", running.state, running.demand.ma, running.guard.max_ma, address)
    return chosen, running.hardware


def cycle_and_guard(chosen):
    from charger.cycle import Cycle

    from charger.guard import Guard
    from charger.readings import Demand, Readings

    cycle, guard, readings, demand = Cycle(chosen.chip), Guard(), Readings(), Demand()
    guard.configure(chosen.board, chosen.battery, chosen.chip.charge_ma)
    readings.vin_mv, readings.ntc_ohms = 12_000, 10_000
    readings.vbat_mv = readings.peak_mv = readings.check_mv = 3700
    for passes in (500, 10):
        for _ in range(passes):
            cycle.step(readings, 4, bool(guard.stop), demand)
            guard.step(readings, 4, demand)
        print(f"{demand.state} {demand.ma} {demand.reason}".strip())
        guard.interrupt("door_open")
    return readings, demand


def sensing_and_control(chosen, hardware, readings, demand):
    import charger.regulator

    from charger import channel, scanner, sensors, tick

    tick.words[tick.VBAT_MEAN] = 64 * 2000
    volts = channel.Channel(tick.VBAT_MEAN, (1 / 64, 0), (1 / 8, 0), 10, 4)
    volts.begin()
    volts.finish(8 * 2005)
    print("channel:", volts.value())
    meters = sensors.Sensors(chosen.board, *hardware.converters)
    meters.configure(False, "b3950", False)
    meters.calibrate({})
    meters.read(readings, True, False)
    regulator = charger.regulator.Regulator(chosen.board, hardware.stage, meters)
    regulator.configure(chosen.chip, False, 4225, 1000)
    regulator.observe(readings)
    regulator.apply(demand, readings, 300_000)
    polled = scanner.Scanner(hardware.converters[0], b"\0\1").poll()
    print("duty:", regulator.duty_x10000(), "blind:", meters.blind(), "scanner:", polled)


def main(folder):
    sys.modules.update({"machine": machine, "rp2": rp2})
    sys.modules.update({"uctypes": Anything(), "_thread": Anything()})
    sys.path.insert(0, folder)
    given = json.loads(sys.stdin.readline())
    chosen, hardware = running_charger(given["settings"])
    sensing_and_control(chosen, hardware, *cycle_and_guard(chosen))
    for name in given["names"]:
        module, _, path = name.partition(":")
        found = __import__(module, None, None, ("__name__",))
        for leaf in path.split(".") if path else ():
            found = getattr(found, leaf)
    print("found", len(given["names"]), "names")


main(sys.argv[1])
