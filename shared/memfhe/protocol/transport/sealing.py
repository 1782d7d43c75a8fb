"""Seal requests and replies, so that the cloud can pass them on but not read or change them.

    label   = who sends which request to which party of which federation, when, with a random id
    context = SHA-256(the party's sealing key ‖ label)
    signed  = Ed25519(sender, "memfhe relayed request 2\\0" ‖ context ‖ reply key ‖ SHA-256(body))
    request = label ‖ HPKE(party, "memfhe sealed request 2\\0" ‖ context, signed ‖ reply key ‖ body)
    reply   = nonce ‖ AES-GCM(reply key, "memfhe sealed reply 2\\0" ‖ context, status ‖ content)

HPKE is RFC 9180's base mode, with the context as its `info`. The signature covers the recipient,
so a party cannot pass a request on to another. The reply key is new for each request, and only the
party can learn it, so a reply that opens comes from that party and answers that request. The 2
is the version of the protocol, so not even a cheating cloud can join members on different ones.

A file that is for one party is sealed in the same way, by `seal_for`. A party with an address has
no sealing key, so there the recipient is the P-256 key in its certificate.
"""

import hashlib
import re
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Self

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hpke import AEAD, KDF, KEM, Suite
from pydantic import Field, StringConstraints

from memfhe.errors import AuthenticationError, FormatError, MemfheError
from memfhe.formats import MAX_HEADER_BYTES, Document
from memfhe.protocol.members.certificates import load_private_key, load_tls_public_key
from memfhe.protocol.members.federation import Federation, Member, Name
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.tokens import CLOCK_SKEW, LIFETIME, identity_key_of
from memfhe.protocol.members.versions import PROTOCOL_VERSION
from memfhe.protocol.messages.bodies import ID_PATTERN, transfer_seconds
from memfhe.protocol.transport.ways import Call

REPLY_OVERHEAD = 30  # the nonce, the status and the tag

_SUITE = Suite(KEM.X25519, KDF.HKDF_SHA256, AEAD.AES_256_GCM)
_CERTIFIED_SUITE = Suite(KEM.P256, KDF.HKDF_SHA256, AEAD.AES_256_GCM)
_SIGNED = b"memfhe relayed request %d\0" % PROTOCOL_VERSION
_SEALED = b"memfhe sealed request %d\0" % PROTOCOL_VERSION
_REPLY = b"memfhe sealed reply %d\0" % PROTOCOL_VERSION
_SIGNATURE_BYTES, _KEY_BYTES, _NONCE_BYTES = 64, 32, 12


class Label(Document):
    """This line comes before a sealed request, and is all of it that the cloud can read."""

    FORMAT = "sealed-request"

    id: Annotated[str, StringConstraints(pattern=ID_PATTERN)]
    federation: Annotated[str, StringConstraints(pattern=ID_PATTERN)]
    revision: int = Field(ge=1, lt=10**18)
    sender: Name
    party: Name
    issued: int = Field(ge=0, lt=10**18)  # Unix time
    request: Annotated[str, StringConstraints(pattern=r"^(GET|PUT|POST|DELETE) /[!-~]*$")]

    @classmethod
    def read(cls, request: bytes) -> Self:
        return cls.unpack(request[:MAX_HEADER_BYTES], "the sealed request")[0]

    @property
    def query_id(self) -> str | None:
        found = re.search(r" /v1/queries/([0-9a-f]{32})/", self.request)
        return found[1] if found else None


@dataclass(frozen=True)
class ReplyKey:
    key: bytes = field(repr=False)
    context: bytes

    def seal(self, status: int, content: bytes) -> bytes:
        nonce = secrets.token_bytes(_NONCE_BYTES)  # a replayed request is refused under this key
        reply = status.to_bytes(2) + content
        return nonce + AESGCM(self.key).encrypt(nonce, reply, _REPLY + self.context)

    def open(self, sealed: bytes, party: str) -> tuple[int, bytes]:
        nonce, ciphertext = sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:]
        try:
            reply = AESGCM(self.key).decrypt(nonce, ciphertext, _REPLY + self.context)
        except (InvalidTag, ValueError):
            raise MemfheError(
                f"the request to {party}, or its reply, was changed on the way"
            ) from None
        return int.from_bytes(reply[:2]), reply[2:]


