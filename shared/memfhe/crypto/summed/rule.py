"""The summed circuit's rule in the clear, on the whole numbers that are encrypted.

A class's *sum* is its weights at all the voting parties, times a row's features.
"""

from collections.abc import Collection

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.summed import parameters
from memfhe.crypto.summed.parameters import FEATURE_SCALE, UNITS, WEIGHT_SCALE


def rounded(values: Floats, scale: int) -> Integers:
    whole: Integers = np.rint(values * scale).astype(np.int64)
    return whole


def clear_sums(features: Floats, weights: Integers) -> Integers:
    """Of shape (rows, classes), from weights of shape (classes, features)."""
    exact = np.rint(features * FEATURE_SCALE) @ weights.T  # far below 2^53
    sums: Integers = exact.astype(np.int64)
    return sums


def winning_classes(sums: Integers, held: Collection[int]) -> Integers:
    """The greatest sum wins, among the classes that a voter has. A tie goes to the first."""
    candidates = np.array(sorted(held))
    winners: Integers = candidates[sums[:, candidates].argmax(axis=1)]
    return winners


def could_overflow(weights: Integers, parties: int) -> bool:
    """Whether two sums could lie too far apart to compare, if all parties had such weights."""
    longest = np.linalg.norm(weights, axis=1).max() / WEIGHT_SCALE
    reach = parties * longest * parameters.LONGEST_FEATURES + parameters.MOST_FAVOUR
    return bool(2 * reach * UNITS >= parameters.SUM_MODULUS // 2)
