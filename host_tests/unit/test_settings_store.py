"""The stored files, on a flash with no charger round it. docs/console.md gives their format."""

import errno

import pytest
from host_tests.unit.stored import wrapped

from picocharger.pico import Pico

OLD, NEW = {"vbat": [1.004, -2.5]}, {"vbat": [0.998, 0], "note": "two words\nand a line"}


class PowerCut(BaseException):
    pass


@pytest.fixture
def pico():
    pico = Pico()
    pico.flash.sector_us = 0
    return pico


@pytest.fixture
def store(pico):
    return pico.load("charger.settings.store")


def test_a_saved_file_has_the_documented_name_and_format(pico, store):
    store.save("calibration", OLD)
    assert pico.flash.files == {"calibration.dat": wrapped(1, b'{"vbat":[1.004,-2.5]}')}
    assert store.load("calibration") == OLD


def test_a_save_replaces_its_own_file_and_no_other(pico, store):
    for name, data in (("settings", OLD), ("calibration", OLD), ("settings", NEW)):
        store.save(name, data)
    assert (store.load("settings"), store.load("calibration")) == (NEW, OLD)
    assert len(pico.flash.files) == 2


def test_a_missing_file_is_not_a_damaged_one(store):
    with pytest.raises(store.Missing, match="^no settings stored$"):
        store.load("settings")


@pytest.mark.parametrize("code", [errno.EPERM, errno.EIO])
def test_a_file_that_cannot_be_read_is_not_a_missing_one(store, code):
    def refuse(*_):
        raise OSError(code, "")

    store.open = refuse
    with pytest.raises(store.Corrupt, match="stored settings file cannot be read"):
        store.load("settings")


def test_every_flipped_bit_and_every_cut_is_damage(store):
    blob = wrapped(1, b'{"a":1}')
    damaged = [blob[:length] for length in range(len(blob))] + [blob + b"\n", b"\n" + blob]
    for at in range(len(blob)):
        damaged += [blob[:at] + bytes([blob[at] ^ 1 << bit]) + blob[at + 1 :] for bit in range(8)]
    for bad in [*damaged, wrapped(0, b"{}"), wrapped(-1, b"{}"), b"\xff" * 900, b"a b c d\n{}"]:
        with pytest.raises(store.Corrupt, match="stored settings file is damaged"):
            store.decode("settings", bad)


@pytest.mark.parametrize("body", [b"[]", b"4", b"", b"{", b"null"])
def test_an_intact_file_has_to_hold_an_object(store, body):
    with pytest.raises(store.Corrupt, match="stored settings file is not a JSON object"):
        store.decode("settings", wrapped(1, body))


@pytest.mark.parametrize("version", [2, 10, 9_999_999_999])
def test_a_later_format_is_neither_read_nor_replaced(pico, store, version):
    newer = pico.flash.files["settings.dat"] = wrapped(version, b"not JSON")
    with pytest.raises(store.Corrupt, match=f"settings file has format {version} .* up to 1"):
        store.load("settings")
    with pytest.raises(store.Newer):
        store.save("settings", NEW)
    assert pico.flash.files == {"settings.dat": newer}


def test_a_damaged_file_is_replaced(pico, store):
    pico.flash.files["settings.dat"] = wrapped(2, b"{}")[:-1]
    store.save("settings", NEW)
    assert store.load("settings") == NEW


@pytest.mark.parametrize(("version", "steps"), [(1, [1, 2]), (2, [2]), (3, [])])
def test_an_earlier_format_passes_through_each_later_migration(store, version, steps):
    store.VERSION = 3
    store.MIGRATIONS.update({n: lambda name, d, n=n: {name: [*d[name], n]} for n in (1, 2)})
    assert store.decode("x", wrapped(version, b'{"x":[]}')) == {"x": steps}


@pytest.mark.parametrize("step", ["open", "close", "rename"])
def test_a_power_cut_in_a_save_leaves_the_old_file_and_the_next_save_works(pico, store, step):
    def cut(at):
        if at == step:
            raise PowerCut

    store.save("settings", OLD)
    pico.flash.before_write = cut
    with pytest.raises(PowerCut):
        store.save("settings", NEW)
    assert store.load("settings") == OLD
    pico.flash.before_write = lambda at: None
    store.save("settings", NEW)
    assert store.load("settings") == NEW


@pytest.mark.parametrize("tail", [b"", b"\x00" * 9, b"\xff" * 9])
def test_a_torn_write_leaves_the_old_file(pico, store, tail):
    store.save("settings", OLD)
    pico.flash.commit = lambda name, data: pico.flash.files.update({name: data[:-9] + tail})
    with pytest.raises(store.Corrupt, match="settings did not read back"):
        store.save("settings", NEW)
    assert store.load("settings") == OLD


def test_a_file_may_have_16_kb_and_a_larger_one_does_not_replace_it(store):
    room = 16384 - len(wrapped(1, b'{"a":""}'))
    store.save("settings", {"a": "x" * room})
    with pytest.raises(store.Corrupt, match="old file is kept"):
        store.save("settings", {"a": "x" * (room + 1)})
    assert len(store.load("settings")["a"]) == room
