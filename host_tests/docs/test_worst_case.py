"""The commands of docs/jobs/design-in.md, in order and at full length, print what it shows."""

import re
from pathlib import Path

import pytest
from host_tests.docs.manual import ROOT, blocks
from host_tests.docs.test_examples import commands

from picocharger import cli

PAGE = ROOT / "docs/jobs/design-in.md"


def value(word):
    """A simulated figure moves a little with the firmware, so a number need only be near."""
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", word):
        hours, minutes, seconds = map(int, clock.groups())
        return 3600 * hours + 60 * minutes + seconds, 90
    if re.fullmatch(r"\d+\.\d+", word):
        return float(word), 0.005 * float(word)
    return word, None


def same(shown, printed):
    return len(shown) == len(printed) and all(
        got == (want if room is None else pytest.approx(want, abs=room))
        for (want, room), (got, _) in zip(map(value, shown), map(value, printed), strict=True)
    )


def test_each_command_prints_what_is_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for arguments, text in zip(commands(PAGE), blocks(PAGE, "text"), strict=True):
        if arguments[0] == "sweep":
            with Path("pack.toml").open("a") as file:
                file.write(blocks(PAGE, "toml")[0])
            arguments += ["--jobs", "1"]
        assert cli.main(arguments) == 0
        out = capsys.readouterr().out
        for shown in text.splitlines():
            assert any(same(shown.split(), line.split()) for line in out.splitlines()), (shown, out)
