"""A site divides each patient's one unit among a few counts, by bands of the model's answer.

A row's parts follow from its own answer, its own truth and the exported model, and their sizes add
up to 1 at most. `noise.whole_counts` holds any patient to that, and divides by the patient's rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.methods.private.budget import NoisyCounts
from memfhe.metrics.uncertainty import Interval
from memfhe.study.validation import Validation
from memfhe.summaries.noisy_moments import DIGITS

BANDS = 8
CLEAR = 2  # deviations of its noise, which a count needs for a figure to rest on it


class Estimate(NamedTuple):
    value: float
    interval: Interval  # at 95 %, for the noise and the luck of the patients together


class Pooled(ABC):
    """These are the counts of some sites together. A figure that they cannot tell is None."""

    @property
    @abstractmethod
    def patients(self) -> float:
        """The counts are of about this many."""

    @property
    @abstractmethod
    def figures(self) -> dict[str, Estimate | None]:
        """These say how good the model is, under the names that a report's JSON gives them."""

    @property
    @abstractmethod
    def amounts(self) -> dict[str, float | None]:
        """These go with the figures, and have no intervals."""

    @property
    @abstractmethod
    def bands(self) -> Sequence[NamedTuple]:
        """Each says where it lies, and has its `patients` and what was `observed` in them."""


class Bands(ABC):
    """The bands follow from the exported model alone, so all its sites count alike."""

    event: str | None = None
    marks: Floats  # where the bands lie

    @property
    @abstractmethod
    def units(self) -> Mapping[str, Floats]:
        """These rows of counts make up the parts, in order. In each cell, so much stands for 1."""

    @abstractmethod
    def parts(self, answers: Floats, truth: Array) -> Floats:
        """Return each row's part of every count, from answers of shape (rows, answers)."""

    @abstractmethod
    def _pooled(self, counts: Mapping[str, Floats], noise: float) -> Pooled:
        """The noise has this variance on a count whose unit is 1."""

    def validation(self, noisy: NoisyCounts, **about: object) -> Validation:
        """Make a site's file from the noisy sum of its patients' `parts`."""
        units, counts = self.units, {}
        rows = np.split(np.array(noisy.values), np.cumsum([*map(len, units.values())])[:-1])
        for (name, unit), row in zip(units.items(), rows, strict=True):
            counts[name] = (row / unit).round(DIGITS).tolist()
        about |= {"measured": noisy.drawn, "epsilon": noisy.epsilon, "event": self.event}
        return Validation.model_validate(about | {"marks": self.marks.tolist(), "counts": counts})

    def fits(self, validation: Validation) -> bool:
        """Say whether a file has these bands, and all their counts."""
        shapes = (
            {name: len(row) for name, row in rows.items()}
            for rows in (validation.counts, self.units)
        )
        return (
            next(shapes) == next(shapes)
            and (validation.event, len(validation.marks)) == (self.event, len(self.marks))
            and np.allclose(validation.marks, self.marks, atol=1e-7 * np.ptp(self.marks))
        )

    def pooled(self, validations: Sequence[Validation]) -> Pooled:
        counts = {name: np.sum([v.counts[name] for v in validations], 0) for name in self.units}
        return self._pooled(counts, sum(2 / own.epsilon**2 for own in validations))
