"""Help is quick, groups commands by who uses them, and groups their options by subject."""

import pkgutil
import re
import subprocess
import sys

import pytest

from memfhe_cli import commands
from memfhe_cli.commands import GROUPS
from memfhe_cli.main import main
from memfhe_cli.options.declaring import Subject
from tests.manual import public

COMMANDS = [name for names in GROUPS.values() for name in names]
OPTIONS = {name: actions for name, actions in public.commands() if actions and name != "memfhe"}
RARE = {"--separator", "--skip-rows", "--layers", "--score-code", "--delta", "--timeout", "--rate"}


@pytest.fixture
def help_of(capsys, monkeypatch):
    """Give a command's usage line, and the names that its help lists under each heading."""
    monkeypatch.setenv("COLUMNS", "80")

    def help_of(command):
        with pytest.raises(SystemExit, match="0"):
            main([*command.split()[1:], "--help"])
        usage, *paragraphs = capsys.readouterr().out.split("\n\n")
        parts = (paragraph.partition(":\n") for paragraph in paragraphs)
        return usage, {
            title: re.findall(r"^  ([^ ,\n]+)", body, re.MULTILINE)
            for title, _, body in parts
            if body
        }

    return help_of


def _help_and_imports(*commands):
    """Return what `--help` prints for each command, and all that has been imported by then."""
    script = """
import contextlib, sys
from memfhe_cli.main import main
for command in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
print(*sys.modules, file=sys.stderr)
"""
    command = [sys.executable, "-c", script, *commands]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    return finished.stdout, finished.stderr


def test_help_imports_nothing_heavy():
    shown, imported = _help_and_imports(*COMMANDS, "serve cloud")
    assert "--max-rows" in shown
    assert shown.count("usage: memfhe") == len(COMMANDS) + 1
    heavy = ("numpy", "pydantic", "fastapi", "importlib.metadata")
    assert [name for name in heavy if name in imported] == []


def test_the_list_of_commands_imports_none_of_them():
    shown, imported = _help_and_imports("")
    assert "show the version and exit" in shown
    assert "memfhe_cli.commands." not in imported
    assert "dataclasses" not in imported.split()


def test_every_command_is_in_exactly_one_group(help_of):
    _, listed = help_of("memfhe")
    assert listed.pop(Subject.OUTPUT) == ["-h", "--version"]
    assert [*listed] == [*GROUPS]
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    assert sorted(name for names in listed.values() for name in names) == sorted(modules)


@pytest.mark.parametrize("command", OPTIONS)
def test_every_option_has_a_subject_and_the_rare_ones_come_last(help_of, command):
    usage, listed = help_of(command)
    assert max(map(len, usage.splitlines())) <= 80
    assert [*listed] == [subject for subject in Subject if subject in listed]
    names = [(action.option_strings or [action.metavar])[0] for action in OPTIONS[command]]
    assert sorted(name for some in listed.values() for name in some) == sorted([*names, "-h"])
    assert 0 < len(listed[Subject.MAIN]) <= 7  # an option is a main one unless it says otherwise
    usual = [*listed.values()][: [*listed].index(Subject.OUTPUT) + 1]
    assert RARE.isdisjoint(name for some in usual for name in some)


def test_the_usage_line_names_only_what_must_be_given(help_of, monkeypatch):
    monkeypatch.setenv("MEMFHE_KIT", "somewhere")
    assert help_of("memfhe train")[0] == "usage: memfhe train DATA --kit KIT [options]"
    assert help_of("memfhe member renew")[0].endswith("member renew DIR [NAME ...] [options]")


def test_the_help_of_a_founding_does_not_offer_epsilon(help_of):
    _, listed = help_of("memfhe init")
    assert "--private" in listed[Subject.KIND]
    assert "--epsilon" not in [name for names in listed.values() for name in names]
    assert [*help_of("memfhe train")[1].values()][-1][0] == "--epsilon"
