"""Measure how well probabilities rank rows, and how near they come to the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.metrics.clinical import calibration

_ROC_STEPS, _ROWS_IN_A_BIN, _FEWEST_IN_A_BIN = 50, 25, 10


@dataclass(frozen=True)
class Risk:
    auc: float | None  # the mean over the classes, each against the rest; None for a single class
    brier: float


class ClassRisks(NamedTuple):
    """These say whether each row is of one class, and which probability it got for that."""

    actual: Array
    chances: Floats

    @property
    def auc(self) -> float:
        from sklearn.metrics import auc  # slow to import

        return float(auc(*self.roc))

    @property
    def roc(self) -> tuple[Floats, Floats]:
        """The ROC curve has these shares of false alarms, and these sensitivities."""
        from sklearn.metrics import roc_curve  # slow to import

        alarms, hits, _ = roc_curve(self.actual, self.chances)
        return alarms, hits

    @property
    def calibration(self) -> tuple[float | None, float | None]:
        return calibration(self.actual, self.chances)

    @property
    def calibration_points(self) -> list[tuple[float, float]]:
        """Each bin of rows has a mean probability and a true share. The lowest comes first."""
        actual, chances = self
        return [(float(chances[r].mean()), float(actual[r].mean())) for r in bins_of(chances)]


def bins_of(answers: Floats) -> list[Array]:
    """Divide rows by their answers into masks of about one size. Equal answers stay together."""
    count = min(max(len(answers) // _ROWS_IN_A_BIN, 3), 10, len(answers) // _FEWEST_IN_A_BIN)
    places = np.searchsorted(np.quantile(answers, np.arange(1, count) / count), answers)
    bins = (places == place for place in range(count))
    return [rows for rows in bins if 2 * rows.sum() >= _FEWEST_IN_A_BIN]


class Measures:
    """Every figure of some rows' probabilities comes from here, when it is asked for."""

    def __init__(self, truth: Array, probabilities: Sequence[Mapping[str, float]]) -> None:
        self.truth, self._probabilities = truth, probabilities
        self.classes = {name: self.of(name) for name in dict.fromkeys([*probabilities[0], *truth])}

    def of(self, name: str) -> ClassRisks:
        chances = np.array([row.get(name, 0) for row in self._probabilities])
        return ClassRisks(self.truth == name, chances)

    def take(self, rows: Array) -> "Measures":
        """Return the measures of the rows in a mask."""
        return Measures(self.truth[rows], [*compress(self._probabilities, rows)])

    @property
    def ranked(self) -> dict[str, ClassRisks]:
        """These classes have a ROC curve, since some rows are of them and some are not."""
        return {name: own for name, own in self.classes.items() if 0 < own.actual.mean() < 1}

    @property
    def risk(self) -> Risk:
        areas = [own.auc for own in self.ranked.values()]
        brier = sum(float(own.mean()) for own in self.errors)
        return Risk(float(np.mean(areas)) if areas else None, brier)

    @property
    def errors(self) -> Floats:
        """These parts of the Brier score have the shape (classes, rows). As in scikit-learn, two
        classes count as one of them."""
        squares = np.array([(chances - actual) ** 2 for actual, chances in self.classes.values()])
        return squares / 2 if len(squares) == 2 else squares

    def curves(self, focus: str | None) -> dict[str, dict[str, list[list[float]]]]:
        """Return each class's ROC and calibration curves; of two, only the `focus`'s."""
        return {
            name: curves_to_pass_on(own.roc, own.calibration_points)
            for name, own in self.ranked.items()
            if len(self.classes) > 2 or focus in (name, None)
        }


def curves_to_pass_on(
    roc: tuple[Floats, Floats], bins: Sequence[tuple[float, float]]
) -> dict[str, list[list[float]]]:
    """No point of these curves is one row's: the ROC curve gets fixed steps, and calibration has
    its bins."""
    steps = np.linspace(0, 1, _ROC_STEPS + 1)
    stepped = np.column_stack([steps, np.interp(steps, *roc)]).round(3)
    return {"roc": [[0, 0], *stepped.tolist()], "calibration": np.round(bins, 3).tolist()}
