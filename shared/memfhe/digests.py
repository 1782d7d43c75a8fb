"""The digest of a federation's settings, which models, keys and votes carry."""

import hashlib
import json
from typing import Annotated

from pydantic import StringConstraints

from memfhe.errors import MismatchError

Digest = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]

_PARTS = ("classes", "features", "scaling", "score encoding")
_PART_LENGTH = 16


def settings_digest(classes: object, features: object, scaling: object, encoding: object) -> str:
    """One short hash for each setting, end to end, so that a mismatch can be named.

    It guards against mistakes, not against a member who lies about its settings.
    """
    return "".join(
        hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()[:_PART_LENGTH]
        for part in (classes, features, scaling, encoding)
    )


def require_same_settings(subject: str, found: str, expected: str) -> None:
    if found != expected:
        starts = range(0, len(expected), _PART_LENGTH)
        differing = [
            name
            for name, start in zip(_PARTS, starts, strict=True)
            if found[start : start + _PART_LENGTH] != expected[start : start + _PART_LENGTH]
        ]
        raise MismatchError(
            f"{subject} was made for other settings than this federation's "
            f"(different {', '.join(differing)})"
        )
