"""The organiser's signature on a revision, and which revision may follow which.

The key is the authority's, which every kit has trusted since it first joined.
"""

import hashlib
from collections.abc import Mapping, Sequence

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from memfhe.errors import InputError
from memfhe.formats import canonical
from memfhe.protocol.members.certificates import load_tls_public_key, public_pem, signs_documents
from memfhe.protocol.members.federation import Federation, JoinRequest, Member
from memfhe.remedies import option

_ECDSA = ec.ECDSA(hashes.SHA256())


def signed(federation: Federation, key: ec.EllipticCurvePrivateKey) -> Federation:
    """Sign a revision in the present format, and return it as its readers will find it."""
    bare = federation.model_copy(update={"signature": None})
    signature = key.sign(bare.signed_content, _ECDSA).hex()
    content = bare.model_copy(update={"signature": signature}).to_json()
    return Federation.from_json(content, "the new revision")


def is_signed(federation: Federation) -> bool:
    """Say whether a file carries a signature; `check_signature` says whether that is good."""
    return federation.signature is not None


def check_signature(federation: Federation) -> None:
    """Refuse a wrong signature, or the lack of one.

    Only a file of version 1 may be unsigned, and only if its authority made no promise to sign.
    """
    if federation.signature is None:
        if signs_documents(federation.authority) or federation.as_written()["version"] > 1:
            raise InputError("that federation file is not signed, and its organiser signs them all")
        return
    key = load_tls_public_key(federation.authority)
    try:
        key.verify(bytes.fromhex(federation.signature), federation.signed_content, _ECDSA)
    except InvalidSignature:
        raise InputError(
            "that federation file's signature is wrong: it is not as the organiser signed it"
        ) from None


def check_successor(held: Federation, new: Federation, holder: object) -> None:
    """Refuse `new`, whose signature has been checked, unless it may take the place of `held`."""
    if new.id != held.id:
        raise InputError(f"{holder} belongs to another federation")
    if is_signed(held) and not is_signed(new):
        raise InputError(f"that federation file is not signed, and {holder} has a signed one")
    if held.hiding and not new.hiding:  # or the organiser could have users' rows shown
        raise InputError(f"that federation file does not hide rows, and {holder} has one that does")
    if len({f.hiding and f.hiding.lasting for f in (held, new)}) > 1:
        raise InputError(
            f"no revision may change whether {holder}'s federation is private, nor its codebook"
        )
    if is_signed(new) and not is_signed(held):
        return  # an unsigned file's number proves nothing, and must not lock the real one out
    if new.revision < held.revision:
        raise InputError(f"{holder} has a later revision than {new.revision}")
    same = new.signed_content == held.signed_content
    if is_signed(new) and new.revision == held.revision and not same:
        raise InputError(f"{holder} has another revision {new.revision}; ask for a new one")


def fingerprint_of(member: JoinRequest | Member) -> str:
    """Hash a member's name, role, address and keys, which its request and its entry both have."""
    pem = member.tls_key if isinstance(member, JoinRequest) else member.certificate
    fields = member.model_dump(
        include={"name", "role", "address", "identity_key", "sealing_key"}, exclude_none=True
    )
    if pem:
        fields["tls_key"] = public_pem(load_tls_public_key(pem))
    return hashlib.sha256(b"memfhe member 1\0" + canonical(fields)).hexdigest()[:32]


def check_fingerprints(told: Mapping[str, str], requests: Sequence[JoinRequest]) -> None:
    """If any fingerprint is told, refuse a request that lacks the one told for its name."""
    if strangers := told.keys() - {request.name for request in requests}:
        raise InputError(f"{option('fingerprint')}: no request is from {min(strangers)!r}")
    for request in requests if told else ():
        if request.name not in told:
            raise InputError(f"{option('fingerprint')}: give one for {request.name} too")
        if told[request.name] != (found := fingerprint_of(request)):
            raise InputError(f"{request.name}'s request has the fingerprint {found}")


def with_fingerprint(federation: Federation, fingerprint: str | None, source: object) -> Federation:
    """Return the revision, unless its signature is wrong or it has another fingerprint."""
    check_signature(federation)
    if fingerprint not in (None, federation.fingerprint):
        raise InputError(f"{source} has the fingerprint {federation.fingerprint}")
    return federation
