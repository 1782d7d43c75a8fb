"""Turn each row's influence on a figure into the figure's 95 % interval.

A row's *influence* is how far it moves a figure from its true value. A patient's influences are
added up before they are squared, so that more rows of one patient narrow nothing. A *reach* is half
an interval's width. An interval is None where the rows cannot tell.
"""

import math

import numpy as np

from memfhe.arrays import Floats
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import Interval

_NO_SPREAD = 1e-12  # what rounding leaves of a deviation of 0


def reach_of(influences: Floats, sample: Sample, patients: int | None = None) -> float:
    """The variance is as well known as so many `patients` allow, who are by default all."""
    deviation = float(np.linalg.norm(np.bincount(sample.patients, influences)))
    return student(patients or sample.count()) * deviation


def student(patients: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(patients - 1, 0.975))


def around(value: float, reach: float) -> Interval | None:
    return (value - reach, value + reach) if _NO_SPREAD < reach < math.inf else None


def above_zero(value: float, reach: float) -> Interval | None:
    """Make an interval on the log scale, so that it stays positive."""
    if not (value > 0 and reach > _NO_SPREAD * value):
        return None
    return value * math.exp(-reach / value), value * math.exp(reach / value)


def within(value: float, most: float, reach: float) -> Interval | None:
    """Make an interval on the logit scale, so that it stays between 0 and the `most`."""
    from scipy.special import expit, logit

    if not (_NO_SPREAD < (share := value / most) < 1 - _NO_SPREAD and reach > _NO_SPREAD):
        return None
    reach /= value * (1 - share)
    return most * float(expit(logit(share) - reach)), most * float(expit(logit(share) + reach))
