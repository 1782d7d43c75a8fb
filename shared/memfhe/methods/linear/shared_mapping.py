"""The shared mapping: a membership-mapping whose inducing points are public.

The points are *stand-ins*: made-up rows, drawn from the federation's class statistics.
docs/method.md has the formulas.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from statistics import NormalDist

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.votes import USUAL_WIDTH
from memfhe.errors import FormatError
from memfhe.feature_maps.interface import STAND_INS, FeatureMap, normals
from memfhe.methods.linear.population import Population

_SHRINKAGE, _WHITENING = 0.1, 0.4  # 0.5 would whiten in full
_WIDTH = 1.3  # the kernel's, in mean squared distances from a class's centre
_JITTER, _STEADYING = 1e-4, 0.01
_MOST_RAMPS, _FIRST_KNOT, _KNOTS_SPAN, _RAMPS_WEIGHT = 12, -1.5, 3.5, 1.4
_CONSTANT = 0.3
_STRIP = 128
_LEAST_EXPONENT = -50  # smaller terms add nothing, and subnormal numbers are slow


class SharedMapping(FeatureMap):
    """Its features have a length of 1.26 at most. It leaves out columns that a revision added."""

    def __init__(
        self,
        population: Population,
        width: int = USUAL_WIDTH,
        pinned: Sequence[float] | None = None,
        digest: str | None = None,
    ) -> None:
        super().__init__(width, digest or population.digest, pinned)
        self.population = population
        self._means = np.array([population.means[number] for number in population.known])
        self._within = population.covariance + _JITTER * np.eye(population.width)
        ramps = min(_MOST_RAMPS, width // (4 * population.width))
        self._knots = _FIRST_KNOT + (np.arange(ramps) + 0.5) * _KNOTS_SPAN / max(ramps, 1)

    @cached_property
    def _scatter(self) -> Floats:
        try:
            return np.linalg.cholesky(self._within)
        except np.linalg.LinAlgError:
            raise FormatError(
                "the class statistics' covariance is not one that rows have"
            ) from None

    @cached_property
    def _directions(self) -> Floats:
        """These are the columns, partly whitened, and then Fisher's axes.

        A power of a matrix is the same whichever eigenvectors the platform finds.
        """
        values, vectors = np.linalg.eigh(within := self._within)
        whiten = vectors * (values + _SHRINKAGE * values.mean()) ** -_WHITENING @ vectors.T
        axes = np.empty((len(within), 0))
        if projection := self.population.projection:
            whiten, axes = whiten * projection.weights, np.array(projection.axes)
        whiten *= np.sqrt(within.trace() / np.trace(whiten.T @ within @ whiten))
        return np.hstack([whiten, axes])

    @cached_property
    def _basis(self) -> tuple[Floats, float, Floats]:
        """It has the inducing points, the kernel's variance, and what whitens its values there."""
        rows, classes = self._draw("stand-ins", STAND_INS)
        spread = self._place(rows) - self._place(self._means)[classes]
        variance = _WIDTH * (spread**2).sum(axis=1).mean() or 1.0
        count = self.width - len(self._knots) * self.population.width - 1
        points = self._place(self._stand_ins("points", count))
        kernel = _kernel(points, points, variance) + _JITTER * np.eye(count)
        return points, variance, np.linalg.inv(np.linalg.cholesky(kernel)).T

    def _encode(self, scaled: Floats) -> Floats:
        rows, (points, variance, whiten) = scaled[:, : self.population.width], self._basis
        near = _times_triangle(_kernel(self._place(rows), points, variance), whiten)
        near /= np.linalg.norm(near, axis=1, keepdims=True)
        rises = (np.arcsinh(rows)[..., None] - self._knots) * (len(self._knots) / _KNOTS_SPAN)
        ramps = rises.clip(-0.5, 0.5).reshape(len(rows), -1)
        ramps *= _RAMPS_WEIGHT / math.sqrt(ramps.shape[1] or 1)
        return np.hstack([near, ramps, np.full((len(rows), 1), _CONSTANT)])

    def spread(self, scaled: Floats, labels: Integers) -> float:
        """Measure how far rows lie from their class's centre: the median squared distance,
        over the kernel's variance. A class of one row has no say."""
        placed, (_, variance, _) = self._place(scaled), self._basis
        groups = (placed[labels == label] for label in np.unique(labels))
        squares = [((g - g.mean(axis=0)) ** 2).sum(axis=1) for g in groups if len(g) > 1]
        return float(np.median(np.concatenate(squares))) / variance if squares else 0.0

    def impurity(self) -> float:
        """Return the share of Gini's impurity that a linear discriminant leaves on stand-ins."""
        (rows, classes), counts = self._draw("stand-ins", STAND_INS), self.population.counts
        if len(shares := np.take(counts, self.population.known) / 1.0) < 2:
            return 0.0
        shares /= shares.sum()
        axes = np.linalg.solve(self._within + _STEADYING * np.eye(len(self._within)), self._means.T)
        logits = rows @ axes - (self._means.T * axes).sum(axis=0) / 2 + np.log(shares)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        left = 1 - (odds**2).sum(axis=1) / odds.sum(axis=1) ** 2
        weights = shares[classes] / np.bincount(classes)[classes]
        return float(np.average(left, weights=weights) / (1 - shares @ shares))

    def _place(self, scaled: Floats) -> Floats:
        placed: Floats = np.arcsinh(scaled) @ self._directions
        return placed

    def _stand_ins(self, purpose: str, count: int) -> Floats:
        return self._draw(purpose, count)[0]

    def _draw(self, purpose: str, count: int) -> tuple[Floats, Integers]:
        """Make rows from each class's Gaussian, in proportion to the root of its count."""
        shares = np.sqrt(np.take(self.population.counts, self.population.known)).cumsum()
        places = (np.arange(count) + 1 / math.pi) / count  # never on the edge of a share
        classes = np.searchsorted(shares / shares[-1], places)
        noise = normals(purpose, (count, self.population.width)) @ self._scatter.T
        rows = self._means[classes] + noise
        for two in self.population.two_valued:  # high as often as it is in that class
            lows = (two.high - self._means[:, two.column]) / (two.high - two.low)
            normal = NormalDist(0, float(np.linalg.norm(self._scatter[two.column])))
            limits = np.array([normal.inv_cdf(low) for low in lows.clip(1e-9, 1 - 1e-9)])
            rows[:, two.column] = np.where(
                noise[:, two.column] > limits[classes], two.high, two.low
            )
        return rows, classes


def _times_triangle(rows: Floats, upper: Floats) -> Floats:
    """Multiply by an upper triangular matrix, in strips that leave out most of its zeros."""
    ends = range(_STRIP, len(upper) + _STRIP, _STRIP)
    return np.hstack([rows[:, :end] @ upper[:end, end - _STRIP : end] for end in ends])


def _kernel(placed: Floats, points: Floats, variance: float) -> Floats:
    """A row's least distance is taken off first, so that nothing underflows."""
    exponents = 2 * placed @ points.T - (points**2).sum(axis=1)
    exponents -= exponents.max(axis=1, keepdims=True)
    kernel: Floats = np.exp((exponents / variance).clip(_LEAST_EXPONENT))
    return kernel
