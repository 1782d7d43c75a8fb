"""Count patients of two classes by band of risk, which gives the AUC and the calibration.

A patient's one unit goes to one cell, but for a small part. That part holds how far the risk is
from the middle of its band, so that the counts also give the events that the model expected.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.errors import InputError
from memfhe.methods.private.method import Private
from memfhe.outcomes.interface import DEVIATIONS
from memfhe.remedies import option
from memfhe.study.counting.interface import BANDS, CLEAR, Bands, Estimate, Pooled

BAND_WIDTH = 0.6  # in the logit; the outer two bands are open
# If the log odds rise by r across a band, an event outranks another patient in it with the chance
# ½ + r/12. The two open bands are taken to span twice as much as the others.
SPANS = np.array([2, *[1] * (BANDS - 2), 2])


class RiskBands(Bands):
    """The bands of risk lie around the event's share of the model's patients."""

    def __init__(self, method: Private) -> None:
        classes = method.settings.classes
        if (event := method.event) is None:
            raise InputError(
                f"counts to send are for a model of two classes, and this has {len(classes)}; "
                f"without {option('spend')} it is measured here alone"
            )
        self.event, self._place, share = event, classes.index(event), method.shares[event]
        logits = math.log(share / (1 - share)) + BAND_WIDTH * (np.arange(1, BANDS) - BANDS / 2)
        self.marks = np.hstack([0, 1 / (1 + np.exp(-logits)), 1])

    @property
    def units(self) -> dict[str, Floats]:
        """The excess is the sum of the patients' risks, less the middles of their bands."""
        in_cell = 1 - np.diff(self.marks) / 2
        return {"others": in_cell, "events": in_cell, "excess": np.ones(1)}

    def parts(self, answers: Floats, truth: Array) -> Floats:
        """A risk is at most half its band's width from the middle, and its cell has the rest."""
        risks, middles = answers[:, self._place], (self.marks[:-1] + self.marks[1:]) / 2
        band = np.searchsorted(self.marks[1:-1], risks)
        cells = np.eye(2 * BANDS)[band + BANDS * (truth == self._place)]
        return np.column_stack([cells * self.units["events"][band, None], risks - middles[band]])

    def _pooled(self, counts: Mapping[str, Floats], noise: float) -> Pooled:
        table = np.array([counts["others"], counts["events"]])
        return PooledRisks(self.marks, table, counts["excess"].item(), noise)


class RiskBand(NamedTuple):
    low: float
    high: float
    patients: float
    observed: Estimate | None  # the events' share


@dataclass(frozen=True, repr=False)
class PooledRisks(Pooled):
    edges: Floats
    counts: Floats  # (2, bands), with the events last
    excess: float
    noise: float  # the variance that one patient's whole unit has

    @property
    def figures(self) -> dict[str, Estimate | None]:
        return {"auc": self.auc, "observed_to_expected": self.ratio}

    @property
    def amounts(self) -> dict[str, float | None]:
        return {"events": round(self.events), "expected": self.expected}

    @property
    def patients(self) -> float:
        return max(float(self.counts.sum()), 0)

    @property
    def events(self) -> float:
        return max(float(self.counts[1].sum()), 0)

    @property
    def expected(self) -> float:
        """The model's risks add up to this many events."""
        return float(self.counts.sum(axis=0) @ self._middles + self.excess)

    @property
    def auc(self) -> Estimate | None:
        """The variance is DeLong's, with that of the noise added by the same derivatives."""
        if not self._has_both:
            return None
        totals = self.counts.sum(axis=1, keepdims=True)
        others, events = shares = self.counts / totals
        below = shares.cumsum(axis=1) - shares / 2
        places = np.array([1 - below[1], below[0]])  # how often a patient there is ranked rightly
        tied = float(places[1] @ events)
        within = self._rise / 12 * float((others * events) @ SPANS)
        variance = self._variance((places - tied) / totals)
        return bounded(min(max(tied + within, 0), 1), DEVIATIONS * math.sqrt(variance))

    @property
    def ratio(self) -> Estimate | None:
        """This many events were observed for each that was expected."""
        observed, expected = self.events, self.expected
        if min(observed, expected) < CLEAR * math.sqrt(self._variances.sum()):
            return None
        slopes = np.array([[0], [1 / observed]]) - self._middles / expected
        variance = self._variance(slopes) + self.noise / expected**2
        reach, ratio = math.exp(DEVIATIONS * math.sqrt(variance)), observed / expected
        return Estimate(ratio, (ratio / reach, ratio * reach))

    @property
    def bands(self) -> list[RiskBand]:
        found = []
        for band, (others, events) in enumerate(self.counts.T.tolist()):
            patients, noise, observed = others + events, self._variances[band], None
            if patients >= 2 * CLEAR * math.sqrt(2 * noise):
                share = min(max(events / patients, 0), 1)
                padded = (share * patients + 2) / (patients + 4)  # as Agresti and Coull do
                of_noise = noise * (share**2 + (1 - share) ** 2) / patients**2
                of_luck = padded * (1 - padded) / (patients + 4)
                of_others = (self._doubt * share * (1 - share)) ** 2
                reach = DEVIATIONS * math.sqrt(of_luck + of_noise + of_others)
                low, high = min(padded - reach, share), max(padded + reach, share)
                observed = Estimate(share, (max(low, 0), min(high, 1)))
            first, last = self.edges[band : band + 2].tolist()
            found.append(RiskBand(first, last, max(patients, 0), observed))
        return found

    def _variance(self, slopes: Floats) -> float:
        """Return the variance of a figure that has these derivatives by the counts."""
        of_others = self._doubt * float(slopes[0] @ self.counts[0])
        return float((slopes**2 * (self.counts.clip(0) + self._variances)).sum()) + of_others**2

    @property
    def _doubt(self) -> float:
        """The counts of those without the event may all be off together, by this share."""
        return 0

    @property
    def _has_both(self) -> bool:
        """This says whether the patients with the event, and the others, are clear of the noise."""
        return bool(self.counts.sum(axis=1).min() >= CLEAR * math.sqrt(self._variances.sum()))

    @property
    def _middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def _variances(self) -> Floats:
        """Each band's two counts have noise with this variance."""
        variances: Floats = self.noise / (1 - np.diff(self.edges) / 2) ** 2
        return variances

    @property
    def _rise(self) -> float:
        """The event's log odds rise by this from one band to the next, on a weighted line."""
        others, events = self.counts.clip(0) + 0.5
        weights = np.sqrt(others * events / (others + events))
        return float(np.polyfit(np.arange(BANDS), np.log(events / others), 1, w=weights)[0])


def bounded(share: float, reach: float) -> Estimate:
    """The interval is even on the logit scale, unless the share is too near an end for that."""
    if reach >= (room := share * (1 - share)):
        return Estimate(share, (max(share - reach, 0), min(share + reach, 1)))
    factors = np.exp([-reach / room, reach / room])
    low, high = (share * factors / (share * factors + 1 - share)).tolist()
    return Estimate(share, (low, high))
