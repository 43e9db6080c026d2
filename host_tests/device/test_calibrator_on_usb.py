"""buck5 is calibrated with only a cheap multimeter, judged by the plant's true values."""

import json

import pytest
from host_tests.charger.test_selftest_parts import buck5, capacitor, example
from host_tests.device.test_calibrator import board, meter, operate
from host_tests.device.test_served import ask, eventually

from picocharger import cli, paths
from picocharger.errors import BadInput

CELL = {"cell.connected": True, "cell.model": "source", "cell.volts": 3.7, "cell.ohms": 0.2}


def uncalibrated(seed, **bench):
    return buck5(seed, **CELL | bench, **{"board.calibrated": False})


def held_error(sim):
    """Of the true voltage in `cv`, after a reset, so that only what was saved counts."""
    sim.set(CELL | {"cell.volts": 3.9})
    sim.pico.reset()
    sim.run(0.6)
    sim.set({"cell.volts": 4.17})
    sim.run(1)
    return meter(sim, "vbat_v") / 4.2 - 1


@pytest.mark.parametrize("seed", range(1, 4))
def test_one_point_on_the_supercapacitor_is_enough(simulate, seed):
    sim = simulate(uncalibrated(seed, **capacitor(2.5, 4.05, 0.3)), seed=seed)
    assert "calibrate" in sim.warnings[0]
    operate(sim, [({}, "vbat_v"), ({}, "skip"), ({}, "vin_v"), ({}, "Skip ")])
    sim.run(0.3)
    status = sim.command("status")
    assert status["detail"] == "" and status["vin_v"] == pytest.approx(sim.plant.vin_v, rel=0.002)
    assert set(sim.command("cal")["calibration"]) == {"vbat", "vbat_fast", "vin", "vin_fast"}
    assert abs(held_error(sim)) < 0.005 and len(sim.warnings) == 1


def test_the_current_is_calibrated_through_the_meters_burden(simulate):
    sim = simulate(uncalibrated(0, **{"cell.volts": 3.6}))
    ten_amp_range = {"leads.ohms": 0.1}
    script = [({}, "vbat_v"), ({}, "vbat_v"), ({}, "vin_v"), (ten_amp_range, ""), ({}, "ibat_a")]
    said = " ".join(operate(sim, script))
    assert "VBUS (pin 40)" in said and "mA range" in said
    sim.command("start")
    sim.run(0.6)
    assert meter(sim, "ibat_a") == pytest.approx(0.3, rel=0.005)


def test_skipping_the_currents_reading_keeps_the_voltage_and_stops_the_charge(simulate):
    sim = simulate(uncalibrated(1))
    operate(sim, [({}, "vbat_v"), ({}, "skip"), ({}, ""), ({}, "skip")], ["battery", "current"])
    assert "calibration.dat" in sim.pico.flash.files and abs(meter(sim, "ibat_a")) < 0.001


def test_a_forgotten_supercapacitor_is_named_and_enter_ends_the_step(simulate):
    sim = simulate(uncalibrated(1, **{"cell.connected": False}))
    sim.command("stop")
    sim.run(30)  # the dividers empty the output
    said = operate(sim, [({}, "4.11"), (CELL, "vbat_v"), ({}, "")], ["battery"])
    assert any("check that it is connected" in text for text in said)
    assert "calibration.dat" in sim.pico.flash.files


def test_flash_and_the_self_test_end_in_plain_words(serve, settings_file, capsys):
    text = (paths.EXAMPLES / "buck5.toml").read_text().partition("[sim]")[0]
    settings_file.write_text(f"{text}[sim]\ncell.connected = false\n")
    served = serve(speed=10)
    assert cli.main(["flash", str(settings_file), "--port", served.port]) == 0
    assert "The charger's state is `" in capsys.readouterr().out

    selftest = ["send", "selftest", "--port", served.port]
    assert cli.main(selftest) == 0
    output, errors = capsys.readouterr()
    assert json.loads(output)["passed"] and errors.startswith("The self-test passed.\n")
    served.bench("cell.connected true")
    eventually(lambda: ask(served, "status")["vbat_v"] > 3)
    assert cli.main(selftest) == 1
    assert "failed at empty_" in capsys.readouterr().err


def test_one_point_that_is_too_low_is_refused(simulate):
    sim = simulate(example("supercapacitor"))
    with pytest.raises(BadInput, match="at least 2.8 V: charge the battery first"):
        operate(sim, [({"cell.volts": 1.5}, "vbat_v"), ({}, "skip")])
    assert sim.command("cal")["calibration"] == {}


def test_a_full_board_takes_one_point_too(simulate):
    sim = board(simulate, 1)
    operate(sim, [({"cell.volts": 4.15}, "vbat_v"), ({}, "skip")], ["battery"])
    sim.command("start")
    sim.run(1.5)
    assert (sim.state, meter(sim, "vbat_v")) == ("cv", pytest.approx(4.2, rel=0.001))


@pytest.mark.parametrize("seed", [3])
def test_the_command_on_a_served_board(serve, settings_file, monkeypatch, seed):
    """The meter has three and a half digits, so on its 20 V range it shows hundredths."""
    text = (paths.EXAMPLES / "buck5.toml").read_text().partition("[sim]")[0]
    bench = f'seed = {seed}\ncell = {{ model = "source", volts = 3.904, ohms = 0.2 }}\n'
    settings_file.write_text(f"{text}[sim]\n{bench}")
    served = serve(speed=5)
    eventually(lambda: "calibrate" in ask(served, "status")["detail"])
    answers = iter(("vbat_v", "skip", "vin_v", "skip"))

    def answer(question):
        eventually(lambda: served.meter()["ibat_a"] == 0)
        word = next(answers)
        return word if word == "skip" else f"{served.meter()[word]:.2f}"

    monkeypatch.setattr("builtins.input", answer)
    assert cli.main(["calibrate", "--port", served.port]) == 0
    ask(served, "start")
    eventually(lambda: served.meter()["ibat_a"] > 0.25)
    served.bench("cell.volts 4.17")
    eventually(lambda: ask(served, "status")["state"] == "cv")
    settled_s = ask(served, "status")["time_s"] + 1
    eventually(lambda: ask(served, "status")["time_s"] > settled_s)
    status = ask(served, "status")
    assert (status["state"], status["detail"]) == ("cv", "")
    assert served.meter()["vbat_v"] == pytest.approx(4.2, rel=0.005)
