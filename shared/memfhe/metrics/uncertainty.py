"""Say how much of an accuracy, or of a difference between two, may be the luck of the test rows.

SciPy has no interval for a difference of paired shares, and its Wilson interval takes only a whole
number of successes, which a share among patients with several rows each does not give.
"""

import math
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array

Interval = tuple[float, float]

_Z = 1.959964  # for 95 %


def share_interval(share: float, rows: float) -> Interval:
    """Return Wilson's interval, which stays sound for few rows and for shares near 0 or 1."""
    extra = _Z**2 / rows
    centre = (share + extra / 2) / (1 + extra)
    reach = math.sqrt(extra * share * (1 - share) + extra**2 / 4) / (1 + extra)
    return max(min(centre - reach, share), 0.0), min(max(centre + reach, share), 1.0)


@dataclass(frozen=True)
class Gain:
    """One rule is so much better than another on the same rows, with a 95 % interval."""

    value: float
    interval: Interval

    @classmethod
    def of(cls, right: Array, right_before: Array, rows: Array | None = None) -> "Gain":
        """Compare two rules by Bonett and Price's interval, which adds a won row and a lost one.

        `rows` says which row each entry is of. One that was tested again counts once, by its mean.
        """
        changes = right.astype(float) - right_before
        if rows is not None:
            _, places, counts = np.unique(rows, return_inverse=True, return_counts=True)
            changes = np.bincount(places, changes) / counts
        padded = np.append(changes, [1, -1])
        centre, reach = float(padded.mean()), _Z * math.sqrt(padded.var() / len(padded))
        value = float(right.mean() - right_before.mean())
        return cls(value, (max(min(centre - reach, value), -1), min(max(centre + reach, value), 1)))

    @classmethod
    def of_amounts(cls, gains: Array, rows: Array) -> "Gain":
        """Average the entries' gains in a score, with Student's interval. `rows` are as in `of`."""
        from scipy.stats import sem, t  # slow to import

        _, places, counts = np.unique(rows, return_inverse=True, return_counts=True)
        means, value = np.bincount(places, gains) / counts, float(gains.mean())
        if len(means) < 2:
            return cls(value, (min(value, -1), max(value, 1)))
        reach = float(t.ppf(0.975, len(means) - 1) * sem(means))
        return cls(value, (value - reach, value + reach))

    @property
    def verdict(self) -> str:
        low, high = self.interval
        if low > 0 or high < 0:
            return "a gain" if low > 0 else "a loss"
        return "no clear gain or loss: the interval spans zero"
