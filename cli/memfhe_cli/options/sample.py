"""The samples or summaries from which a federation's settings are worked out."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.common import add_strict, note_unused
from memfhe_cli.options.reading import READING, add_reading
from memfhe_cli.options.scoring import add_scoring, read_sample, settings_from
from memfhe_cli.options.values import listed
from memfhe_cli.output import closing_note, note

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Federation
    from memfhe.scoring.agreement.sites import Sites
    from memfhe.scoring.settings import Settings
    from memfhe.scoring.summary import Summary


def add_sample(parser: ArgumentParser) -> None:
    add_reading(parser)
    add_scoring(parser)
    add_strict(parser)
    parser.add_argument(
        "--describe", type=Path, metavar="FILE", help="a table of the columns' units and meanings"
    )
    parser.add_argument(
        "--like",
        type=Path,
        action="append",
        default=[],
        metavar="DATA",
        help="a sample, or a summary; repeatable",
    )
    parser.add_argument(
        "--classes", type=listed(str), default=[], metavar="A,B", help="besides the sample's"
    )


def sites_like(arguments: Namespace, paths: Sequence[Path]) -> dict[str, Summary]:
    from memfhe.samples import by_site, is_summary, load_summary
    from memfhe.scoring.summary import Summary

    if all(map(is_summary, paths)):
        note_unused(arguments, "here, as no file of rows is read", *READING)
    return by_site(
        (
            str(path),
            load_summary(path)
            if is_summary(path)
            else Summary.of(read_sample(arguments, path), class_statistics=True),
        )
        for path in paths
    )


def merged(sites: Sites) -> Summary:
    from memfhe.scoring.merging import merge_summaries

    if not sites:
        raise InputError("--like is needed: a sample of the data, or each party's summary")
    return merge_summaries([*sites.values()], [*sites])


def settings_like(arguments: Namespace, summary: Summary, parties: Collection[str]) -> Settings:
    from memfhe.samples import is_summary
    from memfhe.scoring.describing import described

    settings = settings_from(arguments, summary.with_classes(arguments.classes))
    lacks_statistics = settings.mapping == "affine" and summary.class_statistics is None
    if lacks_statistics and (not arguments.like or any(map(is_summary, arguments.like))):
        note("summaries made with --class-statistics would make tables a little more accurate")
    if not settings.fills and summary.missing.keys() - summary.categories.keys():
        note("the data has gaps, yet without --missing fill here, a row with one will be refused")
    return described(settings, arguments.describe, parties) if arguments.describe else settings


def tell_of_sites(arguments: Namespace, sites: Sites, disagreements: list[str]) -> list[str]:
    from memfhe.scoring.agreement.sites import list_classes, refuse_disagreements

    for line in list_classes(sites):
        closing_note(line)
    refuse_disagreements(disagreements if arguments.strict else [])
    note(*disagreements)
    return disagreements


def compare_sites(arguments: Namespace, sites: Sites, settings: Settings) -> list[str]:
    from memfhe.scoring.agreement.sites import between_sites

    return tell_of_sites(arguments, sites, between_sites(sites, settings.glossary))


def compare_newcomers(arguments: Namespace, sites: Sites, federation: Federation) -> None:
    from memfhe.scoring.agreement.sites import against_federation

    settings, hiding = federation.settings, federation.hiding
    found = [n for site in sites.items() for n in against_federation(*site, settings, hiding)]
    tell_of_sites(arguments, sites, found)
