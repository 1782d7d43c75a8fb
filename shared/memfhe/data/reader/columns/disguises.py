"""Numbers that are probably no measurements: row ids, dates, flags, and codes."""

import math
import re
from functools import partial

import numpy as np
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data.names import ID_NAME, counted, listing
from memfhe.data.options import Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.parallel import in_parallel
from memfhe.data.reader.table import Table
from memfhe.remedies import option, worded

_PIXEL_NAME = re.compile(r"(?i)(pixel|px|p|x|\d+x)?[ _]?\d+")
_FOLD, _SAMPLE, _FEWEST_RISING = 64, 1000, 20
_LOW_CODES = (-9, -99, -999, -9999, -99999, -99.9, -999.9, -999.99)
_HIGH_CODES = (999, 9999, 99999, 999999, 999.9)


def flattened_image(table: Table, columns: list[int], rows: Array) -> tuple[int, int] | None:
    """MNIST and its like are often saved flat. Standardising their blank edges would spoil them."""
    side = math.isqrt(rows.shape[1])
    if side < 16 or side**2 != rows.shape[1] or (rows.min(), rows.max()) not in ((0, 1), (0, 255)):
        return None
    if not all(_PIXEL_NAME.fullmatch(table.names[column]) for column in columns):
        return None
    table.note(
        f"taken for {side} × {side} images; for a table, say {option('scaling', 'standard')}"
    )
    return side, side


def advise_on_numbers(table: Table, columns: dict[int, int], rows: Array, schema: Schema) -> None:
    """`columns` gives the table's column for each place in `rows` that holds numbers."""
    if rows.dtype.kind == "b":
        return
    lows, highs = in_parallel(partial(_extremes, rows), (np.fmin, np.fmax), rows.size > 1e6)
    ones = [p for p in np.flatnonzero((lows == 1) & (highs == 1)).tolist() if p in columns]
    flags = (columns[p] for p in ones if not schema.means or 0 <= schema.means[p] <= 1)
    table.advise(*(_blank_means_no(table, j) for j in flags if _has_blanks(table, j)))
    if not schema.features:
        whole = np.flatnonzero((lows % 1 == 0) & (highs % 1 == 0) & (highs > lows)).tolist()
        named = {
            columns[p]: what
            for p in whole
            if p in columns and (what := _what(table, columns[p], rows[:, p], lows[p], highs[p]))
        }
        doubts = [_left_out(table, j, what) for j, what in named.items()]
        if schema.by_codebook and "a date" in named.values():  # a draft would bind every party
            raise Ambiguity(*doubts)
        table.advise(*doubts)
        # Elsewhere than in the first column, this may also be a measurement that was sorted by.
        rising = (columns[p] for p in whole if p in columns and _always_rises(rows[:, p]))
        notes = (_left_out(table, j, "a row id or a date").text for j in rising if j not in named)
        table.notes.extend(notes)
        _note_leading_zeros(table, [j for j in columns.values() if j not in named])
    for code in (*_LOW_CODES, *_HIGH_CODES):
        extremes = np.flatnonzero(np.isclose(lows if code < 0 else highs, code, 1e-7)).tolist()
        if places := [p for p in extremes if p in columns and _stands_apart(rows[:, p], code)]:
            _advise_on_code(table, columns, rows, code, places)


def _extremes(rows: Array, extreme: np.ufunc) -> Array:
    """For each column. NumPy is slow over short rows, so many are first laid end to end."""
    whole, width = len(rows) // _FOLD * _FOLD, rows.shape[1]
    if whole:
        folded = extreme.reduce(rows[:whole].reshape(-1, _FOLD * width)).reshape(-1, width)
        rows = np.vstack([folded, rows[whole:]])
    found: Array = extreme.reduce(rows).astype(float)
    return found


