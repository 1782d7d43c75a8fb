"""Give the figures of a number's estimates their 95 % intervals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from memfhe.arrays import Floats
from memfhe.metrics.estimates import NumberMeasures
from memfhe.metrics.influences import above_zero, around, reach_of
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import Interval

_FEWEST = 10  # patients, below whom the variance of squared errors is itself mostly luck


@dataclass(frozen=True)
class NumberFigures:
    """A figure or an interval is None where the rows cannot tell."""

    r2: float | None
    mae: float
    rmse: float
    observed: float  # the mean of the true values
    mean_estimate: float
    bias: float  # the second mean less the first
    r2_interval: Interval | None = None
    mae_interval: Interval | None = None
    observed_interval: Interval | None = None
    bias_interval: Interval | None = None


def number_figures(measures: NumberMeasures, sample: Sample) -> NumberFigures:
    """Only the sample's patients matter here, and not its truth."""
    errors, observed, mae = measures.errors, measures.observed, measures.mae
    rmse, bias = math.sqrt(np.mean(errors**2)), float(errors.mean())
    found = NumberFigures(measures.r2, mae, rmse, observed, measures.expected, bias)
    if sample.count() < _FEWEST:
        return found

    def reach(values: Floats) -> float:
        return reach_of((values - values.mean()) / len(values), sample)

    return replace(
        found,
        r2_interval=_of_r2(measures, sample),
        mae_interval=above_zero(mae, reach(np.abs(errors))),
        observed_interval=around(observed, reach(measures.truth)),
        bias_interval=around(bias, reach(errors)),
    )


def _of_r2(measures: NumberMeasures, sample: Sample) -> Interval | None:
    """What is left of 1 is a ratio of two sums of squares, which cannot be negative."""
    if (r2 := measures.r2) is None:
        return None
    spread = (measures.truth - measures.observed) ** 2
    influences = (measures.errors**2 - (1 - r2) * spread) / spread.sum()
    left = above_zero(1 - r2, reach_of(influences, sample))
    return left and (1 - left[1], 1 - left[0])
