"""The settings under which parties' scores are comparable."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.votes import VoteLayout
from memfhe.data.options import Schema
from memfhe.data.summary import Summary
from memfhe.digests import settings_digest
from memfhe.errors import DataError, InputError
from memfhe.formats import Record
from memfhe.membership import log_membership

ScalingKind = Literal["standard", "pixels", "none"]

_FARTHEST = 1e15  # far beyond the worst score, yet its square still fits in float32


class ScoreCode(Record):
    """How a squared reconstruction error e over p features becomes an integer score.

    "log" spreads log2(e / p) evenly from `low` to `high`. The other two are the paper's linear code
    of 1 − μ, with that membership function. All three rise with e.
    """

    kind: Literal["log", "gaussian", "student-t"] = "log"
    bits: Literal[8, 12, 16] = 16
    low: float = -32
    high: float = 32
    nu: float = Field(default=2.1, gt=2)

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.low >= self.high:
            raise ValueError("the score range must go from low to high")
        return self

    def encode(self, errors: Floats, n_features: int) -> Integers:
        if self.kind == "log":
            with np.errstate(divide="ignore"):
                level = (np.log2(errors / n_features) - self.low) / (self.high - self.low)
        else:
            level = -np.expm1(log_membership(errors, n_features, self.kind, self.nu))
        scores: Integers = np.ceil((2**self.bits - 1) * level.clip(0, 1)).astype(np.int64)
        return scores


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
        scale = (summary.white or 255.0) if kind == "pixels" else 1.0
        return cls(kind=kind, offset=(0.0,) * width, scale=(scale,) * width)


class Settings(Record):
    classes: tuple[str, ...] = Field(min_length=1)
    features: tuple[str, ...] = Field(min_length=1)
    scaling: Scaling
    encoding: ScoreCode = ScoreCode()
    # Where a row is an image, these tell readers how to fit others to it. No score depends on them.
    image: tuple[PositiveInt, ...] | None = None
    white: PositiveFloat | None = None

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.features) == len(self.scaling.offset) == len(self.scaling.scale):
            raise ValueError("the scaling does not have one entry for each feature")
        if len(set(self.classes)) < len(self.classes):
            raise ValueError("a class is listed twice")
        return self

    @classmethod
    def of(
        cls, summary: Summary, scaling: ScalingKind | None = None, encoding: ScoreCode | None = None
    ) -> Self:
        return cls(
            classes=summary.classes,
            features=summary.features,
            scaling=Scaling.of(summary, scaling),
            encoding=encoding or ScoreCode(),
            image=summary.image,
            white=summary.white,
        )

    @cached_property
    def digest(self) -> str:
        scaling, encoding = self.scaling.model_dump(), self.encoding.model_dump()
        # A default of -32 and a stored -32.0 must hash alike.
        encoding |= {name: float(encoding[name]) for name in ("low", "high", "nu")}
        return settings_digest(self.classes, self.features, scaling, encoding)

    @property
    def layout(self) -> VoteLayout:
        return VoteLayout(self.encoding.bits, len(self.classes))

    @property
    def data_schema(self) -> Schema:
        means = self.scaling.offset if self.scaling.kind == "standard" else None
        return Schema(self.features, self.classes, means, self.image, self.white)

    def check_rows(self, rows: object) -> Array:
        """`rows` as a matrix of finite numbers with this federation's width."""
        width = len(self.features)
        try:
            matrix = np.asarray(rows)
        except ValueError:
            raise DataError(f"every row must have {width} values") from None
        if matrix.dtype.kind not in "biuf":
            raise DataError("rows must hold numbers")
        if matrix.ndim != 2 or matrix.shape[1] != width or len(matrix) == 0:
            raise DataError(f"expected rows of {width} features, not the shape {matrix.shape}")
        if not (finite := np.isfinite(matrix).all(axis=1)).all():
            raise DataError(f"row {finite.argmin() + 1} holds NaN or infinity")
        return matrix

    def scale(self, rows: object) -> Floats:
        with np.errstate(over="ignore"):
            scaled: Floats = self.check_rows(rows) - np.array(self.scaling.offset)
            scaled /= self.scaling.scale
        return scaled.clip(-_FARTHEST, _FARTHEST, out=scaled)

    def class_indices(self, labels: Array) -> Integers:
        index = {name: number for number, name in enumerate(self.classes)}
        try:
            return np.array([index[str(label)] for label in labels])
        except KeyError as error:
            raise InputError(f"the federation has no class {error}") from None
