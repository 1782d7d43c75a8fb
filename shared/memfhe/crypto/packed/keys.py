"""These are the packed circuit's keys, under which the summed circuit also compares."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto import keys
from memfhe.crypto.packed import wire
from memfhe.crypto.packed.envelope import Envelope
from memfhe.crypto.packed.layout import BlockLayout
from memfhe.crypto.packed.parameters import DEGREE, PRIMES
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError
from memfhe.formats import Document

if TYPE_CHECKING:
    from memfhe.crypto.packed.backend import Decryptor, Encryptor

_SECRET_HEADER = Document.named("packed-secret-key")


@dataclass(frozen=True)
class PublicKey(keys.PublicKey):
    HEADER, SIZE = keys.PublicHeader.named("packed-public-key"), wire.PUBLIC_KEY_BYTES

    def __post_init__(self) -> None:
        wire.check_ciphertext(self.material, len(PRIMES), "the public key")

    def encrypt_vote(self, shape: Shape, scores: Integers, labels: Integers) -> bytes:
        layout = BlockLayout(shape)
        shape.check(scores, labels)
        parts = zip(layout.spread(scores, labels), layout.part_primes, strict=True)
        encrypt = _encryptor(self.material).encrypt
        return Envelope.of_vote(shape).pack([encrypt(*part).to_bytes() for part in parts])


@lru_cache(maxsize=4)
def _encryptor(material: bytes) -> "Encryptor":
    from memfhe.crypto.packed.backend import Encryptor

    return Encryptor(material)


@dataclass(frozen=True)
class EvaluationKey(keys.EvaluationKey):
    HEADER, PUBLIC = keys.EvaluationHeader.named("packed-evaluation-key"), PublicKey

    def __post_init__(self) -> None:
        wire.check_evaluation_key(self.material)


@dataclass(frozen=True, eq=False)
class SecretKey:
    public: PublicKey
    coefficients: Integers = field(repr=False)  # each −1, 0 or 1

    @cached_property
    def _decryptor(self) -> "Decryptor":
        from memfhe.crypto.packed.backend import Decryptor

        return Decryptor(self.coefficients)

    def decrypt(self, content: bytes) -> Integers:
        """Return every slot. Never measure noise: on another's ciphertext, that leaks the key."""
        from memfhe.crypto.packed.backend import Ciphertext

        return self._decryptor.decrypt(Ciphertext.from_bytes(content, 1, "the result"))

    def decrypt_labels(self, shape: Shape, result: bytes) -> Integers:
        slots = self.decrypt(Envelope.of_result(shape).unpack(result)[0])
        return BlockLayout(shape).labels_in(slots)

    def to_bytes(self) -> bytes:
        secret = self.coefficients.astype(np.int8).tobytes()
        return _SECRET_HEADER().pack(secret + self.public.to_bytes())

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        _, payload = _SECRET_HEADER.unpack(content, "the secret key")
        public = PublicKey.from_bytes(payload[DEGREE:])
        key = cls(public, np.frombuffer(payload[:DEGREE], np.int8))
        ternary = np.isin(key.coefficients, (-1, 0, 1)).all() and key.coefficients.any()
        if not ternary or key.decrypt(_encryptor(public.material).zero(1).to_bytes()).any():
            raise FormatError("the secret key does not belong to its public key")
        return key


def generate_keys(settings: str) -> tuple[SecretKey, EvaluationKey]:
    """Make a user's keys for the federation with the given settings digest."""
    from memfhe.crypto.packed import backend

    coefficients, material, evaluation = backend.generate_keys()
    public = PublicKey(settings, hashlib.sha256(evaluation).hexdigest(), material)
    return SecretKey(public, coefficients), EvaluationKey(public, evaluation)
