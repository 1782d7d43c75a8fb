"""A vote is cut into the small digits that lookups work on."""

import math
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.votes import NO_CLASS, Shape
from memfhe.errors import FormatError

SCORE_DIGIT_BITS = 3  # a difference of two digits and a carry fill one 4-bit lookup
LABEL_DIGIT_BITS = 2  # a difference of two digits and the verdict fill one 4-bit lookup


@dataclass(frozen=True)
class VoteLayout:
    """A vote's digits are the score's lowest bit, the rest of the score, and then the label.

    Both numbers go from their lowest digit up.
    """

    bits: int
    classes: int

    @classmethod
    def of(cls, shape: Shape) -> "VoteLayout":
        return cls(shape.bits, shape.classes)

    @property
    def score_digits(self) -> int:
        return 1 + math.ceil((self.bits - 1) / SCORE_DIGIT_BITS)

    @property
    def label_digits(self) -> int:
        return max(1, math.ceil((self.classes - 1).bit_length() / LABEL_DIGIT_BITS))

    @property
    def digits(self) -> int:
        return self.score_digits + self.label_digits

    def split(self, scores: Integers, labels: Integers) -> Integers:
        """Return the digits of each score and label, of shape (rows, digits)."""
        return np.column_stack(
            [
                scores & 1,
                _digits(scores >> 1, SCORE_DIGIT_BITS, self.score_digits - 1),
                _digits(labels, LABEL_DIGIT_BITS, self.label_digits),
            ]
        )

    def join_labels(self, digits: Integers) -> Integers:
        """Return the labels that decrypted digits of shape (rows, label_digits) spell."""
        labels: Integers = digits @ (1 << LABEL_DIGIT_BITS * np.arange(self.label_digits))
        if np.any(digits >> LABEL_DIGIT_BITS) or np.any(labels >= self.classes):
            raise FormatError(NO_CLASS)
        return labels


def _digits(values: Integers, width: int, count: int) -> Integers:
    digits: Integers = (values[:, None] >> width * np.arange(count)) & (2**width - 1)
    return digits
