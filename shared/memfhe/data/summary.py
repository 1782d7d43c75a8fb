"""What a party can publish in place of a sample, so that all can agree on one scaling."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from memfhe.data.dataset import Dataset
from memfhe.data.names import column_key, label_key, listing, merge_spellings, sorted_labels
from memfhe.errors import DataError
from memfhe.formats import Document


class Summary(Document):
    FORMAT = "summary"

    features: tuple[str, ...]
    classes: tuple[str, ...]
    count: PositiveInt
    mean: tuple[float, ...]
    variance: tuple[NonNegativeFloat, ...]
    image: tuple[PositiveInt, ...] | None = None
    white: PositiveFloat | None = None  # an image's greatest possible value

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.features) == len(self.mean) == len(self.variance):
            raise ValueError("features, mean and variance differ in length")
        return self

    @classmethod
    def of(cls, data: Dataset) -> Self:
        with np.errstate(over="ignore", invalid="ignore"):
            mean = data.rows.mean(axis=0, dtype=np.float64)
            variance = data.rows.var(axis=0, dtype=np.float64)
        if not np.isfinite(variance).all():
            name = data.features[int(np.isfinite(variance).argmin())]
            raise DataError(f"the values of {name!r} are too large to compute with")
        white = 255.0 if data.rows.dtype == np.uint8 else max(float(data.rows.max()), 1.0)
        return cls(
            features=data.features,
            classes=tuple(data.class_counts()),
            count=len(data),
            mean=mean.tolist(),
            variance=variance.tolist(),
            image=data.image,
            white=white if data.image else None,
        )

    def with_classes(self, names: Iterable[str]) -> Self:
        """With more classes; those that it has keep their spelling."""
        spellings = merge_spellings(Counter(names)) | {label_key(c): c for c in self.classes}
        return self.model_copy(update={"classes": tuple(sorted_labels(spellings.values()))})

    @classmethod
    def merge(cls, summaries: Sequence[Self]) -> Self:
        """The summary of all their rows together, in the first one's order of features."""
        first = summaries[0]
        keys = [column_key(name) for name in first.features]
        means, variances = [], []
        for number, summary in enumerate(summaries, 1):
            places = {column_key(name): j for j, name in enumerate(summary.features)}
            if odd := sorted(places.keys() ^ set(keys)):
                raise DataError(f"summaries 1 and {number} differ in the features {listing(odd)}")
            if summary.image != first.image:
                raise DataError(f"summaries 1 and {number} differ in their image shape")
            order = [places[key] for key in keys]
            means.append(np.take(summary.mean, order))
            variances.append(np.take(summary.variance, order))
        counts = [summary.count for summary in summaries]
        mean = np.average(means, axis=0, weights=counts)
        variance = np.average(variances + (means - mean) ** 2, axis=0, weights=counts)
        classes = merge_spellings(Counter(name for s in summaries for name in s.classes))
        return cls(
            features=first.features,
            classes=tuple(sorted_labels(classes.values())),
            count=sum(counts),
            mean=mean.tolist(),
            variance=variance.tolist(),
            image=first.image,
            white=max((s.white for s in summaries if s.white), default=None),
        )
