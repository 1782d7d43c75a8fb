"""Some noise budget is left at every depth, on the parameters that SEAL has checked."""

import numpy as np
import pytest

from memfhe.crypto.packed import backend, steps, wire
from memfhe.crypto.packed.layout import BlockLayout
from memfhe.crypto.packed.parameters import PRIMES, PRIMES_FOR_DEPTH, PRIMES_FOR_MASKED_DEPTH
from memfhe.crypto.packed.ring import Ring
from memfhe.crypto.packed.steps import Factor
from memfhe.crypto.votes import Shape
from memfhe.errors import SetupError

LEAST_BUDGET = 10
SHAPES = [
    Shape(8, 1000, 4096, 2),
    *(Shape(16, 1000, 4096, parties) for parties in (2, 4, 8, 16, 32, 64)),
    Shape(8, 1000, 1, 4),
    *(Shape(16, 1000, 1, parties) for parties in (4, 8, 16, 32)),
]


def deepest_path(roles, shape):
    """Return the result of a query in which every party but the first casts the same vote.

    One comparison then stands for all. The noise of equal terms adds up in step, so the real
    circuit has less.
    """
    layout, random = BlockLayout(shape), np.random.default_rng(0)
    scores = random.integers(2**shape.bits, size=(2, shape.rows))
    labels = random.integers(shape.classes, size=(2, shape.rows))
    votes = roles.votes(shape, scores, labels).values()
    first, other = (roles.circuit.split_vote(shape, vote) for vote in votes)

    pairs = tuple((0, 1 + lane) for lane in range(layout.lanes))  # a mask for every lane
    verdicts = roles.run(shape, steps.Compare(pairs), *first[:-1], *other[:-1] * layout.lanes)
    size = wire.ciphertext_bytes(PRIMES_FOR_DEPTH[layout.tally_depth])
    factors, contents = [Factor(layout.tally_depth)], [verdicts[-size:]]  # rotated the most
    while factors[-1].depth > 1:
        contents.append(
            roles.run(shape, steps.FoldFactors((factors[-1],) * 2), *[contents[-1]] * 2)
        )
        factors.append(Factor(factors[-1].depth - 1))
    term = roles.run(shape, steps.Tally(tuple(factors)), other[-1], first[-1], *contents)
    result = roles.run(shape, steps.Finish(), first[-1], *[term] * (shape.parties - 1))

    wins = (scores[1] < scores[0]) | ((scores[1] == scores[0]) & (scores[0] % 2 == 1))
    return result, labels[0] + 1 + (shape.parties - 1) * wins * (labels[1] - labels[0])


@pytest.mark.parametrize("shape", SHAPES, ids=lambda s: f"{s.bits}-{s.rows}-{s.parties}")
def test_ten_bits_are_left(roles, shape, record_property):
    result, expected = deepest_path(roles, shape)
    slots, budget = roles.open(result)
    record_property("noise_budget", budget)
    assert budget >= LEAST_BUDGET
    assert np.array_equal(slots[: shape.rows], expected % 65537)
    assert not slots[shape.rows :].any()


def test_those_shapes_have_every_depth_with_and_without_lanes():
    def kinds(shapes):
        return {(layout.depth, layout.lanes > 1) for layout in map(BlockLayout, shapes)}

    every = kinds(
        Shape(bits, 10, rows, parties)
        for bits in (8, 12, 16)
        for rows in (1, 100, 1024, 2048, 4096)
        for parties in range(2, 65)
    )
    assert kinds(SHAPES) == every
    assert (len(PRIMES_FOR_DEPTH) - 1, False) in every
    assert (len(PRIMES_FOR_MASKED_DEPTH) - 1, True) in every


def test_seal_finds_128_bits_of_security_and_no_room_for_another_prime():
    level = Ring(PRIMES).context.key_context_data()
    assert level.qualifiers().sec_level == backend.seal.SEC_LEVEL_TYPE.TC128
    assert level.total_coeff_modulus_bit_count() == 438
    with pytest.raises(SetupError, match="security"):
        Ring((*PRIMES, 786433))
