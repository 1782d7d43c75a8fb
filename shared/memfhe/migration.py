"""All that memfhe knows about the earlier versions of its formats.

`Document.from_json` passes each file's plain JSON through `migrate`, so other code meets only the
present version. To change a format, raise its `VERSION`. A new field with a default needs nothing
more. For any other change, add a function to `_STEPS`. A nested record has no version of its own,
so raise the `VERSION` of each format that holds it, and give each a step that reaches into it.
"""

import base64
import textwrap
from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]

_SIGNATURE_FIELD = 7  # the version of the federation file that gave the signature a field
_BEGIN = "-----BEGIN MEMFHE FEDERATION SIGNATURE-----\n"
_END = "-----END MEMFHE FEDERATION SIGNATURE-----\n"


def migrate(name: str, version: int, fields: Fields) -> None:
    """Bring the fields of the named format from that version to the present one, in place.

    No field has been checked yet, so a step may fail on a damaged file with any built-in error.
    """
    for target, step in _STEPS.get(name, {}).items():
        if version < target:
            step(fields)


def _list_draws(budget: Fields) -> None:
    """Make the one set of noisy sums a list, and forget whether `train` has run."""
    budget.pop("trained", None)
    draw = {name: budget.pop(name, None) for name in ("rows", "counts", "targets", "summary")}
    budget["draws"] = [draw] if any(draw.values()) else []


def _name_feature_map(training: Fields) -> None:
    training["feature_map"] = training.pop("encoder")


def _tag_summary(request: Fields) -> None:
    """Put either kind of summary in the one field, with the tag under which it was signed.

    That tag named the lowest version that had all of the summary's fields.
    """
    if summary := request.get("summary"):
        version = 1
        if summary.keys() & {"black", "categories", "missing", "class_statistics"}:
            version = 2
        if summary.keys() & {"left_out", "encoder", "look", "noisy"}:
            version = 3
        request["summary"] = {"format": "memfhe-summary", "version": version} | summary
    elif summary := request.pop("private_summary", None):
        request["summary"] = {"format": "memfhe-private-summary", "version": 1} | summary


def _move_signature(federation: Fields) -> None:
    if "signature" in federation:
        raise ValueError("this version has no such field")
    federation["signature"] = _cut_signature(federation)


def _cut_signature(federation: Fields) -> str | None:
    """Remove the PEM block that follows the cloud's certificate, and return its signature."""
    (cloud,) = (member for member in federation["members"] if member["role"] == "cloud")
    certificate, begin, rest = (cloud.get("certificate") or "").partition(_BEGIN)
    if not begin:
        return None
    signature = base64.b64decode(rest.removesuffix(_END))
    lines = textwrap.wrap(base64.b64encode(signature).decode(), 64)
    if rest != "\n".join([*lines, _END]):
        raise ValueError("something unsigned rides along with the signature")
    cloud["certificate"] = certificate or None
    return signature.hex()


def earlier_signed_fields(federation: Fields) -> Fields | None:
    """Return a federation file's JSON without its signature, if it is of an earlier version."""
    if federation["version"] >= _SIGNATURE_FIELD:
        return None
    _cut_signature(federation)
    return federation


# For each format, in rising order: a version, and the step that makes it from the one before.
_STEPS: dict[str, dict[int, Callable[[Fields], None]]] = {
    "budget": {2: _list_draws},
    "training": {2: _name_feature_map},
    "federation": {_SIGNATURE_FIELD: _move_signature},
    "join-request": {5: _tag_summary},
}
