"""Hold the count, mean and deviation of columns."""

from typing import Any, NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats


class Moments(NamedTuple):
    """The last axis of these arrays is the columns, and `rows` counts the filled cells."""

    rows: Floats
    mean: Floats
    deviation: Floats

    def at(self, *index: Any) -> "Moments":
        return Moments(*(part[index] for part in self))

    @property
    def constant(self) -> Array:
        return self.deviation <= 1e-7 * np.abs(self.mean)

    def takes_only(self, low: float) -> Array:
        """Say whether the values are `low` and `low` + 1, which is what gives this variance."""
        share = self.mean - low
        return np.isclose(self.deviation**2, share * (1 - share), atol=0) & ~self.constant

    def pooled(self) -> "Moments":
        """Pool the moments over the first axis."""
        mean = np.average(self.mean, axis=0, weights=self.rows)
        squares = self.deviation**2 + (self.mean - mean) ** 2
        variance = np.average(squares, axis=0, weights=self.rows)
        return Moments(self.rows.sum(axis=0), mean, np.sqrt(variance))

    def __str__(self) -> str:
        """Describe one column."""
        if self.constant:
            return f"always {self.mean:.4g}"
        if lows := [low for low in (0, 1) if self.takes_only(low)]:
            return f"{lows[0]} or {lows[0] + 1} (mean {self.mean:.2f})"
        return f"{self.mean:.4g} ± {self.deviation:.3g}"
