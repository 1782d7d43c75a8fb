"""Count patients by band of risk as for two classes, with those who were censored early in part.

Let F be the federation's public curve. A patient who is censored at c, before the horizon H, counts
as without the event by the weight odds(F(c))/odds(F(H)), and the rest of its unit counts as `lost`.
An event at t is seen only in patients who are followed until t, and this weight thins the others
by as much. So the odds of the event are right if F has the right shape, whatever its height.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.methods.private.method import Private
from memfhe.outcomes.interface import DEVIATIONS
from memfhe.outcomes.time_to_event import TimeToEvent
from memfhe.study.counting.classes import BAND_WIDTH, SPANS, PooledRisks, RiskBands, bounded
from memfhe.study.counting.interface import Estimate, Pooled

_UNLIKE = 0.1  # the deviation of the log of a weight, between a site's curve and the federation's


class TimeBands(RiskBands):
    def __init__(self, outcome: TimeToEvent, method: Private) -> None:
        super().__init__(method)
        assert outcome.baseline is not None
        hazards, doubts = np.array(outcome.baseline.hazards), outcome.baseline.doubts
        self._times, self._hazards = [time for time, _ in outcome.curve], np.append(0, hazards)
        self._doubt = math.hypot(np.interp(0.5, hazards / hazards[-1], doubts), _UNLIKE)

    @property
    def units(self) -> dict[str, Floats]:
        return super().units | {"lost": np.ones(1)}

    def parts(self, answers: Floats, truth: Array) -> Floats:
        """The weight is from 0 to 1, since the hazard only rises."""
        in_time = truth["event"] & (truth["time"] <= self._times[-1])
        odds = np.expm1(np.interp(truth["time"], self._times, self._hazards))
        weights = np.where(in_time, 1, odds / np.expm1(self._hazards[-1]))[:, None]
        whole = super().parts(answers, np.where(in_time, self._place, 1 - self._place))
        return np.hstack([weights * whole, 1 - weights])

    def _pooled(self, counts: Mapping[str, Floats], noise: float) -> Pooled:
        table, excess = np.array([counts["others"], counts["events"]]), counts["excess"].item()
        return PooledTimes(self.marks, table, excess, noise, counts["lost"].item(), self._doubt)


@dataclass(frozen=True, repr=False)
class PooledTimes(PooledRisks):
    """The `events` are those that were seen, and the `expected` allow for the censoring too."""

    lost: float
    curve_doubt: float  # the deviation of the log of a weight of about ½

    @property
    def figures(self) -> dict[str, Estimate | None]:
        return super().figures | {"brier": self.brier, "observed": self.observed}

    @property
    def amounts(self) -> dict[str, float | None]:
        return super().amounts | {"mean_risk": self.mean_risk}

    @property
    def patients(self) -> float:
        return max(float(self.counts.sum()) + self.lost, 0)

    @property
    def observed(self) -> Estimate | None:
        """This is the risk by the horizon, as Kaplan and Meier's would be."""
        return self._mean(np.ones_like(self.counts) * [[0], [1]])

    @property
    def mean_risk(self) -> float | None:
        return min(max(self.expected / float(self.counts.sum()), 0), 1) if self._has_both else None

    @property
    def brier(self) -> Estimate | None:
        """A band's risks are taken to lie evenly in its span. That they differ adds to the errors,
        and takes twice as much away as far as the events follow them."""
        inner = np.log(self.edges[1:-1] / (1 - self.edges[1:-1]))
        logits = np.append(inner[0] - BAND_WIDTH, inner + BAND_WIDTH * SPANS[1:] / 2)
        risks = 1 / (1 + np.exp(-logits))
        variances = (risks * (1 - risks) * BAND_WIDTH * SPANS) ** 2 / 12
        within = variances * (1 - 2 * self._rise / BAND_WIDTH)
        return self._mean(np.array([risks, 1 - risks]) ** 2 + within)

    def _mean(self, values: Floats) -> Estimate | None:
        """Return the mean of a share that the patients in each cell have."""
        if not self._has_both:
            return None
        mean = float((values * self.counts).sum() / (weight := self.counts.sum()))
        reach = DEVIATIONS * math.sqrt(self._variance((values - mean) / weight))
        return bounded(min(max(mean, 0), 1), reach)

    @property
    def _doubt(self) -> float:
        """The curve matters by as much as the patients without the event are `lost`."""
        lost, others = max(self.lost, 0), max(float(self.counts[0].sum()), 1)
        return self.curve_doubt * lost / (lost + others)
