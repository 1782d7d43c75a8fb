"""A party summarises its rows with these options."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe_cli.options.common import CLASSES, STRICT, note_unused
from memfhe_cli.options.declaring import Subject, on_or_off
from memfhe_cli.options.encoder import ENCODER, encoder_from
from memfhe_cli.options.kind import NOT_EPSILON, choices_from
from memfhe_cli.options.reading import PATIENTS, READING, read, read_options

if TYPE_CHECKING:
    from memfhe.data.embedding.pin import Pin
    from memfhe.methods.choices import Choices
    from memfhe.methods.interface import Method
    from memfhe.methods.steps import Site


_SUMMARY = (
    CLASSES.but("all the federation's, for a private party with an encoder", Subject.IMAGES),
    on_or_off(
        "--class-statistics",
        "add class means and scatter, which reveal more (default: for the hidden kind)",
        Subject.KIND,
    ),
)
SUMMARISING = (STRICT, NOT_EPSILON, *ENCODER, *READING, *PATIENTS, *_SUMMARY)


def own_encoder(arguments: Namespace, known: Pin | None, kit: Path | None, fixed: bool) -> Schema:
    """Return a schema with the command's encoder, which must be the `known` one if `fixed`."""
    from memfhe.founding.networks import held_to

    schema = encoder_from(arguments, [arguments.data], known, kit)
    return held_to(schema, known) if fixed else schema


def own_site(arguments: Namespace, method: type[Method], schema: Schema) -> tuple[Site, Choices]:
    """Return the command's data as a site, and what it chooses for its summary."""
    from memfhe.methods.steps import Site

    if "codebook" not in method.takes:
        note_unused(arguments, f"for the {method.kind} kind", "--no-strict", "--classes")
    if schema.encoder and "class_statistics" in method.takes:
        note_unused(arguments, "with an encoder", "--class-statistics")
    site = Site(str(arguments.data), partial(read, arguments.data, read_options(arguments)))
    return site, choices_from(arguments, method, schema)
