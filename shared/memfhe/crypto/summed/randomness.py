"""Masks and noise come from the operating system."""

import os

import numpy as np

from memfhe.arrays import Integers


def uniform(bound: int, shape: int | tuple[int, ...]) -> Integers:
    """Draw whole numbers below the bound, without bias: one that is too large is drawn again."""
    drawn, spare_bits = np.full(shape, bound, np.int64), 64 - (bound - 1).bit_length()
    while count := int(np.sum(wanted := drawn >= bound)):
        drawn[wanted] = np.frombuffer(os.urandom(8 * count), np.uint64) >> np.uint64(spare_bits)
    return drawn
