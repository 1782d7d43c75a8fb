"""These options have a gateway answer from an exported model, and say where it keeps its state."""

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
    from memfhe.protocol.members.kit import Kit
    from memfhe_services.gateway.home import Home

SERVED = (
    # The variable is no default here, since a kit that is named must fit the model.
    Option(KIT.spelling, "a user's kit (or MEMFHE_KIT); a model can do without one"),
    Option("--model FILE", "answer from a model that `export` wrote", variable="MEMFHE_MODEL"),
    Option(
        "--state DIR",
        "for a model without a kit: the folder of its tokens, log and jobs (default: beside it)",
        variable="MEMFHE_STATE",
    ),
)


def live_kit(arguments: Namespace) -> Path:
    """Return the folder of the kit for a gateway that has no model."""
    if not (kit := arguments.kit or os.environ.get(KIT.variable)):
        raise InputError("give a --kit, or an exported --model")
    return Path(kit)


def model_home(arguments: Namespace) -> Home:
    """Return where a model's gateway keeps its tokens, and make that if there is no kit."""
    from memfhe.study.exported import ExportedModel
    from memfhe_services.gateway.home import OwnFolder

    model = ExportedModel.open(arguments.model)  # so that a wrong file leaves no folder behind
    if arguments.kit:
        if arguments.state:
            raise InputError("--state is for a gateway without a --kit; give only one of them")
        return kit_from(arguments, "user")
    if not arguments.state and (kit := _ambient_kit(model.federation)):
        return kit
    folder = arguments.state or arguments.model.with_name(f"{arguments.model.name}.gateway")
    try:
        home = OwnFolder.take(folder)
    except OSError as error:
        raise InputError(
            f"the gateway cannot keep its token in {folder} ({error.strerror}); "
            "name another folder with --state, or give a --kit"
        ) from None
    if home.api_token_file.exists():
        note(f"the API token is in {home.api_token_file}")
    note(f"`memfhe token add APP --kit {folder}` gives an app its own token")
    return home


def _ambient_kit(federation: str) -> Kit | None:
    """Return the kit in MEMFHE_KIT if it is a user's of this federation.

    A container's gateway then keeps its apps' tokens, and any other kit is not in the way.
    """
    from memfhe.protocol.members.kit import Kit

    if not (path := os.environ.get(KIT.variable)) or not Path(path, "kit.json").exists():
        return None
    kit = Kit(path)
    if kit.role == "user" and kit.has_federation and kit.federation.id == federation:
        return kit
    note(f"{KIT.variable} is passed over, as {path} is no user's kit of this model's federation")
    return None
