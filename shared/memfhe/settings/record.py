"""The settings under which parties' scores are comparable."""

from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from memfhe.crypto.votes import Shape
from memfhe.data.columns import Column
from memfhe.data.embedding.pin import Pin
from memfhe.data.options import Schema
from memfhe.digests import Digest, settings_digest
from memfhe.formats import Record
from memfhe.outcomes.classes import Classes
from memfhe.outcomes.interface import Outcome
from memfhe.outcomes.quantity import ENDS, Measurement, Quantity
from memfhe.outcomes.time_to_event import FollowUp, TimeToEvent
from memfhe.settings.glossary import Glossary
from memfhe.settings.membership import MappingKind
from memfhe.settings.projection import Projection
from memfhe.settings.scaling import Indicator, Scaling
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.moments import Moments

UNSURE_SHARE = 0.99
_FOUNDING_ROWS = 1000  # a guess, as the settings do not say


class Settings(Record):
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
    # A codebook's ranges. With these, the scaling only stands for them, and is of no real rows.
    usual: dict[str, tuple[float, float]] = Field(default_factory=dict)
    encoder: Pin | None = None  # whose vectors the rows are
    look: tuple[float, ...] = ()  # of the founding images or embeddings; only notes depend on it
    # A codebook may have one of these, and the classes are then the outputs of that outcome.
    follow_up: FollowUp | None = None
    measurement: Measurement | None = None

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
        if self.encoder and (self.encoder.features != self.features or self.image):
            raise ValueError("the features are not the encoder's")
        check_outcome(self.classes, self.follow_up, self.measurement)
        return self

    @cached_property
    def digest(self) -> str:
        """Stored models and keys carry this, so each field that it covers is named here."""
        code = self.encoding
        # A default of -32 and a stored -32.0 must hash alike.
        bounds = {"low": float(code.low), "high": float(code.high), "nu": float(code.nu)}
        columns = {
            "categories": self.categories,
            "indicators": [
                {"feature": i.feature, "value": i.value, "share": i.share} for i in self.indicators
            ],
            "fill_values": self.fill_values,
        }
        projection = self.projection and self.projection.model_dump(include={"axes", "weights"})
        return settings_digest(
            {
                "classes": [*self.classes, *self.outcome.terms],
                "unsure label": self.unsure and (self.unsure, self.unsure_share),
                "features": self.encoder.digest if self.encoder else self.features,
                "categories or missing values": {name: v for name, v in columns.items() if v},
                "scaling": self.scaling.model_dump(include={"kind", "offset", "scale"}),
                "projection": projection,
                "score encoding": {"kind": code.kind, "bits": code.bits} | bounds,
                "mapping": None if self.mapping == "paper" else self.mapping,
            }
        )

    def accepts(self, digest: str) -> bool:
        """Say whether rows coded, and models trained, under that digest count as valid here.

        That is the organiser's word, which a party's kit checks before it takes a revision.
        """
        return digest == self.digest or digest in self.earlier

    def shape(self, rows: int = 1, parties: int = 1) -> Shape:
        """Return the shape of a query on shown rows."""
        return Shape(self.encoding.bits, len(self.classes), rows, parties)

    @property
    def width(self) -> int:
        """A scaled row has this many columns."""
        return len(self.numeric) + len(self.indicators)

    @cached_property
    def booleans(self) -> list[str]:
        """Nothing names these features as booleans, but their variance shows them to be 0 or 1."""
        return [*compress(self.features, self.founding.takes_only(0))]

    @property
    def two_valued(self) -> dict[int, tuple[float, float]]:
        """This gives what 0 and 1 become at each boolean and indicator of a scaled row."""
        mean, deviation = np.array([*self.moments().values()]).T
        places = np.flatnonzero(Moments(np.ones(self.width), mean, deviation).takes_only(0))
        return {j: (-mean[j] / deviation[j], (1 - mean[j]) / deviation[j]) for j in places.tolist()}

    @property
    def fills(self) -> bool:
        return self.fill_values is not None

    @property
    def data_schema(self) -> Schema:
        means = self.scaling.offset if self.scaling.kind == "standard" else self.fill_values
        same = ("features", "classes", "image", "white", "categories", "fills", "black", "encoder")
        return Schema(
            means=means,
            ranges=self.usual,
            mostly_blank=frozenset(
                i.feature for i in self.indicators if i.value is None and i.share > 0.5
            ),
            meanings={name: t.values for name, t in self.glossary.columns.items() if t.values},
            class_meanings=self.glossary.classes,
            time=self.follow_up.columns if self.follow_up else (),
            time_unit=self.follow_up.unit if self.follow_up else "days",
            number=self.measurement is not None,
            **{name: getattr(self, name) for name in same},
        )

    @cached_property
    def founding(self) -> Moments:
        """Only the standard scaling has the founding rows' moments, and only if a column varies."""
        mean, deviation = np.array([self.scaling.offset, self.scaling.scale])
        known = (deviation != 1) & (self.scaling.kind == "standard")
        return Moments(known * float(_FOUNDING_ROWS), mean, deviation)

    @property
    def titles(self) -> list[str]:
        """Notes name the features by these titles."""
        return [*map(self.glossary.title, self.features)]

    @property
    def outcome(self) -> Outcome:
        if self.follow_up:
            return TimeToEvent(self.classes, self.glossary.classes, follow_up=self.follow_up)
        if self.measurement:
            return Quantity(self.classes, measurement=self.measurement)
        return Classes(self.classes, self.glossary.classes)

    def moments(self) -> dict[Column, tuple[float, float]]:
        """Return the offset and the scale of each column of a scaled row."""
        offset, scale = self.scaling.offset, self.scaling.scale
        numbers = {Column(self.features[j]): (offset[j], scale[j]) for j in self.numeric}
        return numbers | {i.column: (i.share, i.deviation) for i in self.indicators}

    @property
    def numeric(self) -> list[int]:
        return [place for place, name in enumerate(self.features) if name not in self.categories]


def check_outcome(
    classes: tuple[str, ...], follow_up: FollowUp | None, measurement: Measurement | None
) -> None:
    """Raise `ValueError`, as a record's own checks do."""
    if follow_up and (measurement or len(classes) != 2 or follow_up.event not in classes):
        raise ValueError("a time to an event has two classes, of which one is the event")
    if measurement and classes != ENDS:
        raise ValueError("a number has the ends of its range in place of classes")
