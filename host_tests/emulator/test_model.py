"""The emulated chip itself, on small hand-assembled programs. These need no MicroPython.

Expected values are from the RP2040 datasheet and the Cortex-M0+ manual.
"""

import struct
from random import Random

import pytest

pytest.importorskip("rp2040py", reason="the emulator is an extra: run `make emulate`")

from rp2040py.rp2040 import RP2040  # noqa: E402

from picocharger.emulator import i2c, native  # noqa: E402
from picocharger.emulator.chip import Chip  # noqa: E402
from picocharger.errors import Failure  # noqa: E402
from picocharger.pico.adc import Adc  # noqa: E402

FLASH, RAM, SIO = 0x10000000, 0x20000000, 0xD0000000
TIMERAWL, PWM, PIO, I2C = 0x40054028, 0x40050000, 0x50200000, 0x40044000
WATCHDOG, DMA, ADC = 0x40058000, 0x50000000, 0x4004C000
USB, BUSY = 0x50110000, 1 << 5
STAY, SLEEP, SEV = 0xE7FE, 0xBF30, 0xBF40  # b . ; wfi ; sev
COUNT = (0x3001, 0xE7FD)  # adds r0, #1 ; b back: three cycles


def make_chip(mhz=125, devices=None, **options):
    chip = Chip(b"", Adc(Random(0), nominal=True), devices or {}, **options)
    feedback, post, divider = {125: (125, 0x62000, 2), 200: (100, 0x61000, 4)}[mhz]
    for address, value in (
        (0x40028008, feedback),
        (0x4002800C, post),
        (0x4000803C, 1),
        (0x18000014, divider),
    ):
        chip.mcu.write_uint32(address, value)
    start(chip, RAM + 0x8000, SLEEP, STAY)
    return chip


def place(mcu, address, *halfwords):
    memory = mcu.flash if address < RAM else mcu.sram
    struct.pack_into(f"<{len(halfwords)}H", memory, address & 0xFFFFFF, *halfwords)


def start(chip, address, *halfwords, **registers):
    place(chip.mcu, address, *halfwords)
    chip.core.pc, chip.core.sp, chip.core.waiting = address, RAM + 0x40000, False
    for name, value in registers.items():
        chip.core.registers[int(name[1:])] = value


def awake_ns(chip, us):
    processor, began_ns = chip.cores.processors[0], 1000 * chip.now_us
    rested_ns = processor.rested_ns(began_ns)
    chip.run(us)
    return 1000 * chip.now_us - began_ns - processor.rested_ns(1000 * chip.now_us) + rested_ns


def launch(chip, address, *halfwords):
    """Core 0 goes through the boot ROM's handshake: 0, 0, 1, vectors, stack and entry."""
    place(chip.mcu, address, *halfwords)
    chip.run(40)
    start(chip, RAM + 0x8000, 0x6D81, STAY, r0=SIO)  # the ROM has said that it is waiting
    chip.run(20)
    for word in (0, 0, 1, RAM, RAM + 0x41000, address | 1):
        start(chip, RAM + 0x8000, 0x6541, SEV, STAY, r0=SIO, r1=word)  # str r1, [r0, #FIFO_WR]
        chip.run(20)
        start(chip, RAM + 0x8000, 0x6D81, STAY)  # ldr r1, [r0, #FIFO_RD]
        chip.run(20)
        assert chip.core.registers[1] == word


