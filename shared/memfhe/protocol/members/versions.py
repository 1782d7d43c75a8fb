"""All members of a federation must run the same version of the protocol."""

from memfhe.errors import VersionError

PROTOCOL_VERSION = 2


def require_same_version(own_name: str, other_name: str, other_version: int) -> None:
    """Refuse a member on another version, in words that serve the people at either end."""
    if other_version != PROTOCOL_VERSION:
        both = [(PROTOCOL_VERSION, own_name), (other_version, other_name)]
        (older, behind), (newer, ahead) = sorted(both)
        error = VersionError(
            f"{behind} must upgrade memfhe, since it runs version {older} of the members' "
            f"protocol and {ahead} runs version {newer}"
        )
        error.member = other_name
        raise error
