"""The weak noise that the paper compares itself with. It is added to single training values."""

from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Floats
from memfhe.errors import InputError

IS_WEAK = "is the paper's noise on single values, which protects no patient's whole row"


@dataclass(frozen=True)
class Privacy:
    """This gives (ε, δ)-differential privacy for a change of up to `adjacency` in one scaled value.

    This is the paper's noise, with its `epsilon` and `delta`. It does not protect a whole row, as
    the private kind does. Give a `seed` only in experiments: whoever knows it can take the noise
    off again.
    """

    epsilon: float
    delta: float = 1e-5
    adjacency: float = 1.0
    seed: int | None = None


def with_value_noise(rows: Floats, privacy: Privacy | None) -> Floats:
    """Leave each value alone with probability δ, and otherwise add Laplace noise of scale d / ε."""
    if privacy is None:
        return rows
    epsilon, delta, adjacency = privacy.epsilon, privacy.delta, privacy.adjacency
    if not (0 < epsilon < np.inf and 0 <= delta < 1 and 0 < adjacency < np.inf):
        raise InputError("privacy needs epsilon > 0, 0 <= delta < 1 and adjacency > 0")
    generator = np.random.default_rng(privacy.seed)
    noisy = generator.laplace(scale=adjacency / epsilon, size=rows.shape)
    noisy[generator.random(rows.shape) < delta] = 0
    noisy += rows
    return noisy
