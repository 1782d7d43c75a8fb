"""Which gaps a private model learns from. All of it follows from the parties' noisy sums.

A party's features have a mark for each column's gaps. Marks are never cut, so the sum of a mark
times the constant counts the patients with that gap.
"""

import math
from collections.abc import Sequence

import numpy as np

from memfhe.arrays import Floats
from memfhe.feature_maps.interface import CONSTANT
from memfhe.methods.private import regression
from memfhe.methods.private.features import CodebookMap, mark_size, widths_of
from memfhe.methods.private.summary import PrivateSummary
from memfhe.settings.codebook.record import Codebook
from memfhe.summaries.noisy_moments import as_matrix

_CLEAR = 3.5  # deviations of the noise
_HARDER = 1 / 3  # the power of the number of marks, by which their ridge grows


def choose_gaps(summaries: Sequence[PrivateSummary]) -> tuple[list[int], list[int]]:
    """Return the columns that clearly have gaps, and those of them that are unrecorded.

    A column is unrecorded if most of its gaps are at sites that have no value in it. Its mark then
    takes up how those sites differ, which says nothing of a user's patient who has that gap.
    """
    narrow, wide = widths_of(codebook := summaries[0].codebook)
    if narrow == wide or any(len(summary.moments) < wide for summary in summaries):
        return [], []
    unit = CONSTANT * mark_size(codebook)
    blank = np.array([summary.moments[-1][narrow - 1 : -1] for summary in summaries]) / unit
    patients = np.array([[summary.weight] for summary in summaries])
    error = _CLEAR * np.array([[summary.deviation] for summary in summaries]) / math.sqrt(2) / unit
    total = blank.sum(axis=0)
    expected = patients * total / max(patients.sum(), 1)
    lacking = (blank > patients - error) & (blank > expected + error)
    kept, unrecorded = total > np.linalg.norm(error), (blank * lacking).sum(axis=0) > total / 2
    return np.flatnonzero(kept).tolist(), np.flatnonzero(kept & unrecorded).tolist()


def with_marks(sums: Floats, codebook: Codebook, gaps: Sequence[int]) -> Floats:
    """Keep only these columns' marks along the last axis. Sums without marks count no gaps."""
    values = widths_of(codebook)[0] - 1
    marks = sums[:, values:-1]
    marks = marks[:, [*gaps]] if marks.size else np.zeros((len(sums), len(gaps)))
    return np.hstack([sums[:, :values], marks, sums[:, -1:]])


def moments_with_marks(summary: PrivateSummary, gaps: Sequence[int]) -> Floats:
    half = with_marks(as_matrix(summary.moments), summary.codebook, gaps)
    return with_marks(half.T, summary.codebook, gaps)


def penalty(codebook: Codebook, gaps: Sequence[int], means: Floats, noise: float) -> Floats:
    """Return Λ, from the noise and each feature's mean.

    It draws a gap's risk towards that of its column's average value, and not towards that of
    features of 0. The more columns have gaps, the fewer of them mean anything, so it draws harder.
    """
    ridge = regression.ridge(codebook, gaps, noise)
    if not gaps:
        return np.diag(ridge)
    feature_map = CodebookMap(codebook, typical=means.tolist(), gaps=gaps)
    values, penalised = len(feature_map.columns), np.eye(len(ridge))
    own = np.equal.outer(gaps, feature_map.columns)
    penalised[values:-1, :values] = own * feature_map.of_values / -mark_size(codebook)
    penalised[values:-1] *= len(gaps) ** (_HARDER / 2)
    matrix: Floats = penalised.T * ridge @ penalised
    return matrix
