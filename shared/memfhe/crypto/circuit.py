"""The tournament's matches as table lookups on encrypted digits.

Every function takes the left and the right vote, laid out as `VoteLayout` says.

    merge        the better vote, with all its noise refreshed
    absorb       the same in fewer lookups, but some of the right vote's noise passes through
    final        the better vote's label
    final_wide   the same with one more lookup and a shorter critical path, for idle cores

Lookups take values from 0 to 15. A comparison ends in the *verdict*: 8 if the right vote wins, and
otherwise 0, ready to be added to a digit as the top bit of the next lookup.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto import parameters
from memfhe.crypto.backend import Program, fhe
from memfhe.crypto.votes import VoteLayout
from memfhe.errors import SetupError

Encrypted = Any  # Concrete's tracer for an encrypted integer or vector


def _table(function: Callable[[int], int]) -> Any:
    return fhe.LookupTable([int(function(value)) for value in range(16)])


def _at_least(threshold: int, then: int = 1) -> Any:
    return _table(lambda value: then * (value >= threshold))


def _ordering(weight: int) -> Any:
    """left − right + 7  →  0, weight or 2·weight, as left is less, equal or greater."""
    return _table(lambda value: weight * ((value >= 7) + (value > 7)))


_CARRY = _at_least(8)  # left − right + 7 + carry  →  is left greater so far?
_VERDICT = _at_least(8, then=8)
_KEEP = _table(lambda value: value if value < 8 else 0)  # digit + (0 or 8)  →  digit or 0
# These two give winner − right, plus the 3 or 7 that keeps every value from being negative.
_STEP = _table(lambda value: value if value < 8 else 3)  # of left − right + 3 + verdict
_LOWER = _table(lambda value: min(value, 7))  # of left − right + 7, for the top digit


def _verdict(left: Encrypted, right: Encrypted, score_digits: int) -> Encrypted:
    """A carry chain from the lowest digit up.

    The left vote's lowest bit is the first carry, and needs no lookup: when all else is equal, a 0
    there cannot lose and a 1 cannot win. That is the origin of the tie rule in `winning_labels`.
    """
    top = score_digits - 1
    carry = left[0]
    for digit in range(1, top):
        carry = _CARRY[left[digit] + 7 - right[digit] + carry]
    return _VERDICT[left[top] + 7 - right[top] + carry]


def _verdict_wide(left: Encrypted, right: Encrypted, score_digits: int) -> Encrypted:
    """The same verdict, with all digits below the top one ordered at once and then weighed."""
    top = score_digits - 1
    shifted = left[1:top] + 7 - right[1:top]
    tables = fhe.LookupTable([_CARRY, *(_ordering(2**place) for place in range(top - 2))])
    weighed = np.sum(tables[np.concatenate((shifted[:1] + left[0], shifted[1:]))])
    carry = _at_least(2 ** (top - 2))[weighed]
    return _VERDICT[left[top] + 7 - right[top] + carry]


def _module(layout: VoteLayout) -> Any:
    label = layout.score_digits  # where the label's digits start
    top = label - 1
    two_votes = fhe.function({"left": "encrypted", "right": "encrypted"})

    def merge(left: Encrypted, right: Encrypted) -> Encrypted:
        verdict = _verdict(left, right, label)
        kept = _KEEP[np.concatenate((left + verdict, right + (8 - verdict)))]
        return kept[: layout.digits] + kept[layout.digits :]

    def absorb(left: Encrypted, right: Encrypted) -> Encrypted:
        # Narrow digits and the top digit take one lookup, of a correction to the right vote.
        verdict = _verdict(left, right, label)
        middle = top - 1
        inputs = (
            right[1:top] + (8 - verdict),
            left[:1] + 3 - right[:1] + verdict,
            left[1:top] + verdict,
            left[top:label] + 7 - right[top:label],
            left[label:] + 3 - right[label:] + verdict,
        )
        tables = [_KEEP] * middle + [_STEP] + [_KEEP] * middle + [_LOWER]
        found = fhe.LookupTable(tables + [_STEP] * layout.label_digits)[np.concatenate(inputs)]
        offsets = np.array([3] + [0] * middle + [7] + [3] * layout.label_digits)
        return np.concatenate((right[:1], found[:middle], right[top:])) + found[middle:] - offsets

    def winning_label(left: Encrypted, right: Encrypted, verdict: Encrypted) -> Encrypted:
        return right[label:] + _STEP[left[label:] + 3 - right[label:] + verdict] - 3

    def final(left: Encrypted, right: Encrypted) -> Encrypted:
        return winning_label(left, right, _verdict(left, right, label))

    def final_wide(left: Encrypted, right: Encrypted) -> Encrypted:
        return winning_label(left, right, _verdict_wide(left, right, label))

    functions = {f.__name__: two_votes(f) for f in (merge, absorb, final, final_wide)}
    # The compiler bounds the noise along these wires. `merge` may feed any input, which also covers
    # a party's vote, whose noise is far less. `absorb` may feed any but its own right input.
    noisy, noisy_ok = functions["absorb"], [f for name, f in functions.items() if name != "absorb"]
    wires = {
        *(
            fhe.Wire(fhe.AllOutputs(functions["merge"]), fhe.AllInputs(f))
            for f in functions.values()
        ),
        *(fhe.Wire(fhe.AllOutputs(noisy), fhe.AllInputs(f)) for f in noisy_ok),
        fhe.Wire(fhe.AllOutputs(noisy), fhe.Input(noisy, 0)),
    }
    return fhe.module()(type("Tournament", (), functions | {"composition": fhe.Wired(wires)}))


def _extremes(layout: VoteLayout) -> list[tuple[Integers, ...]]:
    """Pairs of votes that drive every intermediate value to both ends of its range."""
    label = layout.label_digits
    highest = np.array([1] + [7] * (layout.score_digits - 1) + [3] * label)
    is_top = np.arange(layout.digits) == layout.score_digits - 1
    votes = [highest * mask for mask in (0, 1, is_top, ~is_top)]
    return [(left, right) for left in votes for right in votes]


@cache
def compile_tournament(layout: VoteLayout) -> Program:
    module = _module(layout)
    program = Program(module, dict.fromkeys(module.functions, _extremes(layout)))
    if program.keyset_digest != parameters.KEYSET_DIGEST:
        raise SetupError(
            "Concrete chose other parameters than memfhe's keys use; install concrete-python 2.11.0"
        )
    return program
