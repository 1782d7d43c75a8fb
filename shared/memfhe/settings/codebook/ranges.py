"""Find a number's usual range, so that neither end rests on under ten patients."""

import math

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.data.patients import FEWEST_PATIENTS

_TAIL = 0.025  # of the patients, left outside the usual range at each end
_LONGEST_SCALE = 20  # steps from end to end
_ON_STEPS = 0.8  # of a scale's cells are on its steps, not counting those on the commonest
_THIN_END, _THIN_SHARE = 100, 0.2  # under so many patients, and that share, a scale trails off


def common_values(cells: Floats, owners: Integers) -> tuple[Floats, Integers]:
    """Find the values that ten patients have, in order, and how many have each."""
    pairs = np.unique(cells + 1j * owners)
    values, counts = np.unique(pairs.real, return_counts=True)
    return values[counts >= FEWEST_PATIENTS], counts[counts >= FEWEST_PATIENTS]


def enough(owners: Array) -> bool:
    return len(np.unique(owners)) >= FEWEST_PATIENTS


def usual_range(values: Floats, owners: Integers) -> tuple[float, float] | None:
    """Find where most patients' values lie, with ten patients at or beyond each end.

    If nearly all are alike, the others decide. None means that there are too few patients for that.
    A short scale keeps its rare steps too.
    """
    order = np.lexsort((values, owners))
    firsts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    if len(firsts) < FEWEST_PATIENTS:
        return None
    least = np.sort(values[order][firsts])
    greatest = np.sort(np.maximum.reduceat(values[order], firsts))
    floor, ceiling = least[FEWEST_PATIENTS - 1], greatest[-FEWEST_PATIENTS]
    low = max(np.quantile(least, _TAIL, method="higher"), floor)
    high = min(np.quantile(greatest, 1 - _TAIL, method="lower"), ceiling)
    if low == high < ceiling:
        high = min(np.quantile(greatest[greatest > high], 0.5, method="nearest"), ceiling)
    elif floor < low == high:
        low = max(np.quantile(least[least < low], 0.5, method="nearest"), floor)
    if not low < high:
        return None
    if step := _step(values, owners):
        low, high = _whole_scale(least, greatest, low, high, step)
    return _rounded(float(low), float(high))


def _step(values: Floats, owners: Integers) -> float | None:
    """Find a scale's step from its common values. A measurement that is mostly 0 has none."""
    steps, counts = common_values(values, owners)
    if len(steps) < 2:
        return None
    step, others = float(np.diff(steps).min()), values[values != steps[counts.argmax()]]
    places = (others - steps[0]) / step
    return step if np.mean(np.abs(places - places.round()) < 0.01) >= _ON_STEPS else None


def _whole_scale(
    least: Floats, greatest: Floats, low: float, high: float, step: float
) -> tuple[float, float]:
    """Widen a range to all the steps that ten patients reach, if they are few.

    `least` and `greatest` are each patient's, in order. The feature map tells little apart beyond
    two or three steps, so those get one more at an end that trails off, even if nobody has it.
    """
    first = -_last_step(-least[::-1], -high, -low, step)
    last = _last_step(greatest, low, high, step)
    if round((last - first) / step) > _LONGEST_SCALE:
        return low, high
    if step == 1 and last - first <= 2:
        thin = min(_THIN_END, _THIN_SHARE * len(least))
        first -= int(first > 1 and np.sum(least <= first) < thin)
        last += int(np.sum(greatest >= last) < thin)
    return first, last


def _last_step(ordered: Floats, low: float, high: float, step: float) -> float:
    """Find the last step that ten patients reach, from `high` on.

    A scale ends at a leap that is longer than itself, as to a code of 9 or 99 for "unknown".
    """
    leaps = np.diff(ordered) > np.maximum(ordered[:-1] - low - step / 2, 2 * step)
    ends = ordered[:-1][leaps & (ordered[:-1] >= high)]
    within = ordered[ordered <= ends.min(initial=np.inf)]
    return max(float(within[-FEWEST_PATIENTS:][0]), high)


def _rounded(low: float, high: float) -> tuple[float, float]:
    """Round a range outwards, in steps of about a tenth of it."""
    width = high - low
    digits = -math.floor(math.log10(width / 10))
    step = max(k * 10.0**-digits for k in (1, 2, 5) if k == 1 or k * 10.0**-digits <= width / 10)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return round(first * step, digits) + 0.0, round(max(last, first + 1) * step, digits) + 0.0
