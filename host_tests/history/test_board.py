"""The history in the whole firmware, against what the plant has really done."""

import tomllib

import pytest
from host_tests.charger.rig import boot, charging, conducting, extremes, states, until

from picocharger import BadInput
from picocharger.settings import config

SMALL = {"cell.model": "li-ion", "cell.soc": 0.8, "battery.capacity_ah": 0.2, "parts.r_cs": "0.6"}
# A chip that is set up for a panel, on a supply that never fades.
SOLAR = {"parts.r_cs": "60m", "parts.r_mppt_top": "100k", "parts.r_mppt_bottom": "20k"}
SOLAR["supply.volts"] = 12
FLOATING = """
chip = "generic"
parts = { amps = 2 }
battery = { chemistry = "lead-acid", cells = 6, capacity_ah = 7 }
guard = { load_amps = 0.3 }
sim = { supply = { volts = 20 }, cell = { soc = 1 }, load = { amps = 0.3 } }
"""
NODE = """
chip = "generic"
board = "buck30"
parts = { amps = 2, input_volts = 17 }
battery = { chemistry = "lifepo4", cells = 4, capacity_ah = 10 }
sim = { supply = { volts = 20 }, cell = { soc = 0.5 }, load = { on = "output", amps = 0.5 } }
"""
PANEL = """
chip = "CN3791"
parts = { r_cs = "60m", r_mppt_top = "178k", r_mppt_bottom = "12k7" }
battery = { chemistry = "li-ion", cells = 1, capacity_ah = 30 }
[sim]
supply = { model = "panel", volts = 22, limit_amps = 0.6, sun = 0 }
pico = { power = "supply" }
cell = { soc = 0.2 }
"""


def writes(sim):
    """A list that gets the time of each step of a write. The stage must be off at each."""
    found = []

    def note(step):
        sim.wiring.read_pins()
        assert not conducting(sim) and sim.pico.chip.clock_hz == 125_000_000
        found.append(sim.now_s)

    sim.pico.flash.before_write = note
    return found


def charged_ah(sim):
    sim.plant.catch_up()
    return sim.plant.charged_as / 3600


def cut_power(sim):
    sim.pico.power_off()
    sim.run(3)


def test_a_charge_is_recorded_and_outlasts_the_power_and_the_next_battery_counts_from_zero():
    sim = boot("HM4053", SMALL | {"battery.name": "A"})
    written = writes(sim)
    done_s = until(sim, 3600, "done")
    sim.run(4)
    first_ah, status = charged_ah(sim), sim.command("status")
    assert status["charge_ah"] == status["ah"] == pytest.approx(first_ah, abs=0.002)
    assert status["charge_s"] == pytest.approx(done_s, abs=2)
    assert states(sim) == ["cc", "cv", "done"] and min(written) > done_s

    sim.set({"cell.connected": False})
    sim.run(8)
    sim.set({"cell.soc": 0.3, "cell.connected": True})
    sim.run(180)
    status = sim.command("status")
    assert status["charge_ah"] == pytest.approx(0.2 * 180 / 3600, abs=0.0015)
    assert status["ah"] == pytest.approx(first_ah + 0.01, abs=0.003)

    cut_power(sim)
    charge = sim.command("history")["charges"][0]
    assert (charge["end"], charge["battery"], charge["time"]) == ("done", "A", None)
    assert charge["ah"] == pytest.approx(first_ah, abs=0.002)
    assert charge["wh"] == pytest.approx(4.15 * first_ah, rel=0.04)
    assert charge["duration_s"] == pytest.approx(done_s, abs=2)
    assert 3.9 < charge["min_v"] < 4.12 and charge["max_v"] == pytest.approx(4.2, abs=0.02)
    assert charge["min_c"] == pytest.approx(25, abs=0.5)


def test_a_write_in_a_solar_charge_shows_in_no_state_light_or_count():
    found = []
    for history in (True, False):
        sim = charging("CN3791", SOLAR | {"history": history})
        written = writes(sim)
        sim.run(1900)
        status = sim.command("status")
        assert (states(sim), len(sim.light_edges), status["watchdog_resets"]) == (["cc"], 1, 0)
        assert bool(written) == history and status["history"] == ("on" if history else "off")
        found.append((charged_ah(sim), status["backstop_s"]))
    assert found[0] == pytest.approx(found[1], rel=0.005)
    assert "set history true" in sim.command("history")["error"]


