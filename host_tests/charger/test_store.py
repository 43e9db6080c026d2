"""The stored files: their format, damage to them, and power cuts while they are written."""

import errno
from pathlib import Path
from types import SimpleNamespace

import pytest
from host_tests.unit.stored import wrapped
from littlefs import LittleFS, LittleFSError, UserContext

from picocharger import paths
from picocharger.pico import POWER_ON
from picocharger.settings import config
from picocharger.sim.simulation import Simulation

# Written by format 1 and never to be edited: boards in use hold files like these.
FROZEN = Path(__file__).parent / "stored"


@pytest.fixture
def store(pico):
    return pico.load("charger.settings.store")


def boot(**files):
    """The example's board, with these stored files replaced or (None) removed."""

    def prepare(sim):
        for name, blob in files.items():
            sim.pico.flash.files.pop(f"{name}.dat", None)
            if blob is not None:
                sim.pico.flash.files[f"{name}.dat"] = blob

    scenario = config.load(paths.EXAMPLES / "hm4053.toml")
    scenario.sim["cell.soc"] = 0.3
    sim = Simulation(scenario, prepare=prepare)
    sim.run(0.3)
    return sim


def test_the_format_is_the_documented_one(store):
    assert store.encode({"a": [1, "b"]}) == wrapped(1, b'{"a":[1,"b"]}')


def test_a_board_with_version_1_files_charges():
    sim = boot(
        settings=(FROZEN / "settings-1.dat").read_bytes(),
        calibration=(FROZEN / "calibration-1.dat").read_bytes(),
    )
    assert sim.state == "cc"
    assert sim.command("get parts.r_cs")["value"] == 0.06
    assert sim.command("cal")["calibration"]["vbat"] == [1.004, -2.5]


def test_every_flipped_bit_and_every_cut_is_noticed(store):
    blob = (FROZEN / "calibration-1.dat").read_bytes()
    damaged = [blob[:length] for length in range(len(blob))] + [blob + b"\n"]
    for at in range(len(blob)):
        damaged += [blob[:at] + bytes([blob[at] ^ 1 << bit]) + blob[at + 1 :] for bit in range(8)]
    for bad in damaged:
        with pytest.raises(store.Corrupt, match="damaged"):
            store.decode("calibration", bad)


@pytest.mark.parametrize(
    ("files", "reason", "detail"),
    [
        ({"settings": None}, "no_settings", "no settings"),
        ({"settings": b"\xff" * 900}, "bad_settings", "damaged"),
        ({"settings": wrapped(1, b"[]")}, "bad_settings", "JSON object"),
        ({"settings": wrapped(1, b'{"chip":"HM4053"}')}, "bad_settings", "missing"),
        ({"settings": wrapped(2, b"{}")}, "bad_settings", "format 2"),
        ({"calibration": b""}, "bad_calibration", "damaged"),
        ({"calibration": wrapped(1, b'{"vbat":[0.5,0]}')}, "bad_calibration", "gain"),
    ],
)
def test_without_valid_files_it_does_not_charge_and_says_why(files, reason, detail):
    sim = boot(**files)
    status = sim.command("status")
    assert (status["state"], status["reason"]) == ("disabled", reason)
    assert detail in status["detail"]
    for line in ("start", "save", "get", "set parts.r_cs 1", "cal raw"):
        assert sim.command(line)["cause"] == "device"
    assert sim.command("rate 20")["hz"] == 20
    sim.run(0.2)
    assert sim.pico.running
    assert abs(sim.plant.ibat_a) < 0.001


def test_a_newer_file_is_never_replaced():
    newer = wrapped(2, b"not even JSON")
    sim = boot(calibration=newer)
    assert "format 2" in sim.command("cal save")["error"]
    assert sim.pico.flash.files["calibration.dat"] == newer


def test_a_damaged_calibration_can_be_replaced():
    sim = boot(calibration=b"junk")
    assert sim.command("cal save")["ok"]
    sim.pico.reset()
    sim.run(0.5)
    assert sim.state == "cc"


def test_older_files_pass_through_each_migration_in_turn(store):
    store.VERSION = 3
    store.MIGRATIONS.update({n: lambda name, d, n=n: {name: [*d[name], n]} for n in (1, 2)})
    assert store.decode("x", wrapped(1, b'{"x":[]}')) == {"x": [1, 2]}
    assert store.decode("x", wrapped(2, b'{"x":[]}')) == {"x": [2]}


