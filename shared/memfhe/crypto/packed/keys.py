"""The three kinds of key. Each type can do only what its holder may."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed import wire
from memfhe.crypto.packed.envelope import Envelope
from memfhe.crypto.packed.layout import BlockLayout
from memfhe.crypto.packed.parameters import DEGREE, PRIMES
from memfhe.crypto.votes import Shape
from memfhe.digests import Digest, key_id
from memfhe.errors import FormatError
from memfhe.formats import Document

if TYPE_CHECKING:
    from memfhe.crypto.packed.backend import Decryptor, Encryptor


class _PublicHeader(Document):
    FORMAT = "packed-public-key"
    settings: Digest
    evaluation_digest: Digest


class _EvaluationHeader(Document):
    FORMAT = "packed-evaluation-key"
    settings: Digest


class _SecretHeader(Document):
    FORMAT = "packed-secret-key"


@dataclass(frozen=True)
class PublicKey:
    """Encrypts. Parties hold it."""

    settings: str
    evaluation_digest: str
    material: bytes = field(repr=False)

    def __post_init__(self) -> None:
        wire.check_ciphertext(self.material, len(PRIMES), "the public key")

    @cached_property
    def id(self) -> str:
        return key_id(self.settings, self.evaluation_digest, self.material)

    def encrypt_vote(self, shape: Shape, scores: Integers, labels: Integers) -> bytes:
        layout = BlockLayout(shape)
        shape.check(scores, labels)
        parts = zip(layout.spread(scores, labels), layout.part_primes, strict=True)
        encrypt = _encryptor(self.material).encrypt
        return Envelope.of_vote(shape).pack([encrypt(*part).to_bytes() for part in parts])

    def to_bytes(self) -> bytes:
        header = _PublicHeader(settings=self.settings, evaluation_digest=self.evaluation_digest)
        return header.pack(self.material)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, material = _PublicHeader.unpack(content, "the public key")
        return cls(header.settings, header.evaluation_digest, material)


@lru_cache(maxsize=4)
def _encryptor(material: bytes) -> "Encryptor":
    from memfhe.crypto.packed.backend import Encryptor

    return Encryptor(material)


@dataclass(frozen=True)
class EvaluationKey:
    """Computes on votes without reading them. The cloud holds it."""

    public: PublicKey
    material: bytes = field(repr=False)

    def __post_init__(self) -> None:
        wire.check_evaluation_key(self.material)

    def to_bytes(self) -> bytes:
        header = _EvaluationHeader(settings=self.public.settings)
        return header.pack(self.public.material + self.material)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, payload = _EvaluationHeader.unpack(content, "the evaluation key")
        size = wire.PUBLIC_KEY_BYTES
        wire.check_size(payload, size + wire.EVALUATION_KEY_BYTES, "the evaluation key")
        public, material = payload[:size], payload[size:]
        digest = hashlib.sha256(material).hexdigest()
        return cls(PublicKey(header.settings, digest, public), material)


@dataclass(frozen=True, eq=False)
class SecretKey:
    """Decrypts. It stays with the user."""

    public: PublicKey
    coefficients: Integers = field(repr=False)  # each −1, 0 or 1

    @cached_property
    def _decryptor(self) -> "Decryptor":
        from memfhe.crypto.packed.backend import Decryptor

        return Decryptor(self.coefficients)

    def decrypt(self, content: bytes, primes: int = 1) -> tuple[Integers, int]:
        """Every slot of a ciphertext, and the bits of noise budget that it has left."""
        from memfhe.crypto.packed.backend import Ciphertext

        ciphertext = Ciphertext.from_bytes(content, primes, "the result")
        return self._decryptor.decrypt(ciphertext), self._decryptor.noise_budget(ciphertext)

    def decrypt_labels(self, shape: Shape, result: bytes) -> Integers:
        slots, budget = self.decrypt(Envelope.of_result(shape).unpack(result)[0])
        if budget == 0:
            raise FormatError(
                "the result has no noise budget left: "
                "it is under another key, or a member is broken"
            )
        return BlockLayout(shape).labels_in(slots)

    def to_bytes(self) -> bytes:
        secret = self.coefficients.astype(np.int8).tobytes()
        return _SecretHeader().pack(secret + self.public.to_bytes())

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        _, payload = _SecretHeader.unpack(content, "the secret key")
        public = PublicKey.from_bytes(payload[DEGREE:])
        key = cls(public, np.frombuffer(payload[:DEGREE], np.int8))
        if np.isin(key.coefficients, (-1, 0, 1)).all() and key.coefficients.any():
            slots, budget = key.decrypt(_encryptor(public.material).zero(1).to_bytes())
            if budget and not slots.any():
                return key
        raise FormatError("the secret key does not belong to its public key")


def generate_keys(settings: str) -> tuple[SecretKey, EvaluationKey]:
    """Make a user's keys for the federation with the given settings digest."""
    from memfhe.crypto.packed import backend

    coefficients, material, evaluation = backend.generate_keys()
    public = PublicKey(settings, hashlib.sha256(evaluation).hexdigest(), material)
    return SecretKey(public, coefficients), EvaluationKey(public, evaluation)
