"""This reads rows from JSON. A long document is measured first, and then parsed in slices."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import from_json as parse

from memfhe.arrays import Array
from memfhe.data.coding import in_order
from memfhe.data.names import column_key, default_names
from memfhe.data.options import Schema
from memfhe.data.queries import names_in
from memfhe.data.redcap import is_export
from memfhe.data.values import is_number
from memfhe.data.vocabulary import of_feature
from memfhe.errors import DataError, InputError, TooLargeError
from memfhe.formats import describe
from memfhe_services.gateway.choices import AppOptions
from memfhe_services.gateway.messages import PredictRequest
from memfhe_services.gateway.reading.submission import ReadingTask, Submission
from memfhe_services.scaffold.outline import Outline

SHORT_BYTES = 1 << 16  # parsed whole, in a few milliseconds at worst

_SLICE_BYTES = 1 << 18
_LONGEST_ID = 200
_CELLS_PER_BYTE = 4
_NUMBERS = {int, float, type(None)}
_FORM = 'the body must be a JSON object like {"rows": [[5.1, 3.5]]}'

Slices = Callable[[], Iterator[tuple[int, list[Any]]]]


def from_json(body: bytes, task: ReadingTask) -> Submission:
    schema, ids = _schema(task), list[str | None]()
    request, count, slices = _open(body, task, schema)
    task.check_count(count)
    raw: Any = np.empty((count, len(schema.features)))
    left_out: list[str] = []
    for first, rows in slices():
        if is_export(names_in(rows), schema):
            raw, ids = [row for _, rows in slices() for row in rows], []
            if len(names_in(raw)) * count > _CELLS_PER_BYTE * max(len(body), SHORT_BYTES):
                raise TooLargeError("the rows have too few of their fields in common")
            break
        ids += _take_ids(rows, first, request.id_column, schema)
        cells = _cells(rows, first, schema, left_out)
        raw = raw.astype(np.result_type(raw, cells), copy=False)
        raw[first : first + len(rows)] = cells
    named = [id_ for id_ in ids if id_ is not None]
    if (named or request.id_column) and None in ids:
        raise DataError(f"row {ids.index(None) + 1} lacks its {request.id_column or 'id'!r:.60}")
    return task.submit(raw, AppOptions(**request.given()), named or None, left_out[:1])


def _open(body: bytes, task: ReadingTask, schema: Schema) -> tuple[PredictRequest, int, Slices]:
    """Return the request, the number of its rows, and a way to go through them."""
    if len(body) <= SHORT_BYTES:
        request = _request(body)
        return request, len(request.rows), lambda: iter([(0, request.rows)])
    edges = _find_rows(body, task)
    request = _request(body[: edges[0] + 1] + body[edges[-1] :])
    if request.rows:
        raise InputError(_FORM)
    return request, len(edges) - 1, partial(_slices, body, edges, schema)


def _schema(task: ReadingTask) -> Schema:
    """Return the schema of the rows. For an encoder of images, a row is one image's pixels."""
    pin = task.settings.encoder
    if pin is None or not pin.takes_images:
        return task.schema
    if pin.flat is None:
        raise DataError("this federation takes images as files; send one as the form's `file`")
    return Schema(default_names(math.prod(pin.flat)))


def _take_ids(rows: list[Any], first: int, field: str | None, schema: Schema) -> list[str | None]:
    """Take each row's id out of it, unless that is also a feature. No member gets an id."""
    if field is None and schema.patients and "id" not in (names := names_in(rows)):
        field = next((n for n in names if column_key(n) == column_key(schema.patients)), None)
    is_feature = column_key(field or "id") in map(column_key, schema.features)
    if is_feature and field is None:
        return []
    take = dict.get if is_feature else dict.pop
    ids = [take(row, field or "id", None) if isinstance(row, dict) else None for row in rows]
    for number, id_ in enumerate(ids, first + 1):
        if id_ is not None and (type(id_) not in (str, int) or len(str(id_)) > _LONGEST_ID):
            raise DataError(
                f"row {number}: an id is a whole number, or up to {_LONGEST_ID} characters of text"
            )
    return [id_ if id_ is None else str(id_) for id_ in ids]


