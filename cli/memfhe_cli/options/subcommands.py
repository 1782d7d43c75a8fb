"""Commands within a command, such as `member add`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable


class Subcommands:
    def __init__(self, parser: ArgumentParser) -> None:
        self._subparsers = parser.add_subparsers(
            required=True, metavar="COMMAND", parser_class=ArgumentParser
        )

    def add(self, name: str, run: Callable[[Namespace], None], help: str) -> ArgumentParser:
        parser = self._subparsers.add_parser(name, help=help, description=help, allow_abbrev=False)
        parser.set_defaults(run=run, parser=parser)
        return parser
