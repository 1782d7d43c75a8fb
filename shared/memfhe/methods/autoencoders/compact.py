"""A CDMMA gets small and fast with one low-rank basis for its outputs, in single precision."""

import numpy as np
from numpy.typing import DTypeLike

from memfhe.arrays import Floats
from memfhe.methods.autoencoders.cdmma import CDMMA, principal_axes
from memfhe.methods.autoencoders.kernel import InputScale
from memfhe.methods.autoencoders.mapping import Mapping

_SINGLE_PRECISION_TOLERANCE = 1e-3  # of the mean error on the training rows
_ROWS_CHECKED = 200


def compact(cdmma: CDMMA, rows: Floats, rank: int) -> CDMMA:
    """Approximate an exact CDMMA that was fitted to `rows`. Narrow rows leave nothing to gain."""
    if rows.shape[1] <= rank:
        return cdmma
    # The first layer's outputs vary the most; the deeper ones are smoothed versions of them.
    basis = principal_axes(next(cdmma.outputs(rows)), rank)
    double = _project(cdmma, basis, np.float64)
    single = _project(cdmma, basis, np.float32)
    # Where K_aa is nearly singular the weights are huge and cancel, which needs double precision.
    sample = rows[:: len(rows) // _ROWS_CHECKED + 1]
    errors = double.errors(sample)
    drift = np.abs(single.errors(sample) - errors).mean()
    return single if drift <= _SINGLE_PRECISION_TOLERANCE * errors.mean() else double


def _project(cdmma: CDMMA, basis: Floats, dtype: DTypeLike) -> CDMMA:
    assert cdmma.components is not None
    layers = tuple(
        Mapping(
            InputScale(layer.scale.centre.astype(dtype), layer.scale.inverse_range.astype(dtype)),
            layer.points.astype(dtype),
            (layer.weights @ basis.T).astype(dtype),
        )
        for layer in cdmma.layers
    )
    return CDMMA(cdmma.components.astype(dtype), layers, basis.astype(dtype))