def _what(table: Table, column: int, values: Array, low: float, high: float) -> str | None:
    if low >= 1900_01_01 and high <= 2100_12_31:
        dates = values[~np.isnan(values)]
        if np.all(np.isin(dates // 100 % 100, range(1, 13)) & np.isin(dates % 100, range(1, 32))):
            return "a date"
    count = len(values)
    named = ID_NAME.search(table.names[column])
    blank = column == 0 and table.header is not None and not table.header[0]
    dense = high - low + 1 == count
    if not (named or dense or column == 0) or np.any(values[:100] % 1 > 0):
        return None
    if named or blank:
        return "a row id" if len(np.unique(values)) > min(count / 2, 20) else None
    if np.all(values[1:] > values[:-1]):
        is_id = count >= (5 if dense else 10)
    elif dense:
        is_id = count >= 10 and len(np.unique(values)) == count
    else:  # long numbers in the first column of a file without names
        long = table.header is None and count >= 50 and low >= 1000
        is_id = long and len(np.unique(values)) > 0.9 * count
    return "a row id" if is_id else None


def _always_rises(values: Array) -> bool:
    """The first few are looked at first, as they settle nearly every column."""
    parts = (values[:_FEWEST_RISING], values)
    return len(values) >= _FEWEST_RISING and all(np.all(p[1:] > p[:-1]) for p in parts)


def _has_blanks(table: Table, column: int) -> bool:
    """Several, and not marks such as NA, which say that the value is unknown."""
    blanks = sum(n for text, n in table.cells(column).counts.items() if text.strip() in ("", "nan"))
    return blanks >= max(3, len(table) / 10)


def _blank_means_no(table: Table, column: int) -> Doubt:
    fix = {"recode": (f"{table.handle(column)}:=0",)}
    text = (
        f"{table.source}: column {table.title(column)} has only yes and blanks, and a blank counts "
        f"as missing; if it means no, say {worded(fix)}"
    )
    return Doubt(text, fix)


def _note_leading_zeros(table: Table, columns: list[int]) -> None:
    for j in columns:
        if not isinstance(cells := table.columns[j][:_SAMPLE], np.ndarray):
            padded = compute.match_substring_regex(cells, r"^\s*0[0-9]")
            if (row := compute.index(padded, True).as_py()) >= 0:
                table.notes.append(
                    f"{table.place(row, j)}: {cells[row].as_py()!r:.40} is read as a number, "
                    f"without its leading zeros; if the column holds codes, say "
                    f"{option('categories')}"
                )


def _left_out(table: Table, column: int, what: str) -> Doubt:
    text = (
        f"{table.source}: column {table.title(column)} looks like {what}, yet is used as a "
        f"feature; leave it out with {option('ignore')} or {option('id_column')}"
    )
    return Doubt(text, {"ignore": (table.handle(column),)})


def _stands_apart(values: Array, code: float) -> bool:
    rest = values[~(np.isclose(values, code, 1e-7) | np.isnan(values))].astype(float)
    if len(rest) == 0:
        return code < 0
    if code > 0:
        return bool(code > 3 * rest.max())
    return bool(rest.min() >= 0 or rest.min() - code > 3 * np.ptp(rest))


def _advise_on_code(
    table: Table, columns: dict[int, int], rows: Array, code: float, places: list[int]
) -> None:
    counts = np.isclose(rows[:, places], code, 1e-7).sum()
    elsewhere = any(np.any(rows[:, p] == code) for p in columns.keys() - set(places))
    codes = [f"{table.handle(columns[p])}={code}" for p in places] if elsewhere else [str(code)]
    text = (
        f"{table.source}: {code} is read as a value in {counted(counts, 'cell')} of "
        f"{listing([table.names[columns[p]] for p in places])}; if it means a missing one, say "
        f"{option('na_values', tuple(codes[:6]))}"
    )
    if code < 0:
        table.advise(Doubt(text, {"na_values": tuple(codes)}))
    else:  # as often a cap as a code
        table.notes.append(text)
