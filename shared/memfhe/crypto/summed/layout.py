"""Which coefficient holds each feature and each sum, and which slot holds each digit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.crypto.packed.layout import levels
from memfhe.crypto.packed.parameters import DEGREE, ROW_SWAP
from memfhe.crypto.summed import parameters
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError

# These bound the size of a vote, of a job, and of a query's digits, to 7, 6 and 33 MB.
_MOST_IN_A_VOTE = 32
_MOST_COMPARISONS = 4096
_MOST_TILES = 6


def most_rows(shape: Shape) -> int:
    """In one query; 0 if there can be none. It is a power of two, which wastes no coefficient."""
    if shape.release == "scores":
        most = parameters.MAX_ROWS // math.ceil(shape.classes / _MOST_IN_A_VOTE)
    elif 2 <= shape.classes <= parameters.MAX_COMPARED_CLASSES:
        most = min(
            parameters.MAX_ROWS, _MOST_TILES * (_MOST_COMPARISONS // math.comb(shape.classes, 2))
        )
    else:
        most = 0
    return (1 << min(most, parameters.MAX_VALUES // shape.width).bit_length()) // 2


@dataclass(frozen=True)
class SumLayout:
    """Each of a request's polynomials has a *run* of the features of all R rows: feature j of row r
    is at X^(jR + r). The weights for that run go in reversed, at X^((run − 1 − j)R). So the product
    has each row's dot product at X^((run − 1)R + r), and other mixtures of the two elsewhere.

    If that leaves room, further classes' weights follow in the same polynomial, each run·R later.
    """

    shape: Shape

    def __post_init__(self) -> None:
        if self.shape.width > parameters.MAX_WIDTH:
            raise InputError(f"the summed circuit takes {parameters.MAX_WIDTH} features at most")
        if not 1 <= self.shape.rows <= (most := most_rows(self.shape)):
            limit = (
                f"1 to {most} rows" if most else f"2 to {parameters.MAX_COMPARED_CLASSES} classes"
            )
            raise InputError(f"such a query on the summed circuit takes {limit}")

    @property
    def sums(self) -> int:
        """For each row. A label needs only how each later class differs from the first."""
        return self.shape.classes - (self.shape.release == "labels")

    @property
    def run(self) -> int:
        room = DEGREE // (self.shape.rows * math.ceil(self.sums / _MOST_IN_A_VOTE))
        return min(self.shape.width, room)

    @property
    def runs(self) -> int:
        return math.ceil(self.shape.width / self.run)

    @property
    def sums_together(self) -> int:
        return min(self.sums, DEGREE // (self.shape.rows * self.run))

    @property
    def vote_parts(self) -> int:
        return math.ceil(self.sums / self.sums_together)

    def spread_features(self, features: Array) -> Iterator[Array]:
        """From the shape (rows, width) to the coefficients of c₀ that each run adds to."""
        assert features.shape == (self.shape.rows, self.shape.width)
        for start in range(0, self.shape.width, self.run):
            # Row by row first, as reading down a column would miss the cache at every value.
            yield features[:, start : start + self.run].copy().T.ravel()

    def spread_weights(self, weights: Integers) -> tuple[Integers, Integers]:
        """From the shape (sums, width): the powers of X, and for each run and part of the vote,
        the coefficients that they have."""
        assert weights.shape == (self.sums, self.shape.width)
        parts, together = self.vote_parts, self.sums_together
        whole = _padded(_padded(weights, parts * together).T, self.runs * self.run)
        reversed_runs = whole.reshape(self.runs, self.run, parts, together)[:, ::-1]
        terms = reversed_runs.transpose(0, 2, 3, 1).reshape(self.runs, parts, -1)
        return np.arange(together * self.run) * self.shape.rows, terms

    @property
    def wanted(self) -> tuple[Integers, Integers]:
        """The part and the power at which each sum lies, as an index of shape (rows, sums)."""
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
    """The rows that one job decides, with a *comparison* for each row and pair of classes.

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
        """The earlier and the later class of each."""
        earlier, later = np.triu_indices(self.classes, 1)
        return earlier, later

    @property
    def comparisons(self) -> int:
        return (self.stop - self.start) * math.comb(self.classes, 2)

    @property
    def lanes(self) -> int:
        return parameters.DIGITS if self.comparisons * parameters.DIGITS**2 <= DEGREE else 1

    @property
    def used(self) -> slice:
        """Of a plane."""
        return slice(self.comparisons * self.lanes)

    @property
    def plane_slots(self) -> int:
        return max(DEGREE // parameters.DIGITS, 1 << levels(self.comparisons))

    @property
    def groups(self) -> int:
        return parameters.DIGITS * self.plane_slots // DEGREE

    @property
    def ciphertexts(self) -> int:
        return self.groups * (parameters.BASE - 1)

    def digits(self, numbers: Integers) -> Integers:
        """Those of each pair's difference, modulo 2^32: from the shape (rows, classes) to
        (groups, DEGREE). Slots without a comparison go through all the values."""
        earlier, later = self.pairs
        places = np.arange(parameters.DIGITS).reshape(-1, self.groups)[::-1].T  # by group and plane
        differences = (numbers[:, earlier] - numbers[:, later]).repeat(self.lanes)
        slots = np.resize(np.arange(parameters.BASE), (*places.shape, self.plane_slots))
        slots[..., self.used] = (
            differences >> parameters.DIGIT_BITS * places[..., None]
        ) % parameters.BASE
        return slots.reshape(self.groups, DEGREE)

    @property
    def tallies(self) -> Integers:
        """A result's slots for each row and class: the lanes of each of its comparisons in turn.

        The earlier class of a pair has its comparison's slots, and the later the same in SEAL's
        second row.
        """
        earlier, later = self.pairs
        own = np.arange(self.used.stop).reshape(-1, len(earlier), self.lanes)
        slots = np.empty((len(own), self.classes, self.classes - 1, self.lanes), np.int64)
        slots[:, earlier, later - 1], slots[:, later, earlier] = own, own + ROW_SWAP
        return slots.reshape(len(own), self.classes, -1)


def _padded(array: Array, length: int) -> Array:
    return np.pad(array, ((0, length - len(array)), (0, 0)))
