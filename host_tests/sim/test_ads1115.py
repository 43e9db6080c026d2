"""The mock ADS1115 against its datasheet. It and the firmware's scan against Adafruit's driver."""

import tomllib
from random import Random
from statistics import mean, stdev

import pytest
from adafruit_ads1x15.ads1x15 import Mode
from adafruit_ads1x15.ads1115 import ADS1115
from adafruit_ads1x15.analog_in import AnalogIn

from picocharger.settings import config
from picocharger.sim.bench.ads1115 import Ads1115

VOLTS = (0.2, 1.25, 2.9, 0.05)
CODE_V = 4.096 / 32768


class Bus:
    """One mock converter at 0x48 on a 400 kHz bus, with CircuitPython's I2C methods."""

    def __init__(self, seed=0, nominal=True, **options):
        self.now_s = 0.0
        self.volts = list(VOLTS)
        self.chip = Ads1115(
            lambda: self.now_s, self.volts.__getitem__, Random(seed), nominal=nominal, **options
        )

    def sleep(self, seconds):
        end_s = self.now_s + seconds
        while self.chip.due_s <= end_s:
            self.now_s = self.chip.due_s
            self.chip.advance()
        self.now_s = end_s

    def try_lock(self):
        return True

    def unlock(self):
        pass

    def writeto(self, address, buffer, *, start=0, end=None):
        assert address == 0x48
        data = bytes(buffer[start:end])
        self.sleep((len(data) + 1) * 9 / 400e3)
        self.chip.write(data)

    def readfrom_into(self, address, buffer, *, start=0, end=None):
        assert address == 0x48
        count = len(buffer[start:end])
        buffer[start:end] = self.chip.read(count)
        self.sleep((count + 1) * 9 / 400e3)

    def writeto_then_readfrom(
        self, address, out, into, *, out_start=0, out_end=None, in_start=0, in_end=None
    ):
        self.writeto(address, out, start=out_start, end=out_end)
        self.readfrom_into(address, into, start=in_start, end=in_end)

    def configure(self, word):
        self.chip.write(b"\x01" + word.to_bytes(2, "big"))

    def register(self, pointer):
        self.chip.write(bytes([pointer]))
        return int.from_bytes(self.chip.read(2), "big")


class PicoBus(Bus):
    """The same converter on a simulated Pico's clock and bus, for the driver of 82cecbd."""

    def __init__(self, pico, seed):
        self.volts = list(VOLTS)
        self.chip = Ads1115(lambda: pico.now_us / 1e6, self.volts.__getitem__, Random(seed))
        self._time = pico.load("time")
        pico.i2c_devices[0x48] = self.chip
        self.hal = pico.load("charger.hal.ads1115")
        self.driver = self.hal.Ads1115(self.hal.bus({"sda": 16, "scl": 17}), 0x48)

    def sleep(self, seconds):
        self._time.sleep_us(round(1e6 * seconds))

    def driver_code(self, *arguments):
        self.driver.start(*arguments)
        while not self.driver.ready():
            self.sleep(10e-6)
        return self.driver.read()


def adafruit_volts(bus, *pins, gain=1, data_rate=860):
    return AnalogIn(ADS1115(bus, gain=gain, data_rate=data_rate), *pins).voltage


def test_power_on_registers():
    bus = Bus()
    assert [bus.register(pointer) for pointer in range(4)] == [0x0000, 0x8583, 0x8000, 0x7FFF]


@pytest.mark.parametrize(
    ("gain", "full_v"),
    [(2 / 3, 6.144), (1, 4.096), (2, 2.048), (4, 1.024), (8, 0.512), (16, 0.256)],
)
def test_adafruit_reads_every_input_on_every_range(gain, full_v):
    bus = Bus()
    wanted = {(ain,): volts for ain, volts in enumerate(VOLTS)}
    wanted |= {(a, b): VOLTS[a] - VOLTS[b] for a, b in ((0, 1), (0, 3), (1, 3), (2, 3))}
    for pins, volts in wanted.items():
        clipped = max(-full_v, min(full_v, volts))
        assert adafruit_volts(bus, *pins, gain=gain) == pytest.approx(clipped, abs=full_v / 8000)


@pytest.mark.parametrize("rate", [8, 16, 32, 64, 128, 250, 475, 860])
def test_adafruit_waits_one_conversion(rate):
    bus = Bus()
    channel = AnalogIn(ADS1115(bus, data_rate=rate), 1)
    start_s = bus.now_s
    assert channel.voltage == pytest.approx(1.25, abs=4 * CODE_V)
    assert 0 < bus.now_s - start_s - 1 / rate < 0.5e-3  # the rest is bus traffic


def test_adafruit_follows_an_input_in_continuous_mode():
    bus = Bus()
    ads = ADS1115(bus, data_rate=860)
    channel = AnalogIn(ads, 1)
    assert channel.voltage == pytest.approx(1.25, abs=4 * CODE_V)  # this selects the input
    ads.mode = Mode.CONTINUOUS
    for volts in (0.5, 2.5):
        bus.volts[1] = volts
        bus.sleep(2 / 860)
        read_v = ads.get_last_result() * CODE_V
        assert read_v == pytest.approx(volts, abs=4 * CODE_V)