@pytest.mark.parametrize("chip, writes_late", [("HM4053", True), ("HB6292", False)])
def test_a_charge_from_the_mains_runs_unbroken_until_a_day_is_overdue(chip, writes_late):
    sim = charging(chip, {"battery.capacity_ah": 50})
    written = writes(sim)
    sim.run(5.9 * 3600)
    assert not written
    if writes_late:
        sim.command(f"time {1_798_761_600 - 5}")
    sim.run(900)
    assert bool(written) == writes_late and states(sim)[-1] == "cc"


@pytest.mark.parametrize("battery", ["good", "none"])
def test_a_load_that_the_supply_carries_is_never_dropped(simulate, battery):
    sim = simulate(FLOATING)
    until(sim, 900, "float")
    sim.run(60)
    sim.set({"cell.connected": battery == "good"})
    sim.run(60)
    written, count = writes(sim), len(sim.transitions)
    sim.command(f"time {1_798_761_600 - 5}")  # so that a day ends
    low_v, high_v = extremes(sim, 60, lambda: sim.plant.vbat_v)
    assert bool(written) == (battery == "good") and len(sim.transitions) == count
    assert 12.6 < low_v and high_v < 14.1


def test_a_flat_battery_is_not_left_with_the_load():
    sim = charging("CN3791", SOLAR | {"cell.volts": 3.2, "cell.ohms": 0.4, "guard.load_amps": 1.6})
    sim.set({"load.amps": 1.6})
    sim.run(1)
    written = writes(sim)
    low_v, _ = extremes(sim, 1900, lambda: sim.plant.vbat_v)
    assert not written and low_v > 3.3, "alone, the battery would fall to 2.56 V"


def test_the_batterys_own_charge_leaves_out_the_output(simulate):
    sim = simulate(NODE)
    written = writes(sim)
    sim.run(2)
    assert extremes(sim, 1900, lambda: sim.plant.output.on) == (True, True) and written
    sim.command("output off")
    sim.run(100)
    status, (day,) = sim.command("battery"), sim.command("history")["days"]
    assert status["charge_ah"] == day["ah"] == pytest.approx(charged_ah(sim), rel=0.02)
    assert day["output_ah"] == pytest.approx(0.5 * 1902 / 3600, rel=0.03)
    assert day["output_off_s"] == pytest.approx(100, abs=3)


def test_a_pico_on_a_panel_keeps_its_day_and_its_one_charge(simulate):
    sim = simulate(PANEL)
    sim.set({"supply.sun": 700}, 3600)
    sim.run(5400)
    sim.set({"supply.sun": 0}, 5400)
    sim.run(7200)
    assert sim.reason == "unpowered"
    day_ah = charged_ah(sim)
    sim.set({"supply.sun": 700})
    sim.run(10)
    listed = sim.command("history")
    assert [day["end"] for day in listed["days"]] == ["power_lost", "open"]
    assert listed["days"][0]["ah"] == pytest.approx(day_ah, rel=0.03)
    assert [charge["end"] for charge in listed["charges"]] == ["open"]


@pytest.mark.parametrize("chip", ["HM4053", "HX8355"])
def test_a_chip_with_no_battery_makes_no_charge_and_no_write(chip):
    sim = boot(chip, {"cell.connected": False})
    written = writes(sim)
    sim.run(20)
    assert not written and not [c for c in sim.command("history")["charges"] if c["duration_s"] > 1]


def test_a_slow_blink_keeps_every_edge_through_a_write():
    sim = charging("HM4089A")
    sim.run(3)
    written = writes(sim)
    sim.set({"cell.volts": 17.7})
    until(sim, 1, "fault")
    sim.run(8)
    times = [at_s for at_s, _, _ in sim.light_edges if at_s > sim.transitions[-1].time_s + 0.5]
    assert times[0] < written[0] < times[-1]
    assert [b - a for a, b in zip(times, times[1:], strict=False)] == pytest.approx(
        [1] * (len(times) - 1), abs=0.02
    )


