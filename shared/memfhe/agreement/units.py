"""Find the whole columns that are in another unit, or have other codes, than the federation's."""

from typing import NamedTuple

import numpy as np

from memfhe.agreement.limits import PERCENT, POSITIVE, SMALL, STEPS, SYMMETRIC, ValueLimits, Verdict
from memfhe.agreement.numbers import Fault
from memfhe.arrays import Array, Floats
from memfhe.settings.record import Settings

_SAMPLE = 1024  # rows
_FEW, _SOME, MANY = 5, 10, 20  # patients: for impossible values, for possible ones, and for spreads
_ABOVE, _ABOVE_SMALL, _BELOW = 4, 10, 3  # times beyond the range, where no ward's median lies
# For skewed columns up to a deviation of so many means: the same, in times below the founding mean.
_BELOW_MEAN = {0.7: 10, 1.5: 50}
_IMPERIAL = 1.8, 2.9  # around the factors of pounds and inches
_CLEAR = 1.2  # times beyond the range, for a median at such a factor
_SPREAD = 0.6, 1.6  # the relative spread, as a share of the federation's, which a unit keeps
_QUARTILES = 2.9  # how many times a usual range spans the middle half of a normal distribution
_SLACK_OF_USUAL, _SLACK, _SLACK_OF_FEW = 0.05, 0.5, 3  # widths from the range to a doubted median
_NARROW = 0.05  # of the usual range


class Oddity(NamedTuple):
    """A column is unlike the federation's. Unless that is `sure`, its patients may be why."""

    column: int
    note: str
    sure: bool
    patients: int


def odd_columns(
    settings: Settings, limits: ValueLimits, rows: Array, *, usual: bool
) -> list[Oddity]:
    """Compare the columns of coded rows with their usual ranges.

    A party's patients are taken to be `usual` ones, so less is needed to doubt its columns.
    """
    if len(rows) > _SAMPLE:  # drawn, since rows at even steps could all be one visit or one arm
        rows = rows[np.random.default_rng(0).integers(len(rows), size=_SAMPLE)]
    sample = rows.astype(float)
    middle = np.take_along_axis(  # gaps are sorted last
        np.sort(sample, axis=0), (~np.isnan(sample)).sum(axis=0, keepdims=True) // 2, axis=0
    )[0]
    low, high, floor, found = limits.low, limits.high, _floor(settings, limits), []
    top = np.fmax.reduce(sample)
    suspects = (middle < low) | (middle > high) | (limits.flags & (top > 1))
    suspects |= (len(sample) >= _SOME) & (top - np.fmin.reduce(sample) < _NARROW * (high - low))
    suspects |= (middle > 0) & (middle < floor)
    for column in np.flatnonzero(suspects).tolist():
        values = sample[:, column]
        verdicts = limits.verdicts(values, column)
        kept = ~np.isnan(values) & (verdicts != Verdict.CODE) & (verdicts != Verdict.ZERO)
        if not kept.any():
            continue
        values, patients = values[kept], _patients(sample[kept])
        if limits.flags[column]:
            odd = _as_flag(values, patients)
        else:
            odd = _as_number(values, patients, limits, column, floor[column], usual)
        if odd:
            title = settings.glossary.title(settings.features[column])
            found.append(Oddity(column, f"{title} is {odd[0]}", odd[1], patients))
    return found


def _floor(settings: Settings, limits: ValueLimits) -> Floats:
    """Work out for each column the value that no ward's patients mostly lie below."""
    floor: Floats = limits.low / _BELOW
    if not settings.usual:  # a range made from a skewed column's moments starts too low
        _, mean, deviation = settings.founding
        for skew, times in _BELOW_MEAN.items():
            floor = np.maximum(floor, np.where(deviation < skew * mean, mean / times, 0))
    return floor


def _patients(rows: Floats) -> int:
    """Count the different rows. If only a column or two vary, they are one patient, varied."""
    varying = np.count_nonzero(np.fmax.reduce(rows) > np.fmin.reduce(rows))
    if varying <= min(2, (rows.shape[1] + 1) // 3):
        return 1
    return len({row.tobytes() for row in rows})


def _as_flag(values: Floats, patients: int) -> tuple[str, bool] | None:
    """Describe a flag that has the codes 1 and 2, whose 1 looks right and may mean no."""
    if patients < _FEW or values.min() < 1 or np.count_nonzero(values == 2) < 2:
        return None
    return f"1 or 2 here, but yes or no (1 or 0) in the federation; {Fault.NO_FLAG.question}", True


def _as_number(
    values: Floats, patients: int, limits: ValueLimits, column: int, floor: float, usual: bool
) -> tuple[str, bool] | None:
    """Describe values that are unlike their range, and say whether only a unit can be why."""
    low, high = float(limits.low[column]), float(limits.high[column])
    least, lower, middle, upper, greatest = np.quantile(values, np.linspace(0, 1, 5)).tolist()
    if least == greatest == 0 < low and patients >= _SOME:
        note = f"always 0 here, but {limits.usual(column)}; {Fault.CONSTANT.question}"
        return note, STEPS < high < POSITIVE * low
    width, centre = high - low, low / 2 + high / 2
    ceiling = (_ABOVE if high > SMALL else _ABOVE_SMALL) * max(high, -low)
    scaled = middle > ceiling or (0 < lower <= upper < floor and not _are_steps(values, high))
    if middle > 0 and high > SMALL and SYMMETRIC * low >= high:
        spread = _QUARTILES * (upper - lower) / middle / (width / centre)
        scaled |= (
            _IMPERIAL[0] < max(middle / centre, centre / middle) < _IMPERIAL[1]
            and max(middle / high, low / middle) > _CLEAR
            and _SPREAD[0] < spread < _SPREAD[1]
            and not _are_steps(values, high)
        )
    narrow = patients >= MANY and lower > 0 and 0 < greatest - least < _NARROW * width
    fractions = narrow and greatest <= 1 and PERCENT[0] <= high <= PERCENT[1]
    fractions &= abs(100 * middle - centre) < width / 2 and 100 * upper < high < 200 * greatest
    impossible = np.mean(limits.verdicts(values, column) == Verdict.FAR) > 0.5
    sure = (impossible and patients >= _FEW) or (scaled and patients >= _SOME) or fractions
    slack = _SLACK_OF_FEW if patients < MANY else _SLACK_OF_USUAL if usual else _SLACK
    outside = max(low - middle, middle - high) > slack * width
    doubted = scaled or outside or (usual and narrow and 0 <= low < least < high)
    if not sure and (impossible or not doubted):  # a few impossible rows get their own reasons
        return None
    here = f"only {least:.4g} to {greatest:.4g}" if narrow else f"{middle:.4g}"
    about = "about " if least < greatest and not narrow else ""
    return f"{about}{here} here, but {limits.usual(column)}; {Fault.SCALE.question}", bool(sure)


def _are_steps(values: Floats, high: float) -> bool:
    """Say whether values may be a score's steps, of which the sickest all have the lowest."""
    return high <= STEPS and bool((values == np.rint(values)).all())
