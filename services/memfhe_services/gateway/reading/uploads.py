"""This reads rows from an uploaded file."""

import asyncio
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated

from pydantic import ConfigDict, NonNegativeInt, ValidationError, WithJsonSchema, create_model
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException
from starlette.requests import Request
from starlette.types import Message

from memfhe.data import ReadOptions
from memfhe.errors import InputError
from memfhe.formats import describe
from memfhe_services.gateway.choices import REPEATABLE, AppChoices, AppOptions, field_name
from memfhe_services.gateway.reading.submission import ReadingTask, Submission

_CELLS, _BYTES_PER_CELL = 10_000_000, 14  # a higher limit on bytes allows more cells too
_NOT_OFFERED = {"labels", "by", "image", "max_bytes", "max_rows", "max_cells"}
_NOT_OFFERED |= {"second_ids", "rows_are_patients"}  # which only a party's rows have
_NOT_OFFERED |= {"time", "dates", "number"}  # which are about true outcomes, and never read here
_OFFERED = {field_name(f.name): f for f in fields(ReadOptions) if f.name not in _NOT_OFFERED}
_READING = {name: (option.type, option.default) for name, option in _OFFERED.items()}
_REPEATABLE = REPEATABLE | {name for name, (_, default) in _READING.items() if default == ()}

if TYPE_CHECKING:
    _Options = AppChoices
else:
    _Options = create_model("Options", __base__=AppChoices, **_READING)


class BadForm(InputError):
    code = "bad-request"
    status = 400


class Upload(_Options):
    """Send a file in any form that the command line reads, with the same options."""

    model_config = ConfigDict(extra="forbid", arbitrary_types_allowed=True)

    file: Annotated[
        UploadFile,
        WithJsonSchema({"type": "string", "contentMediaType": "application/octet-stream"}),
    ]
    skip_rows: NonNegativeInt = 0


def from_upload(body: bytes, task: ReadingTask) -> Submission:
    from memfhe.data.reader.assembly import read_upload  # in a reader, and never in the gateway

    upload, content = asyncio.run(_open_form(body, task.content_type))
    options = ReadOptions(
        **{option.name: getattr(upload, name) for name, option in _OFFERED.items()},
        max_cells=max(_CELLS, task.max_bytes // _BYTES_PER_CELL),
        max_bytes=task.max_bytes,
        max_rows=task.max_rows,
    )
    name = (upload.file.filename or "the file")[:100]
    data = read_upload(content, name, options, task.schema)
    task.check_count(len(data))
    return task.submit(data, AppOptions(**upload.given()), None, data.notes)


async def _open_form(body: bytes, content_type: str) -> tuple[Upload, bytes]:
    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    scope = {"type": "http", "headers": [(b"content-type", content_type.encode("latin-1"))]}
    try:
        async with Request(scope, receive).form(max_files=1, max_fields=100) as form:
            given = {n: form.getlist(n) if n in _REPEATABLE else form[n] for n in form}
            upload = Upload.model_validate(given)
            return upload, await upload.file.read()
    except ValidationError as error:
        raise InputError(describe(error.errors())) from None
    except MultiPartException as error:
        raise BadForm(error.message) from None
    except ValueError:
        raise BadForm("the body is not valid multipart/form-data") from None
