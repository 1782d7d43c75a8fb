"""The options with which a party summarises its rows."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe.errors import MismatchError
from memfhe_cli.options.common import add_strict, note_unused
from memfhe_cli.options.encoder import add_encoder, encoder_from
from memfhe_cli.options.kind import choices_from
from memfhe_cli.options.reading import add_group, add_reading, read, read_options
from memfhe_cli.options.values import listed

if TYPE_CHECKING:
    from memfhe.data.embedding.pin import Pin
    from memfhe.methods.choices import Choices
    from memfhe.methods.interface import Method
    from memfhe.methods.steps import Site


def add_summarising(parser: ArgumentParser) -> None:
    add_reading(parser)
    add_group(parser)
    add_strict(parser)
    add_encoder(parser)
    words = "all the federation's, for a private party with an encoder"
    parser.add_argument("--classes", type=listed(str), default=[], metavar="A,B", help=words)
    words = "add class means and scatter, which reveal more (default: for the hidden kind)"
    parser.add_argument("--class-statistics", action=BooleanOptionalAction, help=words)


def own_encoder(arguments: Namespace, known: Pin | None, kit: Path | None, fixed: bool) -> Schema:
    """Return a schema with the command's encoder, which must be the `known` one if `fixed`."""
    from memfhe.data.embedding.pin import difference

    schema = encoder_from(arguments, [*filter(None, [arguments.data])], known, kit)
    if fixed and (odd := difference(schema.encoder, known)):
        raise MismatchError(f"--encoder and the federation differ in {odd}")
    return replace(schema, encoder=known) if fixed else schema


def own_site(arguments: Namespace, method: type[Method], schema: Schema) -> tuple[Site, Choices]:
    """Return the command's data as a site, and what it chooses for its summary."""
    from memfhe.methods.steps import Site

    if "codebook" not in method.takes:
        note_unused(arguments, f"for the {method.kind} kind", "--no-strict", "--classes")
    if schema.encoder and "class_statistics" in method.takes:
        note_unused(arguments, "with an encoder", "--class-statistics")
    site = Site(str(arguments.data), partial(read, arguments.data, read_options(arguments)))
    return site, choices_from(arguments, method, schema)
