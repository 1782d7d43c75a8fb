"""Code raw rows from Python or JSON as the matrix of numbers that travels to the parties."""

import math
import re
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from numbers import Number
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from memfhe.arrays import Array, Integers
from memfhe.data import vocabulary
from memfhe.data.dataset import Dataset
from memfhe.data.names import are_unnamed, column_key, label_key, listing
from memfhe.data.options import Schema
from memfhe.data.values import NUMBERS
from memfhe.errors import DataError, InputError
from memfhe.remedies import option

PerRow = str | Sequence[Any] | Array
"""This is a value for each row, or the name of a data frame's column that has them."""

_PLAIN = {int, float, type(None)}


class Columns(NamedTuple):
    """These named columns are taken wherever a data frame is."""

    names: list[Any]
    columns: list[Any]


class Coded(NamedTuple):
    """This holds rows as they travel to the parties, and what came to light in coding them."""

    rows: Array
    notes: list[str]
    faults: dict[int, str]  # why a row cannot be right, by its index
    ids: list[str] | None = None  # each row's, if the rows came with any


def coded_rows(data: Dataset) -> Array:
    """Code a data set under its own features and categories, with NaN for its gaps."""
    return code_rows(data.rows, Schema(data.features, categories=data.categories, fills=True))[0]


def code_rows(rows: object, schema: Schema) -> tuple[Array, list[str]]:
    """Return a matrix with one column for each of the schema's features, and notes for the user.

    `rows` is an array, a list of lists or of dicts, or a data frame. Names are matched where there
    are any. A category becomes its index in the schema's list, and NaN if it is missing or unseen.
    A missing number is an error, unless the schema `fills`.
    """
    return code_cells(rows, schema)[:2]


def code_cells(rows: object, schema: Schema) -> Coded:
    """Code rows as `code_rows` does, and give a fault to each that has an unknown value."""
    rows, notes = embedded_with_notes(rows, schema)
    if isinstance(rows, Dataset) and rows.booleans:
        rows = _with_truths(rows, schema)
    words = bool(schema.categories or schema.meanings) or schema.by_codebook
    matrix, faults = _as_matrix(rows, schema, notes, words), dict[int, str]()
    width = len(schema.features)
    if matrix.ndim != 2 or matrix.shape[1] != width or len(matrix) == 0:
        raise DataError(f"expected rows of {width} features, not the shape {matrix.shape}")
    if schema.categories or matrix.dtype.kind not in ("iuf" if words else "biuf"):
        raw, matrix = matrix, np.empty(matrix.shape)
        for j, name in enumerate(schema.features):
            matrix[:, j], unknown = _read_column(raw[:, j], schema, j)
            faults |= {row: vocabulary.unknown_value(schema, name, c) for row, c in unknown.items()}
            if unknown:
                found = dict(zip(as_objects(raw[:, j]), matrix[:, j].tolist(), strict=True))
                found |= dict.fromkeys(unknown.values())
                where = f"column {name!r}"
                notes.append(vocabulary.unseen_values(schema, name, found, where, len(unknown)))
    _check_finite(matrix := vocabulary.without_codes(matrix, schema), schema)
    return Coded(matrix, notes, faults)


def _with_truths(data: Dataset, schema: Schema) -> Dataset:
    """Turn 1 and 0 back into yes and no, in the columns where those may have other codes."""
    coded = {*map(column_key, (*schema.categories, *schema.meanings))}
    if not (names := [name for name in data.booleans if column_key(name) in coded]):
        return data
    rows = data.rows.astype(object)
    for column in (rows[:, data.features.index(name)] for name in names):
        column[:] = [bool(cell) if cell in (0, 1) else cell for cell in column]
    return replace(data, rows=rows)


def raw_rows(coded: Array, categories: dict[int, tuple[str, ...]]) -> Array:
    """Put each category's values in place of their indices in coded rows."""
    if not categories:
        return coded
    rows = np.empty(coded.shape, object)
    for place, column in enumerate(coded.T):
        if place in categories:
            codes = np.nan_to_num(column, nan=-1).astype(int)
            rows[:, place] = np.array([*categories[place], np.nan], object)[codes]
        else:  # equal numbers share one object, which is three quarters of a cell's memory
            numbers, codes = np.unique(column, return_inverse=True)
            rows[:, place] = numbers.astype(object)[codes]
    return rows


def schema_for(
    encoder: str | PathLike[str] | None,
    window: Sequence[float] | None,
    columns: Callable[[], Sequence[str]],
) -> Schema:
    """Make the schema of an encoder's name or file. Only embeddings ask for the `columns`."""
    if encoder is None:
        if window:
            raise InputError(f"{option('window')} goes with {option('encoder')}")
        return Schema()
    from memfhe.data.embedding.rules import pin_encoder  # which loads Pillow

    pin, file = pin_encoder(encoder, window, columns)
    return Schema(encoder=pin, home=file)


