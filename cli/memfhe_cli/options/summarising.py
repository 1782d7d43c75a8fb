"""Summarising a party's rows, and saying what that gives away."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe.errors import MismatchError
from memfhe.kinds import Kind
from memfhe_cli.options.common import add_strict, note_unused
from memfhe_cli.options.encoder import add_encoder, encoder_from
from memfhe_cli.options.reading import add_group, add_reading, read_sample
from memfhe_cli.options.values import listed
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.data.embedding.pin import Pin
    from memfhe.summaries.summary import Summary

_FEW_ROWS = 30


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
    """With the command's encoder, which must be the `known` one if that is `fixed`."""
    from memfhe.data.embedding.pin import difference

    schema = encoder_from(arguments, [*filter(None, [arguments.data])], known, kit)
    if fixed and (odd := difference(schema.encoder, known)):
        raise MismatchError(f"--encoder and the federation differ in {odd}")
    return replace(schema, encoder=known) if fixed else schema


def summary_from(arguments: Namespace, schema: Schema, kind: Kind) -> tuple[Summary, str]:
    """An exact summary of the command's data, with a list of what it holds."""
    from memfhe.data.names import listing
    from memfhe.methods.linear.lifted import summary_of
    from memfhe.summaries.class_statistics import FEWEST_ROWS, MOST_COLUMNS
    from memfhe.summaries.summary import Summary

    note_unused(
        arguments, f"for the {kind} kind", "--no-strict", "--classes", "--rows-are-patients"
    )
    data = read_sample(arguments, arguments.data, schema)
    if len(data) < _FEW_ROWS:
        note(f"a summary of only {len(data)} rows says a good deal about each of them")
    if data.encoder:
        note_unused(arguments, "with an encoder", "--class-statistics")
        exact = (
            "the encoder, classes, the row count"
            + ", a mean image of 4 × 4" * data.encoder.takes_images
        )
        return summary_of(
            data
        ), f"{exact}, and with noise the class counts and the vectors' moments"
    wanted = kind == "hidden" if arguments.class_statistics is None else arguments.class_statistics
    summary = Summary.of(data, class_statistics=wanted)
    parts = ["feature names", "classes", "the row count"]
    if summary.categories:
        parts.append("the count of each category's values")
    if summary.missing:
        parts.append("the count of missing cells")
    if rare := [name for name, counts in summary.categories.items() if 1 in counts.values()]:
        note(f"the summary names values that only one row has, in {listing(rare)}")
    if summary.left_out:
        parts.append("rough counts of small classes")
    if statistics := summary.class_statistics:
        parts.append("class means and scatter")
        if small := sorted(set(summary.classes) - {found.name for found in statistics.classes}):
            note(f"the class statistics leave out {listing(small)}, for too few rows")
    elif wanted:
        note(
            f"there are no class statistics: they need a class of {FEWEST_ROWS} rows or more, and "
            f"at most {MOST_COLUMNS} columns"
        )
    return summary, f"{', '.join(parts)}, means and variances"
