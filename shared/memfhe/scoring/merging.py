"""Matching the columns of summaries that different parties made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from memfhe.arrays import Floats
from memfhe.data.names import column_key, label_key, listing, merge_spellings, sorted_labels
from memfhe.errors import DataError
from memfhe.scoring.columns import Column

if TYPE_CHECKING:
    from memfhe.scoring.summary import Summary


def feature_order(first: Summary, other: Summary, number: int) -> list[int]:
    """Where `other` has each of `first`'s features."""
    keys = [column_key(name) for name in first.features]
    places = {column_key(name): j for j, name in enumerate(other.features)}
    if odd := sorted(places.keys() ^ set(keys)):
        raise DataError(f"summaries 1 and {number} differ in the features {listing(odd)}")
    if other.image != first.image:
        raise DataError(f"summaries 1 and {number} differ in their image shape")
    if (other.black is None) != (first.black is None):
        raise DataError(
            f"only one of summaries 1 and {number} has its pixels as they are stored; "
            "summarise the other again with --stored-pixels"
        )
    return [places[key] for key in keys]


def merge_category(summaries: Sequence[Summary], names: Sequence[str]) -> dict[str, int] | None:
    """One feature's values, given its name in each summary. None if it is numeric."""
    found = [s.categories.get(name) for s, name in zip(summaries, names, strict=True)]
    if all(counts is None for counts in found):
        return None
    written: Counter[str] = Counter()
    for number, (summary, name, counts) in enumerate(zip(summaries, names, found, strict=True), 1):
        if counts is None and summary.filled(name):
            raise DataError(
                f"{name!r} is a category in one summary, but holds numbers or booleans in summary "
                f"{number}; summarise that data again with --category {name!r}"
            )
        written.update(counts)
    spellings, merged = merge_spellings(written), Counter[str]()
    for value, count in written.items():
        merged[spellings[label_key(value)]] += count
    return {value: merged[value] for value in sorted_labels(merged)}


def change_of_columns(part: Summary, whole: Summary) -> Floats:
    """The matrix that turns a row of `part`'s columns into one of `whole`'s.

    Besides moving columns, it refills the gaps: with the whole's mean in place of the part's.
    """

    def key(column: Column) -> Column:
        value = column.value and label_key(column.value)
        return Column(column_key(column.feature), value, column.gap)

    own, wanted = part.columns(), whole.columns()
    places, means = {key(column): j for j, column in enumerate(own)}, list(own.values())
    matrix = np.zeros((len(own), len(wanted)))
    for target, (column, mean) in enumerate(wanted.items()):
        if (source := places.get(key(column))) is not None:
            matrix[source, target] = 1
        gap = places.get(key(Column(column.feature, gap=True)))
        if gap is not None and not column.gap:
            matrix[gap, target] = mean - (0 if source is None else means[source])
    return matrix
