"""A party's weights for an feature_map: a ridge regression that can be added to others'."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from memfhe.arrays import Floats, Integers
from memfhe.crypto.scales import WEIGHT_SCALE
from memfhe.feature_maps.interface import FeatureMap
from memfhe.methods.autoencoders.stored import Weights
from memfhe.methods.linear.ridge import GREATEST_RIDGE, LEAST_RIDGE, Ridge
from memfhe.methods.linear.sums import class_weights

_PRIOR_ROWS = 4  # for each unit of ridge, so that a handful of rows does not stand for its class
_LEAST_STAND_INS, _FOR_ABSENT_ROWS, _MOST_STAND_INS = 0.1, 2, 0.3  # which make up g
_LEAST_KEPT = 0.3
_ROWS_AT_ONCE = 4096


def fit_weights(
    feature_map: FeatureMap,
    founding: Sequence[int],
    scaled: Floats,
    labels: Integers,
    classes: int,
    rule: Ridge,
) -> Weights:
    """Fit w_c = (Σ ω·φφᵀ + g·N·G + λ·I)⁻¹ · v_c · Σ r·φ, where the last sum is over class c.

    ω makes the party's rows of a class stand for the `founding` count. So each party inverts
    much the same matrix, and their weights add up to nearly those that the pooled rows would give.
    But a row that stands for many damps its own term as many would, which r undoes.

    Without a ridge, or with a fixed share, r is 1.
    """
    ridge = rule.ridge
    favour = class_weights(founding, classes)[1]
    stands_for = _stands_for(founding, labels, classes, ridge)

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for start in range(0, len(scaled), _ROWS_AT_ONCE):
            yield (some := slice(start, start + _ROWS_AT_ONCE)), feature_map(scaled[some])

    moments = public_matrix(feature_map, founding, labels, classes, rule)
    for some, features in blocks():
        features *= np.sqrt(stands_for[some, None])
        moments += features.T @ features
    lower = linalg.cholesky(moments, lower=True)
    targets, leverage = np.zeros((classes, feature_map.width)), np.zeros(len(labels))
    for some, features in blocks():
        if ridge and not rule.share:  # each row's, for each row that it stands for
            leverage[some] = (linalg.solve_triangular(lower, features.T, lower=True) ** 2).sum(
                axis=0
            )
        undamped = 1 / (1 - leverage[some] * (stands_for[some] - favour[labels[some]]).clip(0))
        targets += (labels[some] == np.arange(classes)[:, None]) * undamped @ features
    # Rows that the matrix fits one by one leave other directions to G alone, which inflates them.
    kept = np.average(1 - leverage * stands_for, weights=stands_for)
    scale = favour * (kept + _LEAST_KEPT) / (1 + _LEAST_KEPT)
    solved = linalg.cho_solve((lower, True), targets.T * scale)
    return Weights(feature_map.digest, np.rint(solved.T * WEIGHT_SCALE).astype(np.int64))


def public_matrix(
    feature_map: FeatureMap, founding: Sequence[int], labels: Integers, classes: int, rule: Ridge
) -> Floats:
    """Return g·N·G + λ·I. The share g grows with the classes that the party's `labels` lack."""
    total, ridge = sum(founding), rule.ridge
    absent = max(1 - _stands_for(founding, labels, classes, ridge).sum() / total, 0)
    share = rule.share or min(_LEAST_STAND_INS + _FOR_ABSENT_ROWS * absent, _MOST_STAND_INS)
    if ridge is None:
        share, ridge = _MOST_STAND_INS, min(LEAST_RIDGE + 500 / total, 1.2)
    matrix: Floats = share * total * feature_map.moments + ridge * np.eye(feature_map.width)
    return matrix


def _stands_for(
    founding: Sequence[int], labels: Integers, classes: int, ridge: float | None
) -> Floats:
    """Return each row's ω."""
    counts, favour = class_weights(founding, classes)
    own, prior = np.bincount(labels, minlength=classes), _PRIOR_ROWS * (ridge or GREATEST_RIDGE)
    rows: Floats = (favour * (counts + prior) / (own + prior))[labels]
    return rows