def test_the_first_continuous_result_after_a_mux_change_is_the_old_channels():
    bus = Bus()
    bus.configure(0x42E3)  # AIN0, 4.096 V, continuous, 860 a second
    bus.sleep(0.1e-3)
    bus.configure(0x52E3)  # AIN1
    for volts in VOLTS[:2]:
        bus.sleep(1 / 860)
        assert bus.register(0) * CODE_V == pytest.approx(volts, abs=4 * CODE_V)


def test_a_start_during_a_conversion_is_ignored_and_the_old_result_stays_until_its_end():
    bus = Bus()
    bus.configure(0xC3E3)  # start AIN0, single shot
    bus.sleep(1e-3)
    bus.configure(0xD3E3)
    assert (bus.register(0), bus.register(1)) == (0, 0x53E3)
    bus.sleep(10e-3)
    assert bus.register(1) == 0xD3E3
    assert bus.register(0) * CODE_V == pytest.approx(VOLTS[0], abs=4 * CODE_V)


def test_a_result_holds_the_input_of_its_conversion_not_of_its_reading():
    bus = Bus()
    bus.configure(0xC3E3)
    bus.sleep(2e-3)
    bus.volts[0] = 2.0
    assert bus.register(0) * CODE_V == pytest.approx(VOLTS[0], abs=4 * CODE_V)


def test_a_stuck_converter_stays_busy_until_it_is_freed():
    bus = Bus()
    bus.chip.stuck = True
    bus.configure(0xD3E3)
    bus.sleep(1)
    assert (bus.register(0), bus.register(1)) == (0, 0x53E3)
    bus.chip.stuck = False
    assert adafruit_volts(bus, 1) == pytest.approx(1.25, abs=4 * CODE_V)


def test_parts_spread_over_the_datasheets_limits():
    times, errors = [], []
    for seed in range(100):
        bus = Bus(seed, nominal=False)
        bus.configure(0xE303)  # AIN2 at 8 a second
        while not bus.register(1) & 0x8000:
            bus.sleep(0.5e-3)
        times.append(bus.now_s * 8)
        errors.append(bus.register(0) * CODE_V / 2.9 - 1)
    assert 1 / 1.1 < min(times) < 0.93 and 1.08 < max(times) < 1 / 0.9 + 0.005
    worst = 0.0015 + 4 * CODE_V / 2.9
    assert -worst < min(errors) < -0.001 and 0.001 < max(errors) < worst


def test_noise_is_seeded_and_about_a_code():
    first, again, other = (
        [adafruit_volts(bus, 1) for _ in range(100)] for bus in (Bus(1), Bus(1), Bus(2))
    )
    assert first == again != other
    assert 0.3 < stdev(first) / CODE_V < 1.5
    assert mean(first) == pytest.approx(1.25, abs=CODE_V)


def test_the_input_loads_a_divider():
    """On the 4.096 V range: 15 Mohm across the inputs, and 6 Mohm to 0.7 V."""
    bus = Bus(source_ohms=(0, 0, 50e3, 0))
    loaded_v = (2.9 / 50e3 + 0.7 / 6e6) / (1 / 50e3 + 1 / 6e6 + 1 / 15e6)
    assert adafruit_volts(bus, 2, data_rate=128) == pytest.approx(loaded_v, abs=2 * CODE_V)


# The scan that the charger runs: core 1 makes the transfers, and a Scanner collects the results.

BOARD = """
chip = "HM4053"
parts = { r_cs = "60m" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 5 }
"""
# An amplifier's offset can take its output under ground, and the code is signed.
SCANNED_VOLTS = {0x48: (0.2, 1.25, 2.9, -0.02), 0x49: (3.2, 0.7, -0.11, 1.9)}
# Each step is (input, gain). These are the steps that each converter has a use for.
EVERY_INPUT = {(ain, 1) for ain in range(4)}
WITNESS = (1, 2 / 3)
THERMISTOR_STEPS = {(0, 1), (1, 1), WITNESS}
TURNS = 16


class Tap:
    """A converter that notes each message to it or from it."""

    def __init__(self, chip):
        self.chip, self.messages = chip, []

    def write(self, data):
        self.messages.append(("write", bytes(data)))
        self.chip.write(data)

    def read(self, count):
        data = self.chip.read(count)
        self.messages.append(("read", bytes(data)))
        return data

    def __getattr__(self, name):
        return getattr(self.chip, name)


class Replay(Bus):
    """A converter that gives these two bytes as its result."""

    def __init__(self, result):
        super().__init__()
        self.result = result

    def writeto_then_readfrom(self, address, out, into, **places):
        pointer = out[0]
        super().writeto_then_readfrom(address, out, into, **places)
        if pointer == 0:
            into[:2] = self.result


