"""Judge which single numbers cannot be right, by nothing but their column's usual range.

Illness moves a number far too, so a range's shape decides how far one may go. The nearer a range
comes to 0, the more skewed its quantity is, and the greater the ratio that is allowed.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.caching import remembered
from memfhe.data.missing_codes import HIGH, LONG, NEGATIVE, SHORT_NEGATIVE
from memfhe.settings.record import Settings

_DEVIATIONS = 1.96  # either side of the founding mean, which stand for a usual range

# Shapes of a range, as the greatest ratio of its high end to its low one.
_STEADY = 1.3  # such as a temperature, a height or sodium
_TIGHT = 2.5  # such as a blood pressure
SYMMETRIC = 3  # such as a pulse
POSITIVE = 5  # such as an adult's age

SMALL = 5  # a high end, up to which are laboratory values that illness multiplies most
STEPS, _SHORT = 20, 10  # high ends of what may be a score, and of one that may start at 0
PERCENT = 40, 120  # the high ends of what may be percentages, or scores out of 100
_YOUNGEST, _OLDEST = (12, 66), (60, 110)  # the ends of what may be adults' ages in years

# How many times beyond its end of the range a value may be.
_OF_STEADY, _BELOW_TIGHT, _OF_AGES, _OF_SYMMETRIC, _OF_SMALL, _OF_SKEWED = 2.2, 3.5, 4, 15, 20, 1e4
_OF_CODE, _OF_LONG_CODE = 3, 100  # five nines are often a cap on honest values
_CELLS = 1 << 16  # that are judged at a time


class Verdict(IntEnum):
    POSSIBLE = 0
    FAR = 1
    ZERO = 2
    CODE = 3
    NO_FLAG = 4


class ValueLimits(NamedTuple):
    """Each array has an entry for each feature, which is NaN where nothing is known of it."""

    low: Floats
    high: Floats
    least: Floats
    greatest: Floats
    flags: Array

    @staticmethod
    @remembered
    def of(settings: Settings) -> "ValueLimits":
        """Work out the limits from a codebook's ranges, or else from the founding moments."""
        founding = settings.founding
        known = (founding.rows > 0) & (settings.image is None)
        known[[settings.features.index(name) for name in settings.categories]] = False
        flags = known & founding.takes_only(0)
        if settings.usual:
            ranges = [settings.usual.get(name, (np.nan, np.nan)) for name in settings.features]
            low, high = np.array(ranges).T
        else:
            reach = np.where(known & ~flags, _DEVIATIONS * founding.deviation, np.nan)
            low, high = founding.mean - reach, founding.mean + reach
        return ValueLimits(low, high, *_ends(low, high), flags)

    def judge(self, rows: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Find the impossible cells of coded rows, a piece at a time and in order.

        Each piece is the cells' rows, their columns, and their verdicts.
        """
        first, last = np.where(self.flags, 0, self.low), np.where(self.flags, 1, self.high)
        for start, piece in pieces(rows):
            places, columns = np.nonzero((piece < first) | (piece > last))
            if len(places):
                verdicts = self.verdicts(piece[places, columns], columns)
                wrong = verdicts != Verdict.POSSIBLE
                yield start + places[wrong], columns[wrong], verdicts[wrong]

    def verdicts(self, values: Array, columns: Array | int) -> Array:
        """Judge values, each as one of the column at the same place in `columns`."""
        low, high, least, greatest, _ = (part[columns] for part in self)
        whole = values == np.rint(values)
        step = whole & (values >= 1) & (high <= STEPS)
        out_of_100 = (high == high.clip(*PERCENT)) & (high > _STEADY * low)
        step |= whole & (values >= 10) & out_of_100
        from_zero = (high <= _SHORT) & (low == np.rint(low)) & (high == np.rint(high))
        code = (
            (_among(values, HIGH) & (values > _OF_CODE * np.abs(high)) & (values > high - low))
            | (_among(values, LONG) & (values > _OF_LONG_CODE * np.abs(high)))
            | (_among(values, SHORT_NEGATIVE) & (low >= 0) & (high > SMALL))
            | (_among(values, NEGATIVE) & ((low >= 0) | (values < 2 * low - high)))
        )
        found = {
            Verdict.NO_FLAG: self.flags[columns] & ((values < 0) | (values > 1)),
            Verdict.CODE: code,
            Verdict.ZERO: (values == 0) & (SYMMETRIC * low > high) & (low > 0) & ~from_zero,
            Verdict.FAR: (values > greatest) | ((values < least) & (values != 0) & ~step),
        }
        return np.select([*found.values()], [*found], Verdict.POSSIBLE)

    def widened(self, widths: float) -> Self:
        """Make limits that lie so many widths outside each range, whatever its shape."""
        reach = widths * (self.high - self.low)
        return self._replace(least=self.low - reach, greatest=self.high + reach)

    def usual(self, column: int) -> str:
        """Word a column's range for a message."""
        ends = (float(f"{end[column]:.3g}") for end in (self.low, self.high))
        return "the usual range is {:g} to {:g}".format(*ends)

    def explain(self, column: int, verdict: int) -> str:
        """Say why a value cannot be right, in words that follow its column and the value."""
        if verdict == Verdict.NO_FLAG:
            return "but must be yes or no (1 or 0)"
        if verdict == Verdict.FAR:
            return f"but {self.usual(column)}"
        return f"which looks like a code for a missing value, as {self.usual(column)}"


def pieces(rows: Array) -> Iterator[tuple[int, Array]]:
    """Cut a matrix into pieces of bounded size, each with the index of its first row."""
    step = _CELLS // rows.shape[1] + 1
    return ((start, rows[start : start + step]) for start in range(0, len(rows), step))


def _ends(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Work out the least and the greatest value that columns with these ranges can have."""
    with np.errstate(all="ignore"):
        ratio = np.where(low > 0, high / low, np.inf)
        wild = _OF_SKEWED * np.maximum(np.abs(low), np.abs(high))
        ages = (low == low.clip(*_YOUNGEST)) & (high == high.clip(*_OLDEST))
        greatest = np.select(
            [(ratio <= SYMMETRIC) & (high <= SMALL), ratio <= _STEADY, ages, ratio <= SYMMETRIC],
            [_OF_SMALL * high, _OF_STEADY * high, _OF_AGES * high, _OF_SYMMETRIC * high],
            wild,
        )
        least = np.select(
            [ratio <= _STEADY, ratio <= _TIGHT, ratio <= POSITIVE, low >= 0],
            [low / _OF_STEADY, low / _BELOW_TIGHT, 0, -high],
            -wild,
        )
    return least, greatest


def _among(values: Array, codes: tuple[float, ...]) -> Array:
    """Compare in single precision, in which some formats store a code such as 99.9."""
    with np.errstate(over="ignore"):
        same = values.astype(np.float32)[..., None] == np.array(codes, np.float32)
    return np.asarray(same.any(axis=-1))
