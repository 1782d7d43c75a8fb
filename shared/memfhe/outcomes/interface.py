"""An outcome turns labels into what a party adds up, and a row's estimates into its answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from memfhe.arrays import Array, Floats, Integers


class Contributions(NamedTuple):
    """This is what each row brings to a private party's three sums, besides its features."""

    cells: Integers  # (rows,), each a place in the table of counts
    weights: Floats  # (rows,), from 0 to 1
    targets: Integers  # (rows, outputs), in the outcome's `unit`


class Outcome(ABC):
    """What is predicted. It is public, and follows from the federation's settings alone."""

    @property
    @abstractmethod
    def cells(self) -> int:
        """This many counts make up the table of a party's patients."""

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
