"""A block's cost to the cloud is estimated by counting the evaluator's operations."""

import math

from memfhe.crypto.packed.layout import BlockLayout, levels
from memfhe.crypto.packed.parameters import PRIMES_FOR_DEPTH

# Core-seconds for each prime of a ciphertext, on a core where the tournament's lookup takes 0.024.
_PRODUCT = 0.0098
_SQUARE = 0.0080
_ROTATION = 0.0023
_MASK = 0.0022
_TRANSFER = 0.0012  # into or out of a job


def block_seconds(layout: BlockLayout) -> float:
    comparisons = math.ceil(layout.pairs / layout.lanes)
    primes = PRIMES_FOR_DEPTH[layout.tally_depth]
    verdict = (_TRANSFER + _ROTATION if layout.lanes > 1 else _TRANSFER) * primes
    # Half of a tally's products are at its full depth, and most of the others one lower.
    mean_primes = (primes + PRIMES_FOR_DEPTH[max(layout.tally_depth - 1, 1)]) / 2
    tally = (layout.shape.parties - 1) ** 2 * (_PRODUCT + _TRANSFER) * mean_primes
    finish = (layout.shape.parties + 4) * _TRANSFER
    return comparisons * _comparison_seconds(layout) + layout.pairs * verdict + tally + finish


def _comparison_seconds(layout: BlockLayout) -> float:
    parts, primes = layout.score_parts, PRIMES_FOR_DEPTH
    votes = min(layout.shape.parties, 2 * math.sqrt(layout.lanes))
    seconds = votes * (parts * _TRANSFER + _MASK) * layout.score_primes
    seconds += parts * _SQUARE * primes[layout.depth]
    seconds += 2 * (parts - 1) * _PRODUCT * primes[layout.depth - 1]
    for level in range(1, levels(layout.planes) + 1):  # the last join needs only the sign
        seconds += min(level, 2) * (_PRODUCT + _ROTATION) * primes[layout.tally_depth + level]
    return seconds
