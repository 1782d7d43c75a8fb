"""The federation file: public, and the same for every member."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import (
    AfterValidator,
    PositiveInt,
    StringConstraints,
    field_serializer,
    field_validator,
    model_validator,
)

from memfhe.crypto.names import Release
from memfhe.crypto.votes import USUAL_WIDTH, Shape
from memfhe.data.options import Schema
from memfhe.digests import Digest
from memfhe.errors import InputError
from memfhe.formats import Document, Record, canonical
from memfhe.methods.interface import Method
from memfhe.methods.kinds import Kind
from memfhe.methods.registry import AnyHiding, AnySummary, method_of, summary_type
from memfhe.migration import earlier_signed_fields
from memfhe.settings.record import Settings

_SUMMARY = b"memfhe summary 1\0"  # the identity key signs other things too
# The authority's key also signs certificates, which begin with 0x30, and tokens, with "eyJ".
_REVISION = b"memfhe federation file 1\0"


def _check_address(address: str) -> str:
    parts = urlsplit(address)
    plain = parts.path in ("", "/") and not (parts.query or parts.fragment or parts.username)
    if parts.scheme not in ("https", "http") or not parts.hostname or not plain or parts.port == 0:
        raise ValueError(f"{address!r} is not an address like https://host:8443")
    return f"{parts.scheme}://{parts.netloc}"


Role = Literal["cloud", "party", "user"]
Quorum = int | Literal["all"]
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$"
Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN)]
Address = Annotated[str, AfterValidator(_check_address)]


class Identity(Record):
    """An identity says who a member is. Everything in it is public."""

    name: Name
    role: Role
    address: Address | None = None  # users and outbound parties listen nowhere
    identity_key: Digest  # Ed25519; verifies the member's tokens
    sealing_key: Digest | None = None  # X25519; requests to an outbound party are sealed to it

    @model_validator(mode="after")
    def _check_address_fits_role(self) -> Self:
        if self.outbound:
            if self.role != "party" or self.address is not None:
                raise ValueError("only a party can be outbound, and then it has no address")
        elif (self.address is None) != (self.role == "user"):
            raise ValueError(
                "the cloud and each party need an address, unless the party is outbound, "
                "and a user has none"
            )
        return self

    @property
    def outbound(self) -> bool:
        """An outbound party only connects outward, and is asked through the cloud."""
        return self.sealing_key is not None

    @property
    def tls_name(self) -> str:
        """Peers expect this name in the member's certificate.

        It follows from the identity key. So one member cannot stand in for another on the same
        host, and a removed member's certificate is of no use even if its name is given again.
        """
        return f"{hashlib.sha256(self.identity_key.encode()).hexdigest()[:40]}.memfhe.invalid"


class Member(Identity):
    certificate: str | None = None  # PEM


class JoinRequest(Identity, Document):
    """A new member hands this to the organiser."""

    FORMAT = "join-request"
    VERSION = 5

    tls_key: str | None = None  # the public half, as PEM
    kind: Kind | None = None  # the least that its kit takes, if it has chosen one
    summary: AnySummary | None = None  # a whole document, kept as it was signed
    signature: str | None = None  # of the summary, so that the member's fingerprint vouches for it

    @field_validator("summary", mode="before")
    @classmethod
    def _read_summary(cls, summary: object) -> object:
        if not isinstance(summary, dict):
            return summary
        kind = summary_type(str(summary.get("format")).removeprefix("memfhe-"))
        return kind.from_json(json.dumps(summary).encode(), "it", signed=True)

    @field_serializer("summary")
    def _write_summary(self, summary: Document | None) -> dict[str, Any] | None:
        return summary.as_written() if summary else None

    @model_validator(mode="after")
    def _check_signature(self) -> Self:
        if self.summary is None:
            return self
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self.identity_key))
        # A request of an earlier version has the signature of the summary's own line.
        for spell in (lambda summary: canonical(summary.as_written()), Document.to_json):
            with suppress(InvalidSignature):
                key.verify(bytes.fromhex(self.signature or ""), _SUMMARY + spell(self.summary))
                return self
        raise ValueError(f"the summary is not as {self.name} signed it")

    def with_summary(self, summary: Document, sign: Callable[[bytes], bytes]) -> Self:
        """Return this request with a summary, which `sign` signs with the member's identity key."""
        signature = sign(_SUMMARY + canonical(summary.as_written())).hex()
        return self.model_copy(update={"summary": summary, "signature": signature})


