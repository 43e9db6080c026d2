# The DMA and the ADC, which move 800,000 words a second. They replace rp2040py's, whose round
# robin masks the channel wrongly and whose PWM request never holds a channel back.

cdef enum:
    CHANNELS = 12
    DMA_BASE = 0x50000000
    ADC_FIFO = 0x4004C00C
    PWM_CC = 0x4005000C
    RAM_BASE = 0x20000000
    RAM_SIZE = 0x42000
    # A channel's registers, then its control bits, then what may pace it.
    READ = 0
    WRITE = 1
    COUNT = 2
    CONTROL = 3
    ENABLED = 1
    STEP_READ = 1 << 4
    STEP_WRITE = 1 << 5
    RING_ON_WRITE = 1 << 10
    BUSY = 1 << 24
    PWM_REQUEST = 24
    ADC_REQUEST = 36
    UNPACED = 0x3F
    # Bits of the ADC's CS and FCS.
    START_ONCE = 1 << 2
    START_MANY = 1 << 3
    READY = 1 << 8
    TO_FIFO = 1
    MARK_ERRORS = 1 << 2
    TO_DMA = 1 << 3
    FIFO_DEPTH = 8
    FAILED = 1 << 15  # of a sample in the FIFO

# Each channel shows its four registers in four orders, and the last of each order starts it.
cdef int[16] ALIASES = [
    READ, WRITE, COUNT, CONTROL, CONTROL, READ, WRITE, COUNT,
    CONTROL, COUNT, READ, WRITE, CONTROL, WRITE, COUNT, READ,
]
cdef double NEVER = 1e300


cdef class Peripheral:
    def write_uint32_atomic(self, offset, value, kind):
        if kind:
            old = self.read_uint32(offset)
            value = (old ^ value, old | value, old & ~value)[kind - 1]
        self.write_uint32(offset, value & 0xFFFFFFFF)


@cython.final
cdef class Dma(Peripheral):
    """Channels that are unpaced, or paced by the ADC or a PWM wrap. It raises no interrupt."""

    cdef uint32_t _registers[CHANNELS][4]
    cdef uint32_t _left[CHANNELS]
    cdef RP2040 _mcu
    cdef uint8_t[::1] _ram
    cdef Adc _adc
    cdef uint32_t _caught_address, _caught  # a word written there is kept, and goes no further

    def __init__(self, mcu):
        self._mcu, self._ram = mcu, mcu.sram

    def reset(self):
        memset(self._registers, 0, sizeof(self._registers))

    def set_dreq(self, request):
        """rp2040py's other peripherals ask through these two, and are not served."""

    def clear_dreq(self, request):
        pass

    def read_uint32(self, uint32_t offset):
        if offset >= 64 * CHANNELS:
            return 0
        cdef int which = ALIASES[offset >> 2 & 15]
        return self._left[offset >> 6] if which == COUNT else self._registers[offset >> 6][which]

    cpdef write_uint32(self, uint32_t offset, uint32_t value):
        cdef int channel = offset >> 6, which = ALIASES[offset >> 2 & 15]
        if channel < CHANNELS:
            if which == CONTROL:
                value = value & (BUSY - 1) | self._registers[channel][CONTROL] & BUSY
            self._registers[channel][which] = value
            if offset & 12 == 12 and value:
                self._start(channel)
            return
        for channel in range(CHANNELS):
            if value >> channel & 1 and offset == 0x430:  # MULTI_CHAN_TRIGGER
                self._start(channel)
            elif value >> channel & 1 and offset == 0x444:  # CHAN_ABORT
                self._registers[channel][CONTROL] &= ~BUSY

    def paced_slices(self):
        """The PWM slices whose wrap a channel is waiting for."""
        cdef int number
        return [number for number in range(8) if self._waiting_for(PWM_REQUEST + number) >= 0]

    def wrap(self, int number, int times, uint32_t compare):
        """Wrap a PWM slice. Returns the compare word of each cycle, and the one left over."""
        cdef int channel
        cdef list latched = []
        self._caught_address, self._caught = PWM_CC + 20 * number, compare
        for _ in range(times):
            latched.append(self._caught)
            channel = self._waiting_for(PWM_REQUEST + number)
            if channel >= 0:
                self._transfer(channel)
        self._caught_address = 0
        return latched, self._caught

    cdef int _waiting_for(self, uint32_t request) noexcept:
        cdef int channel
        cdef uint32_t control
        for channel in range(CHANNELS):
            control = self._registers[channel][CONTROL]
            if control & BUSY and control & ENABLED and control >> 15 & 0x3F == request:
                return channel
        return -1

    cdef int _start(self, int channel) except -1:
        cdef uint32_t *registers = self._registers[channel]
        if registers[CONTROL] & (ENABLED | BUSY) == ENABLED and registers[COUNT]:
            registers[CONTROL] |= BUSY
            self._left[channel] = registers[COUNT]
            while registers[CONTROL] & BUSY and registers[CONTROL] >> 15 & 0x3F == UNPACED:
                self._transfer(channel)
        return 0

    cdef int _transfer(self, int channel) except -1:
        cdef uint32_t *registers = self._registers[channel]
        cdef uint32_t control = registers[CONTROL], size = 1 << (control >> 2 & 3)
        cdef uint32_t ring = (1 << (control >> 6 & 15)) - 1
        cdef uint32_t source = registers[READ], target = registers[WRITE], value = 0
        cdef int chained = control >> 11 & 15
        if source - RAM_BASE < RAM_SIZE:
            memcpy(&value, &self._ram[source - RAM_BASE], size)
        elif source == ADC_FIFO:
            value = self._adc.pull()
        else:
            value = self._mcu.read_uint32(source & ~3) >> 8 * (source & 3)
        if control & STEP_READ:
            registers[READ] = _stepped(source, size, 0 if control & RING_ON_WRITE else ring)
        if control & STEP_WRITE:
            registers[WRITE] = _stepped(target, size, ring if control & RING_ON_WRITE else 0)
        self._left[channel] -= 1
        if not self._left[channel]:
            registers[CONTROL] &= ~BUSY
        if target - RAM_BASE < RAM_SIZE:
            memcpy(&self._ram[target - RAM_BASE], &value, size)
        elif size == 1:
            self._mcu.write_uint8(target, value)
        elif size == 2:
            self._mcu.write_uint16(target, value)
        elif target == self._caught_address:
            self._caught = value
        elif target - DMA_BASE < 0x1000:
            self.write_uint32(target - DMA_BASE, value)
        else:
            self._mcu.write_uint32(target, value)
        if not self._left[channel] and chained != channel and chained < CHANNELS:
            self._start(chained)
        return 0