def test_the_compiled_instructions_agree_with_rp2040py():
    chip, plain, rng = make_chip(), RP2040(), Random(0)
    edges = (0, 1, 31, 32, 33, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
    data = rng.randbytes(0x800)
    # Every 16-bit instruction but those that leave for an address in a register or a handler.
    kinds = [(0, 0x4400), (0x4000, 0x4400), (0x4400, 0x4480), (0x4600, 0x4680), (0x4800, 0xB100)]
    kinds += [(0x5000, 0x6000), (0xB200, 0xB300), (0xB400, 0xB600), (0xBC00, 0xBD00)]
    kinds += [(0xC000, 0xD000), (0xD000, 0xDE00), (0xE000, 0xE200)]
    for _ in range(1500):
        op = rng.randrange(*rng.choice(kinds))
        if 0xD000 <= op < 0xE800 and op & 0xFF == 0xFE:
            continue  # a branch to itself
        registers = [rng.choice((rng.getrandbits(32), rng.choice(edges))) for _ in range(13)]
        if 0x5000 <= op < 0x9000 or 0xC000 <= op < 0xD000:
            registers[:8] = [RAM + 4 * rng.randrange(256) for _ in range(8)]
        if 0x5000 <= op < 0x6000:
            if op >> 6 & 7 == op >> 3 & 7:
                continue
            registers[op >> 6 & 7] = 4 * rng.randrange(64)
        flags = rng.getrandbits(4) << 28
        for mcu in (chip.mcu, plain):
            mcu.sram[: len(data)] = data
            place(mcu, RAM + 0x1000, *[SLEEP] * 256, op, *[SLEEP] * 520)
            for number, value in enumerate([*registers, RAM + 0x100, RAM + 1, RAM + 0x1200]):
                mcu.core.registers[number] = value
            mcu.core.apsr, mcu.core.waiting = flags, False
        cycles = plain.core.execute_instruction()
        plain.core.execute_instruction()
        assert awake_ns(chip, 20) == pytest.approx(8 * cycles, abs=0.01), hex(op)
        assert list(chip.core.registers) == list(plain.core.registers), hex(op)
        # rp2040py gets C and V wrong at the edges of adcs, sbcs and the shifts by a register.
        known = 0xC if 0x4080 <= op < 0x41C0 else 0xF
        assert chip.core.apsr >> 28 & known == plain.core.apsr >> 28 & known, hex(op)
        assert chip.mcu.sram[: len(data)] == plain.sram[: len(data)], hex(op)


@pytest.mark.parametrize("mhz, cycles", [(125, 28 * 2 + 10), (200, 28 * 4 + 10)])
def test_each_line_of_flash_is_paid_for_once_until_a_flush(mhz, cycles):
    chip, lines = make_chip(mhz), 100
    program = [0x3001] * (4 * lines - 2) + [SLEEP]

    def once():
        start(chip, FLASH, *program)
        return awake_ns(chip, 200)

    cold, warm = once(), once()
    assert warm == pytest.approx((4 * lines - 2) * 1000 / mhz)
    assert cold - warm == pytest.approx(lines * cycles * 1000 / mhz)
    chip.mcu.write_uint32(0x14000004, 1)
    assert once() == pytest.approx(cold)


def test_without_the_cache_model_flash_is_as_fast_as_ram():
    chip = make_chip(flash_cache=False)
    start(chip, FLASH, *[0x3001] * 400, SLEEP)
    assert awake_ns(chip, 200) == pytest.approx(400 * 8)


@pytest.mark.parametrize("lines, fits", [(2, True), (3, False)])
def test_a_set_holds_two_lines(lines, fits):
    chip = make_chip()
    loads = [0x6807, 0x680F, 0x6817][:lines]  # ldr r7 from r0, r1 and r2
    addresses = {f"r{n}": FLASH + 8192 * n for n in range(3)}
    start(chip, RAM, *loads, 0xE7FE - lines, **addresses)
    chip.run(100)
    misses = chip.cores.loop.misses
    chip.run(100)
    assert (chip.cores.loop.misses == misses) == fits


def test_an_interrupt_costs_15_cycles_each_way():
    chip = make_chip()
    start(chip, RAM + 0x200, SLEEP, SLEEP)
    chip.run(20)
    place(chip.mcu, RAM + 0x300, 0x3001, 0x4770)  # adds r0, #1 ; bx lr: three cycles
    chip.mcu.write_uint32(RAM + 4 * (16 + 26), RAM + 0x301)
    chip.core.vtor, chip.core.enabled_interrupts = RAM, 1 << 26
    chip.core.set_interrupt(26, True)
    assert awake_ns(chip, 20) == pytest.approx(8 * (15 + 3 + 15))


@pytest.mark.parametrize("mhz", [125, 200])
def test_the_cores_pwm_and_pio_count_the_system_clock(mhz):
    chip = make_chip(mhz)
    write = chip.mcu.write_uint32
    write(PWM + 16, 999)
    write(PIO + 0x48, 0x0040)  # jmp x--, 0
    write(PIO + 0xC8, 100 << 16)  # a hundredth of the clock
    machine = chip.mcu.pio[0].machines[0]
    machine.x = 10_000
    write(PIO, 1)
    start(chip, RAM, *COUNT, r0=0)
    chip.run(3000)
    assert chip.speed.hz == mhz * 1_000_000
    assert chip.core.registers[0] == pytest.approx(1000 * mhz, abs=2)
    assert chip.slices[0].hz() == 1000 * mhz
    assert 10_000 - machine.x == pytest.approx(30 * mhz, abs=2)


def test_the_core_voltage_is_recorded():
    chip = make_chip()
    assert chip.speed.core_volts == 1.10
    chip.mcu.write_uint32(0x40064000, 0xC1)
    assert chip.speed.core_volts == 1.15


def test_core_1_is_launched_through_the_rom_and_stopped_by_the_watchdog():
    chip = make_chip()
    # movs r0, #0 ; movs r1, #0xD0 ; lsls r1, #24 ; ldr r1, [r1], which is CPUID
    launch(chip, RAM + 0x1000, 0x2000, 0x21D0, 0x0609, 0x6809, *COUNT)
    second = chip.cores.each[1]
    before = second.registers[0]
    chip.run(300)
    assert second.registers[0] - before == pytest.approx(300 * 125 / 3, abs=2)
    assert second.registers[1] == 1

    place(chip.mcu, FLASH, STAY)
    chip.mcu.write_uint32(0x40010008, 0x1FFFC)  # as the SDK does: all but the oscillators
    chip.mcu.write_uint32(WATCHDOG + 4, 200)
    chip.mcu.write_uint32(WATCHDOG, 1 << 30)
    chip.run(1000)
    assert chip.resets == 1
    assert second.waiting and second.pc < 0x4000
    assert chip.speed.hz < 12e6


def test_one_cores_misses_hold_up_the_other_only_in_flash():
    def counted(address):
        chip = make_chip()
        launch(chip, address, 0x2000, *COUNT)
        start(chip, RAM, 0x6807, 0xE7FD, r0=0x13000000)  # loads that bypass the cache
        before = chip.cores.each[1].registers[0]
        chip.run(300)
        return chip.cores.each[1].registers[0] - before

    assert counted(RAM + 0x1000) == pytest.approx(300 * 125 / 3, abs=2)
    assert counted(FLASH + 0x1000) < 300 * 125 / 30


def test_skipping_a_wait_changes_nothing():
    def trace(skip_waits):
        chip = make_chip(200, skip_waits=skip_waits)
        start(
            chip,
            RAM,
            *(0x6801, 0x4291, 0xD3FC),  # ldr r1, [r0] ; cmp r1, r2 ; blo back
            0x3264,  # adds r2, #100
            0x685D,  # ldr r5, [r3, #GPIO_IN]
            *(0x24C8, 0x3C01, 0xD1FD),  # count down from 200: 600 cycles
            0xE7F6,
            r0=TIMERAWL,
            r2=50,
            r3=SIO,
        )
        seen = []
        for _ in range(500):
            chip.run(20)
            seen.append(chip.core.registers[2])
        return seen, chip.cores.processors[0].work()

    seen, (count, total_ns, longest_ns) = trace(True)
    assert (seen, (count, total_ns, longest_ns)) == trace(False)
    assert count == 100
    assert longest_ns == pytest.approx(5 * (600 + 10), abs=10)


def test_a_wait_that_counts_its_rounds_is_not_skipped():
    chip = make_chip()
    start(chip, RAM, 0x6801, 0x3201, 0xE7FC, r0=TIMERAWL, r2=0)  # ldr ; adds r2, #1 ; b: 7 cycles
    chip.run(700)
    assert chip.core.registers[2] == pytest.approx(100 * 125, abs=1)


def test_dma_takes_the_adc_round_robin_at_500_kHz():
    chip = make_chip()
    chip.adc.volts[:3] = [0.5, 1.0, 2.0]
    write = chip.mcu.write_uint32
    for offset, value in enumerate((ADC + 12, RAM, 3000, 1 | 1 << 2 | 1 << 5 | 36 << 15)):
        write(DMA + 4 * offset, value)
    write(ADC + 8, 1 | 1 << 3 | 1 << 24)
    write(ADC, 1 | 1 << 3 | 0b111 << 16)
    chip.run(3000)
    assert chip.mcu.read_uint32(DMA + 8) == pytest.approx(1500, abs=1)
    codes = struct.unpack_from("<1497H", chip.mcu.sram)
    for channel in range(3):
        expected = sum(chip.adc.convert(channel) for _ in range(499)) / 499
        assert sum(codes[channel::3]) / 499 == pytest.approx(expected, abs=0.6)
        assert 10 < max(codes[channel::3]) - min(codes[channel::3]) < 30


class Device:
    def __init__(self):
        self.heard = []

    def write(self, data):
        self.heard.append(data)

    def read(self, count):
        return b"\x12\x34"


def address_bus(chip, address):
    for offset, value in ((i2c.ENABLE, 0), (i2c.TAR, address), (i2c.ENABLE, 1)):
        chip.mcu.write_uint32(I2C + offset, value)


def send(chip, *commands):
    for command in commands:
        chip.mcu.write_uint32(I2C + i2c.DATA_CMD, command)


@pytest.mark.parametrize("mhz", [125, 200])
def test_i2c_runs_queued_commands_at_its_clock(mhz):
    chip = make_chip(mhz, {0x48: (device := Device())})
    for offset, value in ((i2c.HCNT, 390), (i2c.LCNT, 600), (i2c.SPKLEN, 2)):  # 1000 clocks a bit
        chip.mcu.write_uint32(I2C + offset, value)
    address_bus(chip, 0x48)
    chip.mcu.write_uint32(I2C + i2c.TAR, 0x49)  # ignored, since the block is enabled
    send(chip, 0, i2c.READ, i2c.READ, 1 | i2c.RESTART, 2, 3 | i2c.STOP)
    while not chip.mcu.read_uint32(I2C + i2c.RAW_INTR_STAT) & i2c.STOP_DET:
        chip.run(20)
    assert chip.now_us == pytest.approx((9 * 9 + 4) * 1000 / mhz, abs=20)
    assert device.heard == [b"\0", b"\1\2\3"]
    assert [chip.mcu.read_uint32(I2C + i2c.DATA_CMD) & 255 for _ in range(2)] == [0x12, 0x34]


def test_after_a_missing_acknowledge_i2c_drops_commands_until_it_is_cleared():
    chip = make_chip(125, {0x48: (device := Device())})
    chip.bus.errors = 1
    address_bus(chip, 0x48)
    for _ in range(2):
        send(chip, 7, i2c.READ | i2c.STOP)
        chip.run(100)
        assert chip.mcu.read_uint32(I2C + i2c.TX_ABRT_SOURCE) & 1
        assert not chip.mcu.read_uint32(I2C + i2c.RXFLR) and not device.heard
    address_bus(chip, 0x49)
    assert chip.mcu.read_uint32(I2C + i2c.TAR) == 0x48, "it could not be disabled"
    chip.mcu.read_uint32(I2C + i2c.CLR_TX_ABRT)
    send(chip, 7, i2c.READ | i2c.STOP)
    chip.run(100)
    assert chip.mcu.read_uint32(I2C + i2c.RXFLR) == 1
    address_bus(chip, 0x48)
    assert not chip.mcu.read_uint32(I2C + i2c.RXFLR)


def test_the_abort_bit_ends_a_transfer_and_clears_itself():
    chip = make_chip(125, {0x48: (device := Device())})
    read = chip.mcu.read_uint32
    address_bus(chip, 0x48)
    send(chip, 7)  # with no STOP, the block holds the bus
    chip.run(100)
    assert read(I2C + i2c.STATUS) & BUSY
    chip.mcu.write_uint32(I2C + i2c.ENABLE, 3)
    assert read(I2C + i2c.ENABLE) == 3
    chip.run(100)
    assert not read(I2C + i2c.STATUS) & BUSY and device.heard == [b"\7"]
    assert (read(I2C + i2c.ENABLE), read(I2C + i2c.TX_ABRT_SOURCE)) == (1, 1 << 16)


@pytest.mark.parametrize("clocks, reset", [(9, True), (9, False), (0, True)])
def test_a_wedged_bus_needs_both_its_clocks_and_a_reset_of_the_block(clocks, reset):
    chip = make_chip(125, {0x48: Device()})
    read, write = chip.mcu.read_uint32, chip.mcu.write_uint32

    def answers():
        address_bus(chip, 0x48)
        send(chip, 7, i2c.READ | i2c.STOP)
        chip.run(100)
        return read(I2C + i2c.RXFLR) == 1 and not read(I2C + i2c.STATUS) & BUSY

    assert answers()
    chip.bus.set_fault("wedged")
    assert not answers()
    sda, scl = 1 << 16, 1 << 17
    for pin in (16, 17):
        write(0x40014004 + 8 * pin, 5)  # SIO, with its output low
    for pulled_low in [scl, 0] * clocks + [scl, scl | sda, sda, 0]:
        write(SIO + 0x20, pulled_low)
    if reset:
        write(0x4000C000, 1 << 3)
        write(0x4000C000, 0)
    assert answers() == (clocks == 9 and reset)


@pytest.mark.parametrize("marking", [False, True])
def test_a_failed_conversion_is_marked_only_if_the_fifo_is_told_to(marking):
    chip = make_chip()
    chip.adc.volts[0] = 0.5
    chip.adc.fail(0)
    chip.mcu.write_uint32(ADC + 8, 1 | marking << 2)
    chip.mcu.write_uint32(ADC, 1 | 1 << 3)
    chip.run(20)
    failed, sound = (chip.mcu.read_uint32(ADC + 12) for _ in range(2))
    assert failed == 4095 | marking << 15
    assert sound == pytest.approx(4096 * 0.5 / 3.3, abs=20)


def test_a_usb_frame_starts_each_millisecond_and_reading_its_number_clears_the_interrupt():
    chip, frames = make_chip(), []
    for _ in range(52):
        chip.run(100)
        if chip.mcu.read_uint32(USB + 0x8C) & 1 << 17:  # INTR.DEV_SOF
            frames.append(chip.mcu.read_uint32(USB + 0x48))
    assert frames == [1, 2, 3, 4, 5]


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setenv("PICOCHARGER_CACHE", str(tmp_path))
    with pytest.raises(Failure, match="needs a C compiler, and there is no `no-such-compiler`"):
        native.load.__wrapped__()
