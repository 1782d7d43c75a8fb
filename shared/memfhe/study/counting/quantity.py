"""Count patients by their estimate and by its error, which gives R², the error and calibration.

The counts lie on a grid. A patient is divided between the points on either side, in proportion to
how near it is, so sums of the estimates, of the errors and of their sizes lose nothing by the grid.
Squares come out too large, and for the errors' one more count says by how much. Large errors are
rare, so they are counted for all the bands together, where there is less noise to add up.

An error here is the true value less the estimate, in widths of the usual range.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.scales import WEIGHT_SCALE
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.outcomes.interface import DEVIATIONS
from memfhe.outcomes.quantity import Quantity
from memfhe.study.counting.interface import BANDS, CLEAR, Bands, Estimate, Pooled
from memfhe.summaries.noisy_moments import as_matrix

_MIDDLES = np.array([-4, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 4])  # in deviations of the estimates
_UNEVEN = 0.5  # the doubt of what that grid adds to their variance, as a share of it
_LEAST_SPREAD = 0.04  # of the usual range, that the estimates are taken to have

_NEAR = {"far_under": -0.4, "under": -0.15, "as_estimated": 0, "over": 0.15, "far_over": 0.4}
LARGEST_ERROR = 3.2  # as which any larger one counts
_FAR = np.array([0.8, 1.6, LARGEST_ERROR])
_IN_TAIL = np.array([0.03, 0.006, 0.001])  # about what share of the patients may be at each
_ERRORS = np.hstack([-_FAR[::-1], [*_NEAR.values()], _FAR])
_IN_OUTER = 0.001  # and in a cell of an outer band, unless its counts show more
_GRID = slice(len(_FAR), -1 - len(_FAR))  # among the counts
_MOST_EXCESS, _FOR_EXCESS = 0.04, 0.1  # of one square, and the part of a unit which holds that
_FURTHER = 0.6  # than the errors before it, that a tail leans; this is fitted to real tables
_LEAN = 0.75  # how far a tail's estimates may lie from where they are put, in deviations
_STEP = 1e-3  # for derivatives


class EstimateBands(Bands):
    """The bands lie where the model's estimates of its own patients do, as far as its sums tell."""

    def __init__(self, outcome: Quantity, sums: PrivateHiding, weights: Integers) -> None:
        plain = weights / WEIGHT_SCALE / sums.class_weights(outcome.outputs)[:, None]
        plain /= max(sums.share(weights), 1e-3)
        moments = (as_matrix(sums.matrix) - sums.spread.penalty) / max(sums.totals.sum(), 1)
        slopes, means = plain[1, :-1], np.array(sums.means)
        variance = slopes @ moments[:-1, :-1] @ slopes - (slopes @ means[:-1]) ** 2
        low, self._width = outcome.measurement.usual[0], outcome.measurement.width
        spread = self._width * math.sqrt(min(max(variance, _LEAST_SPREAD**2), 1))
        self._least = 0 if low >= 0 else -math.inf  # which no estimate is below
        centre = max(outcome.answer((plain @ means)[None]).item(), self._least + spread)
        below = min(spread, (self._least - centre) / _MIDDLES[0])
        self.marks = centre + _MIDDLES * np.where(_MIDDLES < 0, below, spread)

    @property
    def units(self) -> dict[str, Floats]:
        """Each name says where the true values were. The last is the excess of the squares."""
        sizes = {"tail_under": len(_FAR), **dict.fromkeys(_NEAR, BANDS), "tail_over": len(_FAR)}
        on_grid = {name: np.full(size, 1 - _FOR_EXCESS) for name, size in sizes.items()}
        return on_grid | {"excess": np.full(1, _FOR_EXCESS / _MOST_EXCESS)}

    def parts(self, answers: Floats, truth: Array) -> Floats:
        """The shares on the grid add up to 1, and the excess is cut to fit in what they leave."""
        with np.errstate(over="ignore"):
            errors = ((truth - answers[:, 0]) / self._width).clip(_ERRORS[0], _ERRORS[-1])
        by_error, by_band = _divided(errors, _ERRORS), _divided(answers[:, 0], self.marks)
        under, near, over = np.split(by_error, [len(_FAR), -len(_FAR)], axis=1)
        grid = (near[:, :, None] * by_band[:, None]).reshape(len(errors), -1)
        excess = (by_error @ _ERRORS**2 - errors**2).clip(0, _MOST_EXCESS)
        return np.column_stack([under, grid, over, excess]) * np.hstack([*self.units.values()])

    def _pooled(self, counts: Mapping[str, Floats], noise: float) -> Pooled:
        noises = noise / np.hstack([*self.units.values()]) ** 2
        values = np.hstack([*counts.values()])
        return PooledNumbers(self.marks, self._width, self._least, values, noises)


