"""These helpers make votes that are hard to get right, and decide them."""

import numpy as np

from memfhe.crypto.rehearsal import run_plan


def decide(circuit, evaluator, shape, votes):
    """Do the cloud's part, from the parties' votes by name to the result."""
    parts = {party: circuit.split_vote(shape, vote) for party, vote in votes.items()}
    return run_plan(evaluator, circuit.plan(shape, list(votes)), shape, parts)


def close_votes(shape, voters=None, seed=0):
    """Make scores that tie or differ in one bit, at random places and at both extremes."""
    random, size = np.random.default_rng(seed), (voters or shape.parties, shape.rows)
    top = 2**shape.bits - 1
    base = random.choice([0, top, *random.integers(top, size=14)], shape.rows)
    scores = base ^ random.integers(2, size=size) << random.integers(shape.bits, size=size)
    return scores, random.integers(shape.classes, size=size)


def hard_pairs(bits):
    """Return two rows of scores: one apart across every carry, one bit apart, tied and extreme."""
    top, powers = 2**bits - 1, [2**bit for bit in range(bits)]
    pairs = [(0, top), (0, 0), (top, top)]
    for power in powers:
        pairs += [(power - 1, power), (top - power, top - power + 1), (0, power)]
        pairs += [(top - power, top), (power, power), (power | 1, power | 1)]
        pairs += [(power, other) for other in powers]
    return np.array(pairs + [pair[::-1] for pair in pairs]).T