class Federation(Document):
    FORMAT = "federation"
    VERSION = 7
    SIGNED = True

    revision: PositiveInt = 1
    quorum: PositiveInt
    authority: str  # the certificate that all others are checked against, as PEM
    members: tuple[Member, ...]
    settings: Settings
    hiding: AnyHiding | None = None
    needs_all: bool = False  # whether the quorum follows the number of parties
    signature: Annotated[str, StringConstraints(pattern=r"^([0-9a-f]{2})+$")] | None = None

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        for field in ("name", "address", "identity_key", "sealing_key"):
            values = Counter(v.lower() for m in self.members if (v := getattr(m, field)))
            if repeated := [value for value, count in values.items() if count > 1]:
                raise ValueError(f"two members have the {field} {repeated[0]!r}")
        if sum(member.role == "cloud" for member in self.members) != 1:
            raise ValueError("a federation has exactly one cloud")
        if self.quorum > len(self.parties):
            raise ValueError(
                f"a quorum of {self.quorum} needs more than {len(self.parties)} parties"
            )
        if self.needs_all and self.quorum != len(self.parties):
            raise ValueError("the quorum is not all the parties")
        if self.hiding:
            self.hiding.check_fits(self.settings)
        return self

    @cached_property
    def id(self) -> str:
        return hashlib.sha256(self.authority.encode()).hexdigest()[:32]

    @cached_property
    def signed_content(self) -> bytes:
        """The organiser signs these bytes, which come from the file and not from its fields."""
        written = self.as_written()
        written.pop("signature", None)
        return _REVISION + canonical(earlier_signed_fields(written) or written)

    @cached_property
    def fingerprint(self) -> str:
        """Members compare this by another channel. An earlier version's covers the whole file."""
        earlier = earlier_signed_fields(self.as_written())
        return hashlib.sha256(self.to_json() if earlier else self.signed_content).hexdigest()[:32]

    @cached_property
    def method(self) -> Method:
        return method_of(self.settings, self.hiding)

    @property
    def kind(self) -> Kind:
        return self.method.kind

    @property
    def release(self) -> Release:
        """A user may get this at most."""
        return self.method.release

    def epsilon(self, told: Iterable[float | None] = ()) -> float | None:
        """Return the file's ε, if it has one, or more if a party has `told` of spending more."""
        return self.method.epsilon and max([self.method.epsilon, *filter(None, told)])

    @property
    def query_schema(self) -> Schema:
        return self.method.query_schema

    def shape(self, rows: int, parties: int, release: Release = "labels") -> Shape:
        width = self.hiding.feature_map.width if self.hiding else USUAL_WIDTH
        return replace(self.settings.shape(rows, parties), release=release, width=width)

    @property
    def unanimous(self) -> bool:
        """This says whether the quorum was chosen to be all. Two of two is just a majority."""
        return self.needs_all or 2 < self.quorum == len(self.parties)

    @property
    def cloud(self) -> Member:
        return next(member for member in self.members if member.role == "cloud")

    @cached_property
    def parties(self) -> dict[str, Member]:
        """The parties are listed by name, in the order that breaks ties."""
        return {name: m for name, m in sorted(self.by_name.items()) if m.role == "party"}

    @cached_property
    def by_name(self) -> dict[str, Member]:
        return {member.name: member for member in self.members}

    def member(self, name: str) -> Member:
        if name not in self.by_name:
            raise InputError(f"the federation has no member {name!r}")
        return self.by_name[name]
