"""A clinician asks whether one class's risk is calibrated, and whether acting on it helps."""

from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats

_SUREST = 1e-6


@dataclass(frozen=True)
class OperatingPoint:
    """These judge the rows that are called one class. A share of no rows is None."""

    sensitivity: float | None
    specificity: float | None
    ppv: float | None  # the share of those that are of it
    npv: float | None  # the share of the others that are not

    @classmethod
    def of(cls, actual: Array, called: Array) -> "OperatingPoint":
        groups = (actual, ~actual, called, ~called)
        return cls(*(float((actual == called)[g].mean()) if g.any() else None for g in groups))


def net_benefit(actual: Array, called: Array, threshold: float) -> float:
    """Weigh true calls against false ones at the threshold's odds, as Vickers and Elkin do."""
    return float(np.mean(called * np.where(actual, 1, -threshold / (1 - threshold))))


def calibration(actual: Array, chances: Floats) -> tuple[float | None, float | None]:
    """Return the intercept, with the slope held at 1, and the slope of a logistic regression on
    the logits. They are 0 and 1 for true risks, and None where the rows cannot tell."""
    from scipy.optimize import brentq
    from scipy.special import expit, logit
    from sklearn.linear_model import LogisticRegression  # slow to import

    if actual.all() or not actual.any():
        return None, None
    logits = logit(chances.clip(_SUREST, 1 - _SUREST))
    intercept = float(brentq(lambda shift: expit(logits + shift).mean() - actual.mean(), -40, 40))
    ill, well = logits[actual], logits[~actual]
    if ill.min() >= well.max() or ill.max() <= well.min():  # so no slope is the best
        return intercept, None
    return intercept, float(LogisticRegression(C=1e9).fit(logits[:, None], actual).coef_[0, 0])
