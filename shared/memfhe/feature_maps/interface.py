"""A feature map is a public rule from a row to its features, which the user encrypts.

The federation file pins it, and every member works it out alike. All that is private is then a
party's weights for those features.
"""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from memfhe.arrays import Floats
from memfhe.errors import SetupError

STAND_INS = 3000
CONSTANT = 0.4  # the last feature of a `Bounded` map
LONGEST_OTHERS = math.sqrt(1 - CONSTANT**2)  # which leaves the whole a length of 1
_PROBES = 4
_TOLERANCE = 1e-5  # far below the rounding of a feature, and far above that of the arithmetic
_ROWS_AT_ONCE = 256


class FeatureMap(ABC):
    """Making one does no work, as the cloud wants only its `width`.

    `digest` is its name in weights and requests. `pinned` is its `probe` as the organiser found it.
    """

    def __init__(self, width: int, digest: str, pinned: Sequence[float] | None = None) -> None:
        self.width, self.digest, self._unchecked = width, digest, pinned

    @abstractmethod
    def _encode(self, scaled: Floats) -> Floats:
        """Return a few rows' features. No row's may be longer than `LONGEST_FEATURES`."""

    @abstractmethod
    def _stand_ins(self, purpose: str, count: int) -> Floats:
        """Make up rows like the federation's, which every member gets alike from `normals`."""

    def __call__(self, scaled: Floats) -> Floats:
        """Return features of shape (rows, width). The rows are scaled, unless it is `Bounded`."""
        if (pinned := self._unchecked) is not None:
            if len(pinned) != _PROBES or not np.abs(self.probe() - pinned).max() < _TOLERANCE:
                raise SetupError(
                    "this installation works out other features for hidden rows than the "
                    "organiser's did, which would give wrong labels; check memfhe and NumPy at both"
                )
            self._unchecked = None
        features = np.empty((len(scaled), self.width))
        for start in range(0, len(scaled), _ROWS_AT_ONCE):
            features[start:][:_ROWS_AT_ONCE] = self._encode(scaled[start:][:_ROWS_AT_ONCE])
        return features

    @cached_property
    def moments(self) -> Floats:
        """G is the mean of φφᵀ over stand-ins. It keeps a party's sums low away from its rows."""
        features = self(self._stand_ins("stand-ins", STAND_INS))
        return features.T @ features / STAND_INS

    def probe(self) -> Floats:
        """Return numbers that depend on all of φ, so that members notice if theirs differs."""
        return self._encode(self._stand_ins("probes", _PROBES)) @ normals("probe", (self.width,))


class Bounded(FeatureMap):
    """These features are summed with noise. They need no data, and are of coded rows."""

    waves: Floats  # for each feature: how quickly it varies with its column
    gaps: Sequence[int] = ()  # the columns that have a mark, which is a feature for their gaps

    @staticmethod
    def _bounded(features: Floats, marks: Floats | None = None) -> Floats:
        """Append the marks and the constant, and cut the others so that the whole has a length
        of at most 1. The marks alone must be no longer than `LONGEST_OTHERS`."""
        marks = features[:, :0] if marks is None else marks
        room = np.sqrt((LONGEST_OTHERS**2 - (marks**2).sum(axis=1, keepdims=True)).clip(1e-18))
        lengths = np.linalg.norm(features, axis=1, keepdims=True)
        features = features / np.maximum(lengths / room, 1)
        return np.hstack([features, marks, np.full((len(features), 1), CONSTANT)])


def normals(purpose: str, shape: tuple[int, ...]) -> Floats:
    """Make normal numbers from SHAKE-256, since NumPy does not promise to keep its streams."""
    stream = hashlib.shake_256(f"memfhe shared mapping 1 {purpose}".encode())
    words = np.frombuffer(stream.digest(8 * math.prod(shape)), "<u4").reshape(*shape, 2)
    radial, angular = np.moveaxis((words + 0.5) * 2.0**-32, -1, 0)
    normals: Floats = np.sqrt(-2 * np.log(radial)) * np.cos(2 * np.pi * angular)
    return normals
