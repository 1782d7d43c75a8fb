"""Scoring needs only these measures of how well fitted CDMMAs reconstruct rows."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from memfhe.arrays import Floats
from memfhe.methods.autoencoders.cdmma import CDMMA
from memfhe.threads import one_blas_thread

_BATCH = 256  # rows scored at a time, so that the kernel matrices stay in cache
_ROWS_WORTH_THREADS = 1000


def class_errors(classes: Sequence[Sequence[CDMMA]], rows: Floats, n_jobs: int | None) -> Floats:
    """Return the least error among each class's CDMMAs, of shape (rows, classes)."""
    errors = partial(least_errors, rows=rows)
    if n_jobs is None or len(rows) < _ROWS_WORTH_THREADS:
        return np.column_stack(list(map(errors, classes)))
    from joblib import Parallel, delayed

    with one_blas_thread():
        return np.column_stack(Parallel(n_jobs, prefer="threads")(map(delayed(errors), classes)))


def least_errors(cdmmas: Sequence[CDMMA], rows: Floats) -> Floats:
    least: Floats = cdmma_errors(cdmmas, rows).min(axis=1)
    return least


def cdmma_errors(cdmmas: Sequence[CDMMA], rows: Floats) -> Floats:
    """Return errors of shape (rows, CDMMAs). A row so far out that it overflows gets infinity.

    Distant CDMMAs could be skipped, but then a party's timing would show how well a row fits it.
    """
    errors = np.empty((len(rows), len(cdmmas)))
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            for index, cdmma in enumerate(cdmmas):
                errors[batch, index] = cdmma.errors(rows[batch])
    return np.where(np.isnan(errors), np.inf, errors)
