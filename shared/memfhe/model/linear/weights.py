"""A party's weights for an encoder: a ridge regression that can be added to others'."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from memfhe.arrays import Floats, Integers
from memfhe.crypto.summed.parameters import WEIGHT_SCALE
from memfhe.model.encoders.interface import Encoder
from memfhe.model.linear.sums import class_weights

_PRIOR_ROWS = 40  # so that a handful of rows does not stand for its whole class
_STAND_INS_SHARE = 0.3
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Weights:
    encoder: str  # its digest
    values: Integers = field(repr=False)  # (classes, width); 0 for a class that the party lacks

    def for_classes(self, count: int) -> Integers:
        """With those that a revision has added."""
        return np.pad(self.values, ((0, count - len(self.values)), (0, 0)))


def fit_weights(
    encoder: Encoder, founding: Sequence[int], scaled: Floats, labels: Integers, classes: int
) -> Weights:
    """w_c = (Σ ω·φφᵀ + 0.3·N·G + λ·I)⁻¹ · v_c · Σ φ, where the last sum is over class c.

    ω makes the party's rows of a class stand for the `founding` count. So each party inverts
    much the same matrix, and their weights add up to nearly those that the pooled rows would give.
    """
    counts, favour = class_weights(founding, classes)
    own = np.bincount(labels, minlength=classes)
    roots = np.sqrt(favour * (counts + _PRIOR_ROWS) / (own + _PRIOR_ROWS))
    moments = public_matrix(encoder, founding)
    targets = np.zeros((classes, encoder.width))
    for start in range(0, len(scaled), _ROWS_AT_ONCE):
        features, some = encoder(scaled[start:][:_ROWS_AT_ONCE]), labels[start:][:_ROWS_AT_ONCE]
        targets += (some == np.arange(classes)[:, None]) @ features
        features *= roots[some, None]
        moments += features.T @ features
    solved = linalg.cho_solve(linalg.cho_factor(moments), targets.T * favour)
    return Weights(encoder.digest, np.rint(solved.T * WEIGHT_SCALE).astype(np.int64))


def public_matrix(encoder: Encoder, founding: Sequence[int]) -> Floats:
    """0.3·N·G + λ·I."""
    total = sum(founding)
    ridge = min(0.2 + 500 / total, 1.2)  # λ; a small table needs more
    return _STAND_INS_SHARE * total * encoder.moments + ridge * np.eye(encoder.width)
