"""Make a table of numbers alone: each category becomes 0/1 columns, and each gap may get one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data.names import column_key, label_key


class Column(NamedTuple):
    """A column is a numeric feature, or says whether a cell has one `value` or is a `gap`."""

    feature: str
    value: str | None = None
    gap: bool = False

    def key(self) -> "Column":
        """Return a key that is the same for every spelling of the names."""
        return Column(column_key(self.feature), self.value and label_key(self.value), self.gap)


def expand(
    coded: Array,
    features: Sequence[str],
    categories: Mapping[str, Sequence[str]],
    columns: Sequence[Column],
) -> Floats:
    """Work out the `columns` of coded rows, with NaN where a number or a value is missing."""
    places = {name: place for place, name in enumerate(features)}
    expanded = np.empty((len(coded), len(columns)))
    for number, (feature, value, gap) in enumerate(columns):
        cells = coded[:, places[feature]]
        if gap:
            cells = np.isnan(cells)
        elif value is not None:
            cells = np.where(np.isnan(cells), np.nan, cells == categories[feature].index(value))
        expanded[:, number] = cells
    return expanded
