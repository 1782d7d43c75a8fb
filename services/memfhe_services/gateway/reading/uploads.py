"""Rows from an uploaded file."""

import asyncio
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, ValidationError, WithJsonSchema
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException
from starlette.requests import Request
from starlette.types import Message

from memfhe.data import ReadOptions
from memfhe.errors import InputError
from memfhe.formats import describe
from memfhe_services.gateway.choices import Choices
from memfhe_services.gateway.reading.submission import Order, Submission

_CELLS, _BYTES_PER_CELL = 10_000_000, 14  # a higher limit on bytes allows more cells too
_REPEATABLE = {"ignore", "category", "na_values", "not_missing", "parties", "favour"}
_REPEATABLE |= {"recode", "rescale", "at_limit"}


class BadForm(InputError):
    code = "bad-request"
    status = 400


class Upload(Choices):
    """A file in any form that the command line reads, with the same options."""

    model_config = ConfigDict(extra="forbid", arbitrary_types_allowed=True)

    file: Annotated[
        UploadFile,
        WithJsonSchema({"type": "string", "contentMediaType": "application/octet-stream"}),
    ]
    label: str | None = None
    id_column: str | None = None
    ignore: tuple[str, ...] = ()
    category: tuple[str, ...] = ()
    missing: Literal["error", "drop", "fill"] | None = None
    na_values: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()
    recode: tuple[str, ...] = ()
    rescale: tuple[str, ...] = ()
    at_limit: tuple[str, ...] = ()
    bad_rows: Literal["error", "drop"] = "error"
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: Annotated[int, Field(ge=0)] = 0
    sheet: str | None = None
    stored_pixels: bool = False


def from_upload(body: bytes, order: Order) -> Submission:
    from memfhe.data.reader.assembly import read_upload  # in a reader, and never in the gateway

    upload, content = asyncio.run(_open_form(body, order.content_type))
    options = ReadOptions(
        **upload.model_dump(exclude={"file", "category", *Choices.model_fields}),
        categories=upload.category,
        max_cells=max(_CELLS, order.max_bytes // _BYTES_PER_CELL),
        max_bytes=order.max_bytes,
        max_rows=order.max_rows,
    )
    name = (upload.file.filename or "the file")[:100]
    data = read_upload(content, name, options, order.settings.data_schema)
    order.check_count(len(data))
    rows, notes = order.settings.read_rows(data.rows)
    ids = None if data.ids is None else list(map(str, data.ids))
    return Submission(
        rows, order.settings.digest, ids, [*data.notes, *notes], Choices(**upload.given())
    )


async def _open_form(body: bytes, content_type: str) -> tuple[Upload, bytes]:
    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    scope = {"type": "http", "headers": [(b"content-type", content_type.encode("latin-1"))]}
    try:
        async with Request(scope, receive).form(max_files=1, max_fields=100) as form:
            fields: dict[str, Any] = {
                name: form.getlist(name) if name in _REPEATABLE else form[name] for name in form
            }
            upload = Upload.model_validate(fields)
            return upload, await upload.file.read()
    except ValidationError as error:
        raise InputError(describe(error.errors())) from None
    except MultiPartException as error:
        raise BadForm(error.message) from None
    except ValueError:
        raise BadForm("the body is not valid multipart/form-data") from None
