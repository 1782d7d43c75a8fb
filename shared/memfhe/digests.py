"""The digests that models, keys and votes carry, above all that of a federation's settings."""

import hashlib
import json
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import StringConstraints

from memfhe.errors import MismatchError

Digest = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]
ShortDigest = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]

# Each quarter of a digest is the hash of one setting. A federation that uses the optional setting
# beside it gives the second half of that quarter to the option's hash.
_QUARTERS = {
    "classes": "unsure label",
    "features": "categories or missing values",
    "scaling": "projection",
    "score encoding": "mapping",
}
_HALF = 8


def settings_digest(parts: Mapping[str, Any]) -> str:
    """Join a short hash of each named part of the settings, so that a mismatch can be named.

    It guards against mistakes, not against a member who lies about its settings.
    """
    return "".join(
        _hash(parts[name])[:_HALF] + _hash(parts[option] or parts[name])[_HALF : 2 * _HALF]
        for name, option in _QUARTERS.items()
    )


def _hash(part: object) -> str:
    return hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()


def require_same_settings(subject: str, found: str, expected: str) -> None:
    if found == expected:
        return

    def differs(half: int) -> bool:
        place = slice(half * _HALF, (half + 1) * _HALF)
        return found[place] != expected[place]

    differing = [
        name if differs(2 * quarter) else option
        for quarter, (name, option) in enumerate(_QUARTERS.items())
        if differs(2 * quarter) or differs(2 * quarter + 1)
    ]
    raise MismatchError(
        f"{subject} was made for other settings than this federation's "
        f"(different {', '.join(differing)})"
    )
