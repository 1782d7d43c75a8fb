"""Fit what a site could have without a federation, or one that held everyone's rows."""

from dataclasses import replace

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.outcomes.interface import Outcome

_PENALTIES = np.logspace(-2, 3, 11)  # for features whose length is at most 1
_FEWEST = 5  # rows, below which no penalty can be chosen, so that every answer is their mean


def own_answers(outcome: Outcome, features: Floats, truth: Array, asked: Floats) -> Floats:
    """Return the answers for the features that are `asked` about, from a ridge regression.

    It has the federation's weights and targets, and no noise. Its penalty is the one that does best
    when each row is left out in turn, and its baseline is that of these rows alone.
    """
    from sklearn.linear_model import RidgeCV  # slow to import

    cells, weights, targets = outcome.contributions(truth)
    seen = weights > 0
    values, weights = targets[seen] / outcome.one / weights[seen, None], weights[seen]
    if len(values) < _FEWEST:
        mean = weights @ values / (weights.sum() or 1)
        estimates = np.tile(mean, (len(asked), 1))
    else:
        estimates = RidgeCV(_PENALTIES).fit(features[seen], values, weights).predict(asked)
    counts = np.bincount(cells, minlength=outcome.cells).astype(float)
    own = replace(outcome, baseline=outcome.baseline_of(counts, 0))
    return own.answer(estimates + 1 / outcome.outputs)
