"""Describe what many images look like together."""

import numpy as np
from numpy.typing import ArrayLike

from memfhe.arrays import Floats

GRID = 4


def look_of(
    mean: ArrayLike, shape: tuple[int, ...], black: float | None = None, white: float | None = None
) -> Floats:
    """Return the mean image's grey on a coarse grid, from 0 to 1, which shows up a negative."""
    grey = np.reshape(mean, (*shape[:2], -1)).mean(axis=2).repeat(GRID, 0).repeat(GRID, 1)
    cells: Floats = grey.reshape(GRID, shape[0], GRID, -1).mean(axis=(1, 3), dtype=float).ravel()
    return (cells - (black or 0)) / ((255 if white is None else white) - (black or 0))
