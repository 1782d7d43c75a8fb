"""These are the tournament's keys."""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto import keys
from memfhe.crypto.tournament import lwe, parameters
from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.lwe import Ciphertexts, Words
from memfhe.crypto.tournament.parameters import DIMENSION
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError


@dataclass(frozen=True)
class PublicKey(keys.PublicKey):
    HEADER = keys.PublicHeader.named("public-key")
    SIZE = lwe.SEED_BYTES + 8 * DIMENSION  # the seed of A, and b

    def __post_init__(self) -> None:
        if len(self.material) != self.SIZE:
            raise FormatError(f"the public key has {len(self.material)} bytes, not {self.SIZE}")

    def encrypt(self, digits: Integers) -> Ciphertexts:
        return lwe.shorten(_expanded(self.material).encrypt(digits))

    def encrypt_vote(self, shape: Shape, scores: Integers, labels: Integers) -> bytes:
        shape.check(scores, labels)
        return self.encrypt(VoteLayout.of(shape).split(scores, labels)).tobytes()


@lru_cache(maxsize=4)
def _expanded(material: bytes) -> lwe.ExpandedKey:
    seed, body = material[: lwe.SEED_BYTES], material[lwe.SEED_BYTES :]
    return lwe.ExpandedKey(seed, np.frombuffer(body, "<u8"))


@dataclass(frozen=True)
class EvaluationKey(keys.EvaluationKey):
    """This key is as Concrete serialises it. Any shape but this circuit's would crash Concrete."""

    HEADER, PUBLIC = keys.EvaluationHeader.named("evaluation-key"), PublicKey

    def __post_init__(self) -> None:
        if (
            len(self.material) != parameters.EVALUATION_KEY_BYTES
            or _frame_digest(self.material) != parameters.FRAME_DIGEST
        ):
            raise FormatError("the evaluation key is cut short, or was made for another circuit")


def _frame_digest(material: bytes) -> str:
    first, second = parameters.BOOTSTRAP_BLOCK, parameters.KEYSWITCH_BLOCK
    return hashlib.sha256(material[: first.start] + material[first.stop : second.start]).hexdigest()


@dataclass(frozen=True, eq=False)
class SecretKey:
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
