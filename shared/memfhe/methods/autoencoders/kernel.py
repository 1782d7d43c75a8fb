"""The kernel is Gaussian, on inputs that are measured in units of their range."""

from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Floats

# A range this small beside the values themselves is rounding error, not spread.
_CONSTANT = 1e-12


def squares(rows: Floats) -> Floats:
    """Return each row's squared length."""
    lengths: Floats = np.einsum("ij,ij->i", rows, rows)
    return lengths


def half_squares(rows: Floats) -> Floats:
    return 0.5 * squares(rows)


def unit_kernel(rows: Floats, points: Floats, point_halves: Floats | None = None) -> Floats:
    """Return exp(−‖row − point‖² / 2) for every pair: the paper's kernel with σ² = 1 and w = 1.

    For a few rows, `half_squares(points)` is much of the work, so a caller may keep and pass it.
    """
    exponent: Floats = rows @ points.T
    exponent -= half_squares(rows)[:, None]
    exponent -= half_squares(points) if point_halves is None else point_halves
    np.exp(exponent, out=exponent)
    return exponent


@dataclass(frozen=True)
class InputScale:
    """This applies the paper's weights w = range^−2 to the inputs, and not inside the kernel.

    Centring changes no distance, and keeps large raw values from cancelling in `unit_kernel`.
    """

    centre: Floats
    inverse_range: Floats

    @classmethod
    def of(cls, inputs: Floats) -> "InputScale":
        low, high = inputs.min(axis=0), inputs.max(axis=0)
        varies = high - low > _CONSTANT * np.maximum(np.abs(low), np.abs(high))
        inverse = np.divide(1, high - low, out=np.zeros_like(low), where=varies)
        return cls((low + high) / 2, inverse)

    def __call__(self, inputs: Floats) -> Floats:
        scaled: Floats = (inputs - self.centre) * self.inverse_range
        return scaled
