"""The kit and its passphrase, the organiser's folder, and the form of the output."""

import os
import sys
from argparse import ArgumentParser, Namespace
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Role
    from memfhe.protocol.members.kit import Kit


def add_kit(parser: ArgumentParser) -> None:
    default = os.environ.get("MEMFHE_KIT")
    parser.add_argument(
        "--kit", type=Path, default=default, required=not default, help="the kit (or MEMFHE_KIT)"
    )


def add_folder(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that `init` made")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def passphrase(kit: Path) -> str | None:
    """From the environment or, for a protected key, from the terminal."""
    from memfhe_user import Keyring

    if found := os.environ.get("MEMFHE_PASSPHRASE"):
        return found
    return getpass("Passphrase: ") if Keyring(kit).protected and sys.stdin.isatty() else None


def kit_from(arguments: Namespace, role: "Role | None" = None) -> "Kit":
    from memfhe.protocol.members.kit import Kit

    return Kit(arguments.kit, role)
