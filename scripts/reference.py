"""Rewrite docs/commands.md from the commands' own help: `.venv/bin/python scripts/reference.py`."""

import re
from argparse import SUPPRESS, Action, ArgumentParser, _SubParsersAction
from collections.abc import Iterable, Iterator
from pathlib import Path

from memfhe.files import write_atomically
from memfhe_cli.parser import build_parser

PAGE = Path(__file__).parent.parent / "docs" / "commands.md"

_OPENING = """\
# Every command and option

`memfhe COMMAND --help` prints the same as this page, which `scripts/reference.py` writes. A value
in parentheses at the end of a description is the default. The [reference](reference.md) has the
exit statuses, the `--json` keys and the environment variables."""
_OWN_GROUPS = ("positional arguments", "options")


def page() -> str:
    sections, shared = [_OPENING], {}
    for parser in _commands(build_parser()):
        groups = [group for group in parser._action_groups if group._group_actions]
        own = [a for group in groups if group.title in _OWN_GROUPS for a in group._group_actions]
        others = {
            _sentence(g.title): g._group_actions for g in groups if g.title not in _OWN_GROUPS
        }
        for title, actions in others.items():
            shared.setdefault(title, {}).update({_spelling(a): a for a in actions})
        links = ", ".join(f"[{t.lower().partition(',')[0]}](#{_anchor(t)})" for t in others)
        also = f" It also takes these shared options: {links}." if links else ""
        summary = f"{_sentence(parser.description)}.{also}"
        sections += [f"## {parser.prog}", summary, _table(own)]
    sections.append("## Options that several commands share")
    for title, actions in shared.items():
        sections += [f"### {title}", _table(actions.values())]
    return "\n\n".join(sections) + "\n"


def _commands(parser: ArgumentParser) -> Iterator[ArgumentParser]:
    if hasattr(parser, "load"):
        parser.load()
    if parser.get_default("run"):
        yield parser
    for action in parser._actions:
        if isinstance(action, _SubParsersAction):
            for command in action.choices.values():
                yield from _commands(command)


def _table(actions: Iterable[Action]) -> str:
    shown = [a for a in actions if a.help != SUPPRESS and a.dest != "help"]
    rows = [(f"`{_spelling(a)}`", _meaning(a)) for a in shown]
    lines = [("Option", "Meaning"), ("---", "---"), *rows]
    escaped = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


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


def _anchor(title: str) -> str:
    return "".join(c for c in title.lower() if c.isalnum() or c in " -").replace(" ", "-")


if __name__ == "__main__":
    write_atomically(PAGE, page(), private=False)
