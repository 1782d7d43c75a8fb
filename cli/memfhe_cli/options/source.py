"""These options say what answers: a kit's federation, or an exported model."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.common import KIT, kit_from
from memfhe_cli.options.declaring import Option
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Role
    from memfhe.protocol.members.kit import Kit
    from memfhe_user.offline import Offline

# The variable is no default here, since only a kit that is named has to fit the model.
ANY_KIT = Option(KIT.spelling, "a user's kit (or MEMFHE_KIT); a model can do without one")
MODEL = Option("--model FILE", "answer from a model that `export` wrote, and ask nobody")


def source_from(arguments: Namespace, role: Role | None = "user") -> Kit | Offline:
    """Return what answers, and leave the folder of any kit that is used in `arguments.kit`."""
    if not arguments.model:
        arguments.kit = live_kit(arguments)
        return kit_from(arguments, role)
    from memfhe.study.exported import ExportedModel
    from memfhe_user.offline import Offline

    federation = ExportedModel.open(arguments.model).federation
    kit = kit_from(arguments, "user") if arguments.kit else ambient_kit(federation)
    arguments.kit = kit and kit.path
    return Offline(arguments.model, kit)


def live_kit(arguments: Namespace) -> Path:
    """Return the folder of the kit for a command that has no model."""
    if not (kit := arguments.kit or os.environ.get(KIT.variable)):
        raise InputError("give a --kit, or an exported --model")
    return Path(kit)


def ambient_kit(federation: str) -> Kit | None:
    """Return the kit in MEMFHE_KIT if it is a user's of this federation.

    Its adaptation and its apps' tokens then still hold, and any other kit is not in the way.
    """
    from memfhe.protocol.members.kit import Kit

    if not (path := os.environ.get(KIT.variable)) or not Path(path, "kit.json").exists():
        return None
    kit = Kit(path)
    if kit.role == "user" and kit.has_federation and kit.federation.id == federation:
        return kit
    note(f"{KIT.variable} is passed over, as {path} is no user's kit of this model's federation")
    return None
