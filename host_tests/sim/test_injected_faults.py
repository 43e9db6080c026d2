"""Each fault of the mocked Pico and the bench does what its key says."""

import errno

import pytest
from host_tests.charger import rig

from picocharger import paths
from picocharger.pico import Pico

I2C0, ADC_FCS = 0x40044000, 0x4004C008
TARGET, DATA, CLEAR_ABORT, ENABLE, RECEIVED = (n >> 2 for n in (0x04, 0x10, 0x54, 0x6C, 0x78))
READ_AND_STOP = 0x300


class Device:
    def __init__(self, byte):
        self.byte = byte

    def write(self, data):
        pass

    def read(self, count):
        return bytes([self.byte] * count)


def connect(machine):
    return machine.I2C(0, sda=machine.Pin(16), scl=machine.Pin(17))


def answers(bus):
    try:
        return bus.readfrom_mem(0x48, 0, 1) == b"\x48"
    except OSError as error:
        assert error.errno == errno.ETIMEDOUT
        return False


@pytest.mark.parametrize(
    ("clocks", "stop", "freed"), [(9, True, True), (7, True, False), (20, False, False)]
)
def test_a_wedged_bus_needs_nine_clocks_and_a_stop(pico, machine, clocks, stop, freed):
    pico.i2c_devices[0x48] = Device(0x48)
    assert answers(connect(machine))
    for _ in range(2):
        pico.i2c_fault = "wedged"
        pico.i2c_fault = "ok"
        assert not answers(connect(machine))
        sda, scl = (
            machine.Pin(n, machine.Pin.OPEN_DRAIN, machine.Pin.PULL_UP, value=1) for n in (16, 17)
        )
        assert not sda.value()
        for _ in range(clocks):
            scl.off()
            scl.on()
        assert sda.value() == (clocks >= 9)
        if stop:
            for step in (scl.off, sda.off, scl.on, sda.on):
                step()
        assert answers(connect(machine)) == freed


def test_a_block_that_has_met_a_wedged_bus_needs_a_reset(pico, machine):
    pico.i2c_devices[0x48] = Device(0x48)
    bus = connect(machine)
    pico.i2c_fault = "wedged"
    assert not answers(bus)
    pico.i2c.wedged = False
    assert not answers(bus)
    assert answers(connect(machine))


def test_the_block_cannot_be_disabled_until_an_abort_is_cleared(pico, machine):
    pico.i2c_devices.update({0x48: Device(0x48), 0x49: Device(0x49)})
    connect(machine)
    block = pico.runtime.builtins["ptr32"](I2C0)

    def address(target):
        block[ENABLE], block[TARGET], block[ENABLE] = 0, target, 1

    address(0x48)
    pico.i2c_errors = 1
    block[DATA] = READ_AND_STOP
    assert not block[RECEIVED]
    for answering in (0x48, 0x49):
        address(0x49)
        block[CLEAR_ABORT]
        block[DATA] = READ_AND_STOP
        assert block[DATA] == answering


def test_i2c_errors_are_so_many_transfers_although_the_bus_is_freed():
    sim = rig.charging("HM4053")
    sim.set({"fault.i2c_errors": 25})
    sim.run(0.0205)  # the scan makes one transfer a millisecond
    assert sim.pico.i2c_errors == pytest.approx(5, abs=1)


def samples_in_each_tick(sim, changes):
    """The ADC's buffer as ten ticks found it. The steps are cut short, as a log's would be."""
    buffer, seen = memoryview(sim.pico.load("charger.tick").words).cast("B").cast("H"), []
    sim.set(changes)
    while len(seen) < 10:
        sim.pico.advance(min(30, 100 - sim.pico.chip.us % 100))
        if not sim.pico.chip.us % 100:
            seen.append(buffer[:24].tolist())
    return seen


def test_a_glitch_raises_one_sample_of_the_current_once():
    plain, spoiled = (
        samples_in_each_tick(rig.boot("HM4053", {"supply.volts": 0}), {"fault.adc_glitch": codes})
        for codes in (0, 1000)
    )
    rises = [
        (place % 3, after - before)
        for ticks in zip(plain, spoiled, strict=True)
        for place, (before, after) in enumerate(zip(*ticks, strict=True))
        if after != before
    ]
    assert rises == [(1, 1000)]


