"""Text cells to numbers, with a decimal point or a decimal comma."""

import re
from contextlib import suppress
from functools import cached_property, partial
from typing import TypeGuard

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.parallel import in_parallel
from memfhe.data.reader.table import Column, Table
from memfhe.data.values import GROUPING, NO_NUMBER, NUMBERS, OTHER_MARK, is_number
from memfhe.errors import DataError
from memfhe.remedies import option

_FIRST_CELLS = 64
_MANY_CELLS = 10_000
_TO_FLOATS = compute.CastOptions.safe(pa.float64())
_STRIP, _STRIPS_AT_ONCE = 2048, 8
_NO_NUMBER = pa.array(sorted(NO_NUMBER))


def plain_numbers(column: Column) -> Array | None:
    """The column by Arrow's own conversion, if it needs no more than trimming and knowing gaps."""

    def as_written(cells: Column) -> Column:
        return cells

    def cleaned(cells: Column) -> Column:
        cells = compute.ascii_trim_whitespace(cells)
        return compute.if_else(_are_missing(cells), None, cells)

    for prepare in (as_written, cleaned):
        with suppress(pa.ArrowInvalid):
            if len(column) > _MANY_CELLS:  # failing is slow, so fail early
                _floats(prepare(column[:_FIRST_CELLS]))
            values = _floats(prepare(column))
            return None if np.isinf(values).any() else values
    return None


def _floats(cells: Column) -> Array:
    values: Array = compute.call_function("cast", [cells], _TO_FLOATS).to_numpy()
    return values


def _are_missing(cells: Column) -> Column:
    return compute.is_in(compute.ascii_lower(cells), _NO_NUMBER)


def _numpy(values: pa.Array) -> Array:
    array: Array = values.to_numpy(zero_copy_only=False)
    return array


class TextColumn:
    """A column's distinct cells, and which decimal marks each can be read with."""

    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index = table, index
        encoded = table.columns[index].dictionary_encode().combine_chunks()
        self.codes = encoded.indices.to_numpy()
        self.cells = compute.utf8_trim_whitespace(encoded.dictionary)
        self.missing = _numpy(_are_missing(self.cells))
        self.fits = {mark: self.matching(pattern) for mark, pattern in NUMBERS.items()}
        self.numbers = self.fits["."] | self.fits[","]
        self.words = ~(self.missing | self.numbers)
        self.marks = {m for m in OTHER_MARK if np.any(self._proving(m))}

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.codes)

    def matching(self, pattern: str) -> Array:
        return _numpy(compute.match_substring_regex(self.cells, pattern))

    def texts(self, among: Array, most: int) -> list[str]:
        """The first distinct cells that a mask over them selects, each cut to a readable length."""
        chosen = self.cells.take(np.flatnonzero(among)[:most])
        return list(compute.utf8_slice_codeunits(chosen, 0, 200).to_pylist())

    def first(self, among: Array) -> str:
        """The first cell that a mask over the distinct cells selects, with its place."""
        row = int(among[self.codes].argmax())
        return f"{self.table.place(row, self.index)}: {self.texts(among, 1)[0]!r:.40}"

    def _proving(self, mark: str) -> Array:
        proving: Array = self.fits[mark] & ~self.fits[OTHER_MARK[mark]]
        return proving

    def decimal_mark(self, given: str | None, elsewhere: set[str]) -> str:
        """The mark that this column's cells prove, or else the option's, or the other columns'."""
        if given:
            other = OTHER_MARK[given]
            if self.marks != {other} or 2 * self._proving(other).sum() <= self._having(other).sum():
                return given
            self.table.notes.append(
                f"{self.first(self._proving(other))} has the decimal mark {other!r}, so "
                f"{option('decimal')} does not apply to its column"
            )
        if len(self.marks) == 2:
            comma, point = (self.first(self._proving(mark)) for mark in ",.")
            raise DataError(
                f"{comma} has a decimal comma, but {point} has a point; use one of them"
            )
        if self.marks:
            return next(iter(self.marks))
        if len(elsewhere) == 1:
            return self._borrowed(*elsewhere)
        semicolons = self.table.separator == ";"
        if (either := self._having(".," if semicolons else ",")).any():
            raise self._open(either, "," if semicolons and "," in self.texts(either, 1)[0] else ".")
        return "."

    def refuse_swayed(self, mark: str, given: str | None) -> None:
        """Refuse a `mark` that reads a cell such as 1.022 otherwise than it would be read alone.

        Alone, it goes by the option. Without that, its point or comma is the decimal mark.
        """
        if mark == given:
            return
        swayed = self.fits["."] & self.fits[","] & self._having(".," if given else OTHER_MARK[mark])
        if not swayed.any():
            return
        if given:
            raise DataError(
                f"{self.first(self._proving(mark))} is not a number with {option('decimal', given)}"
            )
        raise self._open(swayed, mark if self.marks or self.table.separator == ";" else ".")

    def _having(self, marks: str) -> Array:
        having: Array = self.matching(f"[{marks}]") & ~self.missing
        return having

    def _borrowed(self, mark: str) -> str:
        """Another column's mark, which makes the other one a thousands separator here."""
        if (grouped := self._having(OTHER_MARK[mark])).any():
            if mark == "," and self.table.separator in (",", None):  # where points are at home
                raise self._open(grouped, "." if (grouped | self.missing).all() else ",")
            self.table.notes.append(
                f"{self.first(grouped)} is read as thousands, since another column has the decimal "
                f"mark {mark!r}; if it is a fraction, say {option('decimal', OTHER_MARK[mark])}"
            )
        return mark

    def _open(self, among: Array, guess: str) -> Ambiguity:
        text = (
            f"{self.first(among)} may hold a decimal mark or a thousands separator; say which is "
            f"the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
        )
        return Ambiguity(Doubt(text, {"decimal": guess}))

    def values(self, mark: str) -> Array:
        if np.any(self.words):
            raise DataError(f"{self.first(self.words)} is not a number")
        if np.any(wrong := ~(self.fits[mark] | self.missing)):
            raise DataError(f"{self.first(wrong)} is not a number with {option('decimal', mark)}")
        cells = compute.if_else(pa.array(self.missing), "nan", self.cells)
        if self.matching(odd := f"[{OTHER_MARK[mark]}{GROUPING}−]").any():
            cells = compute.replace_substring_regex(
                compute.replace_substring(cells, "−", "-"), odd, ""
            )
        cells = compute.replace_substring(cells, mark, ".")
        values: Array = _numpy(cells.cast(pa.float64()))[self.codes]
        return values


