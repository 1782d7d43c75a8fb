"""The arithmetic of the ridge regression that a private federation solves from noisy sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Floats
from memfhe.methods.noise import SHARES
from memfhe.methods.private.features import feature_map_of
from memfhe.methods.private.gaps import ridge_matrix
from memfhe.settings.codebook.record import Codebook

_RIDGE, _LEAST_RIDGE = 0.6, 0.1  # the first is in units of the noise, √(width·Σσ²)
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


def penalty(codebook: Codebook, gaps: Sequence[int], means: Floats, noise: float) -> Floats:
    """Return the ridge Λ, which grows with the noise and with how quickly a feature varies."""
    waves = feature_map_of(codebook, gaps=gaps).waves
    return ridge_matrix(_RIDGE * noise * np.sqrt(waves) + _LEAST_RIDGE, codebook, gaps, means)


@dataclass(frozen=True, eq=False, repr=False)
class Spread:
    """This says how an estimate φᵀA⁻¹b would vary between foundings, where A is G + Λ.

    With u = A⁻¹φ, the noise on b and on G gives it a variance of (σ_b² + σ_G²/2)·‖u‖², and the luck
    of the patients' labels adds about 0.8·π(1 − π)·uᵀGu for a class with the share π.
    """

    inverse: Floats
    penalty: Floats
    noise: float  # √(width·σ_G²)
    shares: Floats

    def variances(self, features: Floats) -> Floats:
        """Return the variances of these rows' estimates, in the shape (rows, classes)."""
        centring = 1 - 1 / len(self.shares)  # which both the bound on b and its noise shrink by
        of_targets = SHARES["moments"] / SHARES["targets"] * centring**2
        of_noise = self.noise**2 / len(self.inverse) * (of_targets + 1 / 2)
        u = features @ self.inverse
        lengths, reach = (u * u).sum(axis=1), (u * (features - u @ self.penalty)).sum(axis=1)
        of_labels = _UNEXPLAINED * self.shares * (1 - self.shares)
        variances: Floats = of_noise * lengths[:, None] + np.outer(reach.clip(0), of_labels)
        return variances
