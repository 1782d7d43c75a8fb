"""A row's way to a model, through three forms.

It is *raw* as a user gives it. `code_rows` makes it *coded*, with a category as its index and NaN
for a gap, and so it travels. A model takes it *scaled*, and an autoencoder projected as well.
"""

import math

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data.columns import expand
from memfhe.errors import DataError
from memfhe.settings.record import Settings

AVERAGE = math.inf
"""In a coded row, this stands for the average patient's cell. A user's own rows never have it."""


def check_rows(settings: Settings, rows: object) -> Array:
    """Return coded rows as a matrix, if they are this federation's."""
    width = len(settings.features)
    try:
        matrix = np.asarray(rows)
    except ValueError:
        raise DataError(f"every row must have {width} values") from None
    if matrix.dtype.kind not in "biuf":
        raise DataError("rows must hold numbers")
    if matrix.ndim != 2 or matrix.shape[1] != width or len(matrix) == 0:
        raise DataError(f"expected rows of {width} features, not the shape {matrix.shape}")
    wrong = np.isinf(matrix) if settings.fills else ~np.isfinite(matrix)
    for name, values in settings.categories.items():
        cells = matrix[:, (place := settings.features.index(name))]
        wrong[:, place] = ~(np.isnan(cells) | np.isin(cells, range(len(values))))
    if wrong.any():
        row, place = divmod(int(wrong.argmax()), width)
        name = settings.features[place]
        fault = "no known value's index" if name in settings.categories else "NaN or infinity"
        raise DataError(f"row {row + 1} holds {fault} in column {name!r}")
    return matrix


def scale_rows(settings: Settings, rows: object) -> Floats:
    """Turn coded rows into scaled numbers and then indicators, with a gap at its column's mean."""
    coded = check_rows(settings, rows)
    filled = coded
    if settings.fill_values is not None:
        filled = np.where(np.isnan(coded), settings.fill_values, coded)
    scaled = settings.scaling.apply(filled)
    if not (settings.indicators or settings.categories):
        return scaled
    marks = expand(
        coded, settings.features, settings.categories, [i.column for i in settings.indicators]
    )
    marks -= [indicator.share for indicator in settings.indicators]
    marks /= [indicator.deviation for indicator in settings.indicators]
    return np.hstack([scaled[:, settings.numeric], np.nan_to_num(marks, copy=False)])


def project_rows(settings: Settings, scaled: Floats) -> Floats:
    """Project scaled rows for the autoencoders. The asinh keeps one wild value from deciding."""
    if settings.mapping == "paper" or settings.scaling.kind != "standard":
        return scaled
    tamed: Floats = np.arcsinh(scaled)
    return settings.projection.apply(tamed) if settings.projection else tamed
