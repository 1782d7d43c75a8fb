"""What all members know of the classes, and derive the shared mapping from."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from memfhe.arrays import Floats
from memfhe.data.names import label_key
from memfhe.formats import Record
from memfhe.settings.projection import Projection
from memfhe.summaries.class_statistics import FEWEST_ROWS, MOST_COLUMNS, ClassMean, ClassStatistics

_DIGITS = 6  # more would only lengthen the federation file


class TwoValued(Record):
    """A column that is only ever `low` or `high`."""

    column: int = Field(ge=0)
    low: float
    high: float


class Population(Record):
    """Its figures are of scaled rows. A class with too few rows to publish has no mean."""

    counts: tuple[Annotated[int, Field(ge=FEWEST_ROWS, lt=1 << 53)], ...]
    means: tuple[tuple[float, ...] | None, ...]
    within: tuple[tuple[float, ...], ...] = Field(min_length=1, max_length=MOST_COLUMNS)
    """The lower triangle of the covariance within classes."""
    projection: Projection | None
    two_valued: tuple[TwoValued, ...] = ()

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        widths = {len(mean) for mean in self.means if mean is not None}
        widths |= {len(self.projection.weights)} if self.projection else set()
        triangular = all(len(row) == length for length, row in enumerate(self.within, 1))
        if len(self.counts) != len(self.means) or not any(self.means):
            raise ValueError("the classes' counts and means differ in number")
        if widths != {self.width} or not triangular:
            raise ValueError("the means, the covariance and the projection differ in width")
        if any(two.column >= self.width or two.low >= two.high for two in self.two_valued):
            raise ValueError("a two-valued column does not exist, or lacks two values")
        return self

    @classmethod
    def of(
        cls,
        statistics: ClassStatistics,
        classes: Sequence[str],
        two_valued: Mapping[int, tuple[float, float]],
        counts: Mapping[str, float],
    ) -> Self:
        """`counts` are by `label_key`, and include the rows that the statistics leave out."""
        known = {label_key(found.name): found for found in statistics.classes}
        found = [known.get(label_key(name)) for name in classes]
        within, between = statistics.covariances()
        return cls(
            counts=tuple(max(round(counts.get(label_key(c), 0)), FEWEST_ROWS) for c in classes),
            means=tuple(c and np.round(c.mean, _DIGITS).tolist() for c in found),
            within=tuple(row[:n].tolist() for n, row in enumerate(within.round(_DIGITS), 1)),
            projection=Projection.of(within, between),
            two_valued=tuple(
                TwoValued(column=column, low=low, high=high)
                for column, (low, high) in two_valued.items()
            ),
        )

    @property
    def width(self) -> int:
        return len(self.within)

    @property
    def known(self) -> list[int]:
        """These classes have a mean."""
        return [index for index, mean in enumerate(self.means) if mean]

    @property
    def covariance(self) -> Floats:
        lower = np.zeros((self.width, self.width))
        lower[np.tril_indices(self.width)] = np.concatenate(self.within)
        return lower + np.tril(lower, -1).T

    def statistics(self, classes: Sequence[str]) -> ClassStatistics:
        """Return the statistics that it stands for, with the classes under these names."""
        known = zip(classes, self.counts, self.means, strict=False)
        return ClassStatistics(
            classes=[ClassMean(name=name, count=n, mean=mean) for name, n, mean in known if mean],
            scatter=(self.covariance * sum(self.counts)).tolist(),
        )

    @cached_property
    def digest(self) -> str:
        numbers = [self.counts, *filter(None, self.means), *self.within]
        numbers += [tuple(mean is None for mean in self.means)]
        numbers += [(two.column, two.low, two.high) for two in self.two_valued]
        numbers += [self.projection.weights, *self.projection.axes] if self.projection else []
        return hashlib.sha256(np.concatenate(numbers).astype("<f8").tobytes()).hexdigest()