def embedded(rows: Any, schema: Schema, keeps: bool = False, source: object = "the rows") -> Any:
    """Return a `Dataset` of the rows' vectors, or without an encoder the rows as they are."""
    if (pin := schema.encoder) is None:
        return rows
    from memfhe.data.embedding.embedder import Embedder

    embed = Embedder(pin, schema.home, keeps and not schema.by_codebook)
    if pin.takes_images or (isinstance(rows, Dataset) and rows.encoder):
        return embed(rows, source)
    matrix, notes = code_rows(rows, Schema(pin.features))
    data = replace(embed(matrix, source), notes=(*notes,))
    return embed.onto(rows, data) if isinstance(rows, Dataset) else data


def embedded_with_notes(rows: Any, schema: Schema, keeps: bool = False) -> tuple[Any, list[str]]:
    """Return what `embedded` does, and the notes that the encoder has added."""
    if (data := embedded(rows, schema, keeps)) is rows:
        return rows, []
    return data, [*data.notes[len(rows.notes) if isinstance(rows, Dataset) else 0 :]]


def row_checksums(coded: Array) -> Array:
    """Return each row's checksum, which is the same whatever format the row came in."""
    with np.errstate(over="ignore"):
        rows = (np.nan_to_num(row.astype("<f4") + 0, nan=np.inf) for row in coded)
        return np.array([zlib.crc32(row.data) for row in rows], "<u4")


def filled_cells(rows: object, features: tuple[str, ...]) -> Array | None:
    """Return which cells the reader of a `Dataset` has filled in, in these features' order."""
    if not isinstance(rows, Dataset) or rows.filled is None:
        return None
    return rows.filled[:, list(_match([*rows.features], features, []))]


def _as_matrix(rows: Any, schema: Schema, notes: list[str], words: bool) -> Array:
    """Return the cells as they were given, with the columns in the federation's order.

    If there may be `words`, True stays True even where all the other cells are numbers.
    """
    features = schema.features
    if isinstance(rows, Dataset) and rows.features == features:
        return rows.rows
    if named := named_columns(rows):
        names, columns = named
        places = _match(names, features, notes, _own_columns(schema))
        chosen = [np.asarray(columns[j]) for j in places]
        numeric = all(column.dtype.kind in ("iuf" if words else "biuf") for column in chosen)
        return np.stack(chosen if numeric else [as_objects(column) for column in chosen], axis=1)
    if isinstance(rows, np.ma.MaskedArray):
        rows = rows.tolist()  # with None for what is masked
    if not isinstance(rows, list | tuple):
        return np.asarray(rows)
    rows = in_order(rows, schema, notes=notes)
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


def as_objects(column: Array) -> Array:
    """Convert cells to objects, with dates as text, where NumPy would give nanoseconds."""
    return (column.astype(str) if column.dtype.kind in "mM" else column).astype(object)


def named_columns(rows: Any) -> tuple[list[Any], list[Any]] | None:
    """Return the names and columns of a pandas, Polars or Arrow frame, or of a structured array."""
    if isinstance(rows, Columns):
        return rows
    if isinstance(rows, Dataset):
        return [*rows.features], [*rows.rows.T]
    names = list(rows.dtype.names or ()) if isinstance(rows, np.ndarray) else _frame_names(rows)
    if names and hasattr(rows, "iloc"):  # pandas, in which columns may share a name
        return names, [column for _, column in rows.items()]
    return (names, [rows[name] for name in names]) if names else None


def _frame_names(frame: Any) -> list[Any]:
    return list(getattr(frame, "column_names", getattr(frame, "columns", ())))


def with_index(frame: Any) -> Any:
    """Make columns of the named levels of a pandas frame's index, since ids are often there."""
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        levels = [name for name in frame.index.names if name and name not in frame.columns]
        return frame.reset_index(levels) if levels else frame
    return frame


def _own_columns(schema: Schema) -> set[str]:
    """Return the keys of a codebook's id and outcome, which rows may have beside their features."""
    return {column_key(name) for name in (schema.patients, schema.label, *schema.time) if name}


def _match(
    names: list[Any], features: tuple[str, ...], notes: list[str], own: Collection[str] = ()
) -> Sequence[int]:
    """Find each feature's column, by name where both sides have names, and else by position."""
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
    if unused := sorted({j for j, key in enumerate(keys) if key not in own} - set(chosen)):
        notes.append(f"left out {listing([names[j] for j in unused])}, as not features")
    return chosen