def _divided(values: Floats, points: Floats) -> Floats:
    """Return each value's share at each point. One beyond the points is all at the nearest."""
    return np.column_stack([np.interp(values, points, one) for one in np.eye(len(points))])


class EstimateBand(NamedTuple):
    estimate: float
    patients: float
    observed: Estimate | None  # the mean true value of patients with that estimate


class _Table(NamedTuple):
    """These patients stand for the real ones. All else is in the number's unit."""

    patients: Floats  # (errors, bands)
    errors: Floats
    truth: Floats
    excess: float  # by which the grid overstates the mean squared error
    overstated: Floats  # and the square of an estimate, in each band

    def mean(self, values: Floats) -> float:
        return float((self.patients * values).sum() / self.patients.sum())

    def observed_in(self, band: int) -> float:
        return float(np.average(self.truth[:, band], weights=self.patients[:, band]))

    @property
    def squared_error(self) -> float:
        return self.mean(self.errors**2) - self.excess

    @property
    def variance(self) -> float:
        return self.mean((self.truth - self.mean(self.truth)) ** 2 - self.overstated) - self.excess


@dataclass(frozen=True, repr=False)
class PooledNumbers(Pooled):
    middles: Floats
    width: float  # of the usual range
    least: float  # that a value can be
    counts: Floats  # in the order of the parts
    noises: Floats  # the variance on each

    @cached_property
    def figures(self) -> dict[str, Estimate | None]:
        return {"r2": self.r2, "bias": self.bias, "mae": self.mae, "observed": self.observed}

    @property
    def amounts(self) -> dict[str, float | None]:
        return {"mean_estimate": self.mean_estimate}

    @property
    def patients(self) -> float:
        return max(float(self._likely[0][:-1].sum()), 0)

    @property
    def r2(self) -> Estimate | None:
        """There is none unless the variance of the true values is clear of its own doubt."""
        variance = self._estimate(lambda table: table.variance)
        if variance is None or variance.interval[0] <= 0:
            return None
        return self._estimate(lambda table: 1 - table.squared_error / table.variance, most=1)

    @property
    def mae(self) -> Estimate | None:
        return self._estimate(lambda table: table.mean(np.abs(table.errors)), least=0)

    @property
    def observed(self) -> Estimate | None:
        return self._estimate(lambda table: table.mean(table.truth), self.least)

    @property
    def mean_estimate(self) -> float | None:
        return self._found.mean(self.middles) if self._is_clear else None

    @property
    def bias(self) -> Estimate | None:
        """The estimates are too high by this on average."""
        return self._estimate(lambda table: -table.mean(table.errors))

    @property
    def bands(self) -> list[EstimateBand]:
        found, fewest = [], 2 * CLEAR * math.sqrt(len(_NEAR) * self.noises[0])
        for place, patients in enumerate(self._found.patients.sum(axis=0).clip(0).tolist()):
            mean = partial(_Table.observed_in, band=place)
            observed = self._estimate(mean, self.least) if patients >= fewest else None
            found.append(EstimateBand(float(self.middles[place]), patients, observed))
        return found

    @cached_property
    def _likely(self) -> tuple[Floats, Floats]:
        """These are the expected true counts, and their variances.

        The noise on far cells would swamp the squares. So the tails, and the two outer bands, are
        drawn towards 0 as far as the noise outweighs what they may hold.
        """
        patients, near = max(self.counts[:-1].sum(), 1), self.counts[_GRID].reshape(-1, BANDS)
        tails, outer = (_IN_TAIL * patients) ** 2, (near[:, [0, -1]] ** 2).mean(axis=0)
        outer = (outer - self.noises[0]).clip(0) + (_IN_OUTER * patients) ** 2
        of_tails, of_outer = (size / (size + self.noises[0]) for size in (tails, outer))
        of_bands = np.tile([of_outer[0], *[1] * (BANDS - 2), of_outer[1]], len(_NEAR))
        kept = np.hstack([of_tails[::-1], of_bands, of_tails, 1])
        return kept * self.counts, kept * self.noises

    @property
    def _is_clear(self) -> bool:
        return self.patients >= 2 * CLEAR * math.sqrt(self._likely[1][:-1].sum())

    @cached_property
    def _found(self) -> _Table:
        return self._table(self._likely[0])

    def _table(self, counts: Floats, lean: float = 0, uneven: float = 0) -> _Table:
        """The last two vary what the counts cannot tell: where the tails' estimates lie, and how
        evenly the estimates lie between the middles."""
        under, near, over = np.split(counts[:-1], [len(_FAR), -len(_FAR)])
        shares = self._tail_shares * np.exp(lean * _MIDDLES)
        lower, upper = shares / shares.sum(axis=1, keepdims=True)
        rows = np.outer(under, lower), near.reshape(-1, BANDS), np.outer(over, upper)
        excess = self.width**2 * counts[-1] / counts[:-1].sum()
        errors, gaps = self.width * _ERRORS[:, None], np.diff(self.middles)
        sides = np.append(3 * gaps[0], gaps) * np.append(gaps, 3 * gaps[-1])
        overstated = (1 + uneven) * sides / 6  # Sheppard's, with more for the thin ends
        return _Table(np.vstack(rows), errors, self.middles + errors, excess, overstated)

    @cached_property
    def _tail_shares(self) -> Floats:
        """A tail leans towards the bands that the errors before it lean to, and further. Those
        are padded with the usual patient, as their noise would draw it to the empty bands."""
        near = self.counts[_GRID].reshape(-1, BANDS)
        usual = near.sum(axis=0).clip(1) / near.sum(axis=0).clip(1).sum()
        before = (near[[0, -1]] + BANDS * math.sqrt(self.noises[0]) * usual).clip(1e-6)
        leans = before @ _MIDDLES / before.sum(axis=1) - usual @ _MIDDLES
        shares: Floats = before * np.exp(np.outer(_FURTHER * leans.clip(-1, 1), _MIDDLES))
        return shares

    def _estimate(
        self, figure: Callable[[_Table], float], least: float = -math.inf, most: float = math.inf
    ) -> Estimate | None:
        """Each count adds its noise and its own luck to the variance, by its derivative, and so
        does the doubt of what they cannot tell."""
        if not self._is_clear:
            return None
        (counts, noises), value = self._likely, figure(self._found)
        tables = [self._table(counts + step) for step in _STEP * np.eye(len(counts))]
        tables += self._table(counts, lean=_STEP), self._table(counts, uneven=_STEP)
        slopes = (np.array([*map(figure, tables)]) - value) / _STEP
        luck = np.append(counts[:-1].clip(0), 0)
        reach = DEVIATIONS * math.sqrt(slopes**2 @ np.append(noises + luck, [_LEAN**2, _UNEVEN**2]))
        low, value, high = np.clip([value - reach, value, value + reach], least, most).tolist()
        return Estimate(value, (low, high))
