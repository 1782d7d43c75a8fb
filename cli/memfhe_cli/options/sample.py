"""The samples or summaries from which a federation's settings are worked out."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from memfhe.crypto.names import Release
from memfhe_cli.options.common import add_strict, note_unused, repeatable
from memfhe_cli.options.encoder import add_encoder
from memfhe_cli.options.reading import READING, add_reading, read, read_options
from memfhe_cli.options.scoring import add_scoring
from memfhe_cli.options.values import listed
from memfhe_cli.output import closing_note, note

if TYPE_CHECKING:
    from memfhe.methods.steps import Merged, Site


def add_sample(parser: ArgumentParser) -> None:
    add_reading(parser)
    add_scoring(parser)
    add_encoder(parser)
    add_strict(parser)
    add = parser.add_argument
    add("--describe", type=Path, metavar="FILE", help="a table of the columns' units and meanings")
    repeatable(add, "--like", "DATA", "a sample, or a summary", type=Path)
    add("--classes", type=listed(str), default=[], metavar="A,B", help="besides the sample's")


def add_release(parser: ArgumentParser) -> None:
    words = "scores also gives users risks (at first: scores if private, and else labels)"
    parser.add_argument("--release", choices=get_args(Release), help=words)


def sites_from(arguments: Namespace, paths: Sequence[Path]) -> list[Site]:
    from memfhe.founding.sites import sites_of

    options = read_options(arguments)
    sites = sites_of(paths, lambda path, schema: read(path, options, schema))
    if not any(site.read for site in sites):
        unused = {*READING, "--group", "--rows-are-patients"}
        unused -= {"--label"} if vars(arguments).get("codebook") else set()
        note_unused(arguments, "here, as no file of rows is read", *sorted(unused))
    return sites


def tell_of(merged: Merged) -> None:
    from memfhe.agreement.sites import list_classes

    note(*merged.advice, *merged.disagreements)
    closing_note(*list_classes(merged.summaries))
