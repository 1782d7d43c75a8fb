"""Raw rows from Python or JSON to the matrix of numbers that travels to the parties."""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from numbers import Number
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data.dataset import Dataset
from memfhe.data.names import are_unnamed, column_key, label_key, listing
from memfhe.data.options import Schema
from memfhe.data.values import BOOLEANS, NO_LABEL, NO_NUMBER, UNSEEN, Category, are_booleans
from memfhe.errors import DataError, InputError
from memfhe.remedies import option

PerRow = str | Sequence[Any] | Array
"""A value for each row, or the name of a data frame's column that has them."""


class Coded(NamedTuple):
    """Rows as they travel to the parties, with what came to light in coding them."""

    rows: Array
    notes: list[str]
    faults: dict[int, str]  # why a row cannot be right, by its index
    ids: list[str] | None = None  # each row's, if the rows came with any


def code_query(rows: object, schema: Schema) -> Coded:
    """Code the rows that a user asks about, as `code_rows` does, and keep their faults and ids."""
    if isinstance(rows, Coded):
        return rows
    data, added = embedded_with_notes(rows, schema)
    matrix, notes = code_rows(data, schema)
    faults: dict[int, str] = {}
    for j, name in enumerate(schema.features):
        if name in schema.categories and not isinstance(data, Dataset):
            cells = _as_matrix(data, schema.features, [], True)[:, j]
            for row in np.flatnonzero(np.isnan(matrix[:, j])).tolist():
                if not _is_missing(cells[row], NO_LABEL):
                    faults[row] = f"{name!r} is {cells[row]!r:.40}, which is none of its values"
    if not isinstance(data, Dataset):
        return Coded(matrix, notes + added, faults)
    faults = {} if data.faults is None else {i: why for i, why in enumerate(data.faults) if why}
    return Coded(matrix, notes + added, faults, None if data.ids is None else [*map(str, data.ids)])


def coded_rows(data: Dataset) -> Array:
    """Under its own features and categories, with NaN for its gaps."""
    return code_rows(data.rows, Schema(data.features, categories=data.categories, fills=True))[0]


def code_rows(rows: object, schema: Schema) -> tuple[Array, list[str]]:
    """A matrix with one column for each of the schema's features, and notes for the user.

    `rows` is an array, a list of lists or of dicts, or a data frame. Names are matched where there
    are any. A category becomes its index in the schema's list, and NaN if it is missing or unseen.
    A missing number is an error, unless the schema `fills`.
    """
    rows, notes = embedded_with_notes(rows, schema)
    matrix = _as_matrix(rows, schema.features, notes, bool(schema.categories))
    width = len(schema.features)
    if matrix.ndim != 2 or matrix.shape[1] != width or len(matrix) == 0:
        raise DataError(f"expected rows of {width} features, not the shape {matrix.shape}")
    if schema.categories or matrix.dtype.kind not in "biuf":
        raw, matrix = matrix, np.empty(matrix.shape)
        for j, name in enumerate(schema.features):
            if name in schema.categories:
                matrix[:, j] = _indices(raw[:, j], name, schema.categories[name], notes)
            else:
                matrix[:, j] = _numbers(raw[:, j], name, schema.means[j] if schema.means else None)
    _check_finite(matrix, schema)
    return matrix, notes


def schema_for(
    encoder: str | PathLike[str] | None,
    window: Sequence[float] | None,
    columns: Callable[[], Sequence[str]],
) -> Schema:
    """With the encoder of that name or file, if any. Only embeddings ask for the `columns`."""
    if encoder is None:
        if window:
            raise InputError(f"{option('window')} goes with {option('encoder')}")
        return Schema()
    from memfhe.data.embedding.rules import pin_encoder  # which loads Pillow

    pin, file = pin_encoder(encoder, window, columns)
    return Schema(encoder=pin, home=file)


def embedded(rows: Any, schema: Schema, keeps: bool = False, source: object = "the rows") -> Any:
    """Under an encoder, a `Dataset` of its vectors. Otherwise the rows as they are."""
    if (pin := schema.encoder) is None:
        return rows
    from memfhe.data.embedding.embedder import Embedder

    if not pin.takes_images and not (isinstance(rows, Dataset) and rows.encoder):
        matrix, notes = code_rows(rows, Schema(pin.features))
        data = replace(Embedder(pin)(matrix, source), notes=(*notes,))
        return Embedder(pin).onto(rows, data) if isinstance(rows, Dataset) else data
    return Embedder(pin, schema.home, keeps and not schema.by_codebook)(rows, source)


