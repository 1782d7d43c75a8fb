"""Keys and ciphertexts travel as bare coefficients, of a size that is known in advance.

SEAL's own format is compressed, and states its own sizes. So no member sends that. A member sends
only numbers, and `frames` puts SEAL's headers around them. Nothing here needs SEAL.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from memfhe.crypto.packed.parameters import DEGREE, PRIMES, ROTATIONS
from memfhe.errors import FormatError

Bytes = bytes | memoryview
Words = NDArray[np.uint64]

WORD_BYTES = 7  # little-endian; no prime has more than 56 bits
SEED_BYTES = 64

KEY_POLYNOMIAL_BYTES = len(PRIMES) * DEGREE * WORD_BYTES
PUBLIC_KEY_BYTES = 2 * KEY_POLYNOMIAL_BYTES
# A switching key has a piece for each prime of a ciphertext: a polynomial, and the seed of another.
KEY_PIECES = len(PRIMES) - 1
KEY_PIECE_BYTES = KEY_POLYNOMIAL_BYTES + SEED_BYTES
SWITCHING_KEY_BYTES = KEY_PIECES * KEY_PIECE_BYTES
EVALUATION_KEY_BYTES = (1 + len(ROTATIONS)) * SWITCHING_KEY_BYTES  # relinearisation comes first


def ciphertext_bytes(primes: int, degree: int = DEGREE) -> int:
    return 2 * primes * degree * WORD_BYTES


def seeded_bytes(primes: int, degree: int = DEGREE) -> int:
    """Return the size of a ciphertext made with the secret key, which is c₀ and the seed of c₁."""
    return primes * degree * WORD_BYTES + SEED_BYTES


def widen(content: Bytes) -> Words:
    """Turn words of 7 bytes into words of 8."""
    words = np.zeros(len(content) // WORD_BYTES, "<u8")
    _low_bytes(words.data)[:] = np.frombuffer(content, f"V{WORD_BYTES}")
    return words


def narrow(content: Bytes) -> bytes:
    """Turn words of 8 bytes into words of 7."""
    return _low_bytes(content).tobytes()


def _low_bytes(words: Bytes) -> NDArray[np.void]:
    return np.ndarray(memoryview(words).nbytes // 8, f"V{WORD_BYTES}", words, strides=8)


def cut(content: Bytes, sizes: Sequence[int]) -> Iterator[memoryview]:
    rest = memoryview(content)
    for size in sizes:
        yield rest[:size]
        rest = rest[size:]


def check_size(content: Bytes, expected: int, subject: str) -> None:
    if len(content) != expected:
        raise FormatError(f"{subject} has {len(content)} bytes, not {expected}")


def check_ciphertext(content: Bytes, primes: int, subject: str, degree: int = DEGREE) -> None:
    """Refuse what is no ciphertext. A public key has this form too, with every prime."""
    check_size(content, ciphertext_bytes(primes, degree), subject)
    if not _largest_words(content, primes, subject, degree)[1].all():
        raise FormatError(f"{subject} is not encrypted")


def check_seeded(content: Bytes, primes: int, subject: str, degree: int = DEGREE) -> None:
    check_size(content, seeded_bytes(primes, degree), subject)
    _largest_words(content[:-SEED_BYTES], primes, subject, degree)


def check_evaluation_key(content: Bytes) -> None:
    check_size(content, EVALUATION_KEY_BYTES, "the evaluation key")
    for piece in cut(content, [KEY_PIECE_BYTES] * (EVALUATION_KEY_BYTES // KEY_PIECE_BYTES)):
        check_seeded(piece, len(PRIMES), "the evaluation key")


def _largest_words(content: Bytes, primes: int, subject: str, degree: int) -> Words:
    """Return the largest word for each polynomial and prime, which must be less than that prime."""
    largest: Words = widen(content).reshape(-1, primes, degree).max(axis=2)
    if np.any(largest >= np.array(PRIMES[:primes], np.uint64)):
        raise FormatError(f"{subject} is damaged: a coefficient is out of range")
    return largest
