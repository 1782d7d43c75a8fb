"""The parser, which loads a command's module only once that command is named."""

from argparse import ArgumentParser
from importlib import import_module
from typing import Any

from memfhe import __version__
from memfhe_cli.commands import COMMANDS

_SUMMARY = "Classify with several organisations' models, while each keeps its data and its model."


class _CommandParser(ArgumentParser):
    def __init__(self, command: str, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._unloaded: str | None = command

    def load(self) -> None:
        if self._unloaded:
            module = import_module(f"memfhe_cli.commands.{self._unloaded}")
            self._unloaded = None
            module.add_options(self)
            if hasattr(module, "run"):
                self.set_defaults(run=module.run, parser=self)

    def parse_known_args(self, *args: Any, **options: Any) -> Any:
        self.load()
        return super().parse_known_args(*args, **options)


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="memfhe", description=_SUMMARY)
    version = f"memfhe {__version__}"
    parser.add_argument(
        "--version", action="version", version=version, help="show the release and exit"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=_CommandParser)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, command=name, help=summary, description=summary)
    return parser
