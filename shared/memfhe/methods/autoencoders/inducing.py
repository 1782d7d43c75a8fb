"""Steps 1 to 8 of Algorithm 1 choose the inducing points."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from memfhe.arrays import Floats, Integers
from memfhe.methods.autoencoders.kernel import InputScale, unit_kernel

DEGREES_OF_FREEDOM = 2.1  # ν

# The paper asks for τ > 0. In floating point, τ must also stand clear of its own rounding error,
# and K_aa must be far enough from singular to solve with.
_LEAST_UNEXPLAINED = 1e-11  # per row
_LEAST_PIVOT = 1e-6


@dataclass(frozen=True)
class InducingPoints:
    """These are the inducing points and what follows from them, all at σ² = 1."""

    points: Floats  # a, scaled; (M, n)
    clusters: Integers  # each row's nearest point; (N,)
    factor: Floats  # L, with L Lᵀ = K_aa
    features: Floats  # K_xa L^−T; (N, M)
    tau: float


def choose_inducing_points(
    inputs: Floats, scale: InputScale, most: int, seed: int, start: Integers | None = None
) -> InducingPoints:
    """Choose `most` k-means centroids if so many are usable, and otherwise as many as are.

    The paper lowers M by one at a time; bisection gets there in a few k-means runs. `start` may
    give clusters of the same rows to begin from.
    """

    def attempt(count: int, start: Integers | None = None) -> InducingPoints | None:
        centroids, clusters = kmeans(inputs, count, seed, start)
        return _factorise(scale(inputs), scale(centroids), clusters)

    if best := attempt(most, start):
        return best
    usable, unusable = 1, most
    while unusable - usable > 1:
        count = (usable + unusable) // 2
        if found := attempt(count):
            best, usable = found, count
        else:
            unusable = count
    best = best or attempt(1)
    assert best is not None  # one point is always usable
    return best


def kmeans(
    rows: Floats, count: int, seed: int, start: Integers | None = None
) -> tuple[Floats, Integers]:
    """Return the centroids, and each row's cluster."""
    from sklearn.cluster import KMeans  # scoring does without
    from sklearn.exceptions import ConvergenceWarning

    init: str | Floats = "k-means++"
    if start is not None and np.count_nonzero(sizes := np.bincount(start)) == len(sizes) == count:
        sums = np.zeros((count, rows.shape[1]))
        np.add.at(sums, start, rows)
        init = sums / sizes[:, None]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # duplicate rows
        fitted = KMeans(count, init=init, n_init=1, random_state=seed).fit(rows)
    return fitted.cluster_centers_, fitted.labels_


def _factorise(inputs: Floats, points: Floats, clusters: Integers) -> InducingPoints | None:
    try:
        factor = linalg.cholesky(unit_kernel(points, points), lower=True)
    except linalg.LinAlgError:
        return None
    features = linalg.solve_triangular(factor, unit_kernel(inputs, points).T, lower=True).T
    # This is tr(K_xx − K_xa K_aa⁻¹ K_ax).
    unexplained = len(inputs) - np.einsum("ij,ij->", features, features)
    floor = _LEAST_UNEXPLAINED * len(inputs)
    if len(points) > 1 and (unexplained < floor or factor.diagonal().min() < _LEAST_PIVOT):
        return None
    # With identical inputs τ is 0 even for one point. The floor then gives the targets' mean.
    tau = max(unexplained, floor) / (DEGREES_OF_FREEDOM + len(points) - 2)
    return InducingPoints(points, clusters, factor, features, tau)
