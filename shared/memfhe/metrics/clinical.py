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


def net_benefit(actual: Array, called: Array, threshold: float, weights: Floats | int = 1) -> float:
    """Weigh true calls against false ones at the threshold's odds, as Vickers and Elkin do. Any
    `weights` of the rows have a mean of 1."""
    return float(np.mean(weights * called * np.where(actual, 1, -threshold / (1 - threshold))))


def calibration(actual: Array, chances: Floats) -> tuple[float | None, float | None]:
    """Return the intercept, with the slope held at 1, and the slope of a logistic regression on
    the logits. They are 0 and 1 for true risks, and None where the rows cannot tell."""
    intercept, line = calibration_line(actual, logits_of(chances))
    return intercept, None if line is None else line[1]


def logits_of(chances: Floats) -> Floats:
    from scipy.special import logit

    logits: Floats = logit(chances.clip(_SUREST, 1 - _SUREST))
    return logits


def calibration_line(
    actual: Array, logits: Floats
) -> tuple[float | None, tuple[float, float] | None]:
    """Return calibration's intercept, and both coefficients of the regression for its slope."""
    from scipy.optimize import brentq
    from scipy.special import expit
    from sklearn.linear_model import LogisticRegression  # slow to import

    if actual.all() or not actual.any():
        return None, None
    intercept = float(brentq(lambda shift: expit(logits + shift).mean() - actual.mean(), -40, 40))
    ill, well = logits[actual], logits[~actual]
    if ill.min() >= well.max() or ill.max() <= well.min():  # so no slope is the best
        return intercept, None
    fit = LogisticRegression(C=1e9).fit(logits[:, None], actual)
    return intercept, (float(fit.intercept_[0]), float(fit.coef_[0, 0]))
