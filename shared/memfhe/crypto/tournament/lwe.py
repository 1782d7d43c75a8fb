"""This is Lindner–Peikert public-key encryption onto Concrete's LWE key.

This is all the cryptography that memfhe writes; docs/cryptography.md gives the argument.
Arithmetic is modulo 2^64, which is how NumPy's uint64 wraps.

    key         A = SHAKE-256(seed),  b = A·s + e
    encryption  (rᵀA + e₁,  rᵀb + e₂ + Δ·m)        r binary, fresh for every digit
    decryption  round((body − mask·s) / Δ)
"""

import hashlib
import math
import os

import numpy as np
from numpy.typing import NDArray

from memfhe.arrays import Floats, Integers
from memfhe.crypto.tournament.parameters import DIMENSION, MESSAGE_BITS, VARIANCE

Words = NDArray[np.uint64]
Ciphertexts = NDArray[np.uint32]
"""The last axis has the top halves of the mask's DIMENSION words, and then of the body."""

SEED_BYTES = 32
CIPHERTEXT_BYTES = 4 * (DIMENSION + 1)
DEVIATION = math.sqrt(VARIANCE) * 2.0**64
DELTA = np.uint64(1 << (63 - MESSAGE_BITS))

_DOMAIN = b"memfhe public key 1"
_HALF = np.uint64(32)


def expand_seed(seed: bytes) -> Words:
    """Return the matrix A."""
    stream = hashlib.shake_256(_DOMAIN + seed).digest(8 * DIMENSION * DIMENSION)
    return np.frombuffer(stream, "<u8").reshape(DIMENSION, DIMENSION)


def make_public_key(secret: Words) -> tuple[bytes, Words]:
    """Return a fresh seed, and b."""
    seed = os.urandom(SEED_BYTES)
    return seed, expand_seed(seed) @ secret + gaussian((DIMENSION,))


class ExpandedKey:
    """This is a public key that is expanded for use, and takes 67 MB."""

    def __init__(self, seed: bytes, body: Words) -> None:
        # [A | b] in 32-bit halves. A sum of 2,048 of them is exact in float64, so BLAS can do it.
        matrix = np.column_stack([expand_seed(seed), body])
        self._halves: Floats = matrix.astype("<u8", copy=False).view("<u4").astype(np.float64)

    def encrypt(self, messages: Integers) -> Words:
        """Return fresh encryptions of the messages, of shape (*messages.shape, DIMENSION + 1)."""
        count = messages.size
        choices = np.unpackbits(np.frombuffer(os.urandom(count * DIMENSION // 8), np.uint8))
        return self.encrypt_with(
            messages.ravel(), choices.reshape(count, DIMENSION), gaussian((count, DIMENSION + 1))
        ).reshape(*messages.shape, DIMENSION + 1)

    def encrypt_with(self, messages: Integers, choices: NDArray[np.uint8], errors: Words) -> Words:
        """Encrypt with a given r and (e₁, e₂) for each message. Never use either of them again."""
        sums = (choices.astype(np.float64) @ self._halves).astype(np.uint64)
        words: Words = sums[:, 0::2] + (sums[:, 1::2] << _HALF) + errors
        words[:, -1] += messages.astype(np.uint64) * DELTA
        return words


def phase(secret: Words, words: Words) -> Words:
    """Return Δ·m plus the noise."""
    return words[..., -1] - words[..., :-1] @ secret


def decrypt(secret: Words, words: Words) -> Integers:
    return ((phase(secret, words) + DELTA // np.uint64(2)) // DELTA).astype(np.int64)


def shorten(words: Words) -> Ciphertexts:
    """Round to the top 32 bits. That halves the size, and adds noise of about 2^-29."""
    return ((words + np.uint64(1 << 31)) >> _HALF).astype("<u4")


def widen(ciphertexts: Ciphertexts) -> Words:
    return ciphertexts.astype(np.uint64) << _HALF


def gaussian(shape: tuple[int, ...]) -> Words:
    """Draw rounded Gaussian errors, by the Box–Muller transform of the system's random bytes."""
    bits = np.frombuffer(os.urandom(16 * math.prod(shape)), np.uint64).reshape(2, *shape)
    radial, angular = ((bits >> np.uint64(11)) + np.uint64(1)) * 2.0**-53  # uniform on (0, 1]
    normal = np.sqrt(-2 * np.log(radial)) * np.cos(2 * np.pi * angular)
    errors: Words = np.rint(DEVIATION * normal).astype(np.int64).view(np.uint64)
    return errors