def _request(body: bytes) -> PredictRequest:
    try:
        request = PredictRequest.model_validate_json(body)
    except ValidationError as error:
        raise InputError(describe(error.errors())) from None
    if not isinstance(request.rows, list):
        raise InputError("rows: Input should be a valid array")
    return request


def _find_rows(body: bytes, task: ReadingTask) -> Array:
    """Return the offsets of the brackets and commas around the items of the longest array."""
    outline, found, count = Outline(), [], 0
    for start in range(0, len(body), _SLICE_BYTES):
        places, marks, depths = outline.feed(body[start : start + _SLICE_BYTES])
        kept = ((depths == 2) & np.isin(marks, list(b"[,"))) | ((depths == 1) & (marks == ord("]")))
        found.append(places[kept])
        count += len(found[-1])
        task.check_count(count - SHORT_BYTES)  # the other fields can hold no more than that
    edges = np.concatenate(found)
    marks = np.frombuffer(body, np.uint8)[edges]
    brackets = np.flatnonzero(marks != ord(","))
    if len(brackets) < 2:
        raise InputError(_FORM)
    longest = np.diff(edges[brackets]).argmax()
    first, last = brackets[longest : longest + 2]
    others = _weight(body, 0, edges[first]) + _weight(body, edges[last], len(body))
    if others > SHORT_BYTES or marks[first] != ord("["):
        raise InputError(_FORM)
    return edges[first : last + 1]


def _weight(body: bytes, start: int, end: int) -> int:
    """Return a part's length without blanks, which cost a parser nothing."""
    return end - start - sum(body.count(blank, start, end) for blank in b" \t\r\n")


def _slices(body: bytes, edges: Array, schema: Schema) -> Iterator[tuple[int, list[Any]]]:
    """Yield runs of parsed rows, each with the index of its first."""
    longest = SHORT_BYTES + sum(64 + 6 * len(name) for name in schema.features)
    for row in np.flatnonzero(np.diff(edges) > longest):
        if _weight(body, edges[row], edges[row + 1]) > longest:
            raise DataError(f"row {row + 1} is too long for {len(schema.features)} features")
    starts = np.unique(edges[:-1] // _SLICE_BYTES, return_index=True)[1].tolist()
    for first, end in pairwise([*starts, len(edges) - 1]):
        try:
            rows = parse(b"[%b]" % body[edges[first] + 1 : edges[end]])
        except ValueError:
            rows = []
        if len(rows) != end - first:
            raise InputError(f"the JSON is invalid somewhere in rows {first + 1} to {end}")
        yield first, rows


def _cells(given: list[Any], first: int, schema: Schema, notes: list[str]) -> Array:
    """Return raw rows in the federation's order. Numbers may be text only under a codebook."""
    width = len(schema.features)
    rows = in_order(given, schema, first + 1, notes)
    for number, row in enumerate(rows, first + 1):
        if not isinstance(row, list) or len(row) != width:
            raise DataError(f"row {number} must have {width} values, for the {width} features")
    if set(map(type, chain.from_iterable(rows))) <= _NUMBERS and not schema.categories:
        try:
            return np.array(rows, float).reshape(-1, width)
        except OverflowError:
            raise DataError("rows must hold finite numbers") from None
    for j, column in enumerate(zip(*rows, strict=True)):
        if (i := _first_misfit(column, j, schema)) is not None:
            name = schema.features[j]
            kind = "a single value" if name in schema.categories else "a valid number"
            place = name if isinstance(given[i], dict) else j
            raise DataError(f"rows.{first + i}.{place}: Input should be {kind}, for {name!r}")
    return np.array(rows, object).reshape(-1, width)


def _first_misfit(column: tuple[Any, ...], j: int, schema: Schema) -> int | None:
    name = schema.features[j]
    plain = _NUMBERS | {str, bool} if name in schema.categories or schema.by_codebook else _NUMBERS
    if set(map(type, column)) <= plain:
        return None
    known, words = of_feature(schema, j), set()
    for i, cell in enumerate(column):
        if type(cell) in plain or (isinstance(cell, str | bool) and cell in words):
            continue
        if not isinstance(cell, str | bool) or is_number(str(cell)) or known.number(cell) is None:
            return i
        words.add(cell)
    return None
