"""How the exact linear model favours rare classes, and how probabilities take that out again."""

from collections.abc import Collection, Sequence

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.scales import UNITS
from memfhe.summaries.class_statistics import FEWEST_ROWS

_LEAST_SHARES = 0.02  # of all the classes together, so that none is ruled out


def class_weights(founding: Sequence[int], classes: int) -> tuple[Floats, Floats]:
    """Return each class's count, and its weight v, which favours rare ones.

    Classes that were added later get the least count, and leave the others as they are.
    """
    counts = np.array([*founding, *[FEWEST_ROWS] * (classes - len(founding))], float)
    weights, first = counts**-0.3, slice(len(founding))
    return counts, weights * counts[first].sum() / (weights * counts)[first].sum()


def probabilities(counts: Sequence[int], sums: Integers, held: Collection[int]) -> Floats:
    """Take the favour to rare classes out of sums of shape (rows, classes), and normalise them.

    A class that no voter has gets 0.
    """
    _, weights = class_weights(counts, classes := sums.shape[1])
    shares = (sums / UNITS / weights).clip(_LEAST_SHARES / len(held))
    shares *= np.isin(range(classes), list(held))
    normalised: Floats = shares / shares.sum(axis=1, keepdims=True)
    return normalised


def sums_at(counts: Sequence[int], second: Floats) -> Floats:
    """Invert `probabilities` for two classes, if the sums have their usual total. No sums
    give a probability beyond its floor, so those are infinite."""
    beyond = np.abs(second - 0.5) >= 0.5 - _LEAST_SHARES / 2
    second = np.where(beyond, np.copysign(np.inf, second - 0.5), second)
    sums: Floats = np.column_stack([1 - second, second]) * class_weights(counts, 2)[1]
    return sums
