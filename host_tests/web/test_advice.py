"""The page's words. charger/test_guard.py checks that the manual has a row for every reason."""

import pytest
from host_tests.docs.manual import code_spans, rows

from picocharger.mqtt import entities
from picocharger.web import advice

PAGE = "docs/troubleshooting.md"


def notes(**status):
    return [note["text"] for note in advice.words(status)["notes"]]


@pytest.mark.parametrize(
    "anchor, status",
    [
        ("the-guards-reasons", lambda word: {"reason": word, "limit": "guard"}),
        ("the-other-reasons", lambda word: {"reason": word}),
        ("states-with-no-reason", lambda word: {"state": word}),
        ("the-protectors-states", lambda word: {"protector": word}),
    ],
)
def test_each_row_of_the_manual_is_what_the_page_says(anchor, status):
    assert rows(PAGE, anchor)
    for row in rows(PAGE, anchor):
        plain = [child.content for child in row[-1].children if child.content]
        for word in code_spans(row[:1]):
            assert [text.replace("`", "") for text in notes(**status(word))] == [
                "".join(plain) + "."
            ]


def test_a_current_is_explained_only_while_it_is_held_down():
    assert notes(state="cc", limit="current") == notes(state="cv", limit="voltage") == []
    assert len(notes(state="absent", limit="switch_test")) == 1
    assert "stronger supply" in notes(state="cc", limit="input")[0]


def test_a_program_that_waits_says_so_once():
    status = {"state": "disabled", "reason": "awaiting_start", "program": "capacity"}
    assert advice.words(status)["title"] == "Waiting for Start" and len(notes(**status)) == 1


def test_a_protector_alone_is_not_told_to_name_a_chip():
    assert notes(state="disabled", reason="no_chip", chip="none", protector="normal") == []


def test_the_page_and_home_assistant_know_the_same_states():
    assert set(advice.STATES) == set(entities.STATES)
