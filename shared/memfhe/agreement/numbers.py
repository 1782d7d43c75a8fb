"""Judge by a column's moments whether two sets of rows can be measuring the same thing."""

from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.remedies import option
from memfhe.summaries.moments import Moments

_LUCK = 3.0  # standard errors
_FEW_ROWS = 20  # below this, a column may lack some of its values by chance
_SPARSE = 2.0  # a deviation of so many means
_SURPRISE = 12.0  # minus the logarithm of a chance that is too small to be luck
_MOST_NOTES = 6


class Tolerance(NamedTuple):
    apart: Any  # how far two means may lie from each other, in the sum of their deviations
    factor: Any  # by which the mean and the deviation may both differ
    sparse: Any  # the same for a column that is mostly near 0


SAME_CLASSES = Tolerance(2.5, 4, 5)
OTHER_CLASSES = Tolerance(8, 6, np.inf)


class Fault(Enum):
    CONSTANT = "was it measured?"
    NO_FLAG = "are yes and no coded alike? {} changes codes"
    SCALE = "is it in another unit? {} converts it"
    OFFSET = "is it on another scale? {} converts it"

    @property
    def question(self) -> str:
        return self.value.format(option("recode" if self is Fault.NO_FLAG else "rescale"))


def faults(own: Moments, other: Moments, tolerance: Tolerance) -> dict[Fault, Array]:
    """Find the columns where `own` is at fault beside `other`, the most telling fault first."""
    comparable = (own.rows > 1) & (other.rows > 1)
    with np.errstate(all="ignore"):
        distance, spread = np.abs(own.mean - other.mean), own.deviation + other.deviation
        error = np.sqrt(1 / own.rows + 1 / other.rows)  # of the distance, in deviations
        luck = _LUCK * error * np.maximum(own.deviation, other.deviation)
        gaps = np.where(comparable, np.nan_to_num(distance / spread), 0)
        typical = np.quantile(gaps, 0.75, axis=-1, keepdims=True, method="lower")
        far = distance > np.maximum(tolerance.apart * spread, spread + 2 * luck)
        found = {
            Fault.CONSTANT: _is_stuck(own, other, (distance - luck) / tolerance.apart),
            Fault.NO_FLAG: _is_no_flag(own, other),
            Fault.SCALE: _is_scaled(own, other, tolerance, alike=typical < 0.02 + error),
            Fault.OFFSET: far & _can_be_offset(own, other),
        }
    return {fault: where & comparable for fault, where in found.items()}


def _is_stuck(own: Moments, other: Moments, distance: Floats) -> Array:
    """Find the columns that are constant only here. A flag, or one mostly 0, may well be so."""
    usual = (own.mean == 0) | other.takes_only(0)
    unusual = ~usual | (distance > 0.3 * other.deviation)
    stuck: Array = own.constant & ~other.constant & unusual & (own.rows >= _FEW_ROWS)
    return stuck


def _is_no_flag(own: Moments, other: Moments) -> Array:
    """Find the columns that are flags only at the other site.

    The mean of x(x − 1) is 0 for a flag, small for a count, and large with codes such as 9.
    """
    excess = own.deviation**2 - own.mean * (1 - own.mean)
    beyond = (own.mean > 1) | (own.mean < 0) | (excess > 3)
    rarer = other.rows * np.minimum(other.mean, 1 - other.mean)
    return beyond & other.takes_only(0) & (rarer >= 3) & (other.rows >= _FEW_ROWS)


def _is_scaled(own: Moments, other: Moments, tolerance: Tolerance, alike: Array) -> Array:
    """Find a change of unit, which multiplies the mean and the deviation by the same factor.

    So does another mix of patients, in a column that is mostly near 0. Such a column counts only
    where the other columns are `alike`.
    """
    of_means, of_deviations = np.log(own.mean / other.mean), np.log(own.deviation / other.deviation)
    skews = [np.abs(side.deviation / side.mean) for side in (own, other)]
    error = np.sqrt(skews[0] ** 2 / own.rows + skews[1] ** 2 / other.rows)
    sparse = np.maximum(skews[0], skews[1]) > _SPARSE
    factor = np.where(sparse, np.where(alike, tolerance.sparse, np.inf), tolerance.factor)
    # In a gamma distribution, n rows fall to f times the mean with a chance near f^(n / skew²).
    surprise = -of_means * own.rows / skews[1] ** 2
    small_by_luck = (own.rows < _FEW_ROWS) & (surprise > 0) & (surprise < _SURPRISE)
    scaled: Array = (
        (np.minimum(np.abs(of_means), np.abs(of_means + of_deviations) / 2) > np.log(factor))
        & (np.abs(of_means - of_deviations) < 1)
        & (np.abs(of_means) > (_LUCK + 1) * error)
        & ~small_by_luck
    )
    return scaled


def _can_be_offset(own: Moments, other: Moments) -> Array:
    """Rule out flags, which have no scale, and a few equal values, which show no spread."""
    flags = [s.takes_only(0) | (s.constant & np.isin(s.mean, (0, 1))) for s in (own, other)]
    unknown = own.constant & other.constant & (np.minimum(own.rows, other.rows) < _FEW_ROWS)
    same = np.isclose(own.mean, other.mean, atol=0)
    return ~((flags[0] & flags[1]) | unknown | same)


def first_few(notes: list[str]) -> list[str]:
    if len(notes) <= _MOST_NOTES + 1:
        return notes
    return [*notes[:_MOST_NOTES], f"{len(notes) - _MOST_NOTES} more columns differ in such ways"]
