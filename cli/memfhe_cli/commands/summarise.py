"""`summarise`: export what `init` needs of data."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe_cli.options.common import kit_from
from memfhe_cli.options.encoder import keep_network
from memfhe_cli.options.private import codebook_from, codebook_of, describe_summary, private_rows
from memfhe_cli.options.reading import read_options
from memfhe_cli.options.summarising import add_summarising, own_encoder, summary_from
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.protocol.members.kit import Kit


def add_options(parser: ArgumentParser) -> None:
    add_summarising(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a party's own rows")
    add("--output", type=Path, metavar="FILE", help="the summary to write")
    add("--kit", type=Path, help="instead, write that party's join request anew, with the summary")


def run(arguments: Namespace) -> None:
    from memfhe_party.remembering import remember

    if bool(arguments.output) == bool(arguments.kit):
        raise InputError("give --output FILE, or else a party's --kit")
    kit = kit_from(arguments, "party") if arguments.kit else None
    known = kit.federation.settings.encoder if kit and kit.has_federation else None
    known = kit.budget.codebook.encoder if kit and kit.budget_file.exists() else known
    schema = own_encoder(arguments, known, arguments.kit, fixed=bool(kit and kit.is_private))
    if kit and (arguments.private or kit.is_private):
        path, contents = _into_private_kit(arguments, kit, schema)
    elif arguments.private:
        path, contents = arguments.output, _without_kit(arguments, schema)
    else:
        summary, contents = summary_from(arguments, schema)
        if kit:
            path = kit.export_request(summary)
        else:
            summary.save(path := arguments.output, private=False)
    if kit:
        remember(kit, read_options(arguments))
        keep_network(schema.encoder, schema.home, kit.path)
    print(f"Wrote {path}: {contents}.")


def _into_private_kit(arguments: Namespace, kit: Kit, schema: Schema) -> tuple[Path, str]:
    from memfhe_party.private_training import summarise_privately

    known = codebook_of(kit.federation if kit.has_federation else None)
    known = kit.budget.codebook if kit.budget_file.exists() else known
    rows = private_rows(
        arguments, codebook := codebook_from(arguments, schema.encoder, known), schema.home
    )
    path = summarise_privately(kit, codebook, rows, arguments.private)
    return path, describe_summary(kit.budget.epsilon_spent)


def _without_kit(arguments: Namespace, schema: Schema) -> str:
    from memfhe.files import is_there
    from memfhe.model.private.noise import rho_for
    from memfhe.model.private.summary import PrivateSummary

    if is_there(path := arguments.output):
        raise InputError(f"{path} is there already, and a second summary would cost privacy again")
    codebook, epsilon = codebook_from(arguments, schema.encoder, None), arguments.private
    patients = private_rows(arguments, codebook, schema.home).patients
    PrivateSummary.draw(codebook, patients, epsilon, rho_for(epsilon)).save(path, private=False)
    note(
        "no kit has counted this summary, so send out no other of these patients. `init --like` "
        "counts it for the kits that it makes; a party with its own kit should give --kit instead"
    )
    return describe_summary(epsilon)
