"""`summarise`: export what `init` needs of data."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.kinds import Kind, protects_less
from memfhe_cli.options.common import add_json, kit_from
from memfhe_cli.options.encoder import keep_network
from memfhe_cli.options.private import (
    add_kind,
    codebook_from,
    codebook_of,
    describe_summary,
    epsilon_from,
    kind_from,
    private_rows,
)
from memfhe_cli.options.reading import read_options
from memfhe_cli.options.summarising import add_summarising, own_encoder, summary_from
from memfhe_cli.options.values import positive
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.protocol.members.kit import Kit


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add_kind(parser, "what the summary is for, unless a kit says")
    add_summarising(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a party's own rows")
    add("--output", type=Path, metavar="FILE", help="the summary to write")
    add("--kit", type=Path, help="instead, write that party's join request anew, with the summary")
    words = "a private party: draw noise for other rows, at up to this ε more"
    add("--spend", type=positive, metavar="EPSILON", help=words)


def run(arguments: Namespace) -> None:
    from memfhe_party.remembering import remember

    if bool(arguments.output) == bool(arguments.kit):
        raise InputError("give --output FILE, or else a party's --kit")
    kit = kit_from(arguments, "party") if arguments.kit else None
    kind = _kind(arguments, kit)
    if arguments.spend and not (kit and kind == "private"):
        raise InputError("--spend goes with a private party's --kit")
    if arguments.output:
        _check_output(arguments, kind)
    known = kit.federation.settings.encoder if kit and kit.has_federation else None
    known = kit.budget.codebook.encoder if kit and kit.budget_file.exists() else known
    settled = bool(kit and kit.is_private and (kit.has_federation or kit.budget_file.exists()))
    schema = own_encoder(arguments, known, arguments.kit, fixed=settled)
    patients = None
    if kind != "private":
        summary, contents = summary_from(arguments, schema, kind)
        if kit:
            path = kit.export_request(summary)
            remember(kit, read_options(arguments))
        else:
            summary.save(path := arguments.output, private=False)
    elif kit:
        path, patients = kit.request_to_send, _into_private_kit(arguments, kit, schema)
        contents = describe_summary(kit.budget.epsilon_spent)
    else:
        path, patients = arguments.output, _without_kit(arguments, schema)
        contents = describe_summary(epsilon_from(arguments))
    if kit:
        keep_network(schema.encoder, schema.home, kit.path)
    fields = {"file": str(path), "kind": kind, "patients": patients}
    report(arguments, fields, f"Wrote {path}: {contents}.")


def _kind(arguments: Namespace, kit: Kit | None) -> Kind:
    """A kit's summary is by default of its own kind, and is never of one that protects less.

    Only a member's own choice of the hidden kind adds class statistics, and not its federation's.
    """
    if kit is None:
        return kind_from(arguments)
    least = "private" if kit.is_private else kit.kind
    usual = least or ("shown" if kit.has_federation else "private")
    if protects_less(kind := kind_from(arguments, usual), least):
        raise InputError(f"{kit.path} is of the {least} kind, and sends no {kind} kind's summary")
    return kind


def _check_output(arguments: Namespace, kind: Kind) -> None:
    from memfhe.files import is_there
    from memfhe.outputs import SUMMARY, check_output

    if kind == "private" and is_there(arguments.output):
        raise InputError(
            f"{arguments.output} is there already. A private summary replaces no file, not even an "
            "earlier one, since making it again would cost privacy again"
        )
    check_output(arguments.output, SUMMARY, arguments.data)


def _into_private_kit(arguments: Namespace, kit: Kit, schema: Schema) -> int:
    """Write the kit's request anew, and give the number of patients."""
    from memfhe.methods.private.budget import storing_noise
    from memfhe_party.private_training import summarise_privately
    from memfhe_party.remembering import remember

    known = codebook_of(kit.federation if kit.has_federation else None)
    known = kit.budget.codebook if kit.budget_file.exists() else known
    codebook = codebook_from(arguments, schema.encoder, known)
    rows = private_rows(arguments, codebook, schema.home)
    with storing_noise(kit.budget_file):
        terms = arguments.private, arguments.strict, arguments.spend
        notes = summarise_privately(kit, codebook, rows, *terms)
        remember(kit, read_options(arguments))
    note(*notes)
    return rows.patient_count


def _without_kit(arguments: Namespace, schema: Schema) -> int:
    """Write a private summary, and give the number of patients."""
    from memfhe.methods.private.budget import storing_noise
    from memfhe.methods.private.summary import PrivateSummary

    codebook, epsilon = codebook_from(arguments, schema.encoder, None), epsilon_from(arguments)
    rows = private_rows(arguments, codebook, schema.home)
    summary = PrivateSummary.draw_without_kit(codebook, rows.patients, epsilon)
    with storing_noise():
        summary.save(arguments.output, private=False)
    note(
        "no kit has counted this summary, so send out no other of these patients. `init --like` "
        "counts it for the kits that it makes; a party with its own kit should give --kit instead"
    )
    return rows.patient_count
