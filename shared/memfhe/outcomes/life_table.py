"""A life table counts events and censored patients by bands of time, and gives the hazard.

Its first bands divide the time up to the horizon, evenly in its root, since events often come
early. The last band is all the time beyond. Times are in units of the horizon here.
"""

import math
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.outcomes.interface import DEVIATIONS, Baseline, Counts
from memfhe.outcomes.smoothing import smoothed

BANDS = 8
ENDS = (np.arange(BANDS + 1) / BANDS) ** 2
SHAPE = 2, BANDS + 1  # the censored patients, and then those with the event
FOLLOWED = np.append((ENDS[:-1] + ENDS[1:]) / 2, 1)  # for how long, if censored in each band

_FEWEST = 5  # patients of either sort that a table is taken to have
_LEAST = 0.02  # of a band's usual count


def cells_of(times: Floats, events: Array) -> Integers:
    """An event at the horizon is within it, and a patient who is censored there has reached it."""
    of_events, of_others = (np.searchsorted(ENDS[1:], times, side) for side in ("left", "right"))
    return np.where(events, SHAPE[1] + of_events, of_others)


def baseline_of(counts: Counts, deviation: float) -> Baseline:
    """Estimate the hazard as actuaries do, with half of a band's censored patients at risk in it.

    The regression counts a censored patient by the time followed. That is right only if the odds
    of the event grow evenly with time, so the shift brings its log odds to those of the hazard.
    """
    table = np.reshape(counts, SHAPE)
    widths, reached = np.diff(ENDS), max(table[:, -1].sum(), _FEWEST)
    censored, _ = _within_horizon(table[0, :-1], widths, deviation)
    events, noise = _within_horizon(table[1, :-1], (widths + 1 / BANDS) / 2, deviation)
    at_risk = reached + (events + censored)[::-1].cumsum()[::-1] - censored / 2
    hazards = -np.log1p(-events / at_risk).cumsum()
    plain_odds = events.sum() / (reached + censored @ FOLLOWED[:-1])

    ratios = hazards / hazards[-1]
    slopes = (np.tri(BANDS) - ratios[:, None]) / (at_risk - events) / hazards[:, None]
    variances = ((slopes @ (noise + np.diag(events))) * slopes).sum(axis=1)
    return Baseline(
        shift=round(math.log(math.expm1(hazards[-1]) / plain_odds), 6),
        hazards=[float(f"{hazard:.9g}") for hazard in hazards],
        doubts=np.sqrt(variances.clip(0)).round(4).tolist(),
    )


def _within_horizon(counts: Floats, shares: Floats, deviation: float) -> tuple[Floats, Floats]:
    """Return positive counts with the same total, and their covariance."""
    usual = shares * max(counts.sum(), _FEWEST)
    found, covariance = smoothed(counts, usual, deviation)
    found = found.clip(_LEAST * usual)
    return found * usual.sum() / found.sum(), covariance


@dataclass(frozen=True)
class Earlier:
    """A patient with the risk p by the horizon has 1 − (1 − p)^power by an earlier time.

    The power is that time's cumulative hazard over the horizon's, so hazards are taken to be
    proportional. Arrays have the two classes along their second axis.
    """

    event: int  # its place among the classes
    power: float
    doubt: float  # the deviation of the power's log

    @classmethod
    def of(cls, baseline: Baseline, event: int, time: float) -> "Earlier":
        """A hazard never falls, so neither does the upper end of its interval."""
        hazards = baseline.hazards
        ends = np.log(hazards) + DEVIATIONS * np.array(baseline.doubts)
        highest = np.exp(np.minimum.accumulate(ends[::-1])[::-1])
        ratio = np.interp(time, ENDS[1:], highest) / np.interp(time, ENDS[1:], hazards)
        power = np.interp(time, ENDS, [0, *hazards]) / hazards[-1]
        return cls(event, float(power), max(math.log(ratio), 0) / DEVIATIONS)

    def probabilities(self, by_horizon: Floats) -> Floats:
        spared = by_horizon[:, 1 - self.event] ** self.power
        return self._both(1 - spared, spared)

    def intervals(self, bounds: Floats, by_horizon: Floats) -> Floats:
        """Add the power's doubt to that of the risks, in squares and in the log of the hazard."""
        ends, middle = (_log_hazard(some[:, 1 - self.event]) for some in (bounds, by_horizon))
        reach = np.hypot(ends - middle[:, None], DEVIATIONS * self.doubt)
        spared = np.exp(-self.power * np.exp(middle[:, None] + reach * [1, -1]))
        return self._both(1 - spared[:, ::-1], spared)

    def probability(self, place: int, by_horizon: float) -> float:
        """Return one class's probability by the earlier time."""
        spared = (1 - by_horizon if place == self.event else by_horizon) ** self.power
        return float(1 - spared if place == self.event else spared)

    @property
    def inverse(self) -> "Earlier":
        return Earlier(self.event, 1 / self.power, self.doubt)

    def _both(self, risks: Floats, spared: Floats) -> Floats:
        return np.stack([spared, risks] if self.event else [risks, spared], axis=1)


def _log_hazard(spared: Floats) -> Floats:
    logs: Floats = np.log(-np.log(spared.clip(1e-12, 1 - 1e-12)))
    return logs
