"""Every circuit has these three kinds of key. Each type can do only what its holder may."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Protocol, Self

from memfhe.arrays import Integers
from memfhe.crypto.votes import Shape
from memfhe.digests import Digest
from memfhe.formats import Document


class EvaluationHeader(Document):
    settings: Digest


class PublicHeader(EvaluationHeader):
    evaluation_digest: Digest


@dataclass(frozen=True)
class PublicKey(ABC):
    """A public key encrypts, and the parties hold it."""

    HEADER: ClassVar[type[PublicHeader]]
    SIZE: ClassVar[int]  # of the material

    settings: str
    evaluation_digest: str
    material: bytes = field(repr=False)

    @cached_property
    def id(self) -> str:
        """Name all three keys by a digest of this one, the evaluation key and the settings."""
        digests = bytes.fromhex(self.settings + self.evaluation_digest)
        return hashlib.sha256(digests + self.material).hexdigest()

    @abstractmethod
    def encrypt_vote(self, shape: Shape, scores: Integers, labels: Integers) -> bytes: ...

    def to_bytes(self) -> bytes:
        header = self.HEADER(settings=self.settings, evaluation_digest=self.evaluation_digest)
        return header.pack(self.material)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, material = cls.HEADER.unpack(content, "the public key")
        return cls(header.settings, header.evaluation_digest, material)


@dataclass(frozen=True)
class EvaluationKey:
    """An evaluation key computes on votes without reading them, and the cloud holds it."""

    HEADER: ClassVar[type[EvaluationHeader]]
    PUBLIC: ClassVar[type[PublicKey]]

    public: PublicKey
    material: bytes = field(repr=False)

    def to_bytes(self) -> bytes:
        return self.HEADER(settings=self.public.settings).pack(self.public.material + self.material)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, payload = cls.HEADER.unpack(content, "the evaluation key")
        public, material = payload[: cls.PUBLIC.SIZE], payload[cls.PUBLIC.SIZE :]
        digest = hashlib.sha256(material).hexdigest()
        return cls(cls.PUBLIC(header.settings, digest, public), material)


class SecretKey(Protocol):
    """A secret key decrypts, and stays with the user."""

    @property
    def public(self) -> PublicKey: ...

    def decrypt_labels(self, shape: Shape, result: bytes) -> Integers: ...

    def to_bytes(self) -> bytes: ...
