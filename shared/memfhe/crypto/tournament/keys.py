"""The three kinds of key. Each type can do only what its holder may."""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.tournament import lwe, parameters
from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.lwe import Ciphertexts, Words
from memfhe.crypto.tournament.parameters import DIMENSION
from memfhe.crypto.votes import Shape
from memfhe.digests import Digest, key_id
from memfhe.errors import FormatError
from memfhe.formats import Document

_PUBLIC_BYTES = lwe.SEED_BYTES + 8 * DIMENSION


class _PublicHeader(Document):
    FORMAT = "public-key"
    settings: Digest
    evaluation_digest: Digest


class _EvaluationHeader(Document):
    FORMAT = "evaluation-key"
    settings: Digest


@dataclass(frozen=True)
class PublicKey:
    """Encrypts. Parties get it with each query."""

    settings: str
    evaluation_digest: str
    material: bytes = field(repr=False)  # the seed of A, and b

    @property
    def id(self) -> str:
        return key_id(self.settings, self.evaluation_digest, self.material)

    def encrypt(self, digits: Integers) -> Ciphertexts:
        return lwe.shorten(_encryptor(self.material).encrypt(digits))

    def encrypt_vote(self, shape: Shape, scores: Integers, labels: Integers) -> bytes:
        shape.check(scores, labels)
        return self.encrypt(VoteLayout.of(shape).split(scores, labels)).tobytes()

    def to_bytes(self) -> bytes:
        header = _PublicHeader(settings=self.settings, evaluation_digest=self.evaluation_digest)
        return header.pack(self.material)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, material = _PublicHeader.unpack(content, "the public key")
        if len(material) != _PUBLIC_BYTES:
            raise FormatError(f"the public key has {len(material)} bytes, not {_PUBLIC_BYTES}")
        return cls(header.settings, header.evaluation_digest, material)


@lru_cache(maxsize=4)
def _encryptor(material: bytes) -> lwe.Encryptor:
    seed, body = material[: lwe.SEED_BYTES], material[lwe.SEED_BYTES :]
    return lwe.Encryptor(seed, np.frombuffer(body, "<u8"))


@dataclass(frozen=True)
class EvaluationKey:
    """Computes on votes without reading them. The cloud holds it.

    An instance always has this circuit's shape. Concrete crashes on a key that does not.
    """

    public: PublicKey
    material: bytes = field(repr=False)  # as Concrete serialises it

    def __post_init__(self) -> None:
        if (
            len(self.material) != parameters.EVALUATION_KEY_BYTES
            or _frame_digest(self.material) != parameters.FRAME_DIGEST
        ):
            raise FormatError("the evaluation key is cut short, or was made for another circuit")

    def to_bytes(self) -> bytes:
        header = _EvaluationHeader(settings=self.public.settings)
        return header.pack(self.public.material + self.material)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, payload = _EvaluationHeader.unpack(content, "the evaluation key")
        public, material = payload[:_PUBLIC_BYTES], payload[_PUBLIC_BYTES:]
        digest = hashlib.sha256(material).hexdigest()
        return cls(PublicKey(header.settings, digest, public), material)


def _frame_digest(material: bytes) -> str:
    first, second = parameters.BOOTSTRAP_BLOCK, parameters.KEYSWITCH_BLOCK
    return hashlib.sha256(material[: first.start] + material[first.stop : second.start]).hexdigest()


@dataclass(frozen=True, eq=False)
class SecretKey:
    """Decrypts. It stays with the user."""

    public: PublicKey
    bits: Words = field(repr=False)

    def decrypt(self, ciphertexts: Ciphertexts) -> Integers:
        return lwe.decrypt(self.bits, lwe.widen(ciphertexts))

    def decrypt_labels(self, shape: Shape, result: bytes) -> Integers:
        layout = VoteLayout.of(shape)
        digits = read_ciphertexts(result, shape.rows, layout.label_digits, "the result")
        return layout.join_labels(self.decrypt(digits))

    def to_bytes(self) -> bytes:
        return np.packbits(self.bits.astype(bool)).tobytes() + self.public.to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        packed, public = content[: DIMENSION // 8], PublicKey.from_bytes(content[DIMENSION // 8 :])
        key = cls(public, np.unpackbits(np.frombuffer(packed, np.uint8)).astype(np.uint64))
        probe = np.arange(8)
        if np.any(key.decrypt(public.encrypt(probe)) != probe):
            raise FormatError("the secret key does not belong to its public key")
        return key


def read_ciphertexts(payload: bytes, rows: int, digits: int, subject: str) -> Ciphertexts:
    if len(payload) != (expected := rows * digits * lwe.CIPHERTEXT_BYTES):
        raise FormatError(f"{subject} has {len(payload)} bytes of ciphertext, not {expected}")
    return np.frombuffer(payload, "<u4").reshape(rows, digits, -1)


def generate_keys(layout: VoteLayout, settings: str) -> tuple[SecretKey, EvaluationKey]:
    """Make a user's keys for the federation with the given settings digest. Needs Concrete."""
    from memfhe.crypto.tournament.matches import compile_circuit

    bits, material = compile_circuit(layout).program.generate_keys()
    seed, body = lwe.make_public_key(bits)
    digest = hashlib.sha256(material).hexdigest()
    public = PublicKey(settings, digest, seed + body.astype("<u8").tobytes())
    return SecretKey(public, bits), EvaluationKey(public, material)
