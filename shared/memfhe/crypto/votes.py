"""A shape gives the size of a query's votes, and two rules pick the winner in the clear."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.names import Release
from memfhe.errors import InputError

USUAL_WIDTH = 1024  # of a hidden row's features, wherever a message does not say
NO_CLASS = "the result decrypts to no class: it is under another key, or a member is broken"


@dataclass(frozen=True)
class Shape:
    """A shape is all that a circuit knows of a query. A shown row's vote is a score and a label."""

    bits: int
    classes: int
    rows: int = 1
    parties: int = 1  # that are asked; fewer may vote
    release: Release = "labels"
    width: int = USUAL_WIDTH  # the encoder's, for hidden rows

    def check(self, scores: Integers, labels: Integers) -> None:
        if not scores.shape == labels.shape == (self.rows,):
            raise InputError(f"a vote needs a score and a label for each of {self.rows} rows")
        if np.any((scores < 0) | (scores >> self.bits > 0)):
            raise InputError(f"a score does not fit in {self.bits} bits")
        if np.any((labels < 0) | (labels >= self.classes)):
            raise InputError(f"a label is not one of the {self.classes} classes")


def winning_labels(scores: Integers, labels: Integers) -> Integers:
    """Return each row's winning label, from arrays of shape (parties, rows).

    The least score wins. With the parties in order of name, a tie goes to the first of them at an
    even score and to the last at an odd one, which is what the tournament does at no cost.
    """
    first = scores.argmin(axis=0)
    last = len(scores) - 1 - scores[::-1].argmin(axis=0)
    winner = np.where(scores.min(axis=0) % 2 == 0, first, last)
    return np.take_along_axis(labels, winner[None], axis=0).ravel()


def winning_classes(sums: Integers, held: Collection[int]) -> Integers:
    """Return the class with the greatest sum among those `held`. A tie goes to the first."""
    candidates = np.array(sorted(held))
    winners: Integers = candidates[sums[:, candidates].argmax(axis=1)]
    return winners
