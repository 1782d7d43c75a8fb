"""A site publishes these noisy sums of an encoder's vectors, so that rows can be hidden.

Exact second moments would show every member the space that a site's images span.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from memfhe.arrays import Floats
from memfhe.formats import Record

Number = Annotated[float, Field(gt=-1e12, lt=1e12)]
Triangle = tuple[tuple[Number, ...], ...]  # the lower half of a symmetric matrix

DIGITS = 4  # that are kept of a noisy sum


class NoisyMoments(Record):
    counts: dict[str, Number]  # each class's rows
    moments: Triangle  # Σ φφᵀ, where φ ends in a constant, so that the last line has the mean
    deviation: Annotated[Number, Field(gt=0)]  # of the noise on the diagonal

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if [*map(len, self.moments)] != [*range(1, len(self.moments) + 1)]:
            raise ValueError("the moments are no triangle")
        return self

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        counts = Counter[str]()
        for part in parts:
            counts.update(part.counts)
        return cls(
            counts=counts,
            moments=as_triangle(np.sum([as_matrix(part.moments) for part in parts], axis=0)),
            deviation=float(np.linalg.norm([part.deviation for part in parts])),
        )


def as_triangle(matrix: Floats, digits: int = DIGITS) -> Triangle:
    return tuple(tuple(row[:n].tolist()) for n, row in enumerate(matrix.round(digits), 1))


def as_matrix(triangle: Triangle) -> Floats:
    lower = np.zeros((len(triangle), len(triangle)))
    lower[np.tril_indices(len(triangle))] = np.concatenate(triangle)
    return lower + np.tril(lower, -1).T
