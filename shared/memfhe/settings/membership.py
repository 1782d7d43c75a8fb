"""Work out a fuzzy attribute's membership in the log domain, where it cannot underflow."""

from typing import Literal

import numpy as np

from memfhe.arrays import Floats

Membership = Literal["gaussian", "student-t"]
MappingKind = Literal["paper", "affine"]


def log_membership(errors: Floats, n_features: int, kind: Membership, nu: float) -> Floats:
    """Return log μ for squared reconstruction errors. Both kinds fall as the error grows."""
    if kind == "gaussian":
        return -errors / (2 * n_features)
    logarithm: Floats = np.log1p(errors / (nu - 2))
    return -(nu + n_features) / 2 * logarithm
