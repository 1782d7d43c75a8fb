"""These options and checks serve commands of every sort."""

import os
import sys
from argparse import Namespace
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe_cli.options.declaring import Option, Subject, on_or_off, switch
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Role
    from memfhe.protocol.members.kit import Kit

KIT = Option("--kit KIT", "the kit's folder (or MEMFHE_KIT)", variable="MEMFHE_KIT", required=True)
FOLDER = Option("folder DIR", "the folder that `init` made")
DATA = Option("data DATA", "the party's labelled rows")
OUTPUT = Option("--output FILE", "the file to write")
FINGERPRINT = Option(
    "--fingerprint FINGERPRINT", "the one that the file must have, as the organiser told you"
)
CLASSES = Option("--classes A,B", "new classes", default=[])
JSON = switch("--json", "print one JSON object", Subject.OUTPUT)
PLOT = Option("--plot FILE", "draw the results (PNG, SVG or PDF)", Subject.OUTPUT)
_REFUSED = "refuse data that disagree, too few patients, and an ε over 10"
STRICT = on_or_off("--strict", _REFUSED, Subject.CHECKS, default=True)


def given(arguments: Namespace, *options: Option | str) -> list[str]:
    """Return the flags of those options that the command has, and that are not at the default."""
    known = arguments.parser._option_string_actions
    actions = {flag: known[flag] for flag in map(str, options) if flag in known}
    return [flag for flag, a in actions.items() if getattr(arguments, a.dest) != a.default]


def note_unused(arguments: Namespace, reason: str, *options: Option | str) -> None:
    """Say which of these options are passed over. It is no error, since scripts may give them."""
    if unused := given(arguments, *options):
        note(f"{', '.join(unused)} {'changes' if len(unused) == 1 else 'change'} nothing {reason}")


def passphrase(kit: Path) -> str | None:
    """Return the passphrase in the environment or, for a protected key, ask at the terminal."""
    from memfhe_user import Keyring

    if found := os.environ.get("MEMFHE_PASSPHRASE"):
        return found
    return getpass("Passphrase: ") if Keyring(kit).protected and sys.stdin.isatty() else None


def kit_from(arguments: Namespace, role: "Role | None" = None) -> "Kit":
    from memfhe.protocol.members.kit import Kit

    return Kit(arguments.kit, role)
