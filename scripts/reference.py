"""Rewrite docs/commands.md from the commands' own help: `.venv/bin/python scripts/reference.py`."""

import re
from argparse import SUPPRESS, Action, ArgumentParser, _SubParsersAction
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from memfhe.files import write_atomically
from memfhe_cli.commands import GROUPS
from memfhe_cli.options.declaring import Subject
from memfhe_cli.parser import build_parser

PAGE = Path(__file__).parent.parent / "docs" / "commands.md"

_OPENING = """\
# Commands

`memfhe COMMAND --help` prints the same as this page, which `scripts/reference.py` writes. Commands
are grouped by who uses them, and their options by subject, with the rare ones last. The
[reference](reference.md#the-command-line) has the exit statuses, the `--json` keys and the
environment variables."""


def page() -> str:
    parsers = list(_commands(build_parser()))
    uses = Counter(found for parser in parsers for found in _options(parser))
    shared = _shared(uses)
    sections = [_OPENING]
    for users, names in GROUPS.items():
        sections.append(f"## {_sentence(users)}")
        for parser in (p for p in parsers if p.prog.split()[1] in names):
            usage = " ".join(parser.usage.split()) % {"prog": parser.prog}
            sections += [f"### {parser.prog}", f"`{usage}`", f"{_sentence(parser.description)}."]
            sections.append("\n".join(_by_subject(parser, shared)))
    sections.append("## Options that several commands share")
    for subject in Subject:
        if lines := [f"- {line}" for found, _, line in shared if found == subject]:
            sections += [f"### {_sentence(subject)}", "\n".join(lines)]
    return "\n\n".join(sections) + "\n"


def _shared(uses: Counter[tuple[str, str, str]]) -> list[tuple[str, str, str]]:
    """Return the options to describe once: each in its commonest wording, and no main one."""
    commonest = {found[:2]: found for found, _ in reversed(uses.most_common())}.values()
    return [o for o in uses if o in commonest and uses[o] > 1 and o[0] != Subject.MAIN]


def _commands(parser: ArgumentParser) -> Iterator[ArgumentParser]:
    parser.load()
    if parser.get_default("run"):
        yield parser
    for action in parser._actions:
        if isinstance(action, _SubParsersAction):
            for command in action.choices.values():
                yield from _commands(command)


def _options(parser: ArgumentParser) -> Iterator[tuple[str, str, str]]:
    """Yield each option's subject, name and line, in the order of the command's help."""
    for group in parser._action_groups:
        for action in group._group_actions:
            if action.help != SUPPRESS and action.dest != "help":
                name = action.option_strings[0] if action.option_strings else action.metavar
                meaning = _as_code(action.help.replace("%%", "%"))
                yield group.title, name, f"`{_spelling(action)}`: {meaning}"


def _by_subject(parser: ArgumentParser, shared: list[tuple[str, str, str]]) -> Iterator[str]:
    """Yield a command's list of options, in which the shared ones are only named."""
    for subject in Subject:
        options = [found for found in _options(parser) if found[0] == subject]
        own = [found[2] for found in options if found not in shared]
        names = ", ".join(f"`{found[1]}`" for found in options if found in shared)
        if subject == Subject.MAIN:
            yield from (f"- {line}" for line in own)
        elif options:
            title, anchor = _sentence(subject), re.sub(r"[^\w -]", "", subject).replace(" ", "-")
            yield f"- [{title}](#{anchor}): {names}" if names else f"- {title}:"
            yield from (f"  - {line}" for line in own)


def _spelling(action: Action) -> str:
    value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    value = " ".join(value) if isinstance(value, tuple) else value
    return f"{', '.join(action.option_strings)} {'' if action.nargs == 0 else value}".strip()


def _sentence(text: str) -> str:
    return text[0].upper() + _as_code(text[1:])


def _as_code(text: str) -> str:
    return re.sub(r"(?<!\S)(--[a-z-]+|MEMFHE_[A-Z_<>]+)", r"`\1`", text)


if __name__ == "__main__":
    write_atomically(PAGE, page(), private=False)
