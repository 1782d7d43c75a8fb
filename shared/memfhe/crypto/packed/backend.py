"""This module has the packed ring's ciphertexts and keys, as SEAL holds them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import add
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed import wire
from memfhe.crypto.packed.frames import Frame
from memfhe.crypto.packed.parameters import DEGREE, PLAIN_MODULUS, PRIMES, ROTATIONS, ROW_SWAP
from memfhe.crypto.packed.ring import Ring, save, seal
from memfhe.crypto.packed.wire import Bytes
from memfhe.errors import FormatError

_RING = Ring(PRIMES)
_CONTEXT, _EVALUATOR, _FRAMES = _RING.context, _RING.evaluator, _RING.frames
_PUBLIC_KEY_FRAME = _FRAMES.ciphertext(len(PRIMES), transformed=True)
_RELINEARISATION_FRAME = _FRAMES.switching_keys(1, [0])
_ENCODER = seal.BatchEncoder(_CONTEXT)
_GALOIS_ELEMENTS = {
    slots: 2 * DEGREE - 1 if slots == ROW_SWAP else pow(3, slots, 2 * DEGREE) for slots in ROTATIONS
}


@dataclass(frozen=True, repr=False)
class Ciphertext:
    """A ciphertext holds integers modulo 65,537. Operations give a new one, on the fewer primes."""

    native: Any

    @classmethod
    def from_bytes(cls, content: Bytes, primes: int, subject: str) -> "Ciphertext":
        native = _RING.load(seal.Ciphertext(), _FRAMES.ciphertext(primes), content, subject)
        if native.is_transparent():
            raise FormatError(f"{subject} is not encrypted")
        return cls(native)

    @classmethod
    def from_seeded(cls, content: Bytes, primes: int, subject: str) -> "Ciphertext":
        return cls(_RING.load(seal.Ciphertext(), _FRAMES.seeded(primes), content, subject))

    def to_bytes(self) -> bytes:
        return save(self.native, _FRAMES.ciphertext(self.primes))

    @property
    def primes(self) -> int:
        return int(self.native.coeff_modulus_size())

    def lowered(self, primes: int) -> "Ciphertext":
        """Return the same slots, on no more than so many primes."""
        if primes >= self.primes:
            return self
        return _apply(_EVALUATOR.mod_switch_to, self.native, _RING.level_ids[primes - 1])

    def __neg__(self) -> "Ciphertext":
        return _apply(_EVALUATOR.negate, self.native)

    def __add__(self, other: "Ciphertext") -> "Ciphertext":
        return _apply(_EVALUATOR.add, *_level(self, other))

    def plus(self, clear: int | Integers) -> "Ciphertext":
        return _apply(_EVALUATOR.add_plain, self.native, encode(clear))

    def plus_noise(self, residues: Integers) -> "Ciphertext":
        """Add a polynomial to c₀, given as its coefficients modulo each prime."""
        pair = wire.narrow(np.stack([residues, 0 * residues]).astype("<u8").tobytes())
        frame = _FRAMES.ciphertext(self.primes)
        return self + Ciphertext(_RING.load(seal.Ciphertext(), frame, pair, "the noise"))

    def times(self, clear: int | Integers) -> "Ciphertext":
        return _apply(_EVALUATOR.multiply_plain, self.native, encode(clear))


class Encryptor:
    """An encryptor holds a public key in SEAL's form. Threads can share one."""

    def __init__(self, public: Bytes) -> None:
        key = _RING.load(seal.PublicKey(), _PUBLIC_KEY_FRAME, public, "the public key")
        self._native = seal.Encryptor(_CONTEXT, key)

    def zero(self, primes: int) -> Ciphertext:
        return _apply(self._native.encrypt_zero, _RING.level_ids[primes - 1])

    def encrypt(self, slots: Integers, primes: int) -> Ciphertext:
        return self.zero(primes).plus(slots)


