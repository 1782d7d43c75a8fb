"""Text cells to numbers, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data.names import listing
from memfhe.data.table import Table
from memfhe.errors import DataError

NO_LABEL = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null", "?"})
_NO_NUMBER = NO_LABEL | {"none", "nil", "n.a.", "-", "--", "–", "—", ".", "\\n"}  # may be classes

_SPACES = " \u00a0\u2009\u202f'’"  # each of which separates thousands somewhere


def _pattern(decimal: str, thousands: str) -> str:
    group = f"[{thousands}{_SPACES}]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}})"
    return f"^[-+−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


_OTHER = {".": ",", ",": "."}
_PATTERNS = {decimal: _pattern(decimal, thousands) for decimal, thousands in _OTHER.items()}
_EITHER = re.compile("|".join(_PATTERNS.values()))


def is_number(cell: str) -> bool:
    return _EITHER.match(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _NO_NUMBER


class _TextColumn:
    """A column's distinct cells, and which decimal marks each can be read with."""

    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index = table, index
        encoded = table.columns[index].dictionary_encode()
        self.codes = encoded.indices.to_numpy()
        self.cells = compute.utf8_trim_whitespace(encoded.dictionary)
        self.missing = _mask(compute.is_in(compute.utf8_lower(self.cells), pa.array(_NO_NUMBER)))
        self.fits = {mark: self._matching(pattern) for mark, pattern in _PATTERNS.items()}
        self.words = ~(self.missing | self.fits["."] | self.fits[","])
        self.marks = {m for m in _OTHER if np.any(self.fits[m] & ~self.fits[_OTHER[m]])}

    def _matching(self, pattern: str) -> Array:
        return _mask(compute.match_substring_regex(self.cells, pattern))

    def first(self, among: Array) -> str:
        """The first cell that a mask over the distinct cells selects, with its place."""
        row = int(among[self.codes].argmax())
        return f"{self.table.place(row, self.index)}: {self.cells[self.codes[row]].as_py()!r:.40}"

    def decimal_mark(self, elsewhere: set[str]) -> str:
        """The mark that this column's cells prove, or else the one that the other columns do."""
        if len(self.marks) == 2:
            comma, point = (self.first(self.fits[m] & ~self.fits[_OTHER[m]]) for m in ",.")
            raise DataError(
                f"{comma} has a decimal comma, but {point} has a point; use one of them"
            )
        if len(marks := self.marks or elsewhere) == 1:
            return next(iter(marks))
        either = self._matching("[.,]" if self.table.semicolons else ",") & ~self.missing
        if either.any():
            raise DataError(
                f"{self.first(either)} may hold a decimal mark or a thousands separator; "
                "say --decimal . or --decimal ,"
            )
        return "."

    def values(self, mark: str) -> Array:
        if np.any(wrong := ~(self.fits[mark] | self.missing)):
            raise DataError(f"{self.first(wrong)} is not a number with --decimal {mark}")
        cells = compute.if_else(pa.array(self.missing), "nan", self.cells)
        cells = compute.replace_substring_regex(cells, f"[{_OTHER[mark]}{_SPACES}]|^[+]", "")
        cells = compute.replace_substring(compute.replace_substring(cells, "−", "-"), mark, ".")
        values: Array = cells.cast(pa.float64()).to_numpy()[self.codes]
        return values


def _mask(flags: pa.Array) -> Array:
    mask: Array = flags.to_numpy(zero_copy_only=False)
    return mask


def numeric_matrix(table: Table, indices: Sequence[int], decimal: str | None) -> Array:
    """The given columns as numbers, with NaN where a cell is empty or marked as missing."""
    texts = {
        j: _TextColumn(table, j) for j in indices if not isinstance(table.columns[j], np.ndarray)
    }
    _refuse_words(table, list(texts.values()))
    marks = set().union(*(column.marks for column in texts.values()))
    dtype = np.result_type(*{np.float64 if j in texts else table.columns[j].dtype for j in indices})
    matrix = np.empty((len(indices), len(table)), dtype)
    for values, j in zip(matrix, indices, strict=True):
        text = texts.pop(j, None)
        values[:] = text.values(decimal or text.decimal_mark(marks)) if text else table.columns[j]
        if np.isinf(values).any():
            raise DataError(
                f"{table.place(int(np.isinf(values).argmax()), j)}: the value is infinite"
            )
    return np.ascontiguousarray(matrix.T)


def _refuse_words(table: Table, columns: list[_TextColumn]) -> None:
    wordy = [column for column in columns if column.words.any()]
    if text := [c for c in wordy if 2 * c.words[c.codes].sum() > (~c.missing[c.codes]).sum()]:
        raise DataError(
            f"{text[0].first(text[0].words)} is not a number. Features must be numbers, and these "
            f"columns hold text: {listing([table.names[column.index] for column in text])}. "
            "Leave them out with --ignore, or give them a role with --label or --id-column"
        )
    if wordy:
        raise DataError(
            f"{wordy[0].first(wordy[0].words)} is not a number; mend the cell, or leave the "
            "column out with --ignore"
        )
