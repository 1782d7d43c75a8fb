"""A layout says which slot of which ciphertext holds each bit of a vote."""

import math
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed import parameters
from memfhe.crypto.packed.parameters import DEGREE, PRIMES_FOR_DEPTH, PRIMES_FOR_MASKED_DEPTH
from memfhe.crypto.votes import NO_CLASS, Shape
from memfhe.errors import FormatError, InputError

_FEWEST_PLANES = DEGREE // parameters.MAX_ROWS
_MOST_LANES = 32  # a mask's noise, and the votes that one job reads, grow with the lanes


@dataclass(frozen=True)
class BlockLayout:
    """A vote is some ciphertexts of score bits, and then one of labels.

    A ciphertext's slots are cut into equal *planes*, each with one bit of every row's score. The
    first plane has the highest bits, and a bit's next higher neighbour is in the next ciphertext.
    Labels count from 1, in the first lane of the first plane.

    When the rows fill no more than half of a plane, a party repeats each in adjacent slots, its
    *lanes*. The cloud masks the votes so that each lane holds another pair of parties, and one
    comparison then serves up to 32 pairs. A mask uses up depth, so at 12 and 16 bits over 32
    parties get no lanes.
    """

    shape: Shape

    def __post_init__(self) -> None:
        for what, count, most in (
            ("bits", self.shape.bits, parameters.MAX_BITS),
            ("classes", self.shape.classes, parameters.MAX_CLASSES),
            ("rows", self.shape.rows, parameters.MAX_ROWS),
            ("parties", self.shape.parties, parameters.MAX_PARTIES),
        ):
            if not 1 <= count <= most:
                raise InputError(f"a packed query takes 1 to {most} {what}, not {count}")

    @property
    def planes(self) -> int:
        wanted = max(_FEWEST_PLANES, 1 << levels(self.shape.bits))
        return min(wanted, DEGREE >> levels(self.shape.rows))

    @property
    def plane_slots(self) -> int:
        return DEGREE // self.planes

    @property
    def score_parts(self) -> int:
        return math.ceil(self.shape.bits / self.planes)

    @property
    def pairs(self) -> int:
        return math.comb(self.shape.parties, 2)

    @property
    def lanes(self) -> int:
        if self.depth >= len(PRIMES_FOR_MASKED_DEPTH):
            return 1
        room = self.plane_slots >> levels(self.shape.rows)
        return min(room, 1 << levels(self.pairs), _MOST_LANES)

    @property
    def tally_depth(self) -> int:
        """Return the depth of the product of a party's label and its verdicts."""
        return levels(self.shape.parties)

    @property
    def depth(self) -> int:
        return 1 + levels(self.score_parts) + levels(self.planes) + self.tally_depth

    @property
    def score_primes(self) -> int:
        return (PRIMES_FOR_MASKED_DEPTH if self.lanes > 1 else PRIMES_FOR_DEPTH)[self.depth]

    @property
    def part_primes(self) -> list[int]:
        """Return the number of primes for each ciphertext of a vote."""
        return [self.score_primes] * self.score_parts + [PRIMES_FOR_DEPTH[self.tally_depth]]

    def spread(self, scores: Integers, labels: Integers) -> Integers:
        """Lay a vote out in slots, of shape (score_parts + 1, DEGREE)."""
        parts, used = self.score_parts, self.shape.rows * self.lanes
        places = np.arange(parts)[:, None] + parts * np.arange(self.planes)[::-1]
        slots = np.zeros((parts + 1, self.planes, self.plane_slots), np.int64)
        slots[:parts, :, :used] = (
            scores.astype(np.int64).repeat(self.lanes) >> places[..., None] & 1
        )
        slots[parts, 0, : used : self.lanes] = labels.astype(np.int64) + 1
        return slots.reshape(-1, DEGREE)

    def labels_in(self, slots: Integers) -> Integers:
        """Return the labels in a decrypted result, which must hold nothing else."""
        labels = slots[:: self.lanes][: self.shape.rows] - 1
        if np.any((labels < 0) | (labels >= self.shape.classes)):
            raise FormatError(NO_CLASS)
        if np.count_nonzero(slots) > len(labels):
            raise FormatError("the result holds more than the winning labels: a member is broken")
        return labels

    def lane_mask(self, lanes: list[int]) -> Integers:
        return np.isin(np.arange(DEGREE) % self.lanes, lanes).astype(np.int64)

    def last_plane_mask(self) -> Integers:
        return (np.arange(DEGREE) >= DEGREE - self.plane_slots).astype(np.int64)


def levels(leaves: int) -> int:
    """Return the height of a balanced binary tree."""
    return max(leaves - 1, 0).bit_length()


def halves(parts: range) -> tuple[range, range]:
    """Split score parts into the lower and the higher, which are compared apart and then joined."""
    return parts[: len(parts) // 2], parts[len(parts) // 2 :]
