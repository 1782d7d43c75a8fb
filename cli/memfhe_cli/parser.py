"""The parser loads a command's module only once that command is named, and lays out its help."""

from argparse import SUPPRESS, Action, ArgumentParser, _ArgumentGroup
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from memfhe import __version__
from memfhe_cli.commands import GROUPS
from memfhe_cli.options.declaring import Run, Subject, options_of

_SUMMARY = "Classify with several organisations' models, while each keeps its data and its model."
_MORE = "`memfhe COMMAND --help` shows a command's options."
_USAGE_WIDTH = 80
_VALUES: dict[object, str] = {None: "{}", "?": "[{}]", "*": "[{} ...]", "+": "{} ..."}  # by `nargs`


def build_parser() -> ArgumentParser:
    parser = _Parser(prog="memfhe", description=_SUMMARY, epilog=_MORE)
    for name, command in parser.add_commands(GROUPS).items():
        command.unloaded = f"memfhe_cli.commands.{name}"
    version, words = f"memfhe {__version__}", "show the version and exit"
    parser.add_subjects()[Subject.OUTPUT].add_argument(
        "--version", action="version", version=version, help=words
    )
    return parser


class _Parser(ArgumentParser):
    unloaded: str | None = None  # the module that declares this command

    def __init__(self, **settings: Any) -> None:
        super().__init__(add_help=False, allow_abbrev=False, **settings)

    def parse_known_args(self, *args: Any, **options: Any) -> Any:
        self.load()
        return super().parse_known_args(*args, **options)

    def load(self) -> None:
        if self.unloaded is None:
            return
        module, self.unloaded = import_module(self.unloaded), None
        if hasattr(module, "run"):
            self.add_options(module.run)
            return
        summaries = {name: summary for name, (_, summary) in module.SUBCOMMANDS.items()}
        for name, command in self.add_commands({"commands": summaries}).items():
            command.add_options(module.SUBCOMMANDS[name][0])
        self.add_subjects()

    def add_commands(self, groups: Mapping[str, Mapping[str, str]]) -> dict[str, "_Parser"]:
        """Return a parser for each command, and list them in groups, which argparse cannot."""
        self.usage = "%(prog)s COMMAND ..."
        add = self.add_subparsers(prog=self.prog, required=True, metavar="COMMAND", help=SUPPRESS)
        parsers = {}
        for title, summaries in groups.items():
            listed = self.add_argument_group(title)._group_actions
            for name, summary in summaries.items():
                parsers[name] = add.add_parser(name, description=summary)
                listed.append(Action([], name, help=summary))
        return parsers

    def add_subjects(self) -> dict[Subject, _ArgumentGroup]:
        """Return a group for each subject. Help leaves out those that stay empty."""
        groups = {subject: self.add_argument_group(subject) for subject in Subject}
        groups[Subject.OUTPUT].add_argument("-h", "--help", action="help", help="show this help")
        return groups

    def add_options(self, run: Run) -> None:
        """Add a command's options by subject, and a usage line with only what must be given."""
        groups, options = self.add_subjects(), options_of(run)
        for option in sorted(options, key=lambda option: option.spelling.startswith("-")):
            option.add_to(groups[option.subject])
        values = [_VALUES[a.nargs].format(a.metavar) for a in self._get_positional_actions()]
        required = [option.spelling for option in options if option.settings.get("required")]
        lines = [f"usage: {self.prog}"]
        for part in (*values, *required, "[options]"):
            if len(lines[-1]) + len(part) >= _USAGE_WIDTH:
                lines.append(" " * len("usage:"))
            lines[-1] += f" {part}"
        self.usage = "\n".join(lines).removeprefix("usage: ")
        self.set_defaults(run=run, parser=self)
