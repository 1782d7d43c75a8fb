"""Summarising a party's rows, and saying what that gives away."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.private import add_private
from memfhe_cli.options.reading import add_group, add_reading, read_sample
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.summaries.summary import Summary

_FEW_ROWS = 30


def add_summarising(parser: ArgumentParser) -> None:
    add_reading(parser)
    add_group(parser)
    add_private(parser)
    words = "fail, and draw no noise, if the rows do not fit the codebook"
    parser.add_argument("--strict", action="store_true", help=words)
    words = "add class means and scatter, which make tables more accurate but reveal more"
    parser.add_argument("--class-statistics", action="store_true", help=words)


def summary_from(arguments: Namespace) -> tuple[Summary, str]:
    """Of the command's data, with a list of what it holds."""
    from memfhe.data.names import listing
    from memfhe.summaries.class_statistics import FEWEST_ROWS, MOST_COLUMNS
    from memfhe.summaries.summary import Summary

    if arguments.codebook:
        raise InputError("--codebook goes with --private")
    note_unused(arguments, "without --private", "--strict")
    data = read_sample(arguments, arguments.data)
    if len(data) < _FEW_ROWS:
        note(f"a summary of only {len(data)} rows says a good deal about each of them")
    summary = Summary.of(data, class_statistics=arguments.class_statistics)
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
    elif arguments.class_statistics:
        note(
            f"there are no class statistics: they need a class of {FEWEST_ROWS} rows or more, and "
            f"at most {MOST_COLUMNS} columns"
        )
    return summary, f"{', '.join(parts)}, means and variances"
