"""What a party can publish in place of a sample, so that all can agree on one scaling."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from random import Random, SystemRandom
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from memfhe.arrays import Array, Floats
from memfhe.data.blank_images import refuse_blank
from memfhe.data.coding import coded_rows
from memfhe.data.columns import Column, expand
from memfhe.data.dataset import Dataset
from memfhe.data.embedding.pin import Pin
from memfhe.data.look import look_of
from memfhe.data.names import label_key, merge_spellings, sorted_labels
from memfhe.errors import DataError
from memfhe.formats import Document, format_of
from memfhe.summaries.class_statistics import (
    MOST_COLUMNS,
    ClassStatistics,
    blurred,
    publishable_classes,
    without_rare_cells,
)
from memfhe.summaries.noisy_moments import NoisyMoments

_SYSTEM = SystemRandom()


class Summary(Document):
    """A feature's mean and variance are those of its filled cells, and 0 for a category."""

    FORMAT = "summary"
    VERSION = 3

    features: tuple[str, ...]
    classes: tuple[str, ...]
    count: PositiveInt
    mean: tuple[float, ...]
    variance: tuple[NonNegativeFloat, ...]
    image: tuple[PositiveInt, ...] | None = None
    white: float | None = None  # an image's greatest possible value
    black: float | None = None  # a scan's least value
    categories: dict[str, dict[str, PositiveInt]] = Field(default_factory=dict)  # row counts
    missing: dict[str, PositiveInt] = Field(default_factory=dict)  # how many cells a feature lacks
    class_statistics: ClassStatistics | None = None
    left_out: dict[str, float] = Field(default_factory=dict)
    """The class statistics leave out about so many rows of each class. Noise hides a few."""
    encoder: Pin | None = None  # whose vectors the rows are
    look: tuple[float, ...] = ()  # what they were made from, as `Dataset.look` has it
    noisy: NoisyMoments | None = None  # of those vectors, in place of class statistics

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if not len(self.features) == len(self.mean) == len(self.variance):
            raise ValueError("features, mean and variance differ in length")
        if self.white is not None and self.white <= (self.black or 0):
            raise ValueError("white must be greater than black")
        if not {*self.categories, *self.missing} <= set(self.features):
            raise ValueError("a column with categories or missing cells is not a feature")
        if any(count > self.count for count in self.missing.values()):
            raise ValueError("more cells are missing than there are rows")
        if any(sum(c.values()) != self.filled(name) for name, c in self.categories.items()):
            raise ValueError("a category's counts do not add up to the rows")
        if self.class_statistics and len(self.class_statistics.scatter) != len(self.columns()):
            raise ValueError("the class statistics do not have one entry for each column")
        if self.encoder and self.encoder.features != self.features:
            raise ValueError("the features are not the encoder's")
        if self.look and not (self.encoder and len(self.look) == self.encoder.look_width):
            raise ValueError("the look is not one of this encoder")
        return self

    @classmethod
    def of(
        cls, data: Dataset, *, class_statistics: bool = False, noise: Random | None = _SYSTEM
    ) -> Self:
        """Summarise the rows, without class statistics if they are too wide or too few.

        Only a summary that stays with its rows may do without `noise`.
        """
        return cls.of_coded(data, coded_rows(data), class_statistics, noise)

    @classmethod
    def of_coded(
        cls, data: Dataset, coded: Array, class_statistics: bool, noise: Random | None = _SYSTEM
    ) -> Self:
        refuse_blank(data)
        gaps = np.isnan(coded).sum(axis=0)
        mean, variance = _moments(coded, gaps)
        categories = {}
        for place, name in enumerate(data.features):
            if name in data.categories:
                codes = coded[~np.isnan(coded[:, place]), place].astype(int)
                counts = zip(data.categories[name], np.bincount(codes).tolist(), strict=False)
                categories[name] = {value: count for value, count in counts if count}
                mean[place] = variance[place] = 0
        if not np.isfinite(variance).all():
            name = data.features[int(np.isfinite(variance).argmin())]
            raise DataError(f"the values of {name!r} are too large to compute with")
        black, white = _pixel_range(data) if data.image else (None, None)
        summary = cls(
            features=data.features,
            classes=tuple(data.class_counts()),
            count=len(data),
            mean=mean.tolist(),
            variance=variance.tolist(),
            image=data.image,
            white=white,
            black=black,
            categories=categories,
            missing={name: int(n) for name, n in zip(data.features, gaps, strict=True) if n},
            encoder=data.encoder,
            look=() if data.look is None else data.look.astype(float).round(3).tolist(),
        )
        if data.encoder:
            return summary
        return summary._with_class_statistics(data, coded, noise) if class_statistics else summary

    def _with_class_statistics(self, data: Dataset, coded: Array, noise: Random | None) -> Self:
        columns, groups = self.columns(), publishable_classes(data.required_labels())
        if len(columns) > MOST_COLUMNS:
            return self
        left = {name: n - len(groups.get(name, ())) for name, n in data.class_counts().items()}
        counted = self.model_copy(update={"left_out": blurred(left, noise)})
        if not groups:
            return counted
        categorical = [self.features.index(name) for name in self.categories]
        usual = without_rare_cells(coded[np.concatenate(list(groups.values()))], categorical)
        rows = expand(usual, self.features, data.categories, list(columns))
        rows = np.where(np.isnan(rows), list(columns.values()), rows)
        parts = np.split(rows, np.cumsum([len(group) for group in groups.values()])[:-1])
        statistics = ClassStatistics.of(dict(zip(groups, parts, strict=True)))
        return counted.model_copy(update={"class_statistics": statistics})

    def class_counts(self) -> dict[str, float]:
        """Count the rows by `label_key`. Those without class statistics are shared out alike."""
        counts: defaultdict[str, float] = defaultdict(float)
        published = self.class_statistics.classes if self.class_statistics else ()
        rough = self.noisy.counts if self.noisy else self.left_out
        for name, count in (*((c.name, c.count) for c in published), *rough.items()):
            counts[label_key(name)] += count
        return {name: n * self.count / max(sum(counts.values()), 1) for name, n in counts.items()}

    def look_under(self, black: float | None, white: float | None) -> Floats:
        """Return the `look`, which for rows of pixels follows from their mean."""
        return look_of(self.mean, self.image, black, white) if self.image else np.array(self.look)

    def filled(self, feature: str) -> int:
        return self.count - self.missing.get(feature, 0)

    def columns(self) -> dict[Column, float]:
        """Return the numeric features, the categories' values and the gaps, each with its mean."""
        means = zip(self.features, self.mean, strict=True)
        columns = {Column(name): mean for name, mean in means if name not in self.categories}
        for name in filter(self.categories.__contains__, self.features):
            counts = self.categories[name]
            columns |= {
                Column(name, v): counts[v] / self.filled(name) for v in sorted_labels(counts)
            }
        for name in filter(self.missing.__contains__, self.features):
            columns[Column(name, gap=True)] = self.missing[name] / self.count
        return columns

    def with_classes(self, names: Iterable[str]) -> Self:
        """Return a copy with more classes. Those that it has keep their spelling."""
        spellings = merge_spellings(Counter(names)) | {label_key(c): c for c in self.classes}
        return self.model_copy(update={"classes": tuple(sorted_labels(spellings.values()))})


def _moments(coded: Array, gaps: Array) -> tuple[Floats, Floats]:
    with np.errstate(over="ignore", invalid="ignore"):
        mean, variance = coded.mean(axis=0, dtype=np.float64), coded.var(axis=0, dtype=np.float64)
        for place in np.flatnonzero(gaps):
            cells = coded[~np.isnan(coded[:, place]), place].astype(np.float64)
            mean[place], variance[place] = (cells.mean(), cells.var()) if len(cells) else (0, 0)
    return mean, variance


def _pixel_range(data: Dataset) -> tuple[float | None, float]:
    if data.rows.dtype == np.uint8:
        return None, 255.0
    least, greatest = float(np.nanmin(data.rows)), float(np.nanmax(data.rows))
    if data.scan:
        return least, greatest if greatest > least else least + max(abs(least), 1)
    return None, max(greatest, 1.0)


def is_summary(sample: object) -> bool:
    """Say whether a sample is the path of one of our documents, which may hold a summary."""
    return isinstance(sample, str | PathLike) and format_of(Path(sample)) is not None
