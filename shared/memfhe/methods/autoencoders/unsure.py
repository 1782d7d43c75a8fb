"""A limit says how badly a row may fit before a party would rather say that it is unsure."""

import math

import numpy as np
from sklearn.base import clone

from memfhe.arrays import Floats, Integers
from memfhe.methods.autoencoders.classifier import FuzzyClassifier

_FEW_ROWS = 200  # up to here a fold is a tenth of the rows, and beyond it a fifth at most
_ENOUGH_ROWS = 1000
_ENOUGH_BEYOND = 10  # held-out rows beyond the limit
_TAIL = 10  # the worst-fitting rows, from which a small party's limit is extrapolated
_ROUNDING = 1e-12  # of the rows' mean square; what is left of an exact fit


def held_out_errors(
    template: FuzzyClassifier, rows: Floats, labels: Integers, share: float
) -> Floats:
    """Return enough rows' least errors to tell `share` by, each from a model trained without it.

    A model fits its own rows far better than new ones. The cross-validation stops early, so that a
    large party trains only once more. A party of one row is sure of that row alone.
    """
    least = _ROUNDING * float(np.mean(rows**2)) + np.finfo(float).tiny
    if len(rows) == 1:
        return np.array([least])
    wanted = max(_ENOUGH_ROWS, math.ceil(_ENOUGH_BEYOND / (1 - share)))
    shuffled = np.random.default_rng(0).permutation(len(rows))
    dealt = shuffled[np.argsort(labels[shuffled], kind="stable")]  # each fold gets every class
    count = min(len(rows), max(10 if len(rows) <= _FEW_ROWS else 5, len(rows) // wanted))
    errors: list[float] = []
    for fold in range(count):
        held = dealt[fold::count]
        model = clone(template).fit(np.delete(rows, held, axis=0), np.delete(labels, held))
        errors += model.reconstruction_error(rows[held]).min(axis=1).tolist()
        if len(errors) >= wanted:
            break
    return np.clip(errors, least, None)


def error_limit(errors: Floats, share: float) -> float:
    """Return the error that `share` of new rows should stay within, given held-out ones.

    A new error exceeds the k-th least of n with a chance of at most 1 − k / (n + 1). With too few
    errors for `share`, their tail is extended as a power law (Hill's estimate).
    """
    errors = np.sort(errors)
    place = math.ceil(round(share * (len(errors) + 1), 6))
    if place <= len(errors):
        return float(errors[max(place, 1) - 1])
    tail = np.log(errors[-min(_TAIL, len(errors) // 4 + 1) - 1 :])
    steepness = min(float((tail[1:] - tail[0]).mean()), 1.0) if len(tail) > 1 else 0.0
    return float(errors[-1] * ((len(errors) + 1) * (1 - share)) ** -steepness)
