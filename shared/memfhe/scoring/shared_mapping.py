"""The shared mapping: a membership-mapping whose inducing points are public.

It turns a scaled row into features φ, which the user computes and encrypts. All that is private is
then a party's weights for them. The points are *stand-ins*: made-up rows, which every member draws
alike from the federation's class statistics. docs/method.md has the formulas.
"""

import hashlib
import math
from functools import cached_property
from statistics import NormalDist

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.summed.parameters import FEATURES
from memfhe.errors import FormatError
from memfhe.scoring.population import Population

_STAND_INS = 3000
_SHRINKAGE, _WHITENING = 0.1, 0.4  # 0.5 would whiten in full
_WIDTH = 1.3  # the kernel's, in mean squared distances from a class's centre
_JITTER = 1e-4
_MOST_RAMPS, _FIRST_KNOT, _KNOTS_SPAN, _RAMPS_WEIGHT = 12, -1.5, 3.5, 1.4
_CONSTANT = 0.3
_LEAST_EXPONENT = -50  # smaller terms add nothing, and subnormal numbers are slow
_PROBES = 4
_ROWS_AT_ONCE = 256


class SharedMapping:
    """Calling it on scaled rows gives features of shape (n_samples, size), of length 1.26 at most.

    Columns beyond the population's, which a revision has added, are left out.
    """

    def __init__(self, population: Population, size: int = FEATURES) -> None:
        self.population, self.size = population, size
        width = population.width
        self._means = np.array([population.means[number] for number in population.known])
        within = population.covariance + _JITTER * np.eye(width)
        try:
            self._scatter = np.linalg.cholesky(within)
        except np.linalg.LinAlgError:
            raise FormatError(
                "the class statistics' covariance is not one that rows have"
            ) from None
        self._directions = _directions(population, within)

        ramps = min(_MOST_RAMPS, size // (4 * width))
        self._knots = _FIRST_KNOT + (np.arange(ramps) + 0.5) * _KNOTS_SPAN / max(ramps, 1)

        rows, classes = self._draw("stand-ins", _STAND_INS)
        spread = self._place(rows) - self._place(self._means)[classes]
        self._variance = _WIDTH * (spread**2).sum(axis=1).mean() or 1.0
        self._points = self._place(self._draw("points", size - ramps * width - 1)[0])
        kernel = self._kernel(self._points) + _JITTER * np.eye(len(self._points))
        self._whiten = np.linalg.inv(np.linalg.cholesky(kernel)).T

    def __call__(self, scaled: Floats) -> Floats:
        features = np.empty((len(scaled), self.size))
        for start in range(0, len(scaled), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            features[some] = self._features(scaled[some, : self.population.width])
        return features

    @cached_property
    def moments(self) -> Floats:
        """G, the mean of φφᵀ over the stand-ins. It keeps a party's sums low away from its rows."""
        features = self(self._draw("stand-ins", _STAND_INS)[0])
        return features.T @ features / _STAND_INS

    def probe(self) -> Floats:
        """A few numbers that depend on all of φ, by which members find out if theirs differs."""
        return self(self._draw("probes", _PROBES)[0]) @ _normals("probe", (self.size,))

    def _features(self, rows: Floats) -> Floats:
        near = self._kernel(self._place(rows)) @ self._whiten
        near /= np.linalg.norm(near, axis=1, keepdims=True)
        rises = (np.arcsinh(rows)[..., None] - self._knots) * (len(self._knots) / _KNOTS_SPAN)
        ramps = rises.clip(-0.5, 0.5).reshape(len(rows), -1)
        ramps *= _RAMPS_WEIGHT / math.sqrt(ramps.shape[1] or 1)
        return np.hstack([near, ramps, np.full((len(rows), 1), _CONSTANT)])

    def _place(self, scaled: Floats) -> Floats:
        placed: Floats = np.arcsinh(scaled) @ self._directions
        return placed

    def _kernel(self, placed: Floats) -> Floats:
        """A row's least distance is taken off first, so that nothing underflows."""
        exponents = 2 * placed @ self._points.T - (self._points**2).sum(axis=1)
        exponents -= exponents.max(axis=1, keepdims=True)
        kernel: Floats = np.exp((exponents / self._variance).clip(_LEAST_EXPONENT))
        return kernel

    def _draw(self, purpose: str, count: int) -> tuple[Floats, Integers]:
        """Rows from each class's Gaussian, in proportion to the roots of the classes' counts."""
        shares = np.sqrt(np.take(self.population.counts, self.population.known)).cumsum()
        places = (np.arange(count) + 1 / math.pi) / count  # never on the edge of a share
        classes = np.searchsorted(shares / shares[-1], places)
        noise = _normals(purpose, (count, self.population.width)) @ self._scatter.T
        rows = self._means[classes] + noise
        for two in self.population.two_valued:  # high as often as it is in that class
            lows = (two.high - self._means[:, two.column]) / (two.high - two.low)
            normal = NormalDist(0, float(np.linalg.norm(self._scatter[two.column])))
            limits = np.array([normal.inv_cdf(low) for low in lows.clip(1e-9, 1 - 1e-9)])
            rows[:, two.column] = np.where(
                noise[:, two.column] > limits[classes], two.high, two.low
            )
        return rows, classes


def _directions(population: Population, within: Floats) -> Floats:
    """The columns partly whitened, and then Fisher's axes.

    A power of a matrix is the same whichever eigenvectors the platform finds.
    """
    values, vectors = np.linalg.eigh(within)
    whiten = vectors * (values + _SHRINKAGE * values.mean()) ** -_WHITENING @ vectors.T
    axes = np.empty((len(within), 0))
    if projection := population.projection:
        whiten, axes = whiten * projection.weights, np.array(projection.axes)
    whiten *= np.sqrt(within.trace() / np.trace(whiten.T @ within @ whiten))
    return np.hstack([whiten, axes])


def _normals(purpose: str, shape: tuple[int, ...]) -> Floats:
    """By Box and Muller, from SHAKE-256: NumPy does not promise to keep its generators' streams."""
    stream = hashlib.shake_256(f"memfhe shared mapping 1 {purpose}".encode())
    words = np.frombuffer(stream.digest(8 * math.prod(shape)), "<u4").reshape(*shape, 2)
    radial, angular = np.moveaxis((words + 0.5) * 2.0**-32, -1, 0)
    normals: Floats = np.sqrt(-2 * np.log(radial)) * np.cos(2 * np.pi * angular)
    return normals
