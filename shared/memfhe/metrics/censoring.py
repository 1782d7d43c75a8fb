"""Measure risks by some time on patients of whom some were not followed for that long.

A patient whose state at that time is known counts by the inverse of its chance to be uncensored,
as in Graf et al. (1999) and Uno et al. (2007). The others count for nothing. That is right if
censoring says nothing of the event. Where an event and a censoring tie, the event comes first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.metrics.risk import bins_of


@dataclass(frozen=True, eq=False, repr=False)
class TimeMeasures:
    """Every figure of some rows' risks by a `time` comes from here, when it is asked for."""

    truth: Array  # records of `event` and `time`
    risks: Floats
    time: float

    def take(self, rows: Array) -> "TimeMeasures":
        """Return the measures of some rows, which weigh them by their own censoring."""
        return TimeMeasures(self.truth[rows], self.risks[rows], self.time)

    @cached_property
    def actual(self) -> Array:
        """These rows had the event in time."""
        actual: Array = self.truth["event"] & (self.truth["time"] <= self.time)
        return actual

    @cached_property
    def spared(self) -> Array:
        """These rows were followed for long enough, and had no event by then."""
        spared: Array = ~self.actual & (self.truth["time"] >= self.time)
        return spared

    @cached_property
    def weights(self) -> Floats:
        """These have a mean of 1, unless nobody was followed for long enough."""
        times, places = np.unique(self.truth["time"], return_inverse=True)
        censored = np.bincount(places, ~self.truth["event"])
        later = len(places) - np.bincount(places).cumsum()
        kept = np.append(1, np.cumprod(1 - censored / np.maximum(censored + later, 1)))
        before = kept[np.searchsorted(times, np.minimum(self.truth["time"], self.time))]
        weights: Floats = (self.actual | self.spared) / before
        return weights

    @property
    def observed(self) -> float:
        """This is Kaplan and Meier's risk, which is the weighted share of the events."""
        return float(np.mean(self.weights * self.actual))

    @property
    def expected(self) -> float:
        return float(self.risks.mean())

    @property
    def auc(self) -> float | None:
        from sklearn.metrics import auc  # slow to import

        return float(auc(*self.roc)) if self.actual.any() and self.spared.any() else None

    @property
    def roc(self) -> tuple[Floats, Floats]:
        """The ROC curve has these shares of false alarms, and these sensitivities."""
        from sklearn.metrics import roc_curve  # slow to import

        alarms, hits, _ = roc_curve(self.actual, self.risks, sample_weight=self.weights)
        return alarms, hits

    @property
    def errors(self) -> Floats:
        """The Brier score is the mean of these."""
        errors: Floats = self.weights * (self.risks - self.actual) ** 2
        return errors

    @property
    def brier(self) -> float:
        return float(self.errors.mean())

    @property
    def c_index(self) -> float | None:
        """Of the pairs in which one patient is known to have had the event first, this share is
        ranked so. It is Harrell's, over the whole follow-up, and a tie counts as a half."""
        events, times = self.truth["event"], np.unique(self.truth["time"], return_inverse=True)[1]
        order, ranks = 2 * times + ~events, np.unique(self.risks, return_inverse=True)[1]
        pairs = _later_and_lower(order, events, 0 * ranks)
        return _later_and_lower(order, events, ranks) / (2 * pairs) if pairs else None

    @property
    def calibration_points(self) -> list[tuple[float, float]]:
        """Each bin of rows has a mean risk and Kaplan and Meier's. The lowest comes first, and one
        in which nobody was followed for long enough has no point."""
        bins = map(self.take, bins_of(self.risks))
        return [(own.expected, own.observed) for own in bins if own.is_known]

    @property
    def is_known(self) -> bool:
        """This says whether the follow-up is long enough to tell the risk by that time."""
        return bool(np.isclose(self.weights.mean(), 1))


def _later_and_lower(order: Integers, events: Array, ranks: Integers) -> int:
    """Count for each event the rows that are later in `order`: 2 for a lower rank, and 1 for a tie.

    Two orders first differ in one binary digit, so each digit's pairs are counted with one sort.
    """
    total, size = 0, int(ranks.max()) + 1
    for digit in range(int(order.max()).bit_length()):
        start, late = (order >> digit + 1) * size, (order >> digit & 1).astype(bool)
        keys, early = np.sort((start + ranks)[late]), events & ~late
        own = (start + ranks)[early]
        below = np.searchsorted(keys, own, "left") + np.searchsorted(keys, own, "right")
        total += int((below - 2 * np.searchsorted(keys, start[early])).sum())
    return total
