"""The two files that travel: a site's contribution, and the helper's total of some of those.

    context   = "memfhe FORMAT 1\\0" ‖ SHA-256(terms)
    a part    = HPKE(its party, context ‖ "host" or "helper", the bytes)
    signature = Ed25519(sender, context ‖ SHA-256(parts))

A part opens only under its own terms, so nobody can send it again as another contribution, or with
another ε. A contribution's id is the digest of those terms, which hold its key and a random salt.
"""

import base64
import hashlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import Field, StringConstraints

from memfhe.digests import Digest, ShortDigest
from memfhe.errors import FormatError
from memfhe.formats import Document, Record, canonical, format_of
from memfhe.methods.contributors import Claim, Listed, Pool
from memfhe.outputs import Output
from memfhe.protocol.members.federation import Member, Name
from memfhe.protocol.members.signing import fingerprint_of
from memfhe.protocol.transport.sealing import seal_for

Task = Literal["host", "helper"]
Opener = Callable[[bytes, bytes], bytes | None]


class Trustee(Record):
    """This is a party as the sender knew it. Its fingerprint covers its keys."""

    name: Name
    fingerprint: ShortDigest

    @classmethod
    def of(cls, party: Member) -> Self:
        return cls(name=party.name, fingerprint=fingerprint_of(party))


class Addressed(Record):
    federation: ShortDigest
    codebook: Digest
    host: Trustee
    helper: Trustee


class ContributionTerms(Addressed):
    claim: Claim
    key: Digest  # Ed25519
    salt: ShortDigest


class TotalTerms(Addressed):
    pool: Pool


class SealedFile(Document):
    SIGNED = True

    terms: Addressed
    parts: dict[Task, str] = Field(repr=False)  # in base64
    signature: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{128}$")]

    @classmethod
    def sealing(
        cls,
        terms: Addressed,
        plain: Mapping[Task, tuple[Member, bytes]],
        sign: Callable[[bytes], bytes],
    ) -> Self:
        context = cls._context_of(terms.model_dump(mode="json"))
        parts = {
            task: base64.b64encode(seal_for(party, context + task.encode(), content)).decode()
            for task, (party, content) in plain.items()
        }
        return cls(terms=terms, parts=parts, signature=sign(context + _digest(parts)).hex())

    def check_signed(self, key: str, source: object) -> None:
        try:
            signer = Ed25519PublicKey.from_public_bytes(bytes.fromhex(key))
            signer.verify(bytes.fromhex(self.signature), self._context + _digest(self.parts))
        except InvalidSignature:
            raise FormatError(f"{source} is damaged: it is not as its sender signed it") from None

    def part(self, task: Task, opener: Opener, size: int, source: object) -> bytes:
        """Open the part for this task, which must have so many bytes."""
        try:
            sealed = base64.b64decode(self.parts[task], validate=True)
        except (KeyError, ValueError):
            sealed = b""
        plain = opener(self._context + task.encode(), sealed)
        if plain is None or len(plain) != size:
            raise FormatError(f"{source} is damaged: its part for the {task} does not open")
        return plain

    @cached_property
    def _context(self) -> bytes:
        """It comes from the file and not from the fields, so that no change of those alters it."""
        return self._context_of(self.as_written()["terms"])

    @classmethod
    def _context_of(cls, terms: Mapping[str, Any]) -> bytes:
        return f"memfhe {cls.FORMAT} 1\0".encode() + _digest(terms)


class Contribution(SealedFile):
    FORMAT = "contribution"

    terms: ContributionTerms

    @cached_property
    def listed(self) -> Listed:
        own = {"id": self._context.hex()[-32:], "fingerprint": key_fingerprint(self.terms.key)}
        return Listed(**vars(self.terms.claim), **own)


class Total(SealedFile):
    FORMAT = "pool-total"

    terms: TotalTerms


CONTRIBUTION = Output("a contribution", lambda path: format_of(path) == Contribution.FORMAT)
TOTAL = Output("a helper's total", lambda path: format_of(path) == Total.FORMAT)


def key_fingerprint(key: str) -> str:
    return hashlib.sha256(b"memfhe contributor 1\0" + bytes.fromhex(key)).hexdigest()[:32]


def _digest(fields: Mapping[Any, Any]) -> bytes:
    return hashlib.sha256(canonical(fields)).digest()
