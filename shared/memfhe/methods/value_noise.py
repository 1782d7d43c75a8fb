"""The differentially private baseline that the paper compares itself with."""

import numpy as np

from memfhe.arrays import Floats
from memfhe.errors import InputError


def add_private_noise(
    rows: Floats, epsilon: float, delta: float, adjacency: float, seed: int | None = None
) -> Floats:
    """Leave each value alone with probability δ, and otherwise add Laplace noise of scale d / ε.

    That is (ε, δ)-private for a change of up to d in one value, not for a whole row. Give a seed
    only in experiments: whoever knows it can take the noise off again.
    """
    if not (0 < epsilon < np.inf and 0 <= delta < 1 and 0 < adjacency < np.inf):
        raise InputError("privacy needs epsilon > 0, 0 <= delta < 1 and adjacency > 0")
    generator = np.random.default_rng(seed)
    noisy = generator.laplace(scale=adjacency / epsilon, size=rows.shape)
    noisy[generator.random(rows.shape) < delta] = 0
    noisy += rows
    return noisy