@pytest.mark.parametrize("how", ["save", "ctrl-c", "cut"])
def test_with_a_protector_only_the_user_brings_a_write(how):
    sim = charging("HM4053", {"protector": "HM5405"})
    written = writes(sim)
    sim.run(10)
    sim.command("stop")
    sim.run(10)
    assert not written and sim.command("status")["history"] == "needs_save"
    if how == "save":
        sim.command("save")
    elif how == "ctrl-c":
        sim.pico.usb.feed(b"\x03")
        sim.run(1)
    cut_power(sim)
    ends = [charge["end"] for charge in sim.command("history")["charges"]]
    assert ends == (["open"] if how == "cut" else ["disabled", "open"])


def test_with_the_time_a_day_ends_at_local_midnight():
    sim = boot("HM4053", {"supply.volts": 0})
    sim.run(100)
    midnight_s = 1_798_761_600 - 3600  # the start of 2027, an hour east of Greenwich
    assert sim.command(f"time {midnight_s - 50} 60") == {"ok": "time"}
    sim.run(60)
    first, second = sim.command("history")["days"]
    assert (first["end"], first["time"]) == ("midnight", pytest.approx(midnight_s - 150, abs=1))
    assert second["time"] == pytest.approx(midnight_s, abs=4)
    for bad in ("time 5", "time soon", "time 1798761600 9999", "time", "history all"):
        assert sim.command(bad)["cause"] == "input"


@pytest.mark.parametrize(
    "files", [{"history": b"a file"}, {"history/now.dat": b"\0" * 900, "history/days-0.dat": b"{"}]
)
def test_a_spoilt_history_does_not_stop_the_charge(files):
    def spoil(sim):
        sim.pico.flash.files.update(files)
        sim.pico.flash.folders.update(["history"] if len(files) > 1 else [])

    sim = charging("CN3791", SOLAR, prepare=spoil)
    sim.run(1900)
    assert states(sim) == ["cc"] and sim.command("history")["charges"][0]["ah"] > 1


@pytest.mark.parametrize(
    "typed, name",
    [
        ("battery.name cell 7, R = 40 mΩ", "cell 7, R = 40 mΩ"),
        ('battery.name="a=\\"b\\" 😀" guard.max_temp_c=44', 'a="b" 😀'),
        ("guard.max_temp_c=44 battery.name=007 battery.ntc=b3950", "007"),
        ("battery.name default", ""),
    ],
)
def test_a_name_stays_as_it_was_typed(typed, name):
    sim = charging("HM4053", {"battery.name": "old"})
    assert "ok" in sim.command(f"set {typed}")
    sim.command("save")
    cut_power(sim)
    assert sim.command("history")["charges"][0]["battery"] == name


@pytest.mark.parametrize("value", ['"' + "x" * 41 + '"', "7", '"a\\nb"'])
def test_a_bad_name_is_refused(value):
    text = FLOATING.replace("cells = 6", f"cells = 6, name = {value}")
    with pytest.raises(BadInput, match="battery.name must be"):
        config.parse(tomllib.loads(text))


def test_a_battery_that_is_changed_while_the_supply_carries_the_load_counts_from_zero(simulate):
    sim = simulate(NODE)
    sim.run(60)
    sim.set({"cell.connected": False})
    sim.run(10)
    sim.set({"cell.connected": True, "cell.soc": 0.1})
    sim.run(20)
    assert sim.command("battery")["charge_s"] == pytest.approx(20, abs=2)
    assert [charge["end"] for charge in sim.command("history")["charges"]] == ["removed", "open"]


def test_a_quick_change_of_battery_does_not_leave_its_record_in_ram():
    sim = charging("HM4053")
    sim.run(10)
    sim.set({"cell.connected": False})
    sim.run(1)
    sim.set({"cell.connected": True})
    sim.run(10)
    cut_power(sim)
    assert sim.command("history")["charges"][0]["end"] == "removed"


def test_a_crash_before_the_first_write_is_counted():
    sim = charging("HM4053")
    sim.set({"fault.supervisor_hang": True})
    sim.run(4)
    assert sim.command("history")["days"][0]["resets"] == 1
