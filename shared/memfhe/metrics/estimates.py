"""Measure how near the estimates of a number come to its true values."""

from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.metrics.risk import bins_of


@dataclass(frozen=True, eq=False, repr=False)
class NumberMeasures:
    """Every figure of some rows' estimates comes from here, when it is asked for."""

    truth: Floats
    estimates: Floats

    def take(self, rows: Array) -> "NumberMeasures":
        return NumberMeasures(self.truth[rows], self.estimates[rows])

    @property
    def errors(self) -> Floats:
        return self.estimates - self.truth

    @property
    def r2(self) -> float | None:
        """The estimates account for this share of the variance, if the true values vary at all."""
        return float(1 - np.mean(self.errors**2) / self.truth.var()) if np.ptp(self.truth) else None

    @property
    def mae(self) -> float:
        return float(np.abs(self.errors).mean())

    @property
    def observed(self) -> float:
        return float(self.truth.mean())

    @property
    def expected(self) -> float:
        return float(self.estimates.mean())

    @property
    def calibration_points(self) -> list[tuple[float, float]]:
        """Each bin of rows has a mean estimate and a mean true value. The lowest comes first."""
        bins = map(self.take, bins_of(self.estimates))
        return [(own.expected, own.observed) for own in bins]
