"""A private federation's options, and a private party's rows as the command reads them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.reading import read, read_options
from memfhe_cli.options.values import positive
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.agreement.codebook import OwnRows
    from memfhe.data.embedding.pin import Pin
    from memfhe.protocol.members.federation import Federation
    from memfhe.settings.codebook.record import Codebook


def add_private(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("a private federation").add_argument
    words = "give each patient differential privacy with this ε, and hide rows"
    add("--private", type=positive, metavar="EPSILON", help=words)
    words = "its columns' ranges and values, or a REDCap data dictionary"
    add("--codebook", metavar="FILE", help=words)


def codebook_from(arguments: Namespace, encoder: Pin | None, known: Codebook | None) -> Codebook:
    from memfhe.settings.codebook.reading import of_classes, read_codebook

    if arguments.classes and (arguments.codebook or not encoder):
        raise InputError("--classes goes with --encoder, in place of a --codebook")
    if arguments.codebook is not None:
        codebook, notes = read_codebook(arguments.codebook, arguments.label, encoder)
        note(*notes)
        return codebook
    if encoder and (arguments.classes or known is None):
        return of_classes(arguments.classes, encoder)
    if known is None:
        raise InputError("--private needs the organiser's --codebook; `memfhe codebook` drafts one")
    return known


def codebook_of(federation: Federation | None) -> Codebook | None:
    return federation.private.codebook if federation and federation.private else None


def private_rows(arguments: Namespace, codebook: Codebook, home: Path | None) -> OwnRows:
    """The command's data, checked against the codebook."""
    from memfhe.agreement.codebook import own_rows

    note_unused(arguments, "for a private party", "--class-statistics")
    data = read(arguments.data, read_options(arguments), replace(codebook.data_schema, home=home))
    (rows := own_rows(codebook, data, arguments.strict)).tell(note, arguments.strict)
    if rows.misfits:
        note("noise that never leaves costs nothing: to mend these, delete what this writes")
    return rows


def describe_summary(epsilon: float) -> str:
    from memfhe.model.private.hiding import promise

    return f"the codebook, and class counts and moments with noise, so that {promise(epsilon)}"
