"""Tables from binary formats: worksheets, Parquet, NumPy and IDX."""

import io
import math
import struct
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from memfhe.arrays import Array
from memfhe.data.grid import table_from_records
from memfhe.data.names import column_key, listing, tidy
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.table import Column, Table, as_text
from memfhe.errors import DataError, TooLargeError

IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}

_ROW_KEYS = ("x", "data", "features", "images")
_LABEL_KEYS = ("y", "labels", "label", "target")


def check_unpacked_size(size: int, source: str, options: ReadOptions) -> None:
    if options.max_bytes is not None and size > options.max_bytes:
        raise TooLargeError(f"{source} unpacks to more than {options.max_bytes} bytes")


def read_worksheet(content: bytes, source: str, options: ReadOptions, schema: Schema) -> Table:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers record them wrongly
    if options.sheet is None:
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        sheets = [sheet for sheet in visible if _holds_a_table(sheet)] or visible[:1]
    else:
        sheets = [s for s in book.worksheets if column_key(s.title) == column_key(options.sheet)]
    if len(sheets) != 1:
        raise DataError(f"{source} has the sheets {listing(book.sheetnames)}; choose with --sheet")

    def texts(row: tuple[Any, ...], width: int) -> list[str]:
        return ["" if cell is None else str(cell) for cell in row] + [""] * (width - len(row))

    width = max(map(len, islice(sheets[0].values, 100)), default=0)
    records = ((line, texts(row, width)) for line, row in enumerate(sheets[0].values, 1))
    table = table_from_records(records, source, options, schema)
    if len(book.worksheets) > 1 and options.sheet is None:
        table.notes.append(f"{source}: read the sheet {sheets[0].title!r}; --sheet takes another")
    return table


def _holds_a_table(sheet: Any) -> bool:
    widths = (sum(cell is not None for cell in row) for row in islice(sheet.values, 100))
    return sum(width > 1 for width in widths) > 1


def read_parquet(content: bytes, source: str, options: ReadOptions) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    check_unpacked_size(8 * file.metadata.num_rows * file.metadata.num_columns, source, options)
    found = file.read()

    def column(values: pa.ChunkedArray) -> Column:
        if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
            return values.to_numpy()
        cells = ["" if cell is None else str(cell) for cell in values.to_pylist()]
        return pa.array(cells, pa.large_string())

    names = [name for name in found.column_names if not name.startswith("__index_level_")]
    table = Table(source, [column(found[name]) for name in names], [tidy(n) for n in names])
    if len(names) < found.num_columns:
        table.notes.append(f"{source}: left out the pandas index")
    return table


def read_npz(content: bytes, source: str) -> Table:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        arrays = {name.lower(): archive[name] for name in archive.files}
    ids, names = arrays.pop("ids", None), arrays.pop("feature_names", None)
    rows = next((arrays[key] for key in _ROW_KEYS if key in arrays), None)
    labels = next((arrays[key] for key in _LABEL_KEYS if key in arrays), None)
    if rows is None:
        by_rank = sorted(arrays.values(), key=lambda array: -array.ndim)
        if len(by_rank) not in (1, 2):
            raise DataError(
                f"{source} holds {listing(list(arrays))}; save the rows as X and the labels as y"
            )
        rows, labels = by_rank[0], by_rank[1] if len(by_rank) == 2 else None
    table = table_from_array(rows, source, None if names is None else list(as_text(names)))
    for role, values in (("labels", labels), ("ids", ids)):
        if values is not None:
            if values.shape not in ((len(table),), (len(table), 1)):
                raise DataError(
                    f"{source} has {len(table)} rows, but {role} of shape {values.shape}"
                )
            setattr(table, role, as_text(values.ravel()))
    return table


def read_idx(content: bytes, source: str) -> Table:
    dtype, rank = np.dtype(IDX_TYPES[content[2]]), content[3]
    shape = struct.unpack_from(f">{rank}I", content, 4)
    if len(content) != 4 + 4 * rank + math.prod(shape) * dtype.itemsize:
        raise DataError(f"{source} is cut short or damaged: its header promises the shape {shape}")
    return table_from_array(
        np.frombuffer(content, dtype, offset=4 + 4 * rank).reshape(shape), source
    )


def table_from_array(array: Array, source: str, header: list[str] | None = None) -> Table:
    if array.size == 0 or array.ndim == 0:
        raise DataError(f"{source} has no rows of data")
    if array.dtype.names:
        return Table(source, [_column(array[n]) for n in array.dtype.names], [*array.dtype.names])
    shape = array.shape[1:3] if array.shape[3:] == (1,) else array.shape[1:]
    is_image = len(shape) == 2 or shape[2:] == (3,)
    columns = [_column(values) for values in array.reshape(len(array), -1).T]
    if header is not None and len(header) != len(columns):
        raise DataError(f"{source} has {len(header)} feature names for {len(columns)} columns")
    return Table(source, columns, header, image=shape if is_image else None)


def _column(values: Array) -> Column:
    return values if values.dtype.kind in "biuf" else pa.array(as_text(values), pa.large_string())
