"""Present every error as a problem document, in replies and in the OpenAPI description."""

from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from memfhe.errors import InputError, MemfheError
from memfhe.formats import describe
from memfhe.protocol.messages.bodies import Problem
from memfhe.protocol.messages.problems import MEDIA_TYPE, make_problem, phrase, to_problem
from memfhe.protocol.transport.ways import BINARY

EXPECTED_ERRORS = (MemfheError, RequestValidationError, HTTPException)

_HEADERS = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}}
_EXAMPLES = {
    400: ("bad-request", "the body is not valid multipart/form-data"),
    401: ("unauthenticated", "a bearer token is needed"),
    403: ("forbidden", "this caller may not do that"),
    404: ("not-found", "there is no such thing; it may have expired"),
    409: ("mismatch", "the federation's settings have changed; send the rows again"),
    413: ("too-large", "a request may have 100000 rows at most"),
    422: ("invalid-data", "row 1 lacks a feature"),
    429: ("busy", "too many requests are in progress"),
    500: ("internal-error", "something unexpected failed; see the audit log"),
    503: ("unavailable", "not ready; `memfhe status` says why"),
}


async def problem_response(request: Request, error: Exception, **more: object) -> Response:
    """Answer with the error's problem document, which has `more` as further members."""
    headers: dict[str, str] = {}
    if isinstance(error, MemfheError):
        problem = to_problem(error)
    elif isinstance(error, RequestValidationError):
        problem = to_problem(InputError(describe(error.errors())))
    elif isinstance(error, HTTPException):
        code = phrase(error.status_code).lower().replace(" ", "-")
        problem = make_problem(error.status_code, code, error.detail)
        headers |= error.headers or {}
    else:
        problem = to_problem(MemfheError("something unexpected failed; see the audit log"))
    request.state.problem = problem.type.rpartition(":")[2]
    problem.detail = problem.detail.encode(errors="replace").decode()  # lone surrogates
    return Response(
        to_json(problem.model_dump(exclude_none=True) | more),
        problem.status,
        headers | _HEADERS.get(problem.status, {}),
        MEDIA_TYPE,
    )


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Make the `responses` argument of a route that can fail with these statuses."""
    schema = {"$ref": f"#/components/schemas/{Problem.__name__}"}

    def response(status: int) -> dict[str, Any]:
        example = make_problem(status, *_EXAMPLES[status]).model_dump(exclude_none=True)
        content = {MEDIA_TYPE: {"schema": schema, "example": example}}
        return {"description": phrase(status), "content": content}

    return {status: response(status) for status in statuses}


def binary_body(description: str) -> dict[str, Any]:
    """Make the `openapi_extra` argument of a route that reads its body as bytes."""
    content = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    return {"requestBody": {"required": True, "description": description, "content": content}}


def gives(description: str, media_type: str = BINARY) -> dict[int | str, dict[str, Any]]:
    """Make the `responses` argument of a route that answers with bytes."""
    return {200: {"description": description, "content": {media_type: {}}}}
