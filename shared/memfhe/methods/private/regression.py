"""The arithmetic of the ridge regression that a private federation solves from noisy sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memfhe.arrays import Floats
from memfhe.methods.noise import SHARES
from memfhe.methods.private.features import feature_map_of, widths_of
from memfhe.methods.private.sketch import Noise
from memfhe.settings.codebook.record import Codebook

_RIDGE, _LEAST_RIDGE = 0.6, 0.1  # the first is in units of the noise, √(width·Σσ²)
# These are fitted to real tables. So much of the noise on G outlasts `denoised`, where the
# ridge outweighs G and where it is negligible. Tiny sites' own models are all but flat, so a
# steepness is taken to be at least this many times a label's variance among equal classes.
_SURVIVES, _LEAST_STEEPNESS = (0.5, 0.9), 3
_STEEPEST = 1e9  # which only made-up sums reach
_ROUNDING = 0.02  # of the edge, by which equal eigenvalues may differ once they have been stored
_UNEXPLAINED = 0.8  # the usual share of a label's variance that no model accounts for


def denoised(moments: Floats, noise: float) -> Floats:
    """Noise alone gives eigenvalues up to an edge, and lifts those above it. Those are lowered
    again, and the others share what is left of the trace."""
    values, vectors = np.linalg.eigh(moments)
    edge = math.sqrt(2) * noise
    clear = np.sqrt(values.clip(edge) ** 2 - edge**2)
    rest = (values.sum() - clear.sum()) / max(np.count_nonzero(clear == 0), 1)
    matrix: Floats = vectors * clear.clip(np.clip(rest, 0, edge / 2)) @ vectors.T
    return matrix


def with_noise(matrix: Floats, noise: float) -> Floats:
    """Undo `denoised`, but for the differences between the eigenvalues that it has made equal."""
    values, vectors = np.linalg.eigh(matrix)
    edge = math.sqrt(2) * noise
    flat = values < min(values[0], edge / 2) + _ROUNDING * edge
    lifted = np.where(flat, values, np.hypot(values, edge))
    lifted[flat] -= (lifted.sum() - values.sum()) / max(flat.sum(), 1)
    moments: Floats = vectors * lifted @ vectors.T
    return moments


def ridge(codebook: Codebook, gaps: Sequence[int], noise: float) -> Floats:
    """Return each feature's ridge, which grows with the noise and with how quickly it varies."""
    return _RIDGE * noise * np.sqrt(feature_map_of(codebook, gaps=gaps).waves) + _LEAST_RIDGE


def steepness(codebook: Codebook, moments: Floats, targets: Floats, noise: Noise) -> Floats:
    """Return each class's ‖w‖² in the model of one site's noisy sums, less what is noise in b."""
    width, edge = len(moments), math.sqrt(len(moments)) * noise.moments
    own = ridge(codebook, range(width - widths_of(codebook)[0]), edge)
    inverse = np.linalg.inv(denoised(moments, edge) + np.diag(own))
    squares = (((targets - targets.mean(axis=0)) @ inverse) ** 2).sum(axis=1)
    by_noise = noise.targets**2 * (1 - 1 / len(targets)) * (inverse**2).sum()
    found: Floats = (squares - by_noise).clip(0, _STEEPEST)
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Spread:
    """This says how an estimate φᵀw would vary between foundings, where w = (G + Λ)⁻¹b.

    With u = (G + Λ)⁻¹φ, the noise on b gives it the variance σ_b²·‖u‖². That on G would give
    σ_G²·‖u‖²·‖w‖²/2, of which a part survives `denoised`. The luck of the patients' labels adds
    about 0.8·π(1 − π)·uᵀGu, for a class with the share π.
    """

    inverse: Floats
    penalty: Floats
    noise: float  # √(width·σ_G²)
    shares: Floats
    steepness: Floats  # each class's ‖w‖², as the sites' own models suggest it
    variation: float  # the targets' variance, over that of classes with those shares

    @cached_property
    def _survives(self) -> float:
        learned = 1 - np.vdot(self.inverse, self.penalty) / len(self.inverse)
        return float(np.interp(learned, (0, 1), _SURVIVES))

    def variances(self, features: Floats) -> Floats:
        """Return the variances of these rows' estimates, in the shape (rows, classes)."""
        centring = 1 - 1 / len(self.shares)  # which both the bound on b and its noise shrink by
        least = _LEAST_STEEPNESS * centring * (1 - centring) * self.variation
        steepness = self.steepness.clip(least)
        of_targets = SHARES["moments"] / SHARES["targets"] * centring**2
        of_moments = self._survives * steepness / 2
        of_noise = self.noise**2 / len(self.inverse) * (of_targets + of_moments)
        of_labels = _UNEXPLAINED * self.shares * (1 - self.shares) * self.variation
        u = features @ self.inverse
        lengths, reach = (u * u).sum(axis=1), (u * (features - u @ self.penalty)).sum(axis=1)
        return np.outer(lengths, of_noise) + np.outer(reach.clip(0), of_labels)
