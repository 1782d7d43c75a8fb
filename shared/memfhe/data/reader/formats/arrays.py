"""Read tables from arrays: NPY, NPZ and IDX. A shape is checked before its values are loaded."""

import io
import math
import struct
import zipfile
from collections import defaultdict
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from memfhe.arrays import Array
from memfhe.data.dataset import IdColumn, Trust
from memfhe.data.names import listing
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Column, Table, as_text, text_column
from memfhe.errors import DataError
from memfhe.remedies import option

IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}

_ROW_KEYS = ("x", "data", "features", "images")
_LABEL_KEYS = ("y", "labels", "label", "target")
_SPLITS = ("train", "training", "val", "valid", "validation", "test", "testing")


def _load(file: IO[bytes], limits: Limits, are_rows: bool = False) -> Array:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if are_rows:
        _check_shape(shape, dtype, limits)
    limits.check_bytes(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npy(content: bytes, limits: Limits) -> Table:
    return table_from_array(_load(io.BytesIO(content), limits, are_rows=True), limits.source)


def read_npz(archive: zipfile.ZipFile, limits: Limits) -> Table:
    source = limits.source
    arrays = {name.removesuffix(".npy").lower(): name for name in archive.namelist()}
    arrays, notes = _one_split(arrays, limits)
    names = arrays.pop("feature_names", None)
    beside = {role: arrays.pop(role) for role in ("ids", "patients") if role in arrays}
    rows = next((arrays[key] for key in _ROW_KEYS if key in arrays), None)
    labels = next((arrays[key] for key in _LABEL_KEYS if key in arrays), None)
    if rows is None:
        if len(arrays) not in (1, 2):
            raise DataError(
                f"{source} holds {listing(list(arrays))}; save the rows as X and the labels as y"
            )
        ranks = {name: _load(archive.open(name), limits, True).ndim for name in arrays.values()}
        rows, labels, *_ = (*sorted(ranks, key=lambda name: -ranks[name]), "")
    values, header = _load(archive.open(rows), limits, are_rows=True), None
    if names and not values.dtype.names:
        if (given := _load(archive.open(names), limits)).size != (width := values[0].size):
            raise DataError(f"{source} has {given.size} feature names for {width} columns")
        header = list(as_text(given.ravel()))
    table = table_from_array(values, source, header)
    table.notes += notes
    for role, name in (({"labels": labels} if labels else {}) | beside).items():
        cells = _load(archive.open(name), limits)
        if cells.shape not in ((len(table),), (len(table), 1)):
            raise DataError(f"{source} has {len(table)} rows, but {role} of shape {cells.shape}")
        if role == "patients":
            table.groups = np.unique(cells.ravel(), return_inverse=True)[1]
            table.id_columns = [IdColumn(role, as_text(cells.ravel()), Trust.SURE)]
        else:
            setattr(table, role, as_text(cells.ravel()))
    return table


def _one_split(arrays: dict[str, str], limits: Limits) -> tuple[dict[str, str], list[str]]:
    """Choose a split among arrays named like MedMNIST's train_images or Keras's x_train."""
    splits: dict[str, dict[str, str]] = defaultdict(dict)
    for key, stored in arrays.items():
        first, _, second = key.partition("_")
        for split, role in ((first, second), (second, first)):
            if split in _SPLITS and role in (*_ROW_KEYS, *_LABEL_KEYS, "ids", "patients"):
                splits[split][role] = stored
    if not splits or arrays.keys() & _ROW_KEYS:
        return arrays, []
    given, names = limits.options.sheet, sorted(splits, key=_SPLITS.index)
    if (chosen := names[0] if given is None else given.strip().lower()) not in splits:
        raise DataError(
            f"{limits.source} has the splits {listing(names)}; choose with {option('sheet')}"
        )
    note = f"{limits.source}: read the split {chosen!r} of {listing(names)}; "
    note += f"{option('sheet')} takes another"
    shared = {key: arrays[key] for key in arrays.keys() & {"feature_names"}}
    return splits[chosen] | shared, [note] if given is None and len(names) > 1 else []


def read_idx(content: bytes, limits: Limits) -> Table:
    source, dtype, rank = limits.source, np.dtype(IDX_TYPES[content[2]]), content[3]
    if len(content) < 4 + 4 * rank:
        raise DataError(f"{source} is cut short within its header")
    shape = struct.unpack_from(f">{rank}I", content, 4)
    if len(content) != 4 + 4 * rank + math.prod(shape) * dtype.itemsize:
        raise DataError(f"{source} is cut short or damaged: its header promises the shape {shape}")
    _check_shape(shape, dtype, limits)
    values = np.frombuffer(content, dtype, offset=4 + 4 * rank)
    return table_from_array(values.reshape(shape), source)


def _check_shape(shape: tuple[int, ...], dtype: np.dtype[Any], limits: Limits) -> None:
    if not shape or min(shape) < 1 or dtype.itemsize == 0:
        raise DataError(f"{limits.source} has no rows of data")
    limits.check_rows(shape[0])
    limits.check_columns(len(dtype.names) if dtype.names else math.prod(shape[1:]))
    if dtype.kind not in "biuf":
        limits.check_cells(math.prod(shape) * len(dtype.names or "1"))
    fields = [dtype[name] for name in dtype.names or ()]
    if (fields and len(shape) > 1) or any(field.shape or field.names for field in fields):
        raise DataError(f"{limits.source} has nested records; save one value in each field")


def table_from_array(array: Array, source: str, header: list[str] | None = None) -> Table:
    if array.dtype.names:
        return Table(source, [_column(array[n]) for n in array.dtype.names], [*array.dtype.names])
    shape = array.shape[1:3] if array.shape[3:] == (1,) else array.shape[1:]
    is_image = len(shape) == 2 or shape[2:] == (3,)
    flat = array.reshape(len(array), -1)
    return Table(
        source,
        [_column(values) for values in flat.T],
        header,
        matrix=flat if flat.dtype.kind in "biuf" else None,
        image=shape if is_image else None,
    )


def _column(values: Array) -> Column:
    return values if values.dtype.kind in "biuf" else text_column(as_text(values))
