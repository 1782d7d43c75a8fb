"""The kit and its passphrase, the organiser's folder, and the form of the output."""

import os
import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Role
    from memfhe.protocol.members.kit import Kit

NEEDS_FINGERPRINT = (
    "needs --fingerprint, or whoever changed the file on its way would become the organiser. Have "
    "the organiser tell you the one that `init` printed, by another channel such as a call"
)


def add_kit(parser: ArgumentParser) -> None:
    default = os.environ.get("MEMFHE_KIT")
    parser.add_argument(
        "--kit", type=Path, default=default, required=not default, help="the kit (or MEMFHE_KIT)"
    )


def add_folder(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that `init` made")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_strict(parser: ArgumentParser) -> None:
    words = "refuse data that disagree, too few patients, and an ε over 10 (the default)"
    parser.add_argument("--strict", action=BooleanOptionalAction, default=True, help=words)


def repeatable(add: Any, flag: str, form: str | None, help: str, **more: Any) -> None:
    add(flag, action="append", default=[], metavar=form, help=f"{help}; repeatable", **more)


def given(arguments: Namespace, *flags: str) -> list[str]:
    """Return those of these options that the command has, and that are not at their defaults."""
    known = arguments.parser._option_string_actions
    actions = {flag: known[flag] for flag in flags if flag in known}
    return [flag for flag, a in actions.items() if getattr(arguments, a.dest) != a.default]


def note_unused(arguments: Namespace, reason: str, *flags: str) -> None:
    """No option is passed over in silence. It is no error, since scripts may have given it."""
    if unused := given(arguments, *flags):
        note(f"{', '.join(unused)} change{'s' * (len(unused) == 1)} nothing {reason}")


def passphrase(kit: Path) -> str | None:
    """From the environment or, for a protected key, from the terminal."""
    from memfhe_user import Keyring

    if found := os.environ.get("MEMFHE_PASSPHRASE"):
        return found
    return getpass("Passphrase: ") if Keyring(kit).protected and sys.stdin.isatty() else None


def kit_from(arguments: Namespace, role: "Role | None" = None) -> "Kit":
    from memfhe.protocol.members.kit import Kit

    return Kit(arguments.kit, role)


class Subcommands:
    """Commands within a command, such as `member add`."""

    def __init__(self, parser: ArgumentParser) -> None:
        self._subparsers = parser.add_subparsers(
            required=True, metavar="COMMAND", parser_class=ArgumentParser
        )

    def add(self, name: str, run: Callable[[Namespace], None], help: str) -> ArgumentParser:
        parser = self._subparsers.add_parser(name, help=help, description=help, allow_abbrev=False)
        parser.set_defaults(run=run, parser=parser)
        return parser
