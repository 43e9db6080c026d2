"""Two programs for the Pico's prompt: the baseline, and a count of what the tick allocates.

The baseline is the tick's control law, as MicroPython is usually written. It is only timed.
It reads each input once instead of eight times, and has no dither, dead-man, protector, scan or
low side, all of which is in its favour.
"""

SOURCE = """
import gc, time
from machine import ADC, PWM, Pin, freq

freq(200_000_000)  # as for the tick; the firmware has left the core's voltage high enough
vbat_adc, ibat_adc, vin_adc = ADC(Pin(26)), ADC(Pin(27)), ADC(Pin(28))
gate = PWM(Pin(18), freq=300_000, duty_u16=0)  # a light's pin, so that nothing switches
V_SET, I_SET, VIN_SET, V_TRIP, I_TRIP = 4.2, 2.0, 4.3, 5.5, 5.5  # open inputs cannot trip it
KI, KI_DCM, KV, KIN, KP, KPV = 0.02, 0.2, 0.3, 0.05, 0.06, 2.0
drive = last_vbat = fit = slope = 0.0
weight = 1.0

def step():
    global drive, last_vbat, fit, slope, weight
    vbat = vbat_adc.read_u16() * (5.4 / 65535)
    ibat = ibat_adc.read_u16() * (6.0 / 65535) - 1.0
    vin = vin_adc.read_u16() * (33.0 / 65535)
    if vbat > V_TRIP or ibat > I_TRIP:
        raise RuntimeError("tripped")

    surprise = vin - fit - slope
    gain = 1.0 if abs(surprise) > 0.045 else weight
    weight = max(gain - gain * gain / 4, 0.03)
    fit += slope + surprise * gain
    slope += surprise * gain * gain * (gain + 1) / 2

    knee = vbat * 0.94 + 0.3
    if drive < knee:
        change = (I_SET - ibat) * KI_DCM
        drive -= (vbat - last_vbat) * KPV
    else:
        change = (I_SET - ibat) * KI
    change = min(change, (V_SET - vbat) * KV, (vin - VIN_SET) * KIN)
    drive = max(0.0, min(drive + change, vbat * 1.03 + 1.0))
    last_vbat = vbat
    duty = (drive - ibat * KP) / (max(fit + 1.125 * slope, VIN_SET) + 0.45)
    gate.duty_u16(int(65535 * max(0.0, min(duty, 0.95))))

gc.collect()
began = time.ticks_us()
for _ in range(100):
    step()
print(time.ticks_diff(time.ticks_us(), began) / 100)
Pin(18, Pin.IN)
"""

# The firmware's own tick, called in its longest mode on the readings of the charge that has ended.
TICK_ALLOCATION = """
import gc
from charger.tick import tick, words, BUCK, LEASE, MODE, RENEW, START, TRIP
def allocated():
    gc.disable()
    before = gc.mem_alloc()
    for n in range(200):
        words[RENEW] = words[START] = n
        words[LEASE], words[MODE] = 10, BUCK
        tick(None)
    assert not words[TRIP]
    return gc.mem_alloc() - before
gc.collect()
print(allocated())
gc.enable()  # a soft reset would not
"""
