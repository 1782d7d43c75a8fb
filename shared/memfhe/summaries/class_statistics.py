"""A summary may also say where each class lies, and how rows scatter around that."""

from collections.abc import Collection, Mapping, Sequence
from random import Random
from typing import Self

import numpy as np
from pydantic import PositiveInt, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.data.names import label_key
from memfhe.formats import Record

FEWEST_ROWS = 10  # no figure here is about a smaller group
MOST_COLUMNS = 512  # the scatter grows with the square of the width
_BLUR = 1.5  # rows


class ClassMean(Record):
    name: str
    count: PositiveInt
    mean: tuple[float, ...]


class ClassStatistics(Record):
    """These are over a summary's `columns`, with each missing cell at its column's mean."""

    classes: tuple[ClassMean, ...]
    scatter: tuple[tuple[float, ...], ...]  # Σ (row − its class's mean) times its transpose

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        rows = [*self.scatter, *(found.mean for found in self.classes)]
        if not self.classes or any(len(row) != len(self.scatter) for row in rows):
            raise ValueError("the class means and the scatter differ in length")
        return self

    @classmethod
    def of(cls, groups: Mapping[str, Floats]) -> Self:
        centred = np.vstack([rows - rows.mean(axis=0) for rows in groups.values()])
        return cls(
            classes=tuple(
                ClassMean(name=name, count=len(rows), mean=rows.mean(axis=0).tolist())
                for name, rows in groups.items()
            ),
            scatter=(centred.T @ centred).tolist(),
        )

    def transformed(self, matrix: Floats, shift: Floats | float = 0) -> Self:
        """Return the statistics of `rows @ matrix + shift`."""
        return type(self)(
            classes=tuple(
                ClassMean(name=c.name, count=c.count, mean=(c.mean @ matrix + shift).tolist())
                for c in self.classes
            ),
            scatter=(matrix.T @ self.scatter @ matrix).tolist(),
        )

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        alike: dict[str, list[ClassMean]] = {}
        for found in (found for part in parts for found in part.classes):
            alike.setdefault(label_key(found.name), []).append(found)
        classes, scatter = [], np.sum([part.scatter for part in parts], axis=0)
        for same in alike.values():
            count, mean, between = _spread(same)
            classes.append(ClassMean(name=same[0].name, count=count, mean=mean.tolist()))
            scatter += between
        return cls(classes=tuple(classes), scatter=scatter.tolist())

    def covariances(self) -> tuple[Floats, Floats]:
        """Return the covariance within the classes, and that between their means."""
        count, _, between = _spread(self.classes)
        return np.array(self.scatter) / count, between / count


def _spread(groups: Sequence[ClassMean]) -> tuple[int, Floats, Floats]:
    """Return the groups' joint count and mean, and the scatter of their means around it."""
    counts, means = np.array([g.count for g in groups]), np.array([g.mean for g in groups])
    mean = np.average(means, axis=0, weights=counts)
    return int(counts.sum()), mean, (means - mean).T * counts @ (means - mean)


def publishable_classes(labels: Array) -> dict[str, Integers]:
    """Return the row numbers of each class that has enough of them.

    The whole summary less these classes gives the mean of the other rows. So if those are few, some
    rows of the largest class stay out with them.
    """
    names, indices, counts = np.unique(labels.astype(str), return_inverse=True, return_counts=True)
    groups = {
        str(names[index]): np.flatnonzero(indices == index)
        for index in np.argsort(-counts, kind="stable")
        if counts[index] >= FEWEST_ROWS
    }
    left_out = len(labels) - sum(map(len, groups.values()))
    if groups and 0 < left_out < FEWEST_ROWS:
        name, rows = next(iter(groups.items()))
        cover = np.linspace(0, len(rows) - 1, FEWEST_ROWS - left_out).astype(int)
        groups[name] = np.delete(rows, cover)
    return {name: rows for name, rows in groups.items() if len(rows) >= FEWEST_ROWS}


def blurred(counts: Mapping[str, int], noise: Random | None) -> dict[str, float]:
    """Add a little noise of mean 0 to counts, so that many sites' add up rightly.

    Their total stays, since the summary gives that away.
    """
    if not any(counts.values()):
        return {}
    errors = np.array([noise.gauss(0, _BLUR) if noise else 0 for _ in counts])
    noisy = np.add([*counts.values()], errors - errors.mean())
    return dict(zip(counts, noisy.round(1).tolist(), strict=True))


def without_rare_cells(coded: Array, categorical: Collection[int]) -> Floats:
    """Replace each value or gap that only a few of the coded rows have by a usual one.

    The scatter's line for a 0/1 column with a single 1 would be that row itself.
    """
    usual: Floats = coded.astype(np.float64)
    for place, cells in enumerate(usual.T):
        gaps = np.isnan(cells)
        values, counts = np.unique(cells[~gaps], return_counts=True)
        if counts.sum() < FEWEST_ROWS:
            cells[:] = np.nan
            continue
        commonest = values[counts.argmax()]
        if place in categorical:
            cells[np.isin(cells, values[counts < FEWEST_ROWS])] = commonest
        elif counts.sum() - counts.max() < min(FEWEST_ROWS, counts.max()):
            cells[~gaps] = commonest
        if gaps.sum() < FEWEST_ROWS:
            cells[gaps] = commonest if place in categorical else np.nanmedian(cells)
    return usual
