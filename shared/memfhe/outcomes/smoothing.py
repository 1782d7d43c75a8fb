"""Make what can be made of a few noisy counts, by drawing them towards a usual shape."""

import numpy as np

from memfhe.arrays import Floats

# A band's count differs from the usual one by about these shares of it: the first along with the
# bands that are within reach, and the second by itself.
_TOGETHER, _ALONE, _REACH = 0.9, 0.4, 3


def smoothed(counts: Floats, usual: Floats, deviation: float) -> tuple[Floats, Floats]:
    """Return the expected true counts of neighbouring bands, and their covariance.

    The prior is normal around the `usual` counts, and each count has noise of this deviation. So
    counts that are far above their noise stay as they are, and those far below become usual.
    """
    apart = np.subtract.outer(bands := np.arange(len(counts)), bands)
    relative = _TOGETHER**2 * np.exp(-((apart / _REACH) ** 2) / 2) + _ALONE**2 * (apart == 0)
    prior = np.outer(usual, usual) * relative
    gain = np.linalg.solve(prior + (deviation**2 + 1e-9) * (apart == 0), prior).T
    return usual + gain @ (counts - usual), prior - gain @ prior
