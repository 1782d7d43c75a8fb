"""Rewrite docs/commands.md from the commands' own help: `.venv/bin/python scripts/reference.py`."""

import re
from argparse import SUPPRESS, Action, ArgumentParser, _SubParsersAction
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from memfhe.files import write_atomically
from memfhe_cli.parser import build_parser

PAGE = Path(__file__).parent.parent / "docs" / "commands.md"

_OPENING = """\
# Commands

`memfhe COMMAND --help` prints the same as this page, which `scripts/reference.py` writes. A value
in parentheses is the default. The [reference](reference.md#the-command-line) has the exit
statuses, the `--json` keys and the environment variables."""
_OWN_GROUPS = ("positional arguments", "options")
_COMMON = 3  # an option that so many commands have is described once


def page() -> str:
    parsers = list(_commands(build_parser()))
    uses = Counter(line for parser in parsers for line in _lines(_own(parser)).values())
    sections, groups, common = [_OPENING], {}, {}
    for parser in parsers:
        lines = _lines(_own(parser))
        also = {name: line for name, line in lines.items() if uses[line] >= _COMMON}
        common |= dict.fromkeys(also.values())
        for group in parser._action_groups:
            if group._group_actions and group.title not in _OWN_GROUPS:
                takers, options = groups.setdefault(_sentence(group.title), ({}, {}))
                takers[parser.prog.split()[1]] = None
                options |= _lines(group._group_actions)
        shared = f" Also {', '.join(f'`{name}`' for name in also)}." if also else ""
        own = "\n".join(line for name, line in lines.items() if name not in also)
        sections += [f"## {parser.prog}", f"{_sentence(parser.description)}.{shared}", own]
    sections += ["## Options that several commands share", "\n".join(common)]
    for title, (takers, options) in groups.items():
        commands = ", ".join(f"`{name}`" for name in takers)
        sections += [f"### {title}", f"For {commands}.", "\n".join(options.values())]
    return "\n\n".join(filter(None, sections)) + "\n"


def _own(parser: ArgumentParser) -> list[Action]:
    return [a for g in parser._action_groups if g.title in _OWN_GROUPS for a in g._group_actions]


def _commands(parser: ArgumentParser) -> Iterator[ArgumentParser]:
    if hasattr(parser, "load"):
        parser.load()
    if parser.get_default("run"):
        yield parser
    for action in parser._actions:
        if isinstance(action, _SubParsersAction):
            for command in action.choices.values():
                yield from _commands(command)


def _lines(actions: Iterable[Action]) -> dict[str, str]:
    """Each option's line, by its name."""
    return {
        (a.option_strings or [_spelling(a)])[0]: f"- `{_spelling(a)}`: {_meaning(a)}"
        for a in actions
        if a.help != SUPPRESS and a.dest != "help"
    }


def _spelling(action: Action) -> str:
    value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    value = " ".join(value) if isinstance(value, tuple) else value
    return f"{', '.join(action.option_strings)} {'' if action.nargs == 0 else value}".strip()


def _meaning(action: Action) -> str:
    # Whether --kit is required depends on the environment, which must not change the page.
    required = action.required and action.option_strings and action.dest != "kit"
    text = _as_code((action.help or "").replace("%%", "%"))
    return f"{text}; required" if required else text


def _sentence(text: str | None) -> str:
    return text[0].upper() + _as_code(text[1:]) if text else ""


def _as_code(text: str) -> str:
    return re.sub(r"(?<!\S)(--[a-z-]+|MEMFHE_[A-Z_<>]+)", r"`\1`", text)


if __name__ == "__main__":
    write_atomically(PAGE, page(), private=False)
