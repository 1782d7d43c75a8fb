"""Notice a sample that was chosen by its labels, whose share of a class is no prevalence.

Nothing is asked of the parties, so the federation's risks for these rows are not known. How much
sicker the patients are than the federation's is judged from the federation's mean row instead.
"""

import math

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.methods.hiding import Hiding
from memfhe.settings.record import Settings

# The deviation of a class's log odds among honest sites with the same mix of patients, and what is
# allowed for a sample that looks put together class by class.
_AMONG_SITES, _IF_ARRANGED = 0.5, 0.35
_SURPRISE = 3.0  # deviations
_CHANCE = 1e-3  # under which an order of the rows is no accident
_EVEN = 20  # rows of each class, from which equal counts are suspect
_UNDERSTATED = 1.5  # the factor that a straight, shrunken line is allowed for what it misses
_FEW = 5  # rows of a class, under which they do not show what sets it apart
_MOST_ROWS = 4000


def note_selection(
    settings: Settings, hiding: Hiding, coded: Array, labels: Integers
) -> str | None:
    """Say which class is far more common among labelled rows than their values can explain."""
    shares = hiding.shares(len(settings.classes))
    counts = np.bincount(labels, minlength=len(shares))
    even = counts.min() == counts.max() >= _EVEN
    for place in np.flatnonzero((shares > 0) & (counts > shares * len(labels))).tolist():
        actual, share = labels == place, float(shares[place])
        arranged = even or _in_one_block(actual)
        spread = _IF_ARRANGED if arranged and len(shares) == 2 else _AMONG_SITES
        odds = math.log(share / (1 - share))
        if _surprise(actual, odds, spread) < _SURPRISE:
            continue
        odds += _UNDERSTATED * max(_case_mix(settings, hiding, coded, actual, share), 0)
        if _surprise(actual, odds, spread) >= _SURPRISE:
            return (
                f"these rows seem to have been chosen by their outcome: {counts[place]} of "
                f"{len(labels)} are {settings.classes[place]!r}, against {share:.0%} in the "
                "federation, and nothing in their values explains it. Every risk would follow that "
                "share. Adapt to all the patients of a period, whatever became of them"
            )
    return None


def _in_one_block(actual: Array) -> bool:
    """Tell whether a class's rows all come first or all come last, which chance would not do."""
    rows, count = len(actual), int(actual.sum())
    orders = math.lgamma(rows + 1) - math.lgamma(count + 1) - math.lgamma(rows - count + 1)
    return np.count_nonzero(np.diff(actual)) == 1 and orders > math.log(2 / _CHANCE)


def _surprise(actual: Array, odds: float, spread: float) -> float:
    """Measure in deviations how far a sample lies above sites whose log odds are near `odds`.

    It is the root of the least sum of a site's squared distance and the sample's deviance there.
    """
    count, rest = int(actual.sum()), int((~actual).sum())
    if count <= len(actual) * (1 + math.tanh(odds / 2)) / 2:
        return 0
    distances = np.linspace(0, 2 * _SURPRISE, 601)
    site = odds + spread * distances
    loss = count * np.logaddexp(0, -site) + rest * np.logaddexp(0, site)
    least = -sum(rows * math.log(rows / len(actual)) for rows in (count, rest) if rows)
    return math.sqrt(max((distances**2 + 2 * (loss - least)).min(), 0))


def _case_mix(
    settings: Settings, hiding: Hiding, coded: Array, actual: Array, share: float
) -> float:
    """Estimate by how much the patients' values raise a class's log odds over the federation's.

    Choosing by the label leaves each class's rows as they are, so mixed in the federation's
    shares they have its mean. At a sicker site they lie along the line that parts the classes.
    """
    if min(actual.sum(), (~actual).sum()) < _FEW:
        return 0
    inputs: list[Floats] = []
    for rows in (np.flatnonzero(actual), np.flatnonzero(~actual)):
        some = coded[rows[:: len(rows) // _MOST_ROWS + 1]]
        if (centred := hiding.centred(settings, some)) is None:
            return 0
        inputs.append(centred)
    cases, others = (some.mean(axis=0) for some in inputs)
    within = np.vstack([inputs[0] - cases, inputs[1] - others])
    covariance, width = within.T @ within / len(within), within.shape[1]
    ridge = np.trace(covariance) / width * (0.1 + width / len(within)) + 1e-9
    line = np.linalg.solve(covariance + ridge * np.eye(width), cases - others)
    return float(line @ (share * cases + (1 - share) * others))
