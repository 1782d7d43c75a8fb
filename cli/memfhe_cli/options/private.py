"""The kind of federation, and a private party's rows as the command reads them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe.kinds import KINDS, USUAL_EPSILON, Kind, check_kind, no_codebook
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.reading import read, read_options
from memfhe_cli.options.values import positive
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.data.embedding.pin import Pin
    from memfhe.methods.private.cohort import Cohort
    from memfhe.protocol.members.federation import Federation
    from memfhe.settings.codebook.record import Codebook


def add_kind(parser: ArgumentParser, meaning: str) -> None:
    """Add --kind, with what it means to this command, and the options of the private kind."""
    add = parser.add_argument_group("the kind of federation").add_argument
    kinds = "private (default) protects all patients, hidden only those asked about, shown neither"
    add("--kind", choices=KINDS, help=f"{meaning}: {kinds}")
    words = f"the ε of each patient's differential privacy (default: {USUAL_EPSILON})"
    add("--private", type=positive, metavar="EPSILON", help=words)
    words = "the private kind's ranges and values of columns, or a REDCap data dictionary"
    add("--codebook", metavar="FILE", help=words)


def kind_from(arguments: Namespace, default: Kind = "private") -> Kind:
    kind: Kind = arguments.kind or default
    check_kind(kind, private=arguments.private, codebook=arguments.codebook)
    return kind


def epsilon_from(arguments: Namespace) -> float:
    from memfhe.methods.private.limits import check_epsilon

    epsilon: float = arguments.private or USUAL_EPSILON
    if arguments.strict:
        check_epsilon(epsilon)
    return epsilon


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
        raise no_codebook()
    return known


def codebook_of(federation: Federation | None) -> Codebook | None:
    return federation.codebook if federation else None


def private_rows(arguments: Namespace, codebook: Codebook, home: Path | None) -> Cohort:
    """The command's data, checked against the codebook."""
    from memfhe.methods.private.cohort import cohort_of

    note_unused(arguments, "for a private party", "--class-statistics")
    data = read(arguments.data, read_options(arguments), replace(codebook.data_schema, home=home))
    (rows := cohort_of(codebook, data, arguments.strict)).tell(note, arguments.strict)
    if rows.misfits:
        note("noise that never leaves costs nothing: to mend these, delete what this writes")
    return rows


def describe_summary(epsilon: float) -> str:
    from memfhe.methods.private.hiding import promise

    sums = "class counts, moments and a sketch of how the classes differ, all with noise"
    return f"the codebook, and {sums}, so that {promise(epsilon)}"
