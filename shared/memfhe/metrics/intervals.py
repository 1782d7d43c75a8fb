"""Give the figures of classes' risks their 95 % intervals, from each row's influence on them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.metrics.clinical import calibration_line, logits_of
from memfhe.metrics.influences import around, reach_of, student, within
from memfhe.metrics.risk import ClassRisks, Measures
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import Interval

FEWEST_IN_A_CLASS = 5  # patients, below whom a variance is itself mostly luck


@dataclass(frozen=True)
class RiskFigures:
    auc: float | None
    brier: float
    auc_interval: Interval | None
    brier_interval: Interval | None

    @classmethod
    def of(cls, measures: Measures, sample: Sample) -> Self:
        auc, brier, ranked = (risk := measures.risk).auc, risk.brier, [*measures.ranked.values()]
        sizes = sorted(sample.count(own.actual) for own in ranked)
        if auc is None or sizes[-2] < FEWEST_IN_A_CLASS:
            return cls(auc, brier, None, None)
        auc_interval = None
        if sizes[0] > 1:  # the scarcer of two classes decides how well the variance is known
            influences = np.mean([_on_auc(own, sample) for own in ranked], axis=0)
            auc_interval = within(auc, 1, reach_of(influences, sample, sizes[-2]))
        errors, worst = measures.errors.sum(axis=0), 1 if len(measures.classes) == 2 else 2
        reach = reach_of((errors - brier) / len(errors), sample)
        return cls(auc, brier, auc_interval, within(brier, worst, reach))


@dataclass(frozen=True)
class CalibrationFigures:
    calibration_intercept: float | None
    calibration_slope: float | None
    calibration_intercept_interval: Interval | None = None
    calibration_slope_interval: Interval | None = None

    @classmethod
    def of(cls, own: ClassRisks, sample: Sample) -> Self:
        logits = logits_of(own.chances)
        intercept, line = calibration_line(own.actual, logits)
        slope = None if line is None else line[1]
        if intercept is None or not has_enough(own, sample):
            return cls(intercept, slope)
        ones = np.ones_like(logits)
        reach = _last_reach([ones], logits + intercept, own.actual, sample)
        if line is None:
            return cls(intercept, None, around(intercept, reach))
        steep = _last_reach([ones, logits], line[0] + line[1] * logits, own.actual, sample)
        return cls(intercept, slope, around(intercept, reach), around(line[1], steep))


def has_enough(own: ClassRisks, sample: Sample) -> bool:
    """Say whether enough patients are of a class, and enough are not."""
    return min(sample.count(own.actual), sample.count(~own.actual)) >= FEWEST_IN_A_CLASS


def _on_auc(own: ClassRisks, sample: Sample) -> Floats:
    """Return DeLong's influences, which come from the share of the other side that a row beats."""
    actual, chances = own
    places = np.unique(chances, return_inverse=True)[1]
    influences = np.empty(len(actual))
    for side, sign in ((actual, 1), (~actual, -1)):
        others = np.bincount(places, ~side) / np.count_nonzero(~side)
        beaten = (others.cumsum() - others / 2)[places[side]]  # a tie counts as a half
        patients = sample.count(side)
        unbiased = math.sqrt(patients / (patients - 1))
        influences[side] = sign * unbiased * (beaten - beaten.mean()) / len(beaten)
    return influences


def _last_reach(columns: list[Floats], fitted: Floats, actual: Array, sample: Sample) -> float:
    """Return half the interval of a logistic regression's last coefficient, from `fitted` logits.

    A patient's influence is one of Newton's steps without that patient. The plain sandwich, which
    leaves the patient in the curvature, is too narrow with few events.
    """
    from scipy.special import expit

    chances, patients = expit(fitted), sample.patients
    weights = chances * (1 - chances)
    scores = [np.bincount(patients, x * (actual - chances)) for x in columns]
    own = np.array([[np.bincount(patients, weights * x * y) for x in columns] for y in columns])
    others = np.moveaxis(own.sum(axis=2, keepdims=True) - own, 2, 0)
    try:
        steps = np.linalg.solve(others, np.transpose(scores)[..., None])
    except np.linalg.LinAlgError:  # one patient alone settles the coefficient
        return math.inf
    return student(len(steps)) * float(np.linalg.norm(steps[:, -1]))
