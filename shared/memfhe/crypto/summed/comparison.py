"""Step 5 finds the winning classes from the user's encrypted digits and the cloud's clear masks.

For a pair of classes the user has u and the cloud has v, and u − v modulo 2^32 is the difference of
their sums. Its top bit is set if the earlier class loses. That bit comes from a subtraction with
borrows: a run of digits turns the borrow b that it gets into `gives` + `passes`·b.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed.backend import Ciphertext, Encryptor, SwitchingKeys, weighted_sums
from memfhe.crypto.packed.parameters import DEGREE, PLAIN_MODULUS, PRIMES, ROW_SWAP
from memfhe.crypto.summed.layout import Tile
from memfhe.crypto.summed.parameters import BASE, FLOOD_BITS, PRIMES_FOR_JOINS
from memfhe.crypto.summed.randomness import uniform


@dataclass(frozen=True)
class _Run:
    gives: Ciphertext
    passes: Ciphertext
    joins: int = 0  # the rounds of products that it has been through


def decide(
    keys: SwitchingKeys,
    tile: Tile,
    digits: Sequence[Ciphertext],
    masks: Integers,
    held: Collection[int],
) -> Ciphertext:
    """Return shares of each class's losses, times a random factor. They are not yet `flooded`."""
    tables = _tables(tile, masks, held)
    loses = (_by_terms if tile.lanes > 1 else _by_joins)(keys, tile, digits, tables)
    return _tally(keys, tile, loses.lowered(PRIMES_FOR_JOINS[-1]))


def flooded(encryptor: Encryptor, ciphertext: Ciphertext) -> Ciphertext:
    """Go from two primes to one, with a fresh c₁, and noise that drowns what the masks have left.

    The noise is low + high·q₂, which is uniform over a range of 2^(FLOOD_BITS + 1)·q₂.
    """
    first, second = PRIMES[:2]
    low, high = uniform(second, DEGREE), uniform(2 << FLOOD_BITS, DEGREE) - (1 << FLOOD_BITS)
    residues = np.stack([(low + high * (second - first)) % first, low])
    return (ciphertext + encryptor.zero(2)).plus_noise(residues).lowered(1)


def _tables(tile: Tile, masks: Integers, held: Collection[int]) -> Integers:
    """Tabulate what a digit gives and passes at each of the user's: (groups, 2, BASE, DEGREE)."""
    difference = np.arange(BASE)[:, None] - tile.digits(masks)[:, None]
    tables = np.stack([difference < 0, difference == 0], axis=1).astype(np.int64)
    # The highest digit gives its own top bit, and a borrow may flip that.
    top, used = tables[-1, :, :, tile.used], difference[-1, :, tile.used]
    without, borrowed = ((used - borrow) % BASE // (BASE // 2) for borrow in (0, 1))
    # Unless a voter has each class of the pair, the verdict is fixed.
    has = (np.isin(side, list(held)).repeat(tile.lanes) for side in tile.pairs)
    earlier, later = (np.resize(side, tile.used.stop) for side in has)
    top[0] = np.where(earlier & later, without, later)
    top[1] = (borrowed - without) * (earlier & later)
    return tables


def _look_up(indicators: Sequence[Ciphertext], tables: Integers) -> list[Ciphertext]:
    """Look each table, of shape (BASE, DEGREE), up at the user's digit."""
    sums = weighted_sums(indicators, tables[:, 1:] - tables[:, :1])
    return [total.plus(table[0]) for total, table in zip(sums, tables, strict=True)]


def _by_joins(
    keys: SwitchingKeys, tile: Tile, digits: Sequence[Ciphertext], tables: Integers
) -> Ciphertext:
    """Put the verdicts in the first plane, by joining runs across groups and then across planes."""
    runs = []
    for group, own in enumerate(tables):
        gives, passes = _look_up(digits[group * (BASE - 1) :][: BASE - 1], own)
        runs.append(_Run(gives, passes))
    while len(runs) > 1:
        runs = [_join(keys, low, high) for low, high in zip(runs[::2], runs[1::2], strict=True)]
    (run,), distance = runs, tile.plane_slots
    while distance < ROW_SWAP:
        low = _Run(keys.rotate(run.gives, distance), keys.rotate(run.passes, distance), run.joins)
        run, distance = _join(keys, low, run), 2 * distance
    return run.gives + keys.multiply(run.passes, keys.rotate(run.gives, ROW_SWAP))


def _by_terms(
    keys: SwitchingKeys, tile: Tile, digits: Sequence[Ciphertext], tables: Integers
) -> Ciphertext:
    """Give the verdicts as terms that add up over the lanes, in four products in place of seven.

    A lane's term is what one digit gives, times what each higher digit passes.
    """
    ((gives, passes),), (plane, slot) = tables, np.divmod(np.arange(DEGREE), tile.plane_slots)
    lane = slot % tile.lanes
    (terms,) = _look_up(digits, np.select([plane < lane, plane == lane], [passes, gives], 1)[None])
    for joins, primes in enumerate(PRIMES_FOR_JOINS[1:]):
        terms = keys.multiply(terms, keys.rotate(terms, tile.plane_slots << joins)).lowered(primes)
    return terms


def _join(keys: SwitchingKeys, low: _Run, high: _Run) -> _Run:
    primes = PRIMES_FOR_JOINS[high.joins + 1]
    gives = high.gives + keys.multiply(high.passes, low.gives)
    passes = keys.multiply(high.passes, low.passes)
    return _Run(gives.lowered(primes), passes.lowered(primes), high.joins + 1)


def _tally(keys: SwitchingKeys, tile: Tile, loses: Ciphertext) -> Ciphertext:
    """Give each class factor·(1 if it loses the pair) + share for every rival, and 0 elsewhere.

    A class's shares add up to 0 and are otherwise uniform, so the user learns only factor·losses.
    As the modulus is prime, that is 0 for the winner, and for the others any other number alike.
    """
    tallies = tile.tallies
    factors, shares = np.zeros((2, DEGREE), np.int64)
    factors[tallies] = 1 + uniform(PLAIN_MODULUS - 1, (*tallies.shape[:2], 1))
    drawn = uniform(PLAIN_MODULUS, tallies.shape)
    shares[tallies] = drawn - np.roll(drawn, 1, axis=2)
    later = factors * (np.arange(DEGREE) >= ROW_SWAP)
    (total,) = weighted_sums([loses, keys.rotate(loses, ROW_SWAP)], [[factors - later, -later]])
    return total.plus(shares + later * (np.arange(DEGREE) % tile.lanes == 0))
