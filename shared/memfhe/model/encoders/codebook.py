"""The encoder of a private federation. It follows from the codebook alone, and needs no data."""

import math
from collections.abc import Sequence

import numpy as np

from memfhe.arrays import Floats
from memfhe.crypto.summed.parameters import MAX_WIDTH
from memfhe.errors import InputError
from memfhe.model.encoders.interface import LONGEST_OTHERS, Bounded, normals
from memfhe.model.encoders.vectors import Plain
from memfhe.settings.codebook.record import Codebook, Entry

_WAVES = np.arange(1, 4)  # of a number: half a cosine, a whole one, and one and a half
_REACH = 2.2  # a number's features stop changing at a sixth of its usual range beyond that
_NEAR_ZERO, _SKEW = 0.02, 0.6  # in a range that starts at 0, most values are usually low
_FLAG = 0.6
_FULLNESS = 1.2  # most rows are cut to the greatest length, which the noise is measured for


def encoder_of(
    codebook: Codebook,
    pinned: Sequence[float] | None = None,
    typical: Sequence[float] | None = None,
) -> Bounded:
    if codebook.encoder:
        return Plain(codebook.encoder, codebook.digest, pinned)
    return CodebookEncoder(codebook, pinned, typical)


class CodebookEncoder(Bounded):
    """A gap gets the features that `typical` has in its place, which by default are 0."""

    def __init__(
        self,
        codebook: Codebook,
        pinned: Sequence[float] | None = None,
        typical: Sequence[float] | None = None,
    ) -> None:
        self._entries = codebook.entries
        blocks = [(entry, _features(entry, np.zeros(1))[0]) for entry in self._entries]
        self.waves = np.hstack([*(_WAVES if e.usual else np.ones_like(b) for e, b in blocks), 1])
        super().__init__(len(self.waves), codebook.digest, pinned)
        if self.width > MAX_WIDTH:
            raise InputError(
                f"the codebook gives {self.width} features, with three for each number and one "
                f"for each category's value, and {MAX_WIDTH} is the most; leave columns out"
            )
        squares = sum((0.5 / _WAVES).sum() if e.usual else b @ b for e, b in blocks)  # on average
        self._scale = _FULLNESS * LONGEST_OTHERS / math.sqrt(squares or 1)
        self._typical = np.array(typical[:-1]).clip(-1, 1) if typical else np.zeros(1)

    def _encode(self, rows: Floats) -> Floats:
        columns = zip(self._entries, rows.T.astype(float), strict=True)
        features = self._scale * np.hstack([_features(*pair) for pair in columns])
        return self._bounded(np.where(np.isnan(features), self._typical, features))

    def _stand_ins(self, purpose: str, count: int) -> Floats:
        draws = normals(purpose, (len(self._entries), count))
        return np.column_stack(
            [
                entry.scaling[0] + entry.scaling[1] * draw if entry.usual else draw > 0
                for entry, draw in zip(self._entries, draws, strict=True)
            ]
        ).astype(float)


def _features(entry: Entry, cells: Floats) -> Floats:
    """Of shape (rows, a few), with NaN for a gap."""
    cells = cells[:, None]
    if entry.usual:
        low, high = entry.usual
        with np.errstate(over="ignore"):
            within = (cells - low) / (high - low)
            if 0 <= low <= _NEAR_ZERO * high:
                within = np.sign(within) * np.abs(within) ** _SKEW
            place = 0.5 + np.arcsinh(2 * within - 1) / _REACH
        waves: Floats = np.cos(np.pi * _WAVES * place.clip(0, 1)) / np.sqrt(_WAVES)
        return waves
    if (count := len(entry.values)) in (0, 2):
        return _FLAG * (2 * cells.clip(0, 1) - 1)
    return np.where(np.isnan(cells), np.nan, (cells == np.arange(count)) - 1 / count)