def in_order(
    rows: Sequence[Any], schema: Schema, start: int = 1, notes: list[str] | None = None
) -> list[Any]:
    """Turn each dict among the rows into a list. `start` is the first row's number, for messages.

    A field that is left out is missing, unless the row has another that may be its misspelling.
    """
    if not any(hasattr(row, "keys") for row in rows):
        return list(rows)
    wanted = {column_key(name): name for name in schema.features}
    orders: dict[tuple[Any, ...], list[Any]] = {}
    spare: dict[str, None] = {}

    def order(number: int, names: tuple[Any, ...]) -> list[Any]:
        given = {column_key(str(name)): name for name in names}
        absent = [name for key, name in wanted.items() if key not in given]
        extra = sorted(given.keys() - wanted.keys() - _own_columns(schema))
        if absent and (extra or not (schema.fills or schema.categories.keys() >= {*absent})):
            others = f", and has fields that are not features: {listing(extra)}" if extra else ""
            raise DataError(f"row {number} lacks the features {listing(absent)}{others}")
        if len(given) < len(names) or (extra and not schema.by_codebook):
            extra = extra or ["one given twice"]
            raise DataError(f"row {number} has fields that are not features: {listing(extra)}")
        spare.update(dict.fromkeys(extra))
        return [given.get(key) for key in wanted]

    def values(number: int, row: Mapping[Any, Any]) -> list[Any]:
        if (names := tuple(row.keys())) not in orders:
            orders[names] = order(number, names)
        return [row.get(name) for name in orders[names]]

    lists = [values(n, row) if hasattr(row, "keys") else row for n, row in enumerate(rows, start)]
    if spare and notes is not None:
        notes.append(f"left out {listing([*spare])}, as not features")
    return lists


def is_absent(cell: object) -> bool:
    """Say whether a cell is None, NaN, or pandas' NA or NaT, which are known by how they print."""
    return not isinstance(cell, str) and str(cell) in ("None", "nan", "NaN", "<NA>", "NaT")


def cell_text(cell: object) -> str:
    return "" if is_absent(cell) else str(cell)


def per_row(data: Any, given: PerRow | None) -> Array | None:
    if isinstance(given, str):
        if given not in _frame_names(data):
            raise InputError(f"{given!r:.60} is not the name of a data frame's column")
        given = data[given]
    return None if given is None else np.asarray(given, object)


def numbered_groups(names: Array) -> Integers:
    """Number the rows' groups. Names match as labels do, and a row without one is by itself."""
    return by_appearance(label_key(cell_text(name)) or row for row, name in enumerate(names))


def by_appearance(keys: Iterable[object]) -> Integers:
    """Number keys from 0, in the order in which they first appear."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _read_column(column: Array, schema: Schema, place: int) -> tuple[ArrayLike, dict[int, object]]:
    """Return a feature's numbers, and by row each cell that it does not take, which is then NaN."""
    name = schema.features[place]
    is_category = name in schema.categories
    described = name in schema.meanings or schema.by_codebook
    if column.dtype.kind in "iuf" and not is_category:
        return column, {}
    cells = as_objects(column).tolist()
    kinds = set(map(type, cells))
    if not is_category and kinds <= (_PLAIN if described else _PLAIN | {bool}):
        with suppress(OverflowError):
            return np.array(cells, float), {}
    if odd := [kind for kind in kinds if kind.__hash__ is None]:
        raise DataError(f"column {name!r} must hold single values, not a {odd[0].__name__}")
    known = vocabulary.of_feature(schema, place)

    def number(cell: Any) -> float | None:
        if is_absent(cell := cell.item() if isinstance(cell, np.generic) else cell):
            return math.nan
        if (found := known.number(cell)) is not None or is_category:
            return found
        return None if described and isinstance(cell, bool) else _as_number(cell)

    typed = [*zip(map(type, cells), cells, strict=True)]  # as True equals 1
    numbers = {key: number(key[1]) for key in dict.fromkeys(typed)}
    found = [numbers[key] for key in typed]
    unknown = {row: cells[row] for row, n in enumerate(found) if n is None}
    if unknown and not vocabulary.takes_only_listed(schema, name):
        row, cell = next(iter(unknown.items()))
        raise DataError(f"row {row + 1}, column {name!r} must hold numbers, not {cell!r:.40}")
    return np.array(found, float), unknown


def _as_number(cell: Any) -> float | None:
    """Read a cell as a number. A comma is decimal where it cannot separate thousands."""
    if isinstance(cell, str) and not re.match(NUMBERS["."], cell := cell.strip()):
        cell = cell.replace(",", ".")
    if isinstance(cell, Number) or (isinstance(cell, str) and "_" not in cell):
        with suppress(ValueError, TypeError, OverflowError):
            return float(cell)  # type: ignore[arg-type]
    return None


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
