"""In step 3 the cloud adds the votes and masks them. That takes neither a key nor SEAL."""

from collections.abc import Iterable

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed import wire
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.layout import SumLayout, with_first_class
from memfhe.crypto.summed.parameters import PRIME, STEP, SUM_DEGREE, SUM_MODULUS
from memfhe.crypto.summed.randomness import uniform
from memfhe.crypto.votes import Shape


def add_votes(votes: Iterable[bytes]) -> bytes:
    """Add up to 128 votes without their headers, or sums of them."""
    total = sum(map(wire.widen, votes), np.uint64(0))
    return wire.narrow((total % np.uint64(PRIME)).data)


def mask_sums(shape: Shape, total: bytes) -> tuple[bytes, Integers]:
    """Return the reply, which is uniform, and the masks, of shape (rows, classes).

    What the user decrypts, less the cloud's masks, is then each sum modulo 2^32, to within 1.
    """
    layout = SumLayout(shape)
    noise = uniform(PRIME, (layout.vote_parts, SUM_DEGREE))
    masks = np.rint(noise[layout.wanted] * (SUM_MODULUS / PRIME)).astype(np.int64)
    return _reply(shape, total, noise), with_first_class(masks % SUM_MODULUS)


def release_sums(shape: Shape, total: bytes) -> bytes:
    """Reply with each sum under noise as wide as its last place, and all else uniform."""
    layout = SumLayout(shape)
    noise = uniform(PRIME, (layout.vote_parts, SUM_DEGREE))
    noise[layout.wanted] = uniform(STEP, (shape.rows, layout.sums)) - STEP // 2
    return _reply(shape, total, noise)


def _reply(shape: Shape, total: bytes, noise: Integers) -> bytes:
    pairs = wire.widen(total).view(np.int64).reshape(-1, 2, SUM_DEGREE)
    pairs[:, 0] = (pairs[:, 0] + noise) % PRIME
    return envelopes.reply(shape).pack([wire.narrow(pairs.tobytes())])
