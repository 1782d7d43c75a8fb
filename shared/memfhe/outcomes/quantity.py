"""This outcome is a number, and its answer is an estimate in the number's own unit.

A value's *place* goes from 0 at the low end of its usual range to 1 at the high end.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn, Self

import numpy as np
from pydantic import model_validator

from memfhe.arrays import Array, Floats
from memfhe.errors import DataError, InputError
from memfhe.formats import Record
from memfhe.outcomes.interface import (
    Baseline,
    Contributions,
    Counts,
    Named,
    Outcome,
    about,
    check_one_each,
)
from memfhe.outcomes.smoothing import smoothed
from memfhe.remedies import option

ENDS = "low", "high"  # the two outputs

_INNER = np.linspace(0, 1, 5)  # the edges of the table's bands within the range
_OUTER = np.array([0.25, 0.75, 1.5])  # how far its further edges lie beyond either end
_EDGES = np.hstack([-_OUTER[::-1], _INNER, 1 + _OUTER])
_BEYOND = np.array([0.11, 0.45, 1.05, 2.2])  # how far a patient in each outer band usually lies
_IN_TAIL = np.array([0.01, 0.005, 0.002, 0.001])  # the usual share of the patients there
_MIDDLES = np.hstack([0 * _BEYOND, (_INNER[:-1] + _INNER[1:]) / 2, 0 * _BEYOND + 1])  # when cut
_FEWEST = 10  # patients that a table is taken to have


class Measurement(Record):
    """A codebook says this of the number that is its label."""

    name: str
    usual: tuple[float, float]
    unit: str = ""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if not 0 < self.width < math.inf:
            raise ValueError("a usual range goes from low to high")
        return self

    @property
    def width(self) -> float:
        return self.usual[1] - self.usual[0]

    @property
    def decimals(self) -> int:
        """So many give a value to about a thousandth of the usual range."""
        return max(2 - math.floor(math.log10(self.width)), 0)

    def rounded(self, value: float) -> str:
        return f"{value:z.{self.decimals}f}"


@dataclass(frozen=True)
class Quantity(Outcome):
    """A row's true value is its number, whose place is cut to the range for the regression.

    The table's outer bands show what that cuts off, and the baseline's shift adds it again.
    """

    kind = "number"
    has_classes = False
    variation = 0.3

    measurement: Measurement = field(kw_only=True)

    @property
    def cells(self) -> int:
        return len(_EDGES) + 1

    @property
    def one(self) -> int:
        return 1 << 12

    @property
    def title(self) -> str:
        name, unit = self.measurement.name, self.measurement.unit
        return f"the number {name!r}{unit and f', in {unit}'}"

    @property
    def terms(self) -> list[object]:
        return [self.kind, *map(float, self.measurement.usual), self.measurement.unit]

    def read(self, labels: Array, rows: int | None = None) -> Floats:
        check_one_each(labels, rows)
        try:
            values = labels.astype(float)
        except (TypeError, ValueError):
            raise DataError(
                "this federation predicts a number, and not every label is one"
            ) from None
        if (wrong := ~np.isfinite(values)).any():
            raise DataError(f"the label of row {wrong.argmax() + 1} is missing or infinite")
        return values

    def places(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (values - self.measurement.usual[0]) / self.measurement.width

    def contributions(self, truth: Array) -> Contributions:
        places = self.places(truth)
        cells = np.where(
            places < 0.5, *(np.searchsorted(_EDGES, places, side) for side in ("right", "left"))
        )
        whole = np.rint((places.clip(0, 1) - 0.5) * self.one).astype(np.int64)
        return Contributions(cells, np.ones(len(truth)), np.column_stack([-whole, whole]))

    def totals(self, counts: Counts) -> Floats:
        totals: Floats = np.array([1 - _MIDDLES, _MIDDLES]) @ np.asarray(counts)
        return totals

    def slack(self, counts: Counts) -> float:
        inner = np.asarray(counts)[len(_BEYOND) : -len(_BEYOND)]
        return float(np.linalg.norm(inner * np.diff(_INNER))) / math.sqrt(12)

    def baseline_of(self, counts: Counts, deviation: float) -> Baseline:
        """A number whose range starts at 0 is taken to have no tail below that."""
        table, patients = np.asarray(counts), max(np.sum(counts), _FEWEST)
        below, above = (
            smoothed(tail[-len(_BEYOND) :], patients * _IN_TAIL, deviation)[0] @ _BEYOND
            for tail in (table[::-1], table)
        )
        low, width = self.measurement.usual[0], self.measurement.width
        below *= min(low / width / _BEYOND[0], 1) if low >= 0 else 1
        return Baseline(shift=round(float((max(above, 0) - max(below, 0)) / patients), 6))

    def scarcest(self, counts: Counts) -> float:
        return float(np.sum(counts)) / 2

    def shortage(self, counts: Counts, needed: float, who: str) -> str:
        return f"{about(2 * needed)}, and {who} have {about(float(np.sum(counts)))}"

    def mix_up(self, first: int, second: int) -> str:
        return f"{self.measurement.name!r} looks as if it ran the other way"

    def answer(self, estimates: Floats) -> Floats:
        return self._values(estimates[:, 1:])

    def interval(self, estimates: Floats, margins: Floats) -> Floats:
        return self._values(estimates[:, 1:, None] + margins[:, 1:, None] * [-1, 1])

    def _values(self, places: Floats) -> Floats:
        """No estimate is negative, unless the usual range is in part."""
        assert self.baseline is not None
        low, width = self.measurement.usual[0], self.measurement.width
        values: Floats = low + width * (places + self.baseline.shift)
        return values.clip(0) if low >= 0 else values

    def by_name(self, values: Floats, places: Sequence[int]) -> Named:
        return [{self.measurement.name: value} for value in values[:, 0].tolist()]

    def named(self, label: object) -> NoReturn:
        raise InputError(
            f"this federation predicts {self.title}, which has no classes, so it takes no "
            f"{option('threshold')} and no {option('favour')}; compare the estimate itself"
        )

    def event(self, shares: Mapping[str, float]) -> None:
        return None
