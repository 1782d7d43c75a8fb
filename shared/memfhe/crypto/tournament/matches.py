"""The tournament's matches are lookups on encrypted digits.

A *vote* is laid out as `VoteLayout` says. A *standing* is the best of a run of votes, in a form
that is cheaper to update: the last vote's score, and the gap from there down to the best one.

    absorb(standing, vote)     the standing with one more vote
    settle(standing)           its best vote, with all noise refreshed
    final(standing, vote)      the better one's label
    duel(vote, vote)           the same in as many lookups, of which two can run at a time

Lookups take values from 0 to 15. A comparison ends in the *verdict*: 8 if the right vote wins, and
otherwise 0, ready to be added to a digit as the top bit of the next lookup.

With a score written as 2·high + odd, the right vote wins if its high < the left one's high + odd.
So the right vote's lowest bit plays no part, which is the origin of the rule in `winning_labels`.
That comparison is a subtraction with one lookup for each 3-bit digit's carry.

Selecting one of two digits takes two lookups, but keeping a digit or zeroing it takes one. With a
standing, the next vote needs only

    difference = next − last + gap        it wins if this is negative
    gap        = max(difference, 0)

and the subtraction that decides the match has already made the new gap's digits. A column of it
runs from −8 to 15. That fits because TFHE keeps a *padding bit* above the four, and a bootstrap
negates its table when that bit is set: the carry is −1 for the lowest eight values and +1 for the
highest.

A duel works from both ends at once. The two lowest digits give a borrow of 0 or −1, while the two
highest give an *order* of −8, 0 or 8. With the middle digits' difference, those add up to a value
from −16 to 15. It is negative exactly when the padding bit is set, so one more lookup decides.

At 16 bits and ten classes, `absorb` takes 14 lookups, `settle` 12, and `final` and `duel` 7.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from memfhe.crypto.tournament import lwe, parameters
from memfhe.crypto.tournament.backend import Examples, Program, fhe
from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.lwe import Ciphertexts, Words
from memfhe.crypto.tournament.runtime import Context
from memfhe.errors import SetupError

Encrypted = Any  # Concrete's tracer for an encrypted integer or vector


def _table(function: Callable[[int], int]) -> Any:
    return fhe.LookupTable([function(value) for value in range(16)])


def _sign(weight: int) -> Any:
    """Map −15 to 15 to −weight, 0 or weight. A negative value gets minus the entry for 16 more."""
    return _table(lambda value: weight if value > 0 else 0)


# These take a column of a subtraction, plus 8. The carry is −1, 0 or 1, and its column may reach
# 23. That sets the padding bit, and a bootstrap then gives minus the entry for 16 less: here, 1.
_CARRY = _table(lambda value: value // 8 - 1)
_DIGIT = _table(lambda value: value % 8)
_VERDICT = _table(lambda value: 8 if value < 8 else 0)
_UNLESS_NEGATIVE = _table(lambda value: max(value - 8, 0))
# 0 to 15 give 4, and so −16 to −1 give −4. Concrete would put a constant in place of a constant
# table, so the last entry is written as 36, which is the same modulo 32.
_FOUR_OR_MINUS = _table(lambda value: 36 if value == 15 else 4)
# These take a small value plus the verdict.
_IF_LEFT_WINS = _table(lambda value: value if value < 8 else 0)
_IF_RIGHT_WINS = _table(lambda value: max(value - 8, 0))
_STEP = _table(lambda value: value if value < 8 else 3)  # left − right + 3  →  winner − right + 3


class _Standing(NamedTuple):
    """In a standing, the best score so far has high + odd = last + bonus − gap."""

    bonus: Encrypted  # 1 if the last vote is the best one and odd
    last: Encrypted  # the digits of the last vote's high
    label: Encrypted
    odd: Encrypted
    gap: Encrypted  # digits as well

    @classmethod
    def split(cls, digits: Encrypted, layout: VoteLayout) -> "_Standing":
        label, odd = layout.score_digits, layout.digits
        return cls(
            digits[:1], digits[1:label], digits[label:odd], digits[odd : odd + 1], digits[odd + 1 :]
        )


def _as_standing(vote: Words, layout: VoteLayout) -> Words:
    """Make one vote a standing. All zeros is a ciphertext of 0, with no noise, under any key."""
    return np.concatenate((vote, vote[:1], np.zeros_like(vote[1 : layout.score_digits])))


def _carry_through(columns: Encrypted, carry: Encrypted) -> tuple[list[Encrypted], list[Encrypted]]:
    """Return each column plus 8 and the carry into it, from the lowest up, and the carries out."""
    totals, carries = [columns[:1] + carry + 8], []
    for place in range(1, columns.shape[0]):
        carries.append(_CARRY[totals[-1]])
        totals.append(columns[place : place + 1] + carries[-1] + 8)
    return totals, carries


def _look_up(*parts: tuple[Any, Encrypted]) -> list[Encrypted]:
    """Apply each table to its vector, all in one step that threads can share."""
    tables = [table for table, values in parts for _ in range(values.shape[0])]
    found = fhe.LookupTable(tables)[np.concatenate(tuple(values for _, values in parts))]
    ends = np.cumsum([0] + [values.shape[0] for _, values in parts]).tolist()
    return [found[start:end] for start, end in pairwise(ends)]


def _module(layout: VoteLayout) -> Any:
    label = layout.score_digits  # where a vote's label starts

    def compare(best: _Standing, right: Encrypted) -> tuple[list[Encrypted], list[Encrypted]]:
        """Return the right vote's high − the best one's (high + odd). It wins if that is < 0."""
        return _carry_through(right[1:label] + best.gap - best.last, -best.bonus)

    def absorb(left: Encrypted, right: Encrypted) -> Encrypted:
        # The difference that decides the match is also the new gap, unless the right vote wins.
        best = _Standing.split(left, layout)
        (*totals, top), carries = compare(best, right)
        verdict = _VERDICT[top]
        digits = np.concatenate(tuple(t - 8 * c - 8 for t, c in zip(totals, carries, strict=True)))
        theirs = np.concatenate((right[label:], right[:1]))
        bonus, steps, gap, top_gap = _look_up(
            (_IF_RIGHT_WINS, right[:1] + verdict),
            (_STEP, np.concatenate((best.label, best.odd)) + 3 - theirs + verdict),
            (_IF_LEFT_WINS, digits + verdict),
            (_UNLESS_NEGATIVE, top),
        )
        return np.concatenate((bonus, right[1:label], theirs + steps - 3, gap, top_gap))

    def settle(standing: Encrypted) -> Encrypted:
        best = _Standing.split(standing, layout)
        totals, _ = _carry_through(best.last - best.gap, best.bonus - best.odd)
        return _DIGIT[np.concatenate((best.odd, *totals, best.label))]

    def winning_label(left: Encrypted, right: Encrypted, verdict: Encrypted) -> Encrypted:
        return right + _STEP[left + 3 - right + verdict] - 3

    def final(left: Encrypted, right: Encrypted) -> Encrypted:
        best = _Standing.split(left, layout)
        totals, _ = compare(best, right)
        return winning_label(best.label, right[label:], _VERDICT[totals[-1]])

    def duel(left: Encrypted, right: Encrypted) -> Encrypted:
        # The digits below the middle one give a borrow while those above it give an order.
        columns, middle = right[1:label] - left[1:label], (label - 1) // 2
        below, above = columns[:middle], columns[middle + 1 :]
        borrow, order, steps = -left[:1], 0, above.shape[0]
        for step in range(steps):
            borrow, order = _look_up(
                (_CARRY, below[step : step + 1] + borrow + 8),
                (_sign(8 if step == steps - 1 else 1), 2 * above[step : step + 1] + order),
            )
        if middle > steps:
            borrow = _CARRY[below[steps:] + borrow + 8]
        verdict = 4 - _FOUR_OR_MINUS[columns[middle : middle + 1] + order + borrow]
        return winning_label(left[label:], right[label:], verdict)

    two = fhe.function({"left": "encrypted", "right": "encrypted"})
    functions = {f.__name__: two(f) for f in (absorb, final, duel)}
    functions["settle"] = fhe.function({"standing": "encrypted"})(settle)
    # The compiler bounds the noise along these wires. A settled vote may feed any input, which also
    # covers a party's vote, whose noise is far less.
    standing, settled = fhe.AllOutputs(functions["absorb"]), fhe.AllOutputs(functions["settle"])
    wires = {
        *(fhe.Wire(settled, fhe.AllInputs(f)) for f in functions.values()),
        *(fhe.Wire(standing, fhe.Input(functions[f], 0)) for f in ("absorb", "settle", "final")),
    }
    return fhe.module()(type("Tournament", (), functions | {"composition": fhe.Wired(wires)}))


class Matches:
    """These are the compiled matches for one layout."""

    def __init__(self, layout: VoteLayout) -> None:
        # Concrete takes its integer types from examples. Zeros make them all unsigned and of four
        # bits. Other values wrap modulo 32, as ciphertexts do, which the tables rely on.
        vote = np.zeros(layout.digits, np.int64)
        standing = np.zeros(layout.digits + layout.score_digits, np.int64)
        examples: Examples = {
            "absorb": [(standing, vote)],
            "settle": [(standing,)],
            "final": [(standing, vote)],
            "duel": [(vote, vote)],
        }
        self._layout, self.program = layout, Program(_module(layout), examples)
        if self.program.keyset_digest != parameters.KEYSET_DIGEST:
            raise SetupError("Concrete chose other parameters than memfhe's keys use")

    def match(
        self, key: Context, left: Ciphertexts, right: Ciphertexts, *, final: bool, threads: int = 1
    ) -> Ciphertexts:
        """Return the standing of two neighbours, votes or standings, or its label if `final`."""
        run = partial(self.program.run, key, threads=threads)
        first, second = lwe.widen(left), lwe.widen(right)
        if len(second) > self._layout.digits:
            second = run("settle", second)
        if len(first) == self._layout.digits:
            if final:
                return lwe.shorten(run("duel", first, second))
            first = _as_standing(first, self._layout)
        return lwe.shorten(run("final" if final else "absorb", first, second))


compile_circuit = cache(Matches)