def embedded_with_notes(rows: Any, schema: Schema, keeps: bool = False) -> tuple[Any, list[str]]:
    """With the notes that the encoder adds to any that the rows had."""
    if (data := embedded(rows, schema, keeps)) is rows:
        return rows, []
    return data, [*data.notes[len(rows.notes) if isinstance(rows, Dataset) else 0 :]]


def row_checksums(coded: Array) -> Array:
    """In single precision, and with one form of 0 and of NaN, so that any format gives the same."""
    with np.errstate(over="ignore"):
        rows = (np.nan_to_num(row.astype("<f4") + 0, nan=np.inf) for row in coded)
        return np.array([zlib.crc32(row.data) for row in rows], "<u4")


def filled_cells(rows: object, features: tuple[str, ...]) -> Array | None:
    """Those that the reader of a `Dataset` has filled in, in the order of these features."""
    if not isinstance(rows, Dataset) or rows.filled is None:
        return None
    return rows.filled[:, list(_match([*rows.features], features, []))]


def _as_matrix(rows: Any, features: tuple[str, ...], notes: list[str], words: bool) -> Array:
    """The cells as they were given, with the columns in the federation's order.

    If there may be `words`, True stays True even where all the other cells are numbers.
    """
    if isinstance(rows, Dataset) and rows.features == features:
        return rows.rows
    if named := named_columns(rows):
        names, columns = named
        chosen = [np.asarray(columns[j]) for j in _match(names, features, notes)]
        numeric = all(column.dtype.kind in ("iuf" if words else "biuf") for column in chosen)
        return np.stack(chosen if numeric else [_objects(column) for column in chosen], axis=1)
    if isinstance(rows, np.ma.MaskedArray):
        rows = rows.tolist()  # with None for what is masked
    if not isinstance(rows, list | tuple):
        return np.asarray(rows)
    rows = in_order(rows, features)
    if len({len(row) if isinstance(row, Sized) else None for row in rows}) > 1:
        raise DataError(f"every row must have {len(features)} values")
    try:
        if all(isinstance(row, np.ndarray) and row.dtype.kind in "biuf" for row in rows):
            return np.array(rows)
        cells = np.array(rows, object)  # or NumPy would widen every cell to the longest string
    except ValueError:
        raise DataError(f"every row must have {len(features)} values") from None
    plain = int | float | np.number | np.bool_
    kinds = set(map(type, cells.ravel()))
    numeric = all(issubclass(kind, plain) for kind in kinds)
    return np.array(rows) if numeric and not (words and kinds & {bool, np.bool_}) else cells


def _objects(column: Array) -> Array:
    """NumPy would turn a date into a number of nanoseconds."""
    return (column.astype(str) if column.dtype.kind in "mM" else column).astype(object)


def named_columns(rows: Any) -> tuple[list[Any], list[Any]] | None:
    """The names and columns of a pandas, Polars or Arrow frame, or of a structured array."""
    if isinstance(rows, Dataset):
        return [*rows.features], [*rows.rows.T]
    if isinstance(rows, np.ndarray):
        names = list(rows.dtype.names or ())
    elif hasattr(rows, "iloc") and hasattr(rows, "columns"):
        names = list(rows.columns)
        return (names, [column for _, column in rows.items()]) if names else None
    else:
        names = list(getattr(rows, "column_names", getattr(rows, "columns", ())))
    return (names, [rows[name] for name in names]) if names else None


def _match(names: list[Any], features: tuple[str, ...], notes: list[str]) -> Sequence[int]:
    """By name where both sides have names, and otherwise by position."""
    keys, wanted = [column_key(str(name)) for name in names], [*map(column_key, features)]
    places, counts = {key: j for j, key in enumerate(keys)}, Counter(keys)
    if absent := [name for name, key in zip(features, wanted, strict=True) if key not in places]:
        numbered = names == list(range(len(names)))
        if not numbered and (counts.keys() & wanted or not are_unnamed(features)):
            raise DataError(
                f"the rows lack the federation's columns {listing(absent)}; "
                f"they have {listing(names)}"
            )
        if not numbered:
            notes.append("columns matched by position, as the federation's have no names")
        return range(len(names))
    if repeated := [name for name, key in zip(features, wanted, strict=True) if counts[key] > 1]:
        raise DataError(f"the rows have more than one column {listing(repeated)}")
    chosen = [places[key] for key in wanted]
    if unused := sorted(set(range(len(names))) - set(chosen)):
        notes.append(f"left out {listing([names[j] for j in unused])}, as not features")
    return chosen


