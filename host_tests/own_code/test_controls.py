"""What an app can do with `charger`, and what it cannot do by repeating itself."""

import pytest
from host_tests.charger.rig import mean_amps, named, states, until

# Runs each line that comes on the UART once, and prints the result.
OBEYS = """
    from machine import UART
    uart = UART(0, tx=12, rx=13)

    def step(charger):
        if uart.any():
            try:
                print(repr(eval(uart.read().decode())))
            except charger.Refused as error:
                print("refused:", error)
"""
ON_BUCK5 = """
chip = "generic"
board = "buck5"
app = "my_app.py"
parts = { amps = 0.3 }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 1, protected = true }
"""


@pytest.fixture
def obeying(write, simulate):
    sim = simulate(write(OBEYS, settings=ON_BUCK5))
    sim.run(1.5)
    return sim


def ask(sim, code, wait_s=0.3):
    sim.printed.clear()
    sim.pico.outside.uart[0].feed(code.encode())
    assert sim.run(2, lambda: sim.printed), sim.warnings
    sim.run(wait_s)
    return sim.printed[-1]


def test_status_and_get_say_what_the_console_says(obeying):
    keys = set(obeying.command("status")) - {"ok"}
    assert ask(obeying, f"set(charger.status()) == {keys!r}") == "True"
    assert float(ask(obeying, 'charger.status()["ibat_a"]')) == pytest.approx(0.3, rel=0.03)
    assert ask(obeying, 'charger.get("parts.amps")') == "0.3"
    ask(obeying, 'charger.get()["battery"].update(max_amps=9)')
    assert "max_amps" not in obeying.command("get battery")["value"]


@pytest.mark.parametrize(
    "call",
    ['set("parts.amps", "150m")', 'set({"parts.amps": 0.15})', 'set(parts={"amps": "150 mA"})'],
)
def test_set_takes_what_a_board_takes(obeying, call):
    ask(obeying, "charger." + call)
    assert mean_amps(obeying, 0.5) == pytest.approx(0.15, rel=0.04)
    assert obeying.command("status")["unsaved"] == ["settings"]


@pytest.mark.parametrize(
    "key, value",
    [("parts.amps", 5), ("battery.protected", "false"), ("board.name", "x"), ("app", "other.py")],
)
def test_a_refusal_is_the_consoles_and_changes_nothing(obeying, key, value):
    error = obeying.command(f"set {key} {value}")["error"]
    assert ask(obeying, f"charger.set({key!r}, {value!r})") == f"refused: {error}"[:160]
    assert mean_amps(obeying, 0.5) == pytest.approx(0.3, rel=0.03)
    assert obeying.command("status")["unsaved"] == []


@pytest.mark.parametrize(
    "arguments", ["", "'parts.amps'", "'parts.amps', '0.1 battery.ntc=none'", "'a', 'x' * 200"]
)
def test_a_malformed_set_is_refused(obeying, arguments):
    assert ask(obeying, f"charger.set({arguments})").startswith("refused: ")
    assert obeying.command("status")["unsaved"] == []


def test_a_lone_start_acts_as_the_consoles_does(obeying):
    ask(obeying, "charger.stop()")
    assert named(obeying) == ("disabled", "stopped") and obeying.plant.ibat_a < 1e-3
    ask(obeying, "charger.start()", wait_s=1.2)
    assert obeying.state == "cc"
    obeying.command("stop")
    ask(obeying, "charger.start()")
    assert obeying.state == "cc"


def test_start_does_not_pass_the_guard(obeying):
    obeying.set({"cell.temp_c": 55})
    until(obeying, 1, "suspended", "battery_hot")
    ask(obeying, "charger.start(), charger.clear()")
    assert named(obeying) == ("suspended", "battery_hot") and obeying.plant.ibat_a < 1e-3


@pytest.mark.parametrize(
    "body", ["charger.start()", "charger.start() if n // 20 % 2 else charger.stop()"]
)
def test_a_start_in_every_step_does_not_undo_the_consoles_stop(boot, body):
    sim = boot(f"n = 0\ndef step(charger):\n    global n\n    n += 1\n    {body}\n")
    assert sim.command("set history false")["ok"]  # a write would hold the app up in its stop
    until(sim, 3, "cc")
    sim.run(2.5)
    sim.command("stop")
    assert mean_amps(sim, 6) < 0.005
    assert [text for text in sim.warnings if "repeated start()" in text] == sim.warnings[-1:] != []
    sim.command("start")
    assert mean_amps(sim, 4) > 0.9


