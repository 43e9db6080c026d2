"""The address of every register that the firmware uses. They hold for the RP2040 alone.

boot.py needs no other file, so it has its own copy of WATCHDOG_CTRL_CLEAR.
"""

# On an RP2350, the address that clears a pin here sets it.
GPIO_IN = 0xD0000004
GPIO_SET = 0xD0000014
GPIO_CLEAR = 0xD0000018
GPIO_CTRL = 0x40014004  # that of GP0

VREG = 0x40064000
MICROSECONDS = 0x40054028  # TIMERAWL
PIO_CTRL = 0x50200000
PIO_EXECCTRL = (0x502000CC, 0x502000E4)  # of state machines 0 and 1
PIO_FIFO = 0x50200010  # PIO0 TXF0
I2C_BLOCKS = (0x40044000, 0x40048000)

ADC_CS = 0x4004C000
ADC_FCS = 0x4004C008
ADC_FIFO = 0x4004C00C
ADC_DIV = 0x4004C010
ADC_REQUEST = 36  # for the DMA

# Those of the first slice.
PWM_CSR = 0x40050000
PWM_DIV = 0x40050004
PWM_CC = 0x4005000C
PWM_TOP = 0x40050010
PWM_REQUEST = 24
PWM_SLICE_BYTES = 20

# Those of the first channel. Writing one sets an address and starts the channel.
DMA_WRITE_TRIGGER = 0x5000002C
DMA_READ_TRIGGER = 0x5000003C
DMA_CHANNEL_BYTES = 64

WATCHDOG_CTRL_CLEAR = 0x4005B000
WATCHDOG_REASON = 0x40058008
WATCHDOG_SCRATCH = (0x4005800C, 0x40058010, 0x40058014, 0x40058018)
WATCHDOG_MARK = 0x4005801C  # scratch word 4
# The boot ROM reads words 6 and 7 only when word 4 holds its own magic number.
OUTPUT_SCRATCH = (0x40058024, 0x40058028)

USB_IN_CONTROL = 0x50100090  # EP2_IN_BUFFER_CONTROL: the serial port's endpoint towards the host
USB_FRAME = 0x50110048  # SOF_RD: counts the host's 1 ms frames, and stands still in suspend
