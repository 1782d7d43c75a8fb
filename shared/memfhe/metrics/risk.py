"""How well probabilities rank rows, and how near they come to the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats


@dataclass(frozen=True)
class Risk:
    auc: float | None  # the mean over the classes, each against the rest; None for a single class
    brier: float

    @classmethod
    def of(cls, truth: Array, probabilities: Sequence[Mapping[str, float]]) -> "Risk":
        """As in scikit-learn, the Brier score of two classes is that of one of them."""
        from sklearn.metrics import roc_auc_score  # slow to import

        given = by_class(truth, probabilities)
        areas = [roc_auc_score(*pair) for pair in given.values() if len(set(pair[0])) == 2]
        errors = sum(float(np.mean((chances - actual) ** 2)) for actual, chances in given.values())
        return cls(float(np.mean(areas)) if areas else None, errors / (2 if len(given) == 2 else 1))


def by_class(
    truth: Array, probabilities: Sequence[Mapping[str, float]]
) -> dict[str, tuple[Array, Floats]]:
    """For each class, whether each row is of it, and the probability that the row got for it."""
    names = dict.fromkeys([*probabilities[0], *truth])
    return {n: (truth == n, np.array([row.get(n, 0) for row in probabilities])) for n in names}
