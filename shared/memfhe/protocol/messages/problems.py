"""Turn errors into problem documents, and back."""

from collections.abc import Iterator
from http import HTTPStatus

from pydantic import ValidationError

from memfhe.errors import MemfheError, QuorumError, UnavailableError
from memfhe.formats import printable
from memfhe.protocol.messages.bodies import Problem

MEDIA_TYPE = "application/problem+json"
_PREFIX = "urn:memfhe:error:"
_RENAMED_IN_PYTHON_3_13 = {413: "Request Entity Too Large", 422: "Unprocessable Entity"}


def phrase(status: int) -> str:
    """Name a status in words that are the same under every Python."""
    return _RENAMED_IN_PYTHON_3_13.get(status) or HTTPStatus(status).phrase


def make_problem(status: int, code: str, detail: str) -> Problem:
    return Problem(type=_PREFIX + code, title=phrase(status), status=status, detail=detail)


def to_problem(error: MemfheError) -> Problem:
    problem = make_problem(error.status, error.code, str(error))
    problem.missing = error.missing if isinstance(error, QuorumError) else None
    problem.remedy = dict(error.remedy) if error.remedy else None
    return problem


def from_reply(sender: str, status: int, content: bytes) -> MemfheError:
    """Return the error that a member's failing reply stands for, whatever that reply holds."""
    try:
        problem = Problem.model_validate_json(content)
    except ValidationError:
        return (UnavailableError if status >= 500 else MemfheError)(
            f"{sender} answered HTTP {status}"
        )
    kind = next((k for k in _kinds(MemfheError) if _PREFIX + k.code == problem.type), MemfheError)
    return kind(f"{sender}: {printable(problem.detail)}")


def _kinds(root: type[MemfheError]) -> Iterator[type[MemfheError]]:
    for kind in root.__subclasses__():
        yield kind
        yield from _kinds(kind)
