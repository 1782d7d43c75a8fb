"""The samples or summaries from which a federation's settings are worked out."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.reading import READING, add_reading
from memfhe_cli.options.scoring import add_scoring, read_sample, settings_from
from memfhe_cli.options.values import listed
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.scoring.settings import Settings
    from memfhe.scoring.summary import Summary


def add_sample(parser: ArgumentParser) -> None:
    add_reading(parser)
    add_scoring(parser)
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


def merged_sample(arguments: Namespace) -> Summary:
    from memfhe.scoring.merging import merge_summaries

    if not arguments.like:
        raise InputError("--like is needed: a sample of the data, or each party's summary")
    return merge_summaries(summaries_like(arguments))


def settings_like(arguments: Namespace, summary: Summary) -> Settings:
    from memfhe.founding import is_summary

    settings = settings_from(arguments, summary.with_classes(arguments.classes))
    lacks_statistics = settings.mapping == "affine" and summary.class_statistics is None
    if lacks_statistics and any(map(is_summary, arguments.like)):
        note("summaries made with --class-statistics would make tables a little more accurate")
    return settings


def summaries_like(arguments: Namespace) -> list[Summary]:
    from memfhe.founding import is_summary
    from memfhe.scoring.summary import Summary

    if all(map(is_summary, arguments.like)):
        note_unused(arguments, "here, as no file of rows is read", *READING)
    return [
        Summary.load(path)
        if is_summary(path)
        else Summary.of(read_sample(arguments, path), class_statistics=True)
        for path in arguments.like
    ]
