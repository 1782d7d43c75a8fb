"""Turn a reconstruction error into the integer that is encrypted."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.formats import Record
from memfhe.settings.membership import log_membership


class ScoreCode(Record):
    """A score code says how a squared reconstruction error e over p features becomes a score.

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

    def is_clipped(self, scores: Integers) -> Array:
        return np.isin(scores, (0, 2**self.bits - 1))

    @property
    def remedy(self) -> str:
        """Say what to do about clipped scores."""
        if self.kind == "log":
            return f"widen --score-range, which is {self.low:g} {self.high:g}"
        return "use --score-code log"
