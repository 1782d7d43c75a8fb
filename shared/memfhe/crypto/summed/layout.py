"""A layout says which coefficient holds each feature and sum, and which slot holds each digit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.crypto import scales
from memfhe.crypto.packed.layout import levels
from memfhe.crypto.packed.parameters import DEGREE, ROW_SWAP
from memfhe.crypto.summed import parameters
from memfhe.crypto.summed.parameters import BASE, DIGIT_BITS, DIGITS, MAX_LABEL_ROWS, SUM_DEGREE
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError

# These bound the size of a vote, of a job, and of a query's digits, to 2, 6 and 33 MB.
_MOST_IN_A_VOTE = 32
_MOST_COMPARISONS = 4096
_MOST_TILES = 6


def most_rows(shape: Shape) -> int:
    """Return the most rows in one query, or 0. It is a power of two, to waste no coefficient."""
    most = _power_of_two(min(SUM_DEGREE, parameters.MAX_VALUES // shape.width))
    if shape.release == "scores":
        most //= math.ceil(shape.classes / _MOST_IN_A_VOTE)  # which leaves as much of a run empty
    elif 2 <= shape.classes <= scales.MAX_COMPARED_CLASSES:
        compared = _MOST_TILES * (_MOST_COMPARISONS // math.comb(shape.classes, 2))
        most = min(most, MAX_LABEL_ROWS, compared)
    else:
        most = 0
    return _power_of_two(most)


def _power_of_two(most: int) -> int:
    return (1 << most.bit_length()) // 2


@dataclass(frozen=True)
class SumLayout:
    """Each of a request's polynomials has a *run* of the features of all R rows: feature j of row r
    is at X^(jR + r). The weights for that run go in reversed, at X^((run − 1 − j)R). So the product
    has each row's dot product at X^((run − 1)R + r), and other mixtures of the two elsewhere.

    If that leaves room, further classes' weights follow in the same polynomial, each run·R later.
    """

    shape: Shape

    def __post_init__(self) -> None:
        if self.shape.width > scales.MAX_WIDTH:
            raise InputError(f"the summed circuit takes {scales.MAX_WIDTH} features at most")
        if not 1 <= self.shape.rows <= (most := most_rows(self.shape)):
            limit = f"1 to {most} rows" if most else f"2 to {scales.MAX_COMPARED_CLASSES} classes"
            raise InputError(f"such a query on the summed circuit takes {limit}")

    @property
    def sums(self) -> int:
        """Count a row's sums. A label needs only how each later class differs from the first."""
        return self.shape.classes - 1 if self.shape.release == "labels" else self.shape.classes

    @property
    def run(self) -> int:
        room = SUM_DEGREE // (self.shape.rows * math.ceil(self.sums / _MOST_IN_A_VOTE))
        return min(self.shape.width, room)

    @property
    def runs(self) -> int:
        return math.ceil(self.shape.width / self.run)

    @property
    def sums_together(self) -> int:
        return min(self.sums, SUM_DEGREE // (self.shape.rows * self.run))

    @property
    def vote_parts(self) -> int:
        return math.ceil(self.sums / self.sums_together)

    def spread_features(self, features: Array) -> Iterator[Array]:
        """Yield the coefficients that each run adds to c₀, from features of shape (rows, width)."""
        assert features.shape == (self.shape.rows, self.shape.width)
        for start in range(0, self.shape.width, self.run):
            # Row by row first, as reading down a column would miss the cache at every value.
            yield features[:, start : start + self.run].copy().T.ravel()

    def spread_weights(self, weights: Integers) -> tuple[Integers, Integers]:
        """Return the powers of X, and their coefficients for each run and part of the vote, from
        weights of shape (sums, width)."""
        assert weights.shape == (self.sums, self.shape.width)
        parts, together = self.vote_parts, self.sums_together
        whole = np.zeros((self.runs * self.run, parts * together), np.int64)
        whole[: self.shape.width, : self.sums] = weights.T
        reversed_runs = whole.reshape(self.runs, self.run, parts, together)[:, ::-1]
        terms = reversed_runs.transpose(0, 2, 3, 1).reshape(self.runs, parts, -1)
        return np.arange(together * self.run) * self.shape.rows, terms

    @property
    def wanted(self) -> tuple[Integers, Integers]:
        """Return the part and the power of each sum, as an index of shape (rows, sums)."""
        parts, places = np.divmod(np.arange(self.sums), self.sums_together)
        rows = self.shape.rows
        return parts, ((places + 1) * self.run - 1) * rows + np.arange(rows)[:, None]

    @property
    def tiles(self) -> list["Tile"]:
        rows, classes = self.shape.rows, self.shape.classes
        count = math.ceil(rows / (_MOST_COMPARISONS // math.comb(classes, 2)))
        ends = (rows * tile // count for tile in range(count + 1))
        return [Tile(start, stop, classes) for start, stop in pairwise(ends)]


@dataclass(frozen=True)
class Tile:
    """A tile is the rows of one job, with a *comparison* for each row and pair of classes.

    The slots are cut into equal *planes*, each with one digit of every comparison. The first plane
    has the highest digits, and a digit's next higher neighbour is in the next *group* of
    ciphertexts. A group has one ciphertext for each value but 0, with a 1 where the digit is that.
    When comparisons are few, each fills a slot for every digit in each plane: its *lanes*.
    """

    start: int
    stop: int
    classes: int

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def pairs(self) -> tuple[Integers, Integers]:
        """Return the earlier and the later class of each pair."""
        earlier, later = np.triu_indices(self.classes, 1)
        return earlier, later

    @property
    def comparisons(self) -> int:
        return (self.stop - self.start) * math.comb(self.classes, 2)

    @property
    def lanes(self) -> int:
        return DIGITS if self.comparisons * DIGITS**2 <= DEGREE else 1

    @property
    def used(self) -> slice:
        """Return the slots of a plane that hold comparisons."""
        return slice(self.comparisons * self.lanes)

    @property
    def plane_slots(self) -> int:
        return max(DEGREE // DIGITS, 1 << levels(self.comparisons))

    @property
    def groups(self) -> int:
        return DIGITS * self.plane_slots // DEGREE

    @property
    def ciphertexts(self) -> int:
        return self.groups * (BASE - 1)

    def digits(self, numbers: Integers) -> Integers:
        """Lay out the digits of each pair's difference modulo 2^32, from the shape (rows, classes)
        to (groups, DEGREE). Slots without a comparison go through all the values."""
        earlier, later = self.pairs
        places = np.arange(DIGITS).reshape(-1, self.groups)[::-1].T  # by group and plane
        differences = (numbers[:, earlier] - numbers[:, later]).repeat(self.lanes)
        slots = np.resize(np.arange(BASE), (*places.shape, self.plane_slots))
        slots[..., self.used] = (differences >> DIGIT_BITS * places[..., None]) % BASE
        return slots.reshape(self.groups, DEGREE)

    @property
    def tallies(self) -> Integers:
        """Return a result's slots for each row and class: the lanes of its comparisons in turn.

        The earlier class of a pair has its comparison's slots, and the later the same in SEAL's
        second row.
        """
        earlier, later = self.pairs
        own = np.arange(self.used.stop).reshape(-1, len(earlier), self.lanes)
        slots = np.empty((len(own), self.classes, self.classes - 1, self.lanes), np.int64)
        slots[:, earlier, later - 1], slots[:, later, earlier] = own, own + ROW_SWAP
        return slots.reshape(len(own), self.classes, -1)


def with_first_class(differences: Integers) -> Integers:
    """Put a 0 for the first class before how each later one differs from it."""
    return np.pad(differences, ((0, 0), (1, 0)))
