"""These options have a gateway answer from an exported model, and say where it keeps its state."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.common import kit_from
from memfhe_cli.options.declaring import Option
from memfhe_cli.options.source import ANY_KIT, ambient_kit
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe_services.gateway.home import Home

SERVED = (
    ANY_KIT,
    Option("--model FILE", "answer from a model that `export` wrote", variable="MEMFHE_MODEL"),
    Option(
        "--state DIR",
        "for a model without a kit: the folder of its tokens, log and jobs (default: beside it)",
        variable="MEMFHE_STATE",
    ),
)


def model_home(arguments: Namespace) -> Home:
    """Return where a model's gateway keeps its tokens, and make that if there is no kit."""
    from memfhe.study.exported import ExportedModel
    from memfhe_services.gateway.home import OwnFolder

    model = ExportedModel.open(arguments.model)  # so that a wrong file leaves no folder behind
    if arguments.kit:
        if arguments.state:
            raise InputError("--state is for a gateway without a --kit; give only one of them")
        return kit_from(arguments, "user")
    if not arguments.state and (kit := ambient_kit(model.federation)):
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
