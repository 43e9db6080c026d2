"""Chips and readings for the unit tests, with no board and no plant round them."""

from picocharger import firmware

records = firmware.load("charger.readings")
chips = firmware.load("charger.chips")
Chip = firmware.load("charger.chips.chip").Chip
Table = firmware.load("charger.spec.table").Table
Battery = firmware.load("charger.spec.battery").Battery
Invalid = firmware.load("charger.spec.units").Invalid
OFF, ON, WEAK = records.OFF, records.ON, records.WEAK

# The parts that each chip cannot do without.
REQUIRED = {
    "HM4053": {"r_cs": "60m"},
    "CN3791": {"r_cs": "60m"},
    "HM4089": {"r_iset": "40k", "r_iset2": "80k", "c_ttc": "25n"},
    "HB6292": {"r_ref": "35k", "c_ref": "20n"},
    "HX8355": {"r_prog": "2k3"},
    "TP4056": {"r_prog": "1k2"},
    "generic": {"amps": 2},
}


def battery(guard=None, **keys):
    return Battery({"chemistry": "li-ion", "cells": 1, "capacity_ah": 5} | keys, guard or {})


def chip(name, pack=None, **parts):
    """`pack` changes keys of the battery. A part that is None is left out."""
    if name == "HM5405":
        module = firmware.load("charger.chips.hm5405")
        return module.HM5405(Table("parts", parts, module.PARTS))
    given = {k: v for k, v in (REQUIRED[name.rstrip("ABCD")] | parts).items() if v is not None}
    kind = chips.find(name)
    return kind(name, Table("parts", given, kind.PARTS), battery(**pack or {}))


def change(record, **fields):
    for name, value in fields.items():
        assert hasattr(record, name), name
        setattr(record, name, value)
    return record


def readings(**fields):
    return change(records.Readings(), **fields)


def figures(thing):
    """What `check` prints, by name."""
    return {name: value for name, value, _ in thing.figures()}


def same(thing, **expected):
    found = {name: getattr(thing, name) for name in expected}
    assert found == expected
    assert float not in map(type, found.values())  # on the Pico, a float allocates
