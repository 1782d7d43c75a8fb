"""Short-lived signed tokens that name their sender and their one recipient."""

import time

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from memfhe.errors import AuthenticationError
from memfhe.protocol.federation import Federation, Member

LIFETIME = 60  # seconds
CLOCK_SKEW = 60


def audience(federation: Federation, recipient: str) -> str:
    return f"memfhe:1:{federation.id}:{recipient}"


def sign_token(key: Ed25519PrivateKey, federation: Federation, sender: str, recipient: str) -> str:
    now = int(time.time())
    claims = {
        "iss": sender,
        "aud": audience(federation, recipient),
        "iat": now,
        "exp": now + LIFETIME,
    }
    return jwt.encode(claims, key, algorithm="EdDSA")


def verify_token(token: str, federation: Federation, recipient: str) -> Member:
    """The member who signed the token for this recipient."""
    try:
        claimed = jwt.decode(token, options={"verify_signature": False}).get("iss")
        sender = federation.by_name.get(claimed) if isinstance(claimed, str) else None
        if sender is None:
            raise jwt.InvalidIssuerError
        claims = jwt.decode(
            token,
            Ed25519PublicKey.from_public_bytes(bytes.fromhex(sender.identity_key)),
            algorithms=["EdDSA"],
            audience=audience(federation, recipient),
            leeway=CLOCK_SKEW,
            options={"require": ["iat", "exp"], "strict_aud": True},
        )
    except (jwt.ExpiredSignatureError, jwt.ImmatureSignatureError):
        raise AuthenticationError("the token is out of date; check both clocks") from None
    except jwt.InvalidAudienceError:
        raise AuthenticationError("the token is meant for another recipient") from None
    except (jwt.InvalidTokenError, RecursionError):  # one message, so strangers learn no names
        raise AuthenticationError(
            "the token is not signed by a member of this federation"
        ) from None
    if int(claims["exp"]) - int(claims["iat"]) > LIFETIME:
        raise AuthenticationError(f"a token may live for {LIFETIME} seconds at most")
    return sender