def test_saves_are_apart_and_happen_with_everything_off():
    sim = boot()
    flash, chip, seen = sim.pico.flash, sim.pico.chip, []
    pins = sim.plant.board["pins"]
    assert sim.plant.ibat_a > 1
    flash.sector_us = 400_000
    flash.before_write = lambda step: seen.append(
        [chip.output(pins[name]) for name in ("run", "series_switch")]  # `run` gates the gate
    )
    settings = flash.files["settings.dat"]
    sim.command("cal set vbat 1.001 0")
    sim.command("cal save")
    assert seen == [[0, 0]] * 3
    assert flash.files["settings.dat"] == settings
    sim.run(0.5)
    assert sim.pico.chip is chip, "the watchdog fired"
    assert sim.plant.ibat_a == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("fault", ["full", "bad_sector"])
def test_a_failed_write_keeps_the_old_file(fault):
    sim = boot()
    flash = sim.pico.flash
    old = flash.files["settings.dat"]

    def commit(name, data):
        if fault == "full":
            raise OSError(errno.ENOSPC, "ENOSPC")
        flash.files[name] = data[:-9] + b"\xff" * 9

    flash.commit = commit
    sim.command("set parts.r_cs 120m")
    reply = sim.command("save")
    assert "kept" in reply["error"]
    assert reply["cause"] == "device"
    assert flash.files["settings.dat"] == old


@pytest.mark.parametrize(("step", "amps"), [("open", 2), ("close", 2), ("rename", 2), (None, 1)])
def test_after_a_power_cut_it_charges_with_the_old_or_the_new_settings(step, amps):
    sim = boot()
    pico, reached = sim.pico, []

    def hang(at):
        if at == step:
            reached.append(at)
            pico.block(10_000_000)

    pico.flash.before_write = hang
    sim.command("set parts.r_cs 120m")
    pico.usb.feed(b"save\n")
    assert sim.run(0.4, lambda: reached) == bool(step)
    pico.reset(POWER_ON)
    sim.run(0.6)
    assert sim.plant.ibat_a == pytest.approx(amps, rel=0.02)


class Filmed(UserContext):
    """A flash chip that keeps its contents as of the middle and the end of each operation."""

    def __init__(self, size):
        super().__init__(size)
        self.frames = []

    def _change(self, start, data):
        for length in (1, len(data) // 2, len(data)):
            self.buffer[start : start + length] = data[:length]
            self.frames.append(bytes(self.buffer))
        return 0

    def prog(self, cfg, block, off, data):
        return self._change(block * cfg.block_size + off, data)

    def erase(self, cfg, block):
        return self._change(block * cfg.block_size, b"\xff" * cfg.block_size)


def mount(store, context, fresh=False):
    """Put the store on the real littlefs, with the Pico's sector and page sizes."""
    disk = LittleFS(
        context, mount=fresh, block_size=4096, block_count=16, read_size=32, prog_size=256
    )
    if not fresh:
        disk.mount()  # raises where MicroPython would reformat

    def opener(name, mode):
        try:
            return disk.open(name, mode)
        except LittleFSError as error:
            raise OSError(-error.code, error.name) from error

    store.open = opener
    store.os = SimpleNamespace(rename=disk.rename, stat=lambda n: [0] * 6 + [disk.stat(n).size])


def test_on_real_littlefs_a_cut_anywhere_leaves_one_whole_file(store):
    chip = Filmed(16 * 4096)
    mount(store, chip, fresh=True)
    settings = store.decode("settings", (FROZEN / "settings-1.dat").read_bytes())
    store.save("calibration", {"vbat": [1, 2]})
    store.save("settings", settings | {"n": 0})
    for n in range(1, 13):  # enough to fill the directory's sector, which is then compacted
        mount(store, chip)
        chip.frames.clear()
        store.save("settings", settings | {"n": n})
        found = []
        for frame in chip.frames:
            mount(store, UserContext(buffer=bytearray(frame)))
            loaded = store.load("settings")
            found.append(loaded.pop("n"))
            assert loaded == settings
            assert store.load("calibration") == {"vbat": [1, 2]}
        assert found == sorted(found)
        assert set(found) == {n - 1, n}
