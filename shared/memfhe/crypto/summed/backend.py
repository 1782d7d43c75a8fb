"""This module does SEAL's part in the summed circuit, beyond what the packed one uses.

The same secret key serves in three of SEAL's contexts: on the first prime with messages modulo
2^32, on the few primes that digits need, and in the packed circuit's own.
"""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed import wire
from memfhe.crypto.packed.backend import Ring, encode, save, seal
from memfhe.crypto.packed.parameters import DEGREE, PRIMES
from memfhe.crypto.summed.parameters import PRIME, PRIMES_FOR_JOINS, STEP, SUM_MODULUS

_SUMS = Ring((PRIME,), SUM_MODULUS)
_SEEDED = _SUMS.frames.seeded(1)
_POLYNOMIALS_KEPT = 256  # which take 34 MB


@cache
def _digits_ring() -> Ring:
    return Ring((*PRIMES[: PRIMES_FOR_JOINS[0]], PRIMES[-1]))


class Holder:
    """A holder does all that needs the secret key. Its ciphertexts have a seed in place of c₁."""

    def __init__(self, secret: Integers) -> None:
        self._secret, self._key = secret, _SUMS.secret_key(secret)
        self._encryptor = seal.Encryptor(_SUMS.context, self._key)

    def encrypt_coefficients(self, message: Integers) -> bytes:
        """Add the message to SEAL's encryption of zero here, so that the message enters no file."""
        zero = save(self._encryptor.encrypt_zero_symmetric(), _SEEDED)
        body = wire.widen(zero[: wire.POLYNOMIAL_BYTES]).view(np.int64)
        body[: len(message)] += STEP * message
        return wire.narrow((body % PRIME).data) + zero[wire.POLYNOMIAL_BYTES :]

    def decrypt_coefficients(self, content: bytes, powers: Integers) -> Integers:
        pair = _SUMS.load(seal.Ciphertext(), _SUMS.frames.ciphertext(1), content, "the reply")
        seal.Decryptor(_SUMS.context, self._key).decrypt(pair, plain := seal.Plaintext())
        plain.resize(DEGREE)
        return np.array([plain[power] for power in powers.tolist()], np.int64)

    def encrypt_slots(self, slots: Integers) -> bytes:
        frame = _digits_ring().frames.seeded(PRIMES_FOR_JOINS[0])
        return save(self._slots_encryptor.encrypt_symmetric(encode(slots)), frame)

    @cached_property
    def _slots_encryptor(self) -> Any:
        return seal.Encryptor(_digits_ring().context, _digits_ring().secret_key(self._secret))


def hidden_products(
    ciphertexts: Iterable[bytes], powers: Integers, terms: Integers
) -> Sequence[bytes]:
    """Return Σ ciphertext × polynomial for each part. `terms[ciphertext, part]` is a polynomial.

    Before those comes a ciphertext of zero, which amounts to a public key. Each sum starts from a
    fresh encryption of zero under that key.
    """
    evaluator, key = _SUMS.evaluator, seal.PublicKey()
    expanded = _SUMS.load_each(seal.Ciphertext(), _SEEDED, ciphertexts, "the request")
    evaluator.transform_to_ntt(next(expanded), key.data())
    encryptor, totals = seal.Encryptor(_SUMS.context, key), [seal.Ciphertext() for _ in terms[0]]
    for total in totals:
        encryptor.encrypt_zero(total)
        evaluator.transform_to_ntt_inplace(total)
    product = seal.Ciphertext()
    for factor, polynomials in zip(expanded, terms, strict=True):
        evaluator.transform_to_ntt_inplace(factor)
        for total, coefficients in zip(totals, polynomials, strict=True):
            if coefficients.any():  # SEAL refuses a product with zero
                weights = _polynomial(powers.tobytes(), coefficients.astype(np.int64).tobytes())
                evaluator.multiply_plain(factor, weights, product)
                evaluator.add_inplace(total, product)
    for total in totals:
        evaluator.transform_from_ntt_inplace(total)
    return [save(total, _SUMS.frames.ciphertext(1)) for total in totals]


@lru_cache(_POLYNOMIALS_KEPT)
def _polynomial(powers: bytes, coefficients: bytes) -> Any:
    """Transform a polynomial for multiplying. Each of a batch's queries needs the same ones."""
    terms = (np.frombuffer(part, np.int64) for part in (powers, coefficients))
    return _SUMS.transformed(next(terms), next(terms), seal.Plaintext())