def in_order(rows: Sequence[Any], features: tuple[str, ...], start: int = 1) -> list[Any]:
    """The rows with each dict as a list. `start` is the first one's number, for messages."""
    if not any(hasattr(row, "keys") for row in rows):
        return list(rows)
    wanted = [column_key(name) for name in features]
    orders: dict[tuple[Any, ...], list[Any]] = {}

    def order(number: int, names: tuple[Any, ...]) -> list[Any]:
        given = {column_key(str(name)): name for name in names}
        if absent := [n for n, key in zip(features, wanted, strict=True) if key not in given]:
            raise DataError(f"row {number} lacks the features {listing(absent)}")
        if len(names) > len(wanted):
            extra = sorted(given.keys() - set(wanted)) or ["one given twice"]
            raise DataError(f"row {number} has fields that are not features: {listing(extra)}")
        return [given[key] for key in wanted]

    def values(number: int, row: Mapping[Any, Any]) -> list[Any]:
        if (names := tuple(row.keys())) not in orders:
            orders[names] = order(number, names)
        return [row[name] for name in orders[names]]

    return [values(n, row) if hasattr(row, "keys") else row for n, row in enumerate(rows, start)]


def is_absent(cell: object) -> bool:
    """None, NaN and pandas' NA and NaT, which are known by how they print."""
    return not isinstance(cell, str) and str(cell) in ("None", "nan", "NaN", "<NA>", "NaT")


def per_row(data: Any, given: PerRow | None) -> Array | None:
    if isinstance(given, str):
        if given not in list(getattr(data, "column_names", getattr(data, "columns", ()))):
            raise InputError(f"{given!r:.60} is not the name of a data frame's column")
        given = data[given]
    return None if given is None else np.asarray(given, object)


def numbered_groups(names: Array) -> Integers:
    """Names match as labels do, and a row without one is a group by itself."""
    keys = ("" if is_absent(name) else label_key(str(name)) for name in names)
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key or row, len(numbers)) for row, key in enumerate(keys)])


def _is_missing(cell: object, words: frozenset[str]) -> bool:
    return label_key(cell) in words if isinstance(cell, str) else is_absent(cell)


def _indices(column: Array, name: str, values: tuple[str, ...], notes: list[str]) -> list[float]:
    category, cells = Category(values), column.tolist()
    kinds = set(map(type, cells))
    if odd := [kind for kind in kinds if kind.__hash__ is None]:
        raise DataError(f"column {name!r} must hold single values, not a {odd[0].__name__}")
    codes: dict[tuple[type, object], float] = {}  # by type too, as True equals 1
    unseen = []
    for kind, cell in dict.fromkeys(zip(map(type, cells), cells, strict=True)):
        value = cell.item() if isinstance(cell, np.generic) else cell
        index = None if is_absent(value) else category.index(value)
        codes[kind, cell] = math.nan if index is None else index
        if index is None and not _is_missing(value, NO_LABEL):
            unseen.append(value)
    if unseen:
        notes.append(
            f"column {name!r}: {UNSEEN} {listing(unseen)}, which counts as "
            f"missing; it knows {listing(values)}"
        )
    return [codes[type(cell), cell] for cell in cells]


def _numbers(column: Array, name: str, mean: float | None) -> Array:
    if column.dtype.kind in "biuf":
        return column
    cells = _objects(column).tolist()
    if set(map(type, cells)) <= {int, float, bool, type(None)}:
        with suppress(OverflowError):
            return np.array(cells, float)
    keys = {cell: label_key(cell) for cell in {c for c in cells if isinstance(c, str)}}
    booleans = are_booleans(set(keys.values()) - NO_NUMBER - {"0", "1"}, name, mean)

    def number(row: int, cell: Any) -> float:
        if isinstance(cell, str) and booleans and keys[cell] in BOOLEANS:
            return BOOLEANS[keys[cell]]
        if keys[cell] in NO_NUMBER if isinstance(cell, str) else _is_missing(cell, NO_NUMBER):
            return math.nan
        if isinstance(cell, Number | np.bool_) or (isinstance(cell, str) and "_" not in cell):
            with suppress(ValueError, TypeError, OverflowError):
                return float(cell)  # type: ignore[arg-type]
        raise DataError(f"row {row}, column {name!r} must hold numbers, not {cell!r:.40}")

    return np.array([number(row, cell) for row, cell in enumerate(cells, 1)])


def _check_finite(matrix: Array, schema: Schema) -> None:
    if matrix.dtype.kind != "f":
        return
    wrong = np.isinf(matrix) if schema.fills else ~np.isfinite(matrix)
    wrong[:, [j for j, name in enumerate(schema.features) if name in schema.categories]] = False
    if wrong.any():
        row, j = np.unravel_index(wrong.argmax(), wrong.shape)
        missing = ": a value is missing, and this federation does not fill them in"
        raise DataError(
            f"row {row + 1} holds NaN or infinity in column {schema.features[j]!r}"
            + (missing if np.isnan(matrix[row, j]) else "")
        )
