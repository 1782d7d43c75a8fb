"""A program written against any release finds all that it used."""

import runpy
from pathlib import Path

import pytest

from tests.harness import ROOT
from tests.release import surface
from tests.release.released import OFFLINE_COMMANDS, assert_prints_the_released_keys, broken_facts

pytestmark = pytest.mark.usefixtures("released")

RELEASE = "0.1.0"  # whose tables the commands are run on


def test_commands_and_flags():
    assert broken_facts("commands", surface.command_facts()) == []


def test_python_names_and_signatures():
    assert broken_facts("python", surface.python_facts()) == []


def test_routes_and_their_keys():
    documents = runpy.run_path(ROOT / "scripts" / "openapi.py")["documents"]()
    assert broken_facts("routes", surface.route_facts(documents)) == []


def test_json_keys(memfhe):
    """Those of `demo` and `bench`, which are slow, are checked by these commands' own tests."""
    for command, rest in OFFLINE_COMMANDS.items():
        assert_prints_the_released_keys(command, memfhe(*f"{command} {rest} --json".split()))


def test_json_keys_of_a_running_federation(stage, memfhe):
    Path("row.csv").write_text(",".join(stage.data.features) + "\n5.1,3.5,1.4,0.2\n")
    for command in ("predict row.csv", "status", "keygen"):
        printed = memfhe(*command.split(), "--kit", stage.folder / "alice", "--json")
        assert_prints_the_released_keys(command.split()[0], printed)
    assert_prints_the_released_keys("usage", memfhe("usage", "--kit", stage.folder / "a", "--json"))


def test_what_counts_as_a_break():
    before = ["f | takes a", "f | needs a", "f | takes b"]
    after = ["f | takes a", "f | takes c", "f | needs c", "g | needs a"]
    assert surface.breaks(before, after) == ["lost: f | takes b", "new: f | needs c"]
