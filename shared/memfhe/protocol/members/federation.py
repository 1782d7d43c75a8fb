"""The federation file: public, and the same for every member."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self
from urllib.parse import urlsplit

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import (
    AfterValidator,
    Discriminator,
    PositiveInt,
    StringConstraints,
    Tag,
    model_validator,
)

from memfhe.crypto.names import Release
from memfhe.crypto.votes import USUAL_WIDTH, Shape
from memfhe.data.options import Schema
from memfhe.digests import Digest
from memfhe.errors import InputError
from memfhe.formats import Document, Record
from memfhe.kinds import Kind
from memfhe.methods.linear.hiding import Hiding
from memfhe.methods.linear.lifted import LiftedHiding
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.summary import PrivateSummary
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.record import Settings
from memfhe.summaries.summary import Summary

_SUMMARY = b"memfhe summary 1\0"  # the identity key signs other things too


def _check_address(address: str) -> str:
    parts = urlsplit(address)
    plain = parts.path in ("", "/") and not (parts.query or parts.fragment or parts.username)
    if parts.scheme not in ("https", "http") or not parts.hostname or not plain or parts.port == 0:
        raise ValueError(f"{address!r} is not an address like https://host:8443")
    return f"{parts.scheme}://{parts.netloc}"


def _kind_of_hiding(hiding: object) -> str:
    fields = hiding if isinstance(hiding, dict) else getattr(hiding, "__dict__", {})
    return "private" if "codebook" in fields else "lifted" if "vectors" in fields else "exact"


AnyHiding = Annotated[
    Annotated[Hiding, Tag("exact")]
    | Annotated[LiftedHiding, Tag("lifted")]
    | Annotated[PrivateHiding, Tag("private")],
    Discriminator(_kind_of_hiding),
]
Role = Literal["cloud", "party", "user"]
Quorum = int | Literal["all"]
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$"
Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN)]
Address = Annotated[str, AfterValidator(_check_address)]


def kind_of(hiding: AnyHiding | None) -> Kind:
    if hiding is None:
        return "shown"
    return "private" if isinstance(hiding, PrivateHiding) else "hidden"


class Identity(Record):
    """Who a member is. Everything here is public."""

    ADDED: ClassVar[Mapping[str, int]] = {"sealing_key": 2}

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
        """Whether this is a party that only connects outward, and is asked through the cloud."""
        return self.sealing_key is not None

    @property
    def tls_name(self) -> str:
        """The name that peers expect in this member's certificate.

        It follows from the identity key. So one member cannot stand in for another on the same
        host, and a removed member's certificate is of no use even if its name is given again.
        """
        return f"{hashlib.sha256(self.identity_key.encode()).hexdigest()[:40]}.memfhe.invalid"


class Member(Identity):
    certificate: str | None = None  # PEM


class JoinRequest(Identity, Document):
    """What a new member hands to the organiser."""

    FORMAT = "join-request"
    VERSION = 5
    ADDED: ClassVar = {
        **Identity.ADDED,
        "summary": 3,
        "signature": 3,
        "private_summary": 4,
        "kind": 5,
    }

    tls_key: str | None = None  # the public half, as PEM
    kind: Kind | None = None  # the least that its kit takes; one from before 0.5.0 chose none
    summary: Summary | None = None
    private_summary: PrivateSummary | None = None
    signature: str | None = None  # of the summary, so that the member's fingerprint vouches for it

    @model_validator(mode="after")
    def _check_signature(self) -> Self:
        for summary in filter(None, (self.summary, self.private_summary)):
            key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self.identity_key))
            try:
                key.verify(bytes.fromhex(self.signature or ""), _SUMMARY + summary.to_json())
            except InvalidSignature:
                raise ValueError(f"the summary is not as {self.name} signed it") from None
        return self

    def least_version(self) -> int:
        """Its versions are not the summary's."""
        later = self.summary and self.summary.least_version() > 2
        sketched = self.private_summary and self.private_summary.sketch
        return max(super().least_version(), 5 if sketched else 4 if later else 1)

    def with_summary(
        self, summary: Summary | PrivateSummary, sign: Callable[[bytes], bytes]
    ) -> Self:
        """`sign` uses this member's identity key."""
        summary = summary.from_json(summary.to_json(), "the summary")  # as readers will find it
        signature = sign(_SUMMARY + summary.to_json()).hex()
        field = "summary" if isinstance(summary, Summary) else "private_summary"
        return self.model_copy(update={field: summary, "signature": signature})


class Federation(Document):
    FORMAT = "federation"
    VERSION = 7
    ADDED: ClassVar = {"hiding": 3, "needs_all": 5}

    revision: PositiveInt = 1
    quorum: PositiveInt
    authority: str  # the certificate that all others are checked against, as PEM
    members: tuple[Member, ...]
    settings: Settings
    hiding: AnyHiding | None = None
    needs_all: bool = False  # whether the quorum follows the number of parties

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

    @property
    def fingerprint(self) -> str:
        """Of this revision, for members to compare by another channel."""
        return hashlib.sha256(self.to_json()).hexdigest()[:32]

    @property
    def kind(self) -> Kind:
        return kind_of(self.hiding)

    @property
    def release(self) -> Release:
        """The most that a user may get."""
        return self.hiding.release if self.hiding else "labels"

    @property
    def private(self) -> PrivateHiding | None:
        return self.hiding if isinstance(self.hiding, PrivateHiding) else None

    def epsilon(self, told: Iterable[float | None] = ()) -> float | None:
        """A private federation's: the file's, or more if a party has `told` of spending more."""
        return max([self.private.epsilon, *filter(None, told)]) if self.private else None

    @cached_property
    def codebook(self) -> Codebook | None:
        """A private federation's, with the words that the settings keep for it."""
        if self.private is None:
            return None
        return Codebook(**self.private.codebook.model_dump() | {"glossary": self.settings.glossary})

    @property
    def data_schema(self) -> Schema:
        """For labelled rows."""
        return (self.codebook or self.settings).data_schema

    @cached_property
    def query_schema(self) -> Schema:
        """For the rows that a user asks about. Images are not read by a codebook."""
        if self.private is None or self.settings.encoder:
            return self.settings.data_schema
        return replace(self.data_schema, mostly_blank=self.private.mostly_blank)

    def shape(self, rows: int, parties: int, release: Release = "labels") -> Shape:
        width = self.hiding.feature_map.width if self.hiding else USUAL_WIDTH
        return replace(self.settings.shape(rows, parties), release=release, width=width)

    @property
    def unanimous(self) -> bool:
        """Whether the quorum was chosen to be all the parties. Two of two is just a majority."""
        return self.needs_all or 2 < self.quorum == len(self.parties)

    @property
    def cloud(self) -> Member:
        return next(member for member in self.members if member.role == "cloud")

    @cached_property
    def parties(self) -> dict[str, Member]:
        """By name, in the order that breaks ties."""
        return {name: m for name, m in sorted(self.by_name.items()) if m.role == "party"}

    @cached_property
    def by_name(self) -> dict[str, Member]:
        return {member.name: member for member in self.members}

    def member(self, name: str) -> Member:
        if name not in self.by_name:
            raise InputError(f"the federation has no member {name!r}")
        return self.by_name[name]
