"""This module does SEAL's part in the small ring, where messages are numbers modulo 2^32."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed import wire
from memfhe.crypto.packed.ring import Ring, save, seal
from memfhe.crypto.summed.parameters import PRIME, STEP, SUM_DEGREE, SUM_MODULUS

_SUMS = Ring((PRIME,), SUM_MODULUS, SUM_DEGREE)
_SEEDED, _PAIR = _SUMS.frames.seeded(1), _SUMS.frames.ciphertext(1)
_POLYNOMIALS_KEPT = 1024  # which take 34 MB


class QueryKey:
    """This fresh secret key serves one query, and never leaves SEAL's memory.

    So nothing that anyone learns of it, or steals later, opens the rows of another query.
    """

    def __init__(self) -> None:
        self._secret = seal.KeyGenerator(_SUMS.context).secret_key()
        self._encryptor = seal.Encryptor(_SUMS.context, self._secret)

    def encrypt(self, message: Integers) -> bytes:
        """Return c₀ and the seed of c₁. The message is added here, so that it enters no file."""
        zero = save(self._encryptor.encrypt_zero_symmetric(), _SEEDED)
        body = wire.widen(zero[: -wire.SEED_BYTES]).view(np.int64)
        body[: len(message)] += STEP * message
        return wire.narrow((body % PRIME).data) + zero[-wire.SEED_BYTES :]

    def decrypt(self, content: bytes, powers: Integers) -> Integers:
        """Return the message's coefficients at these powers."""
        pair = _SUMS.load(seal.Ciphertext(), _PAIR, content, "the reply")
        seal.Decryptor(_SUMS.context, self._secret).decrypt(pair, plain := seal.Plaintext())
        plain.resize(SUM_DEGREE)
        return np.array([plain[power] for power in powers.ravel().tolist()]).reshape(powers.shape)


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
    return [save(total, _PAIR) for total in totals]


@lru_cache(_POLYNOMIALS_KEPT)
def _polynomial(powers: bytes, coefficients: bytes) -> Any:
    """Transform a polynomial for multiplying. Each of a batch's queries needs the same ones."""
    terms = (np.frombuffer(part, np.int64) for part in (powers, coefficients))
    return _SUMS.transformed(next(terms), next(terms), seal.Plaintext())
