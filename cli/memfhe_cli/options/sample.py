"""The samples or summaries from which a federation's settings are worked out."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from memfhe.crypto.names import Release
from memfhe.errors import InputError
from memfhe_cli.options.common import add_strict, given, note_unused, repeatable
from memfhe_cli.options.encoder import add_encoder, encoder_from
from memfhe_cli.options.reading import READING, add_reading, read, read_options, read_sample
from memfhe_cli.options.scoring import SCORING, add_scoring, scoring_from
from memfhe_cli.options.values import listed
from memfhe_cli.output import closing_note, note

if TYPE_CHECKING:
    from memfhe.founding.private import PrivateSites
    from memfhe.founding.sites import Sites
    from memfhe.protocol.members.organiser import Organiser
    from memfhe.summaries.summary import Summary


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


def sites_from(
    arguments: Namespace,
    paths: Sequence[Path],
    known: Mapping[str, Summary] | None = None,
    organiser: Organiser | None = None,
    hides: bool = False,
) -> Sites:
    """An `organiser`'s federation gives the encoder, unless the command does."""
    from memfhe.founding.sites import Sites
    from memfhe.summaries.summary import is_summary

    if all(map(is_summary, paths)):
        note_unused(arguments, "here, as no file of rows is read", *READING)
    pin, home = (
        (organiser.federation.settings.encoder, organiser.folder) if organiser else (None, None)
    )
    schema = encoder_from(arguments, [*paths, *map(Path, known or ())], pin, home)
    read = partial(read_sample, arguments, schema=schema)
    return Sites(paths, read, arguments.strict, known or {}, schema, hides)


def private_sites_from(arguments: Namespace) -> PrivateSites:
    from memfhe.founding.private import PrivateSites
    from memfhe.summaries.summary import is_summary

    if given(arguments, "--unsure"):
        raise InputError("a private federation has its codebook's classes, and no --unsure")
    note_unused(arguments, "in a private federation", *SCORING)
    if all(map(is_summary, arguments.like)):
        unused = (
            flag for flag in (*READING, "--group", "--rows-are-patients") if flag != "--label"
        )
        note_unused(arguments, "here, as no file of rows is read", *unused)
    options = read_options(arguments)
    return PrivateSites(
        arguments.like,
        lambda path, schema: read(path, options, schema),
        arguments.private,
        arguments.codebook,
        arguments.label,
        arguments.strict,
        encoder_from(arguments, [*arguments.like, *arguments.member]),
        arguments.classes,
        arguments.rows_are_patients,
    )


def choices_from(arguments: Namespace) -> dict[str, Any]:
    """The keyword arguments of `settings_for`."""
    more = {"classes": arguments.classes, "describe": arguments.describe}
    return scoring_from(arguments) | more | {"fills": arguments.missing == "fill"}


def tell_of_sites(sites: Sites, notes: Sequence[str]) -> None:
    from memfhe.agreement.sites import list_classes

    note(*notes)
    closing_note(*list_classes(sites.by_name))