def adafruit_transfer(step, volts):
    """What Adafruit's driver sends to start this step, sends to read it, and makes of it."""
    bus = Bus()
    bus.volts[:] = volts
    bus.chip = tap = Tap(bus.chip)
    code = AnalogIn(ADS1115(bus, gain=step[1], data_rate=860), step[0]).value
    starts = [m for m in tap.messages if m[0] == "write" and len(m[1]) == 3 and m[1][0] == 1]
    return starts[-1], tap.messages[-2], code


def scan(pico, protector, clock=1.0):
    """Run the real ticks under the real schedules, for three rounds.

    Returns each converter's messages, and the (input, code) of each result that was collected.
    """
    settings = pico.load("charger.settings").validate(config.parse(tomllib.loads(BOARD)).settings)
    taps, collected = {}, {address: [] for address in SCANNED_VOLTS}
    for address, volts in SCANNED_VOLTS.items():
        chip = Ads1115(lambda: pico.now_us / 1e6, volts.__getitem__, Random(address), nominal=True)
        chip.clock = clock
        pico.i2c_devices[address] = taps[address] = Tap(chip)
    hardware = pico.load("charger.hal.hardware").Hardware(settings.board)
    sensors = pico.load("charger.sensing.sensors").Sensors(settings.board, hardware)
    sensors.configure(False, "b3950", protector)
    hardware.interlock.start_ticks()
    for _ in range(3 * TURNS * 4):
        pico.load("time").sleep_us(500)
        for address, scanner in ((0x48, sensors._main), (0x49, sensors._second)):
            collected[address] += [(ain, scanner.code) for ain in range(4) if scanner.fresh(ain)]
    hardware.close()
    return {address: (taps[address].messages, collected[address]) for address in taps}


SCHEDULES = [
    (0x48, False, EVERY_INPUT),
    (0x49, False, THERMISTOR_STEPS),
    (0x49, True, EVERY_INPUT | {WITNESS}),
]


@pytest.mark.parametrize("clock", [0.9, 1.1])
@pytest.mark.parametrize(("address", "protector", "steps"), SCHEDULES)
def test_every_turn_of_the_scan_sends_and_decodes_as_adafruit_does(
    pico, address, protector, steps, clock
):
    messages, collected = scan(pico, protector, clock)[address]
    theirs = {step: adafruit_transfer(step, SCANNED_VOLTS[address]) for step in steps}
    step_of = {start: step for step, (start, _, _) in theirs.items()}
    # A turn points at the result, reads it, and starts the next conversion.
    pointers, results, starts = messages[0::3], messages[1::3], messages[2::3]
    assert len(starts) >= 3 * TURNS - 1
    assert set(starts) == set(step_of)
    assert starts[TURNS:] == starts[:-TURNS]
    assert set(pointers) == {pointer for _, pointer, _ in theirs.values()}

    # Each result belongs to the conversion that the turn before started.
    wanted = []
    for start, before, (kind, result) in zip(starts, results, results[1:], strict=False):
        ain, gain = step = step_of[start]
        code = AnalogIn(ADS1115(Replay(result), gain=gain, data_rate=860), ain).value
        assert (kind, len(result)) == ("read", 2)
        assert code == pytest.approx(theirs[step][2], abs=4)
        # The witness only shows that the converter works, and a repeated code may be a stale one.
        if step != WITNESS and result != before[1]:
            wanted.append((ain, code))
    assert collected in (wanted, wanted[:-1])  # the last result may still be in the controller
    assert {ain for ain, _ in collected} == {ain for ain, _ in steps}


# The driver of 82cecbd, for a program that uses the bus itself.


@pytest.mark.parametrize(("name", "gain"), [("RANGE_4V", 1), ("RANGE_6V", 2 / 3)])
def test_the_released_driver_configures_and_reads_as_adafruit_does(pico, name, gain):
    bus = PicoBus(pico, seed=1)
    bus.volts[3] = -0.02  # an amplifier's offset can go under ground, and the code is signed
    ads = ADS1115(bus, gain=gain, data_rate=860)
    for ain in range(4):
        theirs = AnalogIn(ads, ain).value, bus.register(1)
        bus.driver_code((ain + 1) % 4)  # so that a stale result would show
        code = bus.driver_code(ain, getattr(bus.hal, name))
        assert code == pytest.approx(theirs[0], abs=4)
        assert bus.register(1) == theirs[1]


@pytest.mark.parametrize("clock", [0.9, 1.1])
def test_the_released_driver_waits_long_enough_for_any_oscillator(pico, clock):
    bus = PicoBus(pico, seed=2)
    bus.chip.clock = clock
    read = [bus.driver_code(ain) * CODE_V for ain in range(4)]
    assert read == pytest.approx(VOLTS, rel=0.002, abs=6 * CODE_V)


def test_the_released_driver_reports_a_converter_that_does_not_answer(pico):
    bus = PicoBus(pico, seed=0)
    del pico.i2c_devices[0x48]
    for call in (lambda: bus.driver.start(0), bus.driver.read):
        with pytest.raises(OSError):
            call()
