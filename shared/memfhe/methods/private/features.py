"""The feature map of a private federation. It follows from the codebook alone."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from memfhe.arrays import Floats
from memfhe.crypto.scales import MAX_WIDTH
from memfhe.feature_maps.interface import LONGEST_OTHERS, Bounded, normals
from memfhe.feature_maps.vectors import Plain
from memfhe.methods.hiding import CannotHide
from memfhe.settings.codebook.record import Codebook, Entry
from memfhe.settings.rows import AVERAGE

_WAVES = np.arange(1, 4)  # of a number: half a cosine, a whole one, and one and a half
_REACH = 2.2  # a number's features stop changing at a sixth of its usual range beyond that
_NEAR_ZERO, _SKEW = 0.02, 0.6  # in a range that starts at 0, most values are usually low
_FLAG = 0.6
_LEAST_FILLED = 0.25  # the share that a column is taken to have, as fewer give too noisy a mean
_FULLNESS = 1.2  # most rows are cut to the greatest length, which the noise is measured for


def feature_map_of(
    codebook: Codebook,
    pinned: Sequence[float] | None = None,
    typical: Sequence[float] | None = None,
    gaps: Sequence[int] | None = None,
    unrecorded: Collection[int] = (),
) -> Bounded:
    """Given only the codebook, return the feature map of a party's sums."""
    if codebook.encoder:
        return Plain(codebook.encoder, codebook.digest, pinned)
    return CodebookMap(codebook, pinned, typical, gaps, unrecorded)


def widths_of(codebook: Codebook) -> tuple[int, int]:
    """Return the width of a party's sums without marks, as some stored ones are, and with marks."""
    feature_map = feature_map_of(codebook)
    return feature_map.width - len(feature_map.gaps), feature_map.width


def features_of(entry: Entry) -> int:
    """Return how many features stand for a column's value."""
    return len(_features(entry, np.zeros(1))[0])


def mark_size(codebook: Codebook) -> float:
    """A gap's mark takes one column's share of a row's length, so that all gaps together fit."""
    return LONGEST_OTHERS / math.sqrt(len(codebook.entries))


class CodebookMap(Bounded):
    """The features are those of the values, a mark for each column of `gaps`, and the constant.

    By default every column has a mark, or the first ones do if there is no room for all. A gap
    sets its column's mark, and leaves the other features 0. In a column without a mark, it gets
    the features that `typical` has there instead, as `AVERAGE` does anywhere.

    The mark of an `unrecorded` column only tells sites apart. Every row then gets the typical
    mark, and so the risk at an average site, and a gap gets the typical features.
    """

    def __init__(
        self,
        codebook: Codebook,
        pinned: Sequence[float] | None = None,
        typical: Sequence[float] | None = None,
        gaps: Sequence[int] | None = None,
        unrecorded: Collection[int] = (),
    ) -> None:
        self._entries, self._mark = codebook.entries, mark_size(codebook)
        blocks = [(entry, _features(entry, np.zeros(1))[0]) for entry in self._entries]
        self.columns = np.repeat(np.arange(len(blocks)), [len(b) for _, b in blocks])  # of values
        if (width := len(self.columns) + 1) > MAX_WIDTH:
            raise CannotHide(
                f"the codebook gives {width} features, with three for each number and one "
                f"for each category's value, and {MAX_WIDTH} is the most; leave columns out"
            )
        self.gaps = [*(range(min(len(blocks), MAX_WIDTH - width)) if gaps is None else gaps)]
        self._unrecorded = np.isin(np.arange(len(blocks)), [*unrecorded])
        self._learned = np.isin(np.arange(len(blocks)), self.gaps) & ~self._unrecorded
        waves = [_WAVES if entry.usual else np.ones_like(block) for entry, block in blocks]
        self.waves = np.hstack([*waves, np.ones(len(self.gaps) + 1)])
        super().__init__(len(self.waves), codebook.digest, pinned)
        squares = sum((0.5 / _WAVES).sum() if e.usual else b @ b for e, b in blocks)  # on average
        self._scale = _FULLNESS * LONGEST_OTHERS / math.sqrt(squares or 1)
        means = np.array(typical or np.zeros(self.width))
        self._typical = means[: width - 1].clip(-1, 1)
        self._typical_marks = means[width - 1 : -1].clip(0, self._mark)
        blank = np.zeros(len(blocks))
        blank[self.gaps] = self._typical_marks / self._mark
        self.of_values = self._typical / (1 - blank).clip(_LEAST_FILLED)[self.columns]  # their mean
        self._displaced = self.of_values * (blank * self._unrecorded)[self.columns]  # by that mark

    def _encode(self, rows: Floats) -> Floats:
        marked, unknown = np.isnan(rows) & self._learned, np.isnan(rows) | (rows == AVERAGE)
        columns = zip(self._entries, np.where(unknown, np.nan, rows).T.astype(float), strict=True)
        features = self._scale * np.hstack([_features(*pair) for pair in columns]) - self._displaced
        features = np.where(np.isnan(features), self._typical * ~marked[:, self.columns], features)
        marks = self._typical_marks * (unknown | self._unrecorded)[:, self.gaps]
        return self._bounded(features, np.where(marked[:, self.gaps], self._mark, marks))

    def _stand_ins(self, purpose: str, count: int) -> Floats:
        draws = normals(purpose, (len(self._entries), count))
        return np.column_stack(
            [
                entry.scaling[0] + entry.scaling[1] * draw if entry.usual else draw > 0
                for entry, draw in zip(self._entries, draws, strict=True)
            ]
        ).astype(float)


def _features(entry: Entry, cells: Floats) -> Floats:
    """Return a few features for each cell, with NaN for a gap."""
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
