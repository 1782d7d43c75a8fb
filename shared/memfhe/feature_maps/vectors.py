"""The features of rows that are an encoder's vectors: as they are, or lifted to a kernel's."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from memfhe.arrays import Floats
from memfhe.crypto.scales import MAX_WIDTH
from memfhe.data.embedding.pin import Pin
from memfhe.feature_maps.interface import LONGEST_OTHERS, Bounded, FeatureMap, normals

_WAVES = MAX_WIDTH // 2


def narrow_width(pin: Pin) -> int:
    return min(pin.width, _WAVES)


class _Narrowing:
    """The lift sees only 1,024 mixtures of a vector, so a wider one is brought down to those."""

    def __init__(self, pin: Pin) -> None:
        self.pin, self._wide = pin, pin.width > _WAVES

    @cached_property
    def _signs(self) -> Floats:
        """These are rows of Hadamard's matrix, shuffled and signed. Being orthogonal, they lose no
        direction of a vector, as independent signs would. A wider vector takes them in turns."""
        order, signs = normals("lift", (2, self.pin.width + _WAVES))
        matrix: Floats = np.ones((1, 1))
        while len(matrix) < _WAVES:
            matrix = np.block([[matrix, matrix], [matrix, -matrix]])
        rows = order[: max(self.pin.width, _WAVES)].argsort()[: self.pin.width] % _WAVES
        chosen: Floats = matrix[rows] * np.sign(signs[: self.pin.width, None])
        return chosen

    def narrowed(self, vectors: Floats) -> Floats:
        return vectors @ self._signs / math.sqrt(_WAVES) if self._wide else vectors

    def mixtures(self, narrowed: Floats) -> Floats:
        return narrowed * math.sqrt(_WAVES) if self._wide else narrowed @ self._signs


class Plain(Bounded):
    """The vectors are their own features, since under noise more would only bring more of it."""

    def __init__(self, pin: Pin, digest: str = "", pinned: Sequence[float] | None = None) -> None:
        super().__init__(narrow_width(pin) + 1, digest, pinned)
        self._narrowing, self.waves = _Narrowing(pin), np.ones(self.width)

    def _encode(self, scaled: Floats) -> Floats:
        return self._bounded(self._narrowing.narrowed(scaled.astype(float)) * LONGEST_OTHERS)

    def _stand_ins(self, purpose: str, count: int) -> Floats:
        return normals(purpose, (count, width := self._narrowing.pin.width)) / math.sqrt(width)


class Lift(FeatureMap):
    """It gives random Fourier features (Rahimi and Recht 2007): [cos sRx, sin sRx], of length 1.

    Its stand-ins are Gaussian, with a `mean`, a few `axes`, and a `floor` of variance besides.
    """

    def __init__(
        self,
        pin: Pin,
        digest: str,
        scale: float,
        spread: tuple[Sequence[float], Sequence[Sequence[float]], float],
        pinned: Sequence[float] | None = None,
    ) -> None:
        super().__init__(MAX_WIDTH, digest, pinned)
        self._narrowing, self._scale, self._spread = _Narrowing(pin), scale, spread

    def _encode(self, scaled: Floats) -> Floats:
        """Stand-ins are narrow already."""
        wide = scaled.shape[1] > _WAVES
        phases = self._narrowing.mixtures(self._narrowing.narrowed(scaled) if wide else scaled)
        phases *= self._scale
        return np.hstack([np.cos(phases), np.sin(phases)]) / math.sqrt(_WAVES)

    @cached_property
    def moments(self) -> Floats:
        """These are exact, since a Gaussian phase θ has a mean e^(iθ) of e^(iμ − σ²/2)."""
        mean, axes, floor = self._spread
        turns = self._scale * self._narrowing.mixtures(np.eye(len(mean)))
        centres, along = mean @ turns, np.reshape(axes, (-1, len(mean))) @ turns
        covariance = along.T @ along + floor * turns.T @ turns
        variances = np.add.outer(*[covariance.diagonal()] * 2) / 2
        sums = np.exp(1j * np.add.outer(centres, centres) - variances - covariance)
        differences = np.exp(1j * np.subtract.outer(centres, centres) - variances + covariance)
        both, apart = sums + differences, differences - sums
        moments: Floats = np.block([[both.real, -apart.imag], [both.imag, apart.real]])
        return moments / (2 * _WAVES)

    def _stand_ins(self, purpose: str, count: int) -> Floats:
        mean, axes, floor = self._spread
        along = normals(f"{purpose} axes", (count, len(axes))) @ np.reshape(axes, (-1, len(mean)))
        rows: Floats = along + mean + math.sqrt(floor) * normals(purpose, (count, len(mean)))
        return rows