cdef inline uint32_t _stepped(uint32_t address, uint32_t size, uint32_t ring) noexcept:
    return address & ~ring | (address + size) & ring if ring else address + size


@cython.final
cdef class Adc(Peripheral):
    """The registers before the simulator's ADC, whose errors come as tables. No interrupts."""

    cdef double due_ns  # when the conversion under way ends
    cdef SimulationClock _clock
    cdef Dma _dma
    cdef object _analogue
    cdef const unsigned short[::1] _codes
    cdef const double[::1] _noise
    cdef uint32_t _cs, _fcs, _divider, _result, _channel, _level, _random
    cdef uint32_t _fifo[FIFO_DEPTH]

    def __init__(self, clock, Dma dma, analogue, codes, noise):
        """`codes` is the code for each equal part of the range, and `noise` is unit Gaussians."""
        self._clock, self._dma, self._analogue = clock, dma, analogue
        self._codes, self._noise = codes, noise
        dma._adc = self
        self.reset()

    def reset(self):
        self._cs = self._fcs = self._divider = self._level = 0
        self.due_ns = NEVER

    def read_uint32(self, offset):
        if offset == 0x00:
            return self._cs | (READY if self.due_ns == NEVER else 0)
        if offset == 0x08:
            empty, full = self._level == 0, self._level == FIFO_DEPTH
            return self._fcs | self._level << 16 | full << 9 | empty << 8
        if offset == 0x0C:
            return self.pull()
        return {0x04: self._result, 0x10: self._divider}.get(offset, 0)

    def write_uint32(self, offset, uint32_t value):
        if offset == 0x00:
            self._cs = value & 0x1F700B
            if value & ENABLED and value & (START_ONCE | START_MANY) and self.due_ns == NEVER:
                self._begin(96)
        elif offset == 0x08:
            self._fcs = value & 0xF00000F
        elif offset == 0x10:
            self._divider = value

    cdef uint32_t pull(self) noexcept:
        cdef uint32_t value = self._fifo[0], n
        if not self._level:
            return 0
        self._level -= 1
        for n in range(self._level):
            self._fifo[n] = self._fifo[n + 1]
        return value

    cdef void _begin(self, double clocks) noexcept:
        self._channel = min(self._cs >> 12 & 7, 4)
        self.due_ns = self._clock._nanos_counter + clocks * 1000 / 48

    cdef int finish(self) except -1:
        cdef uint32_t selected = self._cs >> 12 & 7, robin = self._cs >> 16 & 31
        cdef int channel
        cdef uint32_t sample = self._convert()
        if self._analogue.spoiling:
            sample = self._analogue.spoil(self._channel, sample, self._fcs & MARK_ERRORS != 0)
        self._result = sample & 0xFFF
        if self._fcs & TO_FIFO and self._level < FIFO_DEPTH:
            self._fifo[self._level] = self._result >> (4 if self._fcs & 2 else 0) | sample & FAILED
            self._level += 1
        while self._fcs & TO_DMA and self._level >= max(1, self._fcs >> 24):
            channel = self._dma._waiting_for(ADC_REQUEST)
            if channel < 0 or self._dma._registers[channel][READ] != ADC_FIFO:
                break
            self._dma._transfer(channel)
        if robin:
            selected = (selected + 1) % 5
            while not robin >> selected & 1:
                selected = (selected + 1) % 5
            self._cs = self._cs & ~0x7000 | selected << 12
        self.due_ns = NEVER
        if self._cs & START_MANY:
            self._begin(max(96, 1 + self._divider / 256.0))
        return 0

    cdef int _convert(self) except -1:
        analogue = self._analogue
        cdef double volts = analogue.volts[self._channel], gain = analogue.lsb_per_volt
        cdef double offset = analogue.offset_lsb, sigma = analogue.noise_lsb
        cdef int parts = self._codes.shape[0]
        self._random = self._random * 1664525 + 1013904223
        offset += sigma * self._noise[(self._random >> 12) % self._noise.shape[0]]
        return self._codes[<int>min(max((volts * gain + offset) * parts / 4096, 0), parts - 1)]
