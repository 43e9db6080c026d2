"""How an app is checked, and how it gets onto a Pico."""

import json
import sys

import pytest
from host_tests.device.served import Served

import picocharger
from picocharger import cli
from picocharger.device import bundle
from picocharger.settings import config, free_pins

IDLE = "def step(charger):\n    pass\n"


def check(path, capsys, *options):
    return cli.main(["check", str(path), *options]), *capsys.readouterr()


@pytest.mark.parametrize(
    "source, words",
    [
        ("x = 1\ndef step(charger)\n", "line 2: SyntaxError"),
        (IDLE + "match 1:\n    case 1: pass\n", "MicroPython cannot compile"),
        ("def main():\n    step = 1\n", "Add `def step(charger):`"),
        ("def step():\n    pass\n", "with one argument"),
        ("async def step(charger):\n    pass\n", "without async"),
        ("def step(charger):\n    yield\n", "without async or yield"),
        (IDLE + 300 * f"# {60 * 'x'}\n", "limit of 16,384 bytes"),
    ],
)
def test_a_bad_app_is_refused_with_the_fix(write, capsys, source, words):
    status, _, errors = check(write(source), capsys)
    assert status == 2 and words in errors and "my_app.py" in errors


@pytest.mark.parametrize(
    "name, words",
    [
        ("missing.py", "there is no file"),
        ("my_app", "path of a .py file"),
        (3, "path of a .py file"),
        ("main.py", "rename main.py"),
        ("charger.py", "rename charger.py"),
        ("ujson.py", "rename ujson.py"),
        ("my-app.py", "letters, digits and underscores"),
    ],
)
def test_a_bad_name_is_refused_with_the_fix(write, capsys, name, words):
    path = write(IDLE)
    if name != "missing.py":
        path.with_name(str(name)).write_text(IDLE)
    path.write_text(path.read_text().replace('"my_app.py"', json.dumps(name)))
    status, _, errors = check(path, capsys)
    assert status == 2 and words in errors


def test_check_does_not_run_the_app(write, capsys):
    status, output, errors = check(write("while True: pass\n" + IDLE), capsys, "--json")
    assert (status, json.loads(output)["app"]) == (0, "my_app.py")
    assert "line 1: this loop never ends" in output + errors


@pytest.mark.parametrize(
    "line, words",
    [
        ("Pin(16)", "GP16 is not free"),
        ("machine.UART(1, tx=Pin(22))", "give UART its tx and rx"),
        ("I2C(0, sda=a, scl=b)", "I2C(0) is not free"),
        ("ADC(4)", "the ADC is the charger's"),
        ("sys.stdout.write('x')", "use print"),
        ("Pin(BUZZ)\nBUZZ = 1", "GP1 is not free"),
        ("Pin(B)\nA, B = 22, const(5)", "GP5 is not free"),
        ("rp2.StateMachine(0, ws2812)", "use one from 4 to 7"),
        ("Timer(period=100, callback=f)", "set a flag"),
        ("button.irq(f)", "set a flag"),
        ("open('log.csv', 'a')", "writing a file"),
        ("time.sleep(PAUSE)\nPAUSE = 0.5", "too long for a step"),
        ("time.sleep_ms(100)", "let a later step look at time.ticks_ms()"),
        ("machine.freq(125_000_000)", "the clock is the charger's"),
        ("machine.lightsleep(20)", "cannot use lightsleep"),
        ("import ssd1306", "put ssd1306.py beside the app"),
    ],
)
def test_a_likely_slip_gets_a_warning(write, line, words):
    (warning,) = config.load(write(f"{IDLE}    {line}\n")).warnings
    assert warning.startswith("my_app.py line 3: ") and words in warning


def test_sound_code_gets_no_warning(write):
    path = write("""
        LED, count = 25, 0
        time.sleep(2)
        while True:
            if ready(): break
        rp2.StateMachine(4, program)
        def step(charger):
            global count
            count += 22
            PWM(Pin(LED)).freq(machine.freq() // 1000), Pin(count)
            time.sleep_ms(5), open("table.txt")
    """)
    assert not config.load(path).warnings


