"""Convert text cells to numbers, with a decimal point or a decimal comma."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeGuard

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Column, Table
from memfhe.data.values import GROUPING, NO_NUMBER, NUMBERS, OTHER_MARK
from memfhe.errors import DataError
from memfhe.remedies import option

_FIRST_CELLS, _MANY_CELLS = 64, 10_000
_TO_FLOATS = compute.CastOptions.safe(pa.float64())
_NO_NUMBER = pa.array(sorted(NO_NUMBER))


class TextColumn:
    """This holds a column's distinct cells, and which decimal marks each can be read with."""

    def __init__(self, table: Table, index: int, rows: int | None = None) -> None:
        self.table, self.index = table, index
        encoded = table.columns[index][:rows].dictionary_encode().combine_chunks()
        self.codes = encoded.indices.to_numpy()
        self.counts = np.bincount(self.codes)
        self.cells = compute.utf8_trim_whitespace(encoded.dictionary)
        self.missing = np.asarray(_are_missing(self.cells))
        self.fits = {mark: self.matching(pattern) for mark, pattern in NUMBERS.items()}
        self.numbers = self.fits["."] | self.fits[","]
        self.words = ~(self.missing | self.numbers)
        self.proving = {m: self.fits[m] & ~self.fits[other] for m, other in OTHER_MARK.items()}
        self.marks = {mark for mark, cells in self.proving.items() if cells.any()}

    def matching(self, pattern: str) -> Array:
        return np.asarray(compute.match_substring_regex(self.cells, pattern))

    def texts(self, among: Array, most: int) -> list[str]:
        """Return the first distinct cells that a mask over them selects, each cut short."""
        chosen = self.cells.take(np.flatnonzero(among)[:most])
        return list(compute.utf8_slice_codeunits(chosen, 0, 200).to_pylist())

    def first(self, among: Array) -> str:
        """Quote the first cell that a mask over the distinct cells selects, with its place."""
        row = int(among[self.codes].argmax())
        return f"{self.table.place(row, self.index)}: {self.texts(among, 1)[0]!r:.40}"

    def decimal_mark(self, given: str | None, elsewhere: set[str], alone: bool) -> str:
        """Choose the mark. Only a cell such as 1.022 needs the option's, or the other cells' proof.

        If cells are read `alone`, that proof may not make thousands of it.
        """
        if len(self.marks) == 2:
            comma, point = (self.first(self.proving[mark]) for mark in ",.")
            raise DataError(f"{comma} has a decimal comma, but {point} has a point; use only one")
        either = self.cells.filter(both := self.fits["."] & self.fits[","])
        written = {m for m in ".," if compute.any(compute.match_substring(either, m)).as_py()}
        if given or not written:
            return given if given and written else min(self.marks, default=".")
        separator, doubtful = self.table.separator, both.copy()
        doubtful[both] = compute.match_substring_regex(either, "[.,]")
        proven = self.marks or elsewhere
        mark = min(proven) if len(proven) == 1 else min(written) if separator == ";" else "."
        thousands, borrowed = OTHER_MARK[mark] in written, not self.marks
        odd = borrowed and mark == "," and separator in (",", None)  # where points are at home
        is_open = len(proven) != 1 and (separator == ";" or "," in written)
        if is_open or (thousands and (alone or odd)):
            text = (
                f"{self.first(doubtful)} may hold a decimal mark or a thousands separator; name the"
                f" decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
            )
            all_alike = borrowed and separator != ";" and (doubtful | self.missing).all()
            raise Ambiguity(Doubt(text, {"decimal": "." if all_alike else mark}))
        if thousands and borrowed:
            self.table.notes.append(
                f"{self.first(doubtful)} is read as thousands, since another column has the decimal"
                f" mark {mark!r}; if it is a fraction, say {option('decimal', OTHER_MARK[mark])}"
            )
        return mark

    def values(self, mark: str) -> Array:
        if np.any(wrong := ~(self.fits[mark] | self.missing)):
            raise DataError(f"{self.first(wrong)} is not a number with {option('decimal', mark)}")
        cells = compute.if_else(pa.array(self.missing), "nan", self.cells)
        if self.matching(odd := f"[{OTHER_MARK[mark]}{GROUPING}−]").any():
            cells = compute.replace_substring(cells, "−", "-")
            cells = compute.replace_substring_regex(cells, odd, "")
        values: Array = _floats(compute.replace_substring(cells, mark, "."))[self.codes]
        return values


