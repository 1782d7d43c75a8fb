"""Give the figures of risks by a time their 95 % intervals, which allow for censoring."""

from dataclasses import dataclass, replace

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.influences import reach_of, within
from memfhe.metrics.intervals import FEWEST_IN_A_CLASS
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import Interval, share_interval


@dataclass(frozen=True)
class TimeFigures:
    """A figure or an interval is None where the rows cannot tell. If their follow-up is too short
    for the time, that is so of the observed risk, the AUC and the Brier score."""

    time: float
    events: int  # the rows with the event by that time,
    censored: int  # those that were censored before it,
    followed: int  # and those that were followed to it without the event
    mean_risk: float | None
    observed: float | None = None  # Kaplan and Meier's risk
    auc: float | None = None
    brier: float | None = None
    c_index: float | None = None
    observed_interval: Interval | None = None
    auc_interval: Interval | None = None
    brier_interval: Interval | None = None
    c_index_interval: Interval | None = None


def time_figures(measures: TimeMeasures, sample: Sample) -> TimeFigures:
    """Only the sample's patients matter here, and not its truth."""
    actual, spared = measures.actual, measures.spared
    events, followed = int(actual.sum()), int(spared.sum())
    censored = len(actual) - events - followed
    found = TimeFigures(measures.time, events, censored, followed, measures.expected)
    found = replace(found, c_index=measures.c_index, c_index_interval=_of_c(measures, sample))
    if not measures.is_known:
        return found
    observed, interval = weighted_share(measures, sample, actual, np.ones_like(actual))
    found = replace(found, observed=observed, observed_interval=interval)
    found = replace(found, auc=(auc := measures.auc), brier=(brier := measures.brier))
    scarcer = min(sample.count(actual), sample.count(spared))
    if auc is None or scarcer < FEWEST_IN_A_CLASS:
        return found
    squares = (measures.risks - actual) ** 2
    return replace(
        found,
        auc_interval=within(auc, 1, reach_of(on_auc(measures), sample, scarcer)),
        brier_interval=within(brier, 1, reach_of(measures.influences(squares), sample)),
    )


def weighted_share(
    measures: TimeMeasures, sample: Sample, these: Array, among: Array
) -> tuple[float | None, Interval | None]:
    """Return the weighted share of some rows that are also `these`, and Wilson's interval.

    That is for as many uncensored patients as would give the same variance. A share of 0 or 1 has
    no variance, so there it is for as many as the weights are worth, as Kish counts them.
    """
    if not (weights := measures.weights * among).any():
        return None, None
    share = float(weights[these].sum() / weights.sum())
    if these[weights > 0].all() or not weights[these].any():
        worth = weights.sum() ** 2 / np.sum(np.bincount(sample.patients, weights) ** 2)
    else:
        influences = measures.influences(among * (these - share) / weights.mean())
        variance = float(np.sum(np.bincount(sample.patients, influences) ** 2))
        worth = min(share * (1 - share) / max(variance, 1e-18), sample.count(among))
    return share, share_interval(share, float(worth))


def operating_shares(
    measures: TimeMeasures, sample: Sample, called: Array
) -> dict[str, tuple[float | None, Interval | None]]:
    """Return the fields of an `OperatingPoint`, weighted for censoring, each with its interval."""
    actual = measures.actual
    groups = {"sensitivity": actual, "specificity": ~actual, "ppv": called, "npv": ~called}
    if not measures.is_known:
        return dict.fromkeys(groups, (None, None))
    return {k: weighted_share(measures, sample, actual == called, g) for k, g in groups.items()}


def on_auc(measures: TimeMeasures) -> Floats:
    """Return DeLong's influences, from the weighted share of the other side that a row beats."""
    places, weights = np.unique(measures.risks, return_inverse=True)[1], measures.weights
    values = np.zeros(len(places))
    for side, sign in ((measures.actual, 1), (measures.spared, -1)):
        others = np.bincount(places, weights * ~side) / weights[~side].sum()
        beaten = (others.cumsum() - others / 2)[places[side]]  # a tie counts as a half
        beaten -= np.average(beaten, weights=weights[side])
        values[side] = sign * beaten / np.mean(weights * side)
    return measures.influences(values)


def _of_c(measures: TimeMeasures, sample: Sample) -> Interval | None:
    (right, pairs), events = measures.pairs, sample.count(measures.truth["event"])
    if (index := measures.c_index) is None or events < FEWEST_IN_A_CLASS:
        return None
    return within(index, 1, reach_of(2 * (right - index * pairs) / pairs.sum(), sample, events))
