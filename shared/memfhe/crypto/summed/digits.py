"""These are the user's steps for a label alone, under its lasting key in the packed ring."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.caching import remembered
from memfhe.crypto.packed.backend import encode
from memfhe.crypto.packed.keys import SecretKey
from memfhe.crypto.packed.parameters import PLAIN_MODULUS, PRIMES
from memfhe.crypto.packed.ring import Ring, save, seal
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.layout import SumLayout, with_first_class
from memfhe.crypto.summed.parameters import BASE, PRIMES_FOR_JOINS
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError

_RING = Ring((*PRIMES[: PRIMES_FOR_JOINS[0]], PRIMES[-1]))  # with the few primes that digits need
_SEEDED = _RING.frames.seeded(PRIMES_FOR_JOINS[0])


def encrypt_digits(key: SecretKey, shape: Shape, masked: Integers, offsets: Integers) -> bytes:
    """Encrypt the masked sums' digits, with an offset for each class, or row and class (step 4).

    Nothing here checks or branches on the sums, so a cloud that crafts its reply learns nothing of
    the key that the rows are under.
    """
    numbers = with_first_class(masked) + offsets

    def indicators() -> Iterator[Integers]:
        for tile in SumLayout(shape).tiles:
            for group in tile.digits(numbers[tile.rows]):
                yield from ((group == value).astype(np.int64) for value in range(1, BASE))

    encrypt = _encryptor(key).encrypt_symmetric
    return envelopes.digits(shape).pack(save(encrypt(encode(s)), _SEEDED) for s in indicators())


def decrypt_labels(key: SecretKey, shape: Shape, result: bytes) -> Integers:
    """Return the class whose shares add up to 0 (step 6). Each other's give a random number."""
    labels, parts = [], envelopes.result(shape).unpack(result)
    for tile, slots in zip(SumLayout(shape).tiles, map(key.decrypt, parts), strict=True):
        shares = slots[tile.tallies]
        unbeaten = shares.sum(axis=2) % PLAIN_MODULUS == 0
        if np.any(unbeaten.sum(axis=1) != 1) or slots.sum() != shares.sum():
            raise FormatError(
                "the result names no one class: it is under another key, or a member is broken"
            )
        labels.append(unbeaten.argmax(axis=1))
    return np.concatenate(labels)


@remembered
def _encryptor(key: SecretKey) -> Any:
    """Making this costs as much as encrypting a row's digits."""
    return seal.Encryptor(_RING.context, _RING.secret_key(key.coefficients))