Parsed = Array | TextColumn


def has_words(column: Parsed) -> TypeGuard[TextColumn]:
    return isinstance(column, TextColumn) and bool(column.words.any())


def parse_column(table: Table, index: int) -> Parsed:
    """Convert a column by Arrow alone, if it needs no more than trimming and knowing gaps."""
    if isinstance(column := table.columns[index], np.ndarray):
        return column
    for convert in (_floats, _floats_with_gaps):
        with suppress(pa.ArrowInvalid):
            if len(column) > _MANY_CELLS:  # failing is slow, so fail early
                convert(column[:_FIRST_CELLS])
            if not np.isinf(values := convert(column)).any():
                return values
    return TextColumn(table, index)


def parse_columns(table: Table, indices: list[int]) -> dict[int, Parsed]:
    return _for_each(table, partial(parse_column, table), indices)


def _for_each(table: Table, work: Callable[[int], Any], columns: Collection[int]) -> dict[int, Any]:
    """Work on each column, in threads if the table is long, as Arrow frees the interpreter."""
    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as pool:
        each = pool.map if len(table) > _MANY_CELLS else map
        return dict(zip(columns, each(work, columns), strict=True))


def numeric_matrix(
    table: Table, parsed: dict[int, Parsed], decimal: str | None, alone: bool = False
) -> Array:
    """Return the columns as numbers, with NaN where a cell is empty or marked as missing.

    If cells are read `alone`, a file is refused in which some would decide the value of others.
    """
    texts = {j: column for j, column in parsed.items() if isinstance(column, TextColumn)}
    marks: set[str] = set()
    commas = any(column.matching(",").any() for column in texts.values())
    if decimal == "," or (decimal is None and (commas or table.separator == ";")):
        # Here a point may separate thousands, so Arrow's conversion needs a second look.
        for j in parsed.keys() - texts.keys():
            if isinstance(column := table.columns[j], np.ndarray):
                continue
            if not decimal and TextColumn(table, j, _FIRST_CELLS).marks:
                marks.add(".")
            elif compute.any(compute.match_substring(column, ".")).as_py():
                texts[j] = TextColumn(table, j)
    marks = marks.union(*(column.marks for column in texts.values()))
    chosen = {j: column.decimal_mark(decimal, marks, alone) for j, column in sorted(texts.items())}
    read = _for_each(table, lambda j: texts[j].values(chosen[j]), chosen)
    return np.array([*(parsed | read).values()]).T


def finite(matrix: Array, table: Table, columns: list[int]) -> Array:
    """Return a matrix of those of a table's columns, or refuse it if a value is infinite."""
    if matrix.dtype.kind == "f" and (infinite := np.isinf(matrix)).any():
        row, place = divmod(int(infinite.argmax()), len(columns))
        raise DataError(f"{table.place(row, columns[place])}: the value is infinite")
    return matrix


def _floats(cells: Column) -> Array:
    return np.asarray(compute.call_function("cast", [cells], _TO_FLOATS))


def _are_missing(cells: Column) -> Column:
    return compute.is_in(compute.ascii_lower(cells), _NO_NUMBER)


def _floats_with_gaps(cells: Column) -> Array:
    cells = compute.ascii_trim_whitespace(cells)
    return _floats(compute.if_else(_are_missing(cells), None, cells))
