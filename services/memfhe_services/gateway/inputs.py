"""A request's rows, from JSON or from an uploaded file."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import Request, UploadFile
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from memfhe.data import Dataset, ReadOptions
from memfhe.data.dataset import dataset_from_table
from memfhe.data.names import column_key, listing
from memfhe.data.sources import parse_table
from memfhe.errors import DataError, InputError
from memfhe.formats import describe
from memfhe.protocol.settings import Settings
from memfhe_services.gateway.messages import PredictRequest

_UNPACKED_PER_BYTE = 4  # of the body limit


class Upload(BaseModel):
    """A file in any form that the command line reads, with the same options."""

    model_config = ConfigDict(extra="forbid", arbitrary_types_allowed=True)

    file: UploadFile
    label: str | None = None
    id_column: str | None = None
    ignore: list[str] = []
    missing: Literal["error", "drop", "fill"] = "error"
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: Annotated[int, Field(ge=0)] = 0
    sheet: str | None = None


REQUEST_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": PredictRequest.model_json_schema()},
        "multipart/form-data": {"schema": Upload.model_json_schema()},
    },
}


async def read_rows(request: Request, settings: Settings, max_bytes: int) -> Dataset:
    if not request.headers.get("content-type", "").startswith("multipart/form-data"):
        return await asyncio.to_thread(_from_json, await request.body(), settings)
    async with request.form(max_files=1, max_fields=100) as form:
        fields: dict[str, Any] = {**form, "ignore": form.getlist("ignore")}
        try:
            upload = Upload.model_validate(fields)
        except ValidationError as error:
            raise InputError(describe(error.errors())) from None
        content = await upload.file.read()
    options = ReadOptions(
        **upload.model_dump(exclude={"file", "ignore"}),
        ignore=tuple(upload.ignore),
        max_bytes=_UNPACKED_PER_BYTE * max_bytes,
    )
    name = (upload.file.filename or "the file")[:100]
    return await asyncio.to_thread(_from_file, content, name, options, settings)


def _from_file(content: bytes, name: str, options: ReadOptions, settings: Settings) -> Dataset:
    table = parse_table(content, name, options, settings.data_schema)
    return dataset_from_table(table, options, settings.data_schema, labelled=False)


def _from_json(content: bytes, settings: Settings) -> Dataset:
    try:
        rows = PredictRequest.model_validate_json(content).rows
    except ValidationError as error:
        # Of the complaints about the two forms of `rows`, the deepest is about the form meant.
        deepest = max(error.errors(), key=lambda complaint: len(complaint["loc"]))
        place = tuple(part for part in deepest["loc"] if not str(part).startswith("list["))
        raise InputError(describe([{**deepest, "loc": place}])) from None
    if all(isinstance(row, list) for row in rows):
        return Dataset(settings.check_rows(rows), settings.features)
    keys = [column_key(name) for name in settings.features]

    def in_order(number: int, row: dict[str, float]) -> list[float]:
        values = {column_key(name): value for name, value in row.items()}
        if absent := [
            n for n, key in zip(settings.features, keys, strict=True) if key not in values
        ]:
            raise DataError(f"row {number} lacks the features {listing(absent)}")
        if len(row) > len(keys):
            extra = sorted(values.keys() - set(keys)) or ["one given twice"]
            raise DataError(f"row {number} has fields that are not features: {listing(extra)}")
        return [values[key] for key in keys]

    ordered = [in_order(n, row) if isinstance(row, dict) else row for n, row in enumerate(rows, 1)]
    return Dataset(settings.check_rows(ordered), settings.features)
