"""The settings under which parties' scores are comparable."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import takewhile
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.votes import Release, Shape
from memfhe.data.coding import code_rows
from memfhe.data.names import column_key, label_key, listing, merge_spellings, sorted_labels
from memfhe.data.options import Schema
from memfhe.digests import Digest, settings_digest
from memfhe.errors import DataError, InputError
from memfhe.formats import Record
from memfhe.scoring.agreement.numbers import Moments
from memfhe.scoring.agreement.rows import note_batch, note_far_rows, note_flags
from memfhe.scoring.class_statistics import ClassStatistics
from memfhe.scoring.code import ScoreCode
from memfhe.scoring.columns import Column, expand
from memfhe.scoring.glossary import Glossary
from memfhe.scoring.membership import MappingKind
from memfhe.scoring.projection import Projection
from memfhe.scoring.scaling import Indicator, Scaling, ScalingKind
from memfhe.scoring.summary import Summary

UNSURE_SHARE = 0.99
_FOUNDING_ROWS = 1000  # a guess, as the settings do not say


class Settings(Record):
    """A row goes through three forms.

    It is *raw* as a user gives it. `read_rows` makes it *coded*, with a category as its index and
    NaN for a gap, and so it travels. A party turns it into its model's input with `scale` and then
    `project`.
    """

    ADDED: ClassVar = dict.fromkeys(
        (
            *("black", "mapping", "projection", "indicators", "categories", "fill_values"),
            *("unsure", "unsure_share", "earlier"),
        ),
        2,
    ) | {"glossary": 4}

    classes: tuple[str, ...] = Field(min_length=1)
    features: tuple[str, ...] = Field(min_length=1)
    scaling: Scaling
    encoding: ScoreCode = ScoreCode()
    # Where a row is an image, these tell readers how to fit others to it. No score depends on them.
    image: tuple[PositiveInt, ...] | None = None
    white: float | None = None
    black: float | None = None
    mapping: MappingKind = "paper"
    categories: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    indicators: tuple[Indicator, ...] = ()  # the columns that follow the numeric features
    fill_values: tuple[float, ...] | None = None  # for missing numbers; without, they are refused
    projection: Projection | None = None
    # A party votes `unsure` when a row fits worse than that share of its own held-out rows do.
    unsure: str | None = None
    unsure_share: float = Field(default=UNSURE_SHARE, gt=0, lt=1)
    earlier: tuple[Digest, ...] = ()  # of the settings that these only add to
    glossary: Glossary = Glossary()

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        width = len(self.features)
        if not width == len(self.scaling.offset) == len(self.scaling.scale):
            raise ValueError("the scaling does not have one entry for each feature")
        if len(set(self.classes)) < len(self.classes):
            raise ValueError("a class is listed twice")
        if self.white is not None and self.white <= (self.black or 0):
            raise ValueError("white must be greater than black")
        if self.fill_values is not None and len(self.fill_values) != width:
            raise ValueError("the fill values are not one for each feature")
        if not {*self.categories, *(i.feature for i in self.indicators)} <= set(self.features):
            raise ValueError("a category or an indicator is not of a feature")
        values = [(name, value) for name, values in self.categories.items() for value in values]
        indicated = {(i.feature, i.value) for i in self.indicators if i.value is not None}
        if len(values) != len(indicated) or set(values) != indicated:
            raise ValueError("the categories' values do not have one indicator each")
        if self.projection and len(self.projection.weights) > self.width:
            raise ValueError("the projection is wider than the rows")
        if self.unsure not in (None, *self.classes):
            raise ValueError("the unsure label is not a class")
        return self

    @classmethod
    def of(
        cls,
        summary: Summary,
        scaling: ScalingKind | None = None,
        encoding: ScoreCode | None = None,
        *,
        mapping: MappingKind | Literal["auto"] = "auto",
        fills: bool = False,
        unsure: str | None = None,
        unsure_share: float = UNSURE_SHARE,
    ) -> Self:
        """A new federation's settings. The automatic mapping is the paper's for pixels alone."""
        numeric = [name for name in summary.features if name not in summary.categories]
        if empty := [name for name in numeric if not summary.filled(name)]:
            raise DataError(
                f"no row has a value for {listing(empty)}; leave that out with --ignore"
            )
        scaled = Scaling.of(summary, scaling)
        if mapping == "auto":
            pixels = scaled.kind == "pixels" or (summary.image and scaled.kind == "none")
            mapping = "paper" if pixels else "affine"
        if unsure is not None:
            if not label_key(unsure):
                raise InputError("the unsure label is empty")
            summary = summary.with_classes([unsure])
            (unsure,) = (c for c in summary.classes if label_key(c) == label_key(unsure))
        # A gap gets a column where it can reach a party as one, and the mapping gains by it.
        marked = (summary.features if fills else summary.categories) if mapping == "affine" else ()
        indicators = tuple(
            Indicator(feature=column.feature, value=column.value, share=mean)
            for column, mean in summary.columns().items()
            if column.value is not None or (column.gap and column.feature in marked)
        )
        settings = cls(
            classes=summary.classes,
            features=summary.features,
            scaling=scaled,
            encoding=encoding or ScoreCode(),
            image=summary.image,
            white=summary.white,
            black=summary.black,
            mapping=mapping,
            categories={n: tuple(sorted_labels(c)) for n, c in summary.categories.items()},
            indicators=indicators,
            fill_values=summary.mean if fills else None,
            unsure=unsure,
            unsure_share=UNSURE_SHARE if unsure is None else unsure_share,
        )
        if (mapping, scaled.kind) != ("affine", "standard") or summary.class_statistics is None:
            return settings
        projection = Projection.of(*settings.scaled_statistics(summary).covariances())
        return settings.model_copy(update={"projection": projection})

    def extended(
        self, classes: Iterable[str] = (), categories: Mapping[str, Iterable[str]] | None = None
    ) -> Self:
        """With more classes, and more values of categories, or `self` if none of them is new.

        They go at the end, so indices stay valid. A new value's column is 0 in all earlier rows and
        is left out of the projection, so earlier models stay right as they are.
        """
        names = {column_key(name): name for name in self.categories}
        values, indicators = dict(self.categories), self.indicators
        for column, given in (categories or {}).items():
            if (name := names.get(column_key(column))) is None:
                known = f"those are {listing(list(values))}" if values else "it has none"
                raise InputError(f"{column!r} is not one of the federation's categories; {known}")
            new = _not_among(values[name], given)
            values[name] += new
            indicators += tuple(Indicator(feature=name, value=value) for value in new)
        labels = self.classes + _not_among(self.classes, classes)
        if (labels, indicators) == (self.classes, self.indicators):
            return self
        changes = {"classes": labels, "categories": values, "indicators": indicators}
        earlier = (*self.earlier, self.digest)
        return self.model_validate(self.model_dump() | changes | {"earlier": earlier})

    @cached_property
    def digest(self) -> str:
        encoding = self.encoding.model_dump()
        # A default of -32 and a stored -32.0 must hash alike.
        encoding |= {name: float(encoding[name]) for name in ("low", "high", "nu")}
        columns = self.model_dump(include={"categories", "indicators", "fill_values"})
        return settings_digest(
            {
                "classes": self.classes,
                "unsure label": self.unsure and (self.unsure, self.unsure_share),
                "features": self.features,
                "categories or missing values": columns,
                "scaling": self.scaling.model_dump(),
                "projection": self.projection and self.projection.model_dump(),
                "score encoding": encoding,
                "mapping": None if self.mapping == "paper" else self.mapping,
            }
        )

    @property
    def added_values(self) -> tuple[Indicator, ...]:
        """The categories' values that `extended` has appended, the latest first."""
        return tuple(
            takewhile(lambda i: i.value is not None and not i.share, self.indicators[::-1])
        )

    def altered_since(self, old: Self) -> list[str]:
        """The fields that differ in any other way than `extended` could have made them."""
        kept = {name: getattr(self, name) for name in Settings.model_fields}
        del kept["earlier"], kept["glossary"]
        kept["classes"] = self.classes[: len(old.classes)]
        kept["categories"] = {
            name: values[: len(old.categories.get(name, ()))]
            for name, values in self.categories.items()
        }
        if len(self.indicators) - len(old.indicators) <= len(self.added_values):
            kept["indicators"] = self.indicators[: len(old.indicators)]
        return [name for name, value in kept.items() if value != getattr(old, name)]

    def accepts(self, digest: str) -> bool:
        """Whether rows coded, and models trained, under that digest count as valid here.

        That is the organiser's word, which a party's kit checks before it takes a revision.
        """
        return digest == self.digest or digest in self.earlier

    def shape(self, rows: int = 1, parties: int = 1, release: Release = "labels") -> Shape:
        return Shape(self.encoding.bits, len(self.classes), rows, parties, release)

    @property
    def width(self) -> int:
        """Of a scaled row."""
        return len(self._numeric()) + len(self.indicators)

    @property
    def booleans(self) -> list[str]:
        """Nothing names them, but a column of 0 and 1 has the variance mean × (1 − mean)."""
        moments = self.moments()
        return [name for name in self.features if _is_binary(*moments.get(Column(name), (0, 1)))]

    @property
    def two_valued(self) -> dict[int, tuple[float, float]]:
        """The places of the booleans and indicators in a scaled row, and what 0 and 1 become."""
        return {
            place: (-mean / deviation, (1 - mean) / deviation)
            for place, (mean, deviation) in enumerate(self.moments().values())
            if _is_binary(mean, deviation)
        }

    def scaled_statistics(self, summary: Summary) -> ClassStatistics:
        """A summary's class statistics, as those of scaled rows. A column that it lacks is 0."""
        assert summary.class_statistics is not None
        moments = self.moments()
        means, deviations = np.array(list(moments.values())).T
        own, wanted = ([column.key() for column in some] for some in (summary.columns(), moments))
        same = np.array([[column == other for other in wanted] for column in own])
        return summary.class_statistics.transformed(same / deviations, -means / deviations)

    @property
    def fills(self) -> bool:
        return self.fill_values is not None

    @property
    def data_schema(self) -> Schema:
        means = self.scaling.offset if self.scaling.kind == "standard" else self.fill_values
        return Schema(
            self.features,
            self.classes,
            means,
            self.image,
            self.white,
            categories=self.categories,
            fills=self.fills,
            black=self.black,
        )

    def read_rows(self, rows: object) -> tuple[Array, list[str]]:
        """A user's raw rows as the matrix that travels to the parties, and notes for that user."""
        coded, notes = code_rows(rows, self.data_schema)
        return coded, notes + note_batch(coded, self.founding, self.titles) + self.misfits(coded)

    def misfits(self, coded: Array) -> list[str]:
        """Notes on single rows that cannot be right."""
        flags = note_flags(coded, self.founding, self.titles)
        return flags + note_far_rows(coded, self.scaling, self.titles, self._numeric())

    @property
    def founding(self) -> Moments:
        """Of the founding rows. Only the standard scaling has them, if a column varies."""
        mean, deviation = np.array([self.scaling.offset, self.scaling.scale])
        known = (deviation != 1) & (self.scaling.kind == "standard")
        return Moments(known * float(_FOUNDING_ROWS), mean, deviation)

    @property
    def titles(self) -> list[str]:
        """The features as notes name them."""
        return [*map(self.glossary.title, self.features)]

    def check_rows(self, rows: object) -> Array:
        """Coded rows as a matrix, if they are this federation's."""
        width = len(self.features)
        try:
            matrix = np.asarray(rows)
        except ValueError:
            raise DataError(f"every row must have {width} values") from None
        if matrix.dtype.kind not in "biuf":
            raise DataError("rows must hold numbers")
        if matrix.ndim != 2 or matrix.shape[1] != width or len(matrix) == 0:
            raise DataError(f"expected rows of {width} features, not the shape {matrix.shape}")
        wrong = np.isinf(matrix) if self.fills else ~np.isfinite(matrix)
        for name, values in self.categories.items():
            cells = matrix[:, (place := self.features.index(name))]
            wrong[:, place] = ~(np.isnan(cells) | np.isin(cells, range(len(values))))
        if wrong.any():
            row, place = divmod(int(wrong.argmax()), width)
            name = self.features[place]
            fault = "no known value's index" if name in self.categories else "NaN or infinity"
            raise DataError(f"row {row + 1} holds {fault} in column {name!r}")
        return matrix

    def scale(self, rows: object) -> Floats:
        """Coded rows as scaled numbers and then indicators, with each gap at its column's mean."""
        coded = self.check_rows(rows)
        filled = coded
        if self.fill_values is not None:
            filled = np.where(np.isnan(coded), self.fill_values, coded)
        scaled = self.scaling.apply(filled)
        if not (self.indicators or self.categories):
            return scaled
        marks = expand(coded, self.features, self.categories, [i.column for i in self.indicators])
        marks -= [indicator.share for indicator in self.indicators]
        marks /= [indicator.deviation for indicator in self.indicators]
        return np.hstack([scaled[:, self._numeric()], np.nan_to_num(marks, copy=False)])

    def project(self, scaled: Floats) -> Floats:
        """Scaled rows as the models take them. The asinh keeps one wild value from deciding."""
        if self.mapping == "paper" or self.scaling.kind != "standard":
            return scaled
        tamed: Floats = np.arcsinh(scaled)
        return self.projection.apply(tamed) if self.projection else tamed

    def class_indices(self, labels: Array) -> Integers:
        """A label matches its class in any spelling that the reader would take for it."""
        written = list(map(str, labels))
        by_key = {label_key(name): number for number, name in enumerate(self.classes)}
        index = {label: by_key.get(label_key(label)) for label in dict.fromkeys(written)}
        index |= {name: number for number, name in enumerate(self.classes)}
        if unknown := [label for label, number in index.items() if number is None]:
            raise InputError(f"the federation has no class {listing(unknown)}")
        return np.array([index[label] for label in written])

    def class_named(self, label: object) -> str:
        return self.classes[int(self.class_indices(np.array([label], object))[0])]

    def moments(self) -> dict[Column, tuple[float, float]]:
        """The offset and the scale of each column of a scaled row."""
        offset, scale = self.scaling.offset, self.scaling.scale
        numbers = {Column(self.features[j]): (offset[j], scale[j]) for j in self._numeric()}
        return numbers | {i.column: (i.share, i.deviation) for i in self.indicators}

    def _numeric(self) -> list[int]:
        return [place for place, name in enumerate(self.features) if name not in self.categories]


def _is_binary(mean: float, deviation: float) -> bool:
    return math.isclose(deviation**2, mean * (1 - mean))


def _not_among(known: tuple[str, ...], given: Iterable[str]) -> tuple[str, ...]:
    spellings = merge_spellings(Counter(given))
    if "" in spellings:
        raise InputError("a class or a category's value cannot be empty")
    return tuple(sorted_labels(spellings[key] for key in spellings.keys() - map(label_key, known)))
