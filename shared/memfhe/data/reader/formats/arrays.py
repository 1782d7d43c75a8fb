"""Tables from arrays: NPY, NPZ and IDX. A shape is checked before its values are loaded."""

import io
import math
import struct
import zipfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from memfhe.arrays import Array
from memfhe.data.dataset import IdColumn, Trust
from memfhe.data.names import listing
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Column, Table, as_text, renumbered, text_column
from memfhe.errors import DataError
from memfhe.remedies import option

IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}

_ROW_KEYS = ("x", "data", "features", "images")
_LABEL_KEYS = ("y", "labels", "label", "target")
_SPLITS = ("train", "training", "val", "valid", "validation", "test", "testing")
_MOST_ARRAYS = 100


@dataclass(frozen=True)
class _Stored:
    """An NPY file of which only the header has been read."""

    opener: Callable[[], IO[bytes]]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def open(cls, opener: Callable[[], IO[bytes]]) -> "_Stored":
        with opener() as file:
            first = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, _, dtype = read(file)
        return cls(opener, shape, dtype)

    def load(self, limits: Limits) -> Array:
        limits.check_bytes(math.prod(self.shape) * self.dtype.itemsize)
        with self.opener() as file:
            return npy.read_array(file, allow_pickle=False)

    def load_rows(self, limits: Limits) -> Array:
        _check_shape(self.shape, self.dtype, limits)
        return self.load(limits)


def read_npy(content: bytes, limits: Limits) -> Table:
    stored = _Stored.open(partial(io.BytesIO, content))
    return table_from_array(stored.load_rows(limits), limits.source)


def read_npz(archive: zipfile.ZipFile, limits: Limits) -> Table:
    source = limits.source
    arrays = {
        name.removesuffix(".npy").lower(): _Stored.open(partial(archive.open, name))
        for name in archive.namelist()[:_MOST_ARRAYS]
    }
    arrays, notes = _one_split(arrays, limits)
    ids, names = arrays.pop("ids", None), arrays.pop("feature_names", None)
    patients = arrays.pop("patients", None)
    rows = next((arrays[key] for key in _ROW_KEYS if key in arrays), None)
    labels = next((arrays[key] for key in _LABEL_KEYS if key in arrays), None)
    if rows is None:
        by_rank = sorted(arrays.values(), key=lambda array: -len(array.shape))
        if len(by_rank) not in (1, 2):
            raise DataError(
                f"{source} holds {listing(list(arrays))}; save the rows as X and the labels as y"
            )
        rows, labels = by_rank[0], by_rank[1] if len(by_rank) == 2 else None
    values, width = rows.load_rows(limits), math.prod(rows.shape[1:])
    if names and not rows.dtype.names and (count := math.prod(names.shape)) != width:
        raise DataError(f"{source} has {count} feature names for {width} columns")
    header = list(as_text(names.load(limits).ravel())) if names and not rows.dtype.names else None
    table = table_from_array(values, source, header)
    table.notes += notes
    for role, stored in (("labels", labels), ("ids", ids), ("patients", patients)):
        if stored is not None:
            if stored.shape not in ((len(table),), (len(table), 1)):
                raise DataError(
                    f"{source} has {len(table)} rows, but {role} of shape {stored.shape}"
                )
            cells = stored.load(limits).ravel()
            if stored is patients:
                table.groups = renumbered(cells)
                table.id_columns = [IdColumn(role, as_text(cells), Trust.SURE)]
            else:
                setattr(table, role, as_text(cells))
    return table


def _one_split(arrays: dict[str, _Stored], limits: Limits) -> tuple[dict[str, _Stored], list[str]]:
    """MedMNIST has train_images, val_labels and so on, and Keras has x_train and y_test."""
    splits: dict[str, dict[str, _Stored]] = defaultdict(dict)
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
    return table_from_array(
        np.frombuffer(content, dtype, offset=4 + 4 * rank).reshape(shape), source
    )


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
