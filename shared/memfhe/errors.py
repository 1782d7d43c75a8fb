"""These are all the errors that memfhe raises on purpose.

MemfheError
├── InputError              what was given is wrong; the command line exits with 2
│   ├── DataError           a data file or a row cannot be read as it stands
│   ├── FormatError         a stored or received object is damaged, or of an unknown version
│   ├── MismatchError       made for other settings, another key or another number of rows
│   └── TooLargeError
├── AuthenticationError
├── ForbiddenError
│   └── VersionError        two members run different versions of the protocol
├── NotFoundError
│   └── UnknownKeyError     the cloud or a party does not hold the user's key
├── ConflictError
│   └── AlreadyVotedError
├── QuorumError             too few parties voted
│   └── IncompleteError     some class had no party to vote for it, and all were required
├── BusyError               worth retrying: a rate or queue limit
├── UnavailableError        worth retrying: a member is down or not ready
└── SetupError              something has to be installed

A service sends an error as a problem document with its `status` and `code`, and the clients raise
the same class again.
"""

from collections.abc import Mapping
from typing import Any


class MemfheError(Exception):
    code = "internal-error"
    status = 500
    query_id: str | None = None  # if it arose in a query: its id, as the audit logs have it
    remedy: Mapping[str, Any] | None = None  # options that would help, as its last line words them
    partial: Any = None  # if it ended a batch: the `Prediction` so far, with its `unfinished_rows`


class InputError(MemfheError, ValueError):
    code = "invalid-input"
    status = 422


class DataError(InputError):
    code = "invalid-data"


class FormatError(InputError):
    code = "invalid-format"


class MismatchError(InputError):
    code = "mismatch"
    status = 409


class TooLargeError(InputError):
    code = "too-large"
    status = 413


class AuthenticationError(MemfheError):
    code = "unauthenticated"
    status = 401


class ForbiddenError(MemfheError):
    code = "forbidden"
    status = 403


class VersionError(ForbiddenError):
    code = "other-version"
    member: str | None = None  # the other one, where the error first arose


class NotFoundError(MemfheError):
    code = "not-found"
    status = 404


class UnknownKeyError(NotFoundError):
    code = "unknown-key"


class ConflictError(MemfheError):
    code = "conflict"
    status = 409


class AlreadyVotedError(ConflictError):
    code = "already-voted"


class QuorumError(MemfheError):
    """`missing` gives the reason for each party that was not counted."""

    code = "no-quorum"
    status = 503

    def __init__(self, message: str, missing: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.missing = dict(missing or {})


class IncompleteError(QuorumError):
    code = "incomplete"


class BusyError(MemfheError):
    code = "busy"
    status = 429


class UnavailableError(MemfheError):
    code = "unavailable"
    status = 503


class SetupError(MemfheError):
    code = "not-installed"
