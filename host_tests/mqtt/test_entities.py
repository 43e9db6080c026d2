import json
import math

import pytest

from picocharger.mqtt import entities
from picocharger.mqtt.energy import Energy
from picocharger.web import advice


def totals(*samples):
    energy, found = Energy(), []
    for sample in samples:
        energy.add(*sample)
        found.append(energy.wh)
    return found


def test_energy_goes_on_across_a_reset_and_leaves_out_what_came_before_the_monitor():
    found = totals((900, 7.0), (910, 7.5), (2, 0.1), (3, math.nan), (4, 0.3))
    assert found == pytest.approx([0, 0.5, 0.6, 0.6, 0.8])


def test_energy_counts_each_charge_of_a_cycle_and_no_discharge():
    found = totals((0, 0), (1, 10), (2, 4), (3, -1), (4, 9))
    assert found == pytest.approx([0, 10, 10, 10, 20], abs=0.0021)


def test_energy_does_not_creep_at_rest():
    assert totals(*((s, 5 - s % 2 / 1000) for s in range(1000)))[-1] == 0


def test_the_enum_has_the_states_that_the_page_has():
    assert set(entities.STATES) == set(advice.STATES)


def test_a_missing_or_senseless_reading_is_unknown():
    status = {"state": "new", "temp_c": None, "vbat_v": "4.2", "vin_v": math.inf, "ibat_a": 0}
    known = {key: value for key, value in entities.values(status).items() if value is not None}
    assert known == {"ibat_a": 0}


def test_an_output_and_a_program_bring_their_entities():
    plain = entities.values({"soc": None, "output": None, "step": None, "resistance_ohms": None})
    assert not {"soc", "output", "output_a", "step", "resistance_ohms"} & set(plain)
    output = entities.values({"output": False, "soc": 0.57})
    assert (output["output"], output["soc"], output["output_a"]) == ("OFF", 57, None)
    program = entities.values({"program": "capacity", "resistance_ohms": 0.0305})
    assert (program["resistance_ohms"], program["capacity_ah"]) == (30.5, None)


def test_the_boards_words_are_only_values():
    name = "{{ 6 * 7 }}/#\x1b" + "x" * 300
    values = entities.values({"program": name, "battery_name": name, "reason": name})
    assert values["battery_name"] == "{{ 6 * 7 }}/#\\x1b".ljust(255, "x")
    device = entities.identify({"id": "e661"}, "")
    assert "6 * 7" not in json.dumps(entities.announcements(device, list(values)))


@pytest.mark.parametrize("id", [None, "", "a/b", "#", "+", "a\n", "{{x}}", "a" * 41, 7, ["a"]])
def test_an_id_that_may_not_enter_a_topic_is_not_used(id):
    assert entities.identify({"id": id}, "") is None
    assert entities.identify({"id": id}, "shed").topic("state") == "picocharger/shed/state"


def test_a_simulated_board_cannot_be_given_a_real_ones_id():
    device = entities.identify({"id": b"SIMULATE".hex()}, "shed")
    about = entities.announcements(device, ["state"])[1]["device"]
    assert about["identifiers"] == ["picocharger_simulated_shed"] and "simulated" in about["name"]
