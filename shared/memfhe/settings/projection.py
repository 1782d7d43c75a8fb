"""Stretch standardised rows in the directions in which the classes differ."""

from typing import Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from memfhe.arrays import Floats
from memfhe.formats import Record

_SHRINKAGE = 0.1  # of the mean variance, added to each, so that few rows give steady axes
_AXES_SHARE = 0.5  # the axes' variance within classes, beside that of all the columns
_LEAST_WEIGHT = 0.2  # squared; a column that tells nothing alone may still do so with others
_MOST_AXES = 32
_DIGITS = 6  # more would only lengthen the federation file


class Projection(Record):
    """A row u becomes [u·axes, u·weights]. Columns beyond these, added later, pass unchanged."""

    axes: tuple[tuple[float, ...], ...]  # D, with a row for each column
    weights: tuple[PositiveFloat, ...]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.axes) != len(self.weights) or len(set(map(len, self.axes))) != 1:
            raise ValueError("the projection's axes and weights differ in length")
        return self

    @classmethod
    def of(cls, within: Floats, between: Floats) -> Self | None:
        """Fit one to the covariances within and between classes, unless they show no difference."""
        width, variances = len(within), within.diagonal()
        if min(variances.sum(), between.trace()) < 1e-9:
            return None
        # Each column is weighed by its correlation with the class.
        explained = between.diagonal().clip(0)
        correlation = np.sqrt(explained / (explained + variances + 1e-12))
        squares = _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * correlation / correlation.mean()

        # Fisher's axes solve B v = b W v, and are weighed by their correlation with it too.
        shrunk = within + _SHRINKAGE * variances.mean() * np.eye(width)
        whiten = np.linalg.inv(np.linalg.cholesky(shrunk))
        ratios, vectors = np.linalg.eigh(whiten @ between @ whiten.T)
        kept = np.flatnonzero(ratios > 1e-9 * ratios[-1])[::-1][:_MOST_AXES]
        axes = whiten.T @ vectors[:, kept] * np.sqrt(ratios[kept] / (1 + ratios[kept]))
        # A column that gives the class away has no variance within classes to scale by.
        spread = max(np.trace(axes.T @ within @ axes), 0.01 * np.trace(axes.T @ shrunk @ axes))
        axes *= np.sqrt(_AXES_SHARE * (variances @ squares) / spread)
        return cls(
            axes=axes.round(_DIGITS).tolist(), weights=np.sqrt(squares).round(_DIGITS).tolist()
        )

    def apply(self, rows: Floats) -> Floats:
        known, later = np.hsplit(rows, [len(self.weights)])
        return np.hstack([known @ np.array(self.axes), known * self.weights, later])
