"""The organiser's signature on a revision, and which revision may follow which.

The key is the authority's, which every kit has trusted since it first joined. The signature is a
second PEM block after the cloud's certificate. PEM readers pass over it, so a member that knows
nothing of signatures still reads the file, keeps the block, and finds the same fingerprint.
"""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from memfhe.errors import InputError
from memfhe.protocol.members.certificates import load_tls_public_key, public_pem, signs_documents
from memfhe.protocol.members.federation import Federation, Identity, JoinRequest, Member
from memfhe.remedies import option

# The same key signs certificates, which begin with the byte 0x30, and tokens, with "eyJ".
_LABEL = b"memfhe federation file 1\0"
_BEGIN = "-----BEGIN MEMFHE FEDERATION SIGNATURE-----\n"
_END = "-----END MEMFHE FEDERATION SIGNATURE-----\n"
_ECDSA = ec.ECDSA(hashes.SHA256())


def signed(federation: Federation, key: ec.EllipticCurvePrivateKey) -> Federation:
    # Sign what readers will find: a default of -32 is read back as -32.0.
    bare = Federation.from_json(unsigned(federation).to_json(), "the new revision")
    block = _block(key.sign(_message(bare), _ECDSA))
    return _with_cloud_pem(bare, (bare.cloud.certificate or "") + block)


def unsigned(federation: Federation) -> Federation:
    return _with_cloud_pem(federation, _split(federation)[0] or None)


def is_signed(federation: Federation) -> bool:
    """Whether it carries a signature; `check_signature` says whether that is good."""
    return bool(_split(federation)[1])


def check_signature(federation: Federation) -> None:
    """Refuse a wrong signature, or the lack of one where the authority has always signed."""
    if not (block := _split(federation)[1]):
        if signs_documents(federation.authority):
            raise InputError("that federation file is not signed, and its organiser signs them all")
        return
    key = load_tls_public_key(federation.authority)
    try:
        signature = _signature(block)
        if block != _block(signature):  # nothing unsigned may ride along
            raise InvalidSignature
        key.verify(signature, _message(federation), _ECDSA)
    except (InvalidSignature, ValueError):
        raise InputError(
            "that federation file's signature is wrong: it is not as the organiser signed it"
        ) from None


def other_form(federation: Federation) -> Federation:
    """The same revision with the other valid form of its signature, which anyone can work out.

    Releases have issued both forms, so neither can be refused. The fingerprints differ.
    """
    certificate, block = _split(federation)
    r, s = utils.decode_dss_signature(_signature(block))
    other = utils.encode_dss_signature(r, ec.SECP256R1().group_order - s)
    return _with_cloud_pem(federation, certificate + _block(other))


def check_successor(held: Federation, new: Federation, holder: object) -> None:
    """Refuse `new`, whose signature has been checked, unless it may take the place of `held`."""
    if new.id != held.id:
        raise InputError(f"{holder} belongs to another federation")
    if is_signed(held) and not is_signed(new):
        raise InputError(f"that federation file is not signed, and {holder} has a signed one")
    if held.hiding and not new.hiding:  # or the organiser could have users' rows shown
        raise InputError(f"that federation file does not hide rows, and {holder} has one that does")
    if len({f.private and f.private.codebook.digest for f in (held, new)}) > 1:
        raise InputError(
            f"no revision may change whether {holder}'s federation is private, nor its codebook"
        )
    if is_signed(new) and not is_signed(held):
        return  # an unsigned file's number proves nothing, and must not lock the real one out
    if new.revision < held.revision:
        raise InputError(f"{holder} has a later revision than {new.revision}")
    if is_signed(new) and new.revision == held.revision and _message(new) != _message(held):
        raise InputError(f"{holder} has another revision {new.revision}; ask for a new one")


def fingerprint_of(member: JoinRequest | Member) -> str:
    """Of a member's name, address and keys: the same in its request and in the federation file."""
    pem = member.tls_key if isinstance(member, JoinRequest) else member.certificate
    fields = {name: getattr(member, name) for name in Identity.model_fields}
    fields["tls_key"] = public_pem(load_tls_public_key(pem)) if pem else None
    content = _canonical({name: value for name, value in fields.items() if value is not None})
    return hashlib.sha256(b"memfhe member 1\0" + content).hexdigest()[:32]


def _message(federation: Federation) -> bytes:
    return _LABEL + _canonical(json.loads(unsigned(federation).to_json()))


def _canonical(value: object) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def _block(signature: bytes) -> str:
    text = base64.b64encode(signature).decode()
    return _BEGIN + "".join(f"{text[i : i + 64]}\n" for i in range(0, len(text), 64)) + _END


def _signature(block: str) -> bytes:
    return base64.b64decode(block.removeprefix(_BEGIN).removesuffix(_END))


def _split(federation: Federation) -> tuple[str, str]:
    """The cloud's certificate, and the signature's block."""
    certificate, begin, rest = (federation.cloud.certificate or "").partition(_BEGIN)
    return certificate, begin + rest


def _with_cloud_pem(federation: Federation, pem: str | None) -> Federation:
    fields = {name: getattr(federation, name) for name in Federation.model_fields}
    fields["members"] = tuple(
        member.model_copy(update={"certificate": pem}) if member.role == "cloud" else member
        for member in federation.members
    )
    return Federation(**fields)


def check_fingerprints(told: Mapping[str, str], requests: Sequence[JoinRequest]) -> None:
    """If any has been told, then every request must have the one that is told for its name."""
    if strangers := told.keys() - {request.name for request in requests}:
        raise InputError(f"{option('fingerprint')}: no request is from {min(strangers)!r}")
    for request in requests if told else ():
        if request.name not in told:
            raise InputError(f"{option('fingerprint')}: give one for {request.name} too")
        if told[request.name] != (found := fingerprint_of(request)):
            raise InputError(f"{request.name}'s request has the fingerprint {found}")


def with_fingerprint(federation: Federation, fingerprint: str | None, source: object) -> Federation:
    """The revision in the very form that has this fingerprint, once its signature is checked."""
    check_signature(federation)
    for form in (federation, other_form(federation)) if is_signed(federation) else (federation,):
        if fingerprint in (None, form.fingerprint):
            return form
    raise InputError(f"{source} has the fingerprint {federation.fingerprint}")