Parsed = Array | TextColumn


def has_words(column: Parsed) -> TypeGuard[TextColumn]:
    return isinstance(column, TextColumn) and bool(column.words.any())


def parse_column(table: Table, index: int) -> Parsed:
    column = table.columns[index]
    values = column if isinstance(column, np.ndarray) else plain_numbers(column)
    return TextColumn(table, index) if values is None else values


def parse_columns(table: Table, indices: list[int]) -> dict[int, Parsed]:
    parsed = in_parallel(partial(parse_column, table), indices, len(table) > _MANY_CELLS)
    return dict(zip(indices, parsed, strict=True))


def numeric_matrix(
    table: Table, parsed: dict[int, Parsed], decimal: str | None, alone: bool = False
) -> Array:
    """The columns as numbers, with NaN where a cell is empty or marked as missing.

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
            if decimal is None and any(map(_proves_point, column[:_FIRST_CELLS].to_pylist())):
                marks.add(".")
            elif compute.any(compute.match_substring(column, ".")).as_py():
                texts[j] = TextColumn(table, j)
    marks = marks.union(*(column.marks for column in texts.values()))

    def read(column: TextColumn) -> Array:
        mark = column.decimal_mark(decimal, marks)
        if alone:
            column.refuse_swayed(mark, decimal)
        return column.values(mark)

    return _side_by_side(
        [read(texts[j]) if j in texts else np.asarray(c) for j, c in parsed.items()]
    )


def _proves_point(cell: str) -> bool:
    return is_number(cell) and re.match(NUMBERS[","], cell.strip()) is None


def _side_by_side(vectors: list[Array]) -> Array:
    """In strips of rows, so that turning columns into rows happens within the cache."""
    matrix = np.empty((len(vectors[0]), len(vectors)), np.result_type(*{v.dtype for v in vectors}))

    def fill(first: int) -> None:
        for top in range(first, min(first + _STRIPS_AT_ONCE * _STRIP, len(matrix)), _STRIP):
            for left in range(0, len(vectors), 64):
                strip = [vector[top : top + _STRIP] for vector in vectors[left : left + 64]]
                matrix[top : top + _STRIP, left : left + 64] = np.array(strip, matrix.dtype).T

    in_parallel(fill, range(0, len(matrix), _STRIPS_AT_ONCE * _STRIP), len(matrix) > _MANY_CELLS)
    return matrix
