"""A token is signed and short-lived, and names its sender, its one recipient and its protocol."""

import re
import time
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from memfhe.errors import AuthenticationError
from memfhe.protocol.members import versions
from memfhe.protocol.members.certificates import load_tls_public_key
from memfhe.protocol.members.federation import Federation, Member

LIFETIME = 60  # seconds
CLOCK_SKEW = 60
ORGANISER = "(organiser)"  # signs with the authority's key; no member can have this name

_TOKENS_KEPT = 2048

Claims = dict[str, Any]


def audience(federation: Federation, recipient: str) -> str:
    return f"memfhe:{versions.PROTOCOL_VERSION}:{federation.id}:{recipient}"


def sign_token(
    key: Ed25519PrivateKey | EllipticCurvePrivateKey,
    federation: Federation,
    sender: str,
    recipient: Member,
) -> str:
    now = int(time.time())
    claims = {
        "iss": sender,
        "aud": audience(federation, recipient.name),
        "key": recipient.identity_key,  # a name can be given again, as to a new cloud
        "iat": now,
        "exp": now + LIFETIME,
    }
    return jwt.encode(claims, key, algorithm=_algorithm(sender))


class Verifier:
    """A verifier checks the tokens for one recipient. Senders use a token many times, so it keeps
    those that have passed, for as long as they last and the federation file stays the same."""

    def __init__(self, recipient: str) -> None:
        self._recipient = recipient
        self._passed: dict[str, tuple[Federation, Claims]] = {}

    def sender(self, token: str, federation: Federation) -> str:
        """Return the name of the member who signed the token, or `ORGANISER`."""
        under, claims = self._passed.get(token, (None, {}))
        if under is not federation or not int(claims["iat"]) <= time.time() < int(claims["exp"]):
            claims = _checked(token, federation, self._recipient)
            if len(self._passed) >= _TOKENS_KEPT:
                self._passed.clear()
            self._passed[token] = federation, claims
        return str(claims["iss"])


def _checked(token: str, federation: Federation, recipient: str) -> Claims:
    try:
        sender = jwt.decode(token, options={"verify_signature": False}).get("iss")
        if not isinstance(sender, str) or sender not in (*federation.by_name, ORGANISER):
            raise jwt.InvalidIssuerError
        claims = jwt.decode(
            token,
            load_tls_public_key(federation.authority)
            if sender == ORGANISER
            else identity_key_of(federation, sender),
            algorithms=[_algorithm(sender)],
            leeway=CLOCK_SKEW,
            options={"require": ["iat", "exp", "aud"], "verify_aud": False},
        )
    except (jwt.ExpiredSignatureError, jwt.ImmatureSignatureError):
        raise AuthenticationError("the token is out of date; check both clocks") from None
    except (jwt.InvalidTokenError, RecursionError):  # one message, so strangers learn no names
        raise AuthenticationError(
            "the token is not signed by a member of this federation"
        ) from None
    meant = re.fullmatch(r"memfhe:([0-9]{1,9}):(.*)", str(claims["aud"]))
    if meant is None or meant[2] != f"{federation.id}:{recipient}":
        raise AuthenticationError("the token is meant for another recipient")
    versions.require_same_version(recipient, sender, int(meant[1]))
    own = federation.by_name.get(recipient)
    if own and claims.get("key") != own.identity_key:
        raise AuthenticationError("the token is meant for another recipient")
    if int(claims["exp"]) - int(claims["iat"]) > LIFETIME:
        raise AuthenticationError(f"a token may live for {LIFETIME} seconds at most")
    return claims


def identity_key_of(federation: Federation, name: str) -> Ed25519PublicKey:
    return Ed25519PublicKey.from_public_bytes(bytes.fromhex(federation.member(name).identity_key))


def _algorithm(sender: str) -> str:
    return "ES256" if sender == ORGANISER else "EdDSA"