def seal(kit: Kit, party: Member, call: Call) -> tuple[bytes, ReplyKey]:
    """Return the request for the cloud to pass on, and the key that opens its reply."""
    label = Label(
        id=secrets.token_hex(16),
        federation=kit.federation.id,
        revision=kit.newest.revision,
        sender=kit.name,
        party=party.name,
        issued=int(time.time()),
        request=call.request,
    )
    recipient = X25519PublicKey.from_public_bytes(bytes.fromhex(party.sealing_key or ""))
    reply = ReplyKey(secrets.token_bytes(_KEY_BYTES), _context(recipient, label))
    body = call.body or b""
    plain = kit.sign(_message(reply, body)) + reply.key + body
    try:
        return label.pack(_SUITE.encrypt(plain, recipient, _SEALED + reply.context)), reply
    except ValueError:
        raise MemfheError(f"{party.name}'s sealing key is unusable") from None


@dataclass(frozen=True)
class Unsealed:
    """Nothing in a request that was sealed to this party is to be trusted before `verify`."""

    label: Label
    body: bytes = field(repr=False)
    reply: ReplyKey
    signature: bytes = field(repr=False)
    message: bytes = field(repr=False)

    @classmethod
    def of(cls, kit: Kit, request: bytes) -> Self:
        label, sealed = Label.unpack(request, "the sealed request")
        context = _context(kit.sealing_key.public_key(), label)
        try:
            plain = _SUITE.decrypt(sealed, kit.sealing_key, _SEALED + context)
        except (InvalidTag, ValueError):
            plain = b""
        if len(plain) < (start := _SIGNATURE_BYTES + _KEY_BYTES):
            raise AuthenticationError("the request is not sealed to this party, or was changed")
        reply, body = ReplyKey(plain[_SIGNATURE_BYTES:start], context), plain[start:]
        return cls(label, body, reply, plain[:_SIGNATURE_BYTES], _message(reply, body))

    @property
    def expires(self) -> float:
        """Return the time after which the request is refused. It may cross two slow links."""
        return self.label.issued + LIFETIME + CLOCK_SKEW + 2 * transfer_seconds(len(self.body))

    def verify(self, federation: Federation, recipient: str) -> str:
        """Name the member who signed this very request for this recipient, just now."""
        label = self.label
        try:
            if label.sender not in federation.by_name:
                raise InvalidSignature
            identity_key_of(federation, label.sender).verify(self.signature, self.message)
        except InvalidSignature:
            raise AuthenticationError(
                "the request is not signed by a member of this federation"
            ) from None
        if (label.federation, label.party) != (federation.id, recipient):
            raise AuthenticationError("the request is meant for another recipient")
        if not label.issued - CLOCK_SKEW <= time.time() <= self.expires:
            raise AuthenticationError("the request is out of date; check both clocks")
        return label.sender


def seal_for(party: Member, context: bytes, plain: bytes) -> bytes:
    """Seal bytes that only this party can open, and only under the same `context`."""
    try:
        if party.sealing_key:
            key = X25519PublicKey.from_public_bytes(bytes.fromhex(party.sealing_key))
            return _SUITE.encrypt(plain, key, context)
        return _CERTIFIED_SUITE.encrypt(
            plain, load_tls_public_key(party.certificate or ""), context
        )
    except (TypeError, ValueError):
        raise FormatError(f"{party.name}'s sealing key is unusable") from None


def opener_of(kit: Kit) -> Callable[[bytes, bytes], bytes | None]:
    """Return what opens bytes that were sealed for this party under a context, or gives None."""
    if kit.member.outbound:
        suite, key = _SUITE, kit.sealing_key
    else:
        suite, key = _CERTIFIED_SUITE, load_private_key(kit.tls_key_file, EllipticCurvePrivateKey)

    def opened(context: bytes, sealed: bytes) -> bytes | None:
        try:
            return suite.decrypt(sealed, key, context)
        except (InvalidTag, ValueError):
            return None

    return opened


def _context(recipient: X25519PublicKey, label: Label) -> bytes:
    return hashlib.sha256(recipient.public_bytes_raw() + label.to_json()).digest()


def _message(reply: ReplyKey, body: bytes) -> bytes:
    return _SIGNED + reply.context + reply.key + hashlib.sha256(body).digest()