@pytest.mark.parametrize("marking", [False, True])
def test_a_failed_conversion_is_marked_only_if_the_fifo_is_told_to(marking):
    sim = rig.boot("HM4053", {"supply.volts": 0})
    chip = sim.pico.chip
    chip.write(ADC_FCS, chip.read(ADC_FCS) & ~4 | marking << 2)
    ticks = samples_in_each_tick(sim, {"fault.adc_error": "vin"})
    assert [code for tick in ticks for code in tick[2::3] if code > 2048] == [4095 | marking << 15]


def test_no_stride_passes_over_a_spoiled_sample():
    event = {"at": 300.0037, "set": {"fault.adc_glitch": 2048}}
    sim = rig.charging("HM4053", {"event": [event]})
    jumps = []
    sim.on_jump = jumps.append
    sim.run(300 - sim.now_s)
    assert max(jumps) > 0.5
    low_a, _ = rig.extremes(sim, 0.01, lambda: sim.plant.ibat_a)
    assert low_a < 1.95, "the current loop has answered it"


def test_ads_current_gain_reaches_neither_the_on_chip_adc_nor_the_voltage():
    def raw(gain):
        sim = rig.charging("HM4053")
        sim.pico.hung = True  # no trim follows the fault
        sim.set({"fault.ads_current_gain": gain})
        sim.run(0.04)
        tick = sim.pico.load("charger.tick")
        vbat, ibat = (tick.words[tick.FIRST + tick.RESULTS + n] & 0x7FFF for n in (0, 1))
        return vbat, ibat, sim.plant.ibat_a

    none, half, whole = raw(0), raw(0.5), raw(1)
    assert (half[1] - none[1]) / (whole[1] - none[1]) == pytest.approx(0.5, abs=0.01)
    assert none[::2] == pytest.approx(whole[::2], rel=0.005)


@pytest.mark.parametrize("exact", [False, True])
def test_neither_the_pin_nor_the_latch_opens_a_shorted_series_switch(exact):
    sim = rig.charging("HM4053", {"supply.limit_amps": 3}, exact=exact)
    sim.set({"fault.series_switch": "short", "fault.high_side": "short"})
    sim.run(0.2)
    assert sim.plant.latch.tripped and not sim.plant.switch_on
    assert rig.mean_amps(sim, 1 if exact else 60) == pytest.approx(3, rel=0.03)
    sim.set({"fault.series_switch": "ok"})
    assert abs(rig.mean_amps(sim, 0.1)) < 0.005


@pytest.mark.parametrize("switch", ["ok", "short"])
def test_a_reversed_cell_drives_the_diode_through_a_shorted_series_switch(switch):
    sim = rig.boot("HM4053", {"cell.reversed": True, "fault.series_switch": switch})
    sim.run(0.05)
    assert sim.plant.ibat_a > 5 if switch == "short" else sim.plant.ibat_a == 0


@pytest.mark.parametrize(("first", "done"), [("pass", False), ("micropython.kbd_intr(-1)", True)])
def test_a_second_ctrl_c_lands_in_the_clean_up_unless_it_is_turned_off(tmp_path, first, done):
    (tmp_path / "main.py").write_text(
        "import machine, micropython, time\ntry:\n    time.sleep(9)\nfinally:\n"
        f"    {first}\n    for n in range(29):\n        machine.Pin(n, machine.Pin.OUT, value=1)"
    )
    pico = Pico(tmp_path)
    pico.boot()
    for _ in range(2):  # Ctrl-C works again in the next program
        pico.run(20_000)
        for wait_us in (2000, 10_000):
            pico.usb.feed(b"\x03")
            pico.run(wait_us)
        assert not pico.running and not pico.usb.pending()
        assert (pico.chip.output(0), pico.chip.output(28)) == (1, 1 if done else None)
        pico.soft_reset()


def test_each_flash_write_records_the_clock():
    pico = Pico(paths.FIRMWARE)
    pico.flash.commit("file", b"")
    pico.load("machine").freq(48_000_000)
    pico.flash.commit("file", b"")
    assert pico.flash_writes_hz == [125_000_000, 48_000_000]
