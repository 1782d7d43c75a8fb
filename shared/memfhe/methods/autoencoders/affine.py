"""The affine mapping has a kernel as wide as a neighbourhood, and weights that sum to one.

The paper's kernel is as wide as the data, so that a class with many rows reconstructs everything
well. Here a class reconstructs only what lies among its own rows, however few they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from memfhe.arrays import Floats, Integers
from memfhe.methods.autoencoders.cdmma import CDMMA, principal_axes
from memfhe.methods.autoencoders.kernel import InputScale, half_squares, squares, unit_kernel
from memfhe.methods.autoencoders.mapping import Mapping

WIDEST = 512  # in wider rows, distances are taken between principal components

_NEIGHBOUR = 5
_WIDTH = 0.35  # the kernel's variance, in squared distances to that neighbour
_LEAST_WIDTH = 0.001  # in squared distances to the cluster's mean
_RIDGE = 0.3
_DOUBT = 0.04  # in kernel variances, of an output that rests on one row
_LEAST_TOTAL = 1e-6
_LEAST_EXPONENT = -50  # smaller terms add nothing, and subnormal numbers are slow


@dataclass(frozen=True)
class AffineMapping(Mapping):
    """The output is ŷ = Yᵀh / Σh, with h = (K + λI)⁻¹ k(x). Every training row is a point."""

    totals: Floats  # (K + λI)⁻¹ 1, as the weights are (K + λI)⁻¹ Y; (M,)
    counts: Floats  # how many rows each point stands for; (M,)

    def __call__(self, inputs: Floats) -> Floats:
        return self.evaluate(inputs)[0]

    def evaluate(self, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each input's output, its nearest training input, and its doubt.

        The doubt is a squared distance that falls with the number of rows that the output rests on.
        """
        # A factor common to k(x) cancels, so the nearest point gets 1 and nothing underflows.
        kernel = self.scale(inputs) @ self.points.T - self._point_halves
        nearest = self.points[kernel.argmax(axis=1)]
        kernel -= kernel.max(axis=1, keepdims=True)
        np.exp(kernel.clip(_LEAST_EXPONENT, out=kernel), out=kernel)
        if (lost := np.abs(kernel @ self.totals) < _LEAST_TOTAL).any():  # the nearest stands in
            kernel[lost] = unit_kernel(nearest[lost], self.points)
        variance = self.scale.inverse_range[0] ** -2 if len(self.points) > 1 else 0.0
        return (
            kernel @ self.weights / (kernel @ self.totals)[:, None],
            self.scale.centre + nearest / self.scale.inverse_range,
            _DOUBT * variance / (kernel @ self.counts),
        )


@dataclass(frozen=True)
class AffineCDMMA(CDMMA):
    """This autoencoder has one layer, since deeper ones gain nothing."""

    layers: tuple[AffineMapping]

    def errors(self, rows: Floats) -> Floats:
        """Return each row's squared distance from its output, with the doubt added.

        In a table of few columns, every class reconstructs a row almost exactly wherever it has
        rows on all sides. The doubt then decides, for the class that has the most of them.
        """
        outputs, doubts = self._reconstruct(rows)
        return squares(rows - outputs) + doubts

    def filter(self, rows: Floats) -> Floats:
        return self._reconstruct(rows)[0]

    def _reconstruct(self, rows: Floats) -> tuple[Floats, Floats]:
        outputs, nearest, doubts = self.layers[0].evaluate(self.latent(rows))
        if self.components is None:  # the nearest training row is an output too
            nearer = squares(rows - nearest) < squares(rows - outputs)
            outputs[nearer] = nearest[nearer]
        return outputs, doubts


def fit_affine(rows: Floats, n_components: int) -> AffineCDMMA:
    components = None
    if rows.shape[1] > WIDEST:
        components = principal_axes(rows - rows.mean(axis=0), n_components)
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    inputs = distinct if components is None else distinct @ components.T
    return AffineCDMMA(components, (_fit_mapping(inputs, distinct, counts),))


def _fit_mapping(inputs: Floats, targets: Floats, counts: Integers) -> AffineMapping:
    """Fit a row that occurs m times as one point with the ridge λ / m, for the same outputs.

    It is not its own neighbour, though, or a table of categories would get a kernel of no width.
    """
    centre = inputs.mean(axis=0)
    centred = inputs - centre
    halves = half_squares(centred)
    distances = 2 * (halves[:, None] + halves - centred @ centred.T).clip(0)
    rank = min(_NEIGHBOUR, len(inputs) - 1)
    neighbours = np.partition(distances, rank, axis=1)[:, rank]
    variance = _WIDTH * (neighbours.mean() + _LEAST_WIDTH * 2 * halves.mean()) or 1.0

    kernel = np.exp((distances / (-2 * variance)).clip(_LEAST_EXPONENT))
    factor = linalg.cho_factor(kernel + np.diag(_RIDGE / counts))
    scale = InputScale(centre, np.full_like(centre, variance**-0.5))
    weights, totals = (linalg.cho_solve(factor, b) for b in (targets, np.ones(len(inputs))))
    return AffineMapping(scale, scale(inputs), weights, totals, counts.astype(float))