def test_a_start_in_every_step_does_not_charge_by_settings_that_a_reset_has_lost(boot):
    sim = boot("def step(charger):\n    charger.start()\n")
    sim.command("set parts.r_cs 240m")
    sim.pico.hung = True
    until(sim, 10, "disabled", "changes_lost")
    assert mean_amps(sim, 3) < 0.005


@pytest.mark.parametrize(
    "body, amps",
    [
        ('charger.set("parts.r_cs", "120m"); charger.set("guard.max_temp_c", 40)', 1),
        ('charger.set("parts.r_cs", "1m")', 2),
        ('charger.set("guard.max_temp_c", 40 + time.ticks_ms() % 977 / 1000)', 2),
    ],
)
def test_a_set_and_a_save_in_every_step_leave_the_charge_and_the_flash_alone(boot, body, amps):
    sim = boot(f"""
        import time
        def step(charger):
            try:
                {body}
                charger.save()
            except charger.Refused:
                pass
    """)
    sim.run(6)
    writes = len(sim.pico.flash_writes_hz)
    assert mean_amps(sim, 15) == pytest.approx(amps, rel=0.03)
    assert len(sim.pico.flash_writes_hz) == writes <= 3 * 3  # a save opens, closes and renames
    assert sim.command("status")["app"] == "running"


def test_a_set_is_made_again_after_the_console_has_changed_the_key(boot):
    sim = boot('def step(charger):\n    charger.set("parts.r_cs", "120m")\n')
    sim.run(0.5)
    sim.command("set parts.r_cs 60m")
    sim.run(0.5)
    assert sim.plant.ibat_a == pytest.approx(1, rel=0.03)


def test_what_the_app_saves_outlasts_a_reset_and_so_does_the_app(obeying):
    ask(obeying, 'charger.set("parts.amps", 0.2), charger.save()')
    obeying.pico.reset()
    obeying.run(1)
    assert ask(obeying, 'charger.get("parts.amps")') == "0.2"


def test_a_save_that_fails_is_a_refusal(obeying):
    def fail(step):
        raise OSError(28)

    obeying.pico.flash.before_write = fail
    assert "flash write failed" in ask(obeying, 'charger.set("parts.amps", 0.2), charger.save()')
    assert (obeying.state, obeying.command("status")["app"]) == ("cc", "running")


def test_a_charge_ends_although_a_setting_changes_as_often_as_it_may(write, simulate):
    source = """
        import time
        def step(charger):
            try:
                charger.set("guard.max_temp_c", 40 + time.ticks_ms() % 977 / 1000)
            except charger.Refused:
                pass
    """
    path = write(source)
    path.write_text(path.read_text().replace('model = "source"', "soc = 0.8, capacity_ah = 0.1"))
    sim = simulate(path)
    until(sim, 120, "done")
    assert sim.plant.cell.soc > 0.95 and "fault" not in states(sim)


def latch(sim):
    sim.set({"fault.i2c": "nack"})
    until(sim, 5, "fault", "i2c_error")
    sim.set({"fault.i2c": "ok"})
    sim.run(0.3)


def test_clear_releases_one_latch(obeying):
    ask(obeying, "charger.clear()", wait_s=1.2)  # with nothing to release, it does not count
    latch(obeying)
    ask(obeying, "charger.clear()", wait_s=1.2)
    assert obeying.state == "cc"
    latch(obeying)
    assert "may clear once" in ask(obeying, "charger.clear()")
    assert obeying.state == "fault"


def test_a_clear_in_every_step_releases_nothing(boot):
    sim = boot("def step(charger):\n    charger.clear()\n    charger.start()\n")
    sim.run(1.5)
    latch(sim)
    assert mean_amps(sim, 3) < 0.005 and sim.state == "fault"


def test_stop_clear_and_start_in_every_step_do_not_restart_the_counts(boot):
    sim = boot("def step(charger):\n    charger.stop()\n    charger.clear()\n    charger.start()\n")
    sim.run(0.5)
    before_s = sim.command("status")["backstop_s"]
    sim.run(10)
    assert sim.command("status")["backstop_s"] < before_s - 3


def test_a_callback_cannot_use_the_charger(boot):
    sim = boot("""
        from machine import Pin
        def step(charger):
            def pressed(pin):
                try:
                    charger.stop()
                except charger.Refused as error:
                    print(error)
            Pin(22, Pin.IN, Pin.PULL_UP).irq(pressed, Pin.IRQ_FALLING)
    """)
    sim.run(0.5)
    sim.pico.outside.press(22)
    sim.pico.outside.release(22)
    sim.run(0.2)
    assert len(sim.printed) == 1 and "callback" in sim.printed[0] and sim.state == "cc"
