"""An outcome turns labels into what a party adds up, and a row's estimates into its answer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from memfhe.arrays import Array, Floats, Integers
from memfhe.metrics.risk import Measures

Named = list[dict[str, Any]]
"""Each row has a value under the name of each output."""


class Contributions(NamedTuple):
    """This is what each row brings to a private party's three sums, besides its features."""

    cells: Integers  # (rows,), each a place in the table of counts
    weights: Floats  # (rows,), from 0 to 1
    targets: Integers  # (rows, outputs), in the outcome's `unit`


class Outcome(ABC):
    """An outcome is what is predicted. It follows from the federation's public settings alone."""

    kind: ClassVar[str]  # by which the console picks how to draw an answer

    @property
    @abstractmethod
    def cells(self) -> int:
        """This many counts make up the table of a party's patients."""

    @property
    @abstractmethod
    def outputs(self) -> int:
        """Each row has this many targets."""

    @property
    @abstractmethod
    def unit(self) -> int:
        """This whole number stands for 1 in a target."""

    @property
    @abstractmethod
    def bound(self) -> int:
        """The squares of one row's targets add up to this at most. The noise is scaled to it."""

    @abstractmethod
    def read(self, labels: Array, rows: int | None = None) -> Array:
        """Return the true values that the labels spell, or refuse them. There must be one for each
        of so many `rows`."""

    @abstractmethod
    def contributions(self, truth: Array) -> Contributions:
        """Return what rows with these true values bring to the sums."""

    @abstractmethod
    def scarcest(self, counts: Sequence[float]) -> tuple[float, str]:
        """Return the count that limits what can be learned under noise, and what it counts."""

    @abstractmethod
    def answer(self, estimates: Floats) -> Floats:
        """Turn a linear model's estimates, of shape (rows, outputs), into what users are told."""

    @abstractmethod
    def interval(self, estimates: Floats, margins: Floats) -> Floats:
        """Return each answer's least and greatest value, in the shape (rows, outputs, 2), if its
        estimate may be off by its margin."""

    @abstractmethod
    def by_name(self, values: Floats, places: Sequence[int]) -> Named:
        """Name the outputs at these places, in values of shape (rows, outputs, …)."""

    @abstractmethod
    def event(self, shares: Mapping[str, float]) -> str | None:
        """Name the output whose risk leads an answer, if one does. `shares` has those that an
        answer can have, each with its share of the patients."""

    @abstractmethod
    def measure(self, truth: Array, answers: Named) -> Measures:
        """Judge the named answers to rows by their true labels."""
