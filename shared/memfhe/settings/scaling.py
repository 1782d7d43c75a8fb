"""All parties apply this one scaling to their rows."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat

from memfhe.arrays import Array, Floats
from memfhe.data.columns import Column
from memfhe.formats import Record
from memfhe.summaries.summary import Summary

ScalingKind = Literal["standard", "pixels", "none"]

_FARTHEST = 1e15  # far beyond the worst score, yet its square still fits in float32


class Scaling(Record):
    """A feature's value becomes (value − offset) / scale."""

    kind: ScalingKind
    offset: tuple[float, ...]
    scale: tuple[PositiveFloat, ...]

    @classmethod
    def of(cls, summary: Summary, kind: ScalingKind | None = None) -> Self:
        kind = kind or ("pixels" if summary.image else "standard")
        width = len(summary.features)
        if kind == "standard":
            deviation = np.sqrt(summary.variance)
            constant = deviation <= 1e-12 * np.abs(summary.mean)
            return cls(
                kind=kind, offset=summary.mean, scale=np.where(constant, 1, deviation).tolist()
            )
        black, white = 0.0, 1.0
        if kind == "pixels":
            black, white = summary.black or 0.0, 255.0 if summary.white is None else summary.white
        return cls(kind=kind, offset=(black,) * width, scale=(white - black,) * width)

    def apply(self, rows: Array) -> Floats:
        with np.errstate(over="ignore"):
            scaled: Floats = rows - np.array(self.offset)
            scaled /= self.scale
        return scaled.clip(-_FARTHEST, _FARTHEST, out=scaled)


class Indicator(Record):
    """This standardised 0/1 column says whether a feature has `value`, or else is missing."""

    feature: str
    value: str | None = None
    share: float = Field(default=0.0, ge=0, le=1)  # of the founding rows for which it is 1

    @property
    def column(self) -> Column:
        return Column(self.feature, self.value, gap=self.value is None)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.share * (1 - self.share)) or 1.0
