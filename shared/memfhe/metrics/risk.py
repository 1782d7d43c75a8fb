"""How well probabilities rank rows, and how near they come to the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats

_ROC_STEPS, _ROWS_IN_A_BIN, _FEWEST_IN_A_BIN = 50, 25, 10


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


def curves(
    truth: Array, probabilities: Sequence[Mapping[str, float]], focus: str | None
) -> dict[str, dict[str, list[list[float]]]]:
    """The points of each class's ROC and calibration curves; of two, only that in `focus`.

    They are for passing on, so none is one row's: the first has fixed steps, and the second bins.
    """
    from sklearn.metrics import roc_curve

    given, found = by_class(truth, probabilities), {}
    for name, (actual, chances) in given.items():
        if len(set(actual)) == 2 and (len(given) > 2 or focus in (name, None)):
            alarms, hits, _ = roc_curve(actual, chances)
            steps = np.linspace(0, 1, _ROC_STEPS + 1)
            roc = np.column_stack([steps, np.interp(steps, alarms, hits)]).round(3)
            points = np.round(calibration_points(actual, chances), 3)
            found[name] = {"roc": [[0, 0], *roc.tolist()], "calibration": points.tolist()}
    return found


def calibration_points(actual: Array, chances: Floats) -> list[tuple[float, float]]:
    """The mean probability and the true share in bins of rows, from the lowest probabilities."""
    count = min(max(len(actual) // _ROWS_IN_A_BIN, 3), 10, len(actual) // _FEWEST_IN_A_BIN)
    edges = np.quantile(chances, np.arange(1, count) / count)
    places = np.searchsorted(edges, chances)  # equal probabilities stay together
    bins = (places == place for place in range(count))
    large = (rows for rows in bins if 2 * rows.sum() >= _FEWEST_IN_A_BIN)
    return [(float(chances[rows].mean()), float(actual[rows].mean())) for rows in large]