def test_what_is_free_is_what_the_datasheets_table_of_functions_gives():
    free = free_pins.of(config.load_board("buck20"))
    assert free["pins"] == [14, 15, 20, 21, 22, 25] and free["held_low"] == [1, 7, 8]
    assert free["i2c"] == [{"id": 1, "sda": [14, 22], "scl": [15]}]
    assert (free["uart"], free["spi"]) == ([{"id": 1, "tx": [20], "rx": [21]}], [])

    moved = free_pins.of({"pins": {"gate_high": 4, "sda": 10, "scl": 11}, "straps": {"pdn": 9}})
    assert moved["pins"] == [*range(12, 23), 25]
    assert set(moved["pins"]) - set(moved["pwm"]) == {20, 21}  # slice 2, as GP4 is
    assert moved["i2c"] == [{"id": 0, "sda": [12, 16, 20], "scl": [13, 17, 21]}]
    assert moved["spi"][1] == {"id": 1, "sck": [14], "mosi": [15], "miso": [12]}


def test_check_shows_it(write, capsys):
    path = write(IDLE)
    assert "GP22, GP25" in check(path, capsys)[1].partition("Free for your own code")[2]
    assert json.loads(check(path, capsys, "--json")[1])["free"]["pins"] == [22, 25]


def test_the_files_beside_it_that_it_imports_go_with_it(write, simulate):
    path = write("from helper import step\n")
    path.with_name("helper.py").write_text("import word\ndef step(c):\n    print(word.TEXT)\n")
    path.with_name("word.py").write_text("TEXT = '25 \u00b0C'\n", encoding="utf-16")
    path.with_name("other.py").write_text("")
    scenario = config.load(path)
    sent = {name.rpartition("/")[2] for name in bundle.files(scenario.settings) if "/app_" in name}
    stems = {"my_app", "helper", "word"}
    assert sent == {stem + ending for stem in stems for ending in (".mpy", ".py.txt")}
    assert stems < {file.stem for file in scenario.files}, "so no output can overwrite one"
    sim = simulate(path)
    sim.run(0.3)
    assert sim.printed[0] == "25 \u00b0C"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_flash_replaces_a_hung_app_and_then_removes_it(write, capsys):
    path = write("def step(charger):\n    while True: pass\n")
    board = Served(path, 10)

    def flash():
        assert cli.main(["flash", str(path), "--port", board.port]) == 0
        return board.mpremote("tree", "+", "reset").count("my_app.py")

    def status_once(wanted):
        with picocharger.connect(board.port) as charger:
            next(sample for sample in charger.telemetry(0.1, 30) if wanted(sample))
            return charger.status()

    try:
        for _ in range(5):  # the hang may swallow a command
            if cli.main(["send", "--port", board.port, "status"]) == 0:
                break
        assert status_once(lambda sample: sample["state"] == "disabled")["app"] == "app_hung"
        write("def step(charger):\n    print('hello')\n    [][0]\n")
        assert flash() == 1
        assert status_once(lambda sample: sample["state"] == "cc")["app"] == "app_error"

        with picocharger.connect(board.port) as charger:  # these push its event out of the list
            for command in 20 * ("stop", "start"):
                charger.send(command)
                next(charger.telemetry(0.05))
            assert "IndexError" not in str(charger.send("events"))
        capsys.readouterr()
        assert cli.main(["monitor", "--port", board.port, "--duration", "0.2"]) == 0
        assert capsys.readouterr().out.count('File "my_app.py", line 3, in step\n') == 1

        path.write_text(path.read_text().replace("app =", "# app ="))
        assert flash() == 0
        assert "app" not in status_once(lambda sample: sample["state"] == "cc")
    finally:
        board.close()