class SwitchingKeys:
    """These hold an evaluation key in SEAL's form, and do the operations that need it."""

    def __init__(self, material: Bytes) -> None:
        view, subject = memoryview(material), "the evaluation key"
        first, rest = view[: wire.SWITCHING_KEY_BYTES], view[wire.SWITCHING_KEY_BYTES :]
        self._relinearisation = _RING.load(seal.RelinKeys(), _RELINEARISATION_FRAME, first, subject)
        self._galois = _RING.load(seal.GaloisKeys(), _galois_frame(), rest, subject)

    def multiply(self, left: Ciphertext, right: Ciphertext) -> Ciphertext:
        if left is right:
            product = _apply(_EVALUATOR.square, left.native)
        else:
            product = _apply(_EVALUATOR.multiply, *_level(left, right))
        return _apply(_EVALUATOR.relinearize, product.native, self._relinearisation)

    def rotate(self, ciphertext: Ciphertext, slots: int) -> Ciphertext:
        """Give each slot the value from so many places further on."""
        element = _GALOIS_ELEMENTS[slots]
        return _apply(_EVALUATOR.apply_galois, ciphertext.native, element, self._galois)


class Decryptor:
    """A decryptor holds a secret key in SEAL's form."""

    def __init__(self, secret: Integers) -> None:
        self._native = seal.Decryptor(_CONTEXT, _RING.secret_key(secret))

    def decrypt(self, ciphertext: Ciphertext) -> Integers:
        plain = seal.Plaintext()
        self._native.decrypt(ciphertext.native, plain)
        return np.array(_ENCODER.decode_uint64(plain), np.int64)


def weighted_sums(
    ciphertexts: Sequence[Ciphertext], weights: Iterable[Iterable[Integers]]
) -> list[Ciphertext]:
    """Return Σ ciphertext × clear slots for each list of weights. Inputs are transformed once."""
    inputs = [_apply(_EVALUATOR.transform_to_ntt, c.native) for c in ciphertexts]
    sums = (reduce(add, map(Ciphertext.times, inputs, row)) for row in weights)
    return [_apply(_EVALUATOR.transform_from_ntt, total.native) for total in sums]


def generate_keys() -> tuple[Integers, bytes, bytes]:
    """Return a new secret key's coefficients, its public key and its evaluation key."""
    generator, public = seal.KeyGenerator(_CONTEXT), seal.PublicKey()
    generator.create_public_key(public)
    relinearisation = save(generator.create_relin_keys(), _RELINEARISATION_FRAME)
    galois = save(generator.create_galois_keys([*_GALOIS_ELEMENTS.values()]), _galois_frame())
    secret = _coefficients(generator.secret_key())
    return secret, save(public, _PUBLIC_KEY_FRAME), relinearisation + galois


def _coefficients(secret_key: Any) -> Integers:
    """Read the key s by decrypting (0, Δ), as a pair (c₀, c₁) decrypts to (c₀ + c₁·s) / Δ."""
    pair = np.zeros((2, DEGREE), "<u8")
    pair[1, 0] = PRIMES[0] // PLAIN_MODULUS
    probe, plain = Ciphertext.from_bytes(wire.narrow(pair.tobytes()), 1, "Δ"), seal.Plaintext()
    seal.Decryptor(_CONTEXT, secret_key).decrypt(probe.native, plain)
    plain.resize(DEGREE)
    return (np.array([plain[power] for power in range(DEGREE)]) + 1) % PLAIN_MODULUS - 1


def _apply(operation: Any, *arguments: Any) -> Ciphertext:
    result = seal.Ciphertext()
    try:
        operation(*arguments, result)
    except RuntimeError as error:  # a result with no mask, which only a degenerate key can cause
        raise FormatError(f"SEAL cannot compute with this key: {error}") from None
    return Ciphertext(result)


def _level(left: Ciphertext, right: Ciphertext) -> tuple[Any, Any]:
    return left.lowered(right.primes).native, right.lowered(left.primes).native


def encode(clear: int | Integers) -> Any:
    if isinstance(clear, int):
        return seal.Plaintext(f"{clear % PLAIN_MODULUS:X}")
    plain = seal.Plaintext()
    _ENCODER.encode((clear % PLAIN_MODULUS).tolist(), plain)
    return plain


@cache
def _galois_frame() -> Frame:
    return _FRAMES.switching_keys(DEGREE, [element // 2 for element in _GALOIS_ELEMENTS.values()])
