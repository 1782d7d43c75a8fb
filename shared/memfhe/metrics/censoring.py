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
    def _steps(self) -> tuple[Integers, Floats, Floats]:
        """Each row has a place among the distinct times. At each time, a share of the patients
        left is censored, and some go on. From the measures' own time on, no share counts."""
        times, places = np.unique(self.truth["time"], return_inverse=True)
        censored = np.bincount(places, ~self.truth["event"]) * (times < self.time)
        later = len(places) - np.bincount(places).cumsum()
        return places, censored / np.maximum(censored + later, 1), later

    @cached_property
    def weights(self) -> Floats:
        """These have a mean of 1, unless nobody was followed for long enough."""
        places, shares, _ = self._steps
        kept = np.append(1, np.cumprod(1 - shares))
        weights: Floats = (self.actual | self.spared) / kept[places]
        return weights

    def influences(self, values: Array) -> Floats:
        """Return each row's influence on the weighted mean of some values.

        It allows for the weights being estimated too, as in Blanche et al. (2013). So for the
        observed risk, the variance is Greenwood's.
        """
        places, shares, later = self._steps
        parts, censored = self.weights * values / len(places), ~(self.actual | self.spared)
        ahead = (parts.sum() - np.bincount(places, parts).cumsum()) / np.maximum(later, 1)
        passed = np.append(0, np.cumsum(ahead * shares))[places + censored]
        influences: Floats = parts - parts.mean() + censored * ahead[places] - passed
        return influences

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
        right, pairs = self.pairs
        return float(right.sum() / pairs.sum()) if pairs.any() else None

    @cached_property
    def pairs(self) -> tuple[Floats, Integers]:
        """Each row is in so many of the C-index's pairs that are ranked rightly, and in all."""
        events, times = self.truth["event"], self._steps[0]
        order, ranks = 2 * times + ~events, np.unique(self.risks, return_inverse=True)[1]
        everyone = np.ones_like(events)
        right = _later_and_lower(order, ranks, events, everyone)
        right += _later_and_lower(order.max() - order, ranks.max() - ranks, everyone, events)
        later = len(order) - np.bincount(order).cumsum()[order]
        return right / 2, events * later + np.searchsorted(np.sort(order[events]), order)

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


def _later_and_lower(order: Integers, ranks: Integers, firsts: Array, seconds: Array) -> Integers:
    """Count for each of the `firsts` those of the `seconds` that are later in `order`: 2 for a
    lower rank, and 1 for a tie.

    Two orders first differ in one binary digit, so each digit's pairs are counted with one sort.
    """
    counts, size = np.zeros_like(order), int(ranks.max()) + 1
    rows = np.argsort(order)  # since a search for keys that are nearly in order is quicker
    order, ranks, firsts, seconds = (values[rows] for values in (order, ranks, firsts, seconds))
    for digit in range(int(order.max()).bit_length()):
        start, late = (order >> digit + 1) * size, (order >> digit & 1).astype(bool)
        keys, early = np.sort((start + ranks)[seconds & late]), firsts & ~late
        own = (start + ranks)[early]
        below = np.searchsorted(keys, own, "left") + np.searchsorted(keys, own, "right")
        counts[rows[early]] += below - 2 * np.searchsorted(keys, start[early])
    return counts
