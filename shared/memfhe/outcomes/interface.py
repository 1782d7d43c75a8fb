"""An outcome turns labels into what a party adds up, and a row's estimates into its answer.

Each outcome has two *outputs* or more, over which a row spreads its weight. A class takes all of
it, and a number divides it between the two ends of its range. So a row's estimates always add up
to 1, and the same sums and the same circuit serve every outcome.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.errors import DataError
from memfhe.formats import Record

DEVIATIONS = 1.96  # either side of an estimate, for an interval of 95 %

Named = list[dict[str, Any]]
"""Each row has a value under the name of each of its answers."""

Counts = Sequence[float] | Floats
"""These are the patients in each cell of an outcome's table. Noise may make some negative."""


class Contributions(NamedTuple):
    """This is what each row brings to a private party's three sums, besides its features."""

    cells: Integers  # (rows,), each a place in the table of counts
    weights: Floats  # (rows,), from 0 to 1
    targets: Integers  # (rows, outputs), in which the outcome's `one` stands for 1


class Baseline(Record):
    """The table of counts adds this to the regression. It is worked out once, and stored."""

    shift: float = 0  # which brings the mean answer to that of the table
    hazards: tuple[NonNegativeFloat, ...] = ()  # of a time: cumulative, at the end of each band
    doubts: tuple[NonNegativeFloat, ...] = ()  # the deviation of the log of each over the last

    @model_validator(mode="after")
    def _check_hazards(self) -> Self:
        if len(self.doubts) != len(self.hazards) or (np.diff([0, *self.hazards]) <= 0).any():
            raise ValueError("the hazards must rise, and each has one doubt")
        return self

    @property
    def numbers(self) -> list[float]:
        return [self.shift, *self.hazards, *self.doubts]


@dataclass(frozen=True)
class Outcome(ABC):
    """An outcome follows from the federation's public settings. Its answers need a `baseline` too,
    if its table has more cells than it has outputs."""

    kind: ClassVar[str]  # by which the console picks how to draw an answer
    has_classes: ClassVar[bool] = True  # whether its outputs are classes that a row can get
    variation: ClassVar[float] = 1  # its targets' usual variance, over that of two classes

    names: tuple[str, ...]  # of the outputs
    baseline: Baseline | None = field(default=None, kw_only=True)

    @property
    def outputs(self) -> int:
        return len(self.names)

    @property
    @abstractmethod
    def cells(self) -> int:
        """This many counts make up the table of a party's patients."""

    @property
    @abstractmethod
    def one(self) -> int:
        """This whole number stands for 1 in a target."""

    @property
    def bound(self) -> int:
        """The squares of one row's targets add up to this at most. The noise is scaled to it."""
        return self.one**2 * (self.outputs - 1) // self.outputs

    @property
    def title(self) -> str:
        """These words say what is predicted."""
        return f"{self.outputs} classes"

    @property
    def terms(self) -> list[object]:
        """The sums depend on these, besides the outputs' names."""
        return []

    @abstractmethod
    def read(self, labels: Array, rows: int | None = None) -> Array:
        """Return the true values that the labels spell, or refuse them. There must be one for each
        of so many `rows`."""

    @abstractmethod
    def contributions(self, truth: Array) -> Contributions:
        """Return what rows with these true values bring to the sums."""

    @abstractmethod
    def totals(self, counts: Counts) -> Floats:
        """Return about how much weight a table's patients give each output. This is linear."""

    def slack(self, counts: Counts) -> float:
        """Return how far the `totals` may be off, as a cell's patients are not at its middle."""
        return 0

    def baseline_of(self, counts: Counts, deviation: float) -> Baseline | None:
        """Work out the baseline from a table that has noise of this deviation on each cell."""
        return None

    def check_baseline(self) -> None:
        """Raise `ValueError` unless the baseline has the form that `baseline_of` gives it."""
        usual = self.baseline_of(np.ones(self.cells), 1)
        if len({own and len(own.numbers) for own in (usual, self.baseline)}) > 1:
            raise ValueError("the baseline is not of this outcome")

    def scarcest(self, counts: Counts) -> float:
        """Return the patients that limit what can be learned under noise."""
        return float(self.totals(counts).min())

    @abstractmethod
    def shortage(self, counts: Counts, needed: float, who: str) -> str:
        """Say that the `scarcest` should be as many as are `needed`, and how many `who` have."""

    def flaw(self, counts: Counts, deviation: float) -> str | None:
        """Say why a table shows that the answers cannot be trusted, whatever their noise."""
        return None

    @abstractmethod
    def mix_up(self, first: int, second: int) -> str:
        """Say that two outputs look as if they had changed places."""

    @abstractmethod
    def answer(self, estimates: Floats) -> Floats:
        """Turn a linear model's estimates, of shape (rows, outputs), into what users are told,
        in the shape (rows, answers)."""

    @abstractmethod
    def interval(self, estimates: Floats, margins: Floats) -> Floats:
        """Return each answer's least and greatest value, in the shape (rows, answers, 2), if the
        estimates may be off by their margins."""

    def by_name(self, values: Floats, places: Sequence[int]) -> Named:
        """Name the answers at these places, in values of shape (rows, answers, …).

        A further axis becomes a tuple. Lists would keep the garbage collector busy in a long batch.
        """
        names, columns = [self.names[p] for p in places], (values[:, p].T.tolist() for p in places)
        cells = columns if values.ndim == 2 else (zip(*parts, strict=True) for parts in columns)
        return [dict(zip(names, row, strict=True)) for row in zip(*cells, strict=True)]

    @abstractmethod
    def named(self, label: object) -> str:
        """Return the federation's spelling of a class, as a threshold or a favour names it."""

    @abstractmethod
    def event(self, shares: Mapping[str, float]) -> str | None:
        """Name the class whose risk leads an answer, if one does. `shares` has those that an
        answer can have, each with its share of the patients."""


def check_one_each(labels: Array, rows: int | None) -> None:
    if rows is not None and labels.shape != (rows,):
        raise DataError(f"expected a label for each of {rows} rows, not {labels.shape}")


def about(patients: float) -> str:
    return f"about {max(patients, 0):,.0f}"
